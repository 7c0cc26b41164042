# What `cmake --install` lays down: the component `program`, and `library` with what find_package(Shoal) needs.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME program)
set(data ${CMAKE_INSTALL_DATADIR})
install(TARGETS shoal)
install(FILES packaging/completion/shoal.bash DESTINATION ${data}/bash-completion/completions RENAME shoal)
install(FILES packaging/completion/shoal.zsh DESTINATION ${data}/zsh/vendor-completions RENAME _shoal)
install(FILES packaging/completion/shoal.fish DESTINATION ${data}/fish/vendor_completions.d)
install(DIRECTORY apps/spark DESTINATION ${data}/shoal PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION ${data}/doc/shoal)
install(FILES README.md DESTINATION ${data}/doc/shoal)
install(FILES LICENSE DESTINATION ${data}/doc/shoal RENAME copyright)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME library)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Shoal)
install(TARGETS shoal_messages shoal_storage shoal_actors shoal_runtime EXPORT ShoalTargets)
install(EXPORT ShoalTargets NAMESPACE Shoal:: DESTINATION ${package_folder})

write_basic_package_version_file(ShoalConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/ShoalConfig.cmake cmake/dependencies.cmake ${PROJECT_BINARY_DIR}/ShoalConfigVersion.cmake
        DESTINATION ${package_folder})

# Only these headers and schemas are public.
install(DIRECTORY messages/include/ runtime/include/ messages/api/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
file(GLOB public_schemas CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/messages/api messages/api/shoal/*.capnp)
foreach(schema ${public_schemas})
  install(FILES ${PROJECT_BINARY_DIR}/generated/${schema}.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/shoal)
endforeach()

if(PROJECT_IS_TOP_LEVEL)
  include(${CMAKE_CURRENT_LIST_DIR}/debian.cmake)
endif()
