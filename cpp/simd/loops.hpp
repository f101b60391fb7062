// The hot loops, compiled once for each instruction set and chosen at run time.
//
// Their translation units use no template or inline function of Eigen or the standard library:
// the linker would merge the copies, and could put AVX2 code on the portable path.
#pragma once

#include <cstdint>

namespace lstkern {

using Index = std::int64_t;
using Row = std::int32_t;
using Word = std::uint64_t;

// Loops work on whole packs of kLanes doubles, so every array of doubles has room for kLanes
// more than its count, and every matrix is row-major with a `width` that kLanes divides.
constexpr Index kLanes = 4;

// Rows that `solved_squares` takes at a time.
constexpr Index kSolvedRows = 4 * kLanes;

// The caller's arrays. Strides are in bytes.
struct Arrays {
  const char* x;
  Index row_stride, column_stride;
  bool single_precision;
  const char* y;
  Index y_stride;
  const double* root_weights;  // null without weights
  bool intercept;
};

// How to turn the caller's rows into rows [1, (x - shift) * gain, (y - shift) * gain, 0...].
struct PackPlan : Arrays {
  const Index* column_offsets;  // in bytes
  Index columns;
  bool contiguous;  // the columns of a row are adjacent
  double weight_gain;
  const double* shifts;  // columns + 1 each, the response last
  const double* gains;
  Index width;
};

struct RankPair {
  double at, next;
};

struct Band {
  Index below, inside;
};

struct Kept {
  Index count;
  double sum_of_squares;
};

struct Moments {
  double sum, squares, product;
};

struct Loops {
  const char* name;

  // Packs rows[0 .. count), or first .. first + count if `rows` is null. False if a packed value
  // may be non-finite.
  bool (*pack)(const PackPlan& plan, const Row* rows, Index first, Index count, double* out);

  // out = rows * coefficients, with infinity in place of NaN.
  void (*dot_rows)(const double* rows, Index count, Index width, const double* coefficients,
                   double* out);

  // Adds sign * row' * row to the upper triangle of `gram`, for each picked row.
  void (*add_outer)(const double* rows, const Row* picks, Index count, Index width, double sign,
                    double* gram);

  // Row i of `out` is the first `size` entries of picked row i, times a matrix of that many rows.
  // It writes whole packs of rows.
  void (*multiply_rows)(const double* rows, const Row* picks, Index count, Index width, Index size,
                        const double* matrix, Index matrix_width, double* out);

  // Sets each picked row of `out` to that of `rows`, times its entry of `scales`.
  void (*scale_rows)(const double* rows, const Row* picks, Index count, Index width,
                     const double* scales, double* out);

  void (*add_scaled)(double* target, const double* source, double factor, Index width);

  void (*deviations)(const double* values, Index count, double center, double* out);

  // The values of rank `rank` and `rank + 1`, from 0, by quickselect. `left` may be `values`.
  RankPair (*select)(const double* values, Index count, Index rank, double* left, double* right);

  // By quicksort. `left` and `right` are room to work in.
  void (*sort)(double* values, Index count, double* left, double* right);

  // Copies the values in [low, high] to `out`, and counts those below.
  Band (*band)(const double* values, Index count, double low, double high, double* out);

  // Sets bit i where |values[i] - center| <= cutoff.
  Kept (*mask)(const double* values, Index count, double center, double cutoff, Word* words);

  // Rows first .. last of the upper Cholesky factor. A row whose pivot is at most `threshold`
  // times its diagonal entry of `gram` is zeroed. Returns the least such ratio.
  double (*cholesky)(const double* gram, Index first, Index last, Index width, double threshold,
                     double* factor);

  // Rank-one changes to the first `size` rows of an upper factor. Both consume `row`. A downdate
  // that would lose most digits of a pivot returns false and leaves the factor spoiled.
  void (*update)(double* factor, Index size, Index width, double* row);
  bool (*downdate)(double* factor, Index size, Index width, double* row);

  // The squared length of x with R'x = row, for up to kSolvedRows picked rows, with infinity in
  // place of NaN. R is the first `size` rows of `factor`. `block` takes width * kSolvedRows values.
  void (*solved_squares)(const double* rows, const Row* picks, Index count, Index width,
                         const double* factor, const double* inverse_pivots, Index size,
                         double* block, double* out);

  double (*dot)(const double* a, const double* b, Index width);

  // The sums of weights * values, of weights * values^2 and of others * values.
  Moments (*moments)(const double* values, const double* weights, const double* others,
                     Index width);

  // target += factor * (values - center) * weights
  void (*add_centred)(double* target, const double* values, double center, double factor,
                      const double* weights, Index width);

  // In place, and right to 13 digits. Logarithms are of values from 1 on. Both hold
  // what they take, or give, between 1e-300 and 1e300.
  void (*take_logs)(double* values, Index count);
  void (*take_exponentials)(double* values, Index count);
};

// Defined as constexpr, or filling a table might run its instruction set when the module loads.
extern const Loops kPortableLoops;
extern const Loops kAvx2Loops;
extern const Loops kAvx512Loops;

// The fastest loops that the processor runs, unless LSTKERN_ISA says otherwise.
const Loops& loops();

// Quickselect's guard against bad pivots: O(n log n) on any input. Reorders `values`.
RankPair select_by_heap(double* values, Index count, Index rank, double above);

}  // namespace lstkern
