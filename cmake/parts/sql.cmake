# Cold tables and SQL.

target_link_libraries(shoal_storage PRIVATE pg_query curl pugixml)

if(SHOAL_BUILD_TESTS)
  shoal_test(storage/sql unit sqlite3)
endif()
