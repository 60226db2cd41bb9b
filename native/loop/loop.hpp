// The stepping loop: couple, then write edges, step and report, block by block while in cache.
#pragma once

#include <functional>
#include <map>
#include <utility>

#include "operation.hpp"
#include "progress.hpp"
#include "teeth.hpp"

namespace gaptooth {

// Reports to data. Threads wait for each other between the stages.
using Stages = std::vector<Operations>;

struct Plan {
    Operations impose, report;  // the loop stops when a report is not finite
    Stages exchange, between;  // on the steps that exchange reports, and on the others
    int64_t exchange_every;
    double *walls;
    int64_t wall_count;
    std::vector<int64_t> share_ends;  // in rows; a thread takes whole shares
    int64_t teeth_per_row, block_rows;
    double dt;
    std::function<void()> fetch_halo;  // set when other processes hold some of the teeth
};

// The steps first .. first + count - 1, of which step k starts at origin + k * dt.
struct Span {
    double origin;
    int64_t first, count;
    const double *walls;  // a row for each step, or nullptr for walls that do not change
};

class Loop {
public:
    Loop(Plan plan, std::shared_ptr<Teeth> teeth, Progress progress);

    void create();
    void couple();       // data from the state, by a full exchange
    void step(double t);  // one step with the data as it stands
    // Returns the steps done, and whether the reports stayed finite. It stops when one does not.
    std::pair<int64_t, bool> advance(Span span, int threads);

    std::shared_ptr<Teeth> teeth() const { return teeth_; }
    volatile int64_t &current_tooth() const { return progress_.tooth(0); }  // of the first thread

private:
    class Team;

    struct Block {
        int share;
        int64_t first, count;  // of teeth
        Operations impose, report;
    };

    // One thread's part of the plan.
    struct Job {
        Stages exchange, between;
        std::vector<Block> blocks;
    };

    const std::vector<Job> &jobs_for(int threads);
    Job job_of(int first_share, int end_share) const;
    void work(Team &team, int thread, const Job &job, Span span);
    bool sweep(int thread, const Job &job, double t);

    Plan plan_;
    std::shared_ptr<Teeth> teeth_;
    Progress progress_;
    Operations impose_, report_;  // on all rows
    std::map<int, std::vector<Job>> jobs_;  // by the number of threads
};

}  // namespace gaptooth
