#include "kernel/thread_problem.hpp"

#include <iterator>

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

void ThreadProblem::do_row(Index row, double* values) {
  answer([&] { std::copy_n(design_.row(checked_row(design_, row), scratch_), p() + 1, values); });
}

void ThreadProblem::do_residuals(const double* params, double* residuals) {
  answer([&] {
    Evaluator& evaluator = stepper().evaluator;
    evaluator.forget();
    design_.residual_coefficients(params, scratch_.reserve(design_.width()));
    design_.multiply(scratch_.data(), evaluator.residuals());
    std::copy_n(evaluator.residuals(), n(), residuals);
  });
}

Depth ThreadProblem::do_trim(const double* residuals, double alpha, std::uint8_t* mask) {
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

Depth ThreadProblem::do_evaluate(const double* params, double alpha, std::uint8_t* mask) {
  return answer([&] {
    Evaluator& evaluator = stepper().evaluator;
    const Depth depth = evaluator.evaluate(params, rule_at(alpha));
    if (mask) evaluator.mask().write_flags(mask);
    return depth;
  });
}

bool ThreadProblem::do_fit_mask(const std::uint8_t* mask, double* params) {
  return answer([&] {
    job_.team().watch().check();
    const Mask rows = Mask::where(n(), [=](Index i) { return mask[i] != 0; });
    return stepper().fitter.fit(rows, Accuracy::kFull, params);
  });
}

Index ThreadProblem::do_interpolate(const Index* rows, Index count, double* params) {
  return answer([&] {
    Elemental& elemental = stage_.elemental(worker_);
    elemental.clear();
    for (Index i = 0; i < count; ++i) elemental.offer(checked_row(design_, rows[i]));
    elemental.solve(params);
    return elemental.rank();
  });
}

Factor* ThreadProblem::do_new_factor() {
  return answer([&] { return job_.create<RowFactor>(design_); });
}

void ThreadProblem::do_add_half_sample_starts(Pool& pool, Index columns) {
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
  const Index tails = overall.empty() || columns < 0 ? 0 : 2;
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
  if (columns >= 0) starts.push_back(std::move(overall));
  std::vector<Vector> all;
  for (auto& group : starts) std::move(group.begin(), group.end(), std::back_inserter(all));
  return all;
}

void ThreadProblem::do_add_elemental_starts(Pool& pool, Random& random, Index count) {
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

void ThreadProblem::do_concentrate(Pool& pool, Index steps, Index keep) {
  answer([&] {
    for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
      stepper.concentrate(candidate, stage_.rule(), steps, job_.grace());
    });
    static_cast<CandidatePool&>(pool).shortlist(keep);
    job_.leads().note_shortlist(&stage_, candidates_of(pool));
  });
}

void ThreadProblem::do_recenter_levels(Pool& pool) {
  answer([&] {
    if (design_.levels().empty()) return;
    for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
      stepper.recenter_levels(candidate, stage_.rule());
    });
  });
}

void ThreadProblem::do_settle(Pool& pool, Index keep) {
  answer([&] {
    for_each_candidate(pool, [&](Candidate& candidate, Stepper& stepper) {
      stepper.settle(candidate, stage_.rule(), Accuracy::kSearch, job_.grace());
    });
    static_cast<CandidatePool&>(pool).rank(keep);
  });
}

Problem* ThreadProblem::do_subsample(Random& random, Index size) {
  return answer([&]() -> Problem* {
    if (size < 1) throw InputError("a subsample needs at least one row");
    if (size >= n()) return this;
    const Rows rows = sample_with_levels(design_, random, size);
    return &job_.add_stage(stage_, rows).problem(worker_);
  });
}

Problem* ThreadProblem::do_subset(const Index* rows, Index count) {
  return answer([&] {
    if (count < 1) throw InputError("a subset needs at least one row");
    Rows checked(count);
    for (Index i = 0; i < count; ++i) checked[i] = static_cast<Row>(checked_row(design_, rows[i]));
    return &job_.add_stage(stage_, checked).problem(worker_);
  });
}

double ThreadProblem::do_propose(const double* params) {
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

void ThreadProblem::do_parallel_for(Index count, Task task, void* context) {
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

bool ThreadProblem::do_should_stop() {
  return answer([&] {
    job_.team().watch().check();
    return job_.out_of_time();
  });
}

void ThreadProblem::do_report_progress(double fraction) {
  if (job_.settings().nesting == 0) job_.team().watch().set_progress(fraction);
}

void ThreadProblem::do_fail(Failure kind, const char* reason) {
  answer([&] {
    if (kind == Failure::kMemory) throw std::bad_alloc();
    if (kind == Failure::kValue) throw std::invalid_argument(reason);
    throw std::runtime_error(reason);
  });
}

}  // namespace lstkern
