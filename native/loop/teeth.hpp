// The loop's view of a simulator, and its implementation over the tooth ABI.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "gaptooth.h"
#include "allocation.hpp"
#include "streams.hpp"

namespace gaptooth {

struct ToothFailure : std::runtime_error {
    using std::runtime_error::runtime_error;
};

class Teeth {
public:
    virtual ~Teeth() = default;
    virtual void create(volatile int64_t *current) = 0;
    // Whether each share must be stepped in a call of its own.
    virtual bool minds_shares() const { return false; }
    // Calls for different shares may run at once.
    virtual void step(int share, int64_t first, int64_t count, double t,
                      volatile int64_t *current) = 0;
};

// One loaded copy of a code.
struct Copy {
    decltype(&gt_create) create;
    decltype(&gt_write) write;
    decltype(&gt_step) step;
    decltype(&gt_read) read;
    decltype(&gt_destroy) destroy;
    decltype(&gt_step_many) step_many;
    decltype(&gt_save) save;
    decltype(&gt_restore) restore;
    std::vector<Region> globals;      // swapped for each tooth, if the copy serves several
    std::vector<Region> own_globals;  // if it serves one
    std::vector<uintptr_t> libraries;  // the base of each
    Habits habits;
};

struct Setup {
    gt_tooth common;
    gt_batch batch;
    std::vector<std::string> names;
    std::vector<double> parameters;
    std::vector<const double *> data;
    std::vector<int64_t> face_sizes;
    std::vector<int32_t> phases, axis_phases;
    std::vector<uint64_t> seeds;
    const int64_t *indices;
    size_t state_bytes;               // of all the teeth
    std::vector<int64_t> share_ends;  // the last one is the number of teeth
    int64_t globals_offset;           // where in a tooth's memory its globals are kept
    int64_t stream_offset;            // and its random stream; -1 if it has none
};

class CompiledTeeth : public Teeth {
public:
    // There is one copy for all, one for each share, or one for each tooth.
    // `loading` holds what the constructors of their globals have allocated.
    CompiledTeeth(Setup setup, std::vector<Copy> copies, const Ledger &loading);
    ~CompiledTeeth() override;
    void create(volatile int64_t *current) override;
    bool minds_shares() const override { return one_by_one_ || copies_[0].create; }
    void step(int share, int64_t first, int64_t count, double t,
              volatile int64_t *current) override;

    // For checkpoints.
    int64_t count() const { return setup_.share_ends.back(); }
    void *instance(int64_t tooth) const { return instances_.empty() ? nullptr : instances_[tooth]; }
    const Copy &copy_for(int64_t tooth) const;
    const std::vector<Ledger> &ledgers() const { return ledgers_; }
    const Stack *stack_of(int64_t tooth) const;  // or nullptr
    Ledger &ledger_for_a_call(int64_t tooth);
    uint64_t calls_so_far();  // every later call, in any ledger, has a higher number
    std::vector<Region> regions_of(int64_t tooth) const;  // its memory, then its own globals
    bool lends(uintptr_t address) const;                  // whether gt_tooth hands it to the code
    std::vector<Region> lent_to(int64_t tooth) const;     // the tooth's own part of all that
    bool glue_saves() const { return copies_[0].save; }
    void save(int64_t tooth, std::string &record);
    void restore(int64_t tooth, std::string_view record);

private:
    int share_of(int64_t tooth) const;
    void free_what_is_left();
    const Copy &copy_for(int share, int64_t tooth) const;
    char *globals_of(int64_t tooth) const;
    Stream *stream_of(int64_t tooth) const;  // or nullptr
    double *tallies_of(int64_t tooth) const;  // or nullptr
    void create_one(const Copy &copy, int64_t tooth);
    void step_one(const Copy &copy, int64_t tooth, double t, std::vector<double> &data);
    static double parameter(const gt_tooth *tooth, const char *name);

    Setup setup_;
    std::vector<Copy> copies_;
    std::vector<void *> instances_;
    std::vector<std::vector<double>> gathered_;  // one tooth's data, for each share
    std::string unknown_parameter_;
    std::vector<Ledger> ledgers_;  // for each share, then that of the loading
    bool one_by_one_;
};

}  // namespace gaptooth
