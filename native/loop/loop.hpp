// The stepping loop: couple, then write edges, step and report, block by block while in cache.
#pragma once

#include <functional>

#include "operation.hpp"
#include "progress.hpp"
#include "teeth.hpp"

namespace gaptooth {

// Reports to data. Threads wait for each other between the stages.
using Stages = std::vector<Operations>;

struct Watched {
    const double *values;
    int64_t per_row;
};

struct Plan {
    Operations impose, report;
    Stages exchange, between;  // on the steps that exchange reports, and on the others
    int64_t exchange_every;
    std::vector<Watched> watched;  // the loop stops when one of these is not finite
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
    // Returns the steps done: fewer than asked if the state stopped being finite.
    int64_t advance(Span span, int threads);

private:
    class Team;
    void work(Team &team, int thread, Span span);
    bool sweep(int thread, int share, Rows rows, double t);
    void restore_edges();
    Rows rows_of(int first_share, int end_share) const;

    Plan plan_;
    std::shared_ptr<Teeth> teeth_;
    Progress progress_;
};

}  // namespace gaptooth
