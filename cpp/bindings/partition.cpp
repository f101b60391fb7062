// The kernel on one partition of distributed data.
#include "distributed/partition.hpp"

#include "bindings/bindings.hpp"

namespace lstkern {
namespace {

// Plain values, so that workers can be sent them: the centre, spread and unit of each column, and
// the unit of the weights.
using Coordinates = std::pair<std::vector<std::array<double, 3>>, double>;

Coordinates measure(const Data& data) {
  require(data.source.n > 0, "there are no rows");
  Team team;
  const Scaling scaling(data.source, true, team);
  Coordinates coordinates{{}, scaling.weight_unit};
  for (const ColumnScale& scale : scaling.columns) {
    coordinates.first.push_back({scale.center, scale.spread, scale.unit});
  }
  return coordinates;
}

// The columns, values and kind of each level with fewer than `size` rows in a sample.
py::list rare_levels(const Data& sample, Index size) {
  require(sample.source.n > 0, "there are no rows");
  Team team;
  py::list found;
  for (const Level& level : possible_levels(sample.source, {sample.source, true, team}, team)) {
    const LevelRule& rule = level.rule;
    if (level.size < size) found.append(py::make_tuple(rule.columns, rule.values, rule.reference));
  }
  return found;
}

Scaling scaling_of(const Coordinates& coordinates, const Source& source) {
  require(source.n > 0 && static_cast<Index>(coordinates.first.size()) == source.predictors() + 1,
          "the coordinates do not match the data");
  std::vector<ColumnScale> columns;
  for (const auto& [center, spread, unit] : coordinates.first) {
    columns.push_back({center, spread, 0, false, center, unit});
  }
  return {std::move(columns), coordinates.second, source.intercept};
}

class Partition {
 public:
  Partition(Data data, const Coordinates& coordinates, const std::optional<Array<double>>& spread)
      : data_(std::move(data)),
        spread_(spread),
        design_(data_.source, scaling_of(coordinates, data_.source), team_) {}

  Array<double> residuals(const Vector& params) {
    return as_array(without_gil([&] { return design_.residuals(checked(params)); }), design_.n());
  }

  py::tuple classify(const Vector& params, const Array<double>& metric, double radius,
                     double center, double center_radius,
                     const std::vector<std::pair<double, double>>& borders, Word first_place,
                     Word last_key) {
    const Index p = design_.p();
    require(!borders.empty() && metric.size() == p * p, "the limits are not valid");
    const BandLimits limits{checked(params), metric.data(), radius, center, center_radius, borders};
    const double* spread = values_of(spread_, design_.n());
    const BandRows rows = without_gil(
        [&] { return lstkern::classify(design_, spread, limits, first_place, last_key); });
    const auto plain = [p](const RowSums& sums) {
      return py::make_tuple(sums.count, sums.hash, copy_of(sums.triangle).reshape({p + 1, p + 1}),
                            copy_of(sums.total));
    };
    return py::make_tuple(plain(rows.sure), plain(rows.unsure), copy_of(rows.counts), rows.size,
                          copy_of(rows.table).reshape({Index{-1}, p + 1}), copy_of(rows.keys),
                          copy_of(rows.spreads));
  }

  // Least squares from the triangle of some rows, and the parameters that those rows leave free,
  // which keep their values in `start`.
  py::tuple step(const Array<double>& triangle, Index rows, const Vector& start) const {
    const Index p = design_.p();
    const double* values = values_of(triangle, (p + 1) * (p + 1));
    Vector params(checked(start), start.data() + start.size());
    std::vector<Index> free;
    for (const Freedom& freedom : solve_triangle(design_, values, rows, params.data())) {
      for (Index j = 0; j < p; ++j) params[j] += start[freedom.column] * freedom.direction[j];
      free.push_back(freedom.column);
    }
    return py::make_tuple(copy_of(params), free);
  }

  double rounding(const Vector& params) const {
    return Evaluator(design_).rounding_of_typical_row(checked(params));
  }
  Vector to_caller(const Vector& params) const { return scaling().to_caller(checked(params)); }
  Vector to_working(const Vector& params) const { return scaling().to_working(checked(params)); }
  double residual_unit() const { return scaling().residual_unit(); }

 private:
  const Scaling& scaling() const { return design_.scaling(); }

  const double* checked(const Vector& params) const {
    require(static_cast<Index>(params.size()) == design_.p(), "there must be p parameters");
    return params.data();
  }

  Data data_;
  std::optional<Array<double>> spread_;
  Team team_;
  Design design_;
};

}  // namespace

void register_partition(py::module_& module) {
  module.def("measure", &measure);
  module.def("rare_levels", &rare_levels);
  py::class_<Partition>(module, "Partition")
      .def(py::init<Data, const Coordinates&, const std::optional<Array<double>>&>())
      .def("residuals", &Partition::residuals)
      .def("classify", &Partition::classify)
      .def("step", &Partition::step)
      .def("rounding", &Partition::rounding)
      .def("to_caller", &Partition::to_caller)
      .def("to_working", &Partition::to_working)
      .def("residual_unit", &Partition::residual_unit);
}

}  // namespace lstkern
