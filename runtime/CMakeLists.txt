add_library(shoal_runtime STATIC)
shoal_target(shoal_runtime)
shoal_precompile(shoal_runtime)
shoal_sources(shoal_runtime .)
target_include_directories(shoal_runtime PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
find_package(Boost 1.74 REQUIRED)
target_link_libraries(
  shoal_runtime
  PUBLIC shoal_actors
  PRIVATE $<BUILD_INTERFACE:Boost::headers> tomlplusplus::tomlplusplus OpenSSL::SSL simdjson::simdjson)

set_target_properties(shoal_runtime PROPERTIES EXPORT_NAME shoal)
add_library(Shoal::shoal ALIAS shoal_runtime)
