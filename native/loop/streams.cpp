#include "streams.hpp"

#include <cfloat>
#include <cstddef>
#include <map>

namespace gaptooth {
namespace {

thread_local Stream *in_use;

uint64_t rotated(uint64_t word, int by) { return word << by | word >> (64 - by); }

}  // namespace

Stream::Stream(uint64_t seed) {
    for (uint64_t &word : words_) {  // by SplitMix64
        word = seed += 0x9E3779B97F4A7C15;
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9;
        word = (word ^ word >> 27) * 0x94D049BB133111EB;
        word ^= word >> 31;
    }
}

uint64_t Stream::next() {
    auto &[a, b, c, d] = words_;
    const uint64_t result = rotated(a + d, 23) + a, shifted = b << 17;
    c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted, d = rotated(d, 45);
    return result;
}

Stream::InUse::InUse(Stream *stream) : before_(in_use) { in_use = stream; }
Stream::InUse::~InUse() { in_use = before_; }

namespace {

#if defined __SIZEOF_FLOAT128__ && LDBL_MANT_DIG != 113
using Quad = __float128;
#else
using Quad = long double;
#endif

template <class Integer>
Integer of_31_bits(Stream &stream) {
    return Integer(stream.next() >> 33);
}

long of_either_sign(Stream &stream) { return int32_t(stream.next() >> 32); }

// In [0, 1). It takes no more bits than the type holds, or it could round up to 1.
template <class Real>
Real fraction(Stream &stream) {
    constexpr int bits = sizeof(Real) == 4 ? 24 : sizeof(Real) == 8 ? 53 : 63;
    return Real(int64_t(stream.next() >> (64 - bits))) / Real(uint64_t(1) << bits);
}

template <class Real>
void set_one(Stream &stream, Real *value) {
    *value = fraction<Real>(stream);
}

// An array of gfortran 8 and later.
template <class Real>
struct Descriptor {
    Real *base;
    ptrdiff_t offset;
    size_t element_size;
    int version;
    signed char rank, type;
    short attribute;
    ptrdiff_t span;
    struct {
        ptrdiff_t stride, low, high;
    } bounds[15];
};

template <class Real>
void set_along(Stream &stream, const Descriptor<Real> &array, int axis, Real *at) {
    const auto [stride, low, high] = array.bounds[axis];
    for (ptrdiff_t k = 0; k <= high - low; k++)
        axis ? set_along(stream, array, axis - 1, at + k * stride) : set_one(stream, at + k * stride);
}

template <class Real>
void set_all(Stream &stream, Descriptor<Real> *array) {
    set_along(stream, *array, array->rank - 1, array->base);
}

// The argument of gfortran's RAND and IRAND would seed them.
float old_fraction(Stream &stream, int *) { return fraction<float>(stream); }
int old_integer(Stream &stream, int *) { return 1 + int(stream.next() % (INT32_MAX - 1)); }

// `twin` tells apart two functions that draw alike.
template <auto draw, int twin = 0>
struct StandIn;

template <class Result, class... Arguments, Result (*draw)(Stream &, Arguments...), int twin>
struct StandIn<draw, twin> {
    static inline Result (*original)(Arguments...);

    static Result call(Arguments... arguments) {
        Stream *const stream = in_use;
        return stream ? draw(*stream, arguments...) : original(arguments...);
    }

    static uintptr_t of(uintptr_t address) {
        original = reinterpret_cast<decltype(original)>(address);
        return reinterpret_cast<uintptr_t>(call);
    }
};

const std::map<std::string_view, uintptr_t (*)(uintptr_t)> stand_ins = {
    {"rand", StandIn<of_31_bits<int>>::of},
    {"random", StandIn<of_31_bits<long>>::of},
    {"lrand48", StandIn<of_31_bits<long>, 1>::of},
    {"mrand48", StandIn<of_either_sign>::of},
    {"drand48", StandIn<fraction<double>>::of},
    {"_gfortran_rand", StandIn<old_fraction>::of},
    {"_gfortran_irand", StandIn<old_integer>::of},
    {"_gfortran_random_r4", StandIn<set_one<float>>::of},
    {"_gfortran_random_r8", StandIn<set_one<double>>::of},
    {"_gfortran_random_r10", StandIn<set_one<long double>>::of},
    {"_gfortran_random_r16", StandIn<set_one<Quad>, 1>::of},
    {"_gfortran_arandom_r4", StandIn<set_all<float>>::of},
    {"_gfortran_arandom_r8", StandIn<set_all<double>>::of},
    {"_gfortran_arandom_r10", StandIn<set_all<long double>>::of},
    {"_gfortran_arandom_r16", StandIn<set_all<Quad>, 1>::of},
};

}  // namespace

bool is_a_draw(std::string_view name) { return stand_ins.count(name); }

uintptr_t stand_in_for_draw(std::string_view name, uintptr_t original) {
    return stand_ins.at(name)(original);
}

}  // namespace gaptooth
