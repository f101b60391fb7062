#include "choice/far_rows.hpp"

#include "choice/settling.hpp"

namespace lstkern {
namespace {

// A far group may move the others' fit by this much more than one squared standard error for each
// parameter. Chance also opens narrow gaps, so beyond them it may move it more, in proportion.
constexpr double kChanceMove = 4.5;
// Far rows decide a slope if they hold this share of the squares of its column. That is a risk if
// they look like a slip, or are too few to check each other.
constexpr double kDecidingShare = 0.9;
// Far cells that raise the other rows' squares by this factor have taken the fit. Real columns with
// long tails do so in one public table of 300. In a spoiled table its root is enough.
constexpr double kPulled = 2.5;

}  // namespace

FarRows::FarRows(Stage& whole, std::vector<FarGroup> found)
    : whole_(whole), design_(whole.design()), far_(design_.n()), far_twice_(far_) {
  const Index n = design_.n();
  std::stable_sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.gap > b.gap; });
  const Index most = n - std::max(whole_.rule().min_kept, design_.p() + 2);
  // The rule trims far responses by itself, and a search without them takes time. But where bad
  // cells have been found they are likely bad too, and can tip a decision that is close.
  const double least_gap = whole.job().settings().nesting ? 0 : kSlipGap;
  Mask once(n);
  for (FarGroup& group : found) {
    const bool is_response = group.column == design_.source().predictors();
    if (is_response && group.gap < least_gap) continue;
    Mask all = far_;  // a refusal would take the groups beyond this one along
    for (const FarGroup& other : found) {
      if (other.column == group.column && other.edge >= group.edge) all = all.with(other.rows);
    }
    const Index count = all.count();
    // Narrow gaps also occur between real groups.
    const bool is_few = real(count) <= kFewShare * real(n);
    if (count > far_.count() && (count > most || (group.gap < kSlipGap && !is_few))) continue;
    far_ = std::move(all);
    if (!is_response)
      group.rows.for_each([&](Index i) { (once.has(i) ? far_twice_ : once).set(i); });
    groups_.push_back(group);
  }
  std::sort(groups_.begin(), groups_.end(), [](auto& a, auto& b) {
    return std::tie(a.column, a.edge) < std::tie(b.column, b.edge);
  });
}

// The rows of a group that the plane of the `others` could have predicted, or all of a predictor's
// if half could, or a third beyond a narrow gap. None if together they would move that plane.
Mask FarRows::agreeing_rows(const FarGroup& group, const Split& others) const {
  Stepper& stepper = whole_.stepper(0);
  const Mask &members = group.rows, none(design_.n());
  const double rounding = stepper.evaluator.rounding_of_typical_row(others.params().data());
  const double variance = std::max(others.variance(), rounding * rounding);
  const bool is_real = group.verdict == Verdict::kMovesResponse;
  const double reach = is_real ? student_quantile(kPlausible, others.spare_rows()) : kPlausible;
  std::optional<Split> joint;
  for (int round = 0; round < kMostRounds; ++round) {
    const Split& split = joint ? *joint : others;
    const Mask outside = members.without(split.kept());
    const Buffer leverages = split.triangle().leverages(outside);
    Mask kept = Mask::where(design_.n(), [&](Index i) {
      return split.kept().has(i) || (outside.has(i) && square(split.residuals()[i] / reach) <=
                                                           variance * (1 + leverages[i]));
    });
    if (kept == split.kept()) break;
    if (!(joint = Split::of(design_, stepper.fitter, std::move(kept)))) return none;
  }
  if (!joint) return none;
  // No one row counts for more than its variance, since it may be an outlier that the plane
  // follows.
  double move = 0;
  others.kept().for_each([&](Index i) {
    move += std::min(square(joint->residuals()[i] - others.residuals()[i]) / variance, 1.0);
  });
  // A slip would decide its slope alone, so it may move nothing. Many rows are seldom a slip.
  const bool is_few = real(members.count()) <= kFewShare * real(design_.n());
  const bool is_slip = !is_real && group.gap > kSlipGap && is_few && is_alone(group);
  const double chance = real(design_.p()) + kChanceMove * std::max(kSlipGap / group.gap, 1.0);
  // A real far row moves the fit by the error of the others' slope, which few rows know little.
  const double by_error = square(student_quantile(kWide, others.spare_rows()));
  const Mask joined = joint->kept().without(others.kept());
  // Among many rows any misfit moves the fit, so a group that is no slip must also lie well off it.
  double offset = 0;
  joined.for_each([&](Index i) { offset += others.residuals()[i] / real(joined.count()); });
  const bool agrees = is_slip ? move < 1
                              : move < std::max(chance, is_real ? by_error : 0) ||
                                    square(offset / kDoubt) < variance;
  if (!agrees) return none;
  const bool is_predictor = group.column < design_.source().predictors();
  const Index share = group.gap < kWideGap ? 3 : 2;
  return is_predictor && share * joined.count() >= members.count() ? members : joined;
}

FencedRows FarRows::refused_by(const Split& others) const {
  const Source& source = design_.source();
  FencedRows refused{Mask(design_.n())};
  Index closed = -1;  // the column in which a nearer group has been refused
  for (const FarGroup& group : groups_) {
    const Mask agreeing = group.column == closed ? Mask(design_.n()) : agreeing_rows(group, others);
    refused.rows = refused.rows.with(group.rows.without(agreeing));
    if (agreeing.count() > 0 || std::exchange(closed, group.column) == group.column) continue;
    if (group.column < source.predictors()) refused.fences.push_back(group.fence(source));
  }
  return refused;
}

std::vector<FarColumn> FarRows::columns(const Choice& choice) const {
  if (groups_.empty()) return {};
  const Source& source = design_.source();
  const Mask kept = kept_by(whole_, choice.fit, choice.spread.data());
  std::vector<FarColumn> found;
  for (const FarGroup& group : groups_) {
    const bool is_response = group.column == source.predictors();
    FarColumn far = group.summary(source);
    double squares = 0;
    for (const Row row : group.rows.rows()) {
      if (!kept.has(row)) continue;
      ++far.kept;
      squares += square((source.value(row, group.column) - group.center) / group.edge);
    }
    const bool is_risky = group.verdict == Verdict::kMovesResponse
                              ? group.gap > kWildGap
                              : group.gap > kSlipGap || far.kept <= kFewRows;
    far.decides_slope = !is_response && is_alone(group) && is_risky &&
                        (1 - kDecidingShare) * squares > kDecidingShare * group.squares;
    found.push_back(far);
  }
  return found;
}

bool is_pulled_by_far_cells(const Split& split, bool is_spoiled) {
  const Design& design = split.design();
  const Mask central = Mask::where(design.n(), [&](Index i) {
    bool is_central = split.kept().has(i);
    for (Index j = 0; is_central && j < design.source().predictors(); ++j) {
      const ColumnScale& scale = design.scaling().columns[j];
      is_central = scale.sparse || std::abs(design.source().value(i, j) - scale.center) <=
                                       kUsualAlpha * scale.spread;
    }
    return is_central;
  });
  const double count = real(central.count());
  if (count < real(design.p() + kFewValues) ||
      (!is_spoiled && count > (1 - kFewShare) * real(split.count())))
    return false;
  const std::optional<Split> alone = Split::of(design, central);
  const double factor = is_spoiled ? std::sqrt(kPulled) : kPulled;
  return alone && sum_of_squares(split.residuals(), central) >
                      factor * (is_spoiled ? alone->squares() : alone->variance() * count);
}

}  // namespace lstkern
