// Wide vector instructions are chosen at run time, so one build runs on any x86-64.
#pragma once

namespace gaptooth {

#if defined(__x86_64__)
#define GT_WIDE __attribute__((target("avx2,fma"), flatten))
#define GT_WIDEST __attribute__((target("avx512f,avx512vl,avx512dq,avx2,fma"), flatten))
constexpr bool can_have_wide_vectors = true;
inline bool has_wide_vectors() {
    static const bool found = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    return found;
}
inline bool has_widest_vectors() {
    static const bool found = __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq");
    return found;
}
#else
#define GT_WIDE
#define GT_WIDEST
constexpr bool can_have_wide_vectors = false;
inline bool has_wide_vectors() { return false; }
inline bool has_widest_vectors() { return false; }
#endif

}  // namespace gaptooth
