#include "choice/choice.hpp"

#include "choice/contest.hpp"
#include "choice/misfit.hpp"
#include "choice/rounding.hpp"
#include "choice/splitter.hpp"

namespace lstkern {
namespace {

// A rival within this many nats of the chosen fit, odds of under three to one, is a near tie.
constexpr double kNearTie = 1.1;
// A majority of this many standard errors has odds of kClear.
constexpr double kClearMajority = 1.67;
constexpr std::size_t kMostRivals = 2;
// An exact fit of more spare rows than this is no accident.
constexpr Index kFewSpareRows = 3;
// Ties are common in counts and ratings. They explain a fit only if it keeps less than this share.
constexpr double kSlimShare = 2.0 / 3;
// Each round can give a curve back one of the pieces that it has lost.
constexpr int kMostReadmissions = 4;

// The cut-off goes halfway into the gap beyond the kept rows, but no farther than this many times
// the last of them: on a sample, the gap may hold rows that were not drawn.
constexpr double kMostRoom = 1.25;
// Outliers on one side move the median, and then the steps at a split's own alpha can run away.
// Lower values are tried, down to about 0.6 of it.
constexpr int kRungs = 6;
constexpr double kRung = 0.9;
// A settled fit within this many standard errors of a split's plane is as good as that plane.
constexpr double kCloseEnough = 0.5;
// Farther than this share of the way to the usual plane, it does not stand for the split at all.
constexpr double kFarthestShare = 0.7;

// Enough rows to tell a share of outliers to 1.5%, and to fit half of them well.
Index sample_size(Index p) { return std::max<Index>(1000, 8 * p); }

// None if the whole is small enough.
Rows sample_rows(const Design& whole) {
  const Index size = sample_size(whole.p());
  Random random;
  return 2 * whole.n() > 3 * size ? sample_with_levels(whole, random, size) : Rows();
}

struct Finalist {
  Contender contender;
  std::optional<Settled> fit = {};
};

class Chooser {
 public:
  Chooser(Stage& whole, Settled usual)
      : whole_(whole),
        job_(whole.job()),
        stepper_(whole.stepper(0)),
        usual_(std::move(usual)),
        rows_(sample_rows(whole.design())),
        sample_(rows_.empty() ? whole : job_.add_stage(whole, rows_)),
        design_(sample_.design()),
        splitter_(design_, sample_.stepper(0).fitter, fewest_rows()),
        judge_(design_, rows_.empty() ? design_.p() : sample_.rank(0), rounding()) {}

  Choice choose(const Leads& leads);

 private:
  Index fewest_rows() const;
  double rounding() const;
  Mask usual_rows();
  std::vector<Finalist> enter_splits(Contest& contest);
  std::vector<Finalist> rank(std::vector<Finalist> open, const Contest& contest);
  double alpha_for(const Split& split);
  std::optional<Settled> settle(const Split& split, const Split& usual);
  bool differ_clearly(const Split& a, const Split& b) const;
  bool has_second_plane(const Finalist& winner) const;
  bool late() { return Clock::now() > job_.last_call() && job_.out_of_time(); }

  Stage& whole_;
  Job& job_;
  Stepper& stepper_;
  Settled usual_;
  Rows rows_;  // of the sample; none if it is the whole
  Stage& sample_;
  const Design& design_;
  Splitter splitter_;
  Judge judge_;
  bool bend_won_ = false;
  std::vector<Contender> unheld_;  // better than the winner, but no settled fit is near them
};

Index Chooser::fewest_rows() const {
  const Index n = design_.n();
  const Index fewest = std::min(n, std::max({sample_.rule().min_kept, n / 2 + 1, design_.p() + 1}));
  // A bare majority of the whole can be two standard errors short of one in the sample.
  return rows_.empty() ? fewest : fewest - static_cast<Index>(std::sqrt(real(n)));
}

// Rounding to a unit leaves uniform errors, whose variance is a twelfth of its square.
double Chooser::rounding() const {
  const double unit = response_unit(design_.source()) / design_.scaling().columns.back().unit;
  return std::max(unit / std::sqrt(12.0),
                  stepper_.evaluator.rounding_of_typical_row(usual_.candidate.params.data()));
}

Mask Chooser::usual_rows() {
  stepper_.evaluator.ensure(usual_.candidate.params.data(), whole_.rule());
  const Mask& mask = stepper_.evaluator.mask();
  if (rows_.empty()) return mask;
  Mask kept(design_.n());
  for (Index i = 0; i < design_.n(); ++i) {
    if (mask.has(rows_[i])) kept.set(i);
  }
  return kept;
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
    if (cheapest->contender.split == readmitted || round == kMostReadmissions || late())
      return open;
    readmitted = cheapest->contender.split;
    splitter_.readmit(*readmitted);
  }
}

// The winner, then its rivals. Examining and settling are dear, so each waits until its contender
// is the best one left.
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
    if (!std::all_of(ranked.begin(), ranked.end(), distinct) || (!best->fit && late())) {
      open.erase(best);
    } else if (!contender.examined) {
      contest.examine(contender);
      bend_won_ |= contender.beaten_by_bend;
    } else {
      if (!best->fit) best->fit = settle(*contender.split, *contest.usual().split);
      if (best->fit) {
        ranked.push_back(std::move(*best));
      } else if (ranked.empty() && 2 * contender.split->count() > design_.n() && !late()) {
        unheld_.push_back(contender);
      }
      open.erase(best);
    }
  }
  return ranked;
}

