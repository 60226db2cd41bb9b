#include "courier.hpp"

#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <cerrno>
#include <stdexcept>
#include <utility>

#include "waiting.hpp"

namespace gaptooth {
namespace {

bool signal_on(int line) { return send(line, "!", 1, MSG_NOSIGNAL) == 1; }

bool signalled_on(int line) {
    char byte;
    ssize_t got;
    while ((got = recv(line, &byte, 1, 0)) < 0 && errno == EINTR) continue;
    return got == 1;
}

// Moves what can be moved of a parcel without waiting. False if the link is broken.
template <class Transfer>
bool move_some(Transfer transfer, int socket, int64_t *parcel, size_t bytes, size_t &moved) {
    if (moved == bytes) return true;
    char *rest = reinterpret_cast<char *>(parcel) + moved;
    const ssize_t count = transfer(socket, rest, bytes - moved, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count > 0) moved += count;
    return count > 0 || (count < 0 && (errno == EAGAIN || errno == EINTR));
}

}  // namespace

Courier::Courier(uintptr_t start, uintptr_t test, std::vector<Round> rounds, Logbook *logbook)
    : start_(reinterpret_cast<decltype(start_)>(start)),
      test_(reinterpret_cast<decltype(test_)>(test)),
      rounds_(std::move(rounds)),
      logbook_(logbook) {}

void Courier::carry(int line, volatile int64_t &pulse) {
    if (!next().links.empty())
        by_links(pulse);
    else if (line < 0)
        by_mpi();
    else if (!signal_on(line) || !signalled_on(line))
        throw std::runtime_error("its rank has gone");
}

void Courier::by_links(volatile int64_t &pulse) {
    const std::vector<Link> &links = next().links;
    const int64_t number = 1 + logbook_->done / int64_t(rounds_.size());
    // A worker that was killed midway has left parts of parcels, and nobody knows how large.
    if (std::exchange(logbook_->midway, 1))
        for (const Link &link : links) hang_up(link);
    for (const Link &link : links) *link.out = number;

    // Two ranks that each sent all before they listened could wait for each other.
    std::vector<std::pair<size_t, size_t>> moved(links.size());
    wait_until(pulse, 0, [&] {
        bool is_done = true;
        for (size_t k = 0; k < links.size(); k++) {
            const Link &link = links[k];
            auto &[sent, got] = moved[k];
            if (move_some(send, link.socket, link.out, link.out_bytes, sent) &&
                move_some(recv, link.socket, link.back, link.back_bytes, got) &&
                (got < link.back_bytes || *link.back == number))
                is_done &= sent == link.out_bytes && got == link.back_bytes;
            else
                hang_up(link);
        }
        return is_done;
    });
    logbook_->done++;
    __atomic_store_n(&logbook_->midway, 0, __ATOMIC_RELEASE);
}

void Courier::hang_up(const Link &link) {
    shutdown(link.socket, SHUT_RDWR);
    logbook_->lost = link.rank;
}

void Courier::by_mpi() {
    const std::vector<uintptr_t> &requests = next().requests;
    logbook_->done++;
    const auto require_success = [](int code) {
        if (code) throw std::runtime_error("MPI failed to carry a halo, with code " + std::to_string(code));
    };
    for (uintptr_t request : requests) require_success(start_(request));
    int64_t status[16];  // more than any MPI's
    for (uintptr_t request : requests)
        for (int is_done = 0; require_success(test_(request, &is_done, status)), !is_done;)
            std::this_thread::yield();  // to a worker that may be waiting for this core
}

bool Courier::serve(int line, const std::vector<int> &others) {
    std::vector<pollfd> watched{{line, POLLIN, 0}};
    for (int other : others) watched.push_back({other, POLLIN, 0});
    do {
        if (!signalled_on(line)) return false;
        by_mpi();
        if (!signal_on(line)) return false;
    } while (poll(watched.data(), watched.size(), 50) == 1 && watched[0].revents);
    return true;
}

std::vector<std::string> addresses() {
    std::vector<std::string> found;
    ifaddrs *all;
    if (getifaddrs(&all)) return found;
    for (const ifaddrs *each = all; each; each = each->ifa_next) {
        if (!each->ifa_addr || (each->ifa_flags & (IFF_UP | IFF_LOOPBACK)) != IFF_UP) continue;
        const int family = each->ifa_addr->sa_family;
        const socklen_t size = family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
        char text[NI_MAXHOST];
        if ((family == AF_INET || family == AF_INET6) &&
            !getnameinfo(each->ifa_addr, size, text, sizeof text, nullptr, 0, NI_NUMERICHOST) &&
            std::string(text).find('%') == std::string::npos)  // a scope has meaning only here
            found.push_back(text);
    }
    freeifaddrs(all);
    return found;
}

}  // namespace gaptooth
