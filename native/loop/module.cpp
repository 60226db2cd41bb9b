// gaptooth._loop: hands NumPy views to the loop. The Python side keeps every array alive.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "loop.hpp"
#include "saving.hpp"

namespace py = pybind11;
using namespace gaptooth;

namespace {

template <class T>
T get(py::handle owner, const char *name) {
    return owner.attr(name).cast<T>();
}

template <class T>
T *start(py::handle array) {
    return static_cast<T *>(const_cast<void *>(array.cast<py::array>().data()));
}

int64_t stride(const py::array &array, py::ssize_t axis) {
    return array.strides(axis) / array.itemsize();
}

Operation to_operation(py::handle described) {
    const auto target = get<py::array>(described, "target");
    const auto arrays = get<std::vector<py::array>>(described, "sources");
    auto weights = get<std::vector<double>>(described, "weights");
    const auto first = get<int64_t>(described, "first");
    std::vector<Dimension> dimensions;
    for (py::ssize_t axis = 0; axis < target.ndim(); axis++)
        dimensions.push_back(
            {target.shape(axis), stride(target, axis), stride(arrays.at(0), axis)});

    if (const auto axis = get<std::optional<int>>(described, "convolve_along")) {
        const Dimension line = dimensions.at(*axis);
        dimensions.erase(dimensions.begin() + *axis);
        return {start<double>(target), start<double>(arrays[0]), line,
                std::make_shared<Convolution>(weights, first), dimensions};
    }
    std::vector<const double *> sources;
    for (const py::array &array : arrays) sources.push_back(start<double>(array));
    return {first,   start<double>(target), sources,
            weights, dimensions,            get<bool>(described, "add")};
}

Operations to_operations(py::handle described) {
    Operations operations;
    for (py::handle each : described) operations.push_back(to_operation(each));
    return operations;
}

// Not for reports, since a pair does not look whether its sums are finite.
Operations paired(const Operations &operations) {
    Operations kept;
    for (const Operation &next : operations)
        if (kept.empty() || !kept.back().absorb(next)) kept.push_back(next);
    return kept;
}

Halo to_halo(py::handle described, Courier *courier, int line) {
    Halo halo;
    if (described.is_none()) return halo;
    const Rows all{0, INT64_MAX};
    for (int slot = 0; slot < 2; slot++) {
        halo.pack[slot] = parts_of(to_operations(described.attr("pack")[py::int_(slot)]), all);
        halo.unpack[slot] = parts_of(to_operations(described.attr("unpack")[py::int_(slot)]), all);
    }
    halo.sent = start<int64_t>(described.attr("sent"));
    for (py::handle each : described.attr("awaited")) halo.awaited.push_back(start<int64_t>(each));
    halo.rounds = get<int>(described, "rounds");
    halo.courier = courier;
    halo.line = line;
    return halo;
}

Pass to_pass(py::handle described, Courier *courier, int line) {
    Pass pass;
    if (described.is_none()) return pass;
    for (py::handle each : described.attr("stages"))
        pass.stages.push_back({to_halo(each.attr("halo"), courier, line),
                               paired(to_operations(each.attr("operations")))});
    pass.local = paired(to_operations(described.attr("local")));
    pass.report = to_operations(described.attr("report"));
    return pass;
}

Plan to_plan(py::handle described, int line) {
    const auto courier = get<Courier *>(described, "courier");
    Plan plan;
    plan.impose = paired(to_operations(described.attr("impose")));
    plan.passes = {to_pass(described.attr("exchanging"), courier, line),
                   to_pass(described.attr("between"), courier, line),
                   to_pass(described.attr("straight"), courier, line)};
    plan.has_straight = !described.attr("straight").is_none();
    plan.exchange_every = get<int64_t>(described, "exchange_every");
    plan.walls = start<double>(described.attr("walls"));
    plan.wall_count = get<py::array>(described, "walls").size();
    plan.share_ends = get<std::vector<int64_t>>(described, "share_ends");
    plan.teeth_per_row = get<int64_t>(described, "teeth_per_row");
    plan.block_rows = get<int64_t>(described, "block_rows");
    plan.dt = get<double>(described, "dt");
    return plan;
}

template <class Function>
void point(Function &function, py::handle described, const char *name) {
    function = reinterpret_cast<Function>(get<uintptr_t>(described, name));
}

Copy to_copy(py::handle described) {
    Copy copy;
    point(copy.create, described, "create");
    point(copy.write, described, "write");
    point(copy.step, described, "step");
    point(copy.read, described, "read");
    point(copy.destroy, described, "destroy");
    point(copy.step_many, described, "step_many");
    point(copy.save, described, "save");
    point(copy.restore, described, "restore");
    using Pairs = std::vector<std::pair<uintptr_t, uintptr_t>>;
    for (auto [address, size] : get<Pairs>(described, "globals"))
        copy.globals.push_back({reinterpret_cast<char *>(address), size});
    for (auto [address, size] : get<Pairs>(described, "own_globals"))
        copy.own_globals.push_back({reinterpret_cast<char *>(address), size});
    for (auto [base, dynamic_section] : get<Pairs>(described, "libraries")) {
        const Habits habits = watch_allocations(base, dynamic_section);
        copy.libraries.push_back(base);
        copy.habits.has_destructors |= habits.has_destructors;
        copy.habits.hands_over |= habits.hands_over;
    }
    copy.habits.hands_over |= !described.attr("owns_its_heap").cast<bool>();
    return copy;
}

std::shared_ptr<Teeth> compiled_teeth(py::handle teeth, py::handle arrays, py::iterable copies,
                                      py::dict parameters, std::vector<int64_t> share_ends,
                                      int64_t globals_offset, int64_t stream_offset) {
    Setup setup{};
    const auto state = get<py::array>(arrays, "state");
    const auto points = get<std::vector<int32_t>>(teeth, "points");
    const auto dx = get<std::vector<double>>(teeth, "dx");
    setup.common.dimensions = int32_t(points.size());
    setup.common.fields = int32_t(state.shape(1));
    for (size_t axis = 0; axis < 3; axis++) {
        setup.common.points[axis] = axis < points.size() ? points[axis] : 1;
        setup.common.dx[axis] = axis < points.size() ? dx[axis] : 0;
    }
    setup.common.dt = get<double>(teeth, "dt");
    for (const py::array &need : get<std::vector<py::array>>(arrays, "needs")) {
        setup.data.push_back(start<double>(need));
        setup.face_sizes.push_back(need.size() / need.shape(0));
        setup.common.data_size += int32_t(setup.face_sizes.back());
    }
    for (auto [name, value] : parameters) {
        setup.names.push_back(name.cast<std::string>());
        setup.parameters.push_back(value.cast<double>());
    }
    setup.batch.state = start<double>(state);
    setup.state_bytes = state.nbytes();
    setup.batch.tooth_stride = stride(state, 0);
    setup.batch.point_stride = stride(state, state.ndim() - 1);
    setup.batch.origins = start<double>(teeth.attr("origins"));
    const auto phases = get<py::array_t<int32_t, py::array::c_style>>(teeth, "axis_phases");
    setup.axis_phases.assign(phases.data(), phases.data() + phases.size());
    for (py::ssize_t tooth = 0; tooth < phases.shape(0); tooth++)
        setup.phases.push_back(phases.at(tooth, 0));
    setup.batch.memory = start<char>(arrays.attr("memory"));
    setup.batch.memory_stride = get<py::array>(arrays, "memory").shape(1);
    setup.indices = start<int64_t>(teeth.attr("indices"));
    setup.share_ends = std::move(share_ends);
    setup.globals_offset = globals_offset;
    setup.stream_offset = stream_offset;
    const auto seeds = get<py::array_t<uint64_t, py::array::c_style>>(teeth, "seeds");
    setup.seeds.assign(seeds.data(), seeds.data() + seeds.size());
    if (const auto tallies = get<py::array>(arrays, "tallies"); tallies.size())
        setup.batch.tallies = start<double>(tallies);

    // Going through the copies loads them, which runs the constructors of their globals.
    Ledger loading;
    Stream of_all_teeth(get<std::optional<uint64_t>>(teeth, "seed").value_or(0));
    const Stream::InUse drawing(stream_offset < 0 ? nullptr : &of_all_teeth);
    watch_runtimes();
    const py::list described = (Ledger::InUse(&loading), py::list(copies));
    watch_runtimes();
    std::vector<Copy> loaded;
    for (py::handle copy : described) loaded.push_back(to_copy(copy));
    return std::make_shared<CompiledTeeth>(std::move(setup), std::move(loaded), loading);
}

class PythonTeeth : public Teeth {
public:
    explicit PythonTeeth(py::function step) : step_(std::move(step)) {}
    void create(volatile int64_t *) override {}
    void step(int, int64_t, int64_t, double t, volatile int64_t *) override {
        const py::gil_scoped_acquire gil;
        step_(t);
    }

private:
    py::function step_;
};

}  // namespace

