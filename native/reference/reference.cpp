// The plain C steppers behind the ABI. In 1D their REAL is a vector with a tooth in each lane.
#include "reference.h"

#include <algorithm>
#include <vector>

#include "../dispatch.hpp"

namespace {

constexpr int lanes = 4;
typedef double Vector __attribute__((vector_size(lanes * sizeof(double)), aligned(8), may_alias));

#include "../steppers/box.c"
#include "../steppers/edges.c"
#include "../steppers/lattice.c"
#undef REAL
#define REAL Vector
#include "../steppers/edges.c"
#include "../steppers/line.c"

struct Edge {
    enum Kind { written, dirichlet, neumann, robin, two_point } kind;
    double a, b, dx, direction;
    const double *data;

    Edge(const gt_batch &batch, int axis, int side) {
        const double *described = batch.common->parameters + 4 * (2 * axis + side);
        kind = Kind(int(described[0]));
        a = described[1];
        b = described[2];
        data = batch.data[int(described[3])];
        dx = batch.common->dx[axis];
        direction = side ? -1 : 1;
    }

    // A macro, since a template argument would lose the vector's loose alignment.
#define GT_IMPOSE(Real)                                            \
    void impose(Real *edge, long inward, const Real &datum) const { \
        if (kind == dirichlet)                                     \
            edge_dirichlet(edge, datum);                           \
        else if (kind == neumann)                                  \
            edge_neumann(edge, inward, direction * dx, datum);     \
        else if (kind == robin)                                    \
            edge_robin(edge, inward, dx, a, b, datum);             \
        else if (kind == two_point)                                \
            edge_two_point(edge, inward, b, datum);                \
    }
    GT_IMPOSE(double)
    GT_IMPOSE(Vector)
};

const double *model_parameters(const gt_batch &batch) {
    return batch.common->parameters + 8 * batch.common->dimensions;
}

// A small odd size becomes a constant, so that the loop over a tooth's points unrolls.
template <int N = 15, class Work>
void with_constant_size(int n, const Work &work) {
    if constexpr (N < 5)
        work(n);
    else if (n == N)
        work(std::integral_constant<int, N>());
    else
        with_constant_size<N - 2>(n, work);
}

// Point i of the k-th tooth is state[k + i * stride]. `count` and `stride` are whole vectors.
template <class Interior>
void step_lanes(const gt_batch &batch, double *state, int64_t stride, int64_t count,
                const double *left_data, const double *right_data, Interior interior) {
    gaptooth::on_this_processor([&] {
        const Edge left(batch, 0, 0), right(batch, 0, 1);
        const Interior step = interior;
        const long inc = stride / lanes;
        const auto sweep = [=](auto n) {
            for (int64_t k = 0; k < count; k += lanes) {
                Vector *u = (Vector *)(state + k);
                left.impose(u, inc, *(const Vector *)(left_data + k));
                right.impose(u + (n - 1) * inc, -inc, *(const Vector *)(right_data + k));
                step(n, u, inc);
            }
        };
        with_constant_size(batch.common->points[0], sweep);
    });
}

// The last few teeth go through the same instructions as the rest, and so round as they do.
template <class Interior>
int step_1d(const gt_batch &batch, Interior interior) {
    const double *left = Edge(batch, 0, 0).data + batch.first;
    const double *right = Edge(batch, 0, 1).data + batch.first;
    double *const state = batch.state + batch.first;
    const int64_t rest = batch.count % lanes, whole = batch.count - rest;
    step_lanes(batch, state, batch.point_stride, whole, left, right, interior);
    if (rest == 0) return 0;

    const int n = batch.common->points[0];
    thread_local std::vector<double> padded;
    padded.assign((n + 2) * lanes, 0);
    double *const data = padded.data() + n * lanes;
    for (int i = 0; i < n; i++)
        std::copy_n(state + whole + i * batch.point_stride, rest, &padded[i * lanes]);
    std::copy_n(left + whole, rest, data);
    std::copy_n(right + whole, rest, data + lanes);
    step_lanes(batch, padded.data(), lanes, lanes, data, data + lanes, interior);
    for (int i = 0; i < n; i++)
        std::copy_n(&padded[i * lanes], rest, state + whole + i * batch.point_stride);
    return 0;
}

void impose_face(const Edge edge, double *face, int inward, int outer, int inner, int slab,
                 int64_t tooth) {
    if (edge.kind == Edge::written) return;
    const int64_t first = tooth * outer * inner;
    if (inner == 1)
        for (int i = 0; i < outer; i++) edge.impose(face + i * slab, inward, edge.data[first + i]);
    else
        for (int i = 0; i < outer; i++)
            for (int k = 0; k < inner; k++)
                edge.impose(face + i * slab + k, inward, edge.data[first + i * inner + k]);
}

int step_boxes(const gt_batch &batch) {
    const gt_tooth &common = *batch.common;
    const int *n = common.points, size = n[0] * n[1] * n[2];
    std::vector<Edge> edges;
    for (int face = 0; face < 2 * common.dimensions; face++)
        edges.emplace_back(batch, face / 2, face % 2);
    std::vector<double> work(size);
    const int outer[] = {1, n[0], n[0] * n[1]}, inner[] = {n[1] * n[2], n[2], 1};

    for (int64_t tooth = batch.first; tooth < batch.first + batch.count; tooth++) {
        double *u = batch.state + tooth * batch.tooth_stride;
        for (int axis = 0; axis < common.dimensions; axis++) {
            const int step = inner[axis], slab = n[axis] * step;
            impose_face(edges[2 * axis], u, step, outer[axis], step, slab, tooth);
            impose_face(edges[2 * axis + 1], u + slab - step, -step, outer[axis], step, slab,
                        tooth);
        }
        if (common.dimensions == 2)
            diffusion_2d(n, u, work.data(), common.dx, common.dt, model_parameters(batch));
        else
            diffusion_3d(n, u, work.data(), common.dx, common.dt, model_parameters(batch));
    }
    return 0;
}

}  // namespace

