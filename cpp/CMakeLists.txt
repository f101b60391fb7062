file(GLOB kernel_sources CONFIGURE_DEPENDS */*.cpp)
list(FILTER kernel_sources EXCLUDE REGEX "/(bindings/[^/]*|simd/loops_avx[^/]*)$")
add_library(kernel OBJECT ${kernel_sources})
target_include_directories(kernel PUBLIC . include)
target_link_libraries(kernel PUBLIC Eigen3::Eigen Threads::Threads)
target_compile_definitions(kernel PUBLIC EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
if(MSVC)
  target_compile_options(kernel PRIVATE /wd4068)  # it ignores `#pragma GCC unroll`, with that warning
else()
  # Only the explicit multiply-adds fuse, so a row gives the same bits in every loop.
  target_compile_options(kernel PUBLIC -Wall -Wextra -fno-math-errno -fno-trapping-math
                                       -ffp-contract=off)
endif()

# The compiler knows its target even when it cross-compiles.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" LSTKERN_X86_64)
if(LSTKERN_X86_64)
  if(MSVC)
    set(avx2 /arch:AVX2)
    set(avx512 /arch:AVX512)
  else()
    set(avx2 -mavx2 -mfma -mpopcnt)
    if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
      # GCC spills wide registers with aligned moves, to a stack that is not (its bug 54412).
      list(APPEND avx2 -Wa,-muse-unaligned-vector-move)
    endif()
    set(avx512 ${avx2} -mavx512f)
  endif()
  target_sources(kernel PRIVATE simd/loops_avx2.cpp simd/loops_avx512.cpp)
  set_source_files_properties(simd/loops_avx2.cpp PROPERTIES COMPILE_OPTIONS "${avx2}")
  set_source_files_properties(simd/loops_avx512.cpp PROPERTIES COMPILE_OPTIONS "${avx512}")
  set_source_files_properties(simd/dispatch.cpp PROPERTIES COMPILE_DEFINITIONS LSTKERN_X86_64)
endif()

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${binding_sources})
# Each unit of pybind11 costs the same long start, so two large ones build three times as fast.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)
target_link_libraries(_core PRIVATE kernel)
target_compile_definitions(_core PRIVATE
  # Or pybind11 would share its C++ state with other packages, which have C++ libraries of their own.
  PYBIND11_COMPILER_TYPE="_lstkern"
  LSTKERN_VERSION="${SKBUILD_PROJECT_VERSION_FULL}"
  LSTKERN_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
install(TARGETS _core DESTINATION lstkern)
