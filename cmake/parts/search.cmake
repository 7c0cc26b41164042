# Searchable stores.

target_link_libraries(shoal_storage PRIVATE divsufsort re2)

if(SHOAL_BUILD_TESTS)
  shoal_test(storage/forms/search unit re2)
endif()

# The tests labelled `concurrent`, under ThreadSanitizer. Only the files whose state threads share are compiled
# again; the rest come from the library as they are.
file(GLOB shared_state CONFIGURE_DEPENDS storage/forms/search/index/compressed_suffix_array*.cpp
     storage/forms/search/index/section_file.cpp storage/forms/search/segments/record_segment*.cpp
     storage/writes/searchable/*_store*.cpp storage/writes/searchable/*tier*.cpp
     storage/writes/searchable/write_log.cpp)
set_source_files_properties(${shared_state} DIRECTORY . storage PROPERTIES UNITY_GROUP shared_state)
if(SHOAL_BUILD_TESTS AND NOT SHOAL_SANITIZERS)
  add_executable(succinct_race_tests ${shared_state} tests/storage/forms/search/index_test.cpp
                                     tests/storage/forms/search/multi_store_test.cpp tests/storage/forms/search/random_data.cpp)
  shoal_target(succinct_race_tests)
  set_target_properties(succinct_race_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests
                                                       EXPORT_COMPILE_COMMANDS OFF)
  target_compile_options(succinct_race_tests PRIVATE -fsanitize=thread)
  target_link_options(succinct_race_tests PRIVATE -fsanitize=thread)
  target_link_libraries(succinct_race_tests PRIVATE shoal_test_support re2)

  # GCC 12's ThreadSanitizer cannot start where the kernel randomises addresses widely.
  execute_process(COMMAND setarch --addr-no-randomize true RESULT_VARIABLE setarch_status ERROR_QUIET)
  if(setarch_status EQUAL 0)
    set(fixed_addresses setarch --addr-no-randomize)
  endif()
  add_test(NAME succinct_races COMMAND ${fixed_addresses} $<TARGET_FILE:succinct_race_tests> --report_level=short
                                       --run_test=@concurrent)
  set_tests_properties(succinct_races PROPERTIES LABELS races TIMEOUT 900)
endif()

if(SHOAL_BUILD_BENCH)
  shoal_script_bench(search beside_peers.py)
  shoal_bench(succinct shoal_runtime sdsl divsufsort divsufsort64 sqlite3)
  target_sources(succinct_bench PRIVATE bench/cluster/command.cpp bench/cluster/supervisor.cpp)
  add_dependencies(succinct_bench shoal)
  # The peer is all templates, so it gets the options that its own build would give it.
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    set_source_files_properties(bench/succinct/sdsl_index.cpp PROPERTIES COMPILE_OPTIONS "-O3;-DNDEBUG;-msse4.2")
  endif()
endif()
