#include "kernel/band.hpp"

namespace lstkern {
namespace {

// The band reaches this many times as far as the next step moves a typical row. Steps that shrink
// by a third each add up to three times the first, and some rows move thrice the typical distance.
constexpr double kStepsOfReach = 9;
// It is left once its typical row has moved by this share of the reach.
constexpr double kMostDrift = 0.5;
// The cut-off follows the MAD, and so needs more room than the rows' own movement.
constexpr double kCutoffRoom = 2;
// A larger band would cost too much memory, and save too little time.
constexpr double kLargestShare = 0.25;
// Enough to know a typical movement, and the band's share of the rows.
constexpr Index kProbedRows = 256;

// The deviation of a - b. Moving every row alike changes no mask.
double spread_between(const double* a, const double* b, Index count, Index stride) {
  double sum = 0, squares = 0, used = 0;
  for (Index i = 0; i < count; i += stride, ++used) {
    sum += a[i] - b[i];
    squares += (a[i] - b[i]) * (a[i] - b[i]);
  }
  return std::sqrt(std::max(squares - sum * sum / used, 0.0) / used);
}

}  // namespace

std::unique_ptr<RowBand> RowBand::around(const Design& design, Evaluator& evaluator, Rule rule,
                                         const Depth& depth, const Vector& from, const Vector& to) {
  const Index n = design.n(), stride = n / kProbedRows;
  const double* residuals = evaluator.residuals();
  Vector moves(kProbedRows), still(kProbedRows);
  Buffer scratch;
  for (Index k = 0; k < kProbedRows; ++k) {
    if (!evaluator.mask().has(k * stride)) continue;  // a trimmed row may be wildly far out in X
    const double* row = design.row(k * stride, scratch);
    for (Index j = 0; j < design.p(); ++j) moves[k] += row[j] * (to[j] - from[j]);
  }
  const double reach = kStepsOfReach * spread_between(moves.data(), still.data(), kProbedRows, 1);
  if (!(reach > 0 && reach < depth.mad)) return nullptr;

  // The band is what lies between each pair of these distances from the centre.
  const double* values = rule.spread ? evaluator.deviations() : residuals;
  const double center = rule.spread ? 0 : depth.center;
  const double limits[] = {reach, depth.mad - reach, depth.mad + reach,
                           depth.cutoff - kCutoffRoom * reach, depth.cutoff + kCutoffRoom * reach};
  Index probed = 0;
  for (Index k = 0; k < kProbedRows; ++k) {
    const double away = std::abs(values[k * stride] - center);
    probed += away <= limits[0] || (limits[1] < away && away <= limits[2]) ||
              (limits[3] < away && away <= limits[4]);
  }
  if (real(probed) > kLargestShare * real(kProbedRows)) return nullptr;

  Mask members(n);
  design.team().run_chunks(n, [&](Index first, Index end) {
    Word within[std::size(limits)][kChunk / Mask::kWordBits];
    for (std::size_t k = 0; k < std::size(limits); ++k) {
      loops().mask(values + first, end - first, center, limits[k], within[k]);
    }
    for (Index w = 0; w < divide_up(end - first, Mask::kWordBits); ++w) {
      members.words()[first / Mask::kWordBits + w] =
          within[0][w] | (within[2][w] & ~within[1][w]) | (within[4][w] & ~within[3][w]);
    }
  });
  Rows rows = members.rows();
  // Half of all rows lie below the median, and half within a MAD of it. Ties spoil these counts,
  // which costs steps on all rows.
  const Index remaining = remaining_rows(rule.spread, n);
  Outside outside{remaining / 2, remaining / 2, depth.kept};
  for (const Row row : rows) {
    outside.below -= residuals[row] < depth.center;
    outside.within_mad -= std::abs(values[row] - center) < depth.mad;
    outside.kept -= evaluator.mask().has(row);
  }
  if (rows.empty()) return nullptr;
  return std::unique_ptr<RowBand>(
      new RowBand(design, evaluator, rule, std::move(rows), outside, remaining, reach));
}

RowBand::RowBand(const Design& design, Evaluator& evaluator, Rule rule, Rows rows, Outside outside,
                 Index remaining, double reach)
    : rule_(rule),
      rows_(std::move(rows)),
      outside_(outside),
      remaining_(remaining),
      reach_(reach),
      band_(design, rows_, Design::Use::kResiduals),
      first_residuals_(band_.n()),
      residuals_(band_.n()),
      coefficients_(design.width()),
      selector_(design.team()),
      mask_(evaluator.mask()),
      kept_(band_.n()) {
  for (Index i = 0; i < band_.n(); ++i) {
    first_residuals_[i] = evaluator.residuals()[rows_[i]];
    if (mask_.has(rows_[i])) kept_.set(i);
  }
}

std::optional<RankPair> RowBand::select(Index rank, Selector::Around around) {
  if (rank < 0 || rank + 1 >= band_.n()) return {};
  return selector_.select(residuals_.data(), band_.n(), rank, around);
}

// Of all rows, given how many of those outside the band are smaller.
std::optional<double> RowBand::median(Index outside, Selector::Around around) {
  const std::optional<RankPair> pair = select((remaining_ - 1) / 2 - outside, around);
  if (!pair) return {};
  return Selector::middle(*pair, remaining_);
}

bool RowBand::trim(const Vector& params) {
  const Index size = band_.n();
  band_.team().watch().check();
  band_.residual_coefficients(params.data(), coefficients_.data());
  band_.multiply(coefficients_.data(), residuals_.data());
  const double drift =
      spread_between(residuals_.data(), first_residuals_.data(), size, 1 + size / kProbedRows);
  if (!(drift <= kMostDrift * reach_)) return false;
  std::optional<double> center = median(outside_.below, {});
  if (!center || !std::isfinite(*center)) return false;
  if (rule_.spread) {
    for (Index i = 0; i < size; ++i)
      residuals_[i] = (residuals_[i] - *center) / rule_.spread[rows_[i]];
    center = 0;
  }
  const std::optional<double> mad = median(outside_.within_mad, center);
  if (!mad) return false;

  Mask kept(size);
  const auto keep = [&](double cutoff) {
    return loops().mask(residuals_.data(), size, *center, cutoff * (1 + kTieSlack), kept.words());
  };
  if (outside_.kept + keep(rule_.cutoff(*mad)).count < rule_.min_kept) {
    const std::optional<RankPair> last = select(rule_.min_kept - 1 - outside_.kept, center);
    if (!last) return false;
    keep(last->at);
  }
  const auto flip = [&](Index i) { mask_.flip(rows_[i]); };
  kept.without(kept_).for_each(flip);
  kept_.without(kept).for_each(flip);
  kept_ = std::move(kept);
  return true;
}

}  // namespace lstkern
