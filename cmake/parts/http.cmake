# The HTTP gateway, and its console.

set(console ${PROJECT_SOURCE_DIR}/runtime/gateways/http/console)
set(embedded ${PROJECT_BINARY_DIR}/generated/http_assets.cpp)
file(GLOB console_files CONFIGURE_DEPENDS ${console}/*)
add_custom_command(
  OUTPUT ${embedded}
  COMMAND ${CMAKE_COMMAND} -DFOLDER=${console} -DOUTPUT=${embedded} -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
  DEPENDS ${console_files} cmake/embed.cmake
  VERBATIM)
add_library(shoal_http_assets OBJECT ${embedded})
shoal_target(shoal_http_assets)
target_sources(shoal_runtime PRIVATE $<TARGET_OBJECTS:shoal_http_assets>)
target_link_libraries(shoal_runtime PRIVATE prometheus-cpp-core)

if(SHOAL_BUILD_TESTS)
  shoal_interop_test(http)
  shoal_interop_test(console)
endif()
