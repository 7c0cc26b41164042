# Cold tables and SQL.

target_link_libraries(shoal_storage PRIVATE pg_query curl pugixml)

if(SHOAL_BUILD_TESTS)
  shoal_test(storage/sql unit sqlite3)
  foreach(name tpch object_stores attach table_operations)
    shoal_interop_test(${name})
  endforeach()
endif()

# Its peer is a Python package, so this benchmark is a script.
if(SHOAL_BUILD_BENCH)
  shoal_script_bench(sql main.py)
endif()
