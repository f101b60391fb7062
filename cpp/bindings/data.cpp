// What goes into a job: the data, the settings and a compiled strategy.
#include <numeric>

#include "bindings/bindings.hpp"

namespace lstkern {

Data::Data(py::array x_array, py::array y_array, std::optional<Array<double>> weights_array,
           std::optional<Array<Row>> rows_array, bool intercept)
    : x(std::move(x_array)),
      y(std::move(y_array)),
      root_weights(std::move(weights_array)),
      rows(std::move(rows_array)) {
  source.single_precision = py::isinstance<py::array_t<float>>(x);
  require(x.ndim() == 2 && (source.single_precision || py::isinstance<py::array_t<double>>(x)),
          "X must be a matrix of floats");
  require(y.ndim() >= 1 && y.shape(0) == x.shape(0) && py::isinstance<py::array_t<double>>(y),
          "y must hold a double for each row");
  require(x.shape(0) <= std::numeric_limits<Row>::max(), "X has too many rows");
  source.x = static_cast<const char*>(x.data());
  source.row_stride = x.strides(0);
  source.column_stride = x.strides(1);
  source.y = static_cast<const char*>(y.data());
  source.y_stride = y.strides(0);
  source.n = x.shape(0);
  source.columns.resize(x.shape(1));
  std::iota(source.columns.begin(), source.columns.end(), 0);
  source.intercept = intercept;
  source.root_weights = values_of(root_weights, source.n);
  if (rows) {
    const auto inside = [n = source.n](Row row) { return row >= 0 && row < n; };
    require(std::all_of(rows->data(), rows->data() + rows->size(), inside), "no such row");
    source.rows = rows->data();
    source.n = rows->size();
  }
}

PlainSpread as_plain(const SpreadModel& model) {
  std::vector<PlainTerm> terms;
  for (const auto& [column, logarithmic, anchor, unit, low, high, slope] : model.terms) {
    terms.emplace_back(column, logarithmic, anchor, unit, low, high, slope);
  }
  std::vector<PlainFence> fences;
  for (const auto& [column, center, reach] : model.fences)
    fences.emplace_back(column, center, reach);
  return {terms, model.constant, model.floor, model.cap, fences};
}

SpreadModel spread_model(const PlainSpread& plain, const Source& source) {
  const auto& [terms, constant, floor, cap, fences] = plain;
  SpreadModel model{{}, constant, floor, cap};
  for (const auto& [column, logarithmic, anchor, unit, low, high, slope] : terms) {
    require(0 <= column && column < source.predictors() && low <= high, "no such term");
    model.terms.push_back({column, logarithmic, anchor, unit, low, high, slope});
  }
  for (const auto& [column, center, reach] : fences) {
    require(0 <= column && column < source.predictors(), "no such fence");
    model.fences.push_back({column, center, reach});
  }
  return model;
}

Watch::Poll make_poll(bool on_main_thread, py::handle progress) {
  if (!on_main_thread && progress.is_none()) return {};
  return [progress](double fraction) {
    with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!progress.is_none()) progress(fraction);
    });
  };
}

void register_data(py::module_& module) {
  py::class_<Data>(module, "Data")
      .def(py::init<py::array, py::array, std::optional<Array<double>>, std::optional<Array<Row>>,
                    bool>())
      .def("spread", [](const Data& data, const PlainSpread& plain) {
        const SpreadModel model = spread_model(plain, data.source);
        Team team;
        return as_array(without_gil([&] { return model.of_rows(data.source, team); }),
                        data.source.n);
      });

  py::enum_<Screening>(module, "Screening")
      .value("NONE", Screening::kNone)
      .value("LINEARISED", Screening::kLinearised)
      .value("FULL", Screening::kFull);

  py::class_<Settings>(module, "Settings")
      .def(py::init([](std::optional<double> alpha, Index min_kept, bool literal, int threads,
                       double seconds, Screening screening) {
        require(alpha.value_or(1) >= 1 && threads >= 1, "alpha and threads must be at least 1");
        require(alpha || !literal, "a literal search needs a number for alpha");
        return Settings{alpha, min_kept, literal, threads, seconds, screening};
      }));

  py::class_<Plan>(module, "Plan")
      .def(py::init([](const py::capsule& capsule, int version, Vector options, Word seed) {
        void* search = PyCapsule_GetPointer(capsule.ptr(), "lstkern.search");
        if (!search) throw py::error_already_set();
        auto entry = reinterpret_cast<Plan::Entry>(PyCapsule_GetContext(capsule.ptr()));
        if (!entry && version > 1) entry = enter_search;  // a capsule that was made by hand
        return Plan{reinterpret_cast<Search>(search), entry, std::move(options), seed};
      }));
}

}  // namespace lstkern
