#include "kernel/spread.hpp"

#include "kernel/select.hpp"

namespace lstkern {

bool SpreadModel::is_fenced_off(const Source& source, Index row) const {
  return std::any_of(fences.begin(), fences.end(), [&](const Fence& fence) {
    return std::abs(source.caller_value(row, fence.column) - fence.center) > fence.reach;
  });
}

Buffer SpreadModel::of_rows(const Source& source, Team& team) const {
  Buffer spread(source.n);
  spread.prefer_large_pages();
  team.run(divide_up(source.n, kChunk), [&](Index chunk, int) {
    team.watch().check();
    for (Index i = chunk * kChunk; i < std::min(source.n, (chunk + 1) * kChunk); ++i) {
      double sum = constant;
      for (const SpreadTerm& term : terms) {
        sum += term.slope * term.at(source.caller_value(i, term.column));
      }
      spread[i] = is_fenced_off(source, i)
                      ? 0
                      : std::min(std::sqrt(std::exp(2 * sum) + floor * floor), cap);
    }
  });
  return spread;
}

}  // namespace lstkern
