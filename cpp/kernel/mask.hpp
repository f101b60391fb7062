// A set of rows, one bit each.
#pragma once

#include <bitset>

#include "kernel/basics.hpp"

#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace lstkern {

// Calls visit(first + bit) for each bit that is set, in order.
template <class Visit>
void for_each_bit(Word word, Index first, Visit&& visit) {
  for (; word; word &= word - 1) {
#ifdef _MSC_VER
    unsigned long bit;
    _BitScanForward64(&bit, word);
#else
    const int bit = __builtin_ctzll(word);
#endif
    visit(static_cast<Row>(first + bit));
  }
}

inline Index count_bits(Word word) { return static_cast<Index>(std::bitset<64>(word).count()); }

class Mask {
 public:
  static constexpr Index kWordBits = 64;

  explicit Mask(Index n = 0) : n_(n), words_(divide_up(n, kWordBits)) {}

  static Mask all(Index n) {
    Mask mask(n);
    mask.invert();
    return mask;
  }

  template <class Test>
  static Mask where(Index n, Test&& test) {
    Mask mask(n);
    for (Index first = 0; first < n; first += kWordBits) {
      Word word = 0;
      for (Index i = first; i < std::min(n, first + kWordBits); ++i)
        word |= Word{test(i)} << (i - first);
      mask.words_[first / kWordBits] = word;
    }
    return mask;
  }

  Index n() const { return n_; }
  Index word_count() const { return static_cast<Index>(words_.size()); }
  Word* words() { return words_.data(); }
  const Word* words() const { return words_.data(); }

  bool has(Index row) const { return words_[row / kWordBits] >> row % kWordBits & 1; }
  void set(Index row) { words_[row / kWordBits] |= Word{1} << row % kWordBits; }
  void flip(Index row) { words_[row / kWordBits] ^= Word{1} << row % kWordBits; }

  bool operator==(const Mask& other) const { return words_ == other.words_; }

  Mask with(const Mask& other) const {
    Mask both = *this;
    for (Index w = 0; w < word_count(); ++w) both.words_[w] |= other.words_[w];
    return both;
  }

  Mask without(const Mask& other) const {
    Mask rest = *this;
    for (Index w = 0; w < word_count(); ++w) rest.words_[w] &= ~other.words_[w];
    return rest;
  }

  // Calls visit(row) for each row, in order.
  template <class Visit>
  void for_each(Visit&& visit) const {
    for (Index w = 0; w < word_count(); ++w) for_each_bit(words_[w], w * kWordBits, visit);
  }

  void invert() {
    for (Word& word : words_) word = ~word;
    if (n_ % kWordBits) words_.back() &= (Word{1} << n_ % kWordBits) - 1;
  }

  Index count() const {
    Index total = 0;
    for (Word word : words_) total += count_bits(word);
    return total;
  }

  // Stands for the mask in cycle detection and among candidates.
  Word hash() const {
    Word hash = 0;
    for (Index i = 0; i < word_count(); ++i) {
      hash += Random(words_[i] ^ static_cast<Word>(i + 1) * 0xd1342543de82ef95ULL).bits();
    }
    return hash;
  }

  // Lists the rows in [first, end), where kWordBits divides `first`, and returns their count.
  Index list(Index first, Index end, Row* rows) const {
    Row* next = rows;
    for (Index start = first; start < end; start += kWordBits) {
      for_each_bit(words_[start / kWordBits], start, [&](Row row) { *next++ = row; });
    }
    return next - rows;
  }

  Rows rows() const {
    Rows listed(count());
    list(0, n_, listed.data());
    return listed;
  }

  void write_flags(std::uint8_t* flags) const {
    std::fill_n(flags, n_, std::uint8_t{0});
    for_each([flags](Index i) { flags[i] = 1; });
  }

 private:
  Index n_;
  std::vector<Word> words_;
};

inline double sum_of_squares(const double* values, const Mask& rows) {
  double sum = 0;
  rows.for_each([&](Index i) { sum += values[i] * values[i]; });
  return sum;
}

}  // namespace lstkern
