// The depth mask of any residuals, for the models that Python steps.
#include "bindings/bindings.hpp"
#include "choice/growth.hpp"
#include "choice/separation.hpp"
#include "choice/ties.hpp"

namespace lstkern {
namespace {

// NaN counts as infinity. A majority within `rounding` of the centre makes an exact fit.
py::tuple trim(const Array<double>& residuals, double alpha, Index min_kept,
               const std::optional<Array<double>>& spread, double least_cutoff, double rounding,
               int threads) {
  const Index n = residuals.size();
  require(n > 0 && min_kept <= n, "the sizes differ");
  const Rule rule{alpha, min_kept, values_of(spread, n), least_cutoff};
  const double* values = residuals.data();
  Mask mask;
  const Depth depth = without_gil([&] {
    Team team(n > kChunk ? threads : 1);
    Trimmer trimmer(n, team);
    std::transform(values, values + n, trimmer.residuals(),
                   [](double value) { return std::isnan(value) ? kInfinity : value; });
    const Depth found = trimmer.recognise_exact_fit(trimmer.trim(rule, kTieSlack), rule, rounding);
    mask = trimmer.mask();
    return found;
  });
  return py::make_tuple(depth.center, depth.mad, depth.cutoff, depth.objective, as_array(mask),
                        depth.exact);
}

using PlainGrowth = std::tuple<double, bool, Array<bool>, PlainSpread, double>;

// `data` are residuals on orthonormal columns, which need no scaling.
std::optional<PlainGrowth> growth_of(const Data& data, const Data& heights, const Array<bool>& say,
                                     const Array<bool>& kept, Index min_kept, double rounding,
                                     double gain, bool is_line) {
  const Index n = data.source.n;
  require(heights.source.n == n && say.size() == n && kept.size() == n, "the sizes differ");
  Team team;
  const Design design(data.source, Scaling(data.source, false, team), team,
                      Design::Use::kResiduals);
  const auto found = without_gil([&]() -> std::optional<Growth> {
    const std::optional<Split> start = Split::of(design, mask_of(kept.data(), n));
    if (!start) return {};
    return fit_growth(
        {heights.source, mask_of(say.data(), n), *start, min_kept, rounding, gain, is_line});
  });
  if (!found) return {};
  return PlainGrowth{found->nats, found->is_clear, as_array(found->split.kept()),
                     as_plain(found->model), found->cutoff};
}

}  // namespace

void register_depth(py::module_& module) {
  module.attr("TIE_SLACK") = kTieSlack;
  module.attr("EXACT_MARGIN") = kExactMargin;
  module.attr("MOST_STEPS") = kMostSteps;
  module.def("rows_of_share", &rows_of_share);
  module.def("trim", &trim);
  // The parts of the default rule, for absorbed effects and for tests.
  module.def("pile_of", [](const Data& data) { return as_array(find_ties(data.source).pile); });
  module.def("fit_growth", &growth_of);
  module.def("unit_of", [](const Data& data) { return response_unit(data.source); });
  module.def("separating_distance", &separating_distance);
}

}  // namespace lstkern
