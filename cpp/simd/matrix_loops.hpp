// Loops over packed rows: residuals, the Gram matrix and its factor. Include a pack_*.hpp first.
#pragma once

#include "simd/order_loops.hpp"

namespace lstkern {
namespace {

// Width 0 stands for any width.
template <Index Width>
void dot_rows_of(const double* rows, Index count, Index any_width, const double* coefficients,
                 double* out) {
  const Index width = Width ? Width : any_width;
  const auto four = [&](const double* a, const double* b, const double* c, const double* d) {
    Pack factor = load(coefficients);
    Pack sum_a = load(a) * factor, sum_b = load(b) * factor;
    Pack sum_c = load(c) * factor, sum_d = load(d) * factor;
    for (Index j = kLanes; j < width; j += kLanes) {
      factor = load(coefficients + j);
      sum_a = multiply_add(load(a + j), factor, sum_a);
      sum_b = multiply_add(load(b + j), factor, sum_b);
      sum_c = multiply_add(load(c + j), factor, sum_c);
      sum_d = multiply_add(load(d + j), factor, sum_d);
    }
    return smaller(sums(sum_a, sum_b, sum_c, sum_d), splat(kFar));
  };
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes, rows += kLanes * width) {
    store(out + i, four(rows, rows + width, rows + 2 * width, rows + 3 * width));
  }
  if (i < count) {
    const double* last = rows + (count - i - 1) * width;
    store(out + i, four(rows, count - i > 1 ? rows + width : last, last, last));
  }
}

void dot_rows(const double* rows, Index count, Index width, const double* coefficients,
              double* out) {
  const auto loop = width == 4    ? dot_rows_of<4>
                    : width == 8  ? dot_rows_of<8>
                    : width == 12 ? dot_rows_of<12>
                                  : dot_rows_of<0>;
  loop(rows, count, width, coefficients, out);
}

// The columns that a block of the Gram matrix can sum in registers.
constexpr Index kBlock = 3 * kLanes;
// The rows of a whole tile, and the width up to which copying their blocks gains nothing.
constexpr Index kMostCopied = 128, kCachedWidth = 4 * kBlock;

// A block of kLanes rows and Packs * kLanes columns of the Gram matrix. If Copied, the columns are
// read from `copy`, which has kBlock of them per picked row.
template <int Packs, bool Copied = false>
void add_outer_block(const double* rows, const Row* picks, Index count, Index width, Index top,
                     Index left, double sign, double* gram, const double* copy = nullptr) {
  Pack sum[kLanes][Packs];
#pragma GCC unroll 12
  for (int i = 0; i < kLanes * Packs; ++i) sum[i / Packs][i % Packs] = splat(0);
  for (Index pick = 0; pick < count; ++pick) {
    const double* row = rows + picks[pick] * width;
    const double* columns = Copied ? copy + pick * kBlock : row + left;
    if (Copied) prefetch(row + top, 2 * kLanes * sizeof(double));
    Pack across[Packs];
    for (int k = 0; k < Packs; ++k) across[k] = load(columns + k * kLanes);
    for (int i = 0; i < kLanes; ++i) {
      const Pack down = splat(row[top + i]);
      for (int k = 0; k < Packs; ++k) sum[i][k] = multiply_add(down, across[k], sum[i][k]);
    }
  }
#pragma GCC unroll 4
  for (int i = 0; i < kLanes; ++i) {
    for (int k = 0; k < Packs; ++k) {
      double* entry = gram + (top + i) * width + left + k * kLanes;
      store(entry, multiply_add(sum[i][k], splat(sign), load(entry)));
    }
  }
}

// The blocks of kLanes rows of the Gram matrix, from the diagonal to column `end`.
void add_strip(const double* rows, const Row* picks, Index count, Index width, Index top, Index end,
               double sign, double* gram) {
  for (Index left = top; left < end;) {
    const Index remaining = (end - left) / kLanes;
    // A block of one pack waits on its own sums, so four packs go as two and two.
    const Index packs = remaining == 4 ? 2 : remaining < 3 ? remaining : 3;
    const auto block = packs == 3   ? add_outer_block<3>
                       : packs == 2 ? add_outer_block<2>
                                    : add_outer_block<1>;
    block(rows, picks, count, width, top, left, sign, gram, nullptr);
    left += packs * kLanes;
  }
}

struct PackStrip {
  static constexpr Index kRows = kLanes;

