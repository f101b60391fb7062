#include "bindings/bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace lstkern;
  module.doc() = "The kernel of lstkern. Private: it may change in any release.";

  module.attr("VERSION") = LSTKERN_VERSION;
  module.attr("COMPILER") = LSTKERN_COMPILER;
  module.attr("INTERFACE_VERSION") = kInterfaceVersion;
  module.attr("USUAL_ALPHA") = kUsualAlpha;
  module.attr("INSTRUCTION_SET") = loops().name;
  module.attr("EIGEN_VERSION") =
      py::str("{}.{}.{}").format(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);

  py::register_exception<NonFiniteInput>(module, "NonFiniteInput", PyExc_ValueError);
  py::register_exception<NoCandidate>(module, "NoCandidate", PyExc_ValueError);
  py::register_exception<TooFewRemain>(module, "TooFewRemain", PyExc_ValueError);

  // glibc returns freed memory to the system, and faults it in again for each fit, until it has
  // once freed a block this large.
  constexpr std::size_t kRetainedBytes = 16 << 20;
  if (void* volatile block = std::malloc(kRetainedBytes)) std::free(block);
  register_data(module);
  register_depth(module);
  register_problem(module);
  register_job(module);
  register_absorb(module);
  register_partition(module);
  register_inference(module);
  register_weights(module);
  register_penalised(module);
  register_primitives(module);
}
