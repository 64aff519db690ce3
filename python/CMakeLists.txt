find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

# nanobind compiles this for size; the numerical code keeps its own flags, in the library.
file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
nanobind_add_module(_core NB_DOMAIN qlmbinary NB_SUPPRESS_WARNINGS ${bindings})
target_link_libraries(_core PRIVATE QLMBinary::QLMBinary)
target_compile_definitions(_core PRIVATE QLMBINARY_VERSION="${PROJECT_VERSION}")
qlmbinary_warnings(_core)
qlmbinary_by_folder(_core)
install(TARGETS _core DESTINATION qlmbinary COMPONENT python EXCLUDE_FROM_ALL)

# Collected while configuring, so that a missing licence is reported before anything is compiled.
function(qlmbinary_collect_licenses folder)
    get_target_property(highway hwy::hwy INTERFACE_INCLUDE_DIRECTORIES)
    get_target_property(json nlohmann_json::nlohmann_json INTERFACE_INCLUDE_DIRECTORIES)
    set(libraries "")
    macro(find_headers name header)
        find_path(headers_of_${name} ${header} HINTS ${ARGN} NO_CMAKE_PATH NO_CMAKE_ENVIRONMENT_PATH NO_CACHE REQUIRED)
        list(APPEND libraries "${name}=${headers_of_${name}}")
    endmacro()
    find_headers(QuantLib ql/version.hpp ${QLMBINARY_QUANTLIB_HEADERS})
    find_headers(Boost boost/version.hpp ${QLMBINARY_BOOST_HEADERS})
    find_headers(Highway hwy/highway.h ${highway})
    find_headers(nlohmann-json nlohmann/json.hpp ${json})
    find_headers(nanobind nanobind/nanobind.h ${NB_DIR}/include)
    find_headers(robin-map tsl/robin_map.h ${NB_DIR}/ext/robin_map/include)
    execute_process(COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/licenses.py ${folder} ${libraries}
                    COMMAND_ERROR_IS_FATAL ANY)
endfunction()
qlmbinary_collect_licenses(${CMAKE_CURRENT_BINARY_DIR}/licenses)
install(DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/licenses DESTINATION qlmbinary COMPONENT python EXCLUDE_FROM_ALL)

if(CMAKE_SYSTEM_NAME STREQUAL Linux)
    # The process may hold another QuantLib, with which no symbol may be shared.
    file(CONFIGURE OUTPUT exports.map CONTENT "{ global: PyInit__core; local: *; };\n")
    target_link_options(_core PRIVATE LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/exports.map)
    set(bundler ${CMAKE_CURRENT_SOURCE_DIR}/bundle.py)
    set_target_properties(_core PROPERTIES BUILD_RPATH "$ORIGIN/libs" INSTALL_RPATH "$ORIGIN/libs"
                                           LINK_DEPENDS ${bundler})
    add_custom_command(TARGET _core POST_BUILD VERBATIM
                       COMMAND ${Python_EXECUTABLE} ${bundler} $<TARGET_FILE:_core>)
    install(DIRECTORY $<TARGET_FILE_DIR:_core>/libs DESTINATION qlmbinary COMPONENT python EXCLUDE_FROM_ALL)
endif()
