#include "choice/proposal.hpp"

#include "choice/misfit.hpp"
#include "choice/separation.hpp"
#include "choice/splitter.hpp"
#include "screen/gaps.hpp"

namespace lstkern {
namespace {

// With fewer spare rows than this the lowest Q is mostly luck, and a split that keeps more is
// preferred. Each further one adds a nat to what that split must save, up to odds of 13 to 1.
constexpr double kLuckySpareRows = 7, kMostMargin = 2.6;
// Trimming bears the burden of proof, so a spread that explains every row starts this far ahead.
constexpr double kSpreadBenefit = 2;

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
  const Vector trimmed = best.split.distances(all.kept().without(best.split.kept()));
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

}  // namespace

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

}  // namespace lstkern
