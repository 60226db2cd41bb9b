// Carrying the memory of compiled teeth into another process.
//
// Addresses mean nothing there, so each is saved as a link to what it leads to. The blocks that a
// new start allocates again are filled where they lie, and later ones are allocated anew.
#pragma once

#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "record.hpp"
#include "teeth.hpp"

namespace gaptooth {

// What the 8 bytes that start at an offset are.
enum Kind : char { number, unknown, pointer, integer };

struct Type {
    std::string kinds;
    std::map<size_t, size_t> targets;  // the type that the pointer at an offset leads to
};

// Why memory cannot be saved. The offset is that of the variable, or -1 for the instance.
struct Obstacle {
    enum Cause { moved, moved_behind, shared, foreign } cause;
    int64_t offset;
    bool certain;  // that it is an address
};

// The process at one moment.
class Survey {
public:
    explicit Survey(const CompiledTeeth &teeth) : blocks(teeth.ledgers()) {}
    // Reading them takes longer than many a step, and plain numbers do not need them.
    const Mappings &mappings() const { return mappings_ ? *mappings_ : mappings_.emplace(); }
    Blocks blocks;
    std::unordered_set<uintptr_t> claimed;  // the later blocks that some tooth has saved

private:
    mutable std::optional<Mappings> mappings_;
};

class Memory {
public:
    // The present moment counts as the teeth's start; for a checkpoint it must be the true one. The
    // first type covers a tooth's memory, then the globals of its own copy of the code, if it has
    // one. Throws an Obstacle, as `save` does.
    Memory(CompiledTeeth &teeth, std::vector<Type> types, Survey &survey);

    // Appends one tooth's record.
    void save(int64_t tooth, Survey &survey, std::string &record) const;
    // The record for a plain copy of the end of a tooth's memory, unless it holds a later address.
    bool convert(int64_t tooth, std::string_view plain, const Survey &survey, std::string &record) const;
    // Returns whether the record fits a tooth that has just started. Only `apply` changes anything.
    bool restore(int64_t tooth, std::string_view record, const Survey &survey, bool apply) const;
    // Takes a tooth that has stepped back to the record of its start.
    void rewind(int64_t tooth, std::string_view record, const Survey &survey) const;
    // The blocks that each tooth has come to lead to since the start, which rewinding cuts off.
    std::vector<std::pair<int64_t, Block>> later_blocks(Survey &survey) const;

private:
    struct Part : Region {
        std::optional<Block> block;  // if it is on the heap
        int64_t origin;  // its offset in the first type; on the heap, that of the variable leading to it
        const Type *type = nullptr;
        std::map<size_t, uintptr_t> addresses = {};  // at the start, by offset
        std::string frames = {};                     // of a stack: its bytes at the start
    };
    class Walk;

    const std::vector<Part> &parts_of(size_t tooth) const {
        static const std::vector<Part> none;
        return tooth < parts_.size() ? parts_[tooth] : none;
    }
    void put_back(int64_t tooth, const std::vector<Piece> &pieces, std::string_view of_glue,
                  const Survey &survey) const;
    Kind kind_at(const Part &part, size_t offset) const;
    std::vector<size_t> addresses_in(const Part &part, const char *bytes, const Survey &survey) const;
    const Library *library_of(int64_t tooth, const Link &link, const Survey &survey) const;
    uint64_t build_of(const Library &library) const;

    CompiledTeeth &teeth_;
    std::vector<Type> types_;
    uint64_t calls_;                        // before the start
    std::vector<size_t> suspects_;          // the offsets in the first type that are not numbers
    std::vector<std::vector<Part>> parts_;  // of each tooth at the start, up to the last with any
    mutable std::map<uintptr_t, uint64_t> builds_;
};

}  // namespace gaptooth
