/*! \file
    \brief what an MBinaryOption knows of its past
*/

#ifndef qlmbinary_instruments_traderecord_hpp
#define qlmbinary_instruments_traderecord_hpp

#include <ql_mbinary/instruments/tradefields.hpp>
#include <ql_mbinary/valuation/trade.hpp>
#include <memory>
#include <vector>

namespace QLMBinary::detail {

    //! From QuantLib's settings.
    AsOf currentAsOf();

    //! What an instrument knows of its past, and the trade last made from it.
    class TradeRecord {
      public:
        TradeRecord() = default;
        //! A copy learns the structure anew, so that it may price on another thread.
        TradeRecord(const TradeRecord& other)
        : id(other.id), fields(other.fields), history_(std::make_shared<History>(*other.history_)) {
        }
        TradeRecord& operator=(const TradeRecord&) = delete;
        ~TradeRecord() = default;

        //! \name As MBinaryOption describes them
        //@{
        void recordFixing(Size asset, const QuantLib::Date& date, Real price);
        void recordChoice(const QuantLib::Date& date, Size alternative);
        void recordChoices(const QuantLib::Date& date, const std::vector<Size>& alternatives);
        void recordAverage(Size asset, const QuantLib::Date& start, const QuantLib::Date& end,
                           Real average);
        void recordExtremes(Size asset, const QuantLib::Date& start, const QuantLib::Date& end,
                            Real lowest, Real highest);
        //@}

        //! Throws for a number that is not finite, which could not be stored.
        void setFields(const TradeFields& given);

        const History& history() const { return *history_; }
        //! Later records do not change it.
        std::shared_ptr<const History> historySoFar() const { return history_; }
        History& changedHistory();
        const std::shared_ptr<Trade>& tradeToday(const Contract& contract, const AssetNames& names,
                                                 Curves curves = Curves::Sloped);

        std::string id;
        TradeFields fields;

      private:
        std::shared_ptr<History> history_ = std::make_shared<History>();
        std::shared_ptr<Trade> trade_;
    };

}

#endif
