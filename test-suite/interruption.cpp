#include "checks.hpp"
#include "fixtures/catalogue.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace {

    struct Stopped {};

    std::vector<Real> resultsOf(const MBinaryOption& option) {
        return {option.NPV(), option.deltas()[0], option.gammas()[0][0], option.vegas()[0]};
    }

    //! Stops it ever later, and goes on with the same option. Returns how often it was stopped.
    Size checkResumes(const BlackScholesMarket& market, const Contract& contract) {
        const Tolerance tolerance = Tolerance::absolute(0.05);
        const std::vector<Real> expected = resultsOf(optionOn(market, contract, tolerance));
        const MBinaryOption option = optionOn(market, contract, tolerance);
        for (Size stops = 0;; ++stops) {
            try {
                const QLMBinary::detail::Interruption interruption(
                    [left = Size(1) << stops]() mutable {
                        if (--left == 0)
                            throw Stopped();
                    });
                BOOST_TEST(resultsOf(option) == expected, boost::test_tools::per_element());
                return stops;
            } catch (const Stopped&) {
                continue;
            }
        }
    }

}

BOOST_AUTO_TEST_SUITE(Interruptions)

BOOST_AUTO_TEST_CASE(aStoppedCalculationLeavesItsOptionAsGoodAsNew) {
    for (const auto& [name, contract] : catalogue())
        BOOST_TEST_CONTEXT(name) {
            BOOST_TEST(checkResumes(referenceMarket(3).market(), contract) > 0U);
        }
    for (Size assets : {1, 2})
        BOOST_TEST(checkResumes(cev(referenceMarket(assets)), barrierMax(assets, every(4, 90))) >
                   3U);
}

BOOST_AUTO_TEST_SUITE_END()
