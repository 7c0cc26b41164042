# The HTTP gateway, and its console.

set(http ${PROJECT_SOURCE_DIR}/runtime/gateways/http)
add_library(shoal_http_assets OBJECT)

function(shoal_embed function)
  set(source ${PROJECT_BINARY_DIR}/generated/${function}.cpp)
  add_custom_command(
    OUTPUT ${source}
    COMMAND ${CMAKE_COMMAND} -DFUNCTION=${function} "-DFILES=${ARGN}" -DOUTPUT=${source} -P
            ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
    DEPENDS ${ARGN} cmake/embed.cmake
    VERBATIM)
  target_sources(shoal_http_assets PRIVATE ${source})
endfunction()

file(GLOB console_files CONFIGURE_DEPENDS ${http}/console/*)
shoal_embed(console_assets ${console_files})

# Only the compiler's own output has the schemas' comments, which are the text of the OpenAPI description.
set(api ${PROJECT_SOURCE_DIR}/messages/api)
set(compiled_api ${PROJECT_BINARY_DIR}/generated/public_schemas.bin)
file(GLOB api_schemas CONFIGURE_DEPENDS ${api}/shoal/*.capnp)
add_custom_command(
  OUTPUT ${compiled_api}
  COMMAND ${SHOAL_CAPNP} compile -o- --src-prefix=${api} -I${api} ${api_schemas} > ${compiled_api}
  DEPENDS ${api_schemas}
  VERBATIM)
shoal_embed(description_assets ${http}/openapi_by_hand.json ${compiled_api})

shoal_target(shoal_http_assets)
target_sources(shoal_runtime PRIVATE $<TARGET_OBJECTS:shoal_http_assets>)
target_link_libraries(shoal_runtime PRIVATE prometheus-cpp-core)

if(SHOAL_BUILD_TESTS)
  foreach(topic keys results reports guards operations)
    shoal_interop_test(http_${topic})
  endforeach()
  shoal_interop_test(console)
  shoal_interop_test(store_operations)
endif()
