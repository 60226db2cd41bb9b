#include "mappings.hpp"

#include <dlfcn.h>
#include <link.h>

#include <cinttypes>
#include <cstdio>
#include <stdexcept>

namespace gaptooth {

// FNV-1a. A library built with AddressSanitizer has gaps between its constants.
__attribute__((no_sanitize("address"))) uint64_t digest(std::string_view bytes) {
    uint64_t sum = 0xCBF29CE484222325;
    for (const char *at = bytes.data(), *end = at + bytes.size(); at < end; at++)
        sum = (sum ^ uint8_t(*at)) * 0x100000001B3;
    return sum;
}

std::vector<Library> loaded_libraries() {
    std::vector<Library> libraries;
    dl_iterate_phdr(
        [](dl_phdr_info *found, size_t, void *data) {
            Library library{found->dlpi_name, found->dlpi_addr, 0, {}, {}};
            for (int k = 0; k < found->dlpi_phnum; k++) {
                const auto &segment = found->dlpi_phdr[k];
                const uintptr_t start = library.base + segment.p_vaddr;
                if (segment.p_type == PT_DYNAMIC) library.dynamic_section = start;
                if (segment.p_type != PT_LOAD) continue;
                auto &segments = segment.p_flags & PF_W ? library.writable : library.constant;
                segments.push_back({reinterpret_cast<char *>(start), segment.p_memsz});
            }
            static_cast<std::vector<Library> *>(data)->push_back(std::move(library));
            return 0;
        },
        &libraries);
    return libraries;
}

Mappings::Mappings() {
    std::FILE *file = std::fopen("/proc/self/maps", "r");
    if (!file) throw std::runtime_error("checkpoints need /proc/self/maps, which cannot be read");
    const auto stack = uintptr_t(__builtin_frame_address(0));
    uintptr_t start, end;
    while (std::fscanf(file, "%" SCNxPTR "-%" SCNxPTR "%*[^\n]", &start, &end) == 2) {
        if (start >> 63) continue;  // the kernel's
        mapped_[end] = start;
        if (start <= stack && stack < end) stack_[end] = start;
    }
    std::fclose(file);
    for (size_t k = 0; k < libraries_.size(); k++)
        for (const auto &segments : {libraries_[k].constant, libraries_[k].writable})
            for (const Region &segment : segments) {
                const uintptr_t low = uintptr_t(segment.start), high = low + segment.size;
                segments_[high + 1] = low, owners_[high + 1] = k;
                if (!libraries_[k].base) program_[(high + 4095) & -4096] = low & -4096;
            }
}

const Library *Mappings::library_at(uintptr_t value) const {
    return within(segments_, value) ? &libraries_[owners_.upper_bound(value)->second] : nullptr;
}

const Library *Mappings::library_named(uint64_t name_digest) const {
    for (const Library &library : libraries_)
        if (digest(library.name) == name_digest) return &library;
    return nullptr;
}

bool Mappings::may_be_address(uintptr_t value) const {
    if (!contains(value)) return false;
    if (!within(program_, value)) return true;
    // A Python that is not position-independent lies among everyday integers, from 4 million on.
    // A code can only know the addresses that it exports.
    Dl_info found;
    return dladdr(reinterpret_cast<void *>(value), &found) && uintptr_t(found.dli_saddr) == value;
}

}  // namespace gaptooth
