# Serializers and schemas.

target_link_libraries(shoal_storage PRIVATE protobuf snappy)

# Loading the shared library would slow the start of every command. An application may have its own use for
# Protocol Buffers, so only the program takes the archive.
find_library(SHOAL_PROTOBUF_ARCHIVE libprotobuf.a)
if(SHOAL_PROTOBUF_ARCHIVE)
  target_link_libraries(shoal PRIVATE ${SHOAL_PROTOBUF_ARCHIVE})
endif()

if(SHOAL_BUILD_TESTS)
  shoal_test(storage/schemas unit)

  add_executable(typed_reader tests/interop/typed_reader.cpp)
  shoal_target(typed_reader)
  set_target_properties(typed_reader PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_link_libraries(typed_reader PRIVATE shoal_runtime)

  # The formats' own libraries are Debian's, to match its protoc and thrift.
  foreach(name serializers schema_change)
    add_test(NAME interop_${name} COMMAND /usr/bin/python3 -B ${PROJECT_SOURCE_DIR}/tests/interop/${name}_test.py)
    set_tests_properties(
      interop_${name} PROPERTIES LABELS interop TIMEOUT 900 ENVIRONMENT
                                 "SHOAL_PROGRAM=$<TARGET_FILE:shoal>;SHOAL_TYPED_READER=$<TARGET_FILE:typed_reader>")
  endforeach()
endif()
