#include "kernel/scaling.hpp"

#include "kernel/select.hpp"

namespace lstkern {
namespace {

// Keeps a unit and its reciprocal finite.
double usable_unit(double size) { return std::clamp(size, 1e-300, 1e300); }

// Of the plane with these slopes through the columns' shifts. Its terms may cancel, so the rounding
// of each product and sum is carried along: long double is no wider than double on every platform.
double intercept_through_shifts(const std::vector<ColumnScale>& columns, const double* slopes) {
  double sum = columns.back().shift, lost = 0;
  for (std::size_t j = 0; j + 1 < columns.size(); ++j) {
    const double term = -slopes[j] * columns[j].shift, next = sum + term, added = next - sum;
    lost +=
        std::fma(-slopes[j], columns[j].shift, -term) + ((sum - (next - added)) + (term - added));
    sum = next;
  }
  return sum + lost;
}

// The distances from the centre that are not zero, from the survey or else from all rows.
Vector departures(const Source& source, Index column, double center, const double* survey,
                  Index size) {
  Vector found;
  for (Index i = 0; i < size; ++i) {
    if (survey[i] != center) found.push_back(std::abs(survey[i] - center));
  }
  if (!found.empty() || size == source.n) return found;
  for (Index i = 0; i < source.n && static_cast<Index>(found.size()) < size; ++i) {
    const double value = source.finite_value(i, column);
    if (value != center) found.push_back(std::abs(value - center));
  }
  return found;
}

ColumnScale measure(const Source& source, Index column, const double* survey, Index size,
                    Selector& selector) {
  ColumnScale scale;
  const RankPair middle = selector.select(survey, size, (size - 1) / 2);
  const double upper = size % 2 ? middle.at : middle.next;
  for (const double candidate : {middle.at, upper}) {
    if (!scale.sparse && 2 * std::count(survey, survey + size, candidate) >= size) {
      scale.sparse = true;
      scale.mode = candidate;
    }
  }
  if (source.intercept) scale.center = scale.sparse ? scale.mode : middle.at / 2 + upper / 2;
  scale.shift = scale.center;
  if (!scale.sparse || scale.mode != scale.center) {
    scale.spread = selector.median(survey, size, scale.center);
    scale.unit = usable_unit(scale.spread);
    return scale;
  }
  const Vector sizes = sorted(departures(source, column, scale.center, survey, size));
  if (sizes.empty()) return scale;
  scale.unit = usable_unit(std::min(sizes[(sizes.size() - 1) / 2], 1e12 * sizes.front()));
  // The response's spread sets the tolerance of an exact fit, which no outlier may widen.
  if (column == source.predictors()) scale.spread = sizes.front();
  return scale;
}

}  // namespace

Rows survey_rows(const Source& source) {
  return stratified_rows(source.n, std::max<Index>(600, 4 * source.p()));
}

Scaling::Scaling(const Source& source, bool standardise, Team& team)
    : intercept(source.intercept), standardised(standardise) {
  const Rows rows = survey_rows(source);
  const auto size = static_cast<Index>(rows.size());
  constexpr Index kColumnsPerTask = 8;
  const Index count = source.predictors() + 1;
  columns.resize(count);
  team.run(divide_up(count, kColumnsPerTask), [&](Index task, int) {
    Selector selector(team);
    Buffer survey(size);
    const Index end = std::min(count, (task + 1) * kColumnsPerTask);
    for (Index j = task * kColumnsPerTask; j < end; ++j) {
      team.watch().check();
      for (Index i = 0; i < size; ++i) survey[i] = source.finite_value(rows[i], j);
      columns[j] = measure(source, j, survey.data(), size, selector);
      if (standardise) continue;
      columns[j].shift = 0;
      columns[j].unit = 1;
    }
  });
  if (source.root_weights) {
    Buffer survey(size);
    for (Index i = 0; i < size; ++i) survey[i] = source.root_weights[source.caller_row(rows[i])];
    weight_unit = Selector(team).median(survey.data(), size);
    if (!standardise) weight_unit = std::ldexp(1.0, std::ilogb(weight_unit));  // rounds nothing
  }
}

bool Scaling::underflows(const double* params) const {
  const Vector converted = to_caller(params);
  for (std::size_t j = intercept; j < converted.size(); ++j) {
    if (std::abs(params[j]) > 1e-9 && std::abs(converted[j]) < 1e-312) return true;
  }
  return false;
}

Vector Scaling::to_working(const double* params) const {
  const ColumnScale& response = columns.back();
  Vector result(columns.size() - 1 + intercept);
  for (std::size_t j = 0; j + 1 < columns.size(); ++j) {
    result[j + intercept] = params[j + intercept] * columns[j].unit / response.unit;
  }
  if (intercept)
    result[0] = (params[0] - intercept_through_shifts(columns, params + 1)) / response.unit;
  return result;
}

Vector Scaling::to_caller(const double* params) const {
  const ColumnScale& response = columns.back();
  Vector result(columns.size() - 1 + intercept);
  for (std::size_t j = 0; j + 1 < columns.size(); ++j) {
    result[j + intercept] = params[j + intercept] * response.unit / columns[j].unit;
  }
  if (intercept) {
    result[0] = intercept_through_shifts(columns, result.data() + 1) + params[0] * response.unit;
  }
  return result;
}

}  // namespace lstkern
