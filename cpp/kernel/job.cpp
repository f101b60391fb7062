#include "kernel/job.hpp"

#include <iterator>
#include <set>

#include "kernel/stage.hpp"

namespace lstkern {
namespace {

Clock::time_point after(double seconds) {
  if (!(seconds < 1e9)) return Clock::time_point::max();
  return Clock::now() +
         std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

// On a shared host a thread can come milliseconds late, so it needs several times that much work.
constexpr Index kWorkPerThread = 400000;

void check_size(const Source& source, const Settings& settings) {
  const Index n = source.n, p = source.p();
  if (n <= p) {
    throw InputError("too few rows: fitting " + std::to_string(p) + " parameters needs at least " +
                     std::to_string(p + 1) + " rows, and there are " + std::to_string(n));
  }
  if (settings.min_kept > n) {
    throw InputError("min_kept is " + std::to_string(settings.min_kept) + ", but there are only " +
                     std::to_string(n) + " rows");
  }
}

}  // namespace

int eager_threads(const Source& source) {
  return static_cast<int>(std::min<Index>(
      1 + source.n * (source.p() + 10) * (1 + source.p() / 16) / kWorkPerThread, 1024));
}

Job::Job(const Source& source, const Settings& settings, Watch::Poll poll)
    : source_(source),
      settings_(settings),
      deadline_(after(settings.time_limit)),
      grace_(after(settings.time_limit + 0.05)),
      last_call_(after(settings.time_limit + std::max(0.3, settings.time_limit / 4))),
      team_(own_team_.emplace(settings.threads, eager_threads(source), std::move(poll))) {
  prepare();
}

Job::Job(Job& parent, const Rows& rows, Index kept_anyway, Screening screening)
    : source_(parent.source_.subset(rows)),
      settings_(parent.settings_),
      deadline_(parent.deadline_),
      grace_(parent.grace_),
      last_call_(parent.last_call_),
      team_(parent.team_) {
  settings_.screening = screening;
  ++settings_.nesting;
  if (settings_.min_kept > 0) {
    settings_.min_kept = std::clamp<Index>(settings_.min_kept - kept_anyway, 1, source_.n);
  }
  prepare();
}

void Job::prepare() {
  check_size(source_, settings_);
  std::unique_ptr<Design> design = full_rank_design(source_);
  const Index min_kept =
      settings_.min_kept < 0 ? default_min_kept(design->n(), design->p()) : settings_.min_kept;
  const Rule rule{settings_.alpha.value_or(kUsualAlpha), min_kept};
  whole_ = std::make_unique<Stage>(*this, std::move(design), rule);
}

Job::~Job() = default;

std::unique_ptr<Design> Job::full_rank_design(Source source) {
  for (;;) {
    if (source.p() == 0) {
      throw InputError("there is nothing to fit: no intercept, and no column that is not all zero");
    }
    auto design = std::make_unique<Design>(source, Scaling(source, true, team_), team_);
    const RankCheck check = check_rank(*design);
    if (check.redundant.empty()) {
      if (settings_.literal) {
        design = std::make_unique<Design>(source, Scaling(source, false, team_), team_);
      }
      design->set_ill_conditioned(check.ill_conditioned || settings_.literal);
      return design;
    }
    if (source.intercept && check.redundant.front() == 0) {
      throw InputError("the values in X span too many orders of magnitude for double precision");
    }
    for (auto j = check.redundant.rbegin(); j != check.redundant.rend(); ++j) {
      source.columns.erase(source.columns.begin() + (*j - source.intercept));
    }
  }
}

Index Job::min_kept_among(Index remaining) const {
  return settings_.min_kept < 0 ? default_min_kept(remaining, design().p())
                                : std::min(settings_.min_kept, remaining);
}

Problem& Job::problem() { return whole_->problem(0); }
const Design& Job::design() const { return whole_->design(); }

Stage& Job::add_stage(const Stage& parent, const Rows& rows) {
  auto design = std::make_unique<Design>(parent.design(), rows);
  const Index min_kept = settings_.min_kept < 0
                             ? default_min_kept(design->n(), design->p())
                             : settings_.min_kept * design->n() / this->design().n();
  auto stage =
      std::make_unique<Stage>(*this, std::move(design), Rule{parent.rule().alpha, min_kept});
  const std::lock_guard<std::mutex> lock(mutex_);
  return *subsets_.emplace_back(std::move(stage));
}

void Job::enter(Settled fit) {
  const auto order = [](const Candidate& entry) {
    return std::make_tuple(!entry.usable(), !entry.settled(), entry.standing,
                           std::cref(entry.params));
  };
  const std::lock_guard<std::mutex> lock(mutex_);
  ++candidates_;
  if (fit.candidate.usable() && order(fit.candidate) < order(best_.candidate))
    best_ = std::move(fit);
}

void Job::report(const char* name, Reports::mapped_type value) {
  const std::lock_guard<std::mutex> lock(mutex_);
  reports_[name] = value;
}

bool Job::out_of_time() {
  if (deadline_ == Clock::time_point::max() || Clock::now() < deadline_) return false;
  return timed_out_ = true;
}

// A quick resistant start, since a search that was cut short may have proposed nothing good.
void Job::propose_fallback() {
  Random random;
  Problem& sample = *problem().subsample(random, std::max<Index>(500, 4 * design().p()));
  Pool& pool = *sample.new_pool();
  sample.add_half_sample_starts(pool, 0);
  sample.concentrate(pool, 2, 1);
  if (pool.size()) problem().propose(pool.params(0));
}

void Job::check_support(Result& result) const {
  const std::vector<Index>& free = result.fit.free_columns;
  std::set<Index> unsupported(free.begin(), free.end()), thinned;
  for (const Level& level : design().levels()) {
    const auto listed = static_cast<Index>(level.rows.size());
    const auto kept = std::count_if(level.rows.begin(), level.rows.end(),
                                    [&](Row row) { return result.mask.has(row); });
    if (kept <= 1 && kept < level.size && level.size == listed) {
      unsupported.insert(level.columns.begin(), level.columns.end());
    } else if (2 * kept < listed && !settings_.alpha) {
      thinned.insert(level.columns.begin(), level.columns.end());
    }
  }
  const std::vector<Index>& columns = design().source().columns;
  for (const Index j : unsupported) result.unsupported.push_back(columns[j]);
  for (const Index j : thinned) {
    // Rows that were set aside for this column are no part of its level.
    const auto is_far = [&](const FarColumn& far) { return far.column == columns[j]; };
    if (!unsupported.count(j) && std::none_of(result.far.begin(), result.far.end(), is_far)) {
      result.thinned.push_back(columns[j]);
    }
  }
}

Vector Job::to_caller(const Vector& params) const {
  Vector result = design().scaling().to_caller(params.data());
  for (const Index column : redundant_columns()) {
    result.insert(result.begin() + source_.intercept + column, 0.0);
  }
  return result;
}

Index Job::steps() const {
  Index total = whole_->steps() + other_steps_;
  for (const auto& stage : subsets_) total += stage->steps();
  return total;
}

void Job::count_work_of(const Job& other) {
  other_steps_ += other.steps();
  if (other.timed_out_) timed_out_ = true;
}

const Settled& Job::best() {
  const bool affordable = design().cached() && !settings_.literal && Clock::now() < last_call_;
  if (timed_out_ && (candidates_ == 0 || affordable)) propose_fallback();
  if (!best_.candidate.usable()) {
    throw NoCandidate(candidates_ ? "found no candidate with a finite sum of squares; if the "
                                    "values are near the limits of double precision, rescale them"
                                  : "proposed no candidate");
  }
  return best_;
}

std::vector<Index> Job::redundant_columns() const {
  std::vector<Index> redundant;
  const std::vector<Index>& used = design().source().columns;
  std::set_difference(source_.columns.begin(), source_.columns.end(), used.begin(), used.end(),
                      std::back_inserter(redundant));
  return redundant;
}

Result Job::finish(Choice choice) {
  const Rule rule = choice.fit.rule(whole_->rule(), choice.spread.data());
  Result result;
  static_cast<Choice&>(result) = std::move(choice);
  const Vector& params = result.fit.candidate.params;
  Evaluator& evaluator = whole_->stepper(0).evaluator;
  const Depth depth = evaluator.ensure(params.data(), rule);
  const double unit = design().scaling().residual_unit();

  result.redundant = redundant_columns();
  result.params = to_caller(params);
  for (const Settled& rival : result.rivals) {
    result.rival_params.emplace_back(to_caller(rival.candidate.params), rival.alpha);
  }
  result.depth = {
      depth.center * unit, depth.mad * unit, depth.cutoff * unit, depth.objective * unit * unit,
      depth.kept,          depth.exact,      depth.perfect};
  if (!std::isfinite(result.depth.objective) || !all_finite(result.params.data(), source_.p())) {
    throw InputError("the fit or its sum of squares overflows double precision: rescale the data");
  }
  if (design().scaling().underflows(params.data())) {
    throw InputError("a coefficient underflows double precision: rescale the data");
  }
  result.min_kept = rule.min_kept;
  result.candidates = candidates_;
  result.steps = steps();
  result.timed_out = timed_out_;
  if (const Index count = whole_->steps(true)) reports_["n_band_steps"] = count;
  result.reports = std::move(reports_);
  result.mask = evaluator.mask();
  check_support(result);
  result.residuals = evaluator.release_residuals();
  std::atomic<bool> overflowed{false};
  team_.run_chunks(design().n(), [&](Index first, Index end) {
    double* residuals = &result.residuals[first];
    const Index count = end - first;
    std::transform(residuals, residuals + count, residuals, [unit](double r) { return r * unit; });
    Word finite[kChunk / Mask::kWordBits];
    if (loops().mask(residuals, count, 0, kLargest, finite).count < count) overflowed = true;
  });
  result.overflowed = overflowed;
  team_.dismiss();
  return result;
}

double Job::objective(const Vector& params, const double* spread) {
  // Redundant columns do not count toward min_kept, but their parameters still act.
  const Design all_columns(source_, Scaling(source_, false, team_), team_);
  const double unit = all_columns.scaling().residual_unit();
  const Rule rule{whole_->rule().alpha, min_kept_among(remaining_rows(spread, source_.n)), spread};
  return Evaluator(all_columns).evaluate(params.data(), rule).objective * unit * unit;
}

Vector Job::to_working(const Vector& params) const {
  Vector used(params.begin(), params.begin() + source_.intercept);
  for (const Index column : design().source().columns) {
    used.push_back(params[source_.intercept + column]);
  }
  return design().scaling().to_working(used.data());
}

}  // namespace lstkern