  static void add(const double* rows, const Row* picks, Index count, Index width, Index top,
                  double sign, double* gram) {
    add_strip(rows, picks, count, width, top, width, sign, gram);
  }
};

// Wide rows overflow the first-level cache, so each block of their last columns is copied into it,
// and serves all the strips above it.
void add_outer(const double* rows, const Row* picks, Index count, Index width, double sign,
               double* gram) {
  Index end = width;
  for (; end > kCachedWidth && count <= kMostCopied; end -= kBlock) {
    alignas(32) double copy[kMostCopied * kBlock];
    const Index left = end - kBlock;
    for (Index pick = 0; pick < count; ++pick) {
      for (Index j = 0; j < kBlock; j += kLanes) {
        store(copy + pick * kBlock + j, load(rows + picks[pick] * width + left + j));
      }
    }
    for (Index top = 0; top < left; top += kLanes) {
      add_outer_block<3, true>(rows, picks, count, width, top, left, sign, gram, copy);
    }
    for (Index top = left; top < end; top += kLanes) {
      add_strip(rows, picks, count, width, top, end, sign, gram);
    }
  }
  for (Index top = 0; top < end; top += kLanes) {
    add_strip(rows, picks, count, width, top, end, sign, gram);
  }
}

// Packs * kLanes columns of the product, for kLanes rows at a time.
template <int Packs>
void multiply_columns(const double* rows, const Row* picks, Index count, Index width, Index size,
                      const double* matrix, Index matrix_width, double* out) {
  for (Index first = 0; first < count; first += kLanes) {
    const double* row[kLanes];
    Pack sum[kLanes][Packs];
    for (int i = 0; i < kLanes; ++i) {
      row[i] = rows + picks[first + i < count ? first + i : first] * width;
      for (int k = 0; k < Packs; ++k) sum[i][k] = splat(0);
    }
    for (Index j = 0; j < size; ++j) {
      Pack across[Packs];
      for (int k = 0; k < Packs; ++k) across[k] = load(matrix + j * matrix_width + k * kLanes);
      for (int i = 0; i < kLanes; ++i) {
        const Pack down = splat(row[i][j]);
        for (int k = 0; k < Packs; ++k) sum[i][k] = multiply_add(down, across[k], sum[i][k]);
      }
    }
#pragma GCC unroll 12
    for (int i = 0; i < kLanes * Packs; ++i)
      store(out + (first + i / Packs) * matrix_width + i % Packs * kLanes,
            sum[i / Packs][i % Packs]);
  }
}

void multiply_rows(const double* rows, const Row* picks, Index count, Index width, Index size,
                   const double* matrix, Index matrix_width, double* out) {
  for (Index left = 0; left < matrix_width; left += kBlock) {
    const Index packs = (matrix_width - left) / kLanes;
    const auto loop = packs > 2   ? multiply_columns<3>
                      : packs > 1 ? multiply_columns<2>
                                  : multiply_columns<1>;
    loop(rows, picks, count, width, size, matrix + left, matrix_width, out + left);
  }
}

void scale_rows(const double* rows, const Row* picks, Index count, Index width,
                const double* scales, double* out) {
  for (const Row* pick = picks; pick < picks + count; ++pick) {
    const Pack scale = splat(scales[*pick]);
    for (Index j = *pick * width, end = j + width; j < end; j += kLanes)
      store(out + j, load(rows + j) * scale);
  }
}

void add_scaled(double* target, const double* source, double factor, Index width) {
  for (Index j = 0; j < width; j += kLanes) {
    store(target + j, multiply_add(load(source + j), splat(factor), load(target + j)));
  }
}

// Takes the factor's rows from `top` to `row` out of Packs packs of that row of `source`.
template <int Packs>
void eliminate(const double* source, Index top, Index row, Index left, Index width,
               double* factor) {
  Pack sum[Packs];
  for (int k = 0; k < Packs; ++k) sum[k] = splat(0);
  for (const double* above = factor + top * width; above < factor + row * width; above += width) {
    const Pack weight = splat(above[row]);
    for (int k = 0; k < Packs; ++k) {
      sum[k] = multiply_add(weight, load(above + left + k * kLanes), sum[k]);
    }
  }
  for (int k = 0; k < Packs; ++k) {
    const Index entry = row * width + left + k * kLanes;
    store(factor + entry, load(source + entry) - sum[k]);
  }
}

// The pack that holds the diagonal entry of row j, with zeros before that entry.
inline Pack from_diagonal(Pack a, Index j) {
  return if_at_most(splat(static_cast<double>(j % kLanes)), load(kLaneNumbers), a);
}

// Sets a strip of the factor to that of the Gram matrix, less all of the factor's rows above it.
template <class Strip>
void start_strip(const double* gram, Index top, Index width, double* factor) {
  for (Index j = top; j < top + Strip::kRows; ++j) {
    for (Index k = top; k < width; k += kLanes) {
      store(factor + j * width + k, load(gram + j * width + k));
    }
  }
  constexpr Index kPicks = 64;
  Row picks[kPicks];
  for (Index first = 0; first < top; first += kPicks) {
    const Index count = top - first < kPicks ? top - first : kPicks;
    for (Index i = 0; i < count; ++i) picks[i] = static_cast<Row>(first + i);
    Strip::add(factor, picks, count, width, top, -1, factor);
  }
  for (Index j = top + kLanes; j < top + Strip::kRows; ++j)
    store(factor + j * width + top, splat(0));
}

// A strip of rows at a time reads the rows above once for all of them.
template <class Strip>
double cholesky(const double* gram, Index first, Index last, Index width, double threshold,
                double* factor) {
  double least = 1;
  Index top = 0;  // of the strip that has been started; 0 outside any
  for (Index j = first; j < last; ++j) {
    if (j % Strip::kRows == 0) {
      top = j >= 2 * Strip::kRows && j + Strip::kRows <= last ? j : 0;
      if (top) start_strip<Strip>(gram, top, width, factor);
    }
    const double* source = top ? factor : gram;
    const Index start = j - j % kLanes;
    Index left = start;
    for (; left + 6 * kLanes <= width; left += 6 * kLanes) {
      eliminate<6>(source, top, j, left, width, factor);
    }
    switch ((width - left) / kLanes) {
      case 5: eliminate<5>(source, top, j, left, width, factor); break;
      case 4: eliminate<4>(source, top, j, left, width, factor); break;
      case 3: eliminate<3>(source, top, j, left, width, factor); break;
      case 2: eliminate<2>(source, top, j, left, width, factor); break;
      case 1: eliminate<1>(source, top, j, left, width, factor); break;
      default: break;
    }
    double* row = factor + j * width;
    const double ratio = row[j] / gram[j * width + j];
    if (!(ratio > threshold)) {
      for (Index k = start; k < width; ++k) row[k] = 0;
      least = 0;
      continue;
    }
    least = min2(least, ratio);
    const Pack gain = splat(1 / sqrt(row[j]));
    store(row + start, from_diagonal(load(row + start) * gain, j));
    for (Index k = start + kLanes; k < width; k += kLanes) store(row + k, load(row + k) * gain);
  }
  return least;
}

// The rows lie side by side in `block`, so that each lane solves for one of them.
void solved_squares(const double* rows, const Row* picks, Index count, Index width,
                    const double* factor, const double* inverse_pivots, Index size, double* block,
                    double* out) {
  constexpr int kPacks = kSolvedRows / kLanes;
  for (Index i = 0; i < kSolvedRows; ++i) {
    const double* row = rows + picks[i < count ? i : 0] * width;
    for (Index j = 0; j < size; ++j) block[j * kSolvedRows + i] = row[j];
  }
  Pack squares[kPacks];
  for (Pack& sum : squares) sum = splat(0);
  for (Index j = 0; j < size; ++j) {
    double* entries = block + j * kSolvedRows;
    Pack rest[kPacks];
    for (int k = 0; k < kPacks; ++k) rest[k] = load(entries + k * kLanes);
    for (Index i = 0; i < j; ++i) {
      const Pack weight = splat(-factor[i * width + j]);
      for (int k = 0; k < kPacks; ++k) {
        rest[k] = multiply_add(weight, load(block + i * kSolvedRows + k * kLanes), rest[k]);
      }
    }
    for (int k = 0; k < kPacks; ++k) {
      const Pack entry = rest[k] * splat(inverse_pivots[j]);
      store(entries + k * kLanes, entry);
      squares[k] = multiply_add(entry, entry, squares[k]);
    }
  }
  for (int k = 0; k < kPacks; ++k) store(out + k * kLanes, smaller(squares[k], splat(kFar)));
}

// Givens rotations, which also serve a factor that lacks rank.
void update(double* factor, Index size, Index width, double* row) {
  for (Index j = 0; j < size; ++j, factor += width) {
    double length = sqrt(factor[j] * factor[j] + row[j] * row[j]);
    if (!(length > 1e-150 && length < 1e150)) length = hypot(factor[j], row[j]);
    if (length == 0) continue;
    const Pack cosine = splat(factor[j] / length), sine = splat(row[j] / length);
    for (Index k = j - j % kLanes; k < width; k += kLanes) {
      const Pack old = load(factor + k), incoming = load(row + k);
      const Pack rotated = multiply_add(cosine, old, sine * incoming);
      store(factor + k, k <= j ? from_diagonal(rotated, j) : rotated);
      store(row + k, cosine * incoming - sine * old);
    }
  }
}

// Hyperbolic rotations in the mixed form, which is the stable one.
bool downdate(double* factor, Index size, Index width, double* row) {
  double remaining = 1;  // one minus the row's leverage
  for (Index j = 0; j < size; ++j, factor += width) {
    const double ratio = row[j] / factor[j], shrink = (1 - ratio) * (1 + ratio);
    remaining *= shrink;
    if (!(remaining > 1e-4)) return false;
    const double root = sqrt(shrink);
    const Pack sine = splat(ratio), cosine = splat(root), secant = splat(1 / root);
    for (Index k = j - j % kLanes; k < width; k += kLanes) {
      const Pack outgoing = load(row + k);
      const Pack rotated = (load(factor + k) - sine * outgoing) * secant;
      store(factor + k, k <= j ? from_diagonal(rotated, j) : rotated);
      store(row + k, cosine * outgoing - sine * rotated);
    }
  }
  return true;
}

}  // namespace
}  // namespace lstkern
