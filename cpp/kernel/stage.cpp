#include "kernel/stage.hpp"

namespace lstkern {

struct Stage::Workspace {
  std::shared_ptr<Problem> problem;
  Stepper stepper;
  Elemental elemental;
};

Stage::Stage(Job& job, std::unique_ptr<Design> design, Rule rule)
    : job_(job), design_(std::move(design)), rule_(rule), workspaces_(job.settings().threads) {}

Stage::~Stage() = default;

Stage::Workspace& Stage::workspace(int worker) {
  auto& own = workspaces_[worker];
  if (!own)
    own.reset(
        new Workspace{new_thread_problem(*this, worker), Stepper(*design_), Elemental(*design_)});
  return *own;
}

Problem& Stage::problem(int worker) { return *workspace(worker).problem; }
Stepper& Stage::stepper(int worker) { return workspace(worker).stepper; }
Elemental& Stage::elemental(int worker) { return workspace(worker).elemental; }

Index Stage::steps(bool on_band) const {
  Index total = 0;
  for (const auto& own : workspaces_) total += own ? own->stepper.steps(on_band) : 0;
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
