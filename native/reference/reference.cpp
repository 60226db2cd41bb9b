// The plain C steppers are compiled twice: for doubles, and for vectors with a tooth in each lane.
#include "reference.h"

#include <cstring>
#include <vector>

#include "../dispatch.hpp"

namespace {

constexpr int lanes = 4;
using Vector = double __attribute__((vector_size(lanes * sizeof(double))));

#define REAL double
#include "../steppers/box.c"
#include "../steppers/edges.c"
#include "../steppers/lattice.c"
#include "../steppers/line.c"
#undef REAL
#define REAL Vector
#include "../steppers/edges.c"
#include "../steppers/line.c"
#undef REAL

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

    template <class Real>
    void impose(Real *edge, int inward, int64_t index) const {
        Real datum;
        std::memcpy(&datum, data + index, sizeof datum);
        if (kind == dirichlet)
            edge_dirichlet(edge, datum);
        else if (kind == neumann)
            edge_neumann(edge, inward, direction * dx, datum);
        else if (kind == robin)
            edge_robin(edge, inward, dx, a, b, datum);
        else if (kind == two_point)
            edge_two_point(edge, inward, b, datum);
    }
};

const double *model_parameters(const gt_batch &batch) {
    return batch.common->parameters + 8 * batch.common->dimensions;
}

// Steps the teeth from `tooth` on, as many at a time as Real holds; returns the first one left.
template <class Real, class Interior>
int64_t step_lines(const gt_batch &batch, int64_t tooth, int n, Real *u, Interior interior) {
    constexpr int width = sizeof(Real) / sizeof(double);
    const Edge left(batch, 0, 0), right(batch, 0, 1);
    const int64_t end = batch.first + batch.count, stride = batch.point_stride;
    const int64_t tooth_stride = batch.tooth_stride;
    double *const state = batch.state;
    for (; tooth + width <= end; tooth += width) {
        double *const first = state + tooth * tooth_stride;
        for (int i = 0; i < n; i++) std::memcpy(u + i, first + i * stride, sizeof(Real));
        left.impose(u, 1, tooth);
        right.impose(u + n - 1, -1, tooth);
        interior(n, u);
        for (int i = 0; i < n; i++) std::memcpy(first + i * stride, u + i, sizeof(Real));
    }
    return tooth;
}

// A size known at compile time keeps a small tooth in registers.
template <int N = 15, class Interior>
int64_t step_vectors(const gt_batch &batch, int n, Interior interior) {
    if constexpr (N < 5) {
        constexpr int longest = 256;
        Vector u[longest];
        return n <= longest ? step_lines(batch, batch.first, n, u, interior) : batch.first;
    } else {
        if (n != N) return step_vectors<N - 2>(batch, n, interior);
        Vector u[N];
        return step_lines(batch, batch.first, N, u, interior);
    }
}

template <class Interior>
int step_1d(const gt_batch &batch, Interior interior) {
    const int n = batch.common->points[0];
    const int64_t rest = batch.tooth_stride == 1 ? step_vectors(batch, n, interior) : batch.first;
    if (rest == batch.first + batch.count) return 0;
    thread_local std::vector<double> u;
    u.resize(n);
    step_lines(batch, rest, n, u.data(), interior);
    return 0;
}

void impose_face(const Edge edge, double *face, int inward, int outer, int inner, int slab,
                 int64_t tooth) {
    if (edge.kind == Edge::written) return;
    const int64_t first = tooth * outer * inner;
    if (inner == 1)
        for (int i = 0; i < outer; i++) edge.impose(face + i * slab, inward, first + i);
    else
        for (int i = 0; i < outer; i++)
            for (int k = 0; k < inner; k++)
                edge.impose(face + i * slab + k, inward, first + i * inner + k);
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
            impose_face(edges[2 * axis + 1], u + slab - step, -step, outer[axis], step, slab, tooth);
        }
        if (common.dimensions == 2)
            diffusion_2d(n, u, work.data(), common.dx, common.dt, model_parameters(batch));
        else
            diffusion_3d(n, u, work.data(), common.dx, common.dt, model_parameters(batch));
    }
    return 0;
}

#define GT_ENTRY GT_FOR_EACH_PROCESSOR __attribute__((flatten))

GT_ENTRY int step_diffusion(const gt_batch &batch) {
    if (batch.common->dimensions > 1) return step_boxes(batch);
    const double dx = batch.common->dx[0], dt = batch.common->dt, D = model_parameters(batch)[0];
    return step_1d(batch, [=](int n, auto *u) { diffusion(n, u, dx, dt, D); });
}

GT_ENTRY int step_burgers(const gt_batch &batch) {
    const double dx = batch.common->dx[0], dt = batch.common->dt, nu = model_parameters(batch)[0];
    return step_1d(batch, [=](int n, auto *u) { burgers(n, u, dx, dt, nu); });
}

GT_ENTRY int step_hyperdiffusion(const gt_batch &batch) {
    const double dx = batch.common->dx[0], dt = batch.common->dt, *p = model_parameters(batch);
    const double a = p[0], b = p[1], c = p[2];
    return step_1d(batch, [=](int n, auto *u) { hyperdiffusion(n, u, dx, dt, a, b, c); });
}

}  // namespace

int reference_diffusion(const gt_batch *batch) { return step_diffusion(*batch); }
int reference_burgers(const gt_batch *batch) { return step_burgers(*batch); }
int reference_hyperdiffusion(const gt_batch *batch) { return step_hyperdiffusion(*batch); }

int reference_lattice(const gt_batch *batch) {
    const gt_tooth &common = *batch->common;
    const double *medium = model_parameters(*batch);
    const Edge left(*batch, 0, 0), right(*batch, 0, 1);
    const int n = common.points[0];
    for (int64_t tooth = batch->first; tooth < batch->first + batch->count; tooth++) {
        double *u = batch->state + tooth * batch->tooth_stride;
        left.impose(u, 1, tooth);
        right.impose(u + n - 1, -1, tooth);
        lattice_diffusion(n, u, common.dx[0], common.dt, int(medium[0]), medium + 1,
                          batch->phases[tooth]);
    }
    return 0;
}
