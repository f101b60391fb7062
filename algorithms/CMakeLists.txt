# Built as a third party would build them: against the public header alone.
function(add_cython_module name package)
  string(REPLACE "/" "." dotted "${package}/${name}")
  add_custom_command(
    OUTPUT ${name}.cpp
    COMMAND Python::Interpreter -m cython --cplus -3 --module-name ${dotted}
            -X boundscheck=False,wraparound=False,cdivision=True
            -I "${PROJECT_SOURCE_DIR}/src" "${CMAKE_CURRENT_SOURCE_DIR}/${name}.pyx" -o ${name}.cpp
    DEPENDS ${name}.pyx "${PROJECT_SOURCE_DIR}/src/lstkern/staged.pxd"
            "${PROJECT_SOURCE_DIR}/src/lstkern/strategy.pxd"
    VERBATIM)
  python_add_library(${name} MODULE "${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp")
  pybind11_extension(${name})  # the file's suffix, so that a cross-build sets it once
  target_include_directories(${name} PRIVATE . "${PROJECT_SOURCE_DIR}/cpp/include")
  install(TARGETS ${name} DESTINATION ${package})
endfunction()

add_cython_module(staged lstkern)
foreach(name IN ITEMS aa1 aa2 auto exact)
  add_cython_module(${name} lstkern/algorithms)
endforeach()
target_sources(exact PRIVATE regions/minimum.cpp regions/search.cpp)
target_link_libraries(exact PRIVATE Eigen3::Eigen)
target_compile_definitions(exact PRIVATE EIGEN_MPL2_ONLY)
