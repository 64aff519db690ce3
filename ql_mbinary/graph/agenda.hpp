/*! \file
    \brief what of a contract is past, and what is still to come
*/

#ifndef qlmbinary_graph_agenda_hpp
#define qlmbinary_graph_agenda_hpp

#include <ql_mbinary/graph/lowering.hpp>
#include <ql_mbinary/graph/syntaxorder.hpp>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! The order, and all that the circumstances refer to, must outlive it.
    class Agenda {
      public:
        /*! Until today's choice is made, what it would pay today has not been paid. So a part that
                    stands both inside such a choice and outside it is lowered twice. */
        enum Context : std::uint8_t { Outside, InOpenChoice };

        //! Fills the timeline and the highest asset of \p out.
        Agenda(const SyntaxOrder& order, const Circumstances& circumstances, Lowered& out);

        const QuantLib::Date& today() const { return asOf_.day; }
        const QuantLib::Date& dateOf(const Expression& e) const;
        //! Its number in the market.
        Size assetOf(const Expression& e) const {
            return e.hasNames ? numbers_.at(e.index) : e.index;
        }
        const QuantLib::Date& firstMonitored(const Expression& e) const;
        bool isKnown(const Expression& e) const;
        //! Whether a payment is of those that are lowered.
        bool counts(const Expression& e, Context context) const;
        bool opensChoiceToday(const Expression& e) const;
        bool hasOpenChoice() const { return hasOpenChoice_; }
        bool standsIn(Size entry, Context context) const {
            return (contexts_[entry] >> context & 1U) != 0;
        }

        //! In the order of the walk's drivers.
        const std::vector<Size>& assets() const { return assets_; }
        const std::vector<Size>& averagedAssets() const { return averagedAssets_; }

      private:
        const Expression& at(Size entry) const { return *order_.entries()[entry].expression; }
        bool isPaidAtOnce(const Expression& e) const;
        void numberNames(const AssetNames& names, Lowered& out);
        void findContexts();
        void addMonitoredDays(std::vector<std::pair<QuantLib::Date, QuantLib::Date>>& windows,
                              std::vector<QuantLib::Date>& steps) const;
        void buildTimeline(Lowered& out);

        const SyntaxOrder& order_;
        const History& history_;
        const AsOf& asOf_;
        Curves curves_;
        Circumstances::Payments payments_;
        QuantLib::Date madeSince_;
        std::map<Size, Size> numbers_;       //!< of the named assets
        std::vector<std::uint8_t> contexts_; //!< by entry, a bit for each
        bool hasOpenChoice_ = false;
        std::vector<Size> assets_, averagedAssets_;
    };

}

#endif
