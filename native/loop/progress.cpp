#include "progress.hpp"

#include <signal.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <thread>

namespace gaptooth {
namespace {

thread_local int this_thread = -1;
Progress watched{nullptr};

void blame_this_thread() {
    if (watched.culprit() < 0) watched.culprit() = this_thread;
}

void on_signal(int number) {
    blame_this_thread();
    signal(number, SIG_DFL);
    raise(number);
}

// Leaves at once: the exit handlers inherited from the parent would close the parent's files.
#ifdef __GLIBC__
void on_exit_call(int status, void *) {
    blame_this_thread();
    std::fflush(stdout);
    _exit(status);
}
#endif

}  // namespace

void enter_thread(int thread) { this_thread = thread; }

void become_worker(Progress progress, int parent) {
    watched = progress;
    for (int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) signal(number, on_signal);
#ifdef __GLIBC__
    on_exit(on_exit_call, nullptr);
#else
    std::atexit(blame_this_thread);
#endif
    // Python may have left stdout fully buffered, and a crash would lose the last lines.
    static char buffer[BUFSIZ];
    std::setvbuf(stdout, buffer, _IOLBF, sizeof buffer);
    std::thread([parent] {
        while (getppid() == parent) std::this_thread::sleep_for(std::chrono::milliseconds(100));
        kill(0, SIGKILL);
    }).detach();
}

}  // namespace gaptooth
