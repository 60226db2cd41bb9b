#include "operation.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "../dispatch.hpp"

namespace gaptooth {
namespace {

template <size_t Terms, bool Add, bool Contiguous>
GT_FOR_EACH_PROCESSOR void combine(const Operation &operation, int64_t to, int64_t from,
                                   Dimension outer, Dimension inner) {
    double weights[Terms];
    const double *sources[Terms];
    for (size_t k = 0; k < Terms; k++) {
        weights[k] = operation.weights[k];
        sources[k] = operation.sources[k];
    }
    double *const target = operation.target;
    const int64_t target_stride = Contiguous ? 1 : inner.target_stride;
    const int64_t source_stride = Contiguous ? 1 : inner.source_stride;
    for (int64_t line = 0; line < outer.extent; line++) {
#pragma omp simd
        for (int64_t i = 0; i < inner.extent; i++) {
            double sum = weights[0] * sources[0][from + i * source_stride];
            for (size_t k = 1; k < Terms; k++)
                sum += weights[k] * sources[k][from + i * source_stride];
            double &entry = target[to + i * target_stride];
            entry = Add ? entry + sum : sum;
        }
        to += outer.target_stride;
        from += outer.source_stride;
    }
}

template <size_t Terms>
Operation::Kernel choose_kernel(size_t terms, bool add, bool contiguous) {
    if constexpr (Terms == 0) {
        throw std::invalid_argument("an operation has no terms, or too many");
    } else {
        if (terms != Terms) return choose_kernel<Terms - 1>(terms, add, contiguous);
        if (add) return contiguous ? combine<Terms, true, true> : combine<Terms, true, false>;
        return contiguous ? combine<Terms, false, true> : combine<Terms, false, false>;
    }
}

bool continues(const Dimension &outer, const Dimension &inner) {
    return outer.target_stride == inner.extent * inner.target_stride &&
           outer.source_stride == inner.extent * inner.source_stride;
}

}  // namespace

Operation::Operation(int64_t first_row, double *target_, std::vector<const double *> sources_,
                     std::vector<double> weights_, const std::vector<Dimension> &dimensions,
                     bool add)
    : target(target_),
      sources(std::move(sources_)),
      weights(std::move(weights_)),
      rows_{first_row, first_row + dimensions.at(0).extent},
      dimensions_{dimensions[0]} {
    // Dimensions that follow each other in memory become one long loop.
    for (size_t d = 1; d < dimensions.size(); d++) {
        const Dimension &next = dimensions[d];
        Dimension &last = dimensions_.back();
        if (next.extent == 1) continue;
        if (!continues(last, next)) {
            dimensions_.push_back(next);
            continue;
        }
        if (dimensions_.size() == 1) per_row_ *= next.extent;
        last = {last.extent * next.extent, next.target_stride, next.source_stride};
    }
    const Dimension &inner = dimensions_.back();
    kernel_ = choose_kernel<most_terms>(weights.size(), add,
                                        inner.target_stride == 1 && inner.source_stride == 1);
}

Operation::Operation(double *target_, const double *source, Dimension line,
                     std::shared_ptr<Convolution> convolution, std::vector<Dimension> dimensions)
    : target(target_),
      sources{source},
      dimensions_(std::move(dimensions)),
      line_(line),
      convolution_(std::move(convolution)) {}

void Operation::run(Rows rows) const {
    const int64_t begin = std::max(rows.begin, rows_.begin), end = std::min(rows.end, rows_.end);
    if (begin >= end) return;
    if (convolution_) return convolve(0, 0, 0);
    const int64_t skipped = (begin - rows_.begin) * per_row_;
    descend(0, (end - begin) * per_row_, skipped * dimensions_[0].target_stride,
            skipped * dimensions_[0].source_stride);
}

inline void Operation::descend(size_t depth, int64_t extent, int64_t to, int64_t from) const {
    const Dimension here{extent, dimensions_[depth].target_stride,
                         dimensions_[depth].source_stride};
    const size_t left = dimensions_.size() - depth;
    if (left == 1) return kernel_(*this, to, from, {1, 0, 0}, here);
    if (left == 2) return kernel_(*this, to, from, here, dimensions_.back());
    for (int64_t i = 0; i < extent; i++)
        descend(depth + 1, dimensions_[depth + 1].extent, to + i * here.target_stride,
                from + i * here.source_stride);
}

void Operation::convolve(size_t depth, int64_t to, int64_t from) const {
    if (depth == dimensions_.size())
        return convolution_->apply(sources[0] + from, line_.source_stride, target + to,
                                   line_.target_stride, line_.extent);
    const Dimension &here = dimensions_[depth];
    for (int64_t i = 0; i < here.extent; i++)
        convolve(depth + 1, to + i * here.target_stride, from + i * here.source_stride);
}

GT_FOR_EACH_PROCESSOR bool all_finite(const double *values, int64_t count) {
    // Adding one to an exponent of all ones carries into the sign bit.
    constexpr uint64_t exponent = 0x7ffULL << 52, one = 1ULL << 52;
    uint64_t carried = 0;
    for (int64_t i = 0; i < count; i++) {
        uint64_t bits;
        std::memcpy(&bits, values + i, sizeof bits);
        carried |= (bits & exponent) + one;
    }
    return carried >> 63 == 0;
}

}  // namespace gaptooth
