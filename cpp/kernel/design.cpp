#include "kernel/design.hpp"

#include <array>
#include <numeric>

namespace lstkern {
namespace {

// Designs within either limit are cached.
constexpr Index kCachedRows = 4096, kCachedDoubles = Index{1} << 19;
// A copy of 32 MB is small beside the memory of any machine.
constexpr Index kAffordableDoubles = Index{1} << 22;
// A segment is worth a thread's while with this many rows, or this many values if the rows are
// wide.
constexpr Index kSegmentRows = 4096, kSegmentDoubles = Index{1} << 17;
// Each segment has a Gram matrix of its own, and these keep them small beside the data.
constexpr Index kRowsPerColumn = 4, kMostSegments = 64;
// A sample gets this many rows of each level, if the level has them.
constexpr Index kRowsPerLevel = 10;

}  // namespace

const Row* consecutive_picks() {
  static const auto picks = [] {
    std::array<Row, kTile> numbers{};
    std::iota(numbers.begin(), numbers.end(), 0);
    return numbers;
  }();
  return picks.data();
}

Design::Design(Source source, Scaling scaling, Team& team, Use use)
    : source_(std::move(source)),
      scaling_(std::move(scaling)),
      team_(team),
      p_(source_.p()),
      width_(padded(p_ + 1)) {
  const Index item = source_.single_precision ? sizeof(float) : sizeof(double);
  bool contiguous = true;
  for (const Index column : source_.columns) {
    const Index offset = column * source_.column_stride;
    contiguous = contiguous && (offsets_.empty() || offset == offsets_.back() + item);
    offsets_.push_back(offset);
  }
  for (const ColumnScale& scale : scaling_.columns) {
    shifts_.push_back(scale.shift);
    gains_.push_back(1 / scale.unit);
  }
  plan_ = {source_,
           offsets_.data(),
           source_.predictors(),
           contiguous,
           1 / scaling_.weight_unit,
           shifts_.data(),
           gains_.data(),
           width_};

  const Index rows_of_work = std::min(kSegmentRows, kSegmentDoubles / width_);
  segment_size_ =
      kTile *
      divide_up(std::max({rows_of_work, kRowsPerColumn * width_, n() / kMostSegments}), kTile);
  prepare_for(use, nullptr, nullptr);
}

Design::Design(const Design& parent, const Rows& rows, Use use)
    : Design(parent.source_.subset(rows), parent.scaling_, parent.team_, Use::kOnePass) {
  ill_conditioned_ = parent.ill_conditioned_;
  prepare_for(use, parent.cached() ? &parent : nullptr, rows.data());
}

Rows sample_with_levels(const Design& design, Random& random, Index size) {
  Rows rows = stratified_rows(design.n(), size, random);
  for (const Level& level : design.levels()) {
    if (level.size * size >= 2 * kRowsPerLevel * design.n()) continue;
    const auto listed = static_cast<Index>(level.rows.size());
    for (const Row k : stratified_rows(listed, kRowsPerLevel, random)) {
      rows.push_back(level.rows[k]);
    }
  }
  if (static_cast<Index>(rows.size()) > size) {
    std::sort(rows.begin(), rows.end());
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  }
  return rows;
}

void Design::prepare_for(Use use, const Design* cached_parent, const Row* rows) {
  if (use == Use::kOnePass) return;
  if (use == Use::kResiduals || n() <= kCachedRows || n() * width_ <= kCachedDoubles) {
    fill_cache(cached_parent, rows);
  }
  if (use == Use::kSearch) levels_ = find_levels(source_, scaling_, team_);
}

void Design::fill_cache(const Design* cached_parent, const Row* rows) {
  Buffer cache(n() * width_);
  cache.prefer_large_pages();
  team_.run(segments(), [&](Index segment, int) {
    const Index end = std::min(n(), (segment + 1) * segment_size_);
    for (Index i = segment * segment_size_; cached_parent && i < end; ++i) {
      std::copy_n(cached_parent->cache_.data() + rows[i] * width_, width_,
                  cache.data() + i * width_);
    }
    for (Index first = segment * segment_size_; !cached_parent && first < end; first += kTile) {
      pack(source_.rows ? source_.rows + first : nullptr, first, std::min(kTile, end - first),
           cache.data() + first * width_);
    }
  });
  cache_ = std::move(cache);
}

void Design::cache_if_affordable() {
  if (!cached() && n() * width_ <= kAffordableDoubles) fill_cache(nullptr, nullptr);
}

// The only reader of whole rows, so checking here spares large data a pass of its own.
void Design::pack(const Row* rows, Index first, Index count, double* out) const {
  if (loops().pack(plan_, rows, first, count, out)) return;
  Source caller = source_;
  caller.rows = nullptr;
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j <= caller.predictors(); ++j) {
      caller.finite_value(rows ? rows[i] : first + i, j);
    }
  }
}

