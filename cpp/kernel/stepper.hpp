// Steps, and settling. A step replaces the parameters by least squares on their mask. It can
// raise Q and it can cycle, so stepping ends when an earlier mask comes back.
#pragma once

#include "kernel/candidate.hpp"
#include "kernel/fitter.hpp"

namespace lstkern {

class RowBand;

// Far beyond any run that has been seen; it only rules out a hang.
constexpr Index kMostSteps = 10000;

// One thread's workspace on one design. No result depends on the calls before it.
class Stepper {
 public:
  explicit Stepper(const Design& design) : evaluator(design), fitter(design), design_(design) {}

  // Fills in the candidate's depth and standing, without moving it.
  void score(Candidate& candidate, Rule rule);

  // Up to `steps` steps at alpha = 1, then scores the candidate there and under `rule`.
  void concentrate(Candidate& candidate, Rule rule, Index steps, Clock::time_point deadline);

  // Moves the candidate to its fixed point, or to the member of its cycle with the lowest Q.
  // At the deadline it is left where it is, unsettled.
  void settle(Candidate& candidate, Rule rule, Accuracy accuracy, Clock::time_point deadline);

  // Settles to the accuracy that the caller is promised.
  void settle_fully(Candidate& candidate, Rule rule, Clock::time_point deadline);

  void recenter_levels(Candidate& candidate, Rule rule);

  Index steps(bool on_band) const { return on_band ? band_steps_ : steps_; }

  Evaluator evaluator;
  Fitter fitter;

 private:
  bool step(Vector& params, const Depth& depth, Accuracy accuracy);
  bool step_within(RowBand& band, Vector& params, Clock::time_point deadline);
  bool rounding_matters(const Vector& params, const Depth& depth, double relative_error) const;

  struct Visit {
    Depth depth;
    Word hash;
  };

  const Design& design_;
  std::vector<Visit> visits_;
  Vector visited_params_, next_;
  Index steps_ = 0, band_steps_ = 0;
};

}  // namespace lstkern
