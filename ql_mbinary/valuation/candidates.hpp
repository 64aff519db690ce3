/*! \file
    \brief the choice among methods, for one part of a contract
*/

#ifndef qlmbinary_valuation_candidates_hpp
#define qlmbinary_valuation_candidates_hpp

#include <ql_mbinary/valuation/methodlist.hpp>
#include <optional>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    //! Asks the methods for plans, keeps their answers, and runs the best forecast.
    /*! With a tolerance the best is the cheapest that meets it; without, the most accurate. */
    class Candidates {
      public:
        //! Which methods may run.
        enum class Admit {
            Instant,    //!< those that take certain fixings, if they cost next to nothing
            Quadrature, //!< those that do not sample, unless sampling would be cheaper
            Sampling
        };

        Candidates(const Part& part, const MethodList& methods)
        : part_(part), methods_(methods), answers_(methods.size()) {}

        const Part& part() const { return part_; }
        //! Whether the part reads its assets only against their first fixings.
        bool startsForward();
        //! Adds the best method's value, and gives what that left to others. Empty if none ran.
        std::optional<NodeId> runBest(Admit admit, const Task& task, Outcome& outcome);
        //! Why each method last declined, as sentences.
        std::string reasons() const;

      private:
        struct LastAnswer {
            Answer answer;
            Real workLimit = 0.0; //!< under which it was given; zero before
            std::string reason;   //!< why its plan could not be run
        };

        Forecast ask(Size method, const Task& task, Real workToBeat);

        Part part_;
        const MethodList& methods_;
        std::vector<LastAnswer> answers_;
        std::optional<bool> startsForward_;
    };

}

#endif
