#include "stacks.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "heap.hpp"

namespace gaptooth {
namespace {

constexpr size_t megabyte = 1 << 20, guard = megabyte;

// What the program would have by itself. Only the pages that it touches take memory.
size_t stack_size() {
    rlimit limit{};
    getrlimit(RLIMIT_STACK, &limit);
    return std::clamp<size_t>(limit.rlim_cur / megabyte, 8, 256) * megabyte;
}

}  // namespace

char *new_stack(StackKind kind) {
    Ledger &ledger = *Ledger::current;
    const Ledger::InUse none(nullptr);
    if (kind == shared_stack) {
        const Stack &last = ledger.stacks.rbegin()->second;
        char *top = last.waiting.start + last.waiting.size;
        ledger.stacks[ledger.tooth()] = {last.mapping, last.size, {top, 0}};
        return top;
    }
    // An odd number of pages spreads the tops over the processor's table of pages.
    const size_t size = guard + stack_size() + sysconf(_SC_PAGESIZE);
    void *start = mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    if (start == MAP_FAILED) return nullptr;
    const std::shared_ptr<char> mapping(static_cast<char *>(start), [=](char *at) { munmap(at, size); });
    if (mprotect(mapping.get() + guard, size - guard, PROT_READ | PROT_WRITE)) return nullptr;
    madvise(start, size, MADV_NOHUGEPAGE);
    // Frames at one offset in their pages would compete for a few lines of the cache.
    char *top = mapping.get() + size - 64 * (ledger.stacks.size() % 32);
    ledger.stacks[kind == stack_of_no_tooth ? -1 : ledger.tooth()] = {mapping, size, {top, 0}};
    return top;
}

char *wait_at(char *bottom, int park) {
    Stack &stack = Ledger::current->stacks.at(Ledger::current->tooth());
    stack.waiting = {bottom, size_t(stack.waiting.start - bottom)};
    const Ledger::InUse none(nullptr);
    if (park) stack.parked.assign(bottom, bottom + stack.waiting.size);
    // The set-up may have gone far deeper than the steps will, and the next one must find no leftovers.
    const size_t unused = park ? stack.size : (bottom - stack.mapping.get()) & -sysconf(_SC_PAGESIZE);
    madvise(stack.mapping.get(), unused, MADV_DONTNEED);
    return park ? stack.parked.data() : nullptr;
}

}  // namespace gaptooth
