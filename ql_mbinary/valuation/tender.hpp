/*! \file
    \brief the choice among methods, for one part of a contract
*/

#ifndef qlmbinary_valuation_tender_hpp
#define qlmbinary_valuation_tender_hpp

#include <ql_mbinary/valuation/methodlist.hpp>
#include <optional>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    //! Asks the methods for plans, keeps their answers, and runs the best forecast.
    /*! With a tolerance the best is the cheapest that meets it; without, the most accurate. */
    class Tender {
      public:
        enum class Open {
            ToInstant,    //!< methods that take certain fixings, if they cost next to nothing
            ToQuadrature, //!< methods that do not sample, unless sampling would be cheaper
            ToSampling
        };

        Tender(const Part& part, const MethodList& methods)
        : part_(part), methods_(methods), bids_(methods.size()) {}

        const Part& part() const { return part_; }
        //! Whether the part reads its assets only against their first fixings.
        bool startsForward();

        //! Adds the winner's value, and gives what it left to others. Empty if none won.
        std::optional<NodeId> award(Open open, const Task& task, Outcome& outcome);

        //! Why each method last declined, as sentences.
        std::string reasons() const;

      private:
        struct Bid {
            Answer answer;
            Real workLimit = 0.0; //!< under which it was given; zero before
            std::string reason;
        };

        Forecast ask(Size method, const Task& task, Real workToBeat);

        Part part_;
        const MethodList& methods_;
        std::vector<Bid> bids_;
        std::optional<bool> startsForward_;
    };

}

#endif
