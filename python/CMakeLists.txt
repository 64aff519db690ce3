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
