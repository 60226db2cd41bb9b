// Where the loop is, kept in memory that outlives a crash of the process running it.
#pragma once

#include <cstdint>

namespace gaptooth {

// Each entry has a cache line to itself. Entry 0 holds the step, the thread that failed, and how
// long the last call took. Entry 1 + k holds the tooth that thread k is in, or -1.
struct Progress {
    static constexpr int stride = 16;
    volatile int64_t *entries;

    volatile int64_t &step() const { return entries[0]; }
    volatile int64_t &culprit() const { return entries[1]; }
    volatile int64_t &nanoseconds() const { return entries[2]; }
    volatile int64_t &tooth(int thread) const { return entries[(1 + thread) * stride]; }
};

// Says which of the loop's threads the caller is.
void enter_thread(int thread);

// For a worker process: records the thread that exits or crashes, and dies with `parent`.
void become_worker(Progress progress, int parent);

}  // namespace gaptooth
