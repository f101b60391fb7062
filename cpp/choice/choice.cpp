#include "choice/choice.hpp"

#include "choice/contest.hpp"
#include "choice/few_values.hpp"
#include "choice/misfit.hpp"
#include "choice/rounding.hpp"
#include "choice/settling.hpp"
#include "choice/splitter.hpp"

namespace lstkern {
namespace {

// A rival within this many nats of the chosen fit, odds of under three to one, is a near tie.
constexpr double kNearTie = 1.1;
// A majority of this many standard errors has odds of kClear.
constexpr double kClearMajority = 1.67;
constexpr std::size_t kMostRivals = 2;
// Each round can give a curve back one of the pieces that it has lost.
constexpr int kMostReadmissions = 4;
// A settled fit that is farther than this share of the way to the usual plane does not stand for
// its split at all.
constexpr double kFarthestShare = 0.7;

struct Finalist {
  Contender contender;
  std::optional<Settled> fit = {};
};

class Chooser {
 public:
  Chooser(Stage& whole, Stage& sample, const Settled& usual)
      : whole_(whole),
        job_(whole.job()),
        stepper_(whole.stepper(0)),
        usual_(usual),
        sample_(sample),
        design_(sample_.design()),
        splitter_(design_, sample_.stepper(0).fitter, fewest_rows()),
        judge_(design_, &sample == &whole ? design_.p() : sample_.rank(0), rounding()) {}

  OneSpread choose(const Mask& kept);

 private:
  Index fewest_rows() const;
  double rounding() const;
  std::vector<Finalist> enter_splits(Contest& contest);
  std::vector<Finalist> rank(std::vector<Finalist> open, const Contest& contest);
  bool differ_clearly(const Split& a, const Split& b) const;
  bool has_failed_before(const Split& split) const;
  bool has_second_plane(const Finalist& winner) const;