// The alpha at which the split's plane keeps as many rows as the split does.
double Chooser::alpha_for(const Split& split) {
  const Depth depth = stepper_.evaluator.evaluate(split.params().data(), whole_.rule());
  if (!(depth.mad > 0)) return kUsualAlpha;
  const RankPair gap =
      Selector(job_.team()).select(split.residuals(), design_.n(), split.count() - 1, depth.center);
  // Any larger alpha keeps all rows too, and one below the usual would read as harder trimming.
  if (gap.next == kInfinity) return kMostRoom * std::max(gap.at / depth.mad, kUsualAlpha);
  return std::min(gap.at / 2 + gap.next / 2, kMostRoom * gap.at) / depth.mad;
}

// The settled fit of all rows that is nearest to the split's plane, if any is near.
std::optional<Settled> Chooser::settle(const Split& split, const Split& usual) {
  const double close =
      kCloseEnough * std::sqrt(judge_.variance(split) * real(design_.p()) / real(split.count()));
  double nearest = kFarthestShare * split.distance_to(usual.residuals());
  std::optional<Settled> found;
  double alpha = alpha_for(split);
  for (int rung = 0; rung < kRungs && alpha < kInfinity && !late(); ++rung, alpha *= kRung) {
    Settled fit{Candidate(split.params()), std::max(alpha, 1.0)};
    stepper_.settle_fully(fit.candidate, {fit.alpha, whole_.rule().min_kept}, job_.last_call());
    if (fit.candidate.usable() && fit.candidate.settled()) {
      fit.free_columns = stepper_.fitter.free_predictors();
      const double apart = split.distance_to(design_.residuals(fit.candidate.params.data()).data());
      if (apart < nearest) {
        nearest = apart;
        found = std::move(fit);
      }
      if (apart < close) break;
    }
    if (alpha <= 1) break;
  }
  return found;
}

// Whether their fitted values are over a standard deviation apart, on the bulk of either.
bool Chooser::differ_clearly(const Split& a, const Split& b) const {
  return std::max(a.distance_to(b.residuals()), b.distance_to(a.residuals())) >
         std::sqrt(std::max(judge_.variance(a), judge_.variance(b)));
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

Choice Chooser::choose(const Leads& leads) {
  const Split* usual = splitter_.add(usual_rows());
  if (!usual) return {std::move(usual_)};
  Contest contest(judge_, *usual);
  if (contest.usual().cost.nats == kInfinity) return {std::move(usual_)};
  splitter_.explore(*usual, leads, [this] { return late(); });
  const std::vector<Finalist> ranked = rank(enter_splits(contest), contest);

  const Contender& winner = ranked[0].contender;
  Choice choice{*ranked[0].fit};
  choice.doubts.near_tie = winner.dragged;
  bool usual_is_rival = false;
  for (auto rival = ranked.begin() + 1; rival != ranked.end(); ++rival) {
    choice.rivals.push_back(*rival->fit);
    // The margin is a preference for the usual fit, and no evidence for it once it has lost.
    const bool is_usual = rival->contender.split == usual;
    const double support = is_usual ? -std::max(contest.margin(), 0.0) : rival->contender.support;
    choice.doubts.near_tie |= support > winner.support - kNearTie;
    usual_is_rival |= is_usual;
  }
  if (winner.dragged && !usual_is_rival) choice.rivals.push_back(usual_);
  choice.doubts.crowded = std::any_of(unheld_.begin(), unheld_.end(), [&](const Contender& other) {
    return differ_clearly(*other.split, *winner.split);
  });
  choice.doubts.tied = real(winner.split->count()) < kSlimShare * real(design_.n()) &&
                       !choice.fit.candidate.depth.exact && rests_on_ties(*winner.split);
  choice.doubts.two_planes = has_second_plane(ranked[0]);
  choice.doubts.bends =
      (bend_won_ && winner.split == usual) || bends_along_fitted_values(*winner.split);
  return choice;
}

}  // namespace

Choice choose_alpha(Stage& whole, Settled usual, const Leads& leads) {
  const Depth& depth = usual.candidate.depth;
  const bool proven = depth.exact && (depth.kept - whole.design().p() > kFewSpareRows ||
                                      depth.kept == whole.design().n());
  if (proven || !usual.candidate.settled()) return {std::move(usual)};
  return Chooser(whole, std::move(usual)).choose(leads);
}

}  // namespace lstkern
