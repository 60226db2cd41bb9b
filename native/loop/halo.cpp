#include "halo.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <cerrno>
#include <chrono>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>

namespace gaptooth {
namespace {

// Most waits are too short to sleep, but the core may be wanted by the very rank that is awaited.
template <class Condition>
void wait_until(const Condition &is_met) {
    for (int64_t tries = 0; !is_met(); tries++)
        if (tries > 20000)
            std::this_thread::sleep_for(std::chrono::microseconds(50));
        else if (tries > 2000)
            std::this_thread::yield();
}

bool signal_on(int line) { return send(line, "!", 1, MSG_NOSIGNAL) == 1; }

bool signalled_on(int line) {
    char byte;
    ssize_t got;
    while ((got = recv(line, &byte, 1, 0)) < 0 && errno == EINTR) continue;
    return got == 1;
}

}  // namespace

void Halo::swap(volatile int64_t &pulse) const {
    const int64_t number = *sent + 1;
    run_all(pack[number % 2]);
    __atomic_store_n(sent, number, __ATOMIC_RELEASE);
    if (carry) carry();
    for (const int64_t *theirs : awaited)
        wait_until([&] {
            pulse = pulse - 1;
            return __atomic_load_n(theirs, __ATOMIC_ACQUIRE) >= number;
        });
    pulse = -1;
    run_all(unpack[number % 2]);
}

Courier::Courier(uintptr_t start, uintptr_t test, std::vector<std::vector<uintptr_t>> rounds)
    : start_(reinterpret_cast<decltype(start_)>(start)),
      test_(reinterpret_cast<decltype(test_)>(test)),
      rounds_(std::move(rounds)) {}

void Courier::carry() {
    const std::vector<uintptr_t> &requests = rounds_[done++ % rounds_.size()];
    const auto require_success = [](int code) {
        if (code) throw std::runtime_error("MPI failed to carry a halo, with code " + std::to_string(code));
    };
    for (uintptr_t request : requests) require_success(start_(request));
    int64_t status[16];  // more than any MPI's
    for (uintptr_t request : requests)
        for (int is_done = 0; require_success(test_(request, &is_done, status)), !is_done;)
            std::this_thread::yield();  // to a worker that may be waiting for this core
}

void Courier::ask(int line) {
    if (!signal_on(line) || !signalled_on(line)) throw std::runtime_error("its rank has gone");
}

bool Courier::serve(int line, const std::vector<int> &others) {
    std::vector<pollfd> watched{{line, POLLIN, 0}};
    for (int other : others) watched.push_back({other, POLLIN, 0});
    do {
        if (!signalled_on(line)) return false;
        carry();
        if (!signal_on(line)) return false;
    } while (poll(watched.data(), watched.size(), 50) == 1 && watched[0].revents);
    return true;
}

}  // namespace gaptooth
