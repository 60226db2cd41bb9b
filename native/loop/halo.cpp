#include "halo.hpp"

#include "waiting.hpp"

namespace gaptooth {

void Halo::swap(volatile int64_t &pulse) const {
    const int64_t number = *sent + 1;
    run_all(pack[number % 2]);
    __atomic_store_n(sent, number, __ATOMIC_RELEASE);
    for (int round = 0; round < rounds; round++) courier->carry(line, pulse);
    for (const int64_t *theirs : awaited)
        wait_until(pulse, 2000, [&] { return __atomic_load_n(theirs, __ATOMIC_ACQUIRE) >= number; });
    run_all(unpack[number % 2]);
}

}  // namespace gaptooth
