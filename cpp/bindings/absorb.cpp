// The passes over the rows of a fit with absorbed effects. Python owns the arrays.
#include "absorb/centring.hpp"
#include "bindings/bindings.hpp"

namespace lstkern {
namespace {

// Written in place, so never converted.
using Output = py::array_t<double, py::array::c_style>;
using Weights = std::optional<Array<double>>;

void require_codes(const Row* codes, Index n, Index count) {
  require(std::all_of(codes, codes + n, [&](Row code) { return code >= 0 && code < count; }),
          "a code is out of range");
}

Layout layout_of(const Array<Row>& codes, const std::vector<Index>& counts, Team& team) {
  const auto factors = static_cast<Index>(counts.size());
  require(factors > 0 && codes.ndim() == 2 && codes.shape(0) == factors && codes.shape(1) > 0,
          "codes need one row per factor");
  for (Index f = 0; f < factors; ++f) require_codes(codes.data(f), codes.shape(1), counts[f]);
  require(std::is_sorted(codes.data(), codes.data() + codes.shape(1)),
          "the rows must be sorted by the leading factor");
  return Layout(codes.data(), codes.shape(1), counts, team);
}

template <class Value>
Value* room_of(py::array_t<Value, py::array::c_style>& array, Index size) {
  require(array.size() == size, "an array has the wrong size");
  return array.mutable_data();
}

// For one Python thread, which calls close() when it is done.
class Levels {
 public:
  Levels(const Array<Row>& codes, const std::vector<Index>& counts, int threads,
         bool on_main_thread)
      : team_(threads, 1, make_poll(on_main_thread)), layout_(layout_of(codes, counts, team_)) {}

  void close() { team_.dismiss(); }

  void take_off_origins(Output& table, Output& origins) {
    const Index width = width_of(table, layout_.n());
    require(width_of(origins, layout_.leading_levels()) == width, "the widths differ");
    lstkern::take_off_origins(layout_, table.mutable_data(), width, origins.mutable_data());
  }

  void polish(Output& values, Index rounds) {
    lstkern::polish(layout_, room_of(values, layout_.n()), rounds);
  }

  // Of the leading factor. A level without rows gets 0.
  Array<double> level_medians(const Array<double>& values) {
    const double* first = values_of(values, layout_.n());
    Vector rest(first, first + layout_.n()), medians(layout_.leading_levels());
    without_gil([&] { polish_factor(layout_, 0, nullptr, rest.data(), medians.data()); });
    return copy_of(medians);
  }

  bool sweep(const Array<double>& table, const Array<bool>& kept, const Weights& weights,
             Output& effects, Output& swept) {
    const Index width = width_of(table, layout_.n());
    require(width_of(effects, layout_.levels()) == width && width_of(swept, layout_.n()) == width,
            "the widths differ");
    return lstkern::sweep(layout_, weighting_of(kept, weights), table.data(), width,
                          effects.mutable_data(), swept.mutable_data());
  }

  void correct(Output& residuals, const std::optional<Array<bool>>& kept, const Weights& weights,
               Output& effects, Output& corrected) {
    correct_residuals(layout_, weighting_of(kept, weights), room_of(residuals, layout_.n()),
                      room_of(effects, layout_.levels()), room_of(corrected, layout_.n()));
  }

  void trim_lone_rows(py::array_t<bool, py::array::c_style>& kept) {
    lstkern::trim_lone_rows(layout_, reinterpret_cast<Flag*>(room_of(kept, layout_.n())));
  }

 private:
  static Index width_of(const py::array& table, Index rows) {
    require(table.ndim() == 2 && table.shape(0) == rows && table.shape(1) % kSweptTogether == 0,
            "a table has the wrong shape");
    return table.shape(1);
  }

  template <class Flags>
  Weighting weighting_of(const Flags& kept, const Weights& weights) const {
    return {reinterpret_cast<const Flag*>(values_of(kept, layout_.n())),
            values_of(weights, layout_.n())};
  }

  Team team_;
  Layout layout_;
};

Array<Row> parts_of(const Array<Row>& first, const Array<Row>& second, Index first_count,
                    Index second_count) {
  require(first.size() == second.size() && first_count >= 0 && second_count >= 0,
          "the sizes differ");
  require_codes(first.data(), first.size(), first_count);
  require_codes(second.data(), second.size(), second_count);
  return copy_of(
      connected_parts(first.data(), second.data(), first.size(), first_count, second_count));
}

}  // namespace

void register_absorb(py::module_& module) {
  const auto in = [](const char* name) { return py::arg(name); };
  const auto out = [](const char* name) { return py::arg(name).noconvert(); };
  const py::call_guard<WithoutGil> released;
  module.attr("SWEPT_TOGETHER") = kSweptTogether;
  module.def("connected_parts", &parts_of);
  py::class_<Levels>(module, "Levels")
      .def(py::init<const Array<Row>&, const std::vector<Index>&, int, bool>())
      .def("close", &Levels::close)
      .def("take_off_origins", &Levels::take_off_origins, out("table"), out("origins"), released)
      .def("polish", &Levels::polish, out("values"), in("rounds"), released)
      .def("sweep", &Levels::sweep, in("table"), in("kept"), in("weights"), out("effects"),
           out("swept"), released)
      .def("level_medians", &Levels::level_medians)
      .def("correct", &Levels::correct, out("residuals"), in("kept"), in("weights"), out("effects"),
           out("corrected"), released)
      .def("trim_lone_rows", &Levels::trim_lone_rows, out("kept"));
}

}  // namespace lstkern
