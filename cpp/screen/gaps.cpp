#include "screen/gaps.hpp"

#include <iterator>

#include "screen/tail.hpp"

namespace lstkern {
namespace {

// In a long tail, the log gap before the last k values is exponential with a mean of 1 / k of the
// tail's length. Chance passes three such means once in twenty. A larger k would trust that law
// where it is no longer a tail.
constexpr double kMostBeyond = 8;

// These three are for ascending values.
Vector::const_iterator first_beyond(const Vector& values, double limit) {
  return std::upper_bound(values.begin(), values.end(), limit);
}

Index count_between(const Vector& values, double low, double high) {
  return first_beyond(values, high) - first_beyond(values, low);
}

Vector distinct_between(const Vector& values, double low, double high) {
  Vector found;
  std::unique_copy(first_beyond(values, low), first_beyond(values, high),
                   std::back_inserter(found));
  return found;
}

// A walk outward through distances from a centre. It starts on a survey of them, each of which
// stands for `weight` rows, and can go on through all that lie farther out, in ascending order.
class Walk {
 public:
  // It starts past half of the rows. Where many lie at the centre, as the zeros of a dummy or of a
  // spline's basis do, it starts past most of the other values too.
  Walk(Vector survey, double weight) : survey_(sorted(std::move(survey))), weight_(weight) {
    const auto size = static_cast<Index>(survey_.size());
    const Index others = count_between(survey_, 0, kInfinity);
    if (others == 0) return;
    double start = survey_[size / 2];
    if (4 * others < 3 * size) {
      const Vector distinct = distinct_between(survey_, 0, kInfinity);
      const auto last = static_cast<Index>(distinct.size()) - 1;
      const double middle = survey_[size - 1 - others / 2];
      start = std::max(
          start, last < kFewValues ? std::min(middle, distinct[last / 2]) : distinct[4 * last / 5]);
    }
    step_ = pass(survey_, weight_, 0);
    pass(survey_, weight_, std::max(start, step_));
    count_ += std::min(count_, weight_ * real(size - others));
  }

  double edge() const { return edge_; }
  double squares() const { return squares_; }
  const Vector& survey() const { return survey_; }

  // Each returns the first distance beyond the gap at which it stops, or infinity.
  double through_survey(double least_gap) { return advance(survey_, weight_, edge_, least_gap); }
  double through(const Vector& distances, double first, double least_gap) {
    return advance(distances, 1, first, least_gap);
  }

 private:
  // Passes the distances up to `limit`, and returns the next one.
  double pass(const Vector& distances, double weight, double limit) {
    auto next = first_beyond(distances, edge_);
    for (; next != distances.end() && *next <= limit; ++next) {
      edge_ = *next;
      count_ += weight;
      squares_ += weight * edge_ * edge_;
    }
    return next == distances.end() ? kInfinity : *next;
  }

  double advance(const Vector& distances, double weight, double limit, double least_gap) {
    if (count_ == 0) return kInfinity;
    for (;;) {
      const double next = pass(distances, weight, limit);
      if (next == kInfinity) return next;
      const double reach =
          std::max({std::max(kGapRatio, least_gap) * edge_, edge_ + kGapSteps * step_,
                    kFar * std::sqrt(squares_ / count_)});
      if (next > reach && is_beyond_chance(distances, next)) return next;
      limit = std::max(next, reach);
    }
  }

  // The length of the tail is Hill's estimate, from the top quarter of the distinct values. Values
  // that repeat, as the doses of a trial do, count once on either side of the gap.
  bool is_beyond_chance(const Vector& distances, double next) const {
    const Vector before = distinct_between(survey_, 0, edge_);
    const auto size = static_cast<Index>(before.size());
    if (size < 2) return true;
    const Index fewest = std::min(kFewValues, static_cast<Index>(survey_.size()) / 2);
    if (count_between(survey_, 0, edge_) < fewest) return false;
    const Index top = std::min(std::max<Index>(size / 4, 2), size - 1);
    const double base = before[size - 1 - top];
    double length = 0;
    for (Index k = size - top; k < size; ++k) length += std::log(before[k] / base) / real(top);
    const double copies = real(count_between(survey_, base, edge_)) / real(top);
    const double beyond =
        std::clamp(real(count_between(distances, edge_, kInfinity)) / copies, 1.0, kMostBeyond);
    return next > kSlipGap * edge_ || beyond * std::log(next / edge_) > kClear * length;
  }

