#include "saving.hpp"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include "loop.hpp"
#include "memory.hpp"

namespace py = pybind11;

namespace gaptooth {
namespace {

using Sizes = py::array_t<int64_t, py::array::c_style>;
using Bytes = py::array_t<uint8_t, py::array::c_style>;
using Types = std::vector<std::pair<std::string, std::map<size_t, size_t>>>;

// All the teeth's records, end to end, with their sizes. A Python simulator has none.
class Saver {
public:
    Saver(Loop &loop, const Types &described)
        : teeth_(std::dynamic_pointer_cast<CompiledTeeth>(loop.teeth())),
          current_(loop.current_tooth()) {
        if (!teeth_) throw std::invalid_argument("only compiled teeth have memory to save");
        for (const auto &[kinds, targets] : described) types_.push_back({kinds, targets});
        try {
            Survey survey(*teeth_);
            memory_.emplace(*teeth_, types_, survey);
        } catch (const Obstacle &obstacle) {
            from_the_start_ = obstacle;
        }
    }

    py::object save() {
        if (!memory_) return describe(from_the_start_);
        try {
            Survey survey(*teeth_);
            return collect([&](int64_t tooth, std::string &records) {
                return memory_->save(tooth, survey, records), true;
            });
        } catch (const Obstacle &obstacle) {
            current_ = -1;
            return describe(obstacle);
        }
    }

    py::object convert(const Bytes &plain) {
        Survey survey(*teeth_);
        const auto *start = reinterpret_cast<const char *>(plain.data());
        return collect([&](int64_t tooth, std::string &records) {
            const std::string_view own(start + tooth * plain.shape(1), plain.shape(1));
            return memory_ && memory_->convert(tooth, own, survey, records);
        });
    }

    bool restore(const Sizes &sizes, const Bytes &records, bool apply) {
        std::string_view rest(reinterpret_cast<const char *>(records.data()), records.size());
        const Survey survey(*teeth_);
        return memory_ && for_each_tooth([&](int64_t tooth) {
            const std::string_view record = rest.substr(0, sizes.at(tooth));
            rest.remove_prefix(record.size());
            return memory_->restore(tooth, record, survey, apply);
        });
    }

    // Notes the present moment, for `rewind`. Returns the obstacle, if there is one.
    py::object mark() {
        try {
            Survey survey(*teeth_);
            marked_.emplace(*teeth_, types_, survey);
            marks_.assign(teeth_->count(), {});
            for_each_tooth([&](int64_t tooth) { return marked_->save(tooth, survey, marks_[tooth]), true; });
        } catch (const Obstacle &obstacle) {
            current_ = -1;
            marked_.reset();
            return describe(obstacle);
        }
        return py::none();
    }

    void rewind() {
        Survey survey(*teeth_);
        const auto spent = marked_.value().later_blocks(survey);
        for_each_tooth([&](int64_t tooth) { return marked_->rewind(tooth, marks_[tooth], survey), true; });
        for (const auto &[tooth, block] : spent) {
            const Ledger::InUse in_use(&teeth_->ledger_for_a_call(tooth));
            release(block);
        }
    }

private:
    static py::object describe(const Obstacle &obstacle) {
        const char *causes[] = {"moved", "moved behind", "shared", "foreign"};
        return py::make_tuple(causes[obstacle.cause], obstacle.offset, obstacle.certain);
    }

    template <class Action>
    bool for_each_tooth(Action action) {
        bool going = true;
        for (int64_t tooth = 0; going && tooth < teeth_->count(); tooth++) {
            current_ = tooth;
            going = action(tooth);
        }
        current_ = -1;
        return going;
    }

    template <class Append>
    py::object collect(Append append) {
        Sizes sizes(teeth_->count());
        std::string records;
        const bool complete = for_each_tooth([&](int64_t tooth) {
            const size_t before = records.size();
            const bool done = append(tooth, records);
            sizes.mutable_at(tooth) = records.size() - before;
            return done;
        });
        if (!complete) return py::none();
        return py::make_tuple(sizes, Bytes(records.size(), reinterpret_cast<uint8_t *>(records.data())));
    }

    std::shared_ptr<CompiledTeeth> teeth_;
    volatile int64_t &current_;
    std::vector<Type> types_;
    std::optional<Memory> memory_, marked_;
    std::vector<std::string> marks_;
    Obstacle from_the_start_{};
};

}  // namespace

void define_saving(py::module_ &module) {
    py::class_<Saver>(module, "Saver")
        .def(py::init<Loop &, const Types &>())
        .def("save", &Saver::save)
        .def("convert", &Saver::convert)
        .def("restore", &Saver::restore)
        .def("mark", &Saver::mark)
        .def("rewind", &Saver::rewind);
}

}  // namespace gaptooth
