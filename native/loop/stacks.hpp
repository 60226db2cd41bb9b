// A stack for each tooth of a whole program, which waits on it between steps.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "mappings.hpp"

namespace gaptooth {

struct Stack {
    std::shared_ptr<char> mapping;
    size_t size;
    Region waiting;  // the frames that last from step to step
    std::vector<char> parked = {};  // where they lie meanwhile, if teeth take turns on the stack

    Region frames() const {
        return parked.empty() ? waiting : Region{const_cast<char *>(parked.data()), parked.size()};
    }
    bool holds(uintptr_t address) const { return address - uintptr_t(mapping.get()) <= size; }
};

// A shared one is that of the tooth before, which must have been parked. One of no tooth is for a
// program that serves them all, and no checkpoint holds it.
enum StackKind : int { own_stack, shared_stack, stack_of_no_tooth };

// Makes a stack that lasts as long as the calling tooth does. Returns its top, or nullptr.
char *new_stack(StackKind kind);
// Notes that the calling tooth waits with all its frames above `bottom`. With `park`, it moves them
// off the stack and returns their place, from which the caller must bring them for each step.
char *wait_at(char *bottom, int park);

}  // namespace gaptooth
