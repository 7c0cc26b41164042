# The transport, the client and the gateways under ThreadSanitizer, in the preset `races`.

if(NOT SHOAL_OPTIONS_ABOVE_STORAGE MATCHES sanitize=thread)
  return()
endif()

set(interop ${PROJECT_SOURCE_DIR}/tests/interop)
function(shoal_race_test name)
  add_test(NAME races_${name} COMMAND python3 ${interop}/thread_sanitizer.py ${ARGN})
  set_tests_properties(races_${name} PROPERTIES LABELS races TIMEOUT 900 ENVIRONMENT
                                                SHOAL_PROGRAM=$<TARGET_FILE:shoal>)
endfunction()

# An application's own actors pass messages inside CAF's library, where their order cannot be seen. And this
# build can take longer than a write's time-out to copy a value of 64 MiB.
shoal_race_test(runtime $<TARGET_FILE:runtime_tests> --report_level=short
                --run_test=!service/*actor*:!client_writes/a_value_at_the_limit*)
shoal_race_test(redis ${interop}/with_peers ${interop}/redis_clients_test.py)
shoal_race_test(loops ${interop}/with_peers ${interop}/event_loops_test.py)
shoal_race_test(native ${interop}/with_peers ${interop}/service_test.py)
shoal_race_test(http ${interop}/with_peers ${interop}/store_operations_test.py)
