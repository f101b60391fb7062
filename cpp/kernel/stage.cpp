#include "kernel/stage.hpp"

#include "kernel/thread_problem.hpp"

namespace lstkern {

Stage::Stage(Job& job, std::unique_ptr<Design> design, Rule rule)
    : job_(job), design_(std::move(design)), rule_(rule), workspaces_(job.settings().threads) {}

Stage::~Stage() = default;

Problem& Stage::problem(int worker) {
  auto& problem = workspaces_[worker].problem;
  if (!problem) problem = std::make_unique<ThreadProblem>(*this, worker);
  return *problem;
}

Stepper& Stage::stepper(int worker) {
  auto& stepper = workspaces_[worker].stepper;
  if (!stepper) stepper = std::make_unique<Stepper>(*design_);
  return *stepper;
}

Elemental& Stage::elemental(int worker) {
  auto& elemental = workspaces_[worker].elemental;
  if (!elemental) elemental = std::make_unique<Elemental>(*design_);
  return *elemental;
}

Index Stage::steps(bool on_band) const {
  Index total = 0;
  for (const Workspace& workspace : workspaces_) {
    if (workspace.stepper) total += workspace.stepper->steps(on_band);
  }
  return total;
}

Index Stage::rank(int worker) {
  if (rank_ < 0) {
    Random random;
    elemental(worker).draw(random, design_->p());
    rank_ = elemental(worker).rank();
  }
  return rank_;
}

}  // namespace lstkern