void Design::scale_rows(const Design& parent, const Mask& rows, const double* scales) {
  team_.run(segments(), [&](Index segment, int) {
    visit_segment(rows, segment, [&](const Tile& tile) {
      for (Index i = 0; !parent.cached() && i < tile.count; ++i)
        pack(nullptr, source_.caller_row(tile.picks[i]), 1, &cache_[tile.picks[i] * width_]);
      loops().scale_rows((parent.cached() ? parent.cache_ : cache_).data(), tile.picks, tile.count,
                         width_, scales, cache_.data());
    });
  });
}

const double* Design::row(Index row, Buffer& scratch) const {
  if (cached()) return cache_.data() + row * width_;
  pack(nullptr, source_.caller_row(row), 1, scratch.reserve(width_));
  return scratch.data();
}

Tile Design::tile(const Row* rows, Index count, Buffer& scratch) const {
  if (cached()) return {cache_.data(), rows, rows, count};
  Row caller_rows[kTile];
  if (source_.rows) {
    for (Index i = 0; i < count; ++i) caller_rows[i] = source_.rows[rows[i]];
  }
  pack(source_.rows ? caller_rows : rows, 0, count, scratch.reserve(kTile * width_));
  return {scratch.data(), consecutive_picks(), rows, count};
}

void Design::multiply(const double* coefficients, double* out) const {
  const bool is_centred = scaling_.standardised && source_.intercept && !source_.root_weights;
  Mask outer(!cached() && is_centred && !is_read_.exchange(true) ? n() : 0);
  team_.run(segments(), [&](Index segment, int) {
    const Index start = segment * segment_size_, end = std::min(n(), start + segment_size_);
    if (cached()) {
      return loops().dot_rows(cache_.data() + start * width_, end - start, width_, coefficients,
                              out + start);
    }
    // Short bursts of reading let memory work while the products are formed.
    constexpr Index kBurst = 32;
    Buffer packed(kBurst * width_);
    Mask inner(kBurst * width_);
    for (Index first = start; first < end; first += kBurst) {
      if (first % (32 * kTile) == 0) team_.watch().check();
      const Index count = std::min(kBurst, end - first);
      pack(source_.rows ? source_.rows + first : nullptr, first, count, packed.data());
      loops().dot_rows(packed.data(), count, width_, coefficients, out + first);
      if (outer.n() == 0) continue;
      for (Index i = 0; i < count; ++i) packed[i * width_ + p_] = 0;  // the response
      loops().mask(packed.data(), count * width_, 0, kOuterMads, inner.words());
      inner.invert();
      inner.for_each([&](Index cell) {
        if (cell < count * width_) outer.set(first + cell / width_);
      });
    }
  });
  if (outer.n()) outer_rows_ = std::move(outer);
}

Buffer Design::fitted_values(const double* params) const {
  Buffer coefficients(width()), values(n());
  fitted_coefficients(params, coefficients.data());
  multiply(coefficients.data(), values.data());
  return values;
}

Buffer Design::residuals(const double* params) const {
  Buffer coefficients(width()), values(n());
  residual_coefficients(params, coefficients.data());
  multiply(coefficients.data(), values.data());
  return values;
}

void Design::residual_coefficients(const double* params, double* coefficients) const {
  for (Index j = 0; j < p_; ++j) coefficients[j] = -params[j];
  std::fill(coefficients + p_, coefficients + width_, 0.0);
  coefficients[p_] = 1;
}

void Design::fitted_coefficients(const double* params, double* coefficients) const {
  std::copy_n(params, p_, coefficients);
  std::fill(coefficients + p_, coefficients + width_, 0.0);
}

}  // namespace lstkern
