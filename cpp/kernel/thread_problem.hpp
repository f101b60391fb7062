// The Problem that strategies see: one thread's access to a stage.
#pragma once

#include "kernel/stage.hpp"

namespace lstkern {

class ThreadProblem final : public Problem {
 public:
  ThreadProblem(Stage& stage, int worker)
      : stage_(stage), design_(stage.design()), job_(stage.job()), worker_(worker) {}

  Index n() const override { return design_.n(); }
  Index p() const override { return design_.p(); }
  double alpha() const override { return stage_.rule().alpha; }
  Index min_kept() const override { return stage_.rule().min_kept; }
  bool has_intercept() const override { return design_.source().intercept; }

  void row(Index row, double* values) override;
  void residuals(const double* params, double* residuals) override;
  Depth trim(const double* residuals, double alpha, std::uint8_t* mask) override;
  Depth evaluate(const double* params, double alpha, std::uint8_t* mask) override;

  bool fit_mask(const std::uint8_t* mask, double* params) override;
  Index interpolate(const Index* rows, Index count, double* params) override;
  Factor* new_factor() override;

  Pool* new_pool() override { return job_.create<CandidatePool>(p()); }
  void add_half_sample_starts(Pool& pool, Index columns) override;
  void add_elemental_starts(Pool& pool, Random& random, Index count) override;
  void concentrate(Pool& pool, Index steps, Index keep) override;
  void recenter_levels(Pool& pool) override;
  void settle(Pool& pool, Index keep) override;

  Problem* subsample(Random& random, Index size) override;
  Problem* subset(const Index* rows, Index count) override;

  double propose(const double* params) override;

  void parallel_for(Index count, Task task, void* context) override;
  bool should_stop() override;
  void report_progress(double fraction) override;
  void report_number(const char* name, double value) override { job_.report(name, value); }
  void report_count(const char* name, Index value) override { job_.report(name, value); }
  void report_flag(const char* name, bool value) override { job_.report(name, value); }
  void refuse(const char* reason) override { throw InputError(reason); }

  double* doubles(Index count) override { return zeros<double>(count); }
  Index* indices(Index count) override { return zeros<Index>(count); }
  std::uint8_t* flags(Index count) override { return zeros<std::uint8_t>(count); }

 private:
  Stepper& stepper() { return stage_.stepper(worker_); }
  std::vector<Vector> half_sample_starts(Index columns);
  Rule rule_at(double alpha) const;

  // Calls work(index, worker) for each index, on threads unless each call would use them itself.
  template <class Work>
  void for_each(Index count, Work work);

  // Calls work(candidate, stepper) for each; those that the time limit cuts off become unusable.
  template <class Work>
  void for_each_candidate(Pool& pool, Work work);

  template <class Value>
  Value* zeros(Index count) {
    if (count < 0) throw InputError("a strategy asked for a negative amount of memory");
    // The spare values keep two threads' arrays off one cache line.
    return job_.create<std::vector<Value>>(count + 64 / sizeof(Value))->data();
  }

  Stage& stage_;
  const Design& design_;
  Job& job_;
  int worker_;
  Buffer scratch_;
  // The last that were asked for: they are dear, and the staged search needs them twice.
  std::optional<Index> halved_columns_;
  std::vector<Vector> half_sample_starts_;
};

}  // namespace lstkern
