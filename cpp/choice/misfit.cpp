#include "choice/misfit.hpp"

#include <numeric>

namespace lstkern {
namespace {

// A bend is a square and a cube, which is Ramsey's RESET.
constexpr int kBendTerms = 2;
// A bend is reported if it saves this much, which chance does once in a thousand samples ...
constexpr double kClearBend = 7;
// ... and explains this share of the residual variance.
constexpr double kMaterialBend = 0.1;

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

Vector on_bulk(const Split& split, const double* values) {
  Vector listed;
  listed.reserve(split.count());
  split.kept().for_each([&](Index i) { listed.push_back(values[i]); });
  return listed;
}

// The rows of a weighted design are multiples of the plain ones.
Vector root_weights(const Split& split) {
  const Source& source = split.design().source();
  Vector roots;
  roots.reserve(split.count());
  split.kept().for_each([&](Index i) {
    roots.push_back(source.root_weights ? source.root_weights[source.caller_row(i)] : 1);
  });
  return roots;
}

// The bulk's places along a direction, with mean 0 and variance 1. Empty if they do not vary.
Vector places_along(const Split& split, const double* direction, const Vector& roots) {
  Vector places = on_bulk(split, direction);
  for (std::size_t i = 0; i < places.size(); ++i) places[i] /= roots[i];
  const double mean = std::accumulate(places.begin(), places.end(), 0.0) / real(split.count());
  for (double& place : places) place -= mean;
  const double deviation = std::sqrt(dot(places, places) / real(split.count()));
  if (!(deviation > 1e-9 * std::abs(mean) && deviation < kInfinity)) return {};
  for (double& place : places) place /= deviation;
  return places;
}

// The bulk's residuals once the square and the cube of `places` have joined the design.
Vector bent_residuals(const Split& split, const Vector& places, Vector power) {
  Vector residuals = on_bulk(split, split.residuals()), spread(split.design().n());
  std::vector<Vector> terms;
  for (std::size_t i = 0; i < places.size(); ++i) power[i] *= places[i];
  const auto remove = [](Vector& from, const Vector& unit) {
    const double along = dot(from, unit);
    for (std::size_t i = 0; i < from.size(); ++i) from[i] -= along * unit[i];
  };
  for (int k = 0; k < kBendTerms; ++k) {
    std::size_t next = 0;
    split.kept().for_each([&](Index i) {
      spread[i] = power[next] *= places[next];
      ++next;
    });
    Vector term = on_bulk(split, split.projection(spread.data()).data());
    for (std::size_t i = 0; i < term.size(); ++i) term[i] = power[i] - term[i];
    for (const Vector& earlier : terms) remove(term, earlier);
    const double squares = dot(term, term);
    if (!(squares > 1e-8 * dot(power, power))) continue;  // the design has this term already
    for (double& value : term) value /= std::sqrt(squares);
    remove(residuals, term);
    terms.push_back(std::move(term));
  }
  return residuals;
}

// Per row, under the best of four laws: Gaussian; uniform, as a season leaves; and two with a scale
// for each side of a mode, whose log densities fall like the distance (Laplace) and like its root.
double cheapest_law(Vector errors) {
  const double count = real(static_cast<Index>(errors.size()));
  double least = std::log(2 * kPi * dot(errors, errors) / count) / 2 + 0.5;
  // Schwarz's price of the second scale, or of one end of a range.
  const double extra = std::log(count) / 2 / count;
  std::sort(errors.begin(), errors.end());
  least = std::min(least, std::log(errors.back() - errors.front()) + 2 * extra);
  const double total = std::accumulate(errors.begin(), errors.end(), 0.0);
  double before = 0, best = kInfinity, mode = 0;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const double below = real(i) * errors[i] - before;
    const double above = total - before - (count - real(i)) * errors[i];
    const double roots = std::sqrt(std::max(below, 0.0)) + std::sqrt(std::max(above, 0.0));
    if (roots < best) {
      best = roots;
      mode = errors[i];
    }
    before += errors[i];
  }
  least = std::min(least, std::log(best * best / count) + 1 + extra);
  double sides[2] = {0, 0};
  for (const double error : errors) sides[error > mode] += std::sqrt(std::abs(error - mode));
  const double powers = std::cbrt(sides[0] * sides[0]) + std::cbrt(sides[1] * sides[1]);
  return std::min(least, std::log(powers * powers * powers / (2 * count * count)) + 2 + extra);
}

}  // namespace

Misfit best_misfit(const Split& split, const double* direction) {
  if (!(split.squares() > 0)) return {};
  const double count = real(split.count());
  const double gaussian = std::log(2 * kPi * split.squares() / count) / 2 + 0.5;
  Misfit best;
  // Schwarz's price is paid for each parameter, of which `terms` have joined the design.
  const auto consider = [&](const Vector& errors, Index terms, Index parameters) {
    if (!all_finite(errors.data(), split.count())) return;
    const double saving = real(split.spare_rows() - terms) * (gaussian - cheapest_law(errors)) -
                          real(parameters) * std::log(count) / 2;
    if (saving > best.saving && saving < kInfinity) best = {saving, terms > 0};
  };
  consider(on_bulk(split, split.residuals()), 0, 0);
  const Vector roots = root_weights(split), places = places_along(split, direction, roots);
  if (places.empty()) return best;
  const Index of_direction = std::max<Index>(split.design().source().predictors() - 1, 0);
  consider(bent_residuals(split, places, roots), kBendTerms, kBendTerms + of_direction);
  return best;
}

bool bends_along_fitted_values(const Split& split) {
  const Vector roots = root_weights(split);
  const Vector places =
      places_along(split, split.design().fitted_values(split.params().data()).data(), roots);
  if (places.empty()) return false;
  const Vector bent = bent_residuals(split, places, roots);
  const double left = dot(bent, bent) / split.squares();
  return left < 1 - kMaterialBend &&
         -real(split.spare_rows() - kBendTerms) / 2 * std::log(left) > kClearBend;
}

}  // namespace lstkern
