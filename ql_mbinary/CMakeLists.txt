# Installed headers are a promise; every other header is private.
set(public_headers
    qlmbinary.hpp
    types.hpp
    books/books.hpp
    books/impliedvolatility.hpp
    calibration/fitsmile.hpp
    contracts/amount.hpp
    contracts/analysis.hpp
    contracts/condition.hpp
    contracts/contract.hpp
    contracts/handle.hpp
    contracts/mbinary.hpp
    contracts/products/barriers.hpp
    contracts/products/choices.hpp
    contracts/products/european.hpp
    contracts/products/notes.hpp
    contracts/products/pathdependent.hpp
    contracts/products/sums.hpp
    contracts/products/swaps.hpp
    contracts/products/underlying.hpp
    instruments/discretebarriermaxoption.hpp
    instruments/higherorderbinaryoption.hpp
    instruments/mbinaryoption.hpp
    instruments/tradefields.hpp
    market/fittedsmile.hpp
    market/heston.hpp
    market/quotes.hpp
    math/multivariatenormal.hpp
    math/tolerance.hpp
    models/blackscholesmarket.hpp
    pricingengines/asianengines.hpp
    pricingengines/barrierengines.hpp
    pricingengines/choiceengines.hpp
    pricingengines/controlledpaths.hpp
    pricingengines/forwardengines.hpp
    pricingengines/lookbackengines.hpp
    pricingengines/marketengine.hpp
    pricingengines/mbinaryengine.hpp
    pricingengines/mcmbinaryengine.hpp
    pricingengines/quantlibinstruments.hpp
    pricingengines/rainbowengines.hpp
    pricingengines/vanillaengine.hpp
    risk/exposurepoint.hpp
    storage/json.hpp
    support/assetkey.hpp
    support/unshared.hpp)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(QLMBinary ${sources})
add_library(QLMBinary::QLMBinary ALIAS QLMBinary)
qlmbinary_warnings(QLMBinary)
qlmbinary_by_folder(QLMBinary)
qlmbinary_precompile(QLMBinary algorithm array cmath functional map memory numeric optional sstream string
    unordered_map variant vector ql/exercise.hpp ql/instruments/payoffs.hpp
    ql/instruments/oneassetoption.hpp ql/math/matrix.hpp ql/processes/blackscholesprocess.hpp)
set_target_properties(QLMBinary PROPERTIES
    VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
    POSITION_INDEPENDENT_CODE ON
    WINDOWS_EXPORT_ALL_SYMBOLS ON
    QLMBINARY_PUBLIC_HEADERS "${public_headers}")

target_compile_features(QLMBinary PUBLIC cxx_std_17)
target_include_directories(QLMBinary PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(QLMBinary PUBLIC QLMBinary::QuantLib PRIVATE hwy::hwy)
# It has headers only, so a program that links the library need not find it.
target_link_libraries(QLMBinary PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

# The kernels need vectors of a size known when compiling, and gain little below AVX2.
set(idle_targets HWY_SSSE3|HWY_SSE4|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)
if(hwy_VERSION VERSION_GREATER_EQUAL 1.4)
    # These add nothing to AVX-512 that the kernels use.
    string(APPEND idle_targets |HWY_AVX3_DL|HWY_AVX3_ZEN4|HWY_AVX3_SPR|HWY_AVX10_2)
endif()
target_compile_definitions(QLMBinary PRIVATE "HWY_DISABLED_TARGETS=(${idle_targets})")
if(NOT MSVC)
    # Neither changes a result: square roots may be vectorised, and our own calls inlined.
    target_compile_options(QLMBinary PRIVATE -fno-math-errno -fno-semantic-interposition)
endif()
if(QLMBINARY_OPENMP AND OpenMP_CXX_FOUND)
    target_link_libraries(QLMBinary PRIVATE OpenMP::OpenMP_CXX)
    target_compile_definitions(QLMBinary PRIVATE QLMBINARY_USE_OPENMP)
endif()
