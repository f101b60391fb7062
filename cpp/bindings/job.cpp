// Runs jobs, one or many at a time, and hands back their results.
#include "bindings/bindings.hpp"
#include "screen/screen.hpp"
#include "screen/thresholds.hpp"

namespace lstkern {
namespace {

using py::literals::operator""_a;

std::vector<std::string> names_of(const Doubts& doubts) {
  std::vector<std::string> names;
  if (doubts.near_tie) names.emplace_back("near_tie");
  if (doubts.two_planes) names.emplace_back("two_planes");
  if (doubts.far_cells) names.emplace_back("far_cells");
  if (doubts.bends) names.emplace_back("bend");
  if (doubts.misfit) names.emplace_back("misfit");
  if (doubts.pile) names.emplace_back("pile");
  if (doubts.few_values) names.emplace_back("few_values");
  if (doubts.growth) names.emplace_back("growth");
  return names;
}

py::dict as_dict(const FarColumn& far) {
  return py::dict("column"_a = far.column, "count"_a = far.count, "kept"_a = far.kept,
                  "low"_a = far.low, "high"_a = far.high, "decides_slope"_a = far.decides_slope,
                  "shared"_a = far.shared);
}

// Each far group as its record, its rows, the centre of its column and whether it is gross.
py::list screen_cells(const Data& data, Index min_kept, Index fitted, int threads) {
  const std::vector<FarGroup> groups = without_gil([&] {
    Team team(threads, eager_threads(data.source));
    return screen(data.source, Scaling(data.source, true, team), team, min_kept, fitted);
  });
  py::list found;
  for (const FarGroup& group : groups) {
    found.append(py::make_tuple(as_dict(group.summary(data.source)), copy_of(group.rows.rows()),
                                group.center, group.verdict == Verdict::kGross));
  }
  return found;
}

Vector caller_params(const OpenJob& job, const Array<double>& params) {
  require(params.size() == job.caller_p(), "the parameters do not match the columns");
  return Vector(params.data(), params.data() + params.size());
}

// The fields of an Outcome.
py::dict as_dict(Result result) {
  const Index n = result.mask.n();
  const Depth& depth = result.depth;
  py::list far;
  for (const FarColumn& column : result.far) far.append(as_dict(column));
  py::dict fields(
      "params"_a = copy_of(result.params), "mask"_a = as_array(result.mask), "kept"_a = depth.kept,
      "objective"_a = depth.objective, "alpha"_a = result.fit.alpha, "min_kept"_a = result.min_kept,
      "center"_a = depth.center, "mad"_a = depth.mad, "cutoff"_a = depth.cutoff,
      "exact"_a = depth.exact, "residuals"_a = as_array(std::move(result.residuals), n),
      "overflowed"_a = result.overflowed, "rivals"_a = result.rival_params,
      "doubts"_a = names_of(result.doubts), "far"_a = far, "redundant"_a = result.redundant,
      "unsupported"_a = result.unsupported, "thinned"_a = result.thinned,
      "cycle_length"_a = result.fit.candidate.cycle_length, "candidates"_a = result.candidates,
      "steps"_a = result.steps, "timed_out"_a = result.timed_out, "reports"_a = result.reports);
  if (result.model) {
    fields["spread_model"] = as_plain(result.model);
    fields["spread"] = as_array(std::move(result.spread), n);
  }
  return fields;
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

// The rows that have a weight and, if asked, no gap.
Source usable_rows(const Source& source, bool drop_missing) {
  if (!drop_missing && !source.root_weights) return source;
  const auto is_usable = [&](Index i) {
    if (source.root_weights && !(source.root_weights[source.caller_row(i)] > 0)) return false;
    for (Index j = 0; drop_missing && j <= source.predictors(); ++j) {
      if (std::isnan(source.value(i, j))) return false;
    }
    return true;
  };
  return source.subset(Mask::where(source.n, is_usable).rows());
}

// Many problems on one X, shared among the threads. Problem k has the k-th response or, with
// `group_starts`, the k-th stretch of the data's rows. A positive `kept_share` sets its min_kept.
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

void register_job(py::module_& module) {
  module.attr("MOST_SCREENS") = kMostScreens;
  module.attr("MOST_WIDENING") = kMostWidening;
  module.attr("FEW_SHARE") = kFewShare;
  module.def("screen", &screen_cells);
  py::class_<Results>(module, "Results").def("take", &Results::take);
  module.def("solve_many", &solve_many);
  py::class_<OpenJob, std::shared_ptr<OpenJob>>(module, "Job")
      .def(py::init<Data, const Settings&, bool, const py::object&>())
      .def("close", &OpenJob::close)
      .def("problem",
           [](const std::shared_ptr<OpenJob>& self) {
             return self->use([&](Job& job) { return handle_of(self, job.problem()); });
           })
      .def("finish",
           [](OpenJob& self, const Plan& plan, bool has_searched) {
             return as_dict(self.use([&](Job& job) {
               if (!has_searched) plan.run(job.problem());
               return job.finish(decide(job, plan));
             }));
           })
      .def("objective",
           [](OpenJob& self, const Array<double>& params,
              const std::optional<Array<double>>& spread) {
             const Vector values = caller_params(self, params);
             return self.use([&](Job& job) {
               return job.objective(values, values_of(spread, job.design().n()));
             });
           })
      .def("to_working", [](OpenJob& self, const Array<double>& params) {
        const Vector values = caller_params(self, params);
        return self.use([&](Job& job) { return job.to_working(values); });
      });
}

}  // namespace lstkern
