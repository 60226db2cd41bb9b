#include "sums.hpp"

#include <type_traits>

#include "../dispatch.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace gaptooth {
namespace {

// The vectors are explicit: the compiler's own take long to set up, and a step may be 100 ns.
constexpr int lanes = 4;
typedef double Vector __attribute__((vector_size(lanes * sizeof(double))));
typedef uint64_t Bits __attribute__((vector_size(sizeof(Vector))));

void load(double &value, const double *from, int64_t) { value = *from; }
void store(double *to, int64_t, double value) { *to = value; }

void load(Vector &value, const double *from, int64_t stride) {
    value = Vector{from[0], from[stride], from[2 * stride], from[3 * stride]};
}

void store(double *to, int64_t stride, const Vector &value) {
    for (int lane = 0; lane < lanes; lane++) to[lane * stride] = value[lane];
}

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
#endif

// x - x has no bit set unless x is infinite or NaN.
class Watch {
public:
    void see(double value) { scalars_ |= value - value != 0; }
    void see(const Vector &value) { vectors_ |= Bits(value - value); }
    bool all_finite() const {
        return !(scalars_ | vectors_[0] | vectors_[1] | vectors_[2] | vectors_[3]);
    }

private:
    uint64_t scalars_ = 0;
    Bits vectors_{};
};

template <size_t Terms, Sum::Mode Mode, bool Contiguous, bool Fused>
void combine_line(const Sum &sum, int64_t to, int64_t from, Watch &watch) {
    constexpr size_t Targets = Mode == Sum::setting_two ? 2 : 1;
    const int64_t target_stride = Contiguous ? 1 : sum.line.target_stride;
    const int64_t source_stride = Contiguous ? 1 : sum.line.source_stride;

    const auto entry = [&](auto value, int64_t i) {
        decltype(value) totals[Targets];
        load(value, sum.sources[0] + from + i * source_stride, source_stride);
        for (size_t each = 0; each < Targets; each++) totals[each] = sum.weights[each][0] * value;
#pragma GCC unroll 16
        for (size_t k = 1; k < Terms; k++) {
            load(value, sum.sources[k] + from + i * source_stride, source_stride);
#pragma GCC unroll 2
            for (size_t each = 0; each < Targets; each++)
                accumulate(std::bool_constant<Fused>(), totals[each], sum.weights[each][k], value);
        }
        if (Mode == Sum::adding) {
            load(value, sum.targets[0] + to + i * target_stride, target_stride);
            totals[0] += value;
        }
        if (Targets == 1) watch.see(totals[0]);
        for (size_t each = 0; each < Targets; each++)
            store(sum.targets[each] + to + i * target_stride, target_stride, totals[each]);
    };
    const int64_t rest = sum.line.extent & (lanes - 1), whole = sum.line.extent - rest;
    for (int64_t i = 0; i < whole; i += lanes) entry(Vector{}, i);
    for (int64_t i = 0; i < rest; i++) entry(0.0, whole + i);
}

template <size_t Terms, Sum::Mode Mode, bool Contiguous, bool OneLine, bool Fused>
bool combine(const Sum &sum, int64_t to, int64_t from) {
    Watch watch;
    for (int64_t k = 0; k < (OneLine ? 1 : sum.lines.extent); k++)
        combine_line<Terms, Mode, Contiguous, Fused>(sum, to + k * sum.lines.target_stride,
                                                     from + k * sum.lines.source_stride, watch);
    return watch.all_finite();
}

// `restrict` lets the weights stay in registers across the stores.
template <size_t Terms, Sum::Mode Mode, bool Contiguous, bool OneLine>
GT_WIDE bool combine_wide(const Sum &__restrict sum, int64_t to, int64_t from) {
    return combine<Terms, Mode, Contiguous, OneLine, can_have_wide_vectors>(sum, to, from);
}

template <Sum::Mode Mode, size_t Terms = Sum::most_terms>
SumKernel kernel_in_mode(const Sum &sum) {
    if constexpr (Terms > 1)
        if (sum.terms < Terms) return kernel_in_mode<Mode, Terms - 1>(sum);
    if (!has_wide_vectors()) return combine<Terms, Mode, false, false, false>;
    const bool contiguous = sum.line.target_stride == 1 && sum.line.source_stride == 1;
    if (sum.lines.extent == 1)
        return contiguous ? combine_wide<Terms, Mode, true, true>
                          : combine_wide<Terms, Mode, false, true>;
    return contiguous ? combine_wide<Terms, Mode, true, false>
                      : combine_wide<Terms, Mode, false, false>;
}

}  // namespace

SumKernel kernel_for(const Sum &sum) {
    if (sum.mode == Sum::adding) return kernel_in_mode<Sum::adding>(sum);
    if (sum.mode == Sum::setting) return kernel_in_mode<Sum::setting>(sum);
    return kernel_in_mode<Sum::setting_two>(sum);
}

}  // namespace gaptooth
