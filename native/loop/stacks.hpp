// A stack for each tooth of a whole program, which waits on it between steps.
#pragma once

#include <cstdint>
#include <memory>

#include "mappings.hpp"

namespace gaptooth {

struct Stack {
    std::shared_ptr<char> mapping;
    size_t size;
    Region waiting;  // the frames that last from step to step

    bool holds(uintptr_t address) const { return address - uintptr_t(mapping.get()) <= size; }
};

// Gives the calling tooth a stack that lasts as long as it does. Returns its top, or nullptr.
char *new_stack();
// Notes that the calling tooth waits with all its frames above `bottom`.
void wait_at(char *bottom);

}  // namespace gaptooth
