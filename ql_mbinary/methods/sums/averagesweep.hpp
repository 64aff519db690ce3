/*! \file
    \brief binaries on an average of one walk's values
*/

#ifndef qlmbinary_methods_sums_averagesweep_hpp
#define qlmbinary_methods_sums_averagesweep_hpp

#include <ql_mbinary/methods/sums/sumbinary.hpp>
#include <ql_mbinary/math/integration/nestedsum.hpp>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! A binary whose condition is that one term exceeds the sum of the others, and in which the
    //! ratios of those to the one grow by independent factors.
    struct Average {
        //! Pays exp(numeraire) (slope * ratio + offset), if the ratio of the sum to the one is
        //! below 1.
        struct Payoff {
            Form numeraire;
            Real slope, offset;
        };
        std::vector<Form> moves; //!< logarithms of the factors
        std::vector<Real> weights;
        std::vector<Payoff> payoffs;
        Size payment;
    };

    std::optional<Average> averageOf(const SumBinary& binary);

    class AverageSweep {
      public:
        //! Both must outlive it. An aim of zero asks for about twelve digits.
        AverageSweep(const Average& average, const GaussianWalk& walk, Real aim);

        //! Infinite if nothing is random.
        Real work() const;
        Real error() const;
        void addTo(Outcome& outcome);

      private:
        const Average& average_;
        const GaussianWalk& walk_;
        std::vector<NestedSum> sums_; //!< by payoff
        std::vector<Real> forwards_;  //!< of each numeraire
    };

}

#endif
