#include "operation.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "../dispatch.hpp"

namespace gaptooth {
namespace {

// Fusing is explicit, so that a loop's vector body and its scalar remainder round alike.
template <size_t Terms, size_t Targets, bool Contiguous, bool Fused>
void combine(const Operation &operation, int64_t to, int64_t from, const Dimension &outer,
             const Dimension &inner) {
    double weights[Targets * Terms], *targets[Targets];
    const double *sources[Terms];
    std::copy_n(operation.weights.data(), Targets * Terms, weights);
    for (size_t k = 0; k < Terms; k++) sources[k] = operation.sources[k];
    for (size_t k = 0; k < Targets; k++) targets[k] = operation.targets[k];
    const int64_t target_stride = Contiguous ? 1 : inner.target_stride;
    const int64_t source_stride = Contiguous ? 1 : inner.source_stride;
    const int64_t length = inner.extent;

    const auto sweep = [&](auto add) {
#pragma GCC ivdep
        for (int64_t i = 0; i < length; i++) {
            double values[Terms];
            for (size_t k = 0; k < Terms; k++) values[k] = sources[k][from + i * source_stride];
            for (size_t each = 0; each < Targets; each++) {
                const double *row = weights + each * Terms;
                double sum = row[0] * values[0];
                for (size_t k = 1; k < Terms; k++)
                    sum = Fused ? __builtin_fma(row[k], values[k], sum) : row[k] * values[k] + sum;
                double &entry = targets[each][to + i * target_stride];
                entry = add ? entry + sum : sum;
            }
        }
    };
    for (int64_t line = 0; line < outer.extent; line++) {
        if (Targets == 1 && operation.add)
            sweep(std::true_type());
        else
            sweep(std::false_type());
        to += outer.target_stride;
        from += outer.source_stride;
    }
}

template <size_t Terms, size_t Targets, bool Contiguous>
GT_WIDE void combine_wide(const Operation &operation, int64_t to, int64_t from,
                          const Dimension &outer, const Dimension &inner) {
    combine<Terms, Targets, Contiguous, true>(operation, to, from, outer, inner);
}

template <size_t Targets, size_t Terms = Operation::most_terms>
Operation::Kernel choose_kernel(size_t terms, const Dimension &inner) {
    if constexpr (Terms == 0) {
        throw std::invalid_argument("an operation has no terms, or too many");
    } else {
        if (terms != Terms) return choose_kernel<Targets, Terms - 1>(terms, inner);
        if (!has_wide_vectors()) return combine<Terms, Targets, false, false>;
        if (inner.target_stride == 1 && inner.source_stride == 1)
            return combine_wide<Terms, Targets, true>;
        return combine_wide<Terms, Targets, false>;
    }
}

bool continues(const Dimension &outer, const Dimension &inner) {
    return outer.target_stride == inner.extent * inner.target_stride &&
           outer.source_stride == inner.extent * inner.source_stride;
}

}  // namespace

Operation::Operation(int64_t first_row, double *target, std::vector<const double *> sources_,
                     std::vector<double> weights_, const std::vector<Dimension> &dimensions,
                     bool add_)
    : targets{target},
      sources(std::move(sources_)),
      weights(std::move(weights_)),
      add(add_),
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
    kernel_ = choose_kernel<1>(sources.size(), dimensions_.back());
}

bool Operation::absorb(const Operation &next) {
    const auto same = [](const Dimension &a, const Dimension &b) {
        return a.extent == b.extent && a.target_stride == b.target_stride &&
               a.source_stride == b.source_stride;
    };
    if (!kernel_ || !next.kernel_ || add || next.add || targets.size() > 1 ||
        sources != next.sources || rows_.begin != next.rows_.begin || rows_.end != next.rows_.end ||
        !std::equal(dimensions_.begin(), dimensions_.end(), next.dimensions_.begin(),
                    next.dimensions_.end(), same))
        return false;
    targets.push_back(next.targets[0]);
    weights.insert(weights.end(), next.weights.begin(), next.weights.end());
    kernel_ = choose_kernel<2>(sources.size(), dimensions_.back());
    return true;
}

Operation::Operation(double *target, const double *source, Dimension line,
                     std::shared_ptr<Convolution> convolution, std::vector<Dimension> dimensions)
    : targets{target},
      sources{source},
      dimensions_(std::move(dimensions)),
      line_(line),
      convolution_(std::move(convolution)) {}

void Operation::descend(size_t depth, const Dimension &here, int64_t to, int64_t from) const {
    if (depth + 2 == dimensions_.size()) return kernel_(*this, to, from, here, dimensions_.back());
    for (int64_t i = 0; i < here.extent; i++)
        descend(depth + 1, dimensions_[depth + 1], to + i * here.target_stride,
                from + i * here.source_stride);
}

void Operation::convolve(size_t depth, int64_t to, int64_t from) const {
    if (depth == dimensions_.size())
        return convolution_->apply(sources[0] + from, line_.source_stride, targets[0] + to,
                                   line_.target_stride, line_.extent);
    const Dimension &here = dimensions_[depth];
    for (int64_t i = 0; i < here.extent; i++)
        convolve(depth + 1, to + i * here.target_stride, from + i * here.source_stride);
}

bool all_finite(const double *values, int64_t count) {
    return on_this_processor([=] {
        // Adding one to an exponent of all ones carries into the sign bit.
        constexpr uint64_t exponent = 0x7ffULL << 52, one = 1ULL << 52;
        uint64_t carried = 0;
        for (int64_t i = 0; i < count; i++) {
            uint64_t bits;
            std::memcpy(&bits, values + i, sizeof bits);
            carried |= (bits & exponent) + one;
        }
        return carried >> 63 == 0;
    });
}

}  // namespace gaptooth
