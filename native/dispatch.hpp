// Wide vector instructions are chosen when the library loads, so one build runs on any x86-64.
#pragma once

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define GT_FOR_EACH_PROCESSOR __attribute__((target_clones("avx2", "default")))
#else
#define GT_FOR_EACH_PROCESSOR
#endif
