// gaptooth_adapters._reference: the reference steppers through pybind11.
#include <pybind11/pybind11.h>

#include "reference.h"

namespace py = pybind11;

PYBIND11_MODULE(_reference, module) {
    const auto offer = [&](const char *name, decltype(&gt_step_many) step) {
        module.attr(name) = py::int_(reinterpret_cast<uintptr_t>(step));
    };
    offer("reference_diffusion", reference_diffusion);
    offer("reference_burgers", reference_burgers);
    offer("reference_hyperdiffusion", reference_hyperdiffusion);
    offer("reference_lattice", reference_lattice);
}
