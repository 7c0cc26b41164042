# Forms, hybrid stores and history.

if(SHOAL_BUILD_TESTS)
  shoal_test(storage/forms/columns unit)
  target_sources(storage_forms_columns_tests PRIVATE tests/storage/forms/lookup/test_build.cpp)
  shoal_test(storage/forms/alike unit re2)
  target_sources(storage_forms_alike_tests PRIVATE tests/storage/forms/lookup/test_build.cpp
                                                   tests/storage/forms/columns/columns_build.cpp)
  shoal_test(storage/rows unit)
  target_sources(storage_rows_tests PRIVATE tests/storage/forms/lookup/test_build.cpp)
  shoal_test(storage/shards unit)
  target_sources(storage_shards_tests PRIVATE tests/storage/forms/lookup/test_build.cpp)
  foreach(name columns forms history one_store hybrid store_sql store_model)
    shoal_interop_test(${name})
  endforeach()
endif()

if(SHOAL_BUILD_BENCH)
  shoal_script_bench(stores all.py)
endif()
