/*! \file
    \brief a market with its own date, which any thread may read
*/

#ifndef qlmbinary_python_bindings_reader_hpp
#define qlmbinary_python_bindings_reader_hpp

#include "bindings.hpp"
#include <ql_mbinary/graph/history.hpp>
#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <optional>
#include <utility>

namespace QLMBinary::python {

    //! QuantLib's observers are not thread-safe: make and destroy it under the interpreter lock.
    class PythonReader final : public MarketReader {
      public:
        enum class Surfaces { None, InPython };

        PythonReader(BlackScholesMarket market, const AsOf& asOf, Surfaces surfaces)
        : MarketReader(std::move(market)), asOf_(asOf), surfaces_(surfaces) {}

        const AsOf& asOf() const { return asOf_; }

        MarketSnapshot read(const Timeline& timeline, const ReadingRules& rules,
                            const Bookmark* mark, const SmileModel& model) const override {
            // Taken for each query, the lock could cost a wait of milliseconds each time.
            std::optional<nb::gil_scoped_acquire> locked;
            if (surfaces_ == Surfaces::InPython)
                locked.emplace();
            return MarketReader::read(timeline, rules, mark, model);
        }

        //! Only the package knows what it left out of each asset, which it gives as Unused.
        std::vector<std::string> warningsWith(const std::vector<int>& unused) {
            unused_ = unused;
            return warnings(ReadingRules::Smiles::Expected);
        }

      private:
        Unused unusedOf(Size asset, ReadingRules::Smiles) const override {
            return Unused(unused_.at(asset));
        }
        //! The package asks once for each market, since a surface may not be there for a price.
        std::vector<std::string> warningsOfPrice(ReadingRules::Smiles) const override { return {}; }
        Date today() const override { return asOf_.date; }

        AsOf asOf_;
        Surfaces surfaces_;
        std::vector<int> unused_;
    };

}

#endif
