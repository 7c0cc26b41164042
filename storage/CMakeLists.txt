add_library(shoal_storage STATIC)
shoal_target(shoal_storage)
shoal_sources(shoal_storage . arrow/module)
target_link_libraries(
  shoal_storage
  PUBLIC shoal_messages Threads::Threads
  PRIVATE OpenSSL::Crypto simdjson::simdjson ZLIB::ZLIB PkgConfig::shoal_zstd PkgConfig::shoal_xxhash
          PkgConfig::shoal_uchardet PkgConfig::shoal_rocksdb ${CMAKE_DL_LIBS})

# It is only headers, which no installed header includes.
find_package(tsl-robin-map REQUIRED)
target_link_libraries(shoal_storage PUBLIC $<BUILD_INTERFACE:tsl::robin_map>)
