// A design under search, with a workspace and a Problem for each thread.
#pragma once

#include "kernel/elemental.hpp"
#include "kernel/job.hpp"
#include "kernel/stepper.hpp"

namespace lstkern {

class Stage {
 public:
  Stage(Job& job, std::unique_ptr<Design> design, Rule rule);
  ~Stage();

  Job& job() const { return job_; }
  const Design& design() const { return *design_; }
  // Before many steps, and while no other thread works.
  void cache_if_affordable() { design_->cache_if_affordable(); }
  Rule rule() const { return rule_; }

  Problem& problem(int worker);
  Stepper& stepper(int worker);
  Elemental& elemental(int worker);
  Index steps(bool on_band = false) const;

  // A subset may have less than p.
  Index rank(int worker);

 private:
  struct Workspace;
  Workspace& workspace(int worker);

  Job& job_;
  std::unique_ptr<Design> design_;
  Rule rule_;
  std::vector<std::unique_ptr<Workspace>> workspaces_;  // each is made on first use
  std::atomic<Index> rank_{-1};
};

std::shared_ptr<Problem> new_thread_problem(Stage& stage, int worker);

}  // namespace lstkern
