#include <ql_mbinary/methods/refinement/bermudanlimit.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // An estimate from the fewest levels is rough, so one more is always taken.
        constexpr Size firstBermudanLevel = Extrapolation::fewestLevels;
        // The second term of the bias, which measures the error, has this power of the spacing.
        constexpr Real secondPower = 1.5;
        // What is left once both are removed is seen to fall with this power.
        constexpr Real observedPower = 2.0;
        // An American is a whole price, and has no parts.
        constexpr std::uint64_t wholeOption = 0;

    }

    const Method bermudanLimit{"limit of Bermudans", Accuracy::Affordable, 0.0,
                               Method::Fixings::MayBeCertain, nullptr};

    Refined BermudanLimit::refineFor(const Request& request, Real defaultAim) {
        return refine(*this,
                      Goal::ofPrice(request, DefaultGoal::fixed(defaultAim))
                          .replaying(request, bermudanLimit, wholeOption),
                      firstBermudanLevel);
    }

    void BermudanLimit::addTo(Outcome& outcome, const Refined& refined, const Request& request) {
        refined.requireMet(request);
        refined.addTo(outcome, bermudanLimit, wholeOption);
    }

    Real BermudanLimit::order() const {
        return (shareOfBias_ > 0.0 ? 1.0 : observedPower) / bermudanWorkPower;
    }

    Real BermudanLimit::prepare(Size level, Real) {
        return layOut(densityOf(level));
    }

    void BermudanLimit::run(Size level) {
        const auto density = Real(densityOf(level));
        Figure figure = value();
        finest_ = figure.value;
        levels_.add(std::move(figure), {1.0 / density, std::pow(density, -secondPower)});
    }

    Measured BermudanLimit::estimate() const {
        Measured result = levels_.limit(shareOfBias_);
        result.rounding = sweepError();
        return result;
    }

}
