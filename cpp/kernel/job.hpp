// One fit, from the caller's data to the result.
#pragma once

#include <map>
#include <variant>

#include "kernel/leads.hpp"
#include "kernel/spread.hpp"

namespace lstkern {

class Stage;

// The alpha of the usual fit: about three standard deviations of Gaussian errors.
constexpr double kUsualAlpha = 4.5;

// What the default fit makes of far values and piles.
enum class Screening {
  kNone,
  kLinearised,  // the response holds a model's residuals, so it cannot tell which values are real
  kFull,
};

struct Settings {
  std::optional<double> alpha;  // none to choose it from the data
  Index min_kept = -1;          // negative for the default
  bool literal = false;         // the caller's units, and no settling
  int threads = 1;
  double time_limit = kInfinity;  // in seconds
  Screening screening = Screening::kFull;
  int nesting = 0;  // how many jobs this one is a part of
};

using Reports = std::map<std::string, std::variant<bool, Index, double>>;

// What the choice of alpha has to say besides the fit.
struct Doubts {
  bool near_tie = false;    // a clearly different fit is about as well supported
  bool two_planes = false;  // about as many rows lie on a second plane
  bool bends = false;       // the rows follow a curve
  bool misfit = false;      // rows that leave the plane smoothly were kept
  bool pile = false;        // many responses share a floor or a ceiling, and were kept
  bool far_cells = false;   // rows with a far cell were not set aside, and pull the fit
  bool few_values = false;  // the response takes so few values that none is an outlier
  bool growth = false;      // the noise grows with the signal

  bool need_warning() const { return near_tie || two_planes || far_cells; }
};

// The rows whose values lie beyond a gap in one column. Values are in the caller's units.
struct FarColumn {
  Index column;  // the caller's, or -1 for the response
  Index count, kept;
  double low, high;                   // of their values
  bool decides_slope;                 // the kept ones leave the other rows next to no say
  std::optional<double> shared = {};  // the value of most of them, if they are several
};

// The fit that a job returns, and the rule under which it is settled.
struct Choice {
  Settled fit;
  std::vector<Settled> rivals = {};
  Doubts doubts = {};
  SpreadModel model = {};
  Buffer spread = {};  // of each row, if there is a model
  std::vector<FarColumn> far = {};
};

// A choice in the caller's units. Columns are the caller's too.
struct Result : Choice {
  Vector params;                   // the intercept first
  std::vector<Index> redundant;    // columns left out, with coefficient 0
  std::vector<Index> unsupported;  // columns whose coefficient rests on one kept row or none
  std::vector<Index> thinned;      // those of levels that have lost most of their rows
  std::vector<std::pair<Vector, double>> rival_params;  // each with its alpha
  Depth depth;
  Index min_kept;
  Index candidates;
  Index steps;
  bool timed_out;
  Reports reports;
  Buffer residuals;  // weighted
  bool overflowed;   // some residual is not finite
  Mask mask;
};

// The strategy ended without a usable candidate.
struct NoCandidate : InputError {
  using InputError::InputError;
};

// Bad cells leave no more rows than there are parameters.
struct TooFewRemain : InputError {
  TooFewRemain() : InputError("too few rows have no bad cell") {}
};

// The threads that work on these rows should start at once.
int eager_threads(const Source& source);

class Job {
 public:
  Job(const Source& source, const Settings& settings, Watch::Poll poll = {});
  // For some rows of another job, with its threads and its time limit. Of the parent's other rows,
  // `kept_anyway` count toward min_kept.
  Job(Job& parent, const Rows& rows, Index kept_anyway, Screening screening);
  ~Job();

  Problem& problem();
  const Design& design() const;

  // The best proposal. Throws NoCandidate if there is none.
  const Settled& best();
  // Reports a fit of this job, which is then of no further use.
  Result finish(Choice choice);
  void count_work_of(const Job& other);

  // Q at the caller's parameters, for a literal job. `spread` is by row, or null.
  double objective(const Vector& params, const double* spread);

  // From the caller's parameters, passing over those of redundant columns.
  Vector to_working(const Vector& params) const;
  Vector to_caller(const Vector& params) const;

  // The rest serves the job's problems, on any thread.

  const Settings& settings() const { return settings_; }
  Index min_kept_among(Index remaining) const;
  Team& team() { return team_; }
  Stage& whole() const { return *whole_; }
  Stage& add_stage(const Stage& parent, const Rows& rows);
  Leads& leads() { return leads_; }
  void enter(Settled fit);
  void report(const char* name, Reports::mapped_type value);

  bool out_of_time();
  bool late() { return Clock::now() > last_call_ && out_of_time(); }
  // Past the time limit, pools are worked on until grace() and proposals until last_call(), so
  // that the best so far is still a robust and settled fit wherever that is quick.
  Clock::time_point grace() const { return grace_; }
  Clock::time_point last_call() const { return last_call_; }

  template <class Object, class... Arguments>
  Object* create(Arguments&&... arguments) {
    auto object = std::make_shared<Object>(std::forward<Arguments>(arguments)...);
    const std::lock_guard<std::mutex> lock(mutex_);
    owned_.push_back(object);
    return object.get();
  }

 private:
  std::unique_ptr<Design> full_rank_design(Source source);
  void prepare();
  std::vector<Index> redundant_columns() const;
  Index steps() const;
  void propose_fallback();
  void check_support(Result& result) const;

  Source source_;
  Settings settings_;
  Clock::time_point deadline_, grace_, last_call_;
  std::atomic<bool> timed_out_{false};
  std::optional<Team> own_team_;
  Team& team_;
  std::mutex mutex_;
  std::unique_ptr<Stage> whole_;
  std::vector<std::unique_ptr<Stage>> subsets_;
  std::vector<std::shared_ptr<void>> owned_;
  Settled best_;
  Leads leads_;
  Index candidates_ = 0, other_steps_ = 0;
  Reports reports_;
};

}  // namespace lstkern
