#include "inference/scores.hpp"

#include "kernel/spread.hpp"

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

Buffer sum_scores(const Design& design, const Mask& kept, const double* basis, Index rank,
                  const double* residuals, const double* spread, ScoreRule rule) {
  const Index width = padded(rank + 2), size = width * width;
  const Window& window = rule.window;
  const auto weight_of = [&](Index i) {
    const double away = residuals[i] - window.center;
    return window.weight(spread ? in_spreads(away, spread[i]) : away);
  };
  Mask visited = kept;
  Mask::all(design.n()).without(kept).for_each([&](Index i) {
    if (weight_of(i) > 0) visited.set(i);
  });
  Buffer total(kScoreSums * size), parts;
  design.sum_tiles(
      visited, kScoreSums * size, total.data(), parts, [&](const Tile& tile, double* sums) {
        Buffer coordinates(kTile * width), crossing(kTile * width), noise(kTile * width);
        loops().multiply_rows(tile.rows, tile.picks, tile.count, design.width(), design.p(), basis,
                              width, coordinates.data());
        Row inside[kTile], near[kTile];
        Index inside_count = 0, near_count = 0;
        double errors[kTile];
        for (Row i = 0; i < tile.count; ++i) {
          double* u = &coordinates[i * width];
          const Row row = tile.numbers[i];
          const double leverage = loops().dot(u, u, width), weight = weight_of(row);
          if (weight > 0 && std::isfinite(leverage)) {
            // A trimmed row would add to the Gram matrix as it came in, which bounds its pull.
            const double pull = kept.has(row) ? weight : weight / (1 + leverage);
            for (Index j = 0; j < width; ++j) {
              crossing[i * width + j] = std::sqrt(pull) * u[j];
              noise[i * width + j] = pull * std::sqrt(leverage) * u[j];
            }
            crossing[i * width + rank] = std::sqrt(weight);
            near[near_count++] = i;
          }
          if (!kept.has(row)) continue;
          inside[inside_count++] = i;
          errors[i] = left_out_error(residuals[row], leverage, rule);
          u[rank] = 1;
          u[rank + 1] = std::abs(residuals[row] - window.center) <= rule.mad;
        }
        loops().add_outer(crossing.data(), near, near_count, width, 1, sums + kCrossingSum * size);
        loops().add_outer(noise.data(), near, near_count, width, 1, sums + kNoiseSum * size);
        loops().add_outer(coordinates.data(), inside, inside_count, width, 1,
                          sums + kRowSum * size);
        loops().scale_rows(coordinates.data(), inside, inside_count, width, errors,
                           coordinates.data());
        for (Index k = 0; k < inside_count; ++k) {
          const double away = residuals[tile.numbers[inside[k]]] - window.center;
          coordinates[inside[k] * width + rank] = (away > 0) - (away < 0);
        }
        loops().add_outer(coordinates.data(), inside, inside_count, width, 1,
                          sums + kScoreSum * size);
      });
  return total;
}

}  // namespace lstkern
