/*! \file
    \brief contracts as portfolios of binaries whose one condition is on a sum
*/

#ifndef qlmbinary_methods_sums_sumbinary_hpp
#define qlmbinary_methods_sums_sumbinary_hpp

#include <ql_mbinary/methods/method.hpp>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! weight * exp(exponent), times the discount of a payment.
    struct Flow {
        Form exponent;
        Real weight;
        Size payment;
    };

    //! Pays one sum of products of fixings if another is positive.
    struct SumBinary {
        struct Monomial {
            Form exponent;
            Real inCondition, inPayoff; //!< its weight in each
        };
        std::vector<Monomial> monomials;
        Size payment;
        bool isByParity = false; //!< it takes back, where a condition fails, flows made sure
    };

    //! No condition has more positive terms than negative ones; parity makes it so.
    struct SumPortfolio {
        std::vector<Flow> sure;
        std::vector<SumBinary> binaries;
        std::vector<Flow> sureBeforeParity;
    };

    //! Throws Unfit unless each payment has at most one condition, and some condition is on a sum.
    SumPortfolio sumPortfolioOf(const Graph& graph, NodeId root);

    //! If parity has made a binary of one that all but never pays, a bound on what that pays.
    /*! Its strike may be so large that the parity would leave nothing but rounding. */
    std::optional<Real> remoteValue(const SumBinary& binary, const GaussianWalk& walk);

    //! The sure flows that go with some of a portfolio's binaries.
    std::vector<Flow> sureFlowsWith(const SumPortfolio& portfolio, const std::vector<bool>& isKept);

    //! The mean of exp(form).
    Real meanOfPower(const Form& form, const GaussianWalk& walk);

    //! For derivatives: adds those of a value that is in proportion to that mean.
    void addSlopesOfPower(const Form& form, Real value, Gradient& adjoint);

    void addSureFlows(const std::vector<Flow>& flows, const GaussianWalk& walk, Outcome& outcome);

}

#endif
