#include <cstdlib>
#include <stdexcept>
#include <string>

#include "simd/loops.hpp"

#if defined(LSTKERN_AVX2) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace lstkern {

extern const Loops kAvx512Loops;

namespace {

const Loops* avx2_loops() {
#if !defined(LSTKERN_AVX2)
  return nullptr;
#elif defined(_MSC_VER)
  constexpr int kFmaAndSavedState = 1 << 12 | 1 << 27, kAvx2 = 1 << 5;
  int basic[4], extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const bool usable = (basic[2] & kFmaAndSavedState) == kFmaAndSavedState &&
                      (extended[1] & kAvx2) && (_xgetbv(0) & 6) == 6;
  return usable ? &kAvx2Loops : nullptr;
#else
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &kAvx2Loops : nullptr;
#endif
}

const Loops* avx512_loops() {
#ifdef LSTKERN_AVX512
  if (avx2_loops() && __builtin_cpu_supports("avx512f")) return &kAvx512Loops;
#endif
  return nullptr;
}

const Loops& choose_loops() {
  const char* setting = std::getenv("LSTKERN_ISA");
  const std::string wanted = setting ? setting : "";
  std::string offered;
  for (const Loops* table : {avx512_loops(), avx2_loops(), &kPortableLoops}) {
    if (!table) continue;
    if (wanted.empty() || wanted == table->name) return *table;
    offered += (offered.empty() ? "'" : ", '") + std::string(table->name) + "'";
  }
  throw std::invalid_argument("LSTKERN_ISA is '" + wanted + "', but this machine runs only " +
                              offered);
}

}  // namespace

const Loops& loops() {
  static const Loops& chosen = choose_loops();
  return chosen;
}

}  // namespace lstkern
