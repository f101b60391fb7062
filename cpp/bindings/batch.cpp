#include "bindings/bindings.hpp"

namespace lstkern {
namespace {

template <class Value>
Array<Value> filled(std::vector<Index> shape, Value value) {
  Array<Value> array(std::move(shape));
  std::fill_n(array.mutable_data(), array.size(), value);
  return array;
}

// The results stay in the kernel, since most are never asked for.
struct Results {
  std::vector<std::optional<Result>> results;

  // pybind11 would otherwise try to copy it.
  explicit Results(std::vector<std::optional<Result>> found) : results(std::move(found)) {}
  Results(Results&&) = default;

  // Each can be taken once. None stands for a problem that could not be fitted.
  py::object take(std::size_t problem) {
    std::optional<Result> result = std::exchange(results.at(problem), std::nullopt);
    return result ? py::object(as_dict(std::move(*result))) : py::none();
  }
};

// Whether nothing in a result can call for a warning, or for a search without singletons.
bool is_ordinary(const Result& result) {
  const Index n = result.mask.n(), p = static_cast<Index>(result.params.size());
  const auto is_zero = [&](double r) { return std::abs(r) <= 1e-7 * result.depth.cutoff; };
  const auto decides = [](const FarColumn& far) { return far.decides_slope; };
  return n > 2 * p && result.redundant.empty() && result.unsupported.empty() &&
         result.thinned.empty() && std::none_of(result.far.begin(), result.far.end(), decides) &&
         !result.doubts.need_warning() && !result.depth.exact &&
         std::none_of(result.residuals.data(), result.residuals.data() + n, is_zero);
}

// With `group_starts`, the data's rows are those of the groups, one group after another.
py::tuple solve_many(const Data& data, const std::optional<Array<Index>>& group_starts,
                     bool drop_missing, double kept_share, const Settings& settings,
                     const Plan& plan, bool on_main_thread, const py::object& progress) {
  Batch batch{data.source, 0};
  batch.drop_missing = drop_missing;
  batch.kept_share = kept_share;
  std::vector<Index> mask_shape{data.x.shape(0)};
  if (group_starts) {
    const Index* starts = group_starts->data();
    batch.count = group_starts->size() - 1;
    require(data.rows && batch.count >= 0 && starts[0] == 0 &&
                std::is_sorted(starts, starts + batch.count + 1) &&
                starts[batch.count] == data.source.n,
            "the groups do not cover the rows");
    batch.group_rows = data.source.rows;
    batch.group_starts = starts;
  } else {
    require(data.y.ndim() == 2 && !data.rows, "Y must be a matrix");
    batch.count = data.y.shape(1);
    batch.response_stride = data.y.strides(1);
    mask_shape.insert(mask_shape.begin(), batch.count);
  }
  const double missing = std::numeric_limits<double>::quiet_NaN();
  auto params = filled({batch.count, data.source.p()}, missing);
  auto objective = filled({batch.count}, missing);
  auto alpha = filled({batch.count}, missing);
  auto converged = filled({batch.count}, false);
  auto mask = filled(mask_shape, false);
  const BatchOutput output{params.mutable_data(), objective.mutable_data(), alpha.mutable_data(),
                           converged.mutable_data(),
                           reinterpret_cast<std::uint8_t*>(mask.mutable_data())};
  Watch watch(make_poll(on_main_thread, progress));
  Results found{without_gil([&] { return solve_batch(batch, settings, plan, watch, output); })};
  std::vector<Index> unusual;
  for (Index k = 0; k < batch.count; ++k) {
    if (!found.results[k] || !is_ordinary(*found.results[k])) unusual.push_back(k);
  }
  return py::make_tuple(py::make_tuple(params, objective, alpha, mask, converged), std::move(found),
                        unusual);
}

}  // namespace

void register_batch(py::module_& module) {
  py::class_<Results>(module, "Results").def("take", &Results::take);
  module.def("solve_many", &solve_many);
}

}  // namespace lstkern
