// What the addresses of this process lead to.
#pragma once

#include <cstdint>
#include <map>

namespace gaptooth {

class Mappings {
public:
    Mappings();  // as they are now

    bool contains(uintptr_t value) const { return within(mapped_, value); }
    // Whether a code could hold this value as an address.
    bool may_be_address(uintptr_t value) const;
    // Whether it lies in a loaded library or on the stack, and so in no allocated block.
    bool is_static(uintptr_t value) const { return within(static_, value); }

private:
    using Ranges = std::map<uintptr_t, uintptr_t>;  // the start of each, by its end

    static bool within(const Ranges &ranges, uintptr_t value) {
        if (ranges.empty() || value >= ranges.rbegin()->first) return false;
        return ranges.upper_bound(value)->second <= value;
    }

    Ranges mapped_, static_, program_;
};

}  // namespace gaptooth
