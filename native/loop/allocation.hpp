// Standing in for malloc, new and their kin, to enter a code's blocks in the ledger in use.
#pragma once

#include "heap.hpp"

namespace gaptooth {

// What a library's imports say about the blocks that it leaves behind.
struct Habits {
    bool has_destructors = false;  // which free what its globals lead to, when it is unloaded
    bool hands_over = false;       // its blocks may pass to or from others, such as the C library
};

// Routes a loaded library's own calls through the ledger in use.
Habits watch_allocations(uintptr_t base, uintptr_t dynamic_section);
// The same for the C++ and Fortran run-time libraries, which allocate strings and array results.
void watch_runtimes();

// A cleared block of the same size and family and, if it can be had, the same alignment.
void *allocate_like(const Block &block);
void release(const Block &block);

}  // namespace gaptooth
