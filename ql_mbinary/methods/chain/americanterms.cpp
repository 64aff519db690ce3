#include <ql_mbinary/methods/chain/americanterms.hpp>
#include <cmath>

namespace QLMBinary::detail {

    Instant ExerciseDiscounts::paymentOf(Instant exercise) const {
        return payment_ == AmericanTerms::Payment::AtExpiry ? Instant(walk_.steps() - 1) : exercise;
    }

    Real ExerciseDiscounts::at(Instant exercise) const {
        const auto k = Size(paymentOf(exercise));
        const Real share = paymentOf(exercise) - Real(k);
        return walk_.discount(k) *
               (share > 0.0 ? std::pow(walk_.discount(k + 1) / walk_.discount(k), share) : 1.0);
    }

    void ExerciseDiscounts::addSlopes(Gradient& adjoint, Instant exercise, Real amount) const {
        const auto k = Size(paymentOf(exercise));
        const Real share = paymentOf(exercise) - Real(k), value = amount * at(exercise);
        adjoint.discount(k) += (1.0 - share) * value / walk_.discount(k);
        if (share > 0.0)
            adjoint.discount(k + 1) += share * value / walk_.discount(k + 1);
    }

    std::vector<Real> innerExerciseShares(Size periods, Size halvings, Size density) {
        std::vector<Real> ends{0.0}, shares;
        for (Size h = halvings; h > 0; --h)
            ends.push_back(std::ldexp(1.0, -int(h)));
        for (Size i = 1; i <= periods; ++i)
            ends.push_back(Real(i));
        for (Size j = 1; j < (ends.size() - 1) * density; ++j) {
            const Real from = ends[j / density], to = ends[j / density + 1];
            shares.push_back((from + (to - from) * Real(j % density) / Real(density)) /
                             Real(periods));
        }
        return shares;
    }

    // State 0 is entered, and chooses among the rest: 1 holds, and each later one exercises.
    void addExerciseLayer(Chain& chain, const AmericanTerms& terms,
                          const std::vector<ExercisePayments>& ways, Holding holding) {
        using Target = Transition::Target;
        constexpr std::uint32_t cash = 0, asset = 1; // the cells
        const Size layer = chain.layers.size();
        chain.cells.emplace_back();
        chain.cells.emplace_back().power[0] = 1.0;
        chain.transitions.push_back({1.0, 0, cash, 0, Target::Choice});
        if (holding == Holding::GoesOn)
            chain.transitions.push_back({1.0, 1, cash, 0, Target::State});
        std::uint32_t states = 2;
        for (const ExercisePayments& way : ways) {
            chain.transitions.push_back(
                {-terms.sign * terms.strike, states, cash, way.ofStrike, Target::Payment});
            chain.transitions.push_back(
                {terms.sign, states++, asset, way.ofAsset, Target::Payment});
        }
        chain.choices.push_back({1, states - 1, std::uint32_t(layer)});
        chain.endLayer(layer, states);
    }

}
