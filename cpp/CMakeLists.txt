add_library(kernel STATIC
  absorb/correction.cpp
  absorb/layout.cpp
  absorb/medians.cpp
  absorb/sweep.cpp
  choice/choice.cpp
  choice/contest.cpp
  choice/cost.cpp
  choice/misfit.cpp
  choice/rounding.cpp
  choice/split.cpp
  choice/splitter.cpp
  kernel/band.cpp
  kernel/batch.cpp
  kernel/candidate.cpp
  kernel/design.cpp
  kernel/elemental.cpp
  kernel/fitter.cpp
  kernel/gram.cpp
  kernel/half_samples.cpp
  kernel/job.cpp
  kernel/leads.cpp
  kernel/levels.cpp
  kernel/qr.cpp
  kernel/row_factor.cpp
  kernel/scaling.cpp
  kernel/scores.cpp
  kernel/select.cpp
  kernel/stage.cpp
  kernel/stepper.cpp
  kernel/tail_samples.cpp
  kernel/team.cpp
  kernel/thread_problem.cpp
  kernel/triangle.cpp
  kernel/trimmer.cpp
  penalised/curvature.cpp
  penalised/fold.cpp
  penalised/net.cpp
  penalised/nets.cpp
  simd/dispatch.cpp
  simd/loops_portable.cpp)
target_include_directories(kernel PUBLIC . include)
target_link_libraries(kernel PUBLIC Eigen3::Eigen Threads::Threads)
target_compile_definitions(kernel PUBLIC EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
if(NOT MSVC)
  # Only the explicit multiply-adds fuse, so a row gives the same bits in every loop.
  target_compile_options(kernel PRIVATE -Wall -Wextra -fno-math-errno -ffp-contract=off)
endif()

# The compiler knows its target even when it cross-compiles.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" LSTKERN_X86_64)
if(LSTKERN_X86_64)
  target_sources(kernel PRIVATE simd/loops_avx2.cpp)
  target_compile_definitions(kernel PRIVATE LSTKERN_AVX2)
  set_source_files_properties(simd/loops_avx2.cpp PROPERTIES
    COMPILE_OPTIONS "$<IF:$<BOOL:${MSVC}>,/arch:AVX2,-mavx2;-mfma;-mpopcnt>")
  if(NOT MSVC)
    target_sources(kernel PRIVATE simd/loops_avx512.cpp)
    set_source_files_properties(simd/dispatch.cpp PROPERTIES COMPILE_DEFINITIONS LSTKERN_AVX512)
    set_source_files_properties(simd/loops_avx512.cpp PROPERTIES
      COMPILE_OPTIONS "-mavx512f;-mavx2;-mfma;-mpopcnt")
  endif()
endif()

pybind11_add_module(_core NO_EXTRAS
  bindings/absorb.cpp
  bindings/batch.cpp
  bindings/data.cpp
  bindings/job.cpp
  bindings/module.cpp
  bindings/partition.cpp
  bindings/penalised.cpp
  bindings/primitives.cpp
  bindings/problem.cpp
  bindings/scores.cpp)
target_link_libraries(_core PRIVATE kernel)
target_compile_definitions(_core PRIVATE
  LSTKERN_VERSION="${SKBUILD_PROJECT_VERSION_FULL}"
  LSTKERN_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
install(TARGETS _core DESTINATION lstkern)
