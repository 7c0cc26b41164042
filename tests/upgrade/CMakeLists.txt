# Builds by itself, against whichever release is installed in CMAKE_PREFIX_PATH.
cmake_minimum_required(VERSION 3.25)
project(ShoalOldClient LANGUAGES CXX)
find_package(Shoal REQUIRED)
add_executable(old_client old_client.cpp)
target_link_libraries(old_client PRIVATE Shoal::shoal)
