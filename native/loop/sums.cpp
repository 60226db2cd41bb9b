#include "sums.hpp"

#include <algorithm>
#include <cstring>
#include <type_traits>

#include "../dispatch.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace gaptooth {
namespace {

// The vectors are explicit: the compiler's own take long to set up, and a step may be 100 ns.
typedef double Pair __attribute__((vector_size(2 * sizeof(double))));
typedef double Vector __attribute__((vector_size(4 * sizeof(double))));
typedef double Widest __attribute__((vector_size(8 * sizeof(double))));

// Which of a sum's arrays are known to be contiguous along its line.
enum Contiguous { neither, sources, both };

void load(double &value, const double *from, int64_t) { value = *from; }
void store(double *to, int64_t, double value) { *to = value; }

void load(Vector &value, const double *from, int64_t stride) {
    value = Vector{from[0], from[stride], from[2 * stride], from[3 * stride]};
}

void store(double *to, int64_t stride, const Vector &value) {
    for (int lane = 0; lane < 4; lane++) to[lane * stride] = value[lane];
}

// Only for contiguous arrays.
template <class Lanes>
void load(Lanes &value, const double *from, int64_t) { std::memcpy(&value, from, sizeof value); }

template <class Lanes>
void store(double *to, int64_t, const Lanes &value) { std::memcpy(to, &value, sizeof value); }

// So is the fusing, so that the vectors and the remainder of a line round alike.
template <class Value>
void accumulate(std::false_type, Value &total, double weight, const Value &value) {
    total += weight * value;
}

#if defined(__x86_64__)
GT_WIDE void accumulate(std::true_type, double &total, double weight, double value) {
    total = __builtin_fma(weight, value, total);
}

GT_WIDE void accumulate(std::true_type, Vector &total, double weight, Vector &value) {
    asm("" : "+x"(value));  // or it is loaded anew for each target
    total = _mm256_fmadd_pd(_mm256_set1_pd(weight), value, total);
}

GT_WIDEST void accumulate(std::true_type, Widest &total, double weight, Widest &value) {
    asm("" : "+v"(value));
    total = _mm512_fmadd_pd(_mm512_set1_pd(weight), value, total);
}
#endif

// x - x has no bit set unless x is infinite or NaN.
template <class Lanes>
class Watch {
public:
    void see(double value) { scalars_ |= value - value != 0; }
    void see(const Lanes &value) { vectors_ |= Bits(value - value); }
    bool all_finite() const {
        uint64_t bits = scalars_;
        for (size_t lane = 0; lane < sizeof(Lanes) / sizeof(double); lane++) bits |= vectors_[lane];
        return !bits;
    }

private:
    using Bits = decltype(Lanes{} < Lanes{});
    uint64_t scalars_ = 0;
    Bits vectors_{};
};

template <class Lanes, size_t Terms, Sum::Mode Mode, Contiguous Known, bool Fused>
bool combine(const Sum &sum, int64_t to, int64_t from) {
    constexpr size_t Targets = Mode == Sum::setting_two ? 2 : 1;
    constexpr int lanes = sizeof(Lanes) / sizeof(double);
    const int64_t target_stride = Known == both ? 1 : sum.line.target_stride;
    const int64_t source_stride = Known != neither ? 1 : sum.line.source_stride;
    Watch<Lanes> watch;

    std::array<double *, Targets> targets;
    std::array<const double *, Terms> terms;
    for (size_t each = 0; each < Targets; each++) targets[each] = sum.targets[each] + to;
#pragma GCC unroll 16
    for (size_t k = 0; k < Terms; k++) terms[k] = sum.sources[k] + from;

    const auto entry = [&](auto value, Offsets at) {
        decltype(value) totals[Targets];
        load(value, terms[0] + at.from, source_stride);
        for (size_t each = 0; each < Targets; each++) totals[each] = sum.weights[each][0] * value;
#pragma GCC unroll 16
        for (size_t k = 1; k < Terms; k++) {
            load(value, terms[k] + at.from, source_stride);
#pragma GCC unroll 2
            for (size_t each = 0; each < Targets; each++)
                accumulate(std::bool_constant<Fused>(), totals[each], sum.weights[each][k], value);
        }
        if (Mode == Sum::adding) {
            load(value, targets[0] + at.to, target_stride);
            totals[0] += value;
        }
        if (Targets == 1) watch.see(totals[0]);
        for (size_t each = 0; each < Targets; each++)
            store(targets[each] + at.to, target_stride, totals[each]);
    };
    // These points of every line, so many at a time.
    const auto along_all = [&](auto value, int64_t begin, int64_t end) {
        constexpr int width = sizeof value / sizeof(double);
        if (begin == end) return;
        for (const Offsets start : sum.starts)
#pragma GCC unroll 1
            for (int64_t i = begin; i < end; i += width)
                entry(value, {start.to + i * target_stride, start.from + i * source_stride});
    };
    // Strided lines are taken a stretch at a time, which stays in cache from one to the next.
    const int64_t extent = sum.line.extent, whole = extent - extent % lanes;
    const int64_t stretch = Known == both || sum.starts.size() == 1 ? extent : 32;
    for (int64_t begin = 0; begin < whole; begin += stretch)
        along_all(Lanes{}, begin, std::min(begin + stretch, whole));
    along_all(0.0, whole, extent);
    return watch.all_finite();
}

// `restrict` lets the weights stay in registers across the stores.
template <size_t Terms, Sum::Mode Mode, Contiguous Known>
GT_WIDE bool combine_wide(const Sum &__restrict sum, int64_t to, int64_t from) {
    return combine<Vector, Terms, Mode, Known, can_have_wide_vectors>(sum, to, from);
}

template <size_t Terms, Sum::Mode Mode>
GT_WIDEST bool combine_widest(const Sum &__restrict sum, int64_t to, int64_t from) {
    return combine<Widest, Terms, Mode, both, can_have_wide_vectors>(sum, to, from);
}

template <Sum::Mode Mode, size_t Terms = Sum::most_terms>
SumKernel kernel_in_mode(const Sum &sum) {
    if constexpr (Terms > 1)
        if (sum.terms < Terms) return kernel_in_mode<Mode, Terms - 1>(sum);
    if constexpr (Terms == 1)
        if (sum.line == Dimension{2, 1, 1}) return combine<Pair, 1, Mode, both, false>;
    if (!has_wide_vectors()) return combine<Vector, Terms, Mode, neither, false>;
    if (sum.line.source_stride != 1) return combine_wide<Terms, Mode, neither>;
    if (sum.line.target_stride != 1) return combine_wide<Terms, Mode, sources>;
    const bool fills_them = sum.line.extent % 8 < 4 || sum.line.extent > 64;
    return has_widest_vectors() && fills_them ? combine_widest<Terms, Mode>
                                              : combine_wide<Terms, Mode, both>;
}

}  // namespace

SumKernel kernel_for(const Sum &sum) {
    if (sum.mode == Sum::adding) return kernel_in_mode<Sum::adding>(sum);
    if (sum.mode == Sum::setting) return kernel_in_mode<Sum::setting>(sum);
    return kernel_in_mode<Sum::setting_two>(sum);
}

}  // namespace gaptooth
