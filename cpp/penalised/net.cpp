#include "penalised/net.hpp"

namespace lstkern {
namespace {

// The error of a covariance, relative to the response's root mean square or to a slope.
constexpr double kRounding = 1e-14;
// A column this near the lasso weight often enters, and is cheaper to try than to find by a scan.
constexpr double kLikely = 0.85;
// The working set grows by this many columns at a time, or doubles if that is more.
constexpr std::size_t kLeastGrowth = 24;
// A coordinate's turn in a sweep, in multiply-adds of a factorisation: per row, and at all.
constexpr double kTurnPerRow = 3, kTurnOverhead = 100;
// Far more than any problem was seen to need, since Newton steps end a crawl.
constexpr int kMostSweeps = 20000;

}  // namespace

Net::Net(const Columns& columns)
    : fold_(columns), slopes_(columns.k), covariances_(padded(columns.k), 0) {}

void Net::restart(bool warm, bool by_gram) {
  by_gram_ = by_gram;
  gram_.forget();
  const Columns& columns = fold_.columns();
  double* residuals = residuals_.reserve(columns.width);
  shift_.reserve(state_size());
  products_.forget();
  residuals_.fill(0);
  loops().add_centred(residuals, columns.response(), fold_.response_mean(), 1, fold_.weights(),
                      columns.width);
  const double variance = fold_.product(residuals, residuals) / fold_.size();
  rounding_ = kRounding * (std::sqrt(variance) + std::abs(fold_.response_mean()));
  for (Row j : working_) {
    if (!warm || fold_.gain(j) == 0) slopes_[j] = 0;
    if (slopes_[j] != 0) fold_.add(j, -slopes_[j], residuals);
  }
  if (!by_gram) return;
  scan(0, columns.k);
  residuals_ = Buffer();
}

double Net::steepest() const {
  double most = 0;
  for (Index j = 0; j < fold_.columns().k; ++j) most = std::max(most, std::abs(covariances_[j]));
  return most > rounding_ ? most : 0;
}

void Net::list_active() {
  active_.clear();
  for (Row j : working_) {
    if (slopes_[j] != 0) active_.push_back(j);
  }
}

void Net::aim(const Penalty& penalty) {
  penalty_ = penalty;
  list_active();
  working_ = active_;
  admit(kLikely * penalty.lasso);
}

bool Net::admit(double threshold) {
  Rows entering;
  const double* covariances = covariances_.data();
  for (Row j = 0, k = static_cast<Row>(fold_.columns().k); j < k; ++j) {
    if (std::abs(covariances[j]) > threshold && slopes_[j] == 0 &&
        !std::binary_search(working_.begin(), working_.end(), j)) {
      entering.push_back(j);
    }
  }
  const std::size_t room = std::max(kLeastGrowth, working_.size());
  if (penalty_.lasso > 0 && entering.size() > room) {
    std::nth_element(entering.begin(), entering.begin() + room, entering.end(), [&](Row a, Row b) {
      return std::pair(-std::abs(covariances[a]), a) < std::pair(-std::abs(covariances[b]), b);
    });
    entering.resize(room);
  }
  working_.insert(working_.end(), entering.begin(), entering.end());
  if (!entering.empty()) std::sort(working_.begin(), working_.end());
  return !entering.empty();
}

double Net::slack() const {
  double largest = 0;
  for (Row j : working_) largest = std::max(largest, std::abs(slopes_[j]));
  return penalty_.tolerance * (penalty_.lasso + penalty_.ridge * largest) + rounding_ +
         kRounding * largest;
}

double Net::covariance(Row j) const {
  return by_gram_ ? covariances_[j] : fold_.covariance(j, residuals_.data());
}

void Net::add(Row j, double factor, double* to) {
  if (!by_gram_) return fold_.add(j, factor, to);
  loops().add_scaled(to, gram_.of(fold_, j), factor, padded(fold_.columns().k));
}

// Returns the worst breach of the optimality conditions that it met.
double Net::sweep() {
  const double curvature = 1 + penalty_.ridge;
  double worst = 0;
  for (Row j : working_) {
    const double old = slopes_[j];
    const double pull = old + covariance(j);
    const double excess = std::abs(pull) - penalty_.lasso;
    // Rounding alone must not select a column, such as the copy of a selected one.
    const double slope =
        excess > (old == 0 ? rounding_ : 0) ? std::copysign(excess, pull) / curvature : 0;
    if (slope == old) continue;
    add(j, old - slope, state());
    slopes_[j] = slope;
    worst = std::max(worst, std::abs(slope - old) * curvature);
  }
  return worst;
}

bool Net::descend(Curvature& curvature, Watch& watch) {
  const double turn =
      kTurnPerRow * real(by_gram_ ? fold_.columns().k / 2 : fold_.columns().n) + kTurnOverhead;
  double spent = 0;
  for (int sweeps = 0; sweeps < kMostSweeps; ++sweeps) {
    watch.check();
    if (sweep() <= slack()) return true;
    spent += turn * real(static_cast<Index>(working_.size()));
    list_active();
    const Index count = static_cast<Index>(active_.size());
    const double cost = by_gram_ ? std::pow(real(count), 3) / 6
                                 : Curvature::cost(fold_, products_, count, penalty_.ridge);
    if (count > 0 && spent >= cost) {
      newton(curvature, watch);
      spent = 0;
    }
  }
  return false;
}

// If the active slopes moved so. Leaves the change of the fitted values in `shift_`.
double Net::change_of_objective(const Vector& move) {
  double change = 0;
  shift_.fill(0);
  for (std::size_t i = 0; i < move.size(); ++i) {
    if (move[i] == 0) continue;
    const double slope = slopes_[active_[i]];
    add(active_[i], move[i], shift_.data());
    const double growth = slope > 0 ? move[i] : -move[i];  // no move changes a sign
    change += penalty_.lasso * growth + penalty_.ridge * move[i] * (slope + move[i] / 2);
  }
  const double* shift = shift_.data();
  if (by_gram_) {
    for (std::size_t i = 0; i < move.size(); ++i)
      change += move[i] * (shift[active_[i]] / 2 - covariances_[active_[i]]);
    return change;
  }
  return change +
         (fold_.product(shift, shift) / 2 - fold_.product(shift, residuals_.data())) / fold_.size();
}

// While no sign changes, the objective is quadratic. Slopes that reach 0 on the way to its minimum
// stay there, and the others go on.
void Net::newton(Curvature& curvature, Watch& watch) {
  if (!curvature.factor(fold_, products_, by_gram_ ? &gram_ : nullptr, active_, penalty_.ridge,
                        watch))
    return;
  const std::size_t count = active_.size();
  Vector downhill(count), direction, move(count);
  for (;;) {
    watch.check();
    for (std::size_t i = 0; i < count; ++i) {
      const double slope = slopes_[active_[i]];
      downhill[i] = slope == 0 ? 0
                               : covariance(active_[i]) - std::copysign(penalty_.lasso, slope) -
                                     penalty_.ridge * slope;
    }
    curvature.solve(downhill, direction);

    // The share of the whole step at which a slope reaches 0. Ridge alone has no corner there.
    const auto reach = [&](std::size_t i) {
      const double slope = slopes_[active_[i]];
      return penalty_.lasso > 0 && slope * direction[i] < 0 ? -slope / direction[i] : kInfinity;
    };
    const auto lowers = [&](double share) {
      for (std::size_t i = 0; i < count; ++i) {
        const double slope = slopes_[active_[i]];
        move[i] = slope == 0 || reach(i) <= share ? -slope : share * direction[i];
      }
      return change_of_objective(move) <= 0;
    };
    double first = kInfinity;
    for (std::size_t i = 0; i < count; ++i) first = std::min(first, reach(i));
    // The whole step sheds many slopes at once. Going to the first corner is sure to descend.
    if (!lowers(1) && !(first < 1 && lowers(first))) return;
    for (std::size_t i = 0; i < count; ++i) slopes_[active_[i]] += move[i];
    loops().add_scaled(state(), shift_.data(), -1, state_size());
    if (first > 1) return;
    for (std::size_t i = 0; i < count; ++i) {
      const bool shed = move[i] != 0 && slopes_[active_[i]] == 0;
      if (shed && !curvature.drop(static_cast<Index>(i))) return;
    }
  }
}

void Net::write_residuals(double* out) const {
  const Columns& columns = fold_.columns();
  double intercept = fold_.response_mean();
  std::copy_n(columns.response(), columns.width, out);
  for (Row j : working_) {
    if (slopes_[j] == 0) continue;
    const double slope = slopes_[j] * fold_.gain(j);
    loops().add_scaled(out, columns.column(j), -slope, columns.width);
    intercept -= slope * fold_.mean(j);
  }
  for (Index i = 0; i < columns.n; ++i) out[i] -= intercept;
}

}  // namespace lstkern
