// One fit, from the caller's data to the result.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <variant>

#include "kernel/leads.hpp"

namespace lstkern {

class Stage;

struct Settings {
  std::optional<double> alpha;  // none to choose it from the data
  Index min_kept = -1;          // negative for the default
  bool literal = false;         // the caller's units, and no settling
  int threads = 1;
  bool reports_progress = true;
  double time_limit = kInfinity;  // in seconds
};

using Reports = std::map<std::string, std::variant<bool, Index, double>>;

// What the choice of alpha has to say besides the fit.
struct Doubts {
  bool near_tie = false;    // a clearly different fit is about as well supported
  bool two_planes = false;  // about as many rows lie on a second plane
  bool crowded = false;     // a better plane has outliers too close for any cut-off to hold it
  bool tied = false;        // the fit follows one value of the response, and trims much of the rest
  bool bends = false;       // the rows follow a curve

  bool need_warning() const { return near_tie || two_planes || crowded || tied; }
};

struct Rival {
  Vector params;
  double alpha;
};

// In the caller's units. Columns are the caller's too.
struct Result {
  Vector params;                   // the intercept first
  std::vector<Index> redundant;    // columns left out, with coefficient 0
  std::vector<Index> unsupported;  // columns whose coefficient rests on one kept row or none
  double alpha;
  std::vector<Rival> rivals;  // clearly different fits that are nearly as well supported
  Doubts doubts;
  Depth depth;
  Index min_kept;
  Index cycle_length;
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

class Job {
 public:
  Job(const Source& source, const Settings& settings, Watch& watch);
  ~Job();

  Problem& problem();
  const Design& design() const;

  // The best proposal. The job is of no further use.
  Result finish();

  // Q at the caller's parameters, for a literal job.
  double objective(const Vector& params);

  // From the caller's parameters, passing over those of redundant columns.
  Vector to_working(const Vector& params) const;

  // The rest serves the job's problems, on any thread.

  const Settings& settings() const { return settings_; }
  Team& team() { return team_; }
  Stage& whole() const { return *whole_; }
  Stage& add_stage(const Stage& parent, const Rows& rows);
  Leads& leads() { return leads_; }
  void enter(Settled fit);
  void report(const char* name, Reports::mapped_type value);

  bool out_of_time();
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
  void propose_fallback();
  Vector to_caller(const Vector& params, const std::vector<Index>& redundant) const;
  std::vector<Index> unsupported_columns(const Mask& mask) const;

  Source source_;
  Settings settings_;
  Clock::time_point deadline_, grace_, last_call_;
  std::atomic<bool> timed_out_{false};
  Team team_;
  std::mutex mutex_;
  std::unique_ptr<Stage> whole_;
  std::vector<std::unique_ptr<Stage>> subsets_;
  std::vector<std::shared_ptr<void>> owned_;
  Settled best_;
  Leads leads_;
  Index candidates_ = 0;
  Reports reports_;
};

}  // namespace lstkern
