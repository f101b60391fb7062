#include "choice/set_aside.hpp"

#include "choice/settling.hpp"

namespace lstkern {
namespace {

// A missing-value code or a wrong unit leaves a gap of at least about this ratio. Narrower ones
// also occur between real groups, and so may set aside only this share of the rows.
constexpr double kSlipGap = 6;
constexpr double kMostBeyondNarrowGaps = 0.25;
// Real rows can be far out in several columns at once, but seldom by this ratio.
constexpr double kWildGap = 40;
// Gaps of less than this ratio also open by chance, as among the powers of a polynomial.
constexpr double kChanceGap = 2;
// The plane of the others could have predicted a row within this many standard errors.
constexpr double kPlausible = 4;
// Each far row that comes back can make others plausible. Four rounds bring in all that will come.
constexpr int kMostReturns = 4;
// A far group may move the others' fit by this much more than one squared standard error for each
// parameter. Chance also opens narrow gaps, so beyond them it may move it more, in proportion.
constexpr double kChanceMove = 4.5;
// Outliers may be the majority of the rows that are left. Their plane then needs many times the
// usual fit's distance to reach a majority of all rows.
constexpr double kMostWidening = 5;
// The usual fit serves if it keeps more rows than the others chose, and lies within this many
// standard errors of their plane.
constexpr double kAsGood = 0.75;
// Far rows decide a slope if they hold this share of the squares of its column. That is a risk if
// they look like a slip, or are too few to check each other.
constexpr double kDecidingShare = 0.9;
constexpr Index kFewDeciding = 3;

Mask mask_of(const Rows& rows, Index n) {
  Mask mask(n);
  for (const Row row : rows) mask.set(row);
  return mask;
}

}  // namespace

void SetAside::find_groups(bool has_few_values) {
  const Index n = design_.n();
  std::vector<FarGroup> found = far_groups(design_);
  if (found.empty()) return;
  std::stable_sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.gap > b.gap; });
  const Mask usually = kept_by(whole_, usual_, nullptr);
  const Index most = n - std::max(whole_.rule().min_kept, design_.p() + 2);
  far_ = far_twice_ = Mask(n);
  for (FarGroup& group : found) {
    const Mask members = mask_of(group.rows, n);
    const bool is_response = group.column == design_.source().predictors();
    if (is_response && !has_few_values) {
      // A plane can follow a code in y through one level of a factor, and trim the level's good
      // rows.
      const Index kept = members.count() - members.without(usually).count();
      const Index lost = n - members.count() - (usually.count() - kept);
      if (group.gap < kSlipGap / 2 || kept == 0 || lost <= kept) continue;
    }
    const Index count = far_.count() + members.without(far_).count();
    const bool is_few = real(count) <= kMostBeyondNarrowGaps * real(n);
    if (count > most || (group.gap < kSlipGap && !is_few)) continue;
    for (const Row row : group.rows) (far_.has(row) && !is_response ? far_twice_ : far_).set(row);
    groups_.push_back(std::move(group));
  }
  std::sort(groups_.begin(), groups_.end(), [](auto& a, auto& b) {
    return std::tie(a.column, a.edge) < std::tie(b.column, b.edge);
  });
}

// Rows that are far in several columns decide no one slope, unless they are wildly far.
bool SetAside::is_alone(const FarGroup& group) const {
  const auto is_far_twice = [&](Row row) { return far_twice_.has(row); };
  return group.gap > kWildGap || !std::all_of(group.rows.begin(), group.rows.end(), is_far_twice);
}

std::optional<SetAside::Chosen> SetAside::search_without(const Mask& gross, Scope scope) {
  const Rows rows = Mask::all(design_.n()).without(gross).rows();
  const auto width = [&](const Vector& params) {
    return whole_.stepper(0).evaluator.evaluate(params.data(), {1, whole_.rule().min_kept}).cutoff;
  };
  try {
    Job others(whole_.job(), rows, scope);
    others.whole().cache_if_affordable();
    plan_.run(others.problem());
    const double usual_width = width(usual_.candidate.params);
    const double own_width = width(others.best_plane_for(whole_.job()));
    if (!usual_.candidate.depth.exact && !(own_width <= kMostWidening * usual_width)) return {};
    Chosen chosen{others.decide(plan_), gross, Mask(), {}};
    whole_.job().count_work_of(others);
    const auto among_all = [&](const Settled& fit, const double* spread) {
      Mask kept(design_.n());
      kept_by(others.whole(), fit, spread).for_each([&](Index i) { kept.set(rows[i]); });
      return kept;
    };
    chosen.kept = among_all(chosen.choice.fit, chosen.choice.spread.data());
    for (const Settled& rival : chosen.choice.rivals)
      chosen.kept_by_rivals.push_back(among_all(rival, nullptr));
    return chosen;
  } catch (const InputError&) {  // such as too few rows, or no column left
    return {};
  }
}

