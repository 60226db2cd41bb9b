#include "mappings.hpp"

#include <dlfcn.h>
#include <link.h>

#include <cinttypes>
#include <cstdio>
#include <stdexcept>

namespace gaptooth {

Mappings::Mappings() {
    std::FILE *file = std::fopen("/proc/self/maps", "r");
    if (!file) throw std::runtime_error("checkpoints need /proc/self/maps, which cannot be read");
    const auto stack = uintptr_t(__builtin_frame_address(0));
    uintptr_t start, end;
    while (std::fscanf(file, "%" SCNxPTR "-%" SCNxPTR "%*[^\n]", &start, &end) == 2) {
        if (start >> 63) continue;  // the kernel's
        mapped_[end] = start;
        if (start <= stack && stack < end) static_[end] = start;
    }
    std::fclose(file);
    dl_iterate_phdr(
        [](dl_phdr_info *library, size_t, void *data) {
            auto &self = *static_cast<Mappings *>(data);
            for (int k = 0; k < library->dlpi_phnum; k++) {
                const auto &segment = library->dlpi_phdr[k];
                if (segment.p_type != PT_LOAD) continue;
                const uintptr_t low = library->dlpi_addr + segment.p_vaddr;
                self.static_[low + segment.p_memsz + 1] = low;
                if (!library->dlpi_addr) self.program_[(low + segment.p_memsz + 4095) & -4096] = low & -4096;
            }
            return 0;
        },
        this);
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
