// Wide vector instructions are chosen at run time, so one build runs on any x86-64.
#pragma once

namespace gaptooth {

#if defined(__x86_64__)
#define GT_WIDE __attribute__((target("avx2,fma"), flatten))
constexpr bool can_have_wide_vectors = true;
inline bool has_wide_vectors() {
    static const bool found = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    return found;
}
#else
#define GT_WIDE
constexpr bool can_have_wide_vectors = false;
inline bool has_wide_vectors() { return false; }
#endif

template <class Work>
GT_WIDE auto with_wide_vectors(const Work &work) {
    return work();
}

// Compiles `work`, and all that it calls, for both kinds of processor.
template <class Work>
__attribute__((flatten)) auto on_this_processor(const Work &work) {
    return has_wide_vectors() ? with_wide_vectors(work) : work();
}

}  // namespace gaptooth
