// Swapping the reports at the rims of neighbouring ranks.
#pragma once

#include <array>

#include "courier.hpp"
#include "operation.hpp"

namespace gaptooth {

// Along one axis. Ranks on one machine read each other's parcels where they lie, in shared memory.
// Those take turns in two slots, since a rank may be one exchange ahead of its neighbour.
struct Halo {
    std::array<Operations, 2> pack, unpack;
    int64_t *sent = nullptr;               // how many exchanges this rank has packed
    std::vector<const int64_t *> awaited;  // the same, of its neighbours on this machine
    int rounds = 0;                        // of the courier's, for those on other machines
    Courier *courier = nullptr;
    int line = -1;  // from a worker to its rank

    void swap(volatile int64_t &pulse) const;
};

}  // namespace gaptooth