  Stage& whole_;
  Job& job_;
  Stepper& stepper_;
  const Settled& usual_;
  Stage& sample_;
  const Design& design_;
  Splitter splitter_;
  Judge judge_;
  bool bend_won_ = false;
  std::vector<Contender> unsettled_;  // better than the winner, but no settled fit is near them
};

Index Chooser::fewest_rows() const {
  const Index n = design_.n();
  const Index fewest = std::min(n, std::max({sample_.rule().min_kept, n / 2 + 1, design_.p() + 1}));
  // A bare majority of the whole can be two standard errors short of one in the sample.
  return &sample_ == &whole_ ? fewest : fewest - static_cast<Index>(std::sqrt(real(n)));
}

// Rounding to a unit leaves uniform errors, whose variance is a twelfth of its square.
double Chooser::rounding() const {
  const double unit = response_unit(design_.source()) / design_.scaling().columns.back().unit;
  return std::max(unit / std::sqrt(12.0),
                  stepper_.evaluator.rounding_of_typical_row(usual_.candidate.params.data()));
}

std::vector<Finalist> Chooser::enter_splits(Contest& contest) {
  std::vector<Finalist> open{{contest.usual(), usual_}};
  const Split* readmitted = contest.usual().split;
  for (int round = 0;; ++round) {
    // The usual split is the splitter's first.
    while (open.size() < splitter_.splits().size()) {
      open.push_back({contest.enter(splitter_.splits()[open.size()])});
    }
    const auto cheapest = std::min_element(open.begin(), open.end(), [](auto& a, auto& b) {
      return a.contender.cost.nats < b.contender.cost.nats;
    });
    if (cheapest->contender.split == readmitted || round == kMostReadmissions || job_.late())
      return open;
    readmitted = cheapest->contender.split;
    splitter_.readmit(*readmitted);
  }
}

// The winner, then its rivals. Examining and settling are costly, so a contender gets them only
// when it is the best one left.
std::vector<Finalist> Chooser::rank(std::vector<Finalist> open, const Contest& contest) {
  std::vector<Finalist> ranked;
  while (!open.empty() && ranked.size() <= kMostRivals) {
    const auto best = std::max_element(open.begin(), open.end(), [](auto& a, auto& b) {
      return a.contender.support < b.contender.support;
    });
    Contender& contender = best->contender;
    if (!ranked.empty() && !(contender.support > ranked[0].contender.support - kClear)) break;
    const auto distinct = [&](const Finalist& other) {
      return differ_clearly(*other.contender.split, *contender.split);
    };
    const bool is_hopeless = !best->fit && (job_.late() || has_failed_before(*contender.split));
    if (!std::all_of(ranked.begin(), ranked.end(), distinct) || is_hopeless) {
      open.erase(best);
    } else if (!contender.examined) {
      contest.examine(contender);
      bend_won_ |= contender.beaten_by_bend;
    } else {
      const double apart = contender.split->distance_to(contest.usual().split->residuals());
      if (!best->fit) best->fit = settle_near(whole_, *contender.split, kFarthestShare * apart);
      if (best->fit) {
        ranked.push_back(std::move(*best));
      } else if (ranked.empty() && 2 * contender.split->count() > design_.n() && !job_.late()) {
        unsettled_.push_back(contender);
      }
      open.erase(best);
    }
  }
  return ranked;
}

// Whether their fitted values are over a standard deviation apart, on the bulk of either.
bool Chooser::differ_clearly(const Split& a, const Split& b) const {
  return std::max(a.distance_to(b.residuals()), b.distance_to(a.residuals())) >
         std::sqrt(std::max(judge_.variance(a), judge_.variance(b)));
}

// Many rows settle to the same fit from planes that are alike, and settling them is costly.
bool Chooser::has_failed_before(const Split& split) const {
  const auto alike = [&](const Contender& other) { return !differ_clearly(*other.split, split); };
  return &sample_ != &whole_ && is_majority_in_any_sample(split) &&
         std::any_of(unsettled_.begin(), unsettled_.end(), alike);
}

bool Chooser::has_second_plane(const Finalist& winner) const {
  const OwnPlane& plane = winner.contender.cost.own_plane;
  if (plane.own_rows == 0) return false;
  // The sample's counts are scaled by what is known of all rows: how many are kept.
  const Index kept = winner.fit->candidate.depth.kept, sampled = winner.contender.split->count();
  const double bulk = plane.bulk_rows * real(kept) / real(sampled);
  const double others =
      plane.own_rows * real(whole_.design().n() - kept) / real(design_.n() - sampled);
  return bulk - others < kClearMajority * std::sqrt(bulk + others);
}

OneSpread Chooser::choose(const Mask& kept) {
  const Split* usual = splitter_.add(kept);
  if (!usual) return {{usual_}};
  Contest contest(judge_, *usual);
  if (contest.usual().cost.nats == kInfinity) return {{usual_}};
  splitter_.explore(*usual, job_.leads(), [this] { return job_.late(); });
  const std::vector<Finalist> ranked = rank(enter_splits(contest), contest);

  const Contender& winner = ranked[0].contender;
  Choice choice{*ranked[0].fit};
  choice.doubts.near_tie = winner.is_tilted;
  bool usual_is_rival = false;
  for (auto rival = ranked.begin() + 1; rival != ranked.end(); ++rival) {
    choice.rivals.push_back(*rival->fit);
    // The margin is a preference for the usual fit, and no evidence for it once it has lost.
    const bool is_usual = rival->contender.split == usual;
    const double support = is_usual ? -std::max(contest.margin(), 0.0) : rival->contender.support;
    choice.doubts.near_tie |= support > winner.support - kNearTie;
    usual_is_rival |= is_usual;
  }
  if (winner.is_tilted && !usual_is_rival) choice.rivals.push_back(usual_);
  choice.doubts.crowded = std::any_of(
      unsettled_.begin(), unsettled_.end(),
      [&](const Contender& other) { return differ_clearly(*other.split, *winner.split); });
  choice.doubts.tied =
      !choice.fit.candidate.depth.exact && is_slim_and_tied(design_.source(), winner.split->kept());
  choice.doubts.two_planes = has_second_plane(ranked[0]);
  choice.doubts.bends =
      (bend_won_ && winner.split == usual) || bends_along_fitted_values(*winner.split);
  return {std::move(choice), Split::of(design_, sample_.stepper(0).fitter, winner.split->kept()),
          winner.cost.nats, std::sqrt(judge_.least_variance())};
}

}  // namespace

OneSpread choose_alpha(Stage& whole, Stage& sample, const Settled& usual, const Mask& kept) {
  return Chooser(whole, sample, usual).choose(kept);
}

}  // namespace lstkern
