// The part of gaptooth._loop that checkpoints use.
#pragma once

#include <pybind11/pybind11.h>

namespace gaptooth {

void define_saving(pybind11::module_ &module);

}  // namespace gaptooth
