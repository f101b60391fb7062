// The kernel on one partition of distributed data.
#include <numeric>

#include "bindings/bindings.hpp"
#include "kernel/qr.hpp"
#include "kernel/spread.hpp"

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

// Sums over some rows of a design. Its Gram matrix is that of [W r], where r holds the residuals of
// parameters close to the solution, so the rounding in it affects only the step from them.
class RowSums {
 public:
  explicit RowSums(const Design& design)
      : design_(design), gram_(design.width() * design.width()), rows_(design.n()) {
    gram_.fill(0);
    total_.resize(design.p());
  }

  void pick(Index in_tile, Row row, Word key) {
    picks_[picked_++] = static_cast<Row>(in_tile);
    rows_.set(row);
    hash_ += key;
  }

  void add_picked(const double* tile) {
    const Index width = design_.width();
    loops().add_outer(tile, picks_, picked_, width, 1, gram_.data());
    for (Index k = 0; k < picked_ && !gram_has_total(); ++k) {
      for (Index j = 0; j < design_.p(); ++j) total_[j] += tile[picks_[k] * width + j];
    }
    picked_ = 0;
  }

  void finish(const double* params) {
    if (gram_has_total()) std::copy_n(gram_.data(), design_.p(), total_.begin());
    if (!factorise(params)) triangle_ = triangle_by_qr(design_, rows_);
  }

  // The count, the sum of the keys, the triangle of [W y] and the total of W.
  py::tuple result() const {
    const Index p = design_.p();
    return py::make_tuple(rows_.count(), hash_, Array<double>({p + 1, p + 1}, triangle_.data()),
                          Array<double>(p, total_.data()));
  }

 private:
  bool gram_has_total() const {
    return design_.source().intercept && !design_.source().root_weights;
  }

  // False where only QR can tell the rank, or where squares leave the range of a double.
  bool factorise(const double* params) {
    constexpr double kLeastPivot = 1e-5, kLargestSquare = 1e280;
    const Index p = design_.p(), width = design_.width();
    std::vector<bool> absent(p + 1);  // such as the dummy of a level that these rows lack
    for (Index j = 0; j <= p; ++j) {
      double& squares = gram_[j * (width + 1)];
      absent[j] = squares == 0;
      if (absent[j]) squares = 1;
      if (!(squares < kLargestSquare && squares > 1 / kLargestSquare)) return false;
    }
    Buffer factor(width * width);
    factor.fill(0);
    if (!(loops().cholesky(gram_.data(), 0, p + 1, width, kLeastPivot, factor.data()) >
          kLeastPivot)) {
      return false;
    }
    triangle_.assign((p + 1) * (p + 1), 0);
    for (Index i = 0; i <= p; ++i) {
      if (absent[i]) continue;
      double* row = &triangle_[i * (p + 1)];
      std::copy(&factor[i * width + i], &factor[i * width + p + 1], row + i);
      for (Index j = i; j < p; ++j) row[p] += row[j] * params[j];
    }
    return true;
  }

  const Design& design_;
  Buffer gram_;
  Mask rows_;
  Vector total_, triangle_;
  Row picks_[kTile];
  Index picked_ = 0;
  Word hash_ = 0;
};

// How far each row's fitted value can move while |metric * change of the parameters| <= radius.
class Slack {
 public:
  Slack(const Design& design, const Array<double>& metric, double radius)
      : p_(design.p()),
        width_(design.width()),
        radius_(radius),
        factor_(width_ * width_),
        block_(width_ * kSolvedRows) {
    require(metric.size() == p_ * p_, "the metric has the wrong size");
    factor_.fill(0);
    for (Index j = 0; j < p_; ++j) {
      std::copy_n(metric.data() + j * p_, p_, factor_.data() + j * width_);
      inverse_pivots_.push_back(1 / factor_[j * (width_ + 1)]);
    }
    std::iota(picks_, picks_ + kSolvedRows, 0);
  }

  void measure(const double* tile, Index count, double* out) {
    if (radius_ == 0) return std::fill(out, out + count, 0.0);
    for (Index first = 0; first < count; first += kSolvedRows) {
      loops().solved_squares(tile + first * width_, picks_, std::min(kSolvedRows, count - first),
                             width_, factor_.data(), inverse_pivots_.data(), p_, block_.data(),
                             out + first);
    }
    for (Index i = 0; i < count; ++i) out[i] = radius_ * std::sqrt(out[i]);
  }

 private:
  Index p_, width_;
  double radius_;
  Buffer factor_, block_;
  Vector inverse_pivots_;
  Row picks_[kSolvedRows];
};

// A random number that a row keeps from pass to pass.
Word key_of(Word place) {
  for (const Word odd : {0x9E3779B97F4A7C15ULL, 0xBF58476D1CE4E5B9ULL}) {
    place = (place + 1) * odd;
    place ^= place >> 32;
  }
  return place;
}

