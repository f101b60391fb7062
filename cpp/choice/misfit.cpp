#include "choice/misfit.hpp"

#include <array>
#include <cstring>
#include <numeric>

#include "screen/gaps.hpp"

namespace lstkern {
namespace {

// Neighbours are sought among this many rows to each side, in the order of distance from the
// centre. A curve through X passes each such distance only a few times.
constexpr Index kWindow = 16;
// A step of this many typical steps is a jump: a smooth curve is seldom that much steeper anywhere.
constexpr double kJump = 8;
// Noise has steps of 1.5 times its variance. Under this, the misfit is about twice the noise.
constexpr double kMostRoughness = 0.5;
// A bend is reported if it saves this many nats, which chance does once in a thousand samples, and
// explains this share of the residual variance.
constexpr double kClearBend = 7, kMaterialBend = 0.1;

// The nearest first, and -1 for none. An outlier among three does not move their median.
using Neighbours = std::array<Row, 3>;

// Writes a number in the last bits of a value, so that it sorts along.
template <class Bits, class Value>
Value tagged(Value value, Bits field, Bits number, Bits* old = nullptr) {
  Bits bits;
  std::memcpy(&bits, &value, sizeof bits);
  if (old) *old = bits & field;
  bits = (bits & ~field) | number;
  std::memcpy(&value, &bits, sizeof bits);
  return value;
}

// In `count` columns from `first`. A copy of a row is no neighbour: it would vouch for an outlier.
// Ties fall in the order of `shuffled`, since the rows may be sorted by their response. As floats,
// distances that only rounding has split are ties too.
std::vector<Neighbours> nearest_rows(const Design& design, const Rows& shuffled, Index first,
                                     Index count) {
  constexpr float kNone = std::numeric_limits<float>::max() / 2;
  constexpr Word kPlaces = (1 << 29) - 1;  // the bits of a double that a float leaves free
  constexpr std::uint32_t kSides = 4 * kWindow - 1;
  const Index n = design.n();
  Vector keys(n), points(n * count), sums(n);
  Buffer scratch;
  for (Index k = 0; k < n; ++k) {
    const double* row = design.row(shuffled[k], scratch) + first;
    const double key = std::min<double>(kNone, std::inner_product(row, row + count, row, 0.0));
    keys[k] = tagged<Word, double>(static_cast<float>(key), kPlaces, k);
  }
  Rows order;
  for (const double key : sorted(std::move(keys))) {
    Word place;
    tagged<Word>(key, kPlaces, 0, &place);
    const double* row = design.row(shuffled[place], scratch) + first;
    for (Index j = 0; j < count; ++j) points[j * n + order.size()] = row[j];
    order.push_back(shuffled[place]);
  }
  std::vector<float> least(3 * n, kNone), distances(n);
  for (Index apart = 1; apart <= kWindow; ++apart) {
    design.team().watch().check();
    std::fill(sums.begin(), sums.end(), 0.0);
    for (const double* x = points.data(); x < points.data() + n * count; x += n) {
      for (Index a = 0; a < n - apart; ++a) sums[a] += square(x[a] - x[a + apart]);
    }
    for (Index a = 0; a < n - apart; ++a)
      distances[a] = (sums[a] > 0) & (sums[a] < kNone) ? static_cast<float>(sums[a]) : kNone;
    for (const Index offset : {-apart, apart}) {
      float *one = &least[std::clamp<Index>(-offset, 0, n)], *two = one + n, *three = two + n;
      for (Index a = 0; a < n - apart; ++a) {
        const float offer = tagged<std::uint32_t>(distances[a], kSides, kWindow + offset);
        three[a] = std::max(two[a], std::min(three[a], offer));
        two[a] = std::max(one[a], std::min(two[a], offer));
        one[a] = std::min(one[a], offer);
      }
    }
  }
  std::vector<Neighbours> nearest(n);
  for (Index a = 0; a < n; ++a) {
    for (Index k = 0; k < 3; ++k) {
      std::uint32_t side;
      const bool is_found = tagged(least[k * n + a], kSides, kSides, &side) < kNone;
      nearest[order[a]][k] = is_found ? order[a + side - kWindow] : -1;
    }
  }
  return nearest;
}

// All rows but those whose residual is far from their neighbours', and far mostly by that step.
std::optional<Split> without_jumps(const Split& all, const std::vector<Neighbours>& nearest) {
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
  return Split::of(all.design(), Mask::where(n, [&](Index i) {
                     return steps[i] <= std::max(limit, std::abs(residuals[i]) / 2);
                   }));
}

// From each kept row to the mean of the kept ones among its two nearest.
double step_variance(const Split& split, const std::vector<Neighbours>& nearest) {
  double squares = 0, count = 0;
  split.kept().for_each([&](Index i) {
    const Row a = nearest[i][!split.kept().has(nearest[i][0])];
    const Row b = nearest[i][split.kept().has(nearest[i][1])];
    if (!split.kept().has(a)) return;
    squares += square(split.residuals()[i] - (split.residuals()[a] + split.residuals()[b]) / 2);
    ++count;
  });
  return squares / count;
}

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

std::optional<std::pair<Split, double>> smooth_split(const Split& all, Judge& judge) {
  const Design& design = all.design();
  std::optional<Split> best;
  double least = kInfinity;
  Rows shuffled = Mask::all(design.n()).rows();
  Random random;
  for (Index k = 1; k < design.n(); ++k) std::swap(shuffled[k], shuffled[random.below(k + 1)]);
  const auto consider = [&](Index first, Index count) {
    const std::vector<Neighbours> nearest = nearest_rows(design, shuffled, first, count);
    std::optional<Split> split = without_jumps(all, nearest);
    if (!split) return;
    const double steps = step_variance(*split, nearest);
    if (!(steps * real(split->count()) < kMostRoughness * split->squares())) return;
    const double gain = judge.variance(*split) / std::max(steps, judge.least_variance());
    const double nats = judge.cost(*split).nats - real(split->spare_rows()) / 2 * std::log(gain);
    if (nats < least) std::tie(best, least) = std::pair(std::move(split), nats);
  };
  // Each predictor is tried alone too, since the others may only scatter the neighbours.
  const Index first = design.source().intercept, count = design.p() - first;
  if (count > 1) consider(first, count);
  for (Index j = 0; j < count; ++j) consider(first + j, 1);
  if (!best) return {};
  // Outliers that are each other's neighbours do not jump, but they lie beyond a gap.
  const Vector sizes = best->distances(best->kept());
  const double reach = std::min(best->reach(), edge_before_gap(sizes, 0));
  best = Split::of(design, rows_within(best->residuals(), design.n(), reach));
  return best ? std::optional(std::pair(std::move(*best), least)) : std::nullopt;
}

// Ramsey's RESET. The vectors are 0 in the trimmed rows.
bool bends_along_fitted_values(const Split& split) {
  const Source& source = split.design().source();
  const Buffer fitted = split.design().fitted_values(split.params().data());
  Vector power(source.n), places(source.n), residuals(source.n), last(source.n);
  split.kept().for_each([&](Index i) {  // weighted rows are multiples of the plain ones
    power[i] = source.root_weights ? source.root_weights[source.caller_row(i)] : 1;
    places[i] = fitted[i] / power[i];
    residuals[i] = split.residuals()[i];
  });
  const double mean = std::accumulate(places.begin(), places.end(), 0.0) / real(split.count());
  split.kept().for_each([&](Index i) { power[i] *= places[i] -= mean; });
  if (!(dot(places, places) > kEpsilon * square(mean) * real(split.count()))) return false;
  double explained = 0;
  for (int degree = 2; degree <= 3; ++degree) {
    split.kept().for_each([&](Index i) { power[i] *= places[i]; });
    const Buffer spanned = split.projection(power.data());
    const double along = dot(power, last) / std::max(dot(last, last), 1e-300);
    Vector term(source.n);
    split.kept().for_each([&](Index i) { term[i] = power[i] - spanned[i] - along * last[i]; });
    if (!(dot(term, term) > 1e-8 * dot(power, power))) continue;  // the design has it already
    explained += square(dot(term, residuals)) / dot(term, term) / split.squares();
    last = std::move(term);
  }
  return explained > kMaterialBend &&
         -real(split.spare_rows() - 2) / 2 * std::log(std::max(1 - explained, kEpsilon)) >
             kClearBend;
}

}  // namespace lstkern
