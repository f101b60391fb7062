// The Problem that strategies see: one thread's access to a stage.
#include <iterator>

#include "kernel/half_samples.hpp"
#include "kernel/row_factor.hpp"
#include "kernel/stage.hpp"
#include "kernel/tail_samples.hpp"

namespace lstkern {
namespace {

// From this many rows on, threads share each pass, and so one workspace, not the candidates.
constexpr Index kSharedPassesFrom = 4 * kChunk;

std::vector<Candidate>& candidates_of(Pool& pool) {
  return static_cast<CandidatePool&>(pool).candidates;
}

class ThreadProblem final : public Problem {
 public:
  ThreadProblem(Stage& stage, int worker)
      : Problem(visit_failed),
        stage_(stage),
        design_(stage.design()),
        job_(stage.job()),
        worker_(worker) {}

 private:
  Index do_n() const override { return design_.n(); }
  Index do_p() const override { return design_.p(); }
  double do_alpha() const override { return stage_.rule().alpha; }
  Index do_min_kept() const override { return stage_.rule().min_kept; }
  bool do_has_intercept() const override { return design_.source().intercept; }

  void do_row(Index row, double* values) override {
    answer([&] { std::copy_n(design_.row(design_.checked_row(row), scratch_), p() + 1, values); });
  }

  void do_residuals(const double* params, double* residuals) override {
    answer([&] {
      Evaluator& evaluator = stepper().evaluator;
      evaluator.forget();
      design_.residual_coefficients(params, scratch_.reserve(design_.width()));
      design_.multiply(scratch_.data(), evaluator.residuals());
      std::copy_n(evaluator.residuals(), n(), residuals);
    });
  }

  Depth do_trim(const double* residuals, double alpha, std::uint8_t* mask) override {
    return answer([&] {
      job_.team().watch().check();
      Evaluator& evaluator = stepper().evaluator;
      evaluator.forget();
      std::transform(residuals, residuals + n(), evaluator.residuals(),
                     [](double value) { return value < kInfinity ? value : kInfinity; });
      const Depth depth = evaluator.trim(rule_at(alpha));
      if (mask) evaluator.mask().write_flags(mask);
      return depth;
    });
  }

  Depth do_evaluate(const double* params, double alpha, std::uint8_t* mask) override {
    return answer([&] {
      Evaluator& evaluator = stepper().evaluator;
      const Depth depth = evaluator.evaluate(params, rule_at(alpha));
      if (mask) evaluator.mask().write_flags(mask);
      return depth;
    });
  }

  bool do_fit_mask(const std::uint8_t* mask, double* params) override {
    return answer([&] {
      job_.team().watch().check();
      const Mask rows = Mask::where(n(), [=](Index i) { return mask[i] != 0; });
      return stepper().fitter.fit(rows, Accuracy::kFull, params);
    });
  }

  Index do_interpolate(const Index* rows, Index count, double* params) override {
    return answer([&] {
      Elemental& elemental = stage_.elemental(worker_);
      elemental.clear();
      for (Index i = 0; i < count; ++i) elemental.offer(design_.checked_row(rows[i]));
      elemental.solve(params);
      return elemental.rank();
    });
  }

  Factor* do_new_factor() override {
    return answer([&] { return job_.create<RowFactor>(design_); });
  }

  Pool* do_new_pool() override {
    return answer([&] { return job_.create<CandidatePool>(p()); });
  }
  void do_add_half_sample_starts(Pool& pool, Index columns) override {
    answer([&] {
      // The half-samples need a copy of the rows, which large data cannot afford.
      if (const Index most = std::max<Index>(20000, 20 * p()); n() > 2 * most) {
        Random random;
        return subsample(random, most)->add_half_sample_starts(pool, columns);
      }
      if (columns != halved_columns_) {
        half_sample_starts_ = half_sample_starts(columns);
        halved_columns_ = columns;
      }
      for (const Vector& params : half_sample_starts_) candidates_of(pool).emplace_back(params);
    });
  }

