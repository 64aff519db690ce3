/*! \file
    \brief the plain QuantLib set-up that the examples share
*/

#ifndef qlmbinary_Examples_examples_hpp
#define qlmbinary_Examples_examples_hpp

#include <ql_mbinary/qlmbinary.hpp>
#include <ql/methods/montecarlo/multipathgenerator.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <functional>
#include <vector>

namespace Examples {

    using namespace QuantLib;
    using namespace QLMBinary;
    using Process = ext::shared_ptr<GeneralizedBlackScholesProcess>;

    inline Date startOn(const Date& today) {
        Settings::instance().evaluationDate() = today;
        return today;
    }

    inline Handle<Quote> quote(Real value) {
        return Handle<Quote>(ext::make_shared<SimpleQuote>(value));
    }

    inline Handle<YieldTermStructure> flatCurve(Rate rate) {
        return Handle<YieldTermStructure>(ext::make_shared<FlatForward>(
            Settings::instance().evaluationDate(), rate, Actual360()));
    }

    inline Process flatProcess(Real spot, Volatility volatility, Rate dividend, Rate rate) {
        const auto surface = ext::make_shared<BlackConstantVol>(
            Settings::instance().evaluationDate(), TARGET(), volatility, Actual360());
        return ext::make_shared<BlackScholesMertonProcess>(quote(spot), flatCurve(dividend),
                                                           flatCurve(rate),
                                                           Handle<BlackVolTermStructure>(surface));
    }

    inline ext::shared_ptr<StochasticProcessArray>
    correlated(const Process& first, const Process& second, const Process& third) {
        const Matrix correlation{{1.0, 0.5, 0.3}, {0.5, 1.0, 0.4}, {0.3, 0.4, 1.0}};
        return ext::make_shared<StochasticProcessArray>(
            std::vector<ext::shared_ptr<StochasticProcess1D>>{first, second, third}, correlation);
    }

    inline ext::shared_ptr<StochasticProcessArray> threeFlatAssets() {
        return correlated(flatProcess(100.0, 0.25, 0.01, 0.04), flatProcess(95.0, 0.30, 0.02, 0.04),
                          flatProcess(105.0, 0.20, 0.0, 0.04));
    }

    inline std::vector<Date> datesAfter(const Date& start, Integer count, Integer days) {
        std::vector<Date> dates;
        for (Integer k = 1; k <= count; ++k)
            dates.push_back(start + k * days);
        return dates;
    }

    //! Mean and standard error of a function of QuantLib's paths; node k is the k-th date, from 1.
    inline Estimate simulate(const ext::shared_ptr<StochasticProcessArray>& processes,
                             const std::vector<Date>& dates, Size paths,
                             const std::function<Real(const MultiPath&)>& value) {
        std::vector<Time> times(dates.size());
        std::transform(dates.begin(), dates.end(), times.begin(),
                       [&](const Date& date) { return processes->time(date); });
        MultiPathGenerator<PseudoRandom::rsg_type> generator(
            processes, TimeGrid(times.begin(), times.end()),
            PseudoRandom::make_sequence_generator(processes->size() * dates.size(), 42));
        Statistics statistics;
        for (Size n = 0; n < paths; ++n)
            statistics.add(value(generator.next().value));
        return {statistics.mean(), statistics.errorEstimate()};
    }

    //! Runs an example, and reports an error in place of a crash.
    inline int run(void (*example)()) {
        try {
            example();
            return 0;
        } catch (const std::exception& error) {
            std::fprintf(stderr, "%s\n", error.what());
            return 1;
        }
    }

}

#endif
