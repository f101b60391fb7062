#include "kernel/levels.hpp"

#include "kernel/mask.hpp"
#include "kernel/select.hpp"

namespace lstkern {
namespace {

constexpr Index kListedRows = 200;

// The rows where a sparse column departs from its mode.
struct Departures {
  Index column;
  Mask rows;
  double low, high;  // of the departing values
};

std::vector<Departures> scan(const Source& source, const Scaling& scaling, Team& team) {
  std::vector<Departures> found;
  for (Index j = 0; j < source.predictors(); ++j) {
    if (scaling.columns[j].sparse) found.push_back({j, Mask(source.n), kInfinity, -kInfinity});
  }
  if (found.empty()) return found;
  std::mutex merging;
  team.run_chunks(source.n, [&](Index start, Index end) {
    Vector low(found.size(), kInfinity), high(found.size(), -kInfinity);
    for (Index first = start; first < end; first += Mask::kWordBits) {
      team.watch().check();
      const Index count = std::min(Mask::kWordBits, end - first);
      for (std::size_t k = 0; k < found.size(); ++k) {
        const Index j = found[k].column;
        const double mode = scaling.columns[j].mode;
        Word word = 0;
        for (Index i = 0; i < count; ++i) word |= Word{source.value(first + i, j) != mode} << i;
        found[k].rows.words()[first / Mask::kWordBits] = word;
        for_each_bit(word, first, [&](Index i) {
          const double value = source.finite_value(i, j);
          low[k] = std::min(low[k], value);
          high[k] = std::max(high[k], value);
        });
      }
    }
    const std::lock_guard<std::mutex> lock(merging);
    for (std::size_t k = 0; k < found.size(); ++k) {
      found[k].low = std::min(found[k].low, low[k]);
      found[k].high = std::max(found[k].high, high[k]);
    }
  });
  return found;
}

void add_level(std::vector<Level>& levels, const Mask& members, const Vector& direction,
               const std::vector<Index>& columns, LevelRule rule) {
  Level& level =
      levels.emplace_back(Level{members.count(), {}, direction, columns, std::move(rule)});
  const Rows wanted = stratified_rows(level.size, kListedRows);
  Index seen = 0;
  members.for_each([&](Index i) {
    if (level.rows.size() < wanted.size() && seen++ == wanted[level.rows.size()])
      level.rows.push_back(static_cast<Row>(i));
  });
}

// Adjacent dummies that share no row. The rows that none of them marks are the reference level.
class DummyGroup {
 public:
  // `lift` raises every fitted value by 1.
  DummyGroup(Index n, const Vector& lift) : marked_(n), lift_(lift), direction_(lift) {}

  bool overlaps(const Mask& rows) const { return !(rows.without(marked_) == rows); }

  void add(const Mask& rows, const Vector& indicator, Index column) {
    marked_ = marked_.with(rows);
    for (std::size_t j = 0; j < indicator.size(); ++j) direction_[j] -= indicator[j];
    columns_.push_back(column);
  }

  void exclude_departures(Index column, double base) {
    rule_.columns.push_back(column);
    rule_.values.push_back(base);
  }

  void close(std::vector<Level>& levels) {
    if (columns_.empty()) return;
    marked_.invert();
    add_level(levels, marked_, direction_, columns_, rule_);
    *this = DummyGroup(marked_.n(), lift_);
  }

 private:
  Mask marked_;
  Vector lift_, direction_;
  std::vector<Index> columns_;
  LevelRule rule_{{}, {}, true};
};

// The parameters that raise every fitted value by 1: the intercept, or a constant column of the
// caller's own. Empty if there are none.
Vector lift_of(const Source& source, const Scaling& scaling, const std::vector<Departures>& found) {
  Vector lift(source.p());
  if (source.intercept) {
    lift[0] = 1;
    return lift;
  }
  for (const Departures& departures : found) {
    const ColumnScale& scale = scaling.columns[departures.column];
    if (departures.low <= departures.high || scale.mode == 0) continue;
    lift[departures.column] = scale.unit / scale.mode;
    return lift;
  }
  return {};
}

}  // namespace

std::vector<Level> possible_levels(const Source& source, const Scaling& scaling, Team& team) {
  std::vector<Level> levels;
  std::vector<Departures> found = scan(source, scaling, team);
  if (found.empty()) return levels;
  const Vector lift = lift_of(source, scaling, found);
  DummyGroup group(source.n, lift);
  for (Departures& departures : found) {
    const ColumnScale& scale = scaling.columns[departures.column];
    const bool dummy = departures.low == departures.high;
    // A dummy marks its level with the higher of its two values, whichever is the commoner.
    const bool mode_marks =
        dummy && departures.low < scale.mode && (source.intercept || departures.low == 0);
    const double base = mode_marks ? departures.low : scale.mode;
    if (!source.intercept && base != 0) continue;
    if (mode_marks) departures.rows.invert();
    const double step = dummy ? std::abs(departures.low - scale.mode) : scale.unit;
    Vector direction(source.p());
    direction[departures.column + source.intercept] = scale.unit / step;
    if (source.intercept) direction[0] = (scale.shift - base) / step;
    add_level(levels, departures.rows, direction, {departures.column},
              {{departures.column}, {base}, false});
    // A constant column may be the dummy of a level that these rows lack.
    if (departures.low > departures.high) group.exclude_departures(departures.column, base);
    if (!dummy || lift.empty()) continue;
    if (group.overlaps(departures.rows)) group.close(levels);
    group.add(departures.rows, direction, departures.column);
    group.exclude_departures(departures.column, base);
  }
  group.close(levels);
  return levels;
}

std::vector<Level> find_levels(const Source& source, const Scaling& scaling, Team& team) {
  std::vector<Level> levels = possible_levels(source, scaling, team);
  drop_if(levels, [&](const Level& level) { return level.size == 0 || level.size == source.n; });
  return levels;
}

double median_shift(Vector& shifts) {
  drop_if(shifts, [](double shift) { return !(std::abs(shift) < 1e11); });
  if (shifts.empty()) return 0;
  shifts = sorted(std::move(shifts));
  return (shifts[(shifts.size() - 1) / 2] + shifts[shifts.size() / 2]) / 2;
}

}  // namespace lstkern
