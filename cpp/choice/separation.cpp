#include "choice/separation.hpp"

namespace lstkern {
namespace {

// The first stretch begins here, at about kNarrow deviations, and each ends this many times as far.
constexpr double kNearest = 2.8, kStretch = 1.6;
// A tail puts more than this share of what is left into each stretch. Cauchy's puts three eighths.
constexpr double kThinning = 0.2;
// A tail that spans many decades puts less, but over this share, and it has no valley: no stretch
// holds less than this part of what a farther one does.
constexpr double kLeastThinning = 0.03, kValley = 0.3;

// The most of the ascending distances that one stretch holds.
double fullest_stretch(const double* first, const double* end) {
  Index most = 0;
  for (const double* past = first; first < end; ++first) {
    while (past < end && *past / kStretch <= *first) ++past;
    most = std::max<Index>(most, past - first);
  }
  return real(most);
}

}  // namespace

bool is_group(Vector distances) {
  distances = sorted(std::move(distances));
  const double *first = distances.data(), *end = first + distances.size();
  return fullest_stretch(first, end) > kGroupShare * real(end - first);
}

double separating_distance(Vector distances, bool needs_valley, int leaning) {
  drop_if(distances, [](double distance) { return distance <= kNearest; });
  distances = sorted(std::move(distances));
  const double *first = distances.data(), *past = first, *end = first + distances.size();
  const auto holds_at_most = [&](double count) {
    return real(past - first) <= std::max(count + leaning * kDoubt * std::sqrt(count), 0.0);
  };
  double near = kNearest;
  for (; first < end; near = *first++) {  // its share falls only as its near end passes a row
    while (past < end && *past / kStretch <= near) ++past;
    const double left = real(end - first);
    if (!holds_at_most(kThinning * left)) continue;
    if (!needs_valley || holds_at_most(kLeastThinning * left)) break;
    if (holds_at_most(kValley * fullest_stretch(past, end))) break;
  }
  // Rows within the stretch get the benefit of the doubt, and so may bring back those that follow
  // them gradually. Before a clear gap or a group, only its nearer half does.
  const bool is_clear =
      real(past - first) < kLeastThinning * real(end - first) || is_group(Vector(past, end));
  return near * (is_clear ? std::sqrt(kStretch) : kStretch);
}

// A wrong spread fills a valley, so one is asked for only once the spread has settled without.
std::optional<bool> fit_unseparated(Student& student, Mask rows, int leaning) {
  const Index n = rows.n();
  bool is_close = false, needs_valley = false;
  Vector distances(n);
  const auto unseparated = [&](int toward) {
    const double limit = separating_distance(distances, needs_valley, toward);
    return Mask::where(n, [&](Index i) { return student.rows().has(i) || distances[i] <= limit; });
  };
  for (int round = 0; round < kMostRounds && !(rows == student.rows()); ++round) {
    if (!student.fit(rows)) return {};
    if (rows.count() == n) break;
    for (Index i = 0; i < n; ++i)
      distances[i] = std::min(kLargest, std::abs(student.residuals()[i]) / student.scale(i));
    needs_valley = needs_valley || unseparated(leaning) == rows;
    rows = unseparated(leaning);
    // Fewer rows cannot move the fit by a standard error, nor a smaller share the scale.
    const Index in_doubt = unseparated(-1).count() - unseparated(1).count();
    is_close |= real(in_doubt) > std::max(std::sqrt(real(n)) / kPlausible, kTailShare * real(n));
  }
  return is_close;
}

}  // namespace lstkern
