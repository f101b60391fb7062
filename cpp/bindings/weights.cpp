// Weights from the data.
#include "bindings/bindings.hpp"
#include "weights/error_law.hpp"
#include "weights/spread_weights.hpp"

namespace lstkern {
namespace {

using PlainWeights = std::tuple<PlainSpread, Vector>;

std::optional<PlainWeights> fit_spread(const Data& data, const Array<bool>& kept) {
  const Mask rows = mask_of(values_of(kept, data.source.n), data.source.n);
  return without_gil([&]() -> std::optional<PlainWeights> {
    const Job job(data.source, {kUsualAlpha});
    const auto found = spread_for_weights(job.design(), rows);
    if (!found) return {};
    return PlainWeights{as_plain(found->model), job.to_caller(found->params)};
  });
}

}  // namespace

void register_weights(py::module_& module) {
  module.def("fit_spread", &fit_spread);
  module.def("fit_law", [](const Array<double>& errors, double skew, double tails, ErrorLaw law) {
    const double found = fit_law(errors.data(), errors.size(), skew, tails, law);
    return std::pair(found, law);
  });
  module.def("weigh", [](const ErrorLaw& law, const Array<double>& errors) {
    Array<double> weights(errors.size());
    const double slope = weigh(law, errors.data(), errors.size(), weights.mutable_data());
    return std::pair(weights, slope);
  });
}

}  // namespace lstkern
