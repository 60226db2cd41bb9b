// The stepping loop: couple, then write edges, step and report, block by block while in cache.
#pragma once

#include <map>
#include <utility>

#include "halo.hpp"
#include "progress.hpp"
#include "teeth.hpp"

namespace gaptooth {

// Threads wait for each other after a stage, which may read other rows than those it writes.
struct Stage {
    Halo halo;  // what it first needs from other ranks, if `sent` is set
    Operations operations;
};

// Reports to data, and data into the edges. What is `local` needs only its own rows, so it is done
// block by block.
struct Pass {
    std::vector<Stage> stages;
    Operations local;
    Operations report;  // taken after the step before; the loop stops when one is not finite
};

// On the steps that exchange reports; on the others; and on steps whose data nobody will ask for,
// which goes straight into the edges.
enum Way { exchanging, between, straight, ways };

struct Plan {
    Operations impose;
    std::array<Pass, ways> passes;
    bool has_straight;
    int64_t exchange_every;
    double *walls;
    int64_t wall_count;
    std::vector<int64_t> share_ends;  // in rows; a thread takes whole shares
    int64_t teeth_per_row, block_rows;
    double dt;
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
        Operations impose;
        std::array<Operations, ways> local, report;
    };

    // One thread's part of the plan.
    struct Job {
        std::array<std::vector<Operations>, ways> stages;
        std::vector<Block> blocks;
    };

    const std::vector<Job> &jobs_for(int threads);
    Job job_of(int first_share, int end_share) const;
    Way way_of(Span span, int64_t done) const;
    void work(Team &team, int thread, const Job &job, Span span);
    void run_stages(Team &team, int thread, const Job &job, Way way);
    bool sweep(int thread, const Job &job, double t, std::optional<Way> way, Way next);

    Plan plan_;
    std::shared_ptr<Teeth> teeth_;
    Progress progress_;
    Operations impose_, report_, local_;  // on all rows
    std::map<int, std::vector<Job>> jobs_;  // by the number of threads
};

}  // namespace gaptooth
