# Installs the library, and configures a user's project beside the right QuantLib, another and none.
set(work ${BUILD}/package-test)
file(REMOVE_RECURSE ${work})
execute_process(COMMAND ${CMAKE_COMMAND} --install ${BUILD} --prefix ${work}/prefix
                OUTPUT_QUIET COMMAND_ERROR_IS_FATAL ANY)

function(configure name expected)
    execute_process(COMMAND ${CMAKE_COMMAND} -S ${CMAKE_CURRENT_LIST_DIR} -B ${work}/${name} -G ${GENERATOR}
                            -DCMAKE_CXX_COMPILER=${COMPILER} "-DCMAKE_CXX_FLAGS=${FLAGS}"
                            "-DCMAKE_PREFIX_PATH=${work}/${name}-prefix;${work}/prefix;${PREFIXES}" ${ARGN}
                    OUTPUT_VARIABLE output COMMAND_ERROR_IS_FATAL ANY)
    if(NOT output MATCHES "${expected}")
        message(FATAL_ERROR "${name}: \"${expected}\" expected in:\n${output}")
    endif()
endfunction()

configure(right "Build files have been written")
execute_process(COMMAND ${CMAKE_COMMAND} --build ${work}/right --target user COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND ${work}/right/user COMMAND_ERROR_IS_FATAL ANY)

set(other ${work}/other-prefix)
file(WRITE ${other}/include/ql/version.hpp "#define QL_VERSION \"9.9\"\n")
file(WRITE ${other}/lib/pkgconfig/quantlib.pc
     "Name: QuantLib\nDescription: another\nVersion: 9.9\nCflags: -I${other}/include\n")
set(ENV{PKG_CONFIG_PATH} ${other}/lib/pkgconfig)
configure(other "without it: .* was built with QuantLib .*: 9.9 found" -DCMAKE_DISABLE_FIND_PACKAGE_QuantLib=ON)

configure(none "without it: .* was not found"
          -DCMAKE_DISABLE_FIND_PACKAGE_QuantLib=ON -DCMAKE_DISABLE_FIND_PACKAGE_PkgConfig=ON)
