# What `cmake --install` lays down: the program, and what find_package(Shoal) needs.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Shoal)
install(TARGETS shoal)
install(TARGETS shoal_messages shoal_storage shoal_actors shoal_runtime EXPORT ShoalTargets)
install(EXPORT ShoalTargets NAMESPACE Shoal:: DESTINATION ${package_folder})

write_basic_package_version_file(ShoalConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/ShoalConfig.cmake cmake/dependencies.cmake ${PROJECT_BINARY_DIR}/ShoalConfigVersion.cmake
        DESTINATION ${package_folder})

# Only these headers and this schema are public.
install(DIRECTORY messages/include/ runtime/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES messages/shoal/client.capnp ${PROJECT_BINARY_DIR}/generated/shoal/client.capnp.h
        DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/shoal)
