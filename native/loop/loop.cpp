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
    bool stopped() const { return stopped_.load(); }
    void stop_after(int64_t steps) {
        stopped_.store(true);
        limit_.store(steps);
    }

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
    std::atomic<bool> stopped_{false};
    alignas(64) std::atomic<int> arrived_{0};
    alignas(64) std::atomic<int> round_{0};
    std::mutex mutex_;
};

Loop::Loop(Plan plan, std::shared_ptr<Teeth> teeth, Progress progress)
    : plan_(std::move(plan)),
      teeth_(std::move(teeth)),
      progress_(progress),
      impose_(parts_of(plan_.impose, {0, plan_.share_ends.back()})),
      report_(parts_of(plan_.passes[exchanging].report, {0, plan_.share_ends.back()})),
      local_(parts_of(plan_.passes[exchanging].local, {0, plan_.share_ends.back()})) {}

const std::vector<Loop::Job> &Loop::jobs_for(int threads) {
    std::vector<Job> &jobs = jobs_[threads];
    const int shares = int(plan_.share_ends.size());
    for (int thread = int(jobs.size()); thread < threads; thread++)
        jobs.push_back(job_of(thread * shares / threads, (thread + 1) * shares / threads));
    return jobs;
}

Loop::Job Loop::job_of(int first_share, int end_share) const {
    const auto start_of = [&](int share) { return share ? plan_.share_ends[share - 1] : 0; };
    const Rows rows{start_of(first_share), start_of(end_share)};
    Job job;
    for (int way = 0; way < ways; way++)
        for (const Stage &stage : plan_.passes[way].stages)
            job.stages[way].push_back(parts_of(stage.operations, rows));

    const int at_once = teeth_->minds_shares() ? 1 : end_share - first_share;
    for (int share = first_share; share < end_share; share += at_once) {
        const int64_t end = start_of(share + at_once);
        for (int64_t begin = start_of(share); begin < end; begin += plan_.block_rows) {
            const Rows block{begin, std::min(begin + plan_.block_rows, end)};
            Block &added = job.blocks.emplace_back(
                Block{share, begin * plan_.teeth_per_row, (block.end - begin) * plan_.teeth_per_row,
                      parts_of(plan_.impose, block), {}, {}});
            for (int way = 0; way < ways; way++) {
                added.local[way] = parts_of(plan_.passes[way].local, block);
                added.report[way] = parts_of(plan_.passes[way].report, block);
            }
        }
    }
    return job;
}

void Loop::create() {
    enter_thread(0);
    teeth_->create(&progress_.tooth(0));
    progress_.tooth(0) = -1;
}

void Loop::couple() {
    run_all(report_);
    Team alone(1, 1);
    run_stages(alone, 0, jobs_for(1)[0], exchanging);
    run_all(local_);
}

// A code that only reads its ghost points may leave anything in them, and results would show it.
// So `step` and `advance` end by writing them again.
void Loop::step(double t) {
    sweep(0, jobs_for(1)[0], t, std::nullopt, exchanging);
    run_all(impose_);
}

inline void Loop::run_stages(Team &team, int thread, const Job &job, Way way) {
    for (size_t k = 0; k < job.stages[way].size(); k++) {
        if (const Halo &halo = plan_.passes[way].stages[k].halo; halo.sent) {
            if (thread == 0) halo.swap(progress_.tooth(0));
            team.meet();
        }
        run_all(job.stages[way][k]);
        team.meet();
    }
}

inline bool Loop::sweep(int thread, const Job &job, double t, std::optional<Way> way, Way next) {
    volatile int64_t &current = progress_.tooth(thread);
    bool finite = true;
    for (const Block &block : job.blocks) {
        if (way) run_all(block.local[*way]);
        if (way != straight) run_all(block.impose);
        teeth_->step(block.share, block.first, block.count, t, &current);
        finite &= run_all(block.report[next]);
    }
    current = -1;
    return finite;
}

std::pair<int64_t, bool> Loop::advance(Span span, int threads) {
    const std::vector<Job> &jobs = jobs_for(threads);
    run_all(report_);
    const auto began = std::chrono::steady_clock::now();
    Team team(threads, span.count);
    std::vector<std::thread> helpers;
    for (int thread = 1; thread < threads; thread++)
        helpers.emplace_back([&, thread] { work(team, thread, jobs[thread], span); });
    work(team, 0, jobs[0], span);
    for (std::thread &helper : helpers) helper.join();
    const std::chrono::nanoseconds taken = std::chrono::steady_clock::now() - began;
    progress_.nanoseconds() = taken.count();
    if (team.failure) std::rethrow_exception(team.failure);
    run_all(impose_);
    return {team.limit(), !team.stopped()};
}

inline Way Loop::way_of(Span span, int64_t done) const {
    if (plan_.exchange_every > 1 && (span.first + done) % plan_.exchange_every) return between;
    return plan_.has_straight && done + 1 < span.count ? straight : exchanging;
}

void Loop::work(Team &team, int thread, const Job &job, Span span) {
    enter_thread(thread);
    for (int64_t done = 0; done < team.limit(); done++) {
        if (thread == 0) progress_.step() = span.first + done;
        if (span.walls) {
            if (thread == 0)
                std::copy_n(span.walls + done * plan_.wall_count, plan_.wall_count, plan_.walls);
            team.meet();
        }
        const Way way = way_of(span, done);
        run_stages(team, thread, job, way);

        const double t = span.origin + double(span.first + done) * plan_.dt;
        try {
            if (!sweep(thread, job, t, way, way_of(span, done + 1))) team.stop_after(done + 1);
        } catch (...) {
            team.fail(thread, progress_, done + 1);
        }
        team.meet();
    }
}

}  // namespace gaptooth
