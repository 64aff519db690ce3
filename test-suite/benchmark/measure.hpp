/*! \file
    \brief time and memory of a piece of work
*/

#ifndef qlmbinary_test_suite_benchmark_measure_hpp
#define qlmbinary_test_suite_benchmark_measure_hpp

#include "fixtures/trades.hpp"
#include <functional>
#include <string>
#include <utility>
#include <vector>

namespace Fixtures {

    struct Timed {
        Real value, seconds;
    };

    //! The median of as many runs as fit in a quarter of a second, and at least one.
    Timed timed(const std::function<Real()>& work);

    //! Two pieces of work in turns, so that a change in the machine's pace hits both.
    std::pair<Timed, Timed> timedInTurns(const std::function<Real()>& first,
                                         const std::function<Real()>& second);

    //! Peak resident memory of the process during the work; zero where the system does not tell.
    Real peakMegabytes(const std::function<Real()>& work);
    //! Peak of what the work takes with operator new.
    Real peakHeapBytes(const std::function<Real()>& work);

    void useThreads(int count);
    std::string duration(Real seconds);

    //! Asks for the price and every Greek.
    Real allGreeks(const QLMBinary::MBinaryOption& option);

    //! A table prints only the rows whose names hold one of these texts, if there are any.
    void pickRows(std::vector<std::string> texts);
    bool isPicked(const std::string& row);

    void benchmarkListed();
    void benchmarkBook();
    void benchmarkDeskDay();
    void benchmarkRegression();
    void benchmarkNotes();
    void benchmarkEarlyExercise();
    void benchmarkSums();
    void benchmarkSmile();
    void benchmarkLine();
    void benchmarkFit();
    void benchmarkPrices();
    void benchmarkRival();
    void benchmarkScaling();
    void benchmarkGreeks();
    void benchmarkThreads();
    void benchmarkRepricing();
    void benchmarkProbabilities();
    void benchmarkTails();
    void benchmarkControls();
    void benchmarkStochastic();
    //! Lines of comma-separated figures for the plot of error against time.
    void printCurves();
    //! The same for the plot of delta and gamma through a barrier.
    void printLadder();
    //! The five-asset prices, by long runs of the hand-coded rival.
    void printReferences();

}

#endif
