find_program(SHOAL_CAPNP capnp REQUIRED)

# Generated code lives outside any folder named like a layer, which keeps the linter off it.
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
add_library(shoal_messages STATIC)

# The schemas in api/ are public, and import none from internal/.
foreach(folder api internal)
  set(root ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
  file(GLOB schemas CONFIGURE_DEPENDS ${root}/shoal/*.capnp)
  list(APPEND importable ${schemas})
  foreach(schema ${schemas})
    get_filename_component(name ${schema} NAME)
    set(outputs ${generated}/shoal/${name}.h ${generated}/shoal/${name}.c++)
    add_custom_command(
      OUTPUT ${outputs}
      COMMAND ${CMAKE_COMMAND} -DCAPNP=${SHOAL_CAPNP} -DROOT=${root} -DNAME=${name} -DOUTPUT=${generated} -P
              ${CMAKE_CURRENT_SOURCE_DIR}/generate.cmake
      DEPENDS ${importable} generate.cmake
      VERBATIM)
    target_sources(shoal_messages PRIVATE ${outputs})
  endforeach()
endforeach()

shoal_target(shoal_messages)
shoal_sources(shoal_messages .)
target_compile_features(shoal_messages PUBLIC cxx_std_20)
target_include_directories(shoal_messages PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:include>)
target_include_directories(shoal_messages SYSTEM PUBLIC $<BUILD_INTERFACE:${generated}>)
target_link_libraries(shoal_messages PUBLIC PkgConfig::shoal_capnp fmt::fmt)
