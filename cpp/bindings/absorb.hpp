#pragma once

#include "bindings/bindings.hpp"

namespace lstkern {

void register_absorb(py::module_& module);

}  // namespace lstkern
