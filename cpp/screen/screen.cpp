#include "screen/screen.hpp"

#include "screen/thresholds.hpp"

namespace lstkern {
namespace {

// Real columns are lumpy, and a scan tries many stretches, so a gross group needs odds of 400 to 1
// besides those against its column. In a table that is known to be spoiled, kClear is enough.
constexpr double kLeastEvidence = 2 * kClear;
// So many of a group's rows tell what they have in common.
constexpr Index kTellingRows = 200;

Rows some_of(const Mask& mask, Index most) {
  const Rows all = mask.rows();
  Rows rows = stratified_rows(mask.count(), most);
  for (Row& row : rows) row = all[row];
  return rows;
}

double size_of(const Rows& rows) { return static_cast<double>(rows.size()); }

// The likelihood ratio of two shares, of `count` and of `others` rows, against one.
double evidence_for_difference(double share, double count, double of_others, double others) {
  const auto nats = [](double p) {
    return 0 < p && p < 1 ? p * std::log(p) + (1 - p) * std::log1p(-p) : 0;
  };
  return count * nats(share) + others * nats(of_others) -
         (count + others) * nats((count * share + others * of_others) / (count + others));
}

// What the other columns say of some rows.
class Company {
 public:
  Company(const Source& source, const Scaling& scaling, const Mask& far)
      : source_(source), surveyed_(stratified_rows(source.n, kMostRows)) {
    const Rows ordinary = some_of(Mask::all(source.n).without(far), kMostRows);
    if (ordinary.size() < 2) return;
    for (Index j = 0; j <= source.predictors(); ++j) {
      Column& column = columns_.emplace_back();
      for (const Row row : ordinary) {
        const double value = source.value(row, j);
        column = {std::min(column.low, value), std::max(column.high, value),
                  column.mean + value / size_of(ordinary)};
      }
      column.share_above_mean = share(surveyed_, j, [&](double v) { return v > column.mean; });
    }
    response_ = columns_.back();
    if (const ColumnScale& scale = scaling.columns.back(); source.intercept && !scale.sparse) {
      response_.low = std::max(response_.low, scale.center - kUsualAlpha * scale.spread);
      response_.high = std::min(response_.high, scale.center + kUsualAlpha * scale.spread);
    }
  }

  // From at most so many of the `members`, which are the group's rows and any that go with them.
  // A column moves with the rows if most of them lie outside its range too, the farther the wider
  // their gap is. Rows that only lean to one side of it are a population of their own. A few wild
  // values need more: the response, or a level that only they have.
  Verdict of(const FarGroup& group, const Mask& members, Index most) const {
    if (columns_.empty()) return Verdict::kGross;
    const Rows rows = some_of(members, most);
    const double widening = std::sqrt(std::sqrt(std::min(group.gap, kWildGap)));
    const auto moves = [&](Index j, const Column& column) {
      const double low = column.low / 2, high = column.high / 2;
      return share(rows, j, [&](double v) {
               return std::abs(v - (low + high)) > widening * (high - low);
             }) > 0.5;
    };
    // One value in both columns is the code of a missing record.
    const Index y = source_.predictors();
    const auto is_code = [&](Row i) {
      return source_.value(i, group.column) == source_.value(i, y);
    };
    if (moves(y, response_) && !std::all_of(rows.begin(), rows.end(), is_code))
      return Verdict::kMovesResponse;
    const double part = real(members.count()) / real(source_.n);
    bool leans = false;
    for (Index j = 0; j <= source_.predictors(); ++j) {
      const Column& column = columns_[j];
      if (j == group.column ||
          (group.gap > kWildGap && part <= kFewShare && column.low < column.high))
        continue;
      if (moves(j, column)) return Verdict::kSuspect;
      const double above = share(rows, j, [&](double v) { return v > column.mean; });
      const double of_others = (column.share_above_mean - part * above) / (1 - part);
      leans |= evidence_for_difference(above, size_of(rows), of_others,
                                       (1 - part) * size_of(surveyed_)) >
               kClear + std::log(real(2 * source_.predictors()));
    }
    if (!leans) return Verdict::kGross;
    return group.gap > kSlipGap ? Verdict::kSuspect : Verdict::kReal;
  }