// The rows of a group that the plane of the `others` could have predicted, or all if half could, or
// a third beyond a narrow gap. None if together they would move that plane.
Mask SetAside::agreeing_rows(const FarGroup& group, const Split& others) {
  Stepper& stepper = whole_.stepper(0);
  const Mask members = mask_of(group.rows, design_.n()), none(design_.n());
  const double rounding = stepper.evaluator.rounding_of_typical_row(others.params().data());
  const double variance = std::max(others.variance(), rounding * rounding);
  std::optional<Split> joint;
  for (int round = 0; round < kMostReturns; ++round) {
    const Split& split = joint ? *joint : others;
    const Mask outside = members.without(split.kept());
    const Buffer leverages = split.triangle().leverages(outside);
    Mask kept = split.kept();
    outside.for_each([&](Index i) {
      if (std::abs(split.residuals()[i]) <= kPlausible * std::sqrt(variance * (1 + leverages[i])))
        kept.set(i);
    });
    if (kept == split.kept()) break;
    if (!(joint = Split::of(design_, stepper.fitter, std::move(kept)))) return none;
  }
  if (!joint) return none;
  // No one row counts for more than its variance, since it may be an outlier that the plane
  // follows.
  double move = 0;
  others.kept().for_each([&](Index i) {
    const double change = joint->residuals()[i] - others.residuals()[i];
    move += std::min(change * change / variance, 1.0);
  });
  // A slip would decide its slope alone, so it may move nothing. Many rows are seldom a slip.
  const bool is_few = real(members.count()) <= kMostBeyondNarrowGaps * real(design_.n());
  const bool is_slip = group.gap > kSlipGap && is_few && is_alone(group);
  const double chance = real(design_.p()) + kChanceMove * std::max(kSlipGap / group.gap, 1.0);
  if (!(move < (is_slip ? 1 : chance))) return none;
  const Mask joined = joint->kept().without(others.kept());
  const Index share = group.gap < kChanceGap ? 3 : 2;
  return share * joined.count() >= members.count() ? members : joined;
}

// The settled fit of all rows that stands for what the others chose.
std::optional<Choice> SetAside::settle(Chosen chosen, std::vector<Fence> fences) {
  Stepper& stepper = whole_.stepper(0);
  const std::optional<Split> split = Split::of(design_, stepper.fitter, chosen.kept);
  if (!split) return {};
  Choice choice{usual_, {}, chosen.choice.doubts};
  for (Mask& kept : chosen.kept_by_rivals) {
    const std::optional<Split> rival = Split::of(design_, stepper.fitter, std::move(kept));
    if (auto fit = rival ? settle_near(whole_, *rival) : std::nullopt)
      choice.rivals.push_back(std::move(*fit));
  }
  SpreadModel& model = chosen.choice.model;
  const Mask usually = kept_by(whole_, usual_, nullptr);
  if (!model && chosen.kept.without(usually).count() == 0 &&
      usually.without(chosen.gross) == usually &&
      split->distance_to(stepper.evaluator.residuals()) <= kAsGood * split->standard_error()) {
    return choice;
  }
  bool is_settled = settle_under(whole_, *split, model, choice);
  if (fences.empty()) return is_settled ? std::optional(std::move(choice)) : std::nullopt;

  // Far rows that disagree only as a group can lie within any cut-off that keeps the others.
  model.fences = std::move(fences);
  bool has_crossed = !is_settled;
  if (is_settled) {
    kept_by(whole_, choice.fit, choice.spread.data()).for_each([&](Index i) {
      has_crossed |= chosen.gross.has(i) && model.is_fenced_off(design_.source(), i);
    });
  }
  if (has_crossed) is_settled = settle_under(whole_, *split, model, choice);
  return is_settled ? std::optional(std::move(choice)) : std::nullopt;
}

std::optional<Choice> SetAside::without_far_rows(bool has_few_values) {
  find_groups(has_few_values);
  if (groups_.empty()) return {};
  std::optional<Chosen> chosen = search_without(far_, Scope::kNoFarRows);
  const std::optional<Split> others =
      chosen ? Split::of(design_, whole_.stepper(0).fitter, chosen->kept) : std::nullopt;
  if (!others) return {};
  const Source& source = design_.source();
  Mask refused(design_.n());
  std::vector<Fence> fences;
  Index closed = -1;  // the column in which a nearer group has been refused
  for (const FarGroup& group : groups_) {
    const Mask agreeing =
        group.column == closed ? Mask(design_.n()) : agreeing_rows(group, *others);
    for (const Row row : group.rows) {
      if (!agreeing.has(row)) refused.set(row);
    }
    if (agreeing.count() > 0 || std::exchange(closed, group.column) == group.column) continue;
    if (group.column < source.predictors()) {
      fences.push_back(
          {source.columns[group.column], group.center, group.edge * std::sqrt(group.gap)});
    }
  }
  if (refused.count() == 0) return {};
  if (!(refused == far_)) chosen = search_without(refused, Scope::kNoFarRows);
  return chosen ? settle(std::move(*chosen), std::move(fences)) : std::nullopt;
}

std::optional<Choice> SetAside::without(const Mask& gross) {
  std::optional<Chosen> chosen = search_without(gross, Scope::kNoGrossRows);
  return chosen ? settle(std::move(*chosen), {}) : std::nullopt;
}

std::vector<FarColumn> SetAside::far_columns(const Choice& choice) const {
  if (groups_.empty()) return {};
  const Source& source = design_.source();
  const Mask kept = kept_by(whole_, choice.fit, choice.spread.data());
  std::vector<FarColumn> found;
  for (const FarGroup& group : groups_) {
    const bool is_response = group.column == source.predictors();
    FarColumn far{is_response ? -1 : source.columns[group.column],
                  static_cast<Index>(group.rows.size()),
                  0,
                  kInfinity,
                  -kInfinity,
                  false};
    double squares = 0;
    for (const Row row : group.rows) {
      const double value = source.value(row, group.column);
      far.low = std::min(far.low, value);
      far.high = std::max(far.high, value);
      if (!kept.has(row)) continue;
      ++far.kept;
      squares += std::pow((value - group.center) / group.edge, 2);
    }
    far.decides_slope = !is_response && is_alone(group) &&
                        (1 - kDecidingShare) * squares > kDecidingShare * group.squares &&
                        (group.gap > kSlipGap || far.kept <= kFewDeciding);
    found.push_back(far);
  }
  return found;
}

}  // namespace lstkern
