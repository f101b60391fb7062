// The kernel's side of the boundary that lstkern/strategy.hpp describes: errors wait here while a
// strategy unwinds itself.
#pragma once

#include <exception>
#include <utility>

#include "kernel/basics.hpp"

namespace lstkern {

// One stay of a thread in a strategy's code.
struct Visit {
  std::exception_ptr error;  // the first
};

// Null while the thread runs the kernel's own code or Python, which both take exceptions. So does a
// strategy that was compiled for version 1 of the interface.
inline Visit*& current_visit() {
  thread_local Visit* visit = nullptr;
  return visit;
}

inline bool visit_failed() { return current_visit() && current_visit()->error; }

// Makes a visit, or none, the current one for a scope.
class VisitScope {
 public:
  explicit VisitScope(Visit* visit)
      : current_(current_visit()), outer_(std::exchange(current_, visit)) {}
  ~VisitScope() { current_ = outer_; }
  VisitScope(const VisitScope&) = delete;

  Visit* outer() const { return outer_; }

 private:
  Visit*& current_;
  Visit* outer_;
};

// Does the work of a call that a strategy may have made. If it did, an error stays with the visit,
// and the call returns a blank value.
template <class Work>
auto answer(Work work) -> decltype(work()) {
  using Value = decltype(work());
  const VisitScope scope(nullptr);
  Visit* const visit = scope.outer();
  if (!visit) return work();
  try {
    if (!visit->error) return work();
  } catch (...) {
    visit->error = std::current_exception();
  }
  return Value();
}

// Calls a strategy's code, and then throws the error that ended it, if any did.
template <class Call>
void visit_strategy(bool contained, Call call) {
  Visit visit;
  try {
    const VisitScope scope(contained ? &visit : nullptr);
    call();
  } catch (...) {
    if (std::current_exception()) throw;
    // It is another C++ library's, which this one can neither read nor keep.
    throw std::runtime_error("the strategy threw a C++ exception");
  }
  if (visit.error) std::rethrow_exception(visit.error);
}

// A compiled strategy, ready to run.
struct Plan {
  using Entry = decltype(&enter_search);

  Search search;
  Entry entry;  // null for version 1 of the interface
  Vector options;
  Word seed;

  void run(Problem& problem) const {
    Random random(seed);
    visit_strategy(entry != nullptr, [&] {
      entry ? entry(search, problem, random, options.data())
            : search(problem, random, options.data());
    });
  }
};

}  // namespace lstkern
