#include "kernel/thread_problem.hpp"

#include "kernel/half_samples.hpp"
#include "kernel/row_factor.hpp"
#include "kernel/tail_samples.hpp"

namespace lstkern {
namespace {

// From this many rows on, threads share each pass, and so one workspace, not the candidates.
constexpr Index kSharedPassesFrom = 4 * kChunk;

std::vector<Candidate>& candidates_of(Pool& pool) {
  return static_cast<CandidatePool&>(pool).candidates;
}

}  // namespace

template <class Work>
void ThreadProblem::for_each(Index count, Work work) {
  if (job_.team().available() && n() < kSharedPassesFrom) return job_.team().run(count, work);
  for (Index index = 0; index < count; ++index) work(index, worker_);
}

template <class Work>
void ThreadProblem::for_each_candidate(Pool& pool, Work work) {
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

Rule ThreadProblem::rule_at(double alpha) const {
  if (!(alpha >= 1) || std::isinf(alpha)) throw InputError("alpha must be finite and at least 1");
  return {alpha, min_kept()};
}

void ThreadProblem::row(Index row, double* values) {
  std::copy_n(design_.row(checked_row(design_, row), scratch_), p() + 1, values);
}

void ThreadProblem::residuals(const double* params, double* residuals) {
  Evaluator& evaluator = stepper().evaluator;
  evaluator.forget();
  design_.residual_coefficients(params, scratch_.reserve(design_.width()));
  design_.multiply(scratch_.data(), evaluator.residuals());
  std::copy_n(evaluator.residuals(), n(), residuals);
}

Depth ThreadProblem::trim(const double* residuals, double alpha, std::uint8_t* mask) {
  job_.team().watch().check();
  Evaluator& evaluator = stepper().evaluator;
  evaluator.forget();
  std::transform(residuals, residuals + n(), evaluator.residuals(),
                 [](double value) { return value < kInfinity ? value : kInfinity; });
  const Depth depth = evaluator.trim(rule_at(alpha));
  if (mask) evaluator.mask().write_flags(mask);
  return depth;
}

Depth ThreadProblem::evaluate(const double* params, double alpha, std::uint8_t* mask) {
  Evaluator& evaluator = stepper().evaluator;
  const Depth depth = evaluator.evaluate(params, rule_at(alpha));
  if (mask) evaluator.mask().write_flags(mask);
  return depth;
}

bool ThreadProblem::fit_mask(const std::uint8_t* mask, double* params) {
  job_.team().watch().check();
  Mask rows(n());
  rows.read_flags(mask);
  return stepper().fitter.fit(rows, Accuracy::kFull, params);
}

Index ThreadProblem::interpolate(const Index* rows, Index count, double* params) {
  Elemental& elemental = stage_.elemental(worker_);
  elemental.clear();
  for (Index i = 0; i < count; ++i) elemental.offer(checked_row(design_, rows[i]));
  elemental.solve(params);
  return elemental.rank();
}

Factor* ThreadProblem::new_factor() { return job_.create<RowFactor>(design_); }

void ThreadProblem::add_half_sample_starts(Pool& pool, Index columns) {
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
}

std::vector<Vector> ThreadProblem::half_sample_starts(Index columns) {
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

  const HalfSamples halves(design_, overall.empty() ? nullptr : overall_residuals.data(), columns);
  const Index tails = overall.empty() ? 0 : 2;
  std::vector<std::vector<Vector>> starts(halves.groups() + tails);
  for_each(halves.groups() + tails, [&](Index group, int worker) {
    if (group > 1 && job_.out_of_time()) return;
    if (group < halves.groups()) {
      for (const Mask& mask : halves.group(group)) fit(mask, worker, starts[group]);
    } else if (const auto tail =
                   peeled_tail(design_, overall_residuals.data(), group == halves.groups() ? 1 : -1,
                               stage_.stepper(worker).fitter)) {
      fit(*tail, worker, starts[group]);
    }
  });
  starts.push_back(std::move(overall));
  std::vector<Vector> all;
  for (auto& group : starts) std::move(group.begin(), group.end(), std::back_inserter(all));
  return all;
}

void ThreadProblem::add_elemental_starts(Pool& pool, Random& random, Index count) {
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
  const auto failed = [](const Candidate& candidate) { return candidate.params.empty(); };
  candidates.erase(std::remove_if(candidates.begin() + first, candidates.end(), failed),
                   candidates.end());
}

void ThreadProblem::concentrate(Pool& pool, Index steps, Index keep) {
  for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
    stepper.concentrate(candidate, stage_.rule(), steps, job_.grace());
  });
  static_cast<CandidatePool&>(pool).shortlist(keep);
  job_.leads().note_shortlist(&stage_, candidates_of(pool));
}

void ThreadProblem::recenter_levels(Pool& pool) {
  if (design_.levels().empty()) return;
  for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
    stepper.recenter_levels(candidate, stage_.rule());
  });
}

void ThreadProblem::settle(Pool& pool, Index keep) {
  for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
    stepper.settle(candidate, stage_.rule(), Accuracy::kSearch, job_.grace());
  });
  static_cast<CandidatePool&>(pool).rank(keep);
}

Problem* ThreadProblem::subsample(Random& random, Index size) {
  if (size < 1) throw InputError("a subsample needs at least one row");
  if (size >= n()) return this;
  const Rows rows = sample_with_levels(design_, random, size);
  return &job_.add_stage(stage_, rows).problem(worker_);
}

Problem* ThreadProblem::subset(const Index* rows, Index count) {
  if (count < 1) throw InputError("a subset needs at least one row");
  Rows checked(count);
  for (Index i = 0; i < count; ++i) checked[i] = static_cast<Row>(checked_row(design_, rows[i]));
  return &job_.add_stage(stage_, checked).problem(worker_);
}

double ThreadProblem::propose(const double* params) {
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
}

void ThreadProblem::parallel_for(Index count, Task task, void* context) {
  const bool shared = job_.team().available();
  const Leads::Unordered unordered(job_.leads());
  job_.team().run(count, [&](Index index, int worker) {
    job_.team().watch().check();
    task(shared ? stage_.problem(worker) : *this, index, context);
  });
}

bool ThreadProblem::should_stop() {
  job_.team().watch().check();
  return job_.out_of_time();
}

void ThreadProblem::report_progress(double fraction) {
  if (job_.settings().reports_progress) job_.team().watch().set_progress(fraction);
}

}  // namespace lstkern
