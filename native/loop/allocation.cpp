#include "allocation.hpp"

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <new>
#include <set>
#include <string_view>
#include <thread>
#include <utility>

namespace gaptooth {
namespace {

constexpr size_t line = 64, small = 256, large = 65536;

// Keeps the end of a block apart from `next - 1`, with which codes count from 1.
size_t padded(size_t size) { return std::max(size, size + word); }

template <Family family>
void *obtain(size_t size) {
    if (family == by_malloc) return std::malloc(size);
    return family == by_new ? ::operator new(size) : ::operator new[](size);
}

template <Family family>
void give_back(void *start) {
    if (family == by_malloc) return std::free(start);
    family == by_new ? ::operator delete(start) : ::operator delete[](start);
}

// In a program that is not position-independent, glibc's first arena lies among everyday integers.
// A thread whose request fails there moves to another arena, if the process has ever had two.
std::atomic<bool> stuck_low{false};

template <class Obtain>
__attribute__((noinline)) void *high_instead(void *start, Obtain obtain) {
    static thread_local bool moved = false;
    if (!std::exchange(moved, true)) {
        std::thread([] {}).join();
        void *volatile none = std::malloc(PTRDIFF_MAX / 2);
        std::free(none);
    }
    // The thread's cache still holds a few low blocks. Freeing them would put them back.
    for (int tries = 0; start && is_low(uintptr_t(start)) && !stuck_low; tries++) {
        start = obtain();
        if (tries == 16) stuck_low = true;
    }
    return start;
}

// A new block is cleared, since addresses that an earlier owner left would pass for the code's.
// Large temporaries are spared that.
template <Family family, bool runtime, class Obtain>
void *enter(size_t size, bool cleared, Obtain obtain) {
    Ledger *ledger = Ledger::current;
    if (!ledger) return obtain();
    const Ledger::InUse none(nullptr);
    void *start = obtain();
    if (is_low(uintptr_t(start)) && start && !stuck_low) start = high_instead(start, obtain);
    if (!start) return start;
    if (!cleared && (size <= small || !ledger->is_fleeting(size))) std::memset(start, 0, size);
    ledger->add(start, size, family, runtime);
    return start;
}

template <bool runtime>
size_t forget(void *start) {
    const size_t size = Ledger::current ? Ledger::current->remove(start) : SIZE_MAX;
    if (size == SIZE_MAX && (Ledger::current || !runtime)) Ledger::note_stray(start);
    return size;
}

template <bool runtime>
void *our_aligned_alloc(size_t alignment, size_t size) {
    return enter<by_malloc, runtime>(size, false, [=] { return aligned_alloc(alignment, size); });
}

template <bool runtime>
int our_posix_memalign(void **result, size_t alignment, size_t size) {
    int status = 0;
    void *start = enter<by_malloc, runtime>(size, false, [&] {
        void *found = nullptr;
        status = posix_memalign(&found, alignment, padded(size));
        return found;
    });
    if (status == 0) *result = start;
    return status;
}

template <bool runtime>
void *our_calloc(size_t count, size_t each) {
    size_t size;
    if (__builtin_mul_overflow(count, each, &size)) return std::calloc(count, each);
    return enter<by_malloc, runtime>(size, true, [=] { return std::calloc(1, padded(size)); });
}

template <bool runtime>
void *our_malloc(size_t size) {
    const Ledger *ledger = Ledger::current;
    if (!ledger) return std::malloc(size);
    if (size > large && !ledger->is_fleeting(size)) return our_calloc<runtime>(1, size);
    if (ledger->call)
        return enter<by_malloc, runtime>(size, false, [=] { return std::malloc(padded(size)); });
    // A code that aligns an array by hand then finds the same offset at every start.
    void *start = nullptr;
    our_posix_memalign<runtime>(&start, line, size);
    return start;
}

template <bool runtime>
void *our_realloc(void *old, size_t size) {
    if (!old) return our_malloc<runtime>(size);
    const size_t kept = forget<runtime>(old);
    Ledger *ledger = Ledger::current;
    void *start = std::realloc(old, size ? padded(size) : 0);
    if (!start || !ledger) return start;
    if (size > kept) std::memset(static_cast<char *>(start) + kept, 0, size - kept);
    ledger->add(start, size, by_malloc, runtime);
    return start;
}

template <bool runtime>
void *our_strdup(const char *text) {
    const size_t size = std::strlen(text) + 1;
    void *start = our_malloc<runtime>(size);
    return start ? std::memcpy(start, text, size) : start;
}

template <Family family, bool runtime>
void *our_new(size_t size) {
    return enter<family, runtime>(size, false, [=] { return obtain<family>(size); });
}

template <Family family, bool runtime>
void our_free(void *start) {
    if (!start) return;
    forget<runtime>(start);
    const Ledger::InUse none(nullptr);
    give_back<family>(start);
}

template <bool runtime>
const std::map<std::string_view, uintptr_t> replacements = {
    {"malloc", uintptr_t(our_malloc<runtime>)},
    {"calloc", uintptr_t(our_calloc<runtime>)},
    {"realloc", uintptr_t(our_realloc<runtime>)},
    {"aligned_alloc", uintptr_t(our_aligned_alloc<runtime>)},
    {"posix_memalign", uintptr_t(our_posix_memalign<runtime>)},
    {"strdup", uintptr_t(our_strdup<runtime>)},
    {"free", uintptr_t(our_free<by_malloc, runtime>)},
    {"_Znwm", uintptr_t(our_new<by_new, runtime>)},
    {"_Znam", uintptr_t(our_new<by_new_array, runtime>)},
    {"_ZdlPv", uintptr_t(our_free<by_new, runtime>)},
    {"_ZdlPvm", uintptr_t(our_free<by_new, runtime>)},
    {"_ZdaPv", uintptr_t(our_free<by_new_array, runtime>)},
    {"_ZdaPvm", uintptr_t(our_free<by_new_array, runtime>)},
};

const std::set<std::string_view> taking_blocks = {
    "getline", "getdelim",       "__getdelim",          "reallocarray",       "setvbuf", "setbuf",
    "putenv",  "pthread_create", "pthread_setspecific", "__cxa_thread_atexit", "dlopen",
    "fopen",   "fopen64",        "fdopen",              "tmpfile",            "strndup", "asprintf",
    "memalign", "valloc",        "mmap",                "mmap64"};

template <bool runtime>
Habits watch(uintptr_t base, uintptr_t dynamic_section) {
    std::map<int64_t, uintptr_t> tags;
    for (auto *entry = reinterpret_cast<Elf64_Dyn *>(dynamic_section); entry->d_tag; entry++)
        tags[entry->d_tag] = entry->d_un.d_val;
    // Some loaders add the base to these addresses, and some do not.
    const auto table = [&](int tag) { return tags[tag] < base ? base + tags[tag] : tags[tag]; };
    const auto *symbols = reinterpret_cast<const Elf64_Sym *>(table(DT_SYMTAB));
    const auto *names = reinterpret_cast<const char *>(table(DT_STRTAB));
    const auto page = uintptr_t(sysconf(_SC_PAGESIZE));
    Habits habits{tags[DT_FINI_ARRAYSZ] > word};
    for (auto [start, size] : {std::pair{DT_RELA, DT_RELASZ}, std::pair{DT_JMPREL, DT_PLTRELSZ}}) {
        const auto *relocations = reinterpret_cast<const Elf64_Rela *>(table(start));
        for (size_t k = 0; k < tags[size] / sizeof(Elf64_Rela); k++) {
            const Elf64_Sym &symbol = symbols[ELF64_R_SYM(relocations[k].r_info)];
            if (symbol.st_shndx != SHN_UNDEF && !runtime) continue;
            const std::string_view name = names + symbol.st_name;
            habits.has_destructors |= name == "__cxa_atexit";
            habits.hands_over |= taking_blocks.count(name);
            const auto found = replacements<runtime>.find(name);
            if (found == replacements<runtime>.end()) continue;
            const uintptr_t slot = base + relocations[k].r_offset;
            if (mprotect(reinterpret_cast<void *>(slot & -page), page, PROT_READ | PROT_WRITE) == 0)
                std::memcpy(reinterpret_cast<void *>(slot), &found->second, sizeof slot);
        }
    }
    return habits;
}

}  // namespace

Habits watch_allocations(uintptr_t base, uintptr_t dynamic_section) {
    return watch<false>(base, dynamic_section);
}

void watch_runtimes() {
    for (const Library &library : loaded_libraries()) {
        const auto is = [&](const char *name) { return library.name.find(name) != std::string::npos; };
        if (!is("/libstdc++.so") && !is("/libgfortran.so")) continue;
        const auto free = uintptr_t(our_free<by_malloc, true>);
        const auto holds_ours = [&](const Region &region) {
            return memmem(region.start, region.size, &free, word);
        };
        if (std::none_of(library.writable.begin(), library.writable.end(), holds_ours))
            watch<true>(library.base, library.dynamic_section);
    }
}

void *allocate_like(const Block &block) {
    const size_t alignment = std::min<size_t>(block.start & -block.start, 4096);
    void *start = nullptr;
    if (block.family == by_malloc && alignment >= line) {
        if (our_posix_memalign<false>(&start, alignment, block.size)) throw std::bad_alloc();
        return start;
    }
    const auto allocate = block.family == by_malloc ? our_malloc<false>
                          : block.family == by_new  ? our_new<by_new, false>
                                                    : our_new<by_new_array, false>;
    // A code may have aligned an array within it by hand. Spacers shift the next try.
    Block spare[32];
    size_t count = 0;
    while ((start = allocate(block.size)) && (uintptr_t(start) - block.start) % line && count < 32) {
        spare[count] = block, spare[count++].start = uintptr_t(start);
        spare[count] = block, spare[count].start = uintptr_t(allocate(block.size + 8 * count + 8));
        count++;
    }
    while (count) release(spare[--count]);
    if (!start) throw std::bad_alloc();
    return start;
}

void release(const Block &block) {
    const auto free = block.family == by_malloc ? our_free<by_malloc, false>
                      : block.family == by_new  ? our_free<by_new, false>
                                                : our_free<by_new_array, false>;
    free(reinterpret_cast<void *>(block.start));
}

}  // namespace gaptooth
