// Waiting for another rank.
#pragma once

#include <chrono>
#include <cstdint>
#include <thread>

namespace gaptooth {

// Most waits are too short to sleep, but the core may be wanted by the very rank that is awaited.
// The `pulse` changes meanwhile, so that a worker is not taken to have hung.
template <class Condition>
void wait_until(volatile int64_t &pulse, int64_t spins, const Condition &is_met) {
    for (int64_t tries = 0; !is_met(); tries++) {
        pulse = -2 - tries;
        if (tries > 20000)
            std::this_thread::sleep_for(std::chrono::microseconds(50));
        else if (tries > spins)
            std::this_thread::yield();
    }
    pulse = -1;
}

}  // namespace gaptooth
