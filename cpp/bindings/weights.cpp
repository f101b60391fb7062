// Weights from the data.
#include "bindings/bindings.hpp"
#include "choice/separation.hpp"
#include "choice/ties.hpp"
#include "weights/error_law.hpp"

namespace lstkern {
namespace {

// No row is trusted much more than this share of the good rows, or than this many typical ones.
constexpr double kQuietShare = 0.02, kMostWeight = 400;
// The floor adds to every spread in squares, so it lies this far below theirs.
constexpr double kBelowQuiet = 0.6;

// The spread by whose inverse square `weights="auto"` weights the rows, which is 1 for the typical
// good row, and the plane that it was fitted with. `kept` are the rows of the fit without weights.
// None if one spread serves.
std::optional<std::pair<PlainSpread, Vector>> fit_spread(const Data& data,
                                                         const Array<bool>& kept) {
  const Mask rows = mask_of(values_of(kept, data.source.n), data.source.n);
  const WithoutGil released;
  const Job job(data.source, {kUsualAlpha});
  const Design& design = job.design();
  const std::optional<Split> start = Split::of(design, rows);
  if (!start || !(start->variance() > 0)) return {};
  Student student(*start, std::max(response_rounding(design), 1e-9 * std::sqrt(start->variance())));
  if (!fit_unseparated(student, start->kept()) || !student.relax()) return {};
  const double typical = student.scale_quantile(0.5);
  SpreadModel model = student.model(typical);
  if (!model) return {};
  model.floor = std::max(kBelowQuiet * student.scale_quantile(kQuietShare) / typical,
                         1 / std::sqrt(kMostWeight));
  model.cap = kMostWeight * student.scale_quantile(1) / typical;
  if (!std::isfinite(model.constant + model.floor + model.cap)) return {};
  return std::pair(as_plain(model), job.to_caller(student.params()));
}

}  // namespace

void register_weights(py::module_& module) {
  module.def("fit_spread", &fit_spread);
  module.def("fit_law", &fit_law);
  module.def("weigh", &weigh);
}

}  // namespace lstkern
