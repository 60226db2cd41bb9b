#include "heap.hpp"

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <new>
#include <string_view>

namespace gaptooth {
namespace {

thread_local Heap *in_use = nullptr;

bool starting() { return in_use && in_use->starting; }

// A new block is cleared, since addresses that an earlier owner left would pass for the code's.
void *note(void *start, size_t size, size_t already_set) {
    if (!start || !starting()) return start;
    if (size > already_set) std::memset(static_cast<char *>(start) + already_set, 0, size - already_set);
    auto &blocks = in_use->blocks;
    const auto address = uintptr_t(start);
    // Any block that it overlaps was freed by another library.
    auto first = blocks.lower_bound(address);
    if (first != blocks.begin() && std::prev(first)->first + std::prev(first)->second.size > address)
        --first;
    blocks.erase(first, blocks.lower_bound(address + size));
    blocks[address] = {size};
    return start;
}

// Returns the size of the block, or SIZE_MAX if it is unknown.
size_t forget(void *start) {
    if (!in_use) return SIZE_MAX;
    const auto found = in_use->blocks.find(uintptr_t(start));
    if (found == in_use->blocks.end()) return SIZE_MAX;
    const size_t size = found->second.size;
    if (in_use->starting)
        in_use->blocks.erase(found);
    else if (!found->second.freed)
        found->second.freed = true;
    return size;
}

void *our_calloc(size_t count, size_t size) {
    return note(std::calloc(count, size), count * size, SIZE_MAX);
}
void *our_malloc(size_t size) { return starting() ? our_calloc(1, size) : std::malloc(size); }
void *our_realloc(void *old, size_t size) {
    const size_t kept = old ? forget(old) : 0;
    return note(std::realloc(old, size), size, kept);
}
void *our_aligned_alloc(size_t alignment, size_t size) {
    return note(aligned_alloc(alignment, size), size, 0);
}
int our_posix_memalign(void **start, size_t alignment, size_t size) {
    const int status = posix_memalign(start, alignment, size);
    if (status == 0) note(*start, size, 0);
    return status;
}
void *our_strdup(const char *text) { return note(strdup(text), std::strlen(text) + 1, SIZE_MAX); }
void *our_new(size_t size) { return note(::operator new(size), size, 0); }
void *our_new_array(size_t size) { return note(::operator new[](size), size, 0); }
void our_free(void *start) { forget(start), std::free(start); }
void our_delete(void *start) { forget(start), ::operator delete(start); }
void our_delete_array(void *start) { forget(start), ::operator delete[](start); }

const std::map<std::string_view, uintptr_t> replacements = {
    {"malloc", uintptr_t(our_malloc)},
    {"calloc", uintptr_t(our_calloc)},
    {"realloc", uintptr_t(our_realloc)},
    {"aligned_alloc", uintptr_t(our_aligned_alloc)},
    {"posix_memalign", uintptr_t(our_posix_memalign)},
    {"strdup", uintptr_t(our_strdup)},
    {"free", uintptr_t(our_free)},
    {"_Znwm", uintptr_t(our_new)},
    {"_Znam", uintptr_t(our_new_array)},
    {"_ZdlPv", uintptr_t(our_delete)},
    {"_ZdlPvm", uintptr_t(our_delete)},
    {"_ZdaPv", uintptr_t(our_delete_array)},
    {"_ZdaPvm", uintptr_t(our_delete_array)},
};

}  // namespace

Heap::InUse::InUse(Heap &heap) : before_(in_use) { in_use = &heap; }
Heap::InUse::~InUse() { in_use = before_; }

int64_t room(const void *address) {
    if (!in_use) return -1;
    auto block = in_use->blocks.upper_bound(uintptr_t(address));
    if (block == in_use->blocks.begin() || (--block)->second.freed) return -1;
    const uintptr_t end = block->first + block->second.size;
    return uintptr_t(address) <= end ? int64_t(end - uintptr_t(address)) : -1;
}

void watch_allocations(uintptr_t base, uintptr_t dynamic_section) {
    std::map<int64_t, uintptr_t> tags;
    for (auto *entry = reinterpret_cast<Elf64_Dyn *>(dynamic_section); entry->d_tag; entry++)
        tags[entry->d_tag] = entry->d_un.d_val;
    // Some loaders add the base to these addresses, and some do not.
    const auto table = [&](int tag) { return tags[tag] < base ? base + tags[tag] : tags[tag]; };
    const auto *symbols = reinterpret_cast<const Elf64_Sym *>(table(DT_SYMTAB));
    const auto *names = reinterpret_cast<const char *>(table(DT_STRTAB));
    const auto page = uintptr_t(sysconf(_SC_PAGESIZE));
    for (auto [start, size] : {std::pair{DT_RELA, DT_RELASZ}, std::pair{DT_JMPREL, DT_PLTRELSZ}}) {
        const auto *relocations = reinterpret_cast<const Elf64_Rela *>(table(start));
        for (size_t k = 0; k < tags[size] / sizeof(Elf64_Rela); k++) {
            const Elf64_Sym &symbol = symbols[ELF64_R_SYM(relocations[k].r_info)];
            const auto found = replacements.find(names + symbol.st_name);
            if (symbol.st_shndx != SHN_UNDEF || found == replacements.end()) continue;
            const uintptr_t slot = base + relocations[k].r_offset;
            if (mprotect(reinterpret_cast<void *>(slot & -page), page, PROT_READ | PROT_WRITE) == 0)
                std::memcpy(reinterpret_cast<void *>(slot), &found->second, sizeof slot);
        }
    }
}

}  // namespace gaptooth
