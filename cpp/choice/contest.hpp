// How well each split is supported, beside the usual one.
#pragma once

#include "choice/cost.hpp"

namespace lstkern {

// Odds of twenty to one, in nats: what "clearly better supported" means.
constexpr double kClear = 3;

struct Contender {
  const Split* split;
  Cost cost;
  double support = 0;  // in nats: above 0, it displaces the usual split
  bool examined = false;
  bool is_tilted = false;       // it takes in far rows that the usual bulk disagrees with
  bool beaten_by_bend = false;  // it would have won, but a curve explains the rows better
};

class Contest {
 public:
  Contest(Judge& judge, const Split& usual);

  const Contender& usual() const { return usual_; }

  // What a split must save to displace the usual one. Below 0 in a handful of rows.
  double margin() const { return margin_; }

  // By cost alone, which is quick. Examining can only lower the support.
  Contender enter(const Split& split);
  void examine(Contender& contender) const;

 private:
  double pull(const Split& other) const;

  Judge& judge_;
  Contender usual_;
  double margin_;
};

}  // namespace lstkern
