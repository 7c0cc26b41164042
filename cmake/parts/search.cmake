# Searchable stores.

target_link_libraries(shoal_storage PRIVATE divsufsort re2)

if(SHOAL_BUILD_TESTS)
  shoal_test(storage/succinct unit re2)
endif()

if(SHOAL_BUILD_BENCH)
  shoal_bench(succinct shoal_runtime sdsl divsufsort divsufsort64 sqlite3)
  target_sources(succinct_bench PRIVATE bench/cluster/command.cpp bench/cluster/supervisor.cpp)
  add_dependencies(succinct_bench shoal)
  # The peer is all templates, so it gets the options that its own build would give it.
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    set_source_files_properties(bench/succinct/sdsl_index.cpp PROPERTIES COMPILE_OPTIONS "-O3;-DNDEBUG;-msse4.2")
  endif()
endif()
