// Elastic nets on masks, for solve_sparse.
#include "bindings/bindings.hpp"
#include "penalised/nets.hpp"

namespace lstkern {
namespace {

using Weights = std::optional<Array<double>>;

Columns columns_of(const Array<double>& values, Index n, const Weights& weights) {
  require(n > 0 && values.ndim() == 2 && values.shape(0) > 0 && values.shape(1) == padded(n),
          "the columns must be padded to whole packs, with the response last");
  require(values.shape(0) <= std::numeric_limits<Row>::max(), "there are too many columns");
  return {values.data(), n, values.shape(0) - 1, values.shape(1), values_of(weights, n)};
}

// Nets, and the array that they view. For one Python thread.
class OpenNets {
 public:
  OpenNets(Array<double> values, Index n, Weights weights, int threads, bool on_main_thread)
      : values_(std::move(values)),
        weights_(std::move(weights)),
        columns_(columns_of(values_, n, weights_)),
        nets_(columns_, std::max(1, threads), make_poll(on_main_thread)) {}

  void move_to(const Array<bool>& masks, bool warm) {
    require(masks.ndim() == 2 && masks.shape(1) == columns_.n, "masks need n columns");
    for (Index i = 0; i < masks.shape(0); ++i) {
      require(std::count(masks.data(i), masks.data(i) + columns_.n, true) > 0, "a mask is empty");
    }
    const WithoutGil released;
    nets_.move_to(masks.data(), masks.shape(0), warm);
  }

  double steepest() const {
    double most = 0;
    for (Index i = 0; i < nets_.count(); ++i) most = std::max(most, nets_[i].steepest());
    return most;
  }

  py::tuple solve(double lasso, double ridge, double tolerance) {
    require(lasso >= 0 && ridge >= 0 && std::isfinite(lasso + ridge), "the penalty is not valid");
    Array<double> residuals({nets_.count(), columns_.width});
    double* out = residuals.mutable_data();
    const bool converged = without_gil([&] { return nets_.solve({lasso, ridge, tolerance}, out); });
    return py::make_tuple(residuals, converged);
  }

  // Per unit of each column, and per standard deviation.
  py::tuple slopes(Index index) const {
    require(index >= 0 && index < nets_.count(), "no such net");
    const Net& net = nets_[index];
    Vector plain = net.slopes();
    for (Index j = 0; j < columns_.k; ++j) plain[j] *= plain[j] == 0 ? 0 : net.fold().gain(j);
    return py::make_tuple(copy_of(plain), copy_of(net.slopes()));
  }

  void close() { nets_.dismiss(); }

 private:
  Array<double> values_;
  Weights weights_;
  Columns columns_;
  Nets nets_;
};

}  // namespace

void register_penalised(py::module_& module) {
  module.attr("LANES") = kLanes;
  py::class_<OpenNets>(module, "Nets")
      .def(py::init<Array<double>, Index, Weights, int, bool>())
      .def("move_to", &OpenNets::move_to)
      .def("steepest", &OpenNets::steepest)
      .def("solve", &OpenNets::solve)
      .def("slopes", &OpenNets::slopes)
      .def("close", &OpenNets::close);
}

}  // namespace lstkern
