#include "bindings/bindings.hpp"

namespace lstkern {
namespace {

template <class Value>
Array<Value> filled(std::vector<Index> shape, Value value) {
  Array<Value> array(std::move(shape));
  std::fill_n(array.mutable_data(), array.size(), value);
  return array;
}

// With `group_starts`, the data's rows are those of the groups, one group after another.
py::tuple solve_many(const Data& data, const std::optional<Array<Index>>& group_starts,
                     bool drop_missing, const Settings& settings, const Plan& plan,
                     bool on_main_thread, const py::object& progress) {
  Batch batch{data.source, 0};
  batch.drop_missing = drop_missing;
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
  std::vector<Remark> remarks;
  {
    const WithoutGil released;
    remarks = solve_batch(batch, settings, plan, watch, output);
  }
  return py::make_tuple(params, objective, alpha, converged, mask, remarks);
}

}  // namespace

void register_batch(py::module_& module) {
  py::class_<Remark>(module, "Remark")
      .def_readonly("problem", &Remark::problem)
      .def_readonly("error", &Remark::error)
      .def_readonly("redundant", &Remark::redundant)
      .def_readonly("unsupported", &Remark::unsupported)
      .def_property_readonly("doubts", [](const Remark& self) { return names_of(self.doubts); })
      .def_readonly("thinned", &Remark::thinned)
      .def_property_readonly("far", [](const Remark& self) { return as_dicts(self.far); })
      .def_readonly("n", &Remark::n)
      .def_readonly("min_kept", &Remark::min_kept);
  module.def("solve_many", &solve_many);
}

}  // namespace lstkern
