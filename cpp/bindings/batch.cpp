// Many problems on one X, shared among the threads.
#include "bindings/bindings.hpp"

namespace lstkern {
namespace {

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

bool has_gap(const Source& source, Index row) {
  for (Index j = 0; j <= source.predictors(); ++j) {
    if (std::isnan(source.value(row, j))) return true;
  }
  return false;
}

// The rows that have a weight and, if asked, no gap.
Source usable_rows(const Source& source, bool drop_missing) {
  if (!drop_missing && !source.root_weights) return source;
  const auto is_usable = [&](Index i) {
    if (source.root_weights && !(source.root_weights[source.caller_row(i)] > 0)) return false;
    return !drop_missing || !has_gap(source, i);
  };
  return source.subset(Mask::where(source.n, is_usable).rows());
}

// Problem k has the k-th response or, with `group_starts`, the k-th stretch of the data's rows. A
// positive `kept_share` sets its min_kept.
py::tuple solve_many(const Data& data, const std::optional<Array<Index>>& group_starts,
                     bool drop_missing, double kept_share, const Settings& settings,
                     const Plan& plan, bool on_main_thread, const py::object& progress) {
  const Index* starts = group_starts ? group_starts->data() : nullptr;
  require(starts ? data.rows && group_starts->size() > 0 : data.y.ndim() == 2 && !data.rows,
          "there must be groups of rows, or a matrix Y");
  const Index count = starts ? group_starts->size() - 1 : data.y.shape(1), n = data.x.shape(0);
  require(!starts || (starts[0] == 0 && std::is_sorted(starts, starts + count + 1) &&
                      starts[count] == data.source.n),
          "the groups do not cover the rows");
  const Index stride = starts ? 0 : data.y.strides(1);
  const double missing = std::numeric_limits<double>::quiet_NaN();
  auto params = filled({count, data.source.p()}, missing);
  auto objective = filled({count}, missing), alpha = filled({count}, missing);
  auto converged = filled({count}, false);
  auto mask = starts ? filled({n}, false) : filled({count, n}, false);
  Results found{std::vector<std::optional<Result>>(count)};
  const bool across = count >= settings.threads;
  Team team(across ? settings.threads : 1, settings.threads, make_poll(on_main_thread, progress));
  Watch& watch = team.watch();
  std::atomic<Index> done{0};
  const auto solve_one = [&](Index k, int) {
    watch.check();
    Source source = data.source;
    source.y += k * stride;
    if (starts) {
      source.rows += starts[k];
      source.n = starts[k + 1] - starts[k];
    }
    source = usable_rows(source, drop_missing);
    Settings each = settings;
    each.threads = across ? 1 : settings.threads;
    if (kept_share > 0) each.min_kept = rows_of_share(kept_share, source.n);
    try {
      Job job(source, each, [&](double) { watch.check(); });
      plan.run(job.problem());
      const Result& result = found.results[k].emplace(job.finish(decide(job, plan)));
      std::copy(result.params.begin(), result.params.end(), params.mutable_data(k));
      objective.mutable_at(k) = result.depth.objective;
      alpha.mutable_at(k) = result.fit.alpha;
      converged.mutable_at(k) = result.fit.candidate.settled() && !result.timed_out;
      bool* kept = mask.mutable_data() + (starts ? 0 : k * n);
      for (Index i = 0; i < source.n; ++i) kept[source.caller_row(i)] = result.mask.has(i);
    } catch (const InputError&) {  // the caller meets it again when it fits that problem alone
    }
    watch.set_progress(real(++done) / real(count));
  };
  without_gil([&] {
    team.run(count, solve_one);
    team.dismiss();
  });
  std::vector<Index> unusual;
  for (Index k = 0; k < count; ++k) {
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
