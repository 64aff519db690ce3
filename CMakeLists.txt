cmake_minimum_required(VERSION 3.21)
project(QLMBinary VERSION 1.1.0 LANGUAGES CXX
        DESCRIPTION "Exotic options as portfolios of M-binaries, for QuantLib")

include(GNUInstallDirs)
option(QLMBINARY_OPENMP "Use OpenMP threads where they pay, if the compiler has them" ON)
option(QLMBINARY_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
    include(CTest)
    option(QLMBINARY_EXAMPLES "Build the examples" ${BUILD_TESTING})
    option(QLMBINARY_ONLY_QUANTLIB_TESTS "Build only the tests that lean on QuantLib's version" OFF)
    if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
        set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
    endif()
    set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()

include(cmake/QLMBinaryFindQuantLib.cmake)
if(QLMBINARY_QUANTLIB_PROBLEM)
    message(FATAL_ERROR "${QLMBINARY_QUANTLIB_PROBLEM}")
endif()
find_package(hwy CONFIG REQUIRED)
if(QLMBINARY_OPENMP)
    find_package(OpenMP COMPONENTS CXX)
endif()

function(qlmbinary_warnings target)
    if(MSVC)
        target_compile_options(${target} PRIVATE /W3 $<$<BOOL:${QLMBINARY_WERROR}>:/WX>)
    else()
        target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic
                                                 $<$<BOOL:${QLMBINARY_WERROR}>:-Werror>)
    endif()
    # GCC 12 sees an overrun in Boost's small_vector, on a branch that cannot be taken.
    if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER 11)
        target_compile_options(${target} PRIVATE -Wno-stringop-overread -Wno-stringop-overflow)
    endif()
    set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF)
endfunction()

# Reading QuantLib's and Boost's headers is most of the time that a source takes.
function(qlmbinary_precompile target)
    list(TRANSFORM ARGN REPLACE "(.+)" "<\\1>" OUTPUT_VARIABLE headers)
    target_precompile_headers(${target} PRIVATE ${headers})
endfunction()

add_subdirectory(ql_mbinary)

if(PROJECT_IS_TOP_LEVEL)
    include(cmake/Packaging.cmake)
    if(QLMBINARY_EXAMPLES)
        add_subdirectory(Examples)
    endif()
    if(BUILD_TESTING)
        add_subdirectory(test-suite)
    endif()
endif()
