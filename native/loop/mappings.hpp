// What the addresses of this process lead to.
#pragma once

#include <cstdint>
#include <cstring>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace gaptooth {

constexpr size_t word = sizeof(uintptr_t);

inline uintptr_t word_at(const char *bytes) {
    uintptr_t value;
    std::memcpy(&value, bytes, word);
    return value;
}

// Whether an address lies among everyday integers, so that a number may equal it by chance.
inline bool is_low(uintptr_t address) { return address >> 36 == 0; }

uint64_t digest(std::string_view bytes);

struct Region {
    char *start;
    size_t size;
};

struct Library {
    std::string name;
    uintptr_t base, dynamic_section;
    std::vector<Region> constant, writable;
};

std::vector<Library> loaded_libraries();

class Mappings {
public:
    Mappings();  // as they are now

    bool contains(uintptr_t value) const { return within(mapped_, value); }
    // Whether a code could hold this value as an address.
    bool may_be_address(uintptr_t value) const;
    bool on_stack(uintptr_t value) const { return within(stack_, value); }
    // Both return nullptr if there is none.
    const Library *library_at(uintptr_t value) const;
    const Library *library_named(uint64_t name_digest) const;

private:
    using Ranges = std::map<uintptr_t, uintptr_t>;  // the start of each, by its end

    static bool within(const Ranges &ranges, uintptr_t value) {
        if (ranges.empty() || value >= ranges.rbegin()->first) return false;
        return ranges.upper_bound(value)->second <= value;
    }

    Ranges mapped_, stack_, segments_, program_;
    std::vector<Library> libraries_ = loaded_libraries();
    std::map<uintptr_t, size_t> owners_;  // the library of each segment, by its end
};

}  // namespace gaptooth
