#define BOOST_TEST_MODULE QLMBinary
#include "checks.hpp"
#include <algorithm>
#include <cmath>
#include <functional>
#include <iomanip>
#include <string>

namespace {

    // Every test starts on the same day, whatever the one before it did.
    struct FreshSettings : boost::unit_test::global_configuration {
        void test_unit_start(const boost::unit_test::test_unit&) override {
            setToday(0);
            Settings::instance().includeReferenceDateEvents() = false;
        }
    };

    FreshSettings freshSettings;

}

void checkNear(const std::string& what, Real found, Real expected, Real tolerance) {
    BOOST_CHECK_MESSAGE(std::fabs(found - expected) <= tolerance,
                        what << ": " << std::setprecision(14) << found << " found, " << expected
                             << " expected, " << std::setprecision(3) << found - expected
                             << " apart, " << tolerance << " allowed");
}

void checkPrice(const std::string& what, const Priced& found, Real expected, Real tolerance,
                Real referenceError) {
    checkNear(what + " by " + found.method, found.value, expected,
              std::min(tolerance, found.error + referenceError));
}

void checkSimulated(const std::string& what, Real found, const Estimate& simulated) {
    checkNear(what, found, simulated.value, 4.0 * simulated.error);
    BOOST_CHECK_MESSAGE(4.0 * simulated.error < 0.015 * std::fabs(simulated.value),
                        what << ": the simulation is too noisy, " << simulated.value << " +- "
                             << simulated.error);
}

void checkRefused(const std::string& text, const std::function<void()>& action) {
    std::string message = "no error";
    try {
        action();
    } catch (const Error& error) {
        message = error.what();
    }
    BOOST_CHECK_MESSAGE(message.find(text) != std::string::npos,
                        '"' << text << "\" expected in: " << message);
}
