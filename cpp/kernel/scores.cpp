#include "kernel/scores.hpp"

#include <numeric>

namespace lstkern {
namespace {

// A row of leverage nearer to 1 than this fixes a parameter alone, and its residual is rounding.
// The pooled deviation stands in for it.
constexpr double kLoneRow = 1e-8;
// Above this leverage a row shares its direction with fewer than seven, whose residuals are too
// often small by chance. A guarded row's variance is at least twice its leverage times the pooled
// one, which keeps the intervals of a factor's rare level near their nominal coverage.
constexpr double kHighLeverage = 0.15;

double left_out_error(double residual, double leverage, const ScoreRule& rule) {
  if (1 - leverage < kLoneRow) return 1;
  const double error = residual / (rule.unit * (1 - leverage));
  if (!rule.guarded || leverage <= kHighLeverage) return error;
  return std::copysign(std::max(std::abs(error), std::sqrt(std::min(2 * leverage, 1.0))), error);
}

}  // namespace

ScoreSums sum_scores(const Design& design, const Mask& kept, const double* basis, Index rank,
                     const double* residuals, ScoreRule rule) {
  const Index width = padded(rank + 2), size = width * width;
  std::vector<ScoreSums> parts(design.segments(), {Vector(size), Vector(size)});
  design.team().run(design.segments(), [&](Index segment, int) {
    Vector rows(kTile * width), scores(kTile * width);
    Row picks[kTile];
    std::iota(picks, picks + kTile, 0);
    design.visit_segment(kept, segment, [&](const Tile& tile) {
      for (Index i = 0; i < tile.count; ++i) {
        loops().dot_rows(basis, rank, design.width(), tile.rows + tile.picks[i] * design.width(),
                         &rows[i * width]);
      }
      for (Index i = 0; i < tile.count; ++i) {
        double *u = &rows[i * width], *score = &scores[i * width];
        const double residual = residuals[tile.numbers[i]], away = residual - rule.center;
        const double error =
            left_out_error(residual, std::inner_product(u, u + rank, u, 0.0), rule);
        for (Index j = 0; j < rank; ++j) score[j] = error * u[j];
        score[rank] = (away > 0) - (away < 0);
        u[rank] = 1;
        u[rank + 1] = std::abs(away) <= rule.mad;
      }
      loops().add_outer(rows.data(), picks, tile.count, width, 1, parts[segment].rows.data());
      loops().add_outer(scores.data(), picks, tile.count, width, 1, parts[segment].scores.data());
    });
  });
  for (std::size_t k = 1; k < parts.size(); ++k) {
    loops().add_scaled(parts[0].rows.data(), parts[k].rows.data(), 1, size);
    loops().add_scaled(parts[0].scores.data(), parts[k].scores.data(), 1, size);
  }
  return std::move(parts[0]);
}

}  // namespace lstkern
