// The steppers with a tooth in each lane of a vector. It is included once for each width, within a
// namespace that gives `lanes` and `on_this_processor`.

typedef double Vector __attribute__((vector_size(lanes * sizeof(double)), aligned(8), may_alias));

#undef REAL
#define REAL Vector
#include "../steppers/box.c"
#include "../steppers/edges.c"
#include "../steppers/line.c"
#include "impose.hpp"

// Point i of the k-th tooth is state[k + i * stride], and so for each edge's data. `count` and
// `stride` are whole vectors.
template <int Dimensions, class Interior>
void step_lanes(const gt_batch &batch, const Edges<Dimensions> given, double *state, int64_t stride,
                int64_t count, const Interior interior) {
    on_this_processor([&] {
        const Edges<Dimensions> edges = given;
        const Interior step = interior;
        const long inc = stride / lanes;
        const int *points = batch.common->points;
        const auto sweep = [=](auto last) {
            const int n[] = {Dimensions > 1 ? points[0] : last, Dimensions > 2 ? points[1] : last, last};
            for (int64_t k = 0; k < count; k += lanes) {
                Vector *u = (Vector *)(state + k);
                long outer = 1, inner = n[0] * (Dimensions > 1 ? n[1] : 1) * (Dimensions > 2 ? n[2] : 1);
                for (int axis = 0; axis < Dimensions; outer *= n[axis++]) {
                    inner /= n[axis];
                    for (int side = 0; side < 2; side++) {
                        const Edge &edge = edges[2 * axis + side];
                        if (edge.kind == Edge::written) continue;
                        Vector *face = u + side * (n[axis] - 1) * inner * inc;
                        const Vector *data = (const Vector *)(edge.data + k);
                        for (long i = 0; i < outer; i++)
                            for (long j = 0; j < inner; j++)
                                impose(edge, face + (i * n[axis] * inner + j) * inc,
                                       (side ? -inner : inner) * inc, data[(i * inner + j) * inc]);
                    }
                }
                step(last, u, inc);
            }
        };
        with_constant_size<Dimensions == 1 ? 15 : 11>(points[Dimensions - 1], sweep);
    });
}

// The last few teeth go through the same instructions as the rest, and so round as they do.
template <int Dimensions, class Interior>
int step_teeth(const gt_batch &batch, Interior interior) {
    Edges<Dimensions> edges;
    for (int k = 0; k < 2 * Dimensions; k++) {
        edges[k] = Edge(batch, k / 2, k % 2);
        edges[k].data += batch.first;
    }
    double *const state = batch.state + batch.first;
    const int64_t rest = batch.count % lanes, whole = batch.count - rest, stride = batch.point_stride;
    step_lanes<Dimensions>(batch, edges, state, stride, whole, interior);
    if (rest == 0) return 0;

    const int *n = batch.common->points, size = n[0] * n[1] * n[2];
    thread_local std::vector<double> padded;
    padded.assign(size * (1 + 2 * Dimensions) * lanes, 0);
    auto fill = [&, next = padded.data()](const double *from, int points) mutable {
        for (int i = 0; i < points; i++) std::copy_n(from + whole + i * stride, rest, next + i * lanes);
        return std::exchange(next, next + points * lanes);
    };
    fill(state, size);
    for (int k = 0; k < 2 * Dimensions; k++) edges[k].data = fill(edges[k].data, size / n[k / 2]);
    step_lanes<Dimensions>(batch, edges, padded.data(), lanes, lanes, interior);
    for (int i = 0; i < size; i++) std::copy_n(&padded[i * lanes], rest, state + whole + i * stride);
    return 0;
}

int step_diffusion(const gt_batch &batch) {
    const gt_tooth &common = *batch.common;
    const double dt = common.dt, *given = model_parameters(batch);
    const int nx = common.points[0], ny = common.points[1];
    std::array<double, 3> dx, D{};
    std::copy_n(common.dx, 3, dx.begin());
    std::copy_n(given, common.dimensions, D.begin());
    if (common.dimensions == 1)
        return step_teeth<1>(batch, [=](int n, Vector *u, long inc) { diffusion(n, u, inc, dx[0], dt, D[0]); });

    thread_local std::vector<double> room;
    room.resize((2 * ny * common.points[2] + 1) * lanes);
    Vector *const work = (Vector *)((uintptr_t(room.data()) + sizeof(Vector) - 1) & -sizeof(Vector));
    if (common.dimensions == 2)
        return step_teeth<2>(batch, [=](int n, Vector *u, long inc) {
            diffusion_2d(nx, n, u, inc, work, dx.data(), dt, D.data());
        });
    return step_teeth<3>(batch, [=](int n, Vector *u, long inc) {
        diffusion_3d(nx, ny, n, u, inc, work, dx.data(), dt, D.data());
    });
}

int step_burgers(const gt_batch &batch) {
    const double dx = batch.common->dx[0], dt = batch.common->dt, nu = model_parameters(batch)[0];
    return step_teeth<1>(batch, [=](int n, Vector *u, long inc) { burgers(n, u, inc, dx, dt, nu); });
}

int step_hyperdiffusion(const gt_batch &batch) {
    const double dx = batch.common->dx[0], dt = batch.common->dt, *p = model_parameters(batch);
    const double a = p[0], b = p[1], c = p[2];
    return step_teeth<1>(batch, [=](int n, Vector *u, long inc) {
        hyperdiffusion(n, u, inc, dx, dt, a, b, c);
    });
}
