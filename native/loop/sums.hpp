// The innermost loops of the coupling: weighted sums along many strided lines.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gaptooth {

struct Dimension {
    int64_t extent, target_stride, source_stride;

    bool operator==(const Dimension &other) const {
        return extent == other.extent && target_stride == other.target_stride &&
               source_stride == other.source_stride;
    }
};

struct Offsets {
    int64_t to, from;
};

struct Sum {
    static constexpr size_t most_terms = 9;
    enum Mode { setting, adding, setting_two } mode;
    size_t terms;
    Dimension line;
    std::vector<Offsets> starts;  // of the lines; in 3D they are too short for loops within loops
    std::array<double *, 2> targets;
    std::array<const double *, most_terms> sources;
    std::array<std::array<double, most_terms>, 2> weights;  // for each target
};

// Starts at these offsets. False means that a sum with one target was not finite.
using SumKernel = bool (*)(const Sum &, int64_t to, int64_t from);

SumKernel kernel_for(const Sum &sum);

}  // namespace gaptooth
