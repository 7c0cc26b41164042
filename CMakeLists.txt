cmake_minimum_required(VERSION 3.25)
project(Shoal VERSION 0.1.1 LANGUAGES CXX)

option(SHOAL_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(SHOAL_INSTALL "Add the rules for installing" ${PROJECT_IS_TOP_LEVEL})
option(SHOAL_BUILD_BENCH "Build the benchmarks, which need their peers installed" OFF)

include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)

# One library a layer, so that the linker enforces apps -> runtime -> actors -> storage -> messages.
add_subdirectory(messages)
add_subdirectory(storage)
add_subdirectory(actors)
add_subdirectory(runtime)
add_subdirectory(apps)
include(cmake/arrow_module.cmake)

if(SHOAL_INSTALL)
  include(cmake/install.cmake)
endif()

if(SHOAL_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(SHOAL_BUILD_BENCH)
  add_subdirectory(bench)
endif()

# A part of the product with libraries, tests and benchmarks of its own names them in one file.
file(GLOB parts CONFIGURE_DEPENDS cmake/parts/*.cmake)
foreach(part ${parts})
  include(${part})
endforeach()

include(cmake/batches.cmake)
