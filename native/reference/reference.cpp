// The plain C steppers behind the ABI.
#include "reference.h"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "../dispatch.hpp"

namespace {

struct Edge {
    enum Kind { written, dirichlet, neumann, robin, two_point } kind;
    double a, b, dx, direction;
    const double *data;

    Edge() = default;
    Edge(const gt_batch &batch, int axis, int side) {
        const double *described = batch.common->parameters + 4 * (2 * axis + side);
        kind = Kind(int(described[0]));
        a = described[1];
        b = described[2];
        data = batch.data[int(described[3])];
        dx = batch.common->dx[axis];
        direction = side ? -1 : 1;
    }
};

template <int Dimensions>
using Edges = std::array<Edge, 2 * Dimensions>;

const double *model_parameters(const gt_batch &batch) {
    return batch.common->parameters + 8 * batch.common->dimensions;
}

// A small odd size becomes a constant, so that the loop over a tooth's points unrolls.
template <int N, class Work>
void with_constant_size(int n, const Work &work) {
    if constexpr (N < 5)
        work(n);
    else if (n == N)
        work(std::integral_constant<int, N>());
    else
        with_constant_size<N - 2>(n, work);
}

namespace plain {
#include "../steppers/edges.c"
#include "../steppers/lattice.c"
#include "impose.hpp"
}  // namespace plain

namespace by_four {
constexpr int lanes = 4;

template <class Work>
GT_WIDE void with_wide_vectors(const Work &work) { work(); }

template <class Work>
__attribute__((flatten)) void on_this_processor(const Work &work) {
    gaptooth::has_wide_vectors() ? with_wide_vectors(work) : work();
}

#include "lanes.hpp"
}  // namespace by_four

namespace by_eight {
constexpr int lanes = 8;

template <class Work>
GT_WIDEST void on_this_processor(const Work &work) { work(); }

#include "lanes.hpp"
}  // namespace by_eight

}  // namespace

#define GT_ON_LANES(step) (gaptooth::has_widest_vectors() ? by_eight::step : by_four::step)(*batch)
int reference_diffusion(const gt_batch *batch) { return GT_ON_LANES(step_diffusion); }
int reference_burgers(const gt_batch *batch) { return GT_ON_LANES(step_burgers); }
int reference_hyperdiffusion(const gt_batch *batch) { return GT_ON_LANES(step_hyperdiffusion); }

int reference_lattice(const gt_batch *batch) {
    const gt_tooth &common = *batch->common;
    const double *medium = model_parameters(*batch);
    const Edge left(*batch, 0, 0), right(*batch, 0, 1);
    const int n = common.points[0];
    for (int64_t tooth = batch->first; tooth < batch->first + batch->count; tooth++) {
        double *u = batch->state + tooth * batch->tooth_stride;
        plain::impose(left, u, 1, left.data[tooth]);
        plain::impose(right, u + n - 1, -1, right.data[tooth]);
        plain::lattice_diffusion(n, u, common.dx[0], common.dt, int(medium[0]), medium + 1,
                                 batch->phases[tooth]);
    }
    return 0;
}
