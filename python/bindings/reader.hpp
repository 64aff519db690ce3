/*! \file
    \brief a market with its own date, which any thread may read
*/

#ifndef qlmbinary_python_bindings_reader_hpp
#define qlmbinary_python_bindings_reader_hpp

#include "bindings.hpp"
#include <ql_mbinary/graph/history.hpp>
#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/market/snapshot/plainmarket.hpp>
#include <chrono>
#include <memory>
#include <mutex>

namespace QLMBinary::python {

    //! It knows its own pointer, so that a Valuation can share it without holding Python's object,
    //! which would hide that from the garbage collector.
    class PythonReader final : public MarketReader,
                               public std::enable_shared_from_this<PythonReader> {
      public:
        enum class Surfaces { None, InPython };

        PythonReader(const PlainMarket& market, Surfaces surfaces)
        : MarketReader(market),
          asOf_(market.today,
                market.includesReferenceDateEvents ? AsOf::Today::Due : AsOf::Today::Paid),
          surfaces_(surfaces) {}

        const AsOf& asOf() const { return asOf_; }

        MarketSnapshot read(const Timeline& timeline, const ReadingRules& rules,
                            const Bookmark* mark, const SmileModel& model) const override {
            MarketSnapshot result;
            whileQuerying([&] { result = MarketReader::read(timeline, rules, mark, model); });
            return result;
        }

        void whileQuerying(const std::function<void()>& query) const override {
            if (surfaces_ == Surfaces::None) {
                query();
                return;
            }
            // Python runs one thread at a time anyway, and the next may find its assets kept. The
            // wait ends, since a thread that has its turn may be gone after a fork.
            constexpr std::chrono::seconds patience(2);
            const std::unique_lock turn(turns_, patience);
            // Taken for each query, the lock could cost a wait of milliseconds each time.
            const nb::gil_scoped_acquire locked;
            query();
        }

      private:
        //! The package asks once for each market, since a surface may not be there for a price.
        std::vector<std::string> warningsOfPrice(ReadingRules::Smiles) const override { return {}; }

        AsOf asOf_;
        Surfaces surfaces_;
        mutable std::recursive_timed_mutex turns_;
    };

    using Reader = std::shared_ptr<PythonReader>;

}

#endif
