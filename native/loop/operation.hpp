// The one thing the coupling does: target (+)= a weighted sum of equally shaped strided arrays.
// Reports, halo copies, interpolation and writing ghost points are all lists of these.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "fourier.hpp"
#include "sums.hpp"

namespace gaptooth {

// A row is all the teeth with one index along the first axis. Threads and blocks own whole rows.
struct Rows {
    int64_t begin, end;
};

class Operation {
public:
    // The first dimension runs over the rows from `first_row` on.
    Operation(int64_t first_row, double *target, const std::vector<const double *> &sources,
              const std::vector<double> &weights, std::vector<Dimension> dimensions, bool add);

    // A periodic convolution along `line`, for each index of `dimensions`, by the owner of row 0.
    Operation(double *target, const double *source, Dimension line,
              std::shared_ptr<Convolution> convolution, std::vector<Dimension> dimensions);

    // Takes over the next operation if it reads the same sources, as left and right data do.
    bool absorb(const Operation &next);

    // Its share in some rows, if it has any. Only such a part can be run.
    std::optional<Operation> part(Rows rows) const;

    // Returns whether all that it summed is finite.
    bool run() const {
        return dimensions_.empty() && kernel_ ? kernel_(sum_, 0, 0) : descend(0, 0, 0);
    }

private:
    bool descend(size_t depth, int64_t to, int64_t from) const;

    Sum sum_{};
    SumKernel kernel_ = nullptr;
    std::vector<Dimension> dimensions_;  // of a part, those that its sum does not cover
    Rows rows_{0, 1};
    std::shared_ptr<Convolution> convolution_;
};

using Operations = std::vector<Operation>;

Operations parts_of(const Operations &operations, Rows rows);

inline bool run_all(const Operations &parts) {
    bool finite = true;
    for (const Operation &part : parts) finite &= part.run();
    return finite;
}

}  // namespace gaptooth