  void do_add_elemental_starts(Pool& pool, Random& random, Index count) override {
    answer([&] {
      if (count <= 0) return;
      std::vector<Candidate>& candidates = candidates_of(pool);
      const Index first = pool.size(), rank = stage_.rank(worker_);
      const Word seed = random.bits();
      candidates.resize(first + count);
      for_each(count, [&](Index index, int worker) {
        if (index > 0 && job_.out_of_time()) return;
        Random own(Random(seed + index).bits());
        Elemental& elemental = stage_.elemental(worker);
        elemental.draw(own, rank);
        Vector& params = candidates[first + index].params;
        params.resize(p());
        elemental.solve(params.data());
        if (!all_finite(params.data(), p())) params.clear();
      });
      drop_if(candidates, [](const Candidate& candidate) { return candidate.params.empty(); });
    });
  }

  void do_concentrate(Pool& pool, Index steps, Index keep) override {
    answer([&] {
      for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
        stepper.concentrate(candidate, stage_.rule(), steps, job_.grace());
      });
      static_cast<CandidatePool&>(pool).shortlist(keep);
      job_.leads().note_shortlist(&stage_, candidates_of(pool));
    });
  }

  void do_recenter_levels(Pool& pool) override {
    answer([&] {
      if (design_.levels().empty()) return;
      for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
        stepper.recenter_levels(candidate, stage_.rule());
      });
    });
  }

  void do_settle(Pool& pool, Index keep) override {
    answer([&] {
      for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
        stepper.settle(candidate, stage_.rule(), Accuracy::kSearch, job_.grace());
      });
      static_cast<CandidatePool&>(pool).rank(keep);
    });
  }

  Problem* do_subsample(Random& random, Index size) override {
    return answer([&]() -> Problem* {
      if (size < 1) throw InputError("a subsample needs at least one row");
      if (size >= n()) return this;
      const Rows rows = sample_with_levels(design_, random, size);
      return &job_.add_stage(stage_, rows).problem(worker_);
    });
  }

  Problem* do_subset(const Index* rows, Index count) override {
    return answer([&] {
      if (count < 1) throw InputError("a subset needs at least one row");
      Rows checked(count);
      for (Index i = 0; i < count; ++i) checked[i] = static_cast<Row>(design_.checked_row(rows[i]));
      return &job_.add_stage(stage_, checked).problem(worker_);
    });
  }

  double do_propose(const double* params) override {
    return answer([&] {
      Candidate candidate(Vector(params, params + p()));
      Stage& whole = job_.whole();
      Stepper& stepper = whole.stepper(worker_);
      std::vector<Index> free_columns;
      if (job_.settings().literal) {
        stepper.score(candidate, whole.rule());
      } else {
        stepper.settle_fully(candidate, whole.rule(), job_.last_call());
        if (candidate.settled()) {
          free_columns = stepper.fitter.free_predictors();
        } else {
          job_.out_of_time();
        }
      }
      const double objective = candidate.depth.objective;
      job_.leads().note_proposal(params, p(), candidate.standing);
      job_.enter({std::move(candidate), alpha(), std::move(free_columns)});
      return objective;
    });
  }

  void do_parallel_for(Index count, Task task, void* context) override {
    const bool contained = current_visit() != nullptr;
    answer([&] {
      const bool shared = job_.team().available();
      const Leads::Unordered unordered(job_.leads());
      job_.team().run(count, [&](Index index, int worker) {
        job_.team().watch().check();
        Problem& own = shared ? stage_.problem(worker) : *this;
        visit_strategy(contained, [&] { task(own, index, context); });
      });
    });
  }

  bool do_should_stop() override {
    return answer([&] {
      job_.team().watch().check();
      return job_.out_of_time();
    });
  }

  void do_report_progress(double fraction) override {
    if (job_.settings().nesting == 0) job_.team().watch().set_progress(fraction);
  }

  void do_report_number(const char* name, double value) override { report(name, value); }
  void do_report_count(const char* name, Index value) override { report(name, value); }
  void do_report_flag(const char* name, bool value) override { report(name, value); }
  void do_refuse(const char* reason) override {
    answer([&] { throw InputError(reason); });
  }

  double* do_doubles(Index count) override { return zeros<double>(count); }
  Index* do_indices(Index count) override { return zeros<Index>(count); }
  std::uint8_t* do_flags(Index count) override { return zeros<std::uint8_t>(count); }

  void do_fail(Failure kind, const char* reason) override {
    answer([&] {
      if (kind == Failure::kMemory) throw std::bad_alloc();
      if (kind == Failure::kValue) throw std::invalid_argument(reason);
      throw std::runtime_error(reason);
    });
  }

  void report(const char* name, Reports::mapped_type value) {
    answer([&] { job_.report(name, value); });
  }

  Stepper& stepper() { return stage_.stepper(worker_); }

  std::vector<Vector> half_sample_starts(Index columns) {
    const auto fit = [this](const Mask& mask, int worker, std::vector<Vector>& found) {
      Vector params(p());
      Fitter& fitter = stage_.stepper(worker).fitter;
      fitter.reset();
      if (fitter.fit(mask, Accuracy::kSearch, params.data())) found.push_back(std::move(params));
    };
    std::vector<Vector> overall;
    fit(Mask::all(n()), worker_, overall);
    Vector overall_residuals(n());
    if (!overall.empty()) residuals(overall[0].data(), overall_residuals.data());

    const HalfSamples halves(design_, overall.empty() ? nullptr : overall_residuals.data(),
                             columns);
    const Index tails = overall.empty() || columns < 0 ? 0 : 2;
    std::vector<std::vector<Vector>> starts(halves.groups() + tails);
    for_each(halves.groups() + tails, [&](Index group, int worker) {
      if (group > 1 && job_.out_of_time()) return;
      if (group < halves.groups()) {
        for (const Mask& mask : halves.group(group)) fit(mask, worker, starts[group]);
      } else if (const auto tail = peeled_tail(design_, overall_residuals.data(),
                                               group == halves.groups() ? 1 : -1,
                                               stage_.stepper(worker).fitter)) {
        fit(*tail, worker, starts[group]);
      }
    });
    if (columns >= 0) starts.push_back(std::move(overall));
    std::vector<Vector> all;
    for (auto& group : starts) std::move(group.begin(), group.end(), std::back_inserter(all));
    return all;
  }

  Rule rule_at(double alpha) const {
    if (!(alpha >= 1) || std::isinf(alpha)) throw InputError("alpha must be finite and at least 1");
    return {alpha, min_kept()};
  }

  // Calls work(index, worker) for each index, on threads unless each call would use them itself.
  template <class Work>
  void for_each(Index count, Work work) {
    if (job_.team().available() && n() < kSharedPassesFrom) return job_.team().run(count, work);
    for (Index index = 0; index < count; ++index) work(index, worker_);
  }

  // Calls work(candidate, stepper) for each; those that the time limit cuts off become unusable.
  template <class Work>
  void for_each_candidate(Pool& pool, Work work) {
    std::vector<Candidate>& candidates = candidates_of(pool);
    for_each(pool.size(), [&](Index index, int worker) {
      Candidate& candidate = candidates[index];
      if (index > 0 && job_.out_of_time() && Clock::now() > job_.grace()) {
        candidate.depth.objective = kInfinity;
      } else {
        work(candidate, stage_.stepper(worker));
      }
    });
  }

  template <class Value>
  Value* zeros(Index count) {
    return answer([&] {
      if (count < 0) throw InputError("a strategy asked for a negative amount of memory");
      // The spare values keep two threads' arrays off one cache line.
      return job_.create<std::vector<Value>>(count + 64 / sizeof(Value))->data();
    });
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

}  // namespace

std::shared_ptr<Problem> new_thread_problem(Stage& stage, int worker) {
  return std::make_shared<ThreadProblem>(stage, worker);
}

}  // namespace lstkern
