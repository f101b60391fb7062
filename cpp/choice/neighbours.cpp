#include "choice/neighbours.hpp"

#include <array>
#include <numeric>

#include "choice/contest.hpp"
#include "choice/gross.hpp"

namespace lstkern {
namespace {

// The median of three neighbours is not moved by an outlier among them.
constexpr int kNeighbours = 3;
// They are sought among this many rows to each side, in the order of distance from the centre. A
// curve through X passes each such distance only a few times.
constexpr Index kWindow = 16;
// A step of this many typical steps is a jump: a smooth curve is seldom that much steeper anywhere.
constexpr double kJump = 8;
// Durbin and Watson's ratio of steps to residuals is 2 for noise. Under this, the misfit is about
// twice the noise.
constexpr double kMostRoughness = 0.7;
// Keeps a squared distance within the range of a float.
constexpr double kFarthest = 1e30;

using Neighbours = std::array<Row, kNeighbours>;  // the nearest first; -1 for none

// Rows with the same predictors are no neighbours: a copy of an outlier would vouch for it.
std::vector<Neighbours> nearest_rows(const Design& design) {
  const Index n = design.n(), p = design.p();
  Vector points(n * p);
  std::vector<std::tuple<float, Word, Row>> order(n);
  Buffer scratch;
  for (Index i = 0; i < n; ++i) {
    const double* row = design.row(i, scratch);
    std::copy_n(row, p, &points[i * p]);
    const double squares = std::min(std::inner_product(row, row + p, row, 0.0), kFarthest);
    // Ties fall at random, since the rows may be sorted by their response. As floats, distances
    // that only rounding has split are ties too.
    order[i] = {static_cast<float>(squares), Random(static_cast<Word>(i)).bits(),
                static_cast<Row>(i)};
  }
  std::sort(order.begin(), order.end());
  std::vector<Neighbours> nearest(n, {-1, -1, -1});
  std::vector<std::array<float, kNeighbours>> distances(n, {HUGE_VALF, HUGE_VALF, HUGE_VALF});
  const auto offer = [&](Row row, Row other, float distance) {
    for (int k = 0; k < kNeighbours; ++k) {
      if (!(distance < distances[row][k])) continue;
      std::swap(distance, distances[row][k]);
      std::swap(other, nearest[row][k]);
    }
  };
  for (Index a = 0; a < n; ++a) {
    design.team().watch().check();
    for (Index b = a + 1; b < std::min(n, a + 1 + kWindow); ++b) {
      const Row i = std::get<Row>(order[a]), j = std::get<Row>(order[b]);
      double sum = 0;
      for (Index k = 0; k < p; ++k) {
        const double gap = points[i * p + k] - points[j * p + k];
        sum += gap * gap;
      }
      if (!(sum > 0 && sum < kFarthest)) continue;
      offer(i, j, static_cast<float>(sum));
      offer(j, i, static_cast<float>(sum));
    }
  }
  return nearest;
}

// All rows but those whose residual is far from their neighbours', and far mostly by that step.
std::optional<Mask> rows_without_jumps(const Split& all, const std::vector<Neighbours>& nearest) {
  const Index n = all.design().n();
  const double* residuals = all.residuals();
  Buffer steps(n);
  for (Index i = 0; i < n; ++i) {
    const auto [a, b, c] = nearest[i];
    if (c < 0) return {};
    const auto [low, high] = std::minmax(residuals[a], residuals[b]);
    steps[i] = std::abs(residuals[i] - std::clamp(residuals[c], low, high));
    if (!(steps[i] < kInfinity)) return {};
  }
  const double limit = kJump * Selector(all.design().team()).median(steps.data(), n);
  Mask rows(n);
  for (Index i = 0; i < n; ++i) {
    if (steps[i] <= std::max(limit, std::abs(residuals[i]) / 2)) rows.set(i);
  }
  return rows;
}

// Between each kept row and the kept ones among its two nearest.
double step_variance(const Split& split, const std::vector<Neighbours>& nearest) {
  double squares = 0, count = 0;
  split.kept().for_each([&](Index i) {
    for (const Row other : {nearest[i][0], nearest[i][1]}) {
      if (!split.kept().has(other)) continue;
      const double step = split.residuals()[i] - split.residuals()[other];
      squares += step * step;
      ++count;
    }
  });
  return squares / count;
}

// A cut-off keeps every row that is nearer than the farthest kept one. Outliers that are each
// other's neighbours do not jump, but they lie beyond a gap.
Mask rows_within_reach(const Split& split) {
  const Design& design = split.design();
  Vector distances;
  split.kept().for_each([&](Index i) { distances.push_back(std::abs(split.residuals()[i])); });
  const double reach = std::min(*std::max_element(distances.begin(), distances.end()),
                                edge_before_gap(distances, 0, design.team()));
  Mask rows(design.n());
  loops().mask(split.residuals(), design.n(), 0, reach, rows.words());
  return rows;
}

}  // namespace

std::optional<Split> split_by_neighbours(const Split& start, double nats, double rounding) {
  const Design& design = start.design();
  const std::vector<Neighbours> nearest = nearest_rows(design);
  Fitter fitter(design);
  std::optional<Split> split = Split::of(design, fitter, Mask::all(design.n()));
  std::optional<Mask> rows = split ? rows_without_jumps(*split, nearest) : std::nullopt;
  if (!rows || !(split = Split::of(design, fitter, std::move(*rows)))) return {};
  const double steps = step_variance(*split, nearest);
  if (!(steps * real(split->count()) < kMostRoughness * split->squares())) return {};
  Judge judge(design, start.rank(), rounding);
  const double saving = real(split->spare_rows()) / 2 *
                        std::log(judge.variance(*split) / std::max(steps, judge.least_variance()));
  if (!(judge.cost(*split).nats - saving < nats - kClear)) return {};
  split = Split::of(design, fitter, rows_within_reach(*split));
  return split && split->count() >= start.count() ? std::move(split) : std::nullopt;
}

}  // namespace lstkern
