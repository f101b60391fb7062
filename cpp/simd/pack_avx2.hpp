// Four doubles in an AVX2 register. pack_portable.hpp documents the operations.
#pragma once

#include <immintrin.h>

namespace lstkern {
namespace {

struct Pack {
  __m256d v;
};

inline Pack load(const double* from) { return {_mm256_loadu_pd(from)}; }
inline Pack load(const float* from) { return {_mm256_cvtps_pd(_mm_loadu_ps(from))}; }
inline Pack splat(double value) { return {_mm256_set1_pd(value)}; }
inline void store(double* to, Pack a) { _mm256_storeu_pd(to, a.v); }

inline Pack operator+(Pack a, Pack b) { return {_mm256_add_pd(a.v, b.v)}; }
inline Pack operator-(Pack a, Pack b) { return {_mm256_sub_pd(a.v, b.v)}; }
inline Pack operator*(Pack a, Pack b) { return {_mm256_mul_pd(a.v, b.v)}; }
inline Pack operator/(Pack a, Pack b) { return {_mm256_div_pd(a.v, b.v)}; }
inline Pack multiply_add(Pack a, Pack b, Pack c) { return {_mm256_fmadd_pd(a.v, b.v, c.v)}; }
inline Pack absolute(Pack a) { return {_mm256_andnot_pd(_mm256_set1_pd(-0.0), a.v)}; }
inline Pack smaller(Pack a, Pack b) { return {_mm256_min_pd(a.v, b.v)}; }
inline Pack larger(Pack a, Pack b) { return {_mm256_max_pd(a.v, b.v)}; }

inline Pack binary_exponent(Pack a) {
  const __m256d field = _mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(a.v), 52));
  return Pack{_mm256_or_pd(field, _mm256_set1_pd(0x1p52))} - splat(0x1p52 + 1023);
}
inline Pack power_of_two(Pack whole) {
  const __m256i field = _mm256_castpd_si256((whole + splat(0x1p52 + 1023)).v);
  return {_mm256_castsi256_pd(_mm256_slli_epi64(field, 52))};
}

inline unsigned less(Pack a, Pack b) {
  return _mm256_movemask_pd(_mm256_cmp_pd(a.v, b.v, _CMP_LT_OQ));
}
inline unsigned at_most(Pack a, Pack b) {
  return _mm256_movemask_pd(_mm256_cmp_pd(a.v, b.v, _CMP_LE_OQ));
}
inline Pack if_at_most(Pack a, Pack b, Pack then) {
  return {_mm256_and_pd(_mm256_cmp_pd(a.v, b.v, _CMP_LE_OQ), then.v)};
}
inline Pack if_at_most(Pack a, Pack b, Pack then, Pack otherwise) {
  return {_mm256_blendv_pd(otherwise.v, then.v, _mm256_cmp_pd(a.v, b.v, _CMP_LE_OQ))};
}

inline int lanes_in(unsigned lanes) { return _mm_popcnt_u32(lanes); }

struct Shuffles {
  alignas(32) int order[16][8];
  constexpr Shuffles() : order() {
    for (int lanes = 0; lanes < 16; ++lanes) {
      for (int lane = 0, to = 0; lane < 4; ++lane) {
        if (!(lanes >> lane & 1)) continue;
        order[lanes][to++] = 2 * lane;
        order[lanes][to++] = 2 * lane + 1;
      }
    }
  }
};
constexpr Shuffles kShuffles;

inline double* append(double* to, Pack a, unsigned lanes) {
  const __m256i order = _mm256_load_si256(reinterpret_cast<const __m256i*>(kShuffles.order[lanes]));
  _mm256_storeu_pd(to, _mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(a.v), order)));
  return to + lanes_in(lanes);
}

inline void transpose(Pack& a, Pack& b, Pack& c, Pack& d) {
  const __m256d ab_even = _mm256_unpacklo_pd(a.v, b.v), ab_odd = _mm256_unpackhi_pd(a.v, b.v);
  const __m256d cd_even = _mm256_unpacklo_pd(c.v, d.v), cd_odd = _mm256_unpackhi_pd(c.v, d.v);
  a.v = _mm256_permute2f128_pd(ab_even, cd_even, 0x20);
  b.v = _mm256_permute2f128_pd(ab_odd, cd_odd, 0x20);
  c.v = _mm256_permute2f128_pd(ab_even, cd_even, 0x31);
  d.v = _mm256_permute2f128_pd(ab_odd, cd_odd, 0x31);
}

inline Pack sums(Pack a, Pack b, Pack c, Pack d) {
  const __m256d ab = _mm256_add_pd(_mm256_unpacklo_pd(a.v, b.v), _mm256_unpackhi_pd(a.v, b.v));
  const __m256d cd = _mm256_add_pd(_mm256_unpacklo_pd(c.v, d.v), _mm256_unpackhi_pd(c.v, d.v));
  return {_mm256_add_pd(_mm256_permute2f128_pd(ab, cd, 0x21), _mm256_blend_pd(ab, cd, 0xc))};
}

inline void prefetch(const void* base, long long bytes) {
  _mm_prefetch(reinterpret_cast<const char*>(reinterpret_cast<long long>(base) + bytes),
               _MM_HINT_T0);
}

}  // namespace
}  // namespace lstkern
