// Which blocks of the heap a code holds.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "mappings.hpp"
#include "stacks.hpp"

namespace gaptooth {

// How a block is to be freed.
enum Family : uint8_t { by_malloc, by_new, by_new_array };

struct Block {
    uintptr_t start;
    size_t size;
    uint64_t call;    // in which it was allocated: 0 while the code starts
    uint64_t strays;  // how many frees no ledger had taken by then
    Family family;
    bool by_runtime;  // the language's run-time library allocated it, and may own it
    bool freed = false;
    int64_t tooth = -1;   // that was being called
    uint64_t serial = 0;  // its place among its ledger's allocations
};

// The blocks that one thread's calls have allocated: the last one at each address.
class alignas(64) Ledger {
public:
    // While it lives, this thread's calls from watched libraries are entered in the ledger.
    class InUse {
    public:
        explicit InUse(Ledger *ledger) : before_(current) { current = ledger; }
        ~InUse() { current = before_; }

    private:
        Ledger *before_;
    };
    __attribute__((tls_model("initial-exec"))) static inline thread_local Ledger *current = nullptr;

    uint64_t call = 0;
    std::map<int64_t, Stack> stacks;  // by tooth

    // The calls that follow are for one tooth, or for whichever `*changing` names.
    void serve(int64_t tooth) { served_ = tooth, changing_ = nullptr; }
    void follow(const volatile int64_t *changing) { changing_ = changing; }
    int64_t tooth() const { return changing_ ? *changing_ : served_; }

    void add(void *start, size_t size, Family family, bool by_runtime) {
        if (4 * ++count_ > slots_.size()) grow();
        Block &slot = slots_[find(uintptr_t(start))];
        count_ -= slot.start != 0;
        slot = {uintptr_t(start), size, call, strays_.load(std::memory_order_relaxed), family, by_runtime,
                false, tooth(), serial_++};
    }
    // Returns the size of the block, or SIZE_MAX if it is not here.
    size_t remove(void *start) {
        Block &slot = slots_[find(uintptr_t(start))];
        if (!slot.start || slot.freed) return SIZE_MAX;
        slot.freed = true;
        fleeting_[slot.size % sizes] = call && slot.call == call ? slot.size : 0;
        return slot.size;
    }
    // Whether the last block of this size was freed in the call that allocated it.
    bool is_fleeting(size_t size) const { return fleeting_[size % sizes] == size; }
    void list(std::vector<Block> &blocks) const;

    // For a block that is freed on another thread, or outside the code's calls.
    static void note_stray(void *start);

private:
    static constexpr size_t sizes = 61;
    static inline std::atomic<uint64_t> strays_{0};
    size_t home(uintptr_t start) const { return (start * 0x9E3779B97F4A7C15 >> 32) & mask_; }
    size_t find(uintptr_t start) const {
        size_t at = home(start);
        while (slots_[at].start && slots_[at].start != start) at = (at + 1) & mask_;
        return at;
    }
    void grow();

    std::vector<Block> slots_ = std::vector<Block>(16);  // a hash table, probed linearly
    size_t mask_ = 15, count_ = 0, fleeting_[sizes] = {};
    uint64_t serial_ = 0;
    int64_t served_ = -1;
    const volatile int64_t *changing_ = nullptr;
};

// The live blocks of some ledgers at one moment.
class Blocks {
public:
    explicit Blocks(const std::vector<Ledger> &ledgers);
    explicit Blocks(std::vector<Block> entered);

    // The block that an address lies in or just after, or nullptr.
    const Block *holding(uintptr_t address) const;
    bool was_freed(uintptr_t address) const;  // a block that it lay in or just after
    const std::vector<Block> &all() const { return sorted_; }
    // Those that no chain of addresses leads to from `roots`.
    std::vector<Block> out_of_reach(std::vector<Region> roots) const;

private:
    std::vector<Block> sorted_;
    std::map<uintptr_t, uintptr_t> freed_;  // the furthest end so far, by start
};

// The bytes from an address to the end of the block of the ledger in use that holds it, or -1.
int64_t room(const void *address);

}  // namespace gaptooth
