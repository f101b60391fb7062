#include "distributed/partition.hpp"

#include <numeric>

#include "kernel/qr.hpp"
#include "kernel/spread.hpp"
#include "kernel/triangle.hpp"

namespace lstkern {
namespace {

// Sums over some rows of a design. Its Gram matrix is that of [W r], where r holds the residuals of
// parameters close to the solution, so the rounding in it affects only the step from them.
class Summer {
 public:
  explicit Summer(const Design& design)
      : design_(design),
        gram_(design.width() * design.width(), 0),
        rows_(design.n()),
        total_(design.p()) {}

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

  RowSums finish(const double* params) {
    if (gram_has_total()) std::copy_n(gram_.data(), design_.p(), total_.begin());
    if (!factorise(params)) triangle_ = triangle_by_qr(design_, rows_);
    return {rows_.count(), hash_, triangle_, total_};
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
    Buffer factor(width * width, 0);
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

// A random number that a row keeps from pass to pass.
Word key_of(Word place) {
  for (const Word odd : {0x9E3779B97F4A7C15ULL, 0xBF58476D1CE4E5B9ULL}) {
    place = (place + 1) * odd;
    place ^= place >> 32;
  }
  return place;
}

}  // namespace

BandRows classify(const Design& design, const double* spread, const BandLimits& limits,
                  Word first_place, Word last_key) {
  const Index n = design.n(), p = design.p(), width = design.width();
  Buffer coefficients(width), scratch, block, rows(kTile * width), residuals(kTile), slacks(kTile);
  design.residual_coefficients(limits.params, coefficients.data());
  Vector factor(p * width);
  for (Index j = 0; j < p; ++j) std::copy_n(limits.metric + j * p, p, &factor[j * width]);
  const Triangle metric(design, std::move(factor));
  Summer sure(design), unsure(design);
  BandRows found;
  found.counts.resize(1 + limits.borders.size());
  Row numbers[kTile];
  double distances[kTile], gaps[kTile];
  for (Index first = 0; first < n; first += kTile) {
    const Index count = std::min(kTile, n - first);
    std::iota(numbers, numbers + count, static_cast<Row>(first));
    const Tile tile = design.tile(numbers, count, scratch);
    std::copy_n(tile.rows + tile.picks[0] * width, count * width, rows.data());
    loops().dot_rows(rows.data(), count, width, coefficients.data(), residuals.data());
    if (limits.radius > 0) metric.leverages(tile, block, slacks.data());
    for (Index i = 0; i < count; ++i) {
      // How far the row's fitted value can move while the parameters stay within the radius.
      slacks[i] = limits.radius > 0 ? limits.radius * std::sqrt(slacks[i]) : 0;
      found.counts[0] += residuals[i] < limits.center;
      distances[i] = std::abs(residuals[i] - limits.center);
      gaps[i] = kInfinity;
      if (!spread) continue;
      slacks[i] += limits.center_radius;
      if (distances[i] < slacks[i]) gaps[i] = -kInfinity;
      distances[i] = in_spreads(distances[i], spread[first + i]);
      slacks[i] = spread[first + i] > 0 ? slacks[i] / spread[first + i] : 0;
    }
    for (std::size_t k = 0; k < limits.borders.size(); ++k) {
      const auto [distance, margin] = limits.borders[k];
      Index inside = 0;
      for (Index i = 0; i < count; ++i) {
        inside += distances[i] <= distance;
        gaps[i] = std::min(gaps[i], std::abs(distances[i] - distance) - margin);
      }
      found.counts[1 + k] += inside;
    }
    for (Index i = 0; i < count; ++i) {
      double* row = rows.data() + i * width;
      const Word key = key_of(first_place + static_cast<Word>(first + i));
      const bool in_band = gaps[i] < slacks[i];
      found.size += in_band;
      if (in_band && key <= last_key) {
        found.table.insert(found.table.end(), row, row + p + 1);
        found.keys.push_back(key);
        if (spread) found.spreads.push_back(spread[first + i]);
      }
      if (distances[i] <= limits.borders[0].first)
        (in_band ? unsure : sure).pick(i, numbers[i], key);
      row[p] = residuals[i];
    }
    sure.add_picked(rows.data());
    unsure.add_picked(rows.data());
  }
  found.sure = sure.finish(limits.params);
  found.unsure = unsure.finish(limits.params);
  return found;
}

}  // namespace lstkern
