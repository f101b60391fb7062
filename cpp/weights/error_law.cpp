#include "weights/error_law.hpp"

#include <Eigen/Cholesky>

namespace lstkern {
namespace {

using Point = Eigen::Vector4d;

// Tails this light are Gaussian for any sample, and keep the formulas finite.
constexpr double kLeastTails = 1e-3;
// A step that gains less than this many nats ends the fit.
constexpr double kSmallGain = 0.02;
constexpr int kMostSteps = 30, kMostHalvings = 6;

// The log of the t law's density at 0, but for a constant, by its series. It is right to 0.002 for
// two degrees of freedom or more.
double log_peak(double tails) { return tails * (tails * tails / 30 - 0.25); }
double log_peak_slope(double tails) { return tails * tails / 10 - 0.25; }

struct Likelihood {
  double value = 0;
  Point gradient = Point::Zero();
  Eigen::Matrix4d information = Eigen::Matrix4d::Zero();  // by the scores' outer products
};

Likelihood likelihood(const Errors& errors, const Point& law) {
  const double skew = law[2], tails = law[3], lean = std::tanh(skew), peak = log_peak_slope(tails);
  const double gains[2] = {std::exp(skew - law[1]), std::exp(-skew - law[1])};
  Likelihood found;
  found.value = real(errors.size()) * (log_peak(tails) - law[1] - std::log(std::cosh(skew)));
  for (const double error : errors) {
    const bool is_below = error < law[0];
    const double u = (error - law[0]) * gains[is_below], base = 1 + tails * u * u;
    const double log = std::log(base), pull = (1 + tails) * u / base, size = pull * u;
    const Point score(pull * gains[is_below], size - 1, (is_below ? size : -size) - lean,
                      peak + (log / tails - size) / (2 * tails));
    found.value -= (1 + tails) / (2 * tails) * log;
    found.gradient += score;
    found.information.noalias() += score * score.transpose();
  }
  return found;
}

}  // namespace

std::pair<double, ErrorLaw> fit_law(const Errors& errors, double most_skew, double most_tails,
                                    ErrorLaw law) {
  const Point low(-kInfinity, -kInfinity, -most_skew, kLeastTails);
  const Point high(kInfinity, kInfinity, most_skew, std::max(most_tails, kLeastTails));
  Point at = Point(law.data()).cwiseMax(low).cwiseMin(high);
  Likelihood here = likelihood(errors, at);
  for (int count = 0; count < kMostSteps; ++count) {
    for (int j = 0; j < at.size(); ++j) {  // what presses on its bound stays there
      if (at[j] != (here.gradient[j] > 0 ? high : low)[j]) continue;
      here.gradient[j] = 0;
      here.information.row(j).setZero();
      here.information.col(j).setZero();
      here.information(j, j) = 1;
    }
    Point step = here.information.ldlt().solve(here.gradient);
    if (!(step.dot(here.gradient) > 2 * kSmallGain)) break;
    const double last = here.value;
    for (int k = 0; k < kMostHalvings && here.value == last; ++k, step /= 2) {
      const Point trial = (at + step).cwiseMax(low).cwiseMin(high);
      const Likelihood there = likelihood(errors, trial);
      if (there.value > last) std::tie(at, here) = std::pair(trial, there);
    }
    if (here.value < last + kSmallGain) break;
  }
  return {here.value, {at[0], at[1], at[2], at[3]}};
}

std::pair<Eigen::VectorXd, double> weigh(const ErrorLaw& law, const Errors& errors) {
  const auto [mode, log_scale, skew, tails] = law;
  const double above = std::exp(2 * (skew - log_scale)), below = std::exp(-2 * (skew + log_scale));
  Eigen::VectorXd weights(errors.size());
  double slopes = 0;
  for (Index i = 0; i < errors.size(); ++i) {
    const double away = errors[i] - mode, precision = away < 0 ? below : above;
    const double share = 1 / (1 + tails * precision * away * away);
    weights[i] = precision * share;
    slopes += weights[i] * (2 * share - 1);
  }
  return {std::move(weights), slopes / real(errors.size())};
}

}  // namespace lstkern
