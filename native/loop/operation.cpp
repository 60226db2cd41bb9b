#include "operation.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gaptooth {
namespace {

// Dimensions that follow each other in memory become one long loop.
std::vector<Dimension> merged(const std::vector<Dimension> &dimensions) {
    std::vector<Dimension> kept;
    for (const Dimension &next : dimensions) {
        if (next.extent == 1) continue;
        if (!kept.empty() && kept.back().target_stride == next.extent * next.target_stride &&
            kept.back().source_stride == next.extent * next.source_stride)
            kept.back() = {kept.back().extent * next.extent, next.target_stride,
                           next.source_stride};
        else
            kept.push_back(next);
    }
    return kept;
}

// The one that makes the best inner loop: contiguous if that fills a vector, or else long. A pair
// is what order 4 needs from beyond each end of the last axis.
Dimension take_best(std::vector<Dimension> &dimensions) {
    if (dimensions.empty()) return {1, 1, 1};
    const auto merit = [](const Dimension &each) {
        const int contiguous = (each.target_stride == 1) + (each.source_stride == 1);
        if (each == Dimension{2, 1, 1}) return std::pair(1, each.extent);
        return std::pair(each.extent % 8 && each.extent < 16 ? 0 : contiguous, each.extent);
    };
    const auto best = std::max_element(dimensions.begin(), dimensions.end(),
                                       [&](auto &a, auto &b) { return merit(a) < merit(b); });
    const Dimension taken = *best;
    dimensions.erase(best);
    return taken;
}

// Takes the innermost dimensions. Each line is followed by one that lies near it, still in cache.
std::vector<Offsets> take_starts(std::vector<Dimension> &dimensions, const Dimension &line) {
    constexpr size_t most = 1024;
    const auto stride = line.source_stride != 1 ? &Dimension::source_stride : &Dimension::target_stride;
    std::stable_sort(dimensions.begin(), dimensions.end(),
                     [&](auto &a, auto &b) { return a.*stride > b.*stride; });
    std::vector<Offsets> starts{{0, 0}};
    while (!dimensions.empty()) {
        const Dimension next = dimensions.back();
        const size_t inner = starts.size();
        if (inner > 1 && inner * next.extent > most) break;
        dimensions.pop_back();
        for (size_t k = inner; k < inner * next.extent; k++)
            starts.push_back({starts[k - inner].to + next.target_stride,
                              starts[k - inner].from + next.source_stride});
    }
    return starts;
}

}  // namespace

Operation::Operation(int64_t first_row, double *target, const std::vector<const double *> &sources,
                     const std::vector<double> &weights, std::vector<Dimension> dimensions,
                     bool add)
    : dimensions_(std::move(dimensions)), rows_{first_row, first_row + dimensions_.at(0).extent} {
    if (sources.empty() || sources.size() > Sum::most_terms || weights.size() != sources.size())
        throw std::invalid_argument("an operation has no terms, or too many");
    sum_.mode = add ? Sum::adding : Sum::setting;
    sum_.terms = sources.size();
    sum_.targets[0] = target;
    std::copy(sources.begin(), sources.end(), sum_.sources.begin());
    std::copy(weights.begin(), weights.end(), sum_.weights[0].begin());
}

Operation::Operation(double *target, const double *source, Dimension line,
                     std::shared_ptr<Convolution> convolution, std::vector<Dimension> dimensions)
    : dimensions_(std::move(dimensions)), convolution_(std::move(convolution)) {
    sum_.targets[0] = target;
    sum_.sources[0] = source;
    sum_.line = line;
}

bool Operation::absorb(const Operation &next) {
    if (convolution_ || next.convolution_ || sum_.mode != Sum::setting ||
        next.sum_.mode != Sum::setting || sum_.sources != next.sum_.sources ||
        rows_.begin != next.rows_.begin || dimensions_ != next.dimensions_)
        return false;
    sum_.mode = Sum::setting_two;
    sum_.targets[1] = next.sum_.targets[0];
    sum_.weights[1] = next.sum_.weights[0];
    return true;
}

std::optional<Operation> Operation::part(Rows rows) const {
    const int64_t begin = std::max(rows.begin, rows_.begin), end = std::min(rows.end, rows_.end);
    if (begin >= end) return std::nullopt;
    Operation part = *this;
    if (convolution_) return part;

    Sum &sum = part.sum_;
    const int64_t skipped = begin - rows_.begin;
    for (double *&target : sum.targets)
        if (target) target += skipped * dimensions_[0].target_stride;
    for (const double *&source : sum.sources)
        if (source) source += skipped * dimensions_[0].source_stride;
    part.dimensions_[0].extent = end - begin;
    part.dimensions_ = merged(part.dimensions_);
    sum.line = take_best(part.dimensions_);
    sum.starts = take_starts(part.dimensions_, sum.line);
    part.kernel_ = kernel_for(sum);
    return part;
}

bool Operation::descend(size_t depth, int64_t to, int64_t from) const {
    if (depth == dimensions_.size()) {
        if (kernel_) return kernel_(sum_, to, from);
        convolution_->apply(sum_.sources[0] + from, sum_.line.source_stride, sum_.targets[0] + to,
                            sum_.line.target_stride, sum_.line.extent);
        return true;
    }
    const Dimension &here = dimensions_[depth];
    bool finite = true;
    for (int64_t i = 0; i < here.extent; i++)
        finite &= descend(depth + 1, to + i * here.target_stride, from + i * here.source_stride);
    return finite;
}

Operations parts_of(const Operations &operations, Rows rows) {
    Operations parts;
    for (const Operation &operation : operations)
        if (auto part = operation.part(rows)) parts.push_back(std::move(*part));
    return parts;
}

}  // namespace gaptooth
