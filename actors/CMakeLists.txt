add_library(shoal_actors STATIC)
shoal_target(shoal_actors)
shoal_precompile(shoal_actors)
shoal_sources(shoal_actors .)
target_link_libraries(shoal_actors PUBLIC shoal_storage Shoal::caf)
set_source_files_properties(catalog/this_release.cpp PROPERTIES COMPILE_DEFINITIONS SHOAL_RELEASE="${PROJECT_VERSION}"
                                                                SKIP_PRECOMPILE_HEADERS ON)