// A distance from the centre, and the margin within which a row is too near it to be placed.
using Border = std::pair<double, double>;

class Partition {
 public:
  Partition(Data data, const Coordinates& coordinates, const std::optional<Array<double>>& spread)
      : data_(std::move(data)),
        spread_(spread),
        design_(data_.source, scaling_of(coordinates, data_.source), team_) {
    require(!spread || spread->size() == design_.n(), "there must be a spread for each row");
  }

  Array<double> residuals(const Vector& params) {
    Buffer coefficients(design_.width()), values(design_.n());
    design_.residual_coefficients(checked(params), coefficients.data());
    {
      const WithoutGil released;
      design_.multiply(coefficients.data(), values.data());
    }
    return as_array(std::move(values), design_.n());
  }

  // Sums the rows that lie within the first border, counts those below the centre and within each
  // border, and lists the rows in doubt whose keys are at most `last_key`. A row is in doubt if its
  // slack can take it into the margin of a border. Under a spread, distances are in spreads, and so
  // is the `center_radius` that the margins cover. See `Sifted` in Python for the result.
  py::tuple sift(const Vector& params, double center, double center_radius,
                 const std::vector<Border>& borders, const Array<double>& metric, double radius,
                 Word first_place, Word last_key) {
    require(!borders.empty(), "there must be a border");
    const Index n = design_.n(), p = design_.p(), width = design_.width();
    Buffer coefficients(width), scratch, rows(kTile * width), residuals(kTile), slacks(kTile);
    design_.residual_coefficients(checked(params), coefficients.data());
    Slack slack(design_, metric, radius);
    RowSums sure(design_), unsure(design_);
    std::vector<Index> within(borders.size());
    Index below = 0, doubtful = 0;
    Vector listed, listed_spreads;
    const double* spread = spread_ ? spread_->data() : nullptr;
    std::vector<Word> keys;
    {
      const WithoutGil released;
      Row numbers[kTile];
      double distances[kTile], gaps[kTile];
      for (Index first = 0; first < n; first += kTile) {
        const Index count = std::min(kTile, n - first);
        std::iota(numbers, numbers + count, static_cast<Row>(first));
        const Tile tile = design_.tile(numbers, count, scratch);
        std::copy_n(tile.rows + tile.picks[0] * width, count * width, rows.data());
        loops().dot_rows(rows.data(), count, width, coefficients.data(), residuals.data());
        slack.measure(rows.data(), count, slacks.data());
        for (Index i = 0; i < count; ++i) {
          below += residuals[i] < center;
          distances[i] = std::abs(residuals[i] - center);
          gaps[i] = kInfinity;
          if (!spread) continue;
          slacks[i] += center_radius;
          if (distances[i] < slacks[i]) gaps[i] = -kInfinity;
          distances[i] = in_spreads(distances[i], spread[first + i]);
          slacks[i] = spread[first + i] > 0 ? slacks[i] / spread[first + i] : 0;
        }
        for (std::size_t k = 0; k < borders.size(); ++k) {
          const auto [distance, margin] = borders[k];
          Index inside = 0;
          for (Index i = 0; i < count; ++i) {
            inside += distances[i] <= distance;
            gaps[i] = std::min(gaps[i], std::abs(distances[i] - distance) - margin);
          }
          within[k] += inside;
        }
        for (Index i = 0; i < count; ++i) {
          double* row = rows.data() + i * width;
          const Word key = key_of(first_place + static_cast<Word>(first + i));
          const bool in_doubt = gaps[i] < slacks[i];
          doubtful += in_doubt;
          if (in_doubt && key <= last_key) {
            listed.insert(listed.end(), row, row + p + 1);
            keys.push_back(key);
            if (spread) listed_spreads.push_back(spread[first + i]);
          }
          if (distances[i] <= borders[0].first) (in_doubt ? unsure : sure).pick(i, numbers[i], key);
          row[p] = residuals[i];
        }
        sure.add_picked(rows.data());
        unsure.add_picked(rows.data());
      }
      sure.finish(params.data());
      unsure.finish(params.data());
    }
    const auto size = static_cast<Index>(keys.size());
    return py::make_tuple(sure.result(), unsure.result(), below, within, doubtful,
                          Array<double>({size, p + 1}, listed.data()),
                          Array<Word>(size, keys.data()),
                          Array<double>(listed_spreads.size(), listed_spreads.data()));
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
  std::optional<Array<double>> spread_;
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
    const WithoutGil released;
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
      .def(py::init<Data, const Coordinates&, const std::optional<Array<double>>&>())
      .def("residuals", &Partition::residuals)
      .def("sift", &Partition::sift)
      .def("step", &Partition::step)
      .def("rounding", &Partition::rounding)
      .def("to_caller", &Partition::to_caller)
      .def("to_working", &Partition::to_working)
      .def("residual_unit", &Partition::residual_unit);
}

}  // namespace lstkern
