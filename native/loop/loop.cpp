#include "loop.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <thread>

namespace gaptooth {

// The threads of one call: their barrier, and their verdict on when to stop.
class Loop::Team {
public:
    Team(int size_, int64_t steps) : size(size_), limit_(steps) {}

    void meet() {
        if (size == 1) return;
        const int round = round_.load();
        if (arrived_.fetch_add(1) + 1 == size) {
            arrived_.store(0);
            round_.store(round + 1);
            return;
        }
        // Steps last microseconds, too short to sleep; yielding keeps a crowded machine moving.
        for (int spins = 0; round_.load() == round; spins++)
            if (spins > 2000) std::this_thread::yield();
    }

    int64_t limit() const { return limit_.load(std::memory_order_relaxed); }
    void stop_after(int64_t steps) { limit_.store(steps); }

    void fail(int thread, Progress progress, int64_t steps) {
        const std::lock_guard<std::mutex> lock(mutex_);
        if (!failure || thread < progress.culprit()) {
            failure = std::current_exception();
            progress.culprit() = thread;
        }
        stop_after(steps);
    }

    const int size;
    std::exception_ptr failure;

private:
    alignas(64) std::atomic<int64_t> limit_;
    alignas(64) std::atomic<int> arrived_{0};
    alignas(64) std::atomic<int> round_{0};
    std::mutex mutex_;
};

Loop::Loop(Plan plan, std::shared_ptr<Teeth> teeth, Progress progress)
    : plan_(std::move(plan)), teeth_(std::move(teeth)), progress_(progress) {}

Rows Loop::rows_of(int first_share, int end_share) const {
    return {first_share ? plan_.share_ends[first_share - 1] : 0, plan_.share_ends[end_share - 1]};
}

void Loop::create() {
    enter_thread(0);
    teeth_->create(&progress_.tooth(0));
    progress_.tooth(0) = -1;
}

void Loop::couple() {
    const Rows all{0, plan_.share_ends.back()};
    run_all(plan_.report, all);
    if (plan_.fetch_halo) plan_.fetch_halo();
    for (const Operations &stage : plan_.exchange) run_all(stage, all);
}

void Loop::step(double t) {
    for (int share = 0; share < int(plan_.share_ends.size()); share++)
        sweep(0, share, rows_of(share, share + 1), t);
    restore_edges();
}

// A code that only reads its ghost points may leave anything in them, and results would show it.
void Loop::restore_edges() { run_all(plan_.impose, {0, plan_.share_ends.back()}); }

bool Loop::sweep(int thread, int share, Rows rows, double t) {
    bool finite = true;
    for (int64_t begin = rows.begin; begin < rows.end; begin += plan_.block_rows) {
        const Rows block{begin, std::min(begin + plan_.block_rows, rows.end)};
        const int64_t count = block.end - block.begin;
        run_all(plan_.impose, block);
        teeth_->step(share, begin * plan_.teeth_per_row, count * plan_.teeth_per_row, t,
                     &progress_.tooth(thread));
        run_all(plan_.report, block);
        for (const Watched &watched : plan_.watched)
            finite &= all_finite(watched.values + begin * watched.per_row, count * watched.per_row);
    }
    progress_.tooth(thread) = -1;
    return finite;
}

int64_t Loop::advance(Span span, int threads) {
    run_all(plan_.report, {0, plan_.share_ends.back()});
    const auto began = std::chrono::steady_clock::now();
    Team team(threads, span.count);
    std::vector<std::thread> helpers;
    for (int thread = 1; thread < threads; thread++)
        helpers.emplace_back([&, thread] { work(team, thread, span); });
    work(team, 0, span);
    for (std::thread &helper : helpers) helper.join();
    progress_.nanoseconds() = (std::chrono::steady_clock::now() - began) / std::chrono::nanoseconds(1);
    if (team.failure) std::rethrow_exception(team.failure);
    restore_edges();
    return team.limit();
}

void Loop::work(Team &team, int thread, Span span) {
    enter_thread(thread);
    const int shares = int(plan_.share_ends.size());
    const int first_share = thread * shares / team.size;
    const int end_share = (thread + 1) * shares / team.size;
    const Rows rows = rows_of(first_share, end_share);
    const int at_once = teeth_->minds_shares() ? 1 : end_share - first_share;
    int64_t cycle = span.first % plan_.exchange_every;

    for (int64_t done = 0; done < team.limit(); done++) {
        if (thread == 0) {
            progress_.step() = span.first + done;
            if (cycle == 0 && plan_.fetch_halo) plan_.fetch_halo();
        }
        if (span.walls) {
            if (thread == 0)
                std::copy_n(span.walls + done * plan_.wall_count, plan_.wall_count, plan_.walls);
            team.meet();
        }
        for (const Operations &stage : cycle == 0 ? plan_.exchange : plan_.between) {
            run_all(stage, rows);
            team.meet();
        }
        if (++cycle == plan_.exchange_every) cycle = 0;

        const double t = span.origin + double(span.first + done) * plan_.dt;
        try {
            for (int share = first_share; share < end_share; share += at_once)
                if (!sweep(thread, share, rows_of(share, share + at_once), t))
                    team.stop_after(done + 1);
        } catch (...) {
            team.fail(thread, progress_, done + 1);
        }
        team.meet();
    }
}

}  // namespace gaptooth
