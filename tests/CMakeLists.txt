find_package(Boost 1.74 REQUIRED COMPONENTS unit_test_framework)

add_library(shoal_test_support STATIC)
shoal_target(shoal_test_support)
shoal_sources(shoal_test_support support)
target_compile_definitions(shoal_test_support PUBLIC BOOST_TEST_DYN_LINK)
# Test code is compiled far more often than it is the slow part of a run.
target_compile_options(shoal_test_support PUBLIC -O0)
target_link_libraries(shoal_test_support PUBLIC shoal_storage Boost::unit_test_framework)

# All that the sanitizer preset builds and runs: the tests labelled `unit` and `simulation`.
add_custom_target(in_process_tests)

# One program for a folder of tests.
function(shoal_test folder label)
  string(REPLACE "/" "_" name ${folder})
  add_executable(${name}_tests)
  shoal_target(${name}_tests)
  shoal_sources(${name}_tests ${PROJECT_SOURCE_DIR}/tests/${folder})
  set_target_properties(${name}_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_link_libraries(${name}_tests PRIVATE shoal_test_support ${ARGN})
  add_test(NAME ${name} COMMAND ${name}_tests --report_level=short)
  set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 900)
  if(NOT label STREQUAL cluster)
    add_dependencies(in_process_tests ${name}_tests)
  endif()
endfunction()

# One script of tests/interop, run beside other people's software.
function(shoal_interop_test name)
  set(folder ${PROJECT_SOURCE_DIR}/tests/interop)
  add_test(NAME interop_${name} COMMAND ${folder}/with_peers ${folder}/${name}_test.py)
  set_tests_properties(interop_${name} PROPERTIES LABELS interop TIMEOUT 900 ENVIRONMENT
                                                  SHOAL_PROGRAM=$<TARGET_FILE:shoal>)
endfunction()

shoal_test(storage/base unit)
shoal_test(storage/forms/lookup unit)
shoal_test(storage/ingest unit)
shoal_test(storage/ring unit)
shoal_test(storage/writes unit)
shoal_test(actors unit shoal_actors)
shoal_test(runtime unit shoal_runtime)
shoal_test(simulation simulation shoal_runtime)
shoal_precompile(simulation_tests <boost/test/unit_test.hpp>)
# Those that run RocksDB are slow under the sanitizers, so they are an entry that can run beside the rest.
set_property(TEST simulation PROPERTY ENVIRONMENT BOOST_TEST_RUN_FILTERS=!disk_storms:!gaps:!hybrid_storms)
add_test(NAME simulation_disks COMMAND simulation_tests --report_level=short --run_test=disk_storms:gaps)
add_test(NAME simulation_hybrid COMMAND simulation_tests --report_level=short --run_test=hybrid_storms)
set_tests_properties(simulation_disks simulation_hybrid PROPERTIES LABELS simulation TIMEOUT 900)

find_package(nlohmann_json REQUIRED)
shoal_test(cluster cluster shoal_runtime nlohmann_json::nlohmann_json)
add_dependencies(cluster_tests shoal plain_calls own_actor two_hop)
# It parses every record of the IEEE registry, which takes longer than compiling it well.
set_source_files_properties(cluster/harness/json.cpp PROPERTIES COMPILE_OPTIONS -O1 SKIP_PRECOMPILE_HEADERS ON)
shoal_precompile(cluster_tests <boost/test/unit_test.hpp>)
# The faults mostly wait for leases and time-outs, so they are entries that can run beside the rest.
set_property(TEST cluster PROPERTY ENVIRONMENT
             BOOST_TEST_RUN_FILTERS=!push_faults:!write_faults:!rebalancing:!soak:!damage:!damage_to_each_file
             SHOAL_GOLDEN_FOLDERS=${CMAKE_CURRENT_SOURCE_DIR}/cluster/golden)
add_test(NAME cluster_push_faults COMMAND cluster_tests --report_level=short --run_test=push_faults)
add_test(NAME cluster_write_faults COMMAND cluster_tests --report_level=short --run_test=write_faults)
add_test(NAME cluster_rebalancing COMMAND cluster_tests --report_level=short --run_test=rebalancing)
add_test(NAME cluster_soak COMMAND cluster_tests --report_level=short --run_test=soak)
add_test(NAME cluster_damage COMMAND cluster_tests --report_level=short --run_test=damage)
add_test(NAME cluster_damage_to_each_file COMMAND cluster_tests --report_level=short --run_test=damage_to_each_file)
add_test(NAME cluster_installed
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/cluster/installed_test ${PROJECT_BINARY_DIR} ${CMAKE_COMMAND})
set_tests_properties(cluster_installed PROPERTIES ENVIRONMENT CXX=${CMAKE_CXX_COMPILER})
set_tests_properties(cluster_push_faults cluster_write_faults cluster_rebalancing cluster_soak cluster_damage
                     cluster_damage_to_each_file cluster_installed PROPERTIES LABELS cluster TIMEOUT 900)
# Too slow for the sanitizers.
add_test(NAME simulation_fifty_nodes COMMAND simulation_tests --report_level=short --run_test=write_storms/fifty*)
set_tests_properties(simulation_fifty_nodes PROPERTIES LABELS scale TIMEOUT 900)

# The longest go first, so that none is left running alone at the end.
set_tests_properties(cluster simulation PROPERTIES COST 400)
set_tests_properties(cluster_damage_to_each_file cluster_soak simulation_fifty_nodes simulation_disks
                     PROPERTIES COST 150)
