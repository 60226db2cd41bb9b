#include "fourier.hpp"

#include <cmath>

namespace gaptooth {
namespace {

using Complex = std::complex<double>;

// std::complex's own product calls a slow routine to sort out infinities.
Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace

Convolution::Convolution(const std::vector<double> &weights, int64_t first)
    : length_(static_cast<int64_t>(weights.size())), first_(first) {
    size_t size = 1;
    while (size < weights.size()) size *= 2;
    if (size != weights.size()) size *= 2;

    twiddles_.resize(size);
    for (size_t half = 1; half < size; half *= 2)
        for (size_t k = 0; k < half; k++)
            twiddles_[half + k] = std::polar(1.0, -M_PI * double(k) / double(half));

    work_.assign(size, 0.0);
    for (size_t k = 0; k < weights.size(); k++) work_[k] = weights[k] / double(size);
    forward();
    for (Complex value : work_) multiplier_.push_back(std::conj(value));
}

void Convolution::apply(const double *in, int64_t in_stride, double *out, int64_t out_stride,
                        int64_t count) {
    int64_t j = 0;
    for (Complex &value : work_) {
        value = in[j * in_stride];
        if (++j == length_) j = 0;
    }
    forward();
    for (size_t k = 0; k < work_.size(); k++) work_[k] = times(work_[k], multiplier_[k]);
    backward();
    for (j = 0; j < count; j++) out[j * out_stride] = work_[first_ + j].real();
}

void Convolution::forward() {
    for (size_t half = work_.size() / 2; half > 0; half /= 2)
        for (size_t start = 0; start < work_.size(); start += 2 * half)
            for (size_t k = start; k < start + half; k++) {
                const Complex a = work_[k], b = work_[k + half];
                work_[k] = a + b;
                work_[k + half] = times(a - b, twiddles_[half + k - start]);
            }
}

void Convolution::backward() {
    for (size_t half = 1; half < work_.size(); half *= 2)
        for (size_t start = 0; start < work_.size(); start += 2 * half)
            for (size_t k = start; k < start + half; k++) {
                const Complex a = work_[k];
                const Complex b = times(work_[k + half], std::conj(twiddles_[half + k - start]));
                work_[k] = a + b;
                work_[k + half] = a - b;
            }
}

}  // namespace gaptooth
