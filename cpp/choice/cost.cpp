#include "choice/cost.hpp"

namespace lstkern {
namespace {

// Before it is seen, a group's log distances are taken to have this variance, with the weight of
// one row. So two outliers that happen to be equally far are no strong evidence.
constexpr double kPriorLogVariance = 0.25;
// What stating a group's typical distance costs: it may lie anywhere in a range of e^7, or 1,000.
constexpr double kGroupCost = 2;
// The trimmed rows may form up to four groups, such as near outliers and a few gross ones.
constexpr int kGroupSplits = 2;
// A plane whose rows scatter at most this many times as widely as the bulk could be the bulk.
constexpr double kOwnSpread = 2;

// Of marking `marked` rows among `among`, when all that is known is that some are.
double label_cost(Index marked, Index among) {
  return log_gamma(real(among + 2)) - log_gamma(real(marked + 1)) -
         log_gamma(real(among - marked + 1));
}

struct Outlier {
  double log_distance;
  bool above;
};

// Log-normal distances, on either side. A group is no tighter than the bulk's own errors.
double group_cost(const Outlier* first, const Outlier* end, double variance, int splits) {
  const double count = real(end - first);
  double sum = 0, spread = 0, above = 0;
  for (const Outlier* row = first; row < end; ++row) {
    sum += row->log_distance;
    above += row->above;
  }
  const double mean = sum / count;
  // The cut that explains most of the spread.
  const Outlier* cut = nullptr;
  double most_explained = 0, partial = 0;
  for (const Outlier* row = first; row < end; ++row) {
    const double before = real(row - first), deviation = row->log_distance - mean;
    if (before > 0 && partial * partial > most_explained * before * (count - before)) {
      most_explained = partial * partial / (before * (count - before));
      cut = row;
    }
    partial += deviation;
    spread += deviation * deviation;
  }
  const double log_variance =
      std::max((spread + kPriorLogVariance) / (count + 1), variance * std::exp(-2 * mean));
  const double share = (above + 0.5) / (count + 1);
  const double sides = -count * (share * std::log(share) + (1 - share) * std::log1p(-share));
  const double whole = sum + count / 2 * std::log(2 * kPi * log_variance) +
                       spread / (2 * log_variance) + sides + kGroupCost + std::log1p(count);
  if (!cut || splits == 0) return whole;
  return std::min(whole, label_cost(cut - first, end - first) +
                             group_cost(first, cut, variance, splits - 1) +
                             group_cost(cut, end, variance, splits - 1));
}

// A row that is far only because the plane went wild is dear, since it pays for its log distance.
double distance_cost(const Mask& rows, const double* residuals, double variance) {
  std::vector<Outlier> outliers;
  outliers.reserve(rows.count());
  const double nearest = std::sqrt(variance);
  rows.for_each([&](Index i) {
    const double distance = std::min(std::max(std::abs(residuals[i]), nearest), kLargest);
    outliers.push_back({std::log(distance), residuals[i] > 0});
  });
  if (outliers.empty()) return 0;
  std::sort(outliers.begin(), outliers.end(),
            [](const Outlier& a, const Outlier& b) { return a.log_distance < b.log_distance; });
  return group_cost(outliers.data(), outliers.data() + outliers.size(), variance, kGroupSplits);
}

// Of the labels by the cheaper of two codes: plain, or as the rows at one end of the direction of X
// that best tells them from the bulk. That direction has Schwarz's price.
double cheapest_label_cost(const Mask& marked, const Split& split) {
  const Index count = marked.count(), n = marked.n();
  const double plain = label_cost(count, n), price = real(split.rank() - 1) / 2 * std::log(real(n));
  if (count == 0 || price >= plain) return plain;
  Vector indicator(n);
  marked.for_each([&](Index i) { indicator[i] = 1; });
  const Buffer scores = split.projection(indicator.data());
  double least = Selector(split.design().team()).select(scores.data(), n, n - count).at;
  if (std::isfinite(least)) least -= kTieSlack * (1 + std::abs(least));
  const Mask high = Mask::where(n, [&](Index i) { return scores[i] >= least; });
  const Index misses = marked.without(high).count();
  return std::min(plain, price + label_cost(count - misses, high.count()) +
                             label_cost(misses, n - high.count()));
}

}  // namespace

// std::lgamma writes a global, so it cannot serve threads. Stirling's series, good to 1e-6.
double log_gamma(double x) {
  double product = 1;
  for (; x < 4; ++x) product *= x;
  const double series = (1 - 1 / (30 * x * x)) / (12 * x);
  return (x - 0.5) * std::log(x) - x + series + std::log(std::sqrt(2 * kPi) / product);
}

Judge::Judge(const Design& design, Index rank, double rounding)
    : design_(design),
      rank_(rank),
      least_variance_(std::max(rounding * rounding, std::numeric_limits<double>::min())),
      fitter_(design) {}

double Judge::variance(const Split& split) const {
  return std::max(split.variance(), least_variance_);
}

// `fitter_` has just fitted the second plane to `members`.
OwnPlane Judge::share_rows(const Split& split, const double* residuals, const Mask& members) const {
  const double bulk_variance = variance(split);
  const Mask near = rows_within(residuals, design_.n(), kNarrow * std::sqrt(bulk_variance));
  const Mask alone = near.without(split.kept()), crossed = near.without(alone);
  OwnPlane plane{real(alone.count()), real(split.count())};
  if (crossed.count() == 0) return plane;
  // A tight cluster's plane tilts at random, and the rows that it happens to cross say nothing.
  const Buffer leverages = fitter_.triangle(members).leverages(crossed);
  Vector odds;
  crossed.for_each([&](Index i) {
    const double gain = square(split.residuals()[i]) - square(residuals[i]);
    if (leverages[i] <= 1) odds.push_back(std::exp(gain / (2 * bulk_variance)));
  });
  // The rows where the planes cross are shared out as by the EM algorithm.
  const OwnPlane sure = plane;
  for (int round = 0; round < kMostRounds; ++round) {
    double moved = 0;
    for (const double ratio : odds) moved += 1 / (1 + plane.bulk_rows / (ratio * plane.own_rows));
    plane = {sure.own_rows + moved, sure.bulk_rows - moved};
  }
  return plane;
}

double Judge::own_plane_cost(const Mask& trimmed, const Split& split, double to_beat,
                             OwnPlane& plane) {
  const double bulk_variance = variance(split);
  Vector params(design_.p());
  Mask members = trimmed;
  double least = kInfinity;
  fitter_.reset();
  for (int round = 0; round < 2; ++round) {
    const Index count = members.count();
    // With fewer rows, some plane fits them by chance.
    if (count < 2 * rank_ + 2 || !fitter_.fit(members, Accuracy::kSearch, params.data())) break;
    const Buffer residuals = design_.residuals(params.data());
    const double own =
        std::max(sum_of_squares(residuals.data(), members) / real(count - rank_), bulk_variance);
    // Each parameter is stated to its standard error, within the distance between the planes.
    const double apart = sum_of_squares(split.residuals(), members) / own;
    double nats = real(count) / 2 * (std::log(2 * kPi * own) + 1) +
                  real(rank_) / 2 * std::log(std::max(apart, real(count)));
    if (round > 0) {
      const Mask strays = trimmed.without(members);
      nats += label_cost(strays.count(), trimmed.count()) +
              distance_cost(strays, split.residuals(), bulk_variance);
    }
    if (own <= kOwnSpread * kOwnSpread * bulk_variance) {
      plane = share_rows(split, residuals.data(), members);
      plane.is_apart = nats < to_beat && apart > square(kFar) * real(count);
      // The cost is the same whichever plane is called the bulk, so only the majority can say.
      if (plane.own_rows > plane.bulk_rows) return kInfinity;
    }
    least = std::min(least, nats);
    const Mask strays =
        members.without(rows_within(residuals.data(), design_.n(), kNarrow * std::sqrt(own)));
    if (!(nats < to_beat) || strays.count() == 0) break;
    members = members.without(strays);
  }
  return least;
}

double Judge::bulk_cost(const Split& split) const {
  const double spare = real(split.spare_rows());
  return spare / 2 * std::log(kPi * spare * variance(split)) - log_gamma(spare / 2) +
         split.triangle().log_volume();
}

double Judge::cost(const Split& split, const double* scales) const {
  if (split.spare_rows() < 1) return kInfinity;
  const Mask trimmed = split.trimmed();
  double stretch = 0;
  split.kept().for_each([&](Index i) { stretch += std::log(scales[i]); });
  const double typical = variance(split) * std::exp(2 * stretch / real(split.count()));
  Vector plain(design_.n());
  trimmed.for_each([&](Index i) { plain[i] = split.residuals()[i] * scales[i]; });
  return bulk_cost(split) + stretch + label_cost(trimmed.count(), design_.n()) +
         distance_cost(trimmed, plain.data(), typical);
}

Cost Judge::cost(const Split& split) {
  if (split.spare_rows() < 1) return {};
  const Index n = design_.n(), trimmed_count = n - split.count();
  Cost cost{bulk_cost(split), {}};
  const Mask trimmed = split.trimmed();
  double rest = cheapest_label_cost(trimmed, split);
  if (trimmed_count > 0) {
    rest += distance_cost(trimmed, split.residuals(), variance(split));
    // A second plane that takes over in one region of X is a bend, so its labels save nothing.
    const double labels = label_cost(trimmed_count, n);
    rest = std::min(rest, labels + own_plane_cost(trimmed, split, rest - labels, cost.own_plane));
    // A parameter that the bulk leaves open could fit one trimmed row, so that row is free.
    rest *=
        1 - real(std::clamp<Index>(rank_ - split.rank(), 0, trimmed_count)) / real(trimmed_count);
  }
  cost.nats += rest;
  if (!std::isfinite(cost.nats)) cost.nats = kInfinity;
  return cost;
}

}  // namespace lstkern
