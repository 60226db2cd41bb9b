// Swapping the reports at the rims of neighbouring ranks.
#pragma once

#include <array>
#include <functional>

#include "operation.hpp"

namespace gaptooth {

// Along one axis. Ranks on one machine read each other's parcels where they lie, in shared memory.
// Those take turns in two slots, since a rank may be one exchange ahead of its neighbour.
struct Halo {
    std::array<Operations, 2> pack, unpack;
    int64_t *sent = nullptr;               // how many exchanges this rank has packed
    std::vector<const int64_t *> awaited;  // the same, of its neighbours on this machine
    std::function<void()> carry;           // set if parcels must go to another machine

    // `pulse` changes while it waits, so that a worker is not taken to have hung.
    void swap(volatile int64_t &pulse) const;
};

// Carries parcels by MPI: each call completes the next of its rounds of persistent requests.
// It is given the addresses of MPI_Start, MPI_Test and the requests, so it suits any MPI.
class Courier {
public:
    Courier(uintptr_t start, uintptr_t test, std::vector<std::vector<uintptr_t>> rounds);
    void carry();

    // A forked worker may not call MPI. It `ask`s on a socket, at whose other end its rank `serve`s
    // until one of the `others` can be read or the worker falls silent. False if it has gone.
    static void ask(int line);
    bool serve(int line, const std::vector<int> &others);

    int64_t done = 0;  // rounds

private:
    int (*start_)(uintptr_t request);
    int (*test_)(uintptr_t request, int *is_done, void *status);
    std::vector<std::vector<uintptr_t>> rounds_;
};

}  // namespace gaptooth
