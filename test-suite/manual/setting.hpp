/*! \file
    \brief what the code in the manual takes as given
*/

#ifndef qlmbinary_test_suite_manual_setting_hpp
#define qlmbinary_test_suite_manual_setting_hpp

#include "fixtures/markets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/processes/hestonprocess.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <iostream>
#include <vector>

using namespace QuantLib;
using namespace QLMBinary;

struct Manual {
    //! Generated from the pages.
    void run();

    Date today = Fixtures::day(0), expiry = today + 360;
    std::vector<Date> dates = Fixtures::every(12, 30);
    std::vector<Fixtures::Process> processes = Fixtures::referenceMarket(3).processes;
    Fixtures::Process process = processes[0];
    Matrix correlation = Fixtures::referenceMarket(3).correlation;
};

#endif
