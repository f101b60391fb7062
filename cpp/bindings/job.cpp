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

}  // namespace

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

OpenJob::OpenJob(Data data, const Settings& settings, bool on_main_thread,
                 const py::object& progress)
    : data_(std::move(data)), progress_(progress) {
  const WithoutGil released;
  job_ = std::make_unique<Job>(data_.source, settings, make_poll(on_main_thread, progress));
}

void OpenJob::close() {
  const WithoutGil released;
  const std::lock_guard<std::recursive_mutex> lock(mutex_);
  job_.reset();
}

void register_job(py::module_& module) {
  module.attr("MOST_SCREENS") = kMostScreens;
  module.attr("MOST_WIDENING") = kMostWidening;
  module.attr("FEW_SHARE") = kFewShare;
  module.def("screen", &screen_cells);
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