int reference_diffusion(const gt_batch *batch) {
    const gt_tooth &common = *batch->common;
    if (common.dimensions > 1)
        return gaptooth::on_this_processor([=] { return step_boxes(*batch); });
    const double dx = common.dx[0], dt = common.dt, D = model_parameters(*batch)[0];
    return step_1d(*batch, [=](int n, Vector *u, long inc) { diffusion(n, u, inc, dx, dt, D); });
}

int reference_burgers(const gt_batch *batch) {
    const double dx = batch->common->dx[0], dt = batch->common->dt;
    const double nu = model_parameters(*batch)[0];
    return step_1d(*batch, [=](int n, Vector *u, long inc) { burgers(n, u, inc, dx, dt, nu); });
}

int reference_hyperdiffusion(const gt_batch *batch) {
    const double dx = batch->common->dx[0], dt = batch->common->dt, *p = model_parameters(*batch);
    const double a = p[0], b = p[1], c = p[2];
    return step_1d(*batch, [=](int n, Vector *u, long inc) {
        hyperdiffusion(n, u, inc, dx, dt, a, b, c);
    });
}

int reference_lattice(const gt_batch *batch) {
    const gt_tooth &common = *batch->common;
    const double *medium = model_parameters(*batch);
    const Edge left(*batch, 0, 0), right(*batch, 0, 1);
    const int n = common.points[0];
    for (int64_t tooth = batch->first; tooth < batch->first + batch->count; tooth++) {
        double *u = batch->state + tooth * batch->tooth_stride;
        left.impose(u, 1, left.data[tooth]);
        right.impose(u + n - 1, -1, right.data[tooth]);
        lattice_diffusion(n, u, common.dx[0], common.dt, int(medium[0]), medium + 1,
                          batch->phases[tooth]);
    }
    return 0;
}
