# The CMake package, the pkg-config file and the Debian package.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/QLMBinary)
get_target_property(QLMBINARY_TYPE QLMBinary TYPE)
set(QLMBINARY_WITH_OPENMP OFF)
if(QLMBINARY_OPENMP AND OpenMP_CXX_FOUND)
    set(QLMBINARY_WITH_OPENMP ON)
endif()

install(TARGETS QLMBinary EXPORT QLMBinaryTargets)
install(EXPORT QLMBinaryTargets NAMESPACE QLMBinary:: DESTINATION ${package_dir})
get_target_property(public_headers QLMBinary QLMBINARY_PUBLIC_HEADERS)
foreach(header IN LISTS public_headers)
    cmake_path(GET header PARENT_PATH folder)
    install(FILES ql_mbinary/${header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ql_mbinary/${folder})
endforeach()
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})

configure_package_config_file(cmake/QLMBinaryConfig.cmake.in QLMBinaryConfig.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(QLMBinaryConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/QLMBinaryConfig.cmake
              ${PROJECT_BINARY_DIR}/QLMBinaryConfigVersion.cmake
              cmake/QLMBinaryFindQuantLib.cmake
        DESTINATION ${package_dir})

# A static library leaves its private dependencies to the program that links it.
if(QLMBINARY_TYPE STREQUAL "STATIC_LIBRARY")
    set(QLMBINARY_PC_REQUIRES libhwy)
    if(QLMBINARY_WITH_OPENMP)
        set(QLMBINARY_PC_LIBS ${OpenMP_CXX_FLAGS})
    endif()
endif()
file(RELATIVE_PATH QLMBINARY_PC_PREFIX ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(cmake/qlmbinary.pc.in qlmbinary.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/qlmbinary.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME libqlmbinary-dev)
set(CPACK_PACKAGE_CONTACT "The ql_mbinary contributors")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
# Any Debian revision of the QuantLib that it was built with sorts between these two.
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS "libquantlib0-dev (>= ${QLMBINARY_QUANTLIB_VERSION})"
       "libquantlib0-dev (<< ${QLMBINARY_QUANTLIB_VERSION}.0)" libboost-dev libhwy-dev pkg-config)
include(CPack)
