add_library(shoal_actors STATIC)
shoal_target(shoal_actors)
shoal_sources(shoal_actors .)
target_link_libraries(shoal_actors PUBLIC shoal_storage Shoal::caf)
