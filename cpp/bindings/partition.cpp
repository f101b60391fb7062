// The kernel on one partition of distributed data.
#include "bindings/bindings.hpp"
#include "kernel/qr.hpp"

namespace lstkern {
namespace {

// Plain values, so that workers can be sent them: the centre, spread and unit of each column, and
// the unit of the weights.
using Coordinates = std::pair<std::vector<std::array<double, 3>>, double>;

Coordinates measure(const Data& data) {
  require(data.source.n > 0, "there are no rows");
  Watch watch;
  Team team(1, watch);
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
  Watch watch;
  Team team(1, watch);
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
  Partition(Data data, const Coordinates& coordinates)
      : data_(std::move(data)),
        design_(data_.source, scaling_of(coordinates, data_.source), team_) {}

  Array<double> residuals(const Vector& params) {
    Buffer coefficients(design_.width()), values(design_.n());
    design_.residual_coefficients(checked(params), coefficients.data());
    {
      const py::gil_scoped_release release;
      design_.multiply(coefficients.data(), values.data());
    }
    return as_array(std::move(values), design_.n());
  }

  Array<double> triangle(const Array<bool>& flags) {
    require(flags.size() == design_.n(), "the mask has the wrong length");
    Vector triangle;
    {
      const py::gil_scoped_release release;
      triangle = triangle_by_qr(design_, mask_of(flags.data(), design_.n()));
    }
    return Array<double>({design_.p() + 1, design_.p() + 1}, triangle.data());
  }

  // Least squares from the triangle of some rows, and the parameters that those rows leave free.
  // These keep their values.
  std::pair<Vector, std::vector<Index>> step(const Array<double>& triangle, Index rows,
                                             const Vector& params) const {
    const Index p = design_.p();
    require(triangle.size() == (p + 1) * (p + 1), "the triangle has the wrong size");
    const double* before = checked(params);
    Vector after(p);
    std::vector<Index> free;
    for (const Freedom& freedom : solve_triangle(design_, triangle.data(), rows, after.data())) {
      for (Index j = 0; j < p; ++j) after[j] += before[freedom.column] * freedom.direction[j];
      free.push_back(freedom.column);
    }
    return {after, free};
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
  Watch watch_;
  Team team_{1, watch_};
  Design design_;
};

// How many values are below `low`, and those in [low, high].
py::tuple band(const Array<double>& values, double low, double high) {
  const Index n = values.size(), whole = n - n % kLanes;
  Buffer found(n + kLanes);
  Band first, rest;
  {
    const py::gil_scoped_release release;
    double tail[kLanes] = {};  // NumPy's array has no spare pack to read
    std::copy(values.data() + whole, values.data() + n, tail);
    first = loops().band(values.data(), whole, low, high, found.data());
    rest = loops().band(tail, n - whole, low, high, found.data() + first.inside);
  }
  return py::make_tuple(first.below + rest.below,
                        Array<double>(first.inside + rest.inside, found.data()));
}

}  // namespace

void register_partition(py::module_& module) {
  module.attr("TIE_SLACK") = kTieSlack;
  module.attr("EXACT_MARGIN") = kExactMargin;
  module.def("measure", &measure);
  module.def("rare_levels", &rare_levels);
  module.def("band", &band);
  py::class_<Partition>(module, "Partition")
      .def(py::init<Data, const Coordinates&>())
      .def("residuals", &Partition::residuals)
      .def("triangle", &Partition::triangle)
      .def("step", &Partition::step)
      .def("rounding", &Partition::rounding)
      .def("to_caller", &Partition::to_caller)
      .def("to_working", &Partition::to_working)
      .def("residual_unit", &Partition::residual_unit);
}

}  // namespace lstkern
