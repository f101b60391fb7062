#include "choice/default_fit.hpp"

#include "choice/far_rows.hpp"
#include "choice/growth.hpp"
#include "choice/settling.hpp"
#include "choice/ties.hpp"
#include "choice/verdict.hpp"
#include "screen/screen.hpp"

namespace lstkern {
namespace {

// A tight group of outliers narrows the fit of all rows, so a plane that keeps a majority of them
// gets more room than kMostWidening.
constexpr double kMostWideningOfMajority = 5;

// What the rule makes of the rows that have a say. The masks are of all rows, with the pile.
struct Part {
  Choice choice;
  double cutoff;           // in the units of the whole
  std::vector<Mask> kept;  // by the fit, and then by its rivals
};

// The distance from a plane within which a majority of all rows lies. A row may count with its
// fenced values at their columns' centres.
double majority_distance(Stage& whole, const Vector& params, const std::vector<Fence>& fences) {
  const Design& design = whole.design();
  const Source& source = design.source();
  Buffer distances = design.residuals(params.data());
  const Vector slopes = whole.job().to_caller(params);
  Vector centers(slopes.size()), reaches(slopes.size(), kInfinity);
  for (const Fence& fence : fences) {
    centers[fence.column] = fence.center;
    reaches[fence.column] = fence.reach;
  }
  for (Index i = 0; i < source.n; ++i) {
    distances[i] = std::abs(distances[i]);
    if (fences.empty()) continue;
    double residual = source.value(i, source.predictors()) - (source.intercept ? slopes[0] : 0);
    for (const Index j : source.columns) {
      const double value = source.caller_value(i, j);
      residual -= slopes[source.intercept + j] *
                  (std::abs(value - centers[j]) > reaches[j] ? centers[j] : value);
    }
    if (source.root_weights) residual *= source.root_weights[source.caller_row(i)];
    distances[i] = std::fmin(distances[i], std::abs(residual) / design.scaling().residual_unit());
  }
  const Index rank = std::max(whole.rule().min_kept - 1, source.n / 2);
  return Selector(design.team()).select(distances.data(), source.n, rank).at;
}

// False if outliers were most of the rows that gave this plane, and of which it has `kept` these.
bool follows_the_majority(Stage& whole, const Settled& usual, const Vector& plane, const Mask& kept,
                          const std::vector<Fence>& gross) {
  const Index disputed = kept.without(kept_by(whole, usual, nullptr)).count();
  if (real(disputed) > (1 - kFewShare) * real(kept.count())) return false;
  const double widening =
      kept.count() >= whole.rule().min_kept ? kMostWideningOfMajority : kMostWidening;
  const double distance = majority_distance(whole, plane, gross);
  const auto is_near = [&](const Candidate& fit) {
    return fit.depth.exact || distance <= widening * majority_distance(whole, fit.params, {});
  };
  return is_near(usual.candidate) || is_near(judge_rows(whole, usual).fit.candidate);
}

// With `gross` fences the other rows are screened again, as if they were the whole table.
std::optional<Part> judge_without(Stage& whole, const Settled& usual, const Plan& plan,
                                  const Mask& far, const Ties& ties,
                                  const std::vector<Fence>& gross = {}) {
  const Design& design = whole.design();
  const Mask pile = gross.empty() ? ties.pile.without(far) : Mask(design.n());
  const Mask ordinary = Mask::all(design.n()).without(far);
  if (ties.is_short_scale && gross.empty()) return Part{{usual}, 0, {pile}};
  const Rows rows = ordinary.without(pile).rows();
  const bool has_pile = pile.count() > 0;
  if (has_pile && static_cast<Index>(rows.size()) <= kFewRows * design.p())
    return Part{{usual}, 0, {ordinary}};
  try {
    Job others(whole.job(), rows, pile.count(),
               gross.empty() ? Screening::kNone : Screening::kFull);
    others.whole().cache_if_affordable();
    plan.run(others.problem());
    const Vector plane = whole.job().to_working(others.to_caller(others.best().candidate.params));
    Part part{decide(others, plan), others.design().scaling().residual_unit(), {}};
    part.cutoff *= part.choice.fit.candidate.depth.cutoff / design.scaling().residual_unit();
    whole.job().count_work_of(others);
    const auto add = [&](const Settled& fit, const double* spread) {
      Mask& kept = part.kept.emplace_back(pile);
      kept_by(others.whole(), fit, spread).for_each([&](Index i) { kept.set(rows[i]); });
    };
    add(part.choice.fit, part.choice.spread.data());
    const SpreadModel fenced = part.choice.model.fences_alone();
    const Buffer spread = spread_of(fenced, others.design());
    for (const Settled& rival : part.choice.rivals) add(rival, spread.data());
    // A plane along a pile is narrow for no good reason.
    if (ties.pile.count() > 0 || follows_the_majority(whole, usual, plane, part.kept[0], gross))
      return part;
    return {};
  } catch (const TooFewRemain&) {
    throw;
  } catch (const InputError&) {  // such as too few rows, or no column left
    return {};
  }
}

std::optional<Choice> settle_all(Stage& whole, const Part& part, const FencedRows& far,
                                 const Ties& ties) {
  const Mask pile = ties.pile.without(far.rows);
  const auto settle_on = [&](const Mask& kept, const SpreadModel& model, double cutoff) {
    const std::optional<Split> split = Split::of(whole.design(), kept);
    return split ? settle(whole, *split, model, cutoff, &pile) : std::nullopt;
  };
  SpreadModel model = part.choice.model;
  // Rows get a spread of 0 only where no cut-off on all rows keeps just the others.
  std::optional<Choice> choice;
  if (far.fences.empty() || 2 * part.kept[0].count() > whole.design().n())
    choice = settle_on(part.kept[0], model, part.cutoff);
  model.fences.insert(model.fences.end(), far.fences.begin(), far.fences.end());
  const bool is_fenced =
      !choice || (!far.fences.empty() &&
                  !(kept_by(whole, choice->fit, choice->spread.data()) == part.kept[0]));
  if (is_fenced && !(choice = settle_on(part.kept[0], model, part.cutoff))) return {};
  choice->doubts = part.choice.doubts;
  choice->doubts.few_values |= ties.is_short_scale;
  choice->doubts.pile |= pile.count() > 0 && !ties.is_short_scale;
  for (std::size_t k = 1; k < part.kept.size(); ++k) {
    if (auto rival = settle_on(part.kept[k], choice->model.fences_alone(), 0))
      choice->rivals.push_back(std::move(rival->fit));
  }
  return choice;
}

// The default fit of the rows that have no gross cell.
std::optional<Choice> without_gross_rows(Stage& whole, const Settled& usual, const Plan& plan,
                                         const std::vector<FarGroup>& groups, const Ties& ties) {
  const Design& design = whole.design();
  const FencedRows gross = gross_rows(design.source(), groups);
  if (gross.fences.empty()) return {};
  if (design.n() - gross.rows.count() <= design.p()) throw TooFewRemain();
  const std::optional<Part> part =
      judge_without(whole, usual, plan, gross.rows, ties, gross.fences);
  if (!part) return {};
  std::optional<Choice> choice = settle_all(whole, *part, gross, {Mask(design.n())});
  if (!choice) return {};
  if (real(gross.rows.count()) > kFewShare * real(design.n())) {
    const std::optional<Split> split = Split::of(design, part->kept[0]);
    choice->doubts.far_cells |= split && is_pulled_by_far_cells(*split, true);
  }
  for (const FarGroup& group : groups) {
    if (group.verdict == Verdict::kGross) choice->far.push_back(group.summary(design.source()));
  }
  choice->far.insert(choice->far.end(), part->choice.far.begin(), part->choice.far.end());
  return choice;
}

}  // namespace

Choice decide(Job& job, const Plan& plan) {
  const Settled& usual = job.best();
  const Settings& settings = job.settings();
  if (settings.alpha) return {usual};
  Stage& whole = job.whole();
  const Design& design = whole.design();
  const Depth& depth = usual.candidate.depth;
  if (!usual.candidate.settled() || (depth.exact && depth.kept == design.n())) return {usual};
  if (settings.screening == Screening::kNone) return judge_rows(whole, usual);
  const Ties ties = find_ties(design.source());
  const bool has_pile = ties.pile.count() > 0;
  if (is_proven_exact(usual) && !has_pile) return {usual};

  const Index min_kept = settings.nesting < kMostScreens ? settings.min_kept : design.n();
  std::vector<FarGroup> groups = screen(design.source(), design.scaling(), design.team(), min_kept,
                                        design.p(), design.outer_rows());
  if (settings.screening == Screening::kLinearised) {
    for (FarGroup& group : groups)
      group.verdict = group.gap > kWildGap ? Verdict::kSuspect : Verdict::kMovesResponse;
  }
  if (auto choice = without_gross_rows(whole, usual, plan, groups, ties)) return std::move(*choice);

  // Gross rows that could not be set aside have their say after all.
  const bool has_gross =
      real(gross_rows(design.source(), groups).rows.count()) > kFewShare * real(design.n());
  const FarRows far(whole, std::move(groups));
  FencedRows refused{Mask(design.n())};
  std::optional<Part> part;
  if (far.rows().count() > 0 && (part = judge_without(whole, usual, plan, far.rows(), ties))) {
    if (const auto others = Split::of(design, part->kept[0])) refused = far.refused_by(*others);
  }
  std::optional<Choice> found;
  if (has_pile || refused.rows.count() > 0) {
    if (!part || !(refused.rows == far.rows()))
      part = judge_without(whole, usual, plan, refused.rows, ties);
    if (part) found = settle_all(whole, *part, refused, ties);
  }
  Choice choice = found ? std::move(*found) : judge_rows(whole, usual);
  choice.doubts.far_cells |= has_gross;
  if (settings.screening == Screening::kFull) choice = with_growth(whole, std::move(choice));
  choice.far = far.columns(choice);
  return choice;
}

}  // namespace lstkern
