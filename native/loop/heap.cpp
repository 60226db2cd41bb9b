#include "heap.hpp"

#include <algorithm>
#include <cstring>
#include <mutex>
#include <unordered_map>

namespace gaptooth {
namespace {

std::mutex stray_lock;
// The count at each address's last stray free. Destructors may add to it as the process ends.
auto &last_stray = *new std::unordered_map<uintptr_t, uint64_t>;

std::vector<Block> entered_in(const std::vector<Ledger> &ledgers) {
    std::vector<Block> blocks;
    for (const Ledger &ledger : ledgers) ledger.list(blocks);
    return blocks;
}

}  // namespace

void Ledger::note_stray(void *start) {
    const InUse none(nullptr);
    const std::lock_guard lock(stray_lock);
    last_stray[uintptr_t(start)] = ++strays_;
}

void Ledger::grow() {
    const InUse none(nullptr);
    std::vector<Block> old(2 * slots_.size());
    old.swap(slots_);
    mask_ = slots_.size() - 1;
    for (const Block &block : old)
        if (block.start) slots_[find(block.start)] = block;
}

void Ledger::list(std::vector<Block> &blocks) const {
    const std::lock_guard lock(stray_lock);
    for (const Block &block : slots_) {
        if (!block.start) continue;
        const auto stray = last_stray.find(block.start);
        blocks.push_back(block);
        blocks.back().freed |= stray != last_stray.end() && stray->second > block.strays;
    }
}

Blocks::Blocks(const std::vector<Ledger> &ledgers) : Blocks(entered_in(ledgers)) {}

// Of two that overlap, one was freed unseen. That is usual only for a run-time library's.
Blocks::Blocks(std::vector<Block> entered) {
    std::sort(entered.begin(), entered.end(), [](auto &a, auto &b) { return a.start < b.start; });
    uintptr_t furthest = 0;
    for (const Block &block : entered)
        if (block.freed) freed_[block.start] = furthest = std::max(furthest, block.start + block.size);
    entered.erase(std::remove_if(entered.begin(), entered.end(), [](auto &each) { return each.freed; }),
                  entered.end());
    std::vector<bool> doubtful(entered.size());
    for (size_t k = 0; k < entered.size(); k++) {
        const Block &block = entered[k];
        for (size_t j = k + 1; j < entered.size() && entered[j].start < block.start + block.size; j++) {
            if (block.by_runtime || !entered[j].by_runtime) doubtful[k] = true;
            if (entered[j].by_runtime || !block.by_runtime) doubtful[j] = true;
        }
        if (!doubtful[k]) sorted_.push_back(block);
    }
}

const Block *Blocks::holding(uintptr_t address) const {
    if (sorted_.empty() || address > sorted_.back().start + sorted_.back().size) return nullptr;
    auto after = std::upper_bound(sorted_.begin(), sorted_.end(), address,
                                  [](uintptr_t value, auto &block) { return value < block.start; });
    if (after == sorted_.begin()) return nullptr;
    const Block &block = after[-1];
    return address <= block.start + block.size ? &block : nullptr;
}

bool Blocks::was_freed(uintptr_t address) const {
    const auto after = freed_.upper_bound(address);
    return after != freed_.begin() && address <= std::prev(after)->second;
}

std::vector<Block> Blocks::out_of_reach(std::vector<Region> roots) const {
    std::vector<bool> reached(sorted_.size());
    while (!roots.empty()) {
        const Region region = roots.back();
        roots.pop_back();
        for (size_t at = -uintptr_t(region.start) % word; at + word <= region.size; at += word) {
            const Block *block = holding(word_at(region.start + at));
            if (!block || reached[block - sorted_.data()]) continue;
            reached[block - sorted_.data()] = true;
            roots.push_back({reinterpret_cast<char *>(block->start), block->size});
        }
    }
    std::vector<Block> rest;
    for (size_t k = 0; k < sorted_.size(); k++)
        if (!reached[k]) rest.push_back(sorted_[k]);
    return rest;
}

int64_t room(const void *address) {
    const Ledger *ledger = Ledger::current;
    if (!ledger) return -1;
    const Ledger::InUse none(nullptr);
    std::vector<Block> entered;
    ledger->list(entered);
    const Blocks blocks(std::move(entered));
    const Block *block = blocks.holding(uintptr_t(address));
    return block ? int64_t(block->start + block->size - uintptr_t(address)) : -1;
}

}  // namespace gaptooth
