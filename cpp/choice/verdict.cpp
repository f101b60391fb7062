#include "choice/verdict.hpp"

#include "choice/far_rows.hpp"
#include "choice/misfit.hpp"
#include "choice/separation.hpp"
#include "choice/settling.hpp"
#include "choice/splitter.hpp"
#include "choice/ties.hpp"

namespace lstkern {
namespace {

// Kept rows have full weight, so the spread levels off: below this share of the median one, and
// above this quantile.
constexpr double kFloor = 0.6, kCapShare = 0.85;
// This many rows tell a share of outliers to 1.5%, and make the proposal.
constexpr Index kSampleRows = 1000;
// With fewer spare rows than this the lowest Q is mostly luck, and a split that keeps more is
// preferred. Each further one adds a nat to what that split must save, up to odds of 13 to 1.
constexpr double kLuckySpareRows = 7, kMostMargin = 2.6;
// Trimming bears the burden of proof, so a spread that explains every row starts this far ahead.
constexpr double kSpreadBenefit = 2;

// The split that makes all responses most probable. It proposes a tight plane, and decides nothing.
struct Proposal {
  Split split;
  Cost cost;
  double support;          // in nats, beside the usual split
  bool is_smooth = false;  // its residuals follow their neighbours'
};

double margin_to_keep_more(const Split& usual) {
  // Luck needs a choice of rows, and trimming one out of several spare ones leaves little.
  if (usual.count() == usual.design().n() - 1 && usual.spare_rows() >= kFewRows) return 0.5;
  return std::clamp(real(usual.spare_rows()) - kLuckySpareRows, -kClear, kMostMargin);
}

// A spread or a misfit can explain trimmed rows that lead away from the bulk, but not one far
// group.
void add_explanations(std::vector<Proposal>& proposals, const Split& all, Judge& judge) {
  const Proposal best = proposals.front();
  const Design& design = all.design();
  const Vector trimmed = best.split.distances(best.split.trimmed());
  const auto has_tail = [&](double least_gap) {
    const double edge = edge_before_gap(best.split.distances(all.kept()), least_gap);
    const auto count =
        std::count_if(trimmed.begin(), trimmed.end(), [=](double r) { return r <= edge; });
    return real(count) > 1 + kWide * kTailShare * real(design.n());
  };
  const double to_beat = best.support + best.cost.nats;
  if (design.n() - best.split.count() > kFewRows && (!is_group(trimmed) || has_tail(0))) {
    // Rows of wide noise in every column would pass for a spread that grows to both sides.
    Student student(all, std::sqrt(judge.least_variance()), true);
    if (student.fit(all.kept()) && student.model(1))
      proposals.push_back({all, {}, to_beat - student.cost() + kSpreadBenefit});
  }
  const auto smooth =
      !trimmed.empty() && has_tail(kWideGap) ? smooth_split(all, judge) : std::nullopt;
  if (smooth && smooth->first.count() >= best.split.count())
    proposals.push_back({smooth->first, {}, to_beat - smooth->second - kClear, true});
}

void rank(std::vector<Proposal>& proposals) {
  drop_if(proposals, [](const Proposal& each) { return !(each.support > -kInfinity); });
  std::stable_sort(proposals.begin(), proposals.end(),
                   [](const Proposal& a, const Proposal& b) { return a.support > b.support; });
}

// The best one, and then the best with a clearly different plane unless that is clearly worse. None
// if the `kept` rows of the sample have no finite cost. The sample may be the whole stage itself.
std::vector<Proposal> propose(Stage& whole, Stage& sample, const Mask& kept, double rounding) {
  const Design& design = sample.design();
  const Index n = design.n();
  const bool is_whole = &sample == &whole;
  Job& job = whole.job();
  // A bare majority of the whole can be two standard errors short of one in a sample.
  const Index fewest = std::min(n, std::max({sample.rule().min_kept, n / 2 + 1, design.p() + 1}));
  Splitter splitter(design, sample.stepper(0).fitter,
                    fewest - (is_whole ? 0 : static_cast<Index>(std::sqrt(real(n)))));
  Judge judge(design, is_whole ? design.p() : sample.rank(0), rounding);
  const Split* usual = splitter.add(kept);
  if (!usual) return {};
  std::vector<Proposal> proposals{{*usual, judge.cost(*usual), 0}};
  if (proposals[0].cost.nats == kInfinity) return {};
  splitter.explore(*usual, job.leads(), [&] { return job.late(); });
  // Each readmission can give a curve back one of the pieces that it has lost.
  for (std::size_t cheapest = 0, last = 1; cheapest != last && !job.late();) {
    if ((last = cheapest) > 0) splitter.readmit(splitter.splits()[cheapest]);
    while (proposals.size() < splitter.splits().size()) {
      const Split& split = splitter.splits()[proposals.size()];
      const Cost cost = judge.cost(split);
      const double margin = split.count() < usual->count() ? kClear : margin_to_keep_more(*usual);
      if (cost.nats < proposals[cheapest].cost.nats) cheapest = proposals.size();
      proposals.push_back({split, cost, proposals[0].cost.nats - cost.nats - margin});
    }
  }
  rank(proposals);
  if (const Split* all = splitter.add(Mask::all(n))) add_explanations(proposals, *all, judge);
  rank(proposals);

  std::vector<Proposal> found;
  for (Proposal& each : proposals) {
    if (!found.empty()) {
      if (found.size() > 1 || each.support < found[0].support - kClear) break;
      const double variance = std::max(judge.variance(each.split), judge.variance(found[0].split));
      if (!(square(each.split.distance_to(found[0].split)) > variance)) continue;
    }
    // Only all rows can tell whether a slim majority of the sample is one.
    const bool is_sure = is_whole || !each.split.is_slim() || each.split.kept() == kept;
    if (is_sure || each.split.rows_in(whole.design()).count() >= whole.rule().min_kept)
      found.push_back(std::move(each));
  }
  return found;
}

// At least `size` rows, and enough that half of them fit the parameters well.
Rows sample_of(const Design& whole, Index size) {
  Random random;
  size = std::max(size, 8 * whole.p());
  return 2 * whole.n() > 3 * size ? sample_with_levels(whole, random, size)
                                  : Mask::all(whole.n()).rows();
}

struct Judgement {
  Split split;
  SpreadModel model;
  double cutoff;
  bool is_close;
};

// Student's regression of the rows that are not gross keeps those within kPlausible scales.
std::optional<Judgement> judge(const Design& design, const Proposal& proposal, double rounding,
                               int leaning = 0) {
  const std::optional<Split> bulk = Split::of(design, proposal.split.rows_in(design));
  if (!bulk) return {};
  Student student(*bulk, rounding);
  std::optional<bool> is_close = true;
  if (!proposal.cost.own_plane.is_apart || leaning < 0) {
    is_close = fit_unseparated(student, bulk->kept(), leaning);
  } else if (!student.fit(bulk->kept())) {
    return {};
  }
  if (!is_close) return {};
  const double typical = student.scale_quantile(0.5), unit = typical * std::hypot(1, kFloor);
  const double cap = std::min(student.scale_quantile(kCapShare), kWildGap * typical);
  const double reach = kPlausible * (1 + 2 / student.spare_rows());  // few rows know little
  const auto levelled = [&](double scale) {
    return std::sqrt(square(std::min(scale, cap) / typical) + square(kFloor)) * typical / unit;
  };
  const auto is_kept = [&](Index i) {
    return student.rows().has(i) &&
           std::abs(student.residuals()[i]) <= reach * typical * levelled(student.scale(i));
  };
  std::optional<Split> split = Split::of(design, Mask::where(design.n(), is_kept));
  if (!split) return {};
  // Least squares knows the plane less well than the quiet rows do, and the spread allows for that.
  const double error = split->distance_to(student.residuals()) / typical,
               growth = std::hypot(1, error);
  SpreadModel model = student.model(unit * growth);
  model.floor = std::hypot(levelled(0), error) / growth;
  model.cap = std::hypot(levelled(cap), error) / growth;
  return Judgement{std::move(*split), model ? std::move(model) : SpreadModel(),
                   reach * typical * growth, *is_close};
}

// Whether a sample's verdict serves all rows: so few lie near any cut-off that its noise is lost.
bool serves(const Judgement& verdict, const double* residuals, Index n) {
  const double reach = kWide * std::sqrt(verdict.split.variance());
  const Mask tail = rows_within(residuals, n, 2 * reach).without(rows_within(residuals, n, reach));
  return !verdict.model && !verdict.split.is_slim() && real(tail.count()) <= kTailShare * real(n);
}

// Whether the trimmed rows' own plane may hold the majority. `kept` of all n rows scale its counts.
bool has_second_plane(const Proposal& proposal, Index kept, Index n) {
  const OwnPlane& plane = proposal.cost.own_plane;
  if (plane.own_rows == 0 || kept == n) return false;
  const Index sampled = proposal.split.count(), size = proposal.split.design().n();
  const double bulk = plane.bulk_rows * real(kept) / real(sampled);
  const double others = plane.own_rows * real(n - kept) / real(size - sampled);
  return bulk - others < std::sqrt(kClear * (bulk + others));
}

}  // namespace

bool is_proven_exact(const Settled& fit) {
  const Depth& depth = fit.candidate.depth;
  return depth.exact && depth.kept - static_cast<Index>(fit.candidate.params.size()) > kFewRows;
}

Choice judge_rows(Stage& whole, const Settled& usual) {
  const Design& design = whole.design();
  Job& job = whole.job();
  if (!usual.candidate.settled() || is_proven_exact(usual) || job.late()) return {usual};
  const Mask usually = kept_by(whole, usual, nullptr);
  Evaluator& evaluator = whole.stepper(0).evaluator;
  const double rounding = std::max(
      response_rounding(design), evaluator.rounding_of_typical_row(usual.candidate.params.data()));
  const Rows rows = sample_of(design, kSampleRows);
  const Mask kept =
      Mask::where(static_cast<Index>(rows.size()), [&](Index i) { return usually.has(rows[i]); });
  Stage& sample = kept.n() == design.n() ? whole : job.add_stage(whole, rows);
  const std::vector<Proposal> proposals = propose(whole, sample, kept, rounding);
  if (proposals.empty() || job.late()) return {usual};

  const Proposal& best = proposals[0];
  std::optional<Design> larger;
  std::optional<Judgement> verdict = judge(sample.design(), best, rounding);
  if (verdict && &sample != &whole && !serves(*verdict, evaluator.residuals(), design.n()) &&
      !job.late()) {
    whole.cache_if_affordable();
    const Rows more = sample_of(design, kMostRows);
    if (!design.cached() || static_cast<Index>(more.size()) < design.n())
      larger.emplace(design, more, Design::Use::kResiduals);
    verdict = judge(larger ? *larger : design, best, rounding);
  }
  if (!verdict) return {usual};
  const Split& split = verdict->split;
  // The usual fit stands if it keeps those rows. On a sample, it must not trim harder either.
  const bool is_usual =
      !verdict->model && split.kept() == (&split.design() == &sample.design() ? kept : usually) &&
      (split.design().n() == design.n() || usual.candidate.depth.cutoff >= verdict->cutoff);
  std::optional<Choice> choice =
      is_usual ? Choice{usual} : settle(whole, split, verdict->model, verdict->cutoff);
  if (!choice) return {usual};
  Doubts& doubts = choice->doubts;
  doubts.far_cells = !best.is_smooth && is_pulled_by_far_cells(split, false);
  doubts.misfit = best.is_smooth;
  doubts.bends = best.is_smooth || bends_along_fitted_values(split);
  doubts.two_planes = has_second_plane(best, choice->fit.candidate.depth.kept, design.n());

  // The other ways in which the decision could have gone. Within a nat, odds of 3 to 1, is a tie.
  const auto offer = [&](const Proposal& proposal, int leaning, bool is_near_tie) {
    if (doubts.near_tie || job.late()) return;
    const auto other = judge(split.design(), proposal, rounding, leaning);
    if (!other || !(split.distance_to(other->split) >
                    kDoubt * std::max(split.standard_error(), other->split.standard_error())))
      return;
    if (auto rival = settle(whole, other->split, {}, other->cutoff)) {
      choice->rivals.assign(1, std::move(rival->fit));
      doubts.near_tie = is_near_tie;
    }
  };
  if (proposals.size() > 1) offer(proposals[1], 0, proposals[1].support > best.support - 1);
  if (verdict->is_close) offer(best, -1, true);
  if (verdict->is_close && !best.cost.own_plane.is_apart) offer(best, 1, true);
  return std::move(*choice);
}

}  // namespace lstkern
