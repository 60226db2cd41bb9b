// Periodic convolution by FFT, for spectral coupling.
// The FFT is our own because it runs inside the loop, without Python, and must give the same bits
// on every rank. NumPy and SciPy export none to C, and FFTW would bring the GPL, a system library
// to install, and plans that depend on timing.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gaptooth {

// out[j] = sum over k of weights[k] * in[(first + j + k) % m], for any length m.
// Padding to a power of two makes one radix serve, so the wheel needs no FFT library.
class Convolution {
public:
    Convolution(const std::vector<double> &weights, int64_t first);
    void apply(const double *in, int64_t in_stride, double *out, int64_t out_stride, int64_t count);

private:
    // The spectrum stays in bit-reversed order: a pointwise product does not mind.
    void forward();
    void backward();

    int64_t length_, first_;
    std::vector<std::complex<double>> twiddles_, multiplier_, work_;
};

}  // namespace gaptooth
