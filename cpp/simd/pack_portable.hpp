// Four doubles in plain C++, which compilers map to SSE2 or NEON.
#pragma once

#include <math.h>
#include <string.h>

namespace lstkern {
namespace {

struct Pack {
  double v[4];
};

template <class Lane>
inline Pack each(Lane lane) {
  return {{lane(0), lane(1), lane(2), lane(3)}};
}

template <class Real>
inline Pack load(const Real* from) {
  return each([&](int i) -> double { return from[i]; });
}
inline Pack splat(double value) { return {{value, value, value, value}}; }
inline void store(double* to, Pack a) {
  for (int i = 0; i < 4; ++i) to[i] = a.v[i];
}

inline Pack operator+(Pack a, Pack b) {
  return each([&](int i) { return a.v[i] + b.v[i]; });
}
inline Pack operator-(Pack a, Pack b) {
  return each([&](int i) { return a.v[i] - b.v[i]; });
}
inline Pack operator*(Pack a, Pack b) {
  return each([&](int i) { return a.v[i] * b.v[i]; });
}
inline Pack operator/(Pack a, Pack b) {
  return each([&](int i) { return a.v[i] / b.v[i]; });
}
inline Pack multiply_add(Pack a, Pack b, Pack c) { return a * b + c; }
inline Pack absolute(Pack a) {
  return each([&](int i) { return fabs(a.v[i]); });
}

// Both give b where a is NaN.
inline Pack smaller(Pack a, Pack b) {
  return each([&](int i) { return a.v[i] < b.v[i] ? a.v[i] : b.v[i]; });
}
inline Pack larger(Pack a, Pack b) {
  return each([&](int i) { return a.v[i] > b.v[i] ? a.v[i] : b.v[i]; });
}

// Both are for positive normal numbers. The last bits of 2^52 + k are those of k.
inline Pack binary_exponent(Pack a) {
  unsigned long long bits[4];
  memcpy(bits, a.v, sizeof bits);
  return each([&](int i) -> double { return static_cast<int>(bits[i] >> 52) - 1023; });
}
inline Pack power_of_two(Pack whole) {
  Pack power = whole + splat(0x1p52 + 1023);
  unsigned long long bits[4];
  memcpy(bits, power.v, sizeof bits);
  for (auto& lane : bits) lane <<= 52;
  memcpy(power.v, bits, sizeof bits);
  return power;
}

// Comparisons give one bit a lane.
inline unsigned less(Pack a, Pack b) {
  unsigned lanes = 0;
  for (int i = 0; i < 4; ++i) lanes |= unsigned{a.v[i] < b.v[i]} << i;
  return lanes;
}
inline unsigned at_most(Pack a, Pack b) {
  unsigned lanes = 0;
  for (int i = 0; i < 4; ++i) lanes |= unsigned{a.v[i] <= b.v[i]} << i;
  return lanes;
}
inline Pack if_at_most(Pack a, Pack b, Pack then, Pack otherwise = splat(0)) {
  return each([&](int i) { return a.v[i] <= b.v[i] ? then.v[i] : otherwise.v[i]; });
}

inline int lanes_in(unsigned lanes) { return 0x4332322132212110ULL >> (4 * lanes) & 15; }

// Writes the chosen lanes in order and returns their end. May write a whole pack.
inline double* append(double* to, Pack a, unsigned lanes) {
  for (int i = 0; i < 4; ++i) {
    *to = a.v[i];
    to += lanes >> i & 1;
  }
  return to;
}

inline void transpose(Pack& a, Pack& b, Pack& c, Pack& d) {
  const Pack old[4] = {a, b, c, d};
  a = each([&](int i) { return old[i].v[0]; });
  b = each([&](int i) { return old[i].v[1]; });
  c = each([&](int i) { return old[i].v[2]; });
  d = each([&](int i) { return old[i].v[3]; });
}

// The sum of each argument's lanes.
inline Pack sums(Pack a, Pack b, Pack c, Pack d) {
  transpose(a, b, c, d);
  return (a + b) + (c + d);
}

// The address, some bytes past the base, need not be valid.
inline void prefetch(const void*, long long) {}

}  // namespace
}  // namespace lstkern