PYBIND11_MODULE(_loop, module) {
    using WithoutGil = py::call_guard<py::gil_scoped_release>;
    py::register_exception<ToothFailure>(module, "ToothFailure");
    module.attr("ABI_VERSION") = GT_ABI_VERSION;
    module.attr("ROOM") = reinterpret_cast<uintptr_t>(room);
    module.attr("STACKS") = py::make_tuple(uintptr_t(new_stack), uintptr_t(wait_at));
    module.attr("STREAM_BYTES") = sizeof(Stream);
    module.attr("MOST_TERMS") = Sum::most_terms;
    module.attr("PROGRESS_STRIDE") = Progress::stride;

    py::class_<Teeth, std::shared_ptr<Teeth>>(module, "Teeth");
    module.def("compiled_teeth", compiled_teeth);
    module.def("is_a_draw", is_a_draw);
    module.def("stand_in_for_draw", stand_in_for_draw);
    module.def("python_teeth", [](py::function step) -> std::shared_ptr<Teeth> {
        return std::make_shared<PythonTeeth>(std::move(step));
    });
    module.def("become_worker", [](py::array progress, int parent) {
        become_worker({start<int64_t>(progress)}, parent);
    });

    using Link = Courier::Link;
    using Round = Courier::Round;
    module.def("addresses", addresses);
    py::class_<Link>(module, "Link")
        .def(py::init([](int socket, int rank, py::array out, py::array back) {
            return Link{socket, rank, start<int64_t>(out), start<int64_t>(back),
                        size_t(out.nbytes()), size_t(back.nbytes())};
        }));
    py::class_<Round>(module, "Round").def(py::init<std::vector<Link>, std::vector<uintptr_t>>());
    py::class_<Courier>(module, "Courier")
        .def(py::init([](uintptr_t begin, uintptr_t test, std::vector<Round> rounds, py::array log) {
            return Courier(begin, test, std::move(rounds), start<Courier::Logbook>(log));
        }))
        .def("carry", [](Courier &courier) {
            int64_t pulse;
            courier.carry(-1, pulse);
        }, WithoutGil())
        .def("serve", &Courier::serve, WithoutGil());

    py::class_<Loop>(module, "Loop")
        .def(py::init([](py::handle plan, std::shared_ptr<Teeth> teeth, py::array progress, int line) {
            return Loop(to_plan(plan, line), teeth, {start<int64_t>(progress)});
        }))
        .def("create", &Loop::create, WithoutGil())
        .def("couple", &Loop::couple, WithoutGil())
        .def("step", &Loop::step, WithoutGil())
        .def("advance", [](Loop &loop, double origin, int64_t first, int64_t count,
                           py::object walls, int threads) {
            const Span span{origin, first, count, walls.is_none() ? nullptr : start<double>(walls)};
            const py::gil_scoped_release released;
            return loop.advance(span, threads);
        });
    define_saving(module);
}
