// The tail of a column, as the rate at which its distances from the centre run out.
//
// In a tail that follows a power law, rows end at one rate for each unit of log distance, and in
// shorter tails the rate rises. A stretch in which it dips is a valley: it parts two populations.
#pragma once

#include <utility>

#include "screen/thresholds.hpp"

namespace lstkern {

class Tail {
 public:
  explicit Tail(const Vector& ascending)
      : distances_(std::upper_bound(ascending.begin(), ascending.end(), 0.0), ascending.end()),
        logs_(1),
        zeros_(static_cast<Index>(ascending.size() - distances_.size())) {
    double last = 0, log = 0;
    for (const double distance : distances_) {
      if (std::exchange(last, distance) < distance) {
        log = std::log(distance);
        ++distinct_;
      }
      logs_.push_back(logs_.back() + log);
    }
  }

  // In nats, against one rate for an empty stretch that `count` rows lie beyond, and for its sides.
  double evidence_for_gap(double edge, double next, Index count) const {
    const auto copies = [&](double of) {
      return count_up_to(of) - count_up_to(std::nextafter(of, 0));
    };
    // The doses of a trial are few, and each has its share of the rows.
    const auto [fewer, more] = std::minmax({copies(edge), copies(next)});
    const bool are_levels =
        distinct_ <= 2 * kFewValues && 2 * fewer * distinct_ > count_up_to(kInfinity);
    if (are_levels && fewer > 1 && more < 3 * fewer && next < kWildGap * edge) return 0;
    return evidence(edge, next, {0, real(count) * std::log(next / edge)});
  }

  struct Cut {
    double edge, next;  // the neighbouring distances between which it is cut
    double squares;     // of those up to `edge`
    double evidence;
  };
  // The clearest one between these distances. It spans at least kGapRatio, and may hold a few rows.
  Cut valley(double start, double limit) const {
    const Index size = count_up_to(kInfinity), end = count_up_to(limit);
    Cut best{};
    double squares = 0;
    for (Index k = 1; k < end; ++k) {
      const double edge = distances_[k - 1], next = distances_[k];
      const double low = std::min(edge, next / kGapRatio);
      squares += edge * edge;
      if (edge == next || low < start || 2 * k < size || next - low <= kGapSteps * distances_[0] ||
          square(next / kPlausible) * real(k + std::min(k, zeros_)) <= squares)
        continue;
      const double found = low == edge ? evidence_for_gap(edge, next, size - k)
                                       : evidence(low, next, rate(low, std::nextafter(next, 0)));
      if (found > best.evidence) best = {edge, next, squares, found};
    }
    return best;
  }

 private:
  struct Rate {
    double ends, exposure;  // the rows that end in a stretch, and the sum of their log ways in it
  };

  Index count_up_to(double distance) const {
    return std::upper_bound(distances_.begin(), distances_.end(), distance) - distances_.begin();
  }

  Rate rate(double low, double high) const {
    const Index first = count_up_to(low), end = count_up_to(high);
    const double ends = real(end - first), beyond = real(count_up_to(kInfinity) - end);
    return {ends, logs_[end] - logs_[first] - ends * std::log(low) + beyond * std::log(high / low)};
  }

  // The likelihood ratio of two Poisson rates: that of the stretch, and that of its sides together.
  double evidence(double low, double next, Rate within) const {
    const double high = std::nextafter(next, 0);
    const Index count = count_up_to(low);
    const Rate after = rate(high, std::min(kGapRatio * high, kLargest));
    // Real tails are lumpy too, but they go on beyond a lump.
    const bool goes_on =
        after.ends <= kGroupShare * real(count_up_to(kInfinity) - count_up_to(high));
    if (count == 0 || (next < kSlipGap * low && goes_on)) return 0;
    const Index wanted = std::max<Index>(kFewValues - static_cast<Index>(after.ends), 1);
    const Rate before = rate(distances_[std::max<Index>(count - wanted, 0)] / kGapRatio, low);
    const Rate sides{before.ends + after.ends, before.exposure + after.exposure};
    // Among many rows a shallow dip is significant too.
    if (!(kWideGap * within.ends / within.exposure < sides.ends / sides.exposure)) return 0;
    const auto nats = [](Rate of) {
      return of.ends ? of.ends * std::log(of.ends / of.exposure) : 0;
    };
    return nats(sides) + nats(within) -
           nats({sides.ends + within.ends, sides.exposure + within.exposure});
  }

  Vector distances_;  // ascending, without the zeros
  Vector logs_;       // the sums of the first so many
  Index zeros_, distinct_ = 0;
};

}  // namespace lstkern