 private:
  // The range and the mean are those of the rows that have no far value.
  struct Column {
    double low = kInfinity, high = -kInfinity, mean = 0, share_above_mean = 0;
  };
  template <class Test>
  double share(const Rows& rows, Index column, Test test) const {
    const auto holds = [&](Row row) { return test(source_.value(row, column)); };
    return real(std::count_if(rows.begin(), rows.end(), holds)) / size_of(rows);
  }

  const Source& source_;
  Rows surveyed_;
  std::vector<Column> columns_;  // none if there are no such rows
  Column response_;              // within a range that outliers do not widen
};

// Gives each predictor's group its verdict, and returns how many columns have a gross one.
Index judge_groups(const Source& source, const Scaling& scaling, Team& team, Index min_kept,
                   Index fitted, double least_evidence, std::vector<FarGroup>& groups) {
  if (groups.empty() || groups[0].column == source.predictors()) return 0;
  Mask far(source.n), gross(source.n), beyond, undecided;
  for (const FarGroup& group : groups) far = far.with(group.rows);
  const Company company(source, scaling, far);
  const Index telling = std::max(source.n / static_cast<Index>(groups.size()), kTellingRows);
  Index spoiled = 0;
  // From the outside in, since what lies beyond a gross group goes with it.
  for (auto group = groups.rbegin(), outermost = group; group != groups.rend(); ++group) {
    team.watch().check();
    if (group == outermost || group->column != outermost->column) {
      outermost = group;
      beyond = undecided = Mask(source.n);
    }
    beyond = beyond.with(group->rows);
    undecided = undecided.with(group->rows);
    const Index count = beyond.count(), left = source.n - gross.with(beyond).count();
    // Real groups are large too, unless they are one wild code. Narrow gaps occur between them.
    const bool is_code = group->gap > kWildGap && group->summary(source).shared;
    const double most = is_code ? 1 : kFewShare / (group->gap > kSlipGap ? 1 : 2);
    const bool may_go = group->evidence > least_evidence && real(count) <= most * real(source.n) &&
                        source.n - count >= kFewValues &&
                        left >= std::max(min_kept, group->gap > kSlipGap ? 0 : 2 * fitted);
    // Only a fit with more rows than columns has a use for the other verdicts.
    if (group->column == source.predictors() || (!may_go && source.n <= source.p())) continue;
    const Verdict verdict = company.of(*group, undecided, std::min(telling, kMostRows));
    if (verdict != Verdict::kGross) group->verdict = verdict;
    if (verdict != Verdict::kGross || !may_go) continue;
    spoiled += outermost->verdict != Verdict::kGross;
    for (auto each = outermost; each <= group; ++each) each->verdict = Verdict::kGross;
    gross = gross.with(beyond);
    undecided = Mask(source.n);
  }
  return spoiled;
}

}  // namespace

std::vector<FarGroup> screen(const Source& source, const Scaling& scaling, Team& team,
                             Index min_kept, Index fitted, const Mask* outer) {
  std::vector<FarGroup> groups;
  const auto spoiled_columns = [&](Index known) {
    // Laplace's odds against one more spoiled column, of a table that has so many.
    const double odds = real(source.predictors() - known) / real(known + 1);
    const double least_evidence = std::max((known ? kClear : kLeastEvidence) + std::log(odds), 1.0);
    groups = far_groups(source, scaling, team, least_evidence, outer);
    return judge_groups(source, scaling, team, min_kept, fitted, least_evidence, groups);
  };
  if (const Index known = spoiled_columns(0); 1 < known && known < source.predictors())
    spoiled_columns(known);

  // Far responses that follow from a far predictor share its verdict.
  Mask following(source.n);
  for (FarGroup& group : groups) {
    if (group.column == source.predictors()) group.rows = group.rows.without(following);
    if (group.verdict == Verdict::kMovesResponse) following = following.with(group.rows);
  }
  drop_if(groups, [](const FarGroup& group) {
    return group.verdict == Verdict::kReal || group.rows.count() == 0;
  });
  return groups;
}

FencedRows gross_rows(const Source& source, const std::vector<FarGroup>& groups) {
  FencedRows gross{Mask(source.n)};
  Index closed = -1;
  for (const FarGroup& group : groups) {
    if (group.verdict != Verdict::kGross) continue;
    gross.rows = gross.rows.with(group.rows);
    if (std::exchange(closed, group.column) != group.column)
      gross.fences.push_back(group.fence(source));
  }
  return gross;
}

}  // namespace lstkern
