# A user's project, which can do without the library.
cmake_minimum_required(VERSION 3.21)
project(User LANGUAGES CXX)

find_package(QLMBinary 1.0 QUIET)
if(QLMBinary_FOUND)
    add_executable(user main.cpp)
    target_link_libraries(user PRIVATE QLMBinary::QLMBinary)
else()
    message(STATUS "Going on without it: ${QLMBinary_NOT_FOUND_MESSAGE}")
endif()
