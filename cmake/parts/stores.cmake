# Forms, hybrid stores and history.

if(SHOAL_BUILD_TESTS)
  foreach(name one_store)
    shoal_interop_test(${name})
  endforeach()
endif()

if(SHOAL_BUILD_BENCH)
  shoal_script_bench(stores all.py)
endif()