  Vector survey_;
  double weight_, step_ = 0, edge_ = 0, count_ = 0, squares_ = 0;
};

// One column, with its distances in the units of its scaling.
struct Column {
  Index index;
  double center, unit;
  Vector survey;
  double limit;  // the rows that lie beyond this distance need a look

  double distance(double value) const {
    return std::min(std::abs(value - center) / unit, kLargest);
  }
};

// No gap in the survey can open before the column's limit, which most columns do not pass.
Column surveyed(const Source& source, const Scaling& scaling, Index index, const Rows& rows,
                Team& team) {
  const auto size = static_cast<Index>(rows.size());
  const ColumnScale& scale = scaling.columns[index];
  Buffer values(size);
  for (Index i = 0; i < size; ++i) values[i] = source.finite_value(rows[i], index);
  Column column{index, scale.sparse ? scale.mode : scale.center, scale.unit, Vector(size), 1};
  const bool is_centred = source.intercept || scale.sparse;
  if (!is_centred) column.center = Selector(team).median(values.data(), size);
  for (Index i = 0; i < size; ++i) values[i] = column.survey[i] = column.distance(values[i]);
  if (!is_centred || scale.sparse) {
    column.limit = 0;
    return column;
  }
  Mask within(size);
  for (int round = 0; round < 3; ++round) {
    const Kept inside = loops().mask(values.data(), size, 0, column.limit, within.words());
    column.limit = kFar * std::sqrt(inside.sum_of_squares / real(std::max<Index>(inside.count, 1)));
  }
  return column;
}

// For each column, the rows that lie beyond its limit, from one pass over the data.
std::vector<Rows> rows_beyond(const Source& source, const std::vector<Column>& columns, Team& team,
                              const Mask* outer) {
  std::vector<std::vector<Rows>> parts(divide_up(source.n, kChunk),
                                       std::vector<Rows>(columns.size()));
  team.run_chunks(source.n, [&](Index start, Index end) {
    std::vector<Rows>& part = parts[start / kChunk];
    for (Index first = start; first < end; first += kTile) {
      if (first % (32 * kTile) == 0) team.watch().check();
      Row listed[kTile];
      const Index count = outer ? outer->list(first, std::min(end, first + kTile), listed) : 0;
      for (std::size_t j = 0; j < columns.size(); ++j) {
        const double center = columns[j].center, limit = columns[j].limit * columns[j].unit;
        Row found[kTile + 1], *next = found;  // without a branch, which outliers would mislead
        const auto take = [=, &next](Index i, double value) {
          *next = static_cast<Row>(i);
          next += std::abs(value - center) > limit;
        };
        if (const Index index = columns[j].index;
            outer && index < source.predictors() && columns[j].limit > kOuterMads) {
          for (Index k = 0; k < count; ++k) take(listed[k], source.value(listed[k], index));
        } else {
          source.visit_column(index, first, std::min(end, first + kTile), take);
        }
        part[j].insert(part[j].end(), found, next);
      }
    }
  });
  std::vector<Rows> found(columns.size());
  for (const auto& part : parts) {
    for (std::size_t j = 0; j < columns.size(); ++j)
      found[j].insert(found[j].end(), part[j].begin(), part[j].end());
  }
  return found;
}

// Among many rows, a few far ones cannot move a slope by its standard error.
bool can_pull(double distances, double squares_of_others) {
  return kWide * distances > std::sqrt(squares_of_others);
}

// The column is cut at the walk's gaps, and at the clearest valley between each two.
void add_groups(const Source& source, const Column& column, Walk& walk, double weight,
                double least_evidence, const Rows& rows, std::vector<FarGroup>& groups) {
  const bool is_response = column.index == source.predictors();
  const Tail tail(is_response ? Vector() : walk.survey());
  Vector distances;
  for (const Row row : rows) distances.push_back(column.distance(source.value(row, column.index)));
  const Vector ascending = sorted(distances);
  std::vector<Tail::Cut> cuts;
  for (double start = 0; start < kInfinity;) {
    const double next = walk.through(ascending, std::max(start, walk.edge()), start ? kWideGap : 0);
    const double edge = walk.edge();
    if (Tail::Cut valley = tail.valley(start, edge); valley.evidence > least_evidence) {
      valley.squares *= weight;
      cuts.push_back(valley);
    }
    if ((start = next) == kInfinity) break;
    const Index beyond = count_between(ascending, edge, kInfinity);
    cuts.push_back({edge, next, walk.squares(), tail.evidence_for_gap(edge, next, beyond)});
  }
  for (auto cut = cuts.begin(); cut != cuts.end(); ++cut) {
    FarGroup group{column.index,
                   column.center,
                   cut->edge * column.unit,
                   cut->next / cut->edge,
                   cut->squares / square(cut->edge),
                   cut->evidence,
                   Mask(source.n)};
    const double end = cut + 1 == cuts.end() ? kInfinity : cut[1].edge;
    double sum = 0;
    for (std::size_t k = 0; k < rows.size(); ++k) {
      if (distances[k] <= cut->edge || distances[k] > end) continue;
      group.rows.set(rows[k]);
      sum += distances[k];
    }
    if (is_response || can_pull(sum, cut->squares)) groups.push_back(std::move(group));
  }
}

}  // namespace

FarColumn FarGroup::summary(const Source& source) const {
  Vector values;
  rows.for_each([&](Index i) { values.push_back(source.value(i, column)); });
  const Index count = rows.count();
  std::nth_element(values.begin(), values.begin() + count / 2, values.end());
  const auto [low, high] = std::minmax_element(values.begin(), values.end());
  const Index callers = column == source.predictors() ? -1 : source.columns[column];
  FarColumn far{callers, count, 0, *low, *high, false};
  if (count > 1 && 2 * std::count(values.begin(), values.end(), values[count / 2]) > count)
    far.shared = values[count / 2];
  return far;
}

double edge_before_gap(Vector distances, double least_gap) {
  Walk walk(std::move(distances), 1);
  return walk.through_survey(least_gap) < kInfinity ? walk.edge() : kInfinity;
}

std::vector<FarGroup> far_groups(const Source& source, const Scaling& scaling, Team& team,
                                 double least_evidence, const Mask* outer) {
  Rows rows = survey_rows(source);
  std::vector<Column> columns, suspects;
  for (Index j = 0; j <= source.predictors(); ++j) {
    team.watch().check();
    Column column = surveyed(source, scaling, j, rows, team);
    (column.limit > 0 ? columns : suspects).push_back(std::move(column));
  }
  std::vector<Rows> beyond = rows_beyond(source, columns, team, outer);
  for (std::size_t j = 0; j < columns.size(); ++j) {
    double sum = 0;
    for (const Row row : beyond[j]) sum += columns[j].distance(source.value(row, columns[j].index));
    const double deviation = columns[j].limit / kFar;
    if (can_pull(sum, real(source.n) * deviation * deviation))
      suspects.push_back(std::move(columns[j]));
  }
  if (suspects.empty()) return {};

  std::sort(suspects.begin(), suspects.end(), [](auto& a, auto& b) { return a.index < b.index; });
  rows = stratified_rows(source.n, kMostRows);
  const double weight = real(source.n) / static_cast<double>(rows.size());
  const auto count = static_cast<Index>(suspects.size());
  std::vector<std::optional<Walk>> walks(count);
  team.run(count, [&](Index j, int) {
    team.watch().check();
    Column& column = suspects[j] = surveyed(source, scaling, suspects[j].index, rows, team);
    Walk& walk = walks[j].emplace(std::move(column.survey), weight);
    walk.through_survey(0);
    // A valley can end within the limit, which is one for gaps.
    column.limit = walk.edge() > 0 ? std::min(walk.edge(), column.limit / kGapRatio) : kInfinity;
  });
  beyond = rows_beyond(source, suspects, team, outer);
  std::vector<FarGroup> groups;
  for (Index j = 0; j < count; ++j)
    add_groups(source, suspects[j], *walks[j], weight, least_evidence, beyond[j], groups);
  return groups;
}

}  // namespace lstkern
