// Constants, errors and memory that the whole kernel shares.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <vector>

#include "lstkern/strategy.hpp"
#include "simd/loops.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace lstkern {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kLargest = std::numeric_limits<double>::max();
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kPi = 3.141592653589793;

using Vector = std::vector<double>;
using Rows = std::vector<Row>;

// The problem, as given, cannot be fitted.
struct InputError : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

struct NonFiniteInput : InputError {
  NonFiniteInput() : InputError("the data hold NaN or infinity") {}
};

constexpr double real(Index count) { return static_cast<double>(count); }
constexpr double square(double value) { return value * value; }
constexpr Index divide_up(Index count, Index size) { return (count + size - 1) / size; }
constexpr Index padded(Index count) { return divide_up(count, kLanes) * kLanes; }

inline bool all_finite(const double* values, Index count) {
  return std::all_of(values, values + count, [](double value) { return std::isfinite(value); });
}

template <class Value, class Test>
void drop_if(std::vector<Value>& values, Test test) {
  values.erase(std::remove_if(values.begin(), values.end(), test), values.end());
}

// Aligned doubles, uninitialised unless given a value, with the spare pack that the loops may
// touch.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size) { reserve(size); }
  Buffer(Index size, double value) : Buffer(size) { fill(value); }

  // Growing discards the contents.
  double* reserve(Index size) {
    if (size > size_) {
      const auto bytes = static_cast<std::size_t>(size + kLanes) * sizeof(double);
      storage_.reset(new char[bytes + kAlignment]);
      void* start = storage_.get();
      std::size_t space = bytes + kAlignment;
      data_ = static_cast<double*>(std::align(kAlignment, bytes, start, space));
      size_ = size;
    }
    return data_;
  }

  // For a buffer that will be written whole: page faults would cost more than the writing.
  void prefer_large_pages() {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t kPage = 4096, kWorthwhile = std::size_t{4} << 20;
    void* start = data_;
    std::size_t space = static_cast<std::size_t>(size_) * sizeof(double);
    if (space >= kWorthwhile && std::align(kPage, kPage, start, space)) {
      madvise(start, space, MADV_HUGEPAGE);
    }
#endif
  }

  void fill(double value) { std::fill_n(data_, size_, value); }
  double* data() { return data_; }
  const double* data() const { return data_; }
  double& operator[](Index i) { return data_[i]; }
  double operator[](Index i) const { return data_[i]; }

 private:
  static constexpr std::size_t kAlignment = 64;
  std::unique_ptr<char[]> storage_;
  double* data_ = nullptr;
  Index size_ = -1;
};

// One random row from each of `most` equal stretches of 0 .. n - 1, so that sorted data are
// sampled evenly, or all rows if they are fewer.
inline Rows stratified_rows(Index n, Index most, Random& random) {
  const Index size = std::min(n, most);
  Rows rows(size);
  for (Index i = 0, first = 0; i < size; ++i) {
    const Index end = (i + 1) * n / size;
    rows[i] = static_cast<Row>(first + random.below(end - first));
    first = end;
  }
  return rows;
}

// The same rows on every call.
inline Rows stratified_rows(Index n, Index most) {
  Random random;
  return stratified_rows(n, most, random);
}

}  // namespace lstkern
