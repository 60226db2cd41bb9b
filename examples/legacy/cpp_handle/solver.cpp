#include <cstddef>
#include <vector>

namespace heat {

struct Solver {
    std::vector<double> flux;
    double conductance;
};

Solver *create(long points, const double &dx, double diffusivity) {
    return new Solver{std::vector<double>(points - 1), diffusivity / (dx * dx)};
}

// Returns false if the step would be unstable.
bool advance(Solver &solver, double *next, const double *now, double dt, double low, double high) {
    const std::size_t links = solver.flux.size();
    if (solver.conductance * dt > 0.5) return false;
    for (std::size_t i = 0; i < links; i++) solver.flux[i] = solver.conductance * (now[i + 1] - now[i]);
    for (std::size_t i = 1; i < links; i++) next[i] = now[i] + dt * (solver.flux[i] - solver.flux[i - 1]);
    next[0] = low;
    next[links] = high;
    return true;
}

}  // namespace heat
