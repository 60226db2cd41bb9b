// Carrying the memory of compiled teeth into another process.
//
// Addresses mean nothing there. Those that the code set when it started are set again by a new
// start, so they are left alone, and the blocks that they lead to are saved with the rest.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mappings.hpp"
#include "teeth.hpp"

namespace gaptooth {

// What the 8 bytes that start at an offset are.
enum Kind : char { number, unknown, pointer };

// Why memory cannot be saved. The offset is that of the variable, or -1 for the instance.
struct Obstacle {
    enum Cause { moved, moved_behind, freed, foreign } cause;
    int64_t offset;
    bool certain;  // that it is an address
};

class Memory {
public:
    // The teeth have just started. `kinds` covers a tooth's memory, then the globals of its own
    // copy of the code, if it has one. Throws an Obstacle, as `save` does.
    Memory(CompiledTeeth &teeth, std::string kinds);

    // Appends one tooth's record.
    void save(int64_t tooth, const Mappings &mappings, std::string &record) const;
    // The record for a plain copy of the end of a tooth's memory, unless it holds a later address.
    bool convert(int64_t tooth, std::string_view plain, const Mappings &mappings,
                 std::string &record) const;
    // Returns whether the record fits. Only with `apply` does it change anything.
    bool restore(int64_t tooth, std::string_view record, bool apply) const;

private:
    struct Part : Region {
        bool on_heap;
        int64_t origin;  // its offset in `kinds`; on the heap, that of the variable leading to it
        std::map<size_t, uintptr_t> addresses;  // at the start, by offset
    };

    std::vector<Part> explore(int64_t tooth, const Mappings &mappings) const;
    Kind kind_at(const Part &part, size_t offset) const;
    std::vector<size_t> addresses_in(const Part &part, const char *bytes, const Mappings &mappings) const;
    std::optional<Obstacle> change_in(const Part &part, const std::vector<size_t> &addresses) const;

    CompiledTeeth &teeth_;
    std::string kinds_;
    std::vector<size_t> suspects_;  // the offsets in `kinds` that are not numbers
    std::vector<std::vector<Part>> parts_;  // of each tooth
};

}  // namespace gaptooth
