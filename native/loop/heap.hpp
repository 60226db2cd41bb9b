// Which blocks of the heap a code allocated when it started.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>

namespace gaptooth {

struct Heap {
    struct Block {
        size_t size;
        bool freed = false;
    };
    // Blocks are added and removed only while starting, on one thread; later they are only marked.
    std::map<uintptr_t, Block> blocks;
    bool starting = false;

    // While it lives, this thread's calls from watched libraries are reported to the heap.
    class InUse {
    public:
        explicit InUse(Heap &heap);
        ~InUse();

    private:
        Heap *before_;
    };
};

// The bytes from an address to the end of the live block of the heap in use that holds it, or -1.
int64_t room(const void *address);

// Routes a loaded library's own calls of malloc, new, free and their kin through the heap in use.
void watch_allocations(uintptr_t base, uintptr_t dynamic_section);

}  // namespace gaptooth
