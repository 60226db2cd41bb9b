#include "teeth.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <optional>
#include <set>

namespace gaptooth {
namespace {

// Most codes have a few hundred bytes of globals, for which calling memcpy costs more than moving.
inline void move(char *to, const char *from, size_t size) {
    constexpr size_t piece = 32;
    if (size < piece || size > 1024) {
        std::memcpy(to, from, size);
        return;
    }
    for (size_t at = 0; at + piece < size; at += piece) std::memcpy(to + at, from + at, piece);
    std::memcpy(to + size - piece, from + size - piece, piece);
}

inline void load(const Copy &copy, const char *kept) {
    for (const Region &region : copy.globals) {
        move(region.start, kept, region.size);
        kept += region.size;
    }
}

inline void keep(const Copy &copy, char *kept) {
    for (const Region &region : copy.globals) {
        move(kept, region.start, region.size);
        kept += region.size;
    }
}

[[noreturn]] void fail(int status) {
    if (status == GT_FAILED) throw ToothFailure("the code reported a failure");
    throw ToothFailure("the code returned status " + std::to_string(status));
}

inline void require_success(int status) {
    if (status != 0) fail(status);
}

// A code copies unset bytes of its stack into its objects, where our leftovers would pass for its
// addresses.
__attribute__((noinline, no_sanitize("address"))) void clear_the_stack() {
    char below[32768];
    explicit_bzero(below, sizeof below);
}

}  // namespace

CompiledTeeth::CompiledTeeth(Setup setup, std::vector<Copy> copies, const Ledger &loading)
    : setup_(std::move(setup)), copies_(std::move(copies)) {
    setup_.common.parameter = parameter;
    setup_.common.parameters = setup_.parameters.data();
    setup_.common.reserved = this;
    setup_.batch.common = &setup_.common;
    setup_.batch.phases = setup_.phases.data();
    setup_.batch.axis_phases = setup_.axis_phases.data();
    setup_.batch.seeds = setup_.seeds.data();
    setup_.batch.data = setup_.data.data();
    gathered_.resize(setup_.share_ends.size());
    ledgers_.resize(gathered_.size());
    ledgers_.push_back(loading);
    const Copy &copy = copies_.at(0);
    one_by_one_ = !copy.step_many || !copy.globals.empty() || copies_.size() > gathered_.size() ||
                  setup_.stream_offset >= 0;
}

CompiledTeeth::~CompiledTeeth() {
    int share = 0;
    for (int64_t tooth = 0; tooth < int64_t(instances_.size()); tooth++) {
        while (tooth >= setup_.share_ends[share]) share++;
        const Copy &copy = copy_for(share, tooth);
        if (!copy.destroy || !instances_[tooth]) continue;
        load(copy, globals_of(tooth));
        const Ledger::InUse in_use(&ledgers_[share]);
        ledgers_[share].serve(tooth);
        copy.destroy(instances_[tooth]);
    }
    free_what_is_left();
}

// Few codes free their memory, and probes start many teeth, perhaps in the user's own process.
void CompiledTeeth::free_what_is_left() {
    std::set<uintptr_t> with_destructors;
    for (const Copy &copy : copies_) {
        if (copy.habits.hands_over) return;
        if (copy.habits.has_destructors)
            with_destructors.insert(copy.libraries.begin(), copy.libraries.end());
    }
    const Blocks blocks(ledgers_);
    if (blocks.all().empty()) return;
    std::vector<Region> globals;
    for (const Library &library : loaded_libraries())
        if (with_destructors.count(library.base))
            globals.insert(globals.end(), library.writable.begin(), library.writable.end());
    for (const Block &block : blocks.out_of_reach(globals))
        if (!block.by_runtime) release(block);
}

const Copy &CompiledTeeth::copy_for(int share, int64_t tooth) const {
    if (copies_.size() == 1) return copies_[0];
    return copies_.size() == gathered_.size() ? copies_[share] : copies_[tooth];
}

int CompiledTeeth::share_of(int64_t tooth) const {
    const auto &ends = setup_.share_ends;
    return int(std::upper_bound(ends.begin(), ends.end(), tooth) - ends.begin());
}

const Copy &CompiledTeeth::copy_for(int64_t tooth) const { return copy_for(share_of(tooth), tooth); }

Ledger &CompiledTeeth::ledger_for_a_call(int64_t tooth) {
    Ledger &ledger = ledgers_[share_of(tooth)];
    ledger.call++;
    ledger.serve(tooth);
    return ledger;
}

const Stack *CompiledTeeth::stack_of(int64_t tooth) const {
    const auto &stacks = ledgers_[share_of(tooth)].stacks;
    const auto found = stacks.find(tooth);
    return found == stacks.end() ? nullptr : &found->second;
}

uint64_t CompiledTeeth::calls_so_far() {
    uint64_t most = 0;
    for (const Ledger &ledger : ledgers_) most = std::max(most, ledger.call);
    for (Ledger &ledger : ledgers_) ledger.call = most;
    return most;
}

char *CompiledTeeth::globals_of(int64_t tooth) const {
    return setup_.batch.memory + tooth * setup_.batch.memory_stride + setup_.globals_offset;
}

Stream *CompiledTeeth::stream_of(int64_t tooth) const {
    if (setup_.stream_offset < 0) return nullptr;
    char *memory = setup_.batch.memory + tooth * setup_.batch.memory_stride;
    return reinterpret_cast<Stream *>(memory + setup_.stream_offset);
}

double *CompiledTeeth::tallies_of(int64_t tooth) const {
    return setup_.batch.tallies ? setup_.batch.tallies + tooth * 2 * setup_.common.fields : nullptr;
}

void CompiledTeeth::create(volatile int64_t *current) {
    for (int64_t tooth = 0; tooth < count(); tooth++)
        if (Stream *stream = stream_of(tooth)) *stream = Stream(setup_.seeds[tooth]);
    if (!copies_[0].create && copies_[0].globals.empty()) return;
    const int64_t teeth = setup_.share_ends.back();
    int share = 0;
    for (int64_t tooth = 0; tooth < teeth; tooth++) {
        while (tooth >= setup_.share_ends[share]) share++;
        keep(copy_for(share, tooth), globals_of(tooth));
    }
    if (!copies_[0].create) return;
    instances_.assign(teeth, nullptr);
    setup_.batch.instances = instances_.data();
    share = 0;
    for (int64_t tooth = 0; tooth < teeth; tooth++) {
        while (tooth >= setup_.share_ends[share]) share++;
        *current = tooth;
        create_one(copy_for(share, tooth), tooth);
    }
}

void CompiledTeeth::create_one(const Copy &copy, int64_t tooth) {
    const gt_batch &batch = setup_.batch;
    gt_tooth description = setup_.common;
    description.index = setup_.indices[tooth];
    description.phase = batch.phases[tooth];
    std::copy_n(batch.axis_phases + 3 * tooth, 3, description.axis_phases);
    std::copy_n(batch.origins + tooth * description.dimensions, description.dimensions,
                description.origin);
    description.initial = batch.state + tooth * batch.tooth_stride;
    description.memory = batch.memory + tooth * batch.memory_stride;
    description.seed = setup_.seeds[tooth];
    description.tallies = tallies_of(tooth);

    load(copy, globals_of(tooth));
    {
        const Ledger::InUse in_use(&ledgers_[share_of(tooth)]);
        ledgers_[share_of(tooth)].serve(tooth);
        const Stream::InUse drawing(stream_of(tooth));
        clear_the_stack();
        instances_[tooth] = copy.create(&description);
    }
    keep(copy, globals_of(tooth));
    if (!unknown_parameter_.empty())
        throw ToothFailure("the glue asked for the parameter '" + unknown_parameter_ +
                           "', which is not among the simulator's parameters");
    if (!instances_[tooth]) throw ToothFailure("the code could not be set up");
}

double CompiledTeeth::parameter(const gt_tooth *tooth, const char *name) {
    auto &self = *static_cast<CompiledTeeth *>(tooth->reserved);
    const auto &names = self.setup_.names;
    const auto found = std::find(names.begin(), names.end(), name);
    if (found != names.end()) return self.setup_.parameters[found - names.begin()];
    self.unknown_parameter_ = name;
    return NAN;
}

void CompiledTeeth::step(int share, int64_t first, int64_t count, double t,
                         volatile int64_t *current) {
    const Ledger::InUse in_use(&ledgers_[share]);
    ledgers_[share].call++;
    ledgers_[share].follow(current);
    gt_batch batch = setup_.batch;
    batch.t = t;
    batch.current = current;
    if (!one_by_one_) {
        *current = batch.first = first;
        batch.count = count;
        return require_success(copy_for(share, first).step_many(&batch));
    }
    batch.count = 1;
    for (int64_t tooth = first; tooth < first + count; tooth++) {
        const Copy &copy = copy_for(share, tooth);
        *current = batch.first = tooth;
        load(copy, globals_of(tooth));
        std::optional<Stream::InUse> drawing;
        if (Stream *stream = stream_of(tooth)) drawing.emplace(stream);
        if (copy.step_many)
            require_success(copy.step_many(&batch));
        else
            step_one(copy, tooth, t, gathered_[share]);
        keep(copy, globals_of(tooth));
    }
}

void CompiledTeeth::step_one(const Copy &copy, int64_t tooth, double t, std::vector<double> &data) {
    data.clear();
    for (size_t need = 0; need < setup_.data.size(); need++) {
        const double *face = setup_.data[need] + tooth * setup_.face_sizes[need];
        data.insert(data.end(), face, face + setup_.face_sizes[need]);
    }
    double *state = setup_.batch.state + tooth * setup_.batch.tooth_stride;
    void *instance = instances_[tooth];
    if (copy.write) require_success(copy.write(instance, state));
    require_success(copy.step(instance, t, data.data()));
    require_success(copy.read(instance, state));
}

std::vector<Region> CompiledTeeth::regions_of(int64_t tooth) const {
    const gt_batch &batch = setup_.batch;
    std::vector<Region> regions{{batch.memory + tooth * batch.memory_stride, size_t(batch.memory_stride)}};
    for (const Region &region : copy_for(tooth).own_globals) regions.push_back(region);
    return regions;
}

bool CompiledTeeth::lends(uintptr_t address) const {
    const auto in = [&](const void *start, size_t size) { return address - uintptr_t(start) <= size; };
    return in(this, 0) || in(setup_.batch.state, setup_.state_bytes) ||
           in(setup_.batch.memory, count() * setup_.batch.memory_stride) ||
           (tallies_of(0) && in(tallies_of(0), count() * 2 * setup_.common.fields * sizeof(double))) ||
           in(setup_.parameters.data(), setup_.parameters.size() * sizeof(double));
}

std::vector<Region> CompiledTeeth::lent_to(int64_t tooth) const {
    const auto numbers = [](const double *start, size_t count) {
        return Region{reinterpret_cast<char *>(const_cast<double *>(start)), count * sizeof(double)};
    };
    const gt_batch &batch = setup_.batch;
    std::vector<Region> lent{regions_of(tooth)[0],
                             numbers(batch.state + tooth * batch.tooth_stride, batch.tooth_stride),
                             numbers(setup_.parameters.data(), setup_.parameters.size())};
    for (size_t need = 0; need < setup_.data.size(); need++) {
        const int64_t size = setup_.face_sizes[need];
        lent.push_back(numbers(setup_.data[need] + tooth * size, size));
    }
    if (batch.tallies) lent.push_back(numbers(tallies_of(tooth), 2 * setup_.common.fields));
    return lent;
}

// The glue gets buffers of its own, which are aligned for any type.
void CompiledTeeth::save(int64_t tooth, std::string &record) {
    const Copy &copy = copy_for(tooth);
    load(copy, globals_of(tooth));
    std::vector<char> bytes(1);
    const int64_t size = copy.save(instance(tooth), bytes.data(), 0);
    if (size < 0) throw ToothFailure("gt_save reported a failure");
    bytes.resize(size + 1);
    if (copy.save(instance(tooth), bytes.data(), size) != size)
        throw ToothFailure("gt_save gave two sizes for the same state");
    keep(copy, globals_of(tooth));
    record.append(bytes.data(), size);
}

void CompiledTeeth::restore(int64_t tooth, std::string_view record) {
    const Copy &copy = copy_for(tooth);
    std::vector<char> bytes(record.size() + 1);
    record.copy(bytes.data(), record.size());
    load(copy, globals_of(tooth));
    const int status = copy.restore(instance(tooth), bytes.data(), int64_t(record.size()));
    keep(copy, globals_of(tooth));
    if (status != 0) throw ToothFailure("gt_restore returned status " + std::to_string(status));
}

}  // namespace gaptooth
