#include "choice/contest.hpp"

#include <numeric>

#include "choice/few_values.hpp"
#include "choice/misfit.hpp"

namespace lstkern {
namespace {

// Real models are a little wrong in every row, and that must not add up to evidence.
constexpr double kDoubtPerRow = 0.01;
// Each row that a split trims beyond the usual ones is more likely misfit than error.
constexpr double kDoubtPerTrimmedRow = 0.1;
// With few kept rows per parameter the lowest Q is mostly luck, and no split can show many nats. So
// the usual split's margin is 0 at this many rows per parameter, and a nat more with each further
// one.
constexpr double kEvenRowsPerParameter = 3;
// Wrongly keeping far rows bends the fit a little, but wrongly trimming them can lose the end of a
// curve altogether. So only a pull with odds of 3,000 to one rules a split out.
constexpr double kDecisivePull = 8;
// A row beyond this many standard deviations disagrees with a plane, and no more for being farther.
constexpr double kDisagrees = 2.5;
// Chance seldom costs the bulk more nats than this in a direction that other rows decide.
constexpr double kChancePerDirection = 2;

double margin_for(const Split& usual) {
  const Design& design = usual.design();
  // Luck needs a choice of rows, and trimming one row out of several spare ones leaves little.
  const bool is_single = usual.count() == design.n() - 1 && usual.spare_rows() > 2;
  const double small = real(usual.count()) / real(design.p()) - kEvenRowsPerParameter + is_single;
  return small < kClear ? small : std::max(kClear, kDoubtPerRow * real(design.n()));
}

// Whether it drops all the rows that the usual fit keeps of a factor's level, for far fewer others.
// Those that it drops can pass for a plane of their own, so the cost does not object.
bool follows_minority_of_level(const Split& split, const Split& usual) {
  for (const Level& level : split.design().levels()) {
    Index own = 0, usually = 0, both = 0;
    for (const Row row : level.rows) {
      own += split.kept().has(row);
      usually += usual.kept().has(row);
      both += split.kept().has(row) && usual.kept().has(row);
    }
    if (both == 0 && own > 0 && 2 * own < usually) return true;
  }
  return false;
}

}  // namespace

Contest::Contest(Judge& judge, const Split& usual)
    : judge_(judge), usual_{&usual, judge.cost(usual), 0, true}, margin_(margin_for(usual)) {}

Contender Contest::enter(const Split& split) {
  const Cost cost = judge_.cost(split);
  const Index extra = std::max<Index>(usual_.split->count() - split.count(), 0);
  return {&split, cost, usual_.cost.nats - cost.nats - margin_ - kDoubtPerTrimmedRow * real(extra)};
}

void Contest::examine(Contender& contender) const {
  const Split &split = *contender.split, &usual = *usual_.split;
  contender.examined = true;
  const double evidence = split.count() > usual.count() ? pull(split) : 0;
  contender.is_tilted = evidence > kClear;
  if (evidence > kDecisivePull) {
    contender.support = std::min(contender.support, kDecisivePull - evidence);
  }
  if (split.count() >= usual.count() || contender.support < -kClear) return;
  if (rests_on_ties(split.design().source(), split.kept().rows()) ||
      follows_minority_of_level(split, usual)) {
    contender.support = -kInfinity;
    return;
  }
  const Buffer direction = scores_toward(usual.kept().without(split.kept()), split);
  const Misfit misfit = best_misfit(usual, direction.data());
  contender.beaten_by_bend =
      misfit.bends && 0 < contender.support && contender.support < misfit.saving;
  contender.support -= misfit.saving;
}

// The evidence that the rows which `other` takes in have tilted it away from the usual bulk. Far
// leverage points are cheap to keep and dear to trim, so the cost alone would let them in.
double Contest::pull(const Split& other) const {
  const Split& usual = *usual_.split;
  const Mask added = other.kept().without(usual.kept());
  if (added.count() == 0) return 0;
  // Over the whole usual bulk, so that trimming the rows that disagree hides nothing.
  const double most = kDisagrees * kDisagrees * judge_.variance(other),
               spare = real(usual.spare_rows());
  double before = 0, after = 0;
  usual.kept().for_each([&](Index i) {
    before += std::min(usual.residuals()[i] * usual.residuals()[i], most);
    after += std::min(other.residuals()[i] * other.residuals()[i], most);
  });
  const double loss =
      spare / 2 * std::log(after / std::max(before, spare * judge_.least_variance()));
  if (!(loss > kChancePerDirection)) return 0;
  const Buffer leverages = other.triangle().leverages(added);
  const double directions = std::accumulate(leverages.data(), leverages.data() + added.n(), 0.0);
  // The search may have gained as much as it takes to pick these rows: nothing, if X marks them.
  const double picking = cheapest_label_cost(added, other.kept(), usual, true) -
                         label_cost(0, added.count()) -
                         label_cost(0, other.count() - added.count());
  return loss - kChancePerDirection * directions - std::max(picking, 0.0);
}

}  // namespace lstkern
