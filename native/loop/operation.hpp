// The one thing the coupling does: target (+)= a weighted sum of equally shaped strided arrays.
// Reports, halo copies, interpolation and writing ghost points are all lists of these.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <vector>

#include "fourier.hpp"

namespace gaptooth {

// A row is all the teeth with one index along the first axis. Threads and blocks own whole rows.
struct Rows {
    int64_t begin, end;
};

struct Dimension {
    int64_t extent, target_stride, source_stride;
};

class Operation {
public:
    static constexpr size_t most_terms = 9;

    // The first dimension runs over the rows from `first_row` on.
    Operation(int64_t first_row, double *target, std::vector<const double *> sources,
              std::vector<double> weights, const std::vector<Dimension> &dimensions, bool add);

    // A periodic convolution along `line`, for each index of `dimensions`, by the owner of row 0.
    Operation(double *target, const double *source, Dimension line,
              std::shared_ptr<Convolution> convolution, std::vector<Dimension> dimensions);

    // Takes over the next operation if it reads the same sources, as left and right data do.
    bool absorb(const Operation &next);

    void run(Rows rows) const {
        const int64_t begin = std::max(rows.begin, rows_.begin), end = std::min(rows.end, rows_.end);
        if (begin >= end) return;
        if (!kernel_) return convolve(0, 0, 0);
        const int64_t skipped = (begin - rows_.begin) * per_row_;
        Dimension first = dimensions_[0];
        first.extent = (end - begin) * per_row_;
        const int64_t to = skipped * first.target_stride, from = skipped * first.source_stride;
        if (dimensions_.size() > 1) return descend(0, first, to, from);
        kernel_(*this, to, from, once, first);
    }

    using Kernel = void (*)(const Operation &, int64_t to, int64_t from, const Dimension &outer,
                            const Dimension &inner);
    std::vector<double *> targets;
    std::vector<const double *> sources;
    std::vector<double> weights;
    bool add = false;

private:
    static constexpr Dimension once{1, 0, 0};

    void descend(size_t depth, const Dimension &here, int64_t to, int64_t from) const;
    void convolve(size_t depth, int64_t to, int64_t from) const;

    Rows rows_{0, 1};
    int64_t per_row_ = 1;  // entries of the first dimension in one row, after merging
    std::vector<Dimension> dimensions_;
    Kernel kernel_ = nullptr;
    Dimension line_{};
    std::shared_ptr<Convolution> convolution_;
};

using Operations = std::vector<Operation>;

inline void run_all(const Operations &operations, Rows rows) {
    for (const Operation &operation : operations) operation.run(rows);
}

bool all_finite(const double *values, int64_t count);

}  // namespace gaptooth
