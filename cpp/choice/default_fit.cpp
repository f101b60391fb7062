#include "choice/default_fit.hpp"

#include "choice/far_rows.hpp"
#include "choice/settling.hpp"
#include "choice/ties.hpp"
#include "choice/verdict.hpp"

namespace lstkern {
namespace {

// Outliers may be the majority of the rows that are left. Their plane then needs many times the
// usual fit's distance to reach a majority of all rows.
constexpr double kMostWidening = 5;

// What the rule makes of the rows that have a say. The masks are of all rows, with the pile.
struct Part {
  Choice choice;
  double cutoff;           // in the units of the whole
  std::vector<Mask> kept;  // by the fit, and then by its rivals
};

std::optional<Part> judge_without(Stage& whole, const Settled& usual, const Plan& plan,
                                  const Mask& far, const Ties& ties) {
  const Design& design = whole.design();
  const Mask pile = ties.pile.without(far), ordinary = Mask::all(design.n()).without(far);
  if (ties.is_short_scale) return Part{{usual}, 0, {pile}};
  const Rows rows = ordinary.without(pile).rows();
  const bool has_pile = pile.count() > 0;
  if (has_pile && static_cast<Index>(rows.size()) <= kFewRows * design.p())
    return Part{{usual}, 0, {ordinary}};
  const auto width = [&](const Vector& params) {
    return whole.stepper(0).evaluator.evaluate(params.data(), {1, whole.rule().min_kept}).cutoff;
  };
  try {
    Job others(whole.job(), rows, pile.count());
    others.whole().cache_if_affordable();
    plan.run(others.problem());
    if (!has_pile && !usual.candidate.depth.exact &&
        !(width(others.best_plane_for(whole.job())) <=
          kMostWidening * width(usual.candidate.params)))
      return {};
    Part part{others.decide(plan), others.design().scaling().residual_unit(), {}};
    part.cutoff *= part.choice.fit.candidate.depth.cutoff / design.scaling().residual_unit();
    whole.job().count_work_of(others);
    const auto add = [&](const Settled& fit, const double* spread) {
      Mask& kept = part.kept.emplace_back(pile);
      kept_by(others.whole(), fit, spread).for_each([&](Index i) { kept.set(rows[i]); });
    };
    add(part.choice.fit, part.choice.spread.data());
    for (const Settled& rival : part.choice.rivals) add(rival, nullptr);
    return part;
  } catch (const InputError&) {  // such as too few rows, or no column left
    return {};
  }
}

std::optional<Choice> settle_all(Stage& whole, const Part& part, const FarRows::Refused& far,
                                 const Ties& ties) {
  const Mask pile = ties.pile.without(far.rows);
  const auto settle_on = [&](const Mask& kept, const SpreadModel& model, double cutoff) {
    const std::optional<Split> split = Split::of(whole.design(), kept);
    return split ? settle(whole, *split, model, cutoff, &pile) : std::nullopt;
  };
  SpreadModel model = part.choice.model;
  std::optional<Choice> choice = settle_on(part.kept[0], model, part.cutoff);
  // Far rows that disagree only as a group can lie within any cut-off that keeps the others.
  model.fences = far.fences;
  bool has_crossed = !choice;
  if (choice) {
    kept_by(whole, choice->fit, choice->spread.data()).for_each([&](Index i) {
      has_crossed |= far.rows.has(i) && model.is_fenced_off(whole.design().source(), i);
    });
  }
  if (has_crossed && !(choice = settle_on(part.kept[0], model, part.cutoff))) return {};
  choice->doubts = part.choice.doubts;
  choice->doubts.few_values = ties.is_short_scale;
  choice->doubts.pile = pile.count() > 0 && !ties.is_short_scale;
  for (std::size_t k = 1; k < part.kept.size(); ++k) {
    if (auto rival = settle_on(part.kept[k], {}, 0))
      choice->rivals.push_back(std::move(rival->fit));
  }
  return choice;
}

}  // namespace

Choice default_fit(Stage& whole, const Settled& usual, const Plan& plan) {
  const Design& design = whole.design();
  const Depth& depth = usual.candidate.depth;
  if (!usual.candidate.settled() || (depth.exact && depth.kept == design.n())) return {usual};
  if (!whole.job().settings().sets_aside) return judge_rows(whole, usual);
  const Ties ties = find_ties(design.source());
  const bool has_pile = ties.pile.count() > 0;
  if (is_proven_exact(usual) && !has_pile) return {usual};

  const FarRows far(whole);
  FarRows::Refused refused{Mask(design.n()), {}};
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
  choice.far = far.columns(choice);
  return choice;
}

}  // namespace lstkern
