# Builds that come from elsewhere, and Shoal as others install it.

if(SHOAL_BUILD_TESTS)
  foreach(name sources patches push_operations spark)
    shoal_interop_test(${name})
  endforeach()
  foreach(name package subproject)
    add_test(NAME interop_${name} COMMAND ${PROJECT_SOURCE_DIR}/tests/interop/${name}_test ${PROJECT_BINARY_DIR})
    set_tests_properties(interop_${name} PROPERTIES LABELS interop ENVIRONMENT CXX=${CMAKE_CXX_COMPILER})
  endforeach()
  set_tests_properties(interop_package PROPERTIES TIMEOUT 900)
  # With no ccache it is a whole build.
  set_tests_properties(interop_subproject PROPERTIES TIMEOUT 3600)
  # Those tests build it themselves. This gives the linter a compile command.
  add_executable(push_file EXCLUDE_FROM_ALL tests/interop/push_file.cpp)
  shoal_target(push_file)
  target_link_libraries(push_file PRIVATE shoal_runtime)
endif()

if(SHOAL_BUILD_BENCH)
  shoal_script_bench(pipeline measure.py)
  shoal_script_bench(parquet pushes.py)
endif()
