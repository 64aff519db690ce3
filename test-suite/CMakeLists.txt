find_package(Boost CONFIG REQUIRED COMPONENTS unit_test_framework)
find_package(Threads REQUIRED)

function(qlmbinary_program target)
    add_executable(${target} ${ARGN})
    target_link_libraries(${target} PRIVATE qlmbinary-fixtures)
    target_precompile_headers(${target} REUSE_FROM qlmbinary-fixtures)
    qlmbinary_warnings(${target})
endfunction()

file(GLOB fixtures CONFIGURE_DEPENDS fixtures/*.cpp)
add_library(qlmbinary-fixtures STATIC ${fixtures})
target_link_libraries(qlmbinary-fixtures PUBLIC QLMBinary::QLMBinary)
target_include_directories(qlmbinary-fixtures PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
qlmbinary_warnings(qlmbinary-fixtures)
qlmbinary_by_folder(qlmbinary-fixtures)
qlmbinary_precompile(qlmbinary-fixtures ql_mbinary/qlmbinary.hpp)
if(QLMBINARY_OPENMP AND OpenMP_CXX_FOUND)
    target_link_libraries(qlmbinary-fixtures PUBLIC OpenMP::OpenMP_CXX)
endif()

file(GLOB tests CONFIGURE_DEPENDS *.cpp)
if(QLMBINARY_ONLY_QUANTLIB_TESTS)
    list(FILTER tests INCLUDE REGEX "/(main|american|anytime|dividends|dropin[a-z]*|instruments|localvolatility|refits|smilefit[a-z]*|storage)\\.cpp$")
endif()
if(NOT (QLMBINARY_OPENMP AND OpenMP_CXX_FOUND))
    list(FILTER tests EXCLUDE REGEX "/threads\\.cpp$")
endif()
add_executable(qlmbinary-test-suite ${tests})
target_link_libraries(qlmbinary-test-suite PRIVATE qlmbinary-fixtures Boost::unit_test_framework Threads::Threads hwy::hwy)
qlmbinary_warnings(qlmbinary-test-suite)
qlmbinary_precompile(qlmbinary-test-suite ql_mbinary/qlmbinary.hpp)
# Each suite is a namespace, so sources can be compiled several at a time, which shares their
# templates. The batches are small enough to keep every core busy.
set_target_properties(qlmbinary-test-suite PROPERTIES UNITY_BUILD ${QLMBINARY_BY_FOLDER} UNITY_BUILD_BATCH_SIZE 8)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_definitions(qlmbinary-test-suite PRIVATE QLMBINARY_STORED_FILES="${CMAKE_CURRENT_SOURCE_DIR}/stored")
# Tests spend their time in the library, so they are compiled for a quick build.
target_compile_options(qlmbinary-test-suite PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O1>)
# Suites run side by side, each on one thread but for those that test threads.
foreach(source IN LISTS tests)
    file(STRINGS ${source} suites REGEX "^BOOST_AUTO_TEST_SUITE\\(")
    list(TRANSFORM suites REPLACE ".*\\((.*)\\)" "\\1")
    foreach(suite IN LISTS suites)
        add_test(NAME ${suite} COMMAND qlmbinary-test-suite --run_test=${suite} --report_level=short)
        if(NOT suite MATCHES "Safety|Interruptions|Threads")
            set_tests_properties(${suite} PROPERTIES ENVIRONMENT OMP_NUM_THREADS=1)
        endif()
    endforeach()
endforeach()
if(QLMBINARY_ONLY_QUANTLIB_TESTS)
    return()
endif()

file(GLOB study CONFIGURE_DEPENDS errorstudy/*.cpp)
qlmbinary_program(qlmbinary-error-study ${study})
add_test(NAME error-study COMMAND qlmbinary-error-study 200)
set_tests_properties(error-study PROPERTIES ENVIRONMENT OMP_NUM_THREADS=1 COST 1)
# A law whose tail spills into prices that have no volatility.
add_test(NAME stuck-tail COMMAND qlmbinary-error-study 1 3000225 "local scenarios")

file(GLOB benchmark CONFIGURE_DEPENDS benchmark/*.cpp)
qlmbinary_program(qlmbinary-benchmark EXCLUDE_FROM_ALL ${benchmark})
qlmbinary_by_folder(qlmbinary-benchmark)
# The rival gets every advantage that the library denies itself.
set_source_files_properties(benchmark/plainsobol.cpp PROPERTIES COMPILE_OPTIONS "-O3;-march=native;-ffast-math"
                            SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)

qlmbinary_program(qlmbinary-peer peer/main.cpp)

# Needs Clang; see cmake/run.sh.
add_executable(qlmbinary-fuzzer EXCLUDE_FROM_ALL fuzz/storedtrade.cpp)
target_link_libraries(qlmbinary-fuzzer PRIVATE QLMBinary::QLMBinary)
target_link_options(qlmbinary-fuzzer PRIVATE -fsanitize=fuzzer)
qlmbinary_warnings(qlmbinary-fuzzer)

# A release's program sees the installed headers alone, as its users do.
get_target_property(public_headers QLMBinary QLMBINARY_PUBLIC_HEADERS)
foreach(header IN LISTS public_headers)
    configure_file(${PROJECT_SOURCE_DIR}/ql_mbinary/${header} installed/ql_mbinary/${header} COPYONLY)
endforeach()
add_library(qlmbinary-linked INTERFACE)
target_link_libraries(qlmbinary-linked INTERFACE $<LINK_ONLY:QLMBinary>)
foreach(release IN ITEMS release-1.0.0 release-1.1.0)
    add_executable(qlmbinary-${release} releases/${release}.cpp)
    target_include_directories(qlmbinary-${release} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/installed)
    target_link_libraries(qlmbinary-${release} PRIVATE qlmbinary-linked QLMBinary::QuantLib)
    target_compile_features(qlmbinary-${release} PRIVATE cxx_std_17)
    qlmbinary_warnings(qlmbinary-${release})
    if(NOT MSVC)
        target_compile_options(qlmbinary-${release} PRIVATE -O0)
    endif()
    add_test(NAME ${release} COMMAND qlmbinary-${release})
endforeach()

file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/docs/*.md
     ${PROJECT_SOURCE_DIR}/docs/methods/*.md)
set(extractor ${PROJECT_SOURCE_DIR}/cmake/ExtractManual.cmake)
add_custom_command(OUTPUT pages.cpp DEPENDS ${pages} ${extractor} VERBATIM
    COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUTPUT=pages.cpp -P ${extractor})
qlmbinary_program(qlmbinary-manual manual/main.cpp pages.cpp)
add_test(NAME manual COMMAND qlmbinary-manual)

add_test(NAME package COMMAND ${CMAKE_COMMAND} -DBUILD=${PROJECT_BINARY_DIR} "-DGENERATOR=${CMAKE_GENERATOR}"
         -DCOMPILER=${CMAKE_CXX_COMPILER} "-DFLAGS=${CMAKE_CXX_FLAGS}" "-DPREFIXES=${CMAKE_PREFIX_PATH}"
         -P ${CMAKE_CURRENT_SOURCE_DIR}/package/check.cmake)
