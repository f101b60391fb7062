#include <cstdlib>
#include <stdexcept>
#include <string>

#include "simd/loops.hpp"

#if defined(LSTKERN_AVX2) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace lstkern {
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

const Loops& choose_loops() {
  const char* setting = std::getenv("LSTKERN_ISA");
  const std::string wanted = setting ? setting : "";
  const Loops* avx2 = avx2_loops();
  if (wanted == "baseline" || (wanted.empty() && !avx2)) return kPortableLoops;
  if (avx2 && (wanted.empty() || wanted == "avx2")) return *avx2;
  throw std::invalid_argument("LSTKERN_ISA is '" + wanted + "', but this machine runs only " +
                              (avx2 ? "'avx2' and 'baseline'" : "'baseline'"));
}

}  // namespace

const Loops& loops() {
  static const Loops& chosen = choose_loops();
  return chosen;
}

}  // namespace lstkern
