# What every release keeps: the surface, the stored formats, and the manual's examples.

if(SHOAL_BUILD_TESTS)
  foreach(name surface golden docs)
    shoal_interop_test(${name})
  endforeach()

  # scripts/upgrade-test builds it against installed releases. Here it has a compile command, for the linter.
  add_executable(old_client EXCLUDE_FROM_ALL tests/upgrade/old_client.cpp)
  shoal_target(old_client)
  target_link_libraries(old_client PRIVATE shoal_runtime)
endif()
