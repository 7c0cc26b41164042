# The fuzzers, which are part of the sanitizer build.

if(NOT SHOAL_BUILD_TESTS)
  return()
endif()

# Every build has a compile command for it, for the linter.
add_executable(fuzz EXCLUDE_FROM_ALL tests/fuzz/main.cpp tests/fuzz/gateway_targets.cpp tests/fuzz/file_targets.cpp
               tests/fuzz/search_targets.cpp tests/fuzz/columns_targets.cpp tests/fuzz/row_targets.cpp
               tests/fuzz/history_targets.cpp)
add_library(shoal_coverage STATIC EXCLUDE_FROM_ALL tests/fuzz/coverage.cpp)
shoal_target(fuzz)
set_target_properties(fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(fuzz PRIVATE shoal_runtime)
if(NOT SHOAL_SANITIZERS MATCHES address)
  return()
endif()

file(GLOB fuzzer /usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.fuzzer_no_main-${CMAKE_SYSTEM_PROCESSOR}.a)
if(NOT fuzzer)
  message(FATAL_ERROR "libFuzzer was not found. On Debian, install libclang-rt-16-dev.")
endif()
list(GET fuzzer -1 fuzzer)
target_link_libraries(fuzz PRIVATE ${fuzzer})
add_dependencies(in_process_tests fuzz)

# Only the parsers report their coverage, so that the other tests stay quick.
file(GLOB_RECURSE parsers CONFIGURE_DEPENDS storage/ingest/*.cpp storage/json/*.cpp
     storage/forms/columns/records/*.cpp storage/forms/columns/table_files.cpp storage/rows/*.cpp)
list(APPEND parsers actors/history/copy_layout.cpp
     storage/base/sealed.cpp storage/base/unicode.cpp storage/forms/lookup/manifest.cpp storage/forms/lookup/chunk.cpp
     storage/forms/columns/cold_table.cpp storage/forms/columns/page_codec.cpp storage/writes/key_state.cpp
     storage/forms/lookup/patch.cpp storage/forms/search/index/section_file.cpp storage/forms/search/segments/outline.cpp
     storage/forms/search/segments/record_segment.cpp storage/writes/searchable/write_log.cpp
     storage/writes/ledger.cpp actors/catalog/catalog_codec.cpp runtime/transport/frames.cpp
     runtime/transport/envelope.cpp runtime/transport/schema_check.cpp runtime/gateways/redis/resp_parser.cpp
     runtime/gateways/redis/glob.cpp runtime/gateways/http/request_parser.cpp)
set_source_files_properties(${parsers} DIRECTORY storage actors runtime
                            PROPERTIES COMPILE_OPTIONS -fsanitize-coverage=trace-pc SKIP_PRECOMPILE_HEADERS ON)
target_link_libraries(shoal_storage PUBLIC $<BUILD_INTERFACE:shoal_coverage>)
target_link_options(shoal_coverage INTERFACE LINKER:--wrap=__sanitizer_cov_trace_pc)

# A fixed seed and count, so that a run takes a few seconds and finds the same each time.
foreach(target resp http frames reader stored patch searchable columns filters table_index rows)
  add_test(NAME fuzz_${target} COMMAND fuzz ${target} -seed=1 -runs=20000 -max_len=2048 -timeout=60 -verbosity=0)
  set_tests_properties(fuzz_${target} PROPERTIES LABELS fuzz TIMEOUT 900)
endforeach()
