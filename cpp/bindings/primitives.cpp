// The kernel's parts by themselves, for tests and benchmarks.
#include "bindings/bindings.hpp"
#include "kernel/gram.hpp"

namespace lstkern {
namespace {

// A vector that is copied once and can then be selected from and trimmed many times.
class Sample {
 public:
  Sample(const Array<double>& values, int threads)
      : n_(values.size()), team_(threads, threads), selector_(team_), trimmer_(n_, team_) {
    require(n_ > 0 && std::none_of(values.data(), values.data() + n_,
                                   [](double value) { return std::isnan(value); }),
            "a sample needs values, and no NaN");
    std::copy_n(values.data(), n_, trimmer_.residuals());
  }

  std::pair<double, double> select(Index rank) {
    require(rank >= 0 && rank < n_, "no such rank");
    const RankPair pair = selector_.select(trimmer_.residuals(), n_, rank);
    return {pair.at, pair.next};
  }

  py::tuple trim(double alpha, Index min_kept) {
    require(min_kept <= n_, "min_kept exceeds the size");
    const Depth depth = trimmer_.trim({alpha, min_kept});
    return py::make_tuple(depth.center, depth.mad, depth.cutoff, depth.objective,
                          as_array(trimmer_.mask()));
  }

 private:
  Index n_;
  Team team_;
  Selector selector_;
  Trimmer trimmer_;
};

// A trimmed Gram matrix in the caller's units.
class Gram {
 public:
  explicit Gram(Data data)
      : data_(std::move(data)),
        design_(data_.source, Scaling(data_.source, false, team_), team_),
        gram_(design_) {}

  // Visits the masks in turn, `rounds` times, and returns the last factor with y's column.
  Array<double> visit(const Array<bool>& flags, Index rounds, bool afresh) {
    require(flags.ndim() == 2 && flags.shape(1) == design_.n(), "masks need n columns");
    std::vector<Mask> masks;
    for (Index k = 0; k < flags.shape(0); ++k) masks.push_back(mask_of(flags.data(k), design_.n()));
    for (Index round = 0; round < rounds; ++round) {
      for (const Mask& mask : masks) {
        if (afresh) gram_.reset();
        gram_.move_to(mask);
      }
    }
    const Index item = sizeof(double);
    return py::array_t<double>({design_.p(), design_.p() + 1}, {design_.width() * item, item},
                               gram_.factor());
  }

 private:
  Data data_;
  Team team_;
  Design design_;
  TrimmedGram gram_;
};

}  // namespace

void register_primitives(py::module_& module) {
  py::class_<Sample>(module, "Sample")
      .def(py::init<const Array<double>&, int>(), py::arg("values"), py::arg("threads") = 1)
      .def("select", &Sample::select)
      .def("trim", &Sample::trim);
  py::class_<Gram>(module, "Gram")
      .def(py::init<Data>())
      .def("visit", &Gram::visit, py::arg("masks"), py::arg("rounds") = 1,
           py::arg("afresh") = false);
  module.def("sorted", &sorted);
  py::class_<Random>(module, "Random").def(py::init<Word>()).def("below", &Random::below);
}

}  // namespace lstkern
