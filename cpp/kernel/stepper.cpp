#include "kernel/stepper.hpp"

#include "kernel/band.hpp"

namespace lstkern {
namespace {

// With fewer rows a step on all of them is cheap, and a fit settles in a few.
constexpr Index kBandFrom = 8192;
// Each band is far narrower than the last, so this many only come of ties that mislead them.
constexpr int kMostBands = 12;
// From this many rows on, solving afresh costs passes that show in the time of a fit.
constexpr Index kManyRows = 4096;

bool past(Clock::time_point deadline) {
  return deadline != Clock::time_point::max() && Clock::now() > deadline;
}

}  // namespace

void Stepper::score(Candidate& candidate, Rule rule) {
  candidate.depth = evaluator.ensure(candidate.params.data(), rule);
  candidate.standing = Standing(candidate.depth, evaluator.mask().hash());
}

// Whether the error of a solve could decide the mask, as it can near an exact fit.
bool Stepper::rounding_matters(const Vector& params, const Depth& depth,
                               double relative_error) const {
  double size = 0;
  for (const double value : params) size += std::abs(value);
  return depth.exact || relative_error * size > 1e-6 * depth.cutoff;
}

bool Stepper::step(Vector& params, const Depth& depth, Accuracy accuracy) {
  if (depth.kept == 0) return false;
  ++steps_;
  next_.resize(params.size());
  if (!fitter.fit(evaluator.mask(), accuracy, next_.data())) return false;
  if (accuracy == Accuracy::kSearch && rounding_matters(next_, depth, fitter.relative_error()) &&
      !fitter.fit(evaluator.mask(), Accuracy::kFull, next_.data())) {
    return false;
  }
  params.swap(next_);
  return true;
}

void Stepper::concentrate(Candidate& candidate, Rule rule, Index steps,
                          Clock::time_point deadline) {
  const Rule tight{1, std::min(rule.min_kept, default_min_kept(design_.n(), design_.p()))};
  fitter.reset();
  Depth depth = evaluator.evaluate(candidate.params.data(), tight, false);
  Word hash = evaluator.mask().hash();
  for (Index k = 0; k < steps && !past(deadline); ++k) {
    if (!step(candidate.params, depth, Accuracy::kSearch)) break;
    depth = evaluator.evaluate(candidate.params.data(), tight, false);
    const Word previous = std::exchange(hash, evaluator.mask().hash());
    if (hash == previous) break;
  }
  candidate.tight_standing = Standing(depth, hash);
  score(candidate, rule);
  candidate.cycle_length = 0;
}

// Steps until the band's mask repeats, or the parameters leave its reach. False after a cycle,
// which only steps on all rows can rank.
bool Stepper::step_within(RowBand& band, Vector& params, Clock::time_point deadline) {
  std::vector<Word> hashes{band.hash()};
  while (!past(deadline) && band.trim(params) && band.hash() != hashes.back()) {
    ++steps_;
    ++band_steps_;
    if (!fitter.fit(band.mask(), Accuracy::kSearch, params.data())) return false;
    if (std::count(hashes.begin(), hashes.end(), band.hash())) return false;
    hashes.push_back(band.hash());
  }
  return true;
}

void Stepper::settle(Candidate& candidate, Rule rule, Accuracy accuracy,
                     Clock::time_point deadline) {
  const Index p = design_.p();
  fitter.reset();
  visits_.clear();
  visited_params_.clear();
  candidate.cycle_length = 0;
  int bands_left = design_.n() >= kBandFrom ? kMostBands : 0;
  for (Index turn = 0;; ++turn) {
    const auto now = static_cast<Index>(visits_.size());
    score(candidate, rule);
    const Word hash = candidate.standing.hash;
    visits_.push_back({candidate.depth, hash});
    visited_params_.insert(visited_params_.end(), candidate.params.begin(), candidate.params.end());
    Index earlier = now - 1;
    while (earlier >= 0 && visits_[earlier].hash != hash) --earlier;
    if (earlier >= 0) {
      // The fits after the earlier visit are those of the cycle's masks.
      candidate.cycle_length = now - earlier;
      for (Index member = earlier + 1; member < now; ++member) {
        const Standing standing(visits_[member].depth, visits_[member].hash);
        if (!(standing < candidate.standing)) continue;
        candidate.standing = standing;
        candidate.depth = visits_[member].depth;
        std::copy_n(visited_params_.begin() + member * p, p, candidate.params.begin());
      }
      return;
    }
    if (turn == kMostSteps || past(deadline)) return;
    if (!step(candidate.params, candidate.depth, accuracy)) {
      candidate = Candidate(std::move(candidate.params));
      return;
    }
    if (bands_left == 0 || accuracy == Accuracy::kFull || candidate.depth.exact) continue;
    // The step has left the parameters that it started from in next_.
    const auto band =
        RowBand::around(design_, evaluator, rule, candidate.depth, next_, candidate.params);
    if (!band) continue;
    bands_left = step_within(*band, candidate.params, deadline) ? bands_left - 1 : 0;
    // All that is known of the way here is the mask that the parameters are fitted to.
    visits_.assign(1, {kNoDepth, band->mask().hash()});
    visited_params_.assign(p, 0);
  }
}

void Stepper::settle_fully(Candidate& candidate, Rule rule, Clock::time_point deadline) {
  settle(candidate, rule, Accuracy::kSearch, deadline);
  if (!candidate.settled()) return;
  // Solving afresh costs large data several passes, which a well-conditioned mask does not need.
  if (design_.n() > kManyRows && fitter.as_accurate_as_qr() &&
      !rounding_matters(candidate.params, candidate.depth, 1e3 * kEpsilon)) {
    return;
  }
  settle(candidate, rule, Accuracy::kFull, deadline);
}

void Stepper::recenter_levels(Candidate& candidate, Rule rule) {
  const Depth depth = evaluator.evaluate(candidate.params.data(), rule);
  if (depth.kept == 0) return;
  const Index width = design_.width();
  Buffer coefficients(width), direction(width), scratch;
  Vector residuals, amounts, shifts;
  for (const Level& level : design_.levels()) {
    design_.team().watch().check();
    design_.residual_coefficients(candidate.params.data(), coefficients.data());
    design_.fitted_coefficients(level.direction.data(), direction.data());
    residuals.clear();
    amounts.clear();
    shifts.clear();
    for (const Row row : level.rows) {
      const double* values = design_.row(row, scratch);
      residuals.push_back(loops().dot(values, coefficients.data(), width) - depth.center);
      amounts.push_back(loops().dot(values, direction.data(), width));
      shifts.push_back(residuals.back() / amounts.back());
    }
    const auto size = static_cast<Index>(residuals.size());
    const auto kept_after = [&](double shift) {
      Index kept = 0;
      for (Index i = 0; i < size; ++i) {
        kept += std::abs(residuals[i] - shift * amounts[i]) <= depth.cutoff;
      }
      return kept;
    };
    const double shift = median_shift(shifts);
    const Index now = kept_after(0);
    // One row always fits itself, and a large level's median is worth a move only for a real gain.
    if (now > 1 && kept_after(shift) < now + size / 8) continue;
    for (Index j = 0; j < design_.p(); ++j) candidate.params[j] += shift * level.direction[j];
  }
}

}  // namespace lstkern
