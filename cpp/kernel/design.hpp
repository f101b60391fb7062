// The rows [W y] in working coordinates. A small design is packed once; a large one is packed a
// tile at a time on every pass, so that the caller's X is never copied.
#pragma once

#include "kernel/levels.hpp"
#include "kernel/mask.hpp"
#include "kernel/scaling.hpp"

namespace lstkern {

// Rows are handled this many at a time: row i of a tile starts at rows + picks[i] * width.
constexpr Index kTile = 128;

// Few Gaussian values lie this many MADs from their median, and the screen needs no nearer ones.
constexpr double kOuterMads = 5;

struct Tile {
  const double* rows;
  const Row* picks;
  const Row* numbers;  // of the rows in the design
  Index count;
};

// The picks of a tile whose rows are adjacent.
const Row* consecutive_picks();

class Design {
 public:
  // Only a search needs the levels. For residuals the rows are always cached, and for one pass
  // never.
  enum class Use { kSearch, kResiduals, kOnePass };
  Design(Source source, Scaling scaling, Team& team, Use use = Use::kSearch);
  // Some rows of `parent`, in its coordinates.
  Design(const Design& parent, const Rows& rows, Use use = Use::kSearch);
  Design(const Design&) = delete;

  Index n() const { return source_.n; }
  Index p() const { return p_; }
  Index width() const { return width_; }
  bool cached() const { return cache_.data() != nullptr; }
  const Source& source() const { return source_; }
  const Scaling& scaling() const { return scaling_; }
  const std::vector<Level>& levels() const { return levels_; }
  Team& team() const { return team_; }

  // For a row that a strategy names.
  Index checked_row(Index row) const {
    if (row >= 0 && row < n()) return row;
    throw InputError("row " + std::to_string(row) + " is outside the problem's " +
                     std::to_string(n()) + " rows");
  }

  // Whether the columns are so nearly collinear that only QR can tell their rank.
  bool ill_conditioned() const { return ill_conditioned_; }
  void set_ill_conditioned(bool value) { ill_conditioned_ = value; }

  // Packs a design of middling size once, which pays after a few passes.
  void cache_if_affordable();

  // Makes these rows those of `parent` times their scales. This is a cached copy of all its rows.
  void scale_rows(const Design& parent, const Mask& rows, const double* scales);

  // `scratch` backs the result where the design is not cached.
  const double* row(Index row, Buffer& scratch) const;
  Tile tile(const Row* rows, Index count, Buffer& scratch) const;

  // out = [W y] * coefficients, which has width() entries. `out` lies in a Buffer.
  void multiply(const double* coefficients, double* out) const;

  // The rows that have a predictor beyond kOuterMads. Null until a product has read an uncached
  // design, and where its rows are weighted or not centred.
  const Mask* outer_rows() const { return outer_rows_.n() ? &outer_rows_ : nullptr; }

  // y - W * params, and W * params.
  Buffer residuals(const double* params) const;
  Buffer fitted_values(const double* params) const;

  // The coefficients that give y - W * params, or W * params.
  void residual_coefficients(const double* params, double* coefficients) const;
  void fitted_coefficients(const double* params, double* coefficients) const;

  // Sums over rows are formed by segment and added in order. Segments depend on the shape alone,
  // so every number of threads gives the same bits.
  Index segments() const { return divide_up(n(), segment_size_); }

  // Calls visit(tile) for the rows of `mask` in one segment.
  template <class Visit>
  void visit_segment(const Mask& mask, Index segment, Visit&& visit) const {
    Buffer scratch;
    Row rows[kTile];
    Index count = 0;
    const Index end = std::min(n(), (segment + 1) * segment_size_);
    for (Index first = segment * segment_size_; first < end; first += Mask::kWordBits) {
      count += mask.list(first, std::min(end, first + Mask::kWordBits), rows + count);
      if (count > kTile - Mask::kWordBits || (count && first + Mask::kWordBits >= end)) {
        if (!cached() || width_ > 64) team_.watch().check();
        visit(tile(rows, count, scratch));
        count = 0;
      }
    }
  }

  // Sets `total` to what add(tile, sum) adds to `size` zeros over the rows of `mask`. `parts` is
  // room to work in.
  template <class Add>
  void sum_tiles(const Mask& mask, Index size, double* total, Buffer& parts, Add add) const {
    const Index stride = size + 2 * kLanes;  // keeps two threads' sums off one cache line
    parts.reserve((segments() - 1) * stride);
    team_.run(segments(), [&](Index segment, int) {
      double* sum = segment ? &parts[(segment - 1) * stride] : total;
      std::fill_n(sum, size, 0.0);
      visit_segment(mask, segment, [&](const Tile& tile) { add(tile, sum); });
    });
    for (Index k = 0; k + 1 < segments(); ++k)
      loops().add_scaled(total, &parts[k * stride], 1, size);
  }

 private:
  void prepare_for(Use use, const Design* cached_parent, const Row* rows);
  void fill_cache(const Design* cached_parent, const Row* rows);
  void pack(const Row* rows, Index first, Index count, double* out) const;

  Source source_;
  Scaling scaling_;
  Team& team_;
  Index p_, width_, segment_size_ = 0;
  bool ill_conditioned_ = false;
  std::vector<Index> offsets_;
  Vector shifts_, gains_;
  PackPlan plan_{};
  Buffer cache_;
  std::vector<Level> levels_;
  mutable std::atomic<bool> is_read_{false};
  mutable Mask outer_rows_;
};

// `size` random rows, at most n, and on top of them some rows of each rare level.
Rows sample_with_levels(const Design& design, Random& random, Index size);

}  // namespace lstkern
