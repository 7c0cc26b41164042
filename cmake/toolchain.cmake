# Compiler and linker settings, and the function that applies them to a target.

set(SHOAL_SANITIZERS "" CACHE STRING "Passed to -fsanitize=, for example address,undefined")
# Coroutines make the layers above storage slow to optimise, and they do little of the tests' work. A build that
# changes only their options shares the rest with the default one, through the compiler's cache.
set(SHOAL_OPTIONS_ABOVE_STORAGE "" CACHE STRING "Further compiler options for actors, runtime, apps and tests")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  # Assertions state invariants that are cheap to check, so they stay on.
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g1 -fno-semantic-interposition")

  find_program(SHOAL_CCACHE ccache)
  if(SHOAL_CCACHE)
    # Relative paths let every checkout share one cache. The sloppiness lets it hold precompiled headers.
    set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
                                    CCACHE_SLOPPINESS=pch_defines,time_macros ${SHOAL_CCACHE})
  endif()
  find_program(SHOAL_MOLD mold)
  if(SHOAL_MOLD)
    add_link_options(-fuse-ld=mold)
  endif()
  add_link_options(-Wl,--as-needed)
endif()

if(SHOAL_SANITIZERS)
  add_compile_options(-fsanitize=${SHOAL_SANITIZERS} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  # Instrumentation makes GCC report this falsely, inside the standard library.
  add_compile_options(-Wno-maybe-uninitialized)
  add_link_options(-fsanitize=${SHOAL_SANITIZERS})
endif()

# Gives a target the project's warnings, and includes written from the root: "storage/base/file.hpp".
function(shoal_target target)
  set_property(GLOBAL APPEND PROPERTY SHOAL_TARGETS ${target})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  # GCC takes a source that a batch includes for a header, and would warn of its anonymous types.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wno-subobject-linkage -Wno-missing-field-initializers
                                           $<$<BOOL:${PROJECT_IS_TOP_LEVEL}>:-Werror>)
  if(NOT target MATCHES "^shoal_(messages|storage|arrow|test_support)$")
    target_compile_options(${target} PRIVATE ${SHOAL_OPTIONS_ABOVE_STORAGE})
    target_link_options(${target} PRIVATE ${SHOAL_OPTIONS_ABOVE_STORAGE})
  endif()
endfunction()

# Adds every source file below a folder to a target, but for those below any further folders.
function(shoal_sources target folder)
  cmake_path(ABSOLUTE_PATH folder NORMALIZE)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  foreach(excluded ${ARGN})
    file(GLOB_RECURSE others ${folder}/${excluded}/*.cpp)
    list(REMOVE_ITEM sources ${others})
  endforeach()
  target_sources(${target} PRIVATE ${sources})
endfunction()

# Precompiles the libraries' headers that nearly all of a target's files include, and any further ones that
# are named. The linter does without.
function(shoal_precompile target)
  target_precompile_headers(
    ${target} PRIVATE <algorithm> <atomic> <chrono> <coroutine> <deque> <functional> <list> <map> <memory>
    <mutex> <optional> <set> <span> <string> <unordered_map> <variant> <vector> <capnp/any.h>
    <capnp/generated-header-support.h> <capnp/message.h> <fmt/core.h> ${ARGN})
endfunction()
