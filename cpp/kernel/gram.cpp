#include "kernel/gram.hpp"

namespace lstkern {
namespace {

constexpr double kNoPivot = 1e-12;
// Removing rows may cancel this factor of a column's sum of squares before the sums are redone.
constexpr double kMostCancellation = 100;
// From this many rows on threads share a rebuild, which they do not do for an update.
constexpr Index kSharedRebuildFrom = 4096;

double over_pivot(double value, double pivot) { return pivot == 0 ? 0 : value * (1 / pivot); }

// Solves R'x = `vector` in place, whose entries before `first` are 0, and clears those from p on.
void forward_substitute(const double* factor, Index width, Index first, Index p, double* vector) {
  for (Index j = first; j < p; ++j) {
    const double *row = factor + j * width, entry = over_pivot(vector[j], row[j]);
    const Index start = j - j % kLanes;
    loops().add_scaled(vector + start, row + start, -entry, width - start);
    vector[j] = entry;
  }
  std::fill(vector + p, vector + width, 0.0);
}

}  // namespace

void back_substitute(const double* factor, Index width, Index column, double* solution) {
  for (Index j = 0; j < column; ++j) solution[j] = factor[j * width + column];
  for (Index j = column - 1; j >= 0; --j) {
    const double value = over_pivot(solution[j], factor[j * width + j]);
    solution[j] = value;
    for (Index k = j - 1; k >= 0; --k) solution[k] -= value * factor[k * width + j];
  }
}

void apply_inverse(const double* factor, Index width, Index p, double* vector) {
  forward_substitute(factor, width, 0, p, vector);
  for (Index j = p - 1; j >= 0; --j) {
    const double *row = factor + j * width, known = std::exchange(vector[j], 0.0);
    const Index start = j - j % kLanes;
    vector[j] = over_pivot(known - loops().dot(row + start, vector + start, width - start), row[j]);
  }
}

double cholesky(const double* gram, Index width, Index p, double threshold, double* factor,
                Watch& watch) {
  constexpr Index kRowsPerCheck = 64;
  double least = 1;
  for (Index first = 0; first < p; first += kRowsPerCheck) {
    if (first) watch.check();
    const Index last = std::min(p, first + kRowsPerCheck);
    least = std::min(least, loops().cholesky(gram, first, last, width, threshold, factor));
  }
  return least;
}

void sum_gram(const Design& design, const Mask& mask, double* gram, Buffer& parts) {
  const Index width = design.width();
  design.sum_tiles(mask, width * width, gram, parts, [&](const Tile& tile, double* sum) {
    loops().add_outer(tile.rows, tile.picks, tile.count, width, 1, sum);
  });
}

TrimmedGram::TrimmedGram(const Design& design)
    : design_(design),
      p_(design.p()),
      width_(design.width()),
      gram_(width_ * width_),
      factor_(width_ * width_, 0),
      row_(width_),
      peaks_(p_ + 1),
      mask_(design.n()) {}

void TrimmedGram::move_to(const Mask& mask) {
  const bool incremental = valid_ && list_changes(mask);
  valid_ = false;
  if (incremental) {
    accumulate(joining_, 1);
    for (Index j = 0; j <= p_; ++j) peaks_[j] = std::max(peaks_[j], squares_of(j));
    accumulate(leaving_, -1);
  }
  const bool afresh = !incremental || !(cancellation() <= kMostCancellation);
  if (afresh) rebuild(mask);
  if (afresh || !update_factor()) {
    least_pivot_ =
        cholesky(gram_.data(), width_, p_, kNoPivot, factor_.data(), design_.team().watch());
  }
  mask_ = mask;
  valid_ = true;
}

// False if summing afresh is cheaper, or is due because rounding has had long to pile up.
bool TrimmedGram::list_changes(const Mask& mask) {
  Index changes = 0;
  for (Index w = 0; w < mask.word_count(); ++w) {
    changes += count_bits(mask.words()[w] ^ mask_.words()[w]);
  }
  churn_ += changes;
  const Index worthwhile = design_.n() > kSharedRebuildFrom ? count_ / 4 : count_ * 3 / 4;
  if (changes > worthwhile || churn_ > 8 * count_) return false;
  joining_.clear();
  leaving_.clear();
  for (Index w = 0; w < mask.word_count(); ++w) {
    const Word now = mask.words()[w], before = mask_.words()[w];
    for_each_bit(now & ~before, w * Mask::kWordBits, [&](Row row) { joining_.push_back(row); });
    for_each_bit(before & ~now, w * Mask::kWordBits, [&](Row row) { leaving_.push_back(row); });
  }
  count_ += static_cast<Index>(joining_.size()) - static_cast<Index>(leaving_.size());
  return true;
}

void TrimmedGram::accumulate(const Rows& rows, double sign) {
  const auto count = static_cast<Index>(rows.size());
  for (Index first = 0; first < count; first += kTile) {
    if (first) design_.team().watch().check();
    const Tile tile = design_.tile(rows.data() + first, std::min(kTile, count - first), scratch_);
    loops().add_outer(tile.rows, tile.picks, tile.count, width_, sign, gram_.data());
  }
}

void TrimmedGram::rebuild(const Mask& mask) {
  sum_gram(design_, mask, gram_.data(), parts_);
  for (Index j = 0; j <= p_; ++j) peaks_[j] = squares_of(j);
  count_ = mask.count();
  churn_ = 0;
}

double TrimmedGram::cancellation() const {
  double worst = 1;
  for (Index j = 0; j <= p_; ++j) {
    const double now = squares_of(j);
    if (!std::isfinite(now) || (now <= 0 && peaks_[j] > 0)) return kInfinity;
    if (peaks_[j] > worst * now) worst = peaks_[j] / now;
  }
  return worst;
}

// A rank-one change costs about as much as 8 / p of a factorisation.
bool TrimmedGram::update_factor() {
  const auto changes = static_cast<Index>(joining_.size() + leaving_.size());
  if (changes > std::min<Index>(p_ / 8, 32) || least_pivot_ < 1e-6) return false;
  const auto load = [this](Row row) {
    std::copy_n(design_.row(row, scratch_), width_, row_.data());
    return row_.data();
  };
  for (const Row row : joining_) loops().update(factor_.data(), p_, width_, load(row));
  for (const Row row : leaving_) {
    if (!loops().downdate(factor_.data(), p_, width_, load(row))) return false;
  }
  least_pivot_ = 1;
  for (Index j = 0; j < p_; ++j) least_pivot_ = std::min(least_pivot_, unexplained(j));
  return true;
}

bool TrimmedGram::representable() const {
  for (Index j = 0; j <= p_; ++j) {
    const double squares = squares_of(j);
    if (!(squares < 1e280) || (squares != 0 && squares < 1e-280)) return false;
  }
  return true;
}

// The largest variance inflation factor, times what removing rows has cancelled.
bool TrimmedGram::error_growth_below(double limit) const {
  if (least_pivot_ == 0) return false;
  limit /= cancellation();
  double determinant = 1;  // of the correlations; its reciprocal bounds every such factor
  for (Index j = 0; j < p_; ++j) determinant *= unexplained(j);
  if (determinant * limit > 1) return true;
  Buffer row(width_);
  for (Index j = 0; j < p_; ++j) {
    if (j % 64 == 63) design_.team().watch().check();
    row.fill(0);
    row[j] = 1;
    forward_substitute(factor(), width_, j, p_, row.data());
    const double squares = loops().dot(row.data(), row.data(), width_);
    if (!(squares * squares_of(j) < limit)) return false;
  }
  return true;
}

}  // namespace lstkern
