find_package(spdlog REQUIRED)

add_executable(shoal)
shoal_target(shoal)
shoal_precompile(shoal)
shoal_sources(shoal shoal)
set_source_files_properties(shoal/main.cpp PROPERTIES COMPILE_DEFINITIONS SHOAL_RELEASE="${PROJECT_VERSION}")
target_link_libraries(shoal PRIVATE shoal_runtime spdlog::spdlog)

# The command is an ordinary client. In place of the project's root it is given a folder that has only its own
# files, and in which the internal schemas' headers, which are generated beside the public ones, are errors.
set(visible ${CMAKE_CURRENT_BINARY_DIR}/visible)
file(MAKE_DIRECTORY ${visible}/apps)
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/shoal ${visible}/apps/shoal SYMBOLIC)
set(internal ${PROJECT_SOURCE_DIR}/messages/internal)
file(GLOB internal_schemas CONFIGURE_DEPENDS RELATIVE ${internal} ${internal}/shoal/*.capnp)
file(REMOVE_RECURSE ${visible}/shoal)
foreach(schema ${internal_schemas})
  file(WRITE ${visible}/${schema}.h "#error The command must not include this header, which is not installed.\n")
endforeach()
set_property(TARGET shoal PROPERTY INCLUDE_DIRECTORIES ${visible})

# A project that has Shoal inside it keeps these names for itself.
if(PROJECT_IS_TOP_LEVEL OR SHOAL_BUILD_TESTS OR SHOAL_BUILD_BENCH)
  add_subdirectory(examples)
  shoal_target(plain_calls)
  shoal_target(own_actor)
  shoal_target(two_hop)
endif()
