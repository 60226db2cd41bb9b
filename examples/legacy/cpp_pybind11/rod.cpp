#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <vector>

class Rod {
public:
    Rod(int points, double dx, double diffusivity)
        : temperature(points), conductance_(diffusivity / (dx * dx)) {}

    void advance(double dt, double left, double right) {
        temperature.front() = left;
        temperature.back() = right;
        const std::vector<double> old = temperature;
        for (size_t i = 1; i + 1 < old.size(); i++)
            temperature[i] += dt * conductance_ * (old[i - 1] - 2 * old[i] + old[i + 1]);
    }

    std::vector<double> temperature;

private:
    double conductance_;
};

PYBIND11_MODULE(rod, module) {
    pybind11::class_<Rod>(module, "Rod")
        .def(pybind11::init<int, double, double>())
        .def("advance", &Rod::advance)
        .def_readwrite("temperature", &Rod::temperature);
}
