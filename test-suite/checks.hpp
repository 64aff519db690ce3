/*! \file
    \brief the checks that every test uses
*/

#ifndef qlmbinary_test_suite_checks_hpp
#define qlmbinary_test_suite_checks_hpp

#include "fixtures/trades.hpp"
#include <boost/test/unit_test.hpp>
#include <functional>
#include <string>

using namespace Fixtures;

void checkNear(const std::string& what, Real found, Real expected, Real tolerance);
//! Within the tolerance, and within the reported error plus the reference's own.
void checkPrice(const std::string& what, const Priced& found, Real expected, Real tolerance,
                Real referenceError = 2e-9);
//! Within four standard errors of a simulation for which those are under 1.5% of the value.
void checkSimulated(const std::string& what, Real found, const Estimate& simulated);
//! Throws a QuantLib::Error whose message holds the text.
void checkRefused(const std::string& text, const std::function<void()>& action);

#endif
