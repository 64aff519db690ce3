#include <ql_mbinary/calibration/chainfit.hpp>
#include <ql_mbinary/calibration/pillars.hpp>
#include <ql_mbinary/market/smilesurfaces.hpp>
#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/market/snapshot/marketstore.hpp>
#include <ql_mbinary/market/snapshot/surfaces.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/settings.hpp>

namespace QLMBinary {

    using QuantLib::Date;

    namespace detail {

        FittedSmile fitSurface(const SurfaceView& surface, const SmileTerms& given, Integer spotLag,
                               const QuantLib::Calendar& calendar) {
            FitTerms::Delivery delivery;
            if (spotLag > 0)
                delivery = [&](const Date& date) {
                    return calendar.advance(date, spotLag, QuantLib::Days);
                };
            // A formula has no end of its own.
            constexpr Integer longestFormula = 12 * 366;
            Date last = surface.end < lastDateOf(given.today)
                            ? surface.end
                            : std::min(given.today + longestFormula, surface.end);
            for (const auto* curve : {&given.riskFreeRate, &given.dividendYield}) {
                QL_REQUIRE(
                    !curve->empty(),
                    "the curves of a surface that is refitted must be set: an empty handle given");
                for (; !(*curve)->allowsExtrapolation() && last > given.today &&
                       (last > (*curve)->maxDate() ||
                        (delivery && delivery(last) > (*curve)->maxDate()));)
                    last = std::min(last - 1, (*curve)->maxDate());
            }
            QL_REQUIRE(last > given.today,
                       "a surface that is refitted, and its curves, must reach beyond today, "
                           << dateText(given.today) << ": they end on " << dateText(last));
            FitTerms terms(given, last, delivery);
            terms.origin = Origin::Surface;
            return fitChain(quotesOf(surface, terms.carry, terms.today, last), terms);
        }

    }

    BlackScholesMarket fitSmiles(const BlackScholesMarket& market) {
        BlackScholesMarket result = market.withLocalVolatility();
        result.store_ = std::make_shared<detail::MarketStore>();
        for (Size a = 0; a < result.size(); ++a) {
            BlackScholesMarket::Asset& asset = result.assets_[a];
            const BlackScholesMarket::Process process = asset.process;
            const bool isAnchored = result.dynamics_.value_or(SmileDynamics::StickyStrike) !=
                                    SmileDynamics::StickyStrike;
            const SmileTerms terms{
                isAnchored ? asset.quotedSpot : detail::spotValue(process->stateVariable(), a),
                detail::dayOf(QuantLib::Settings::instance().evaluationDate()),
                process->riskFreeRate(), process->dividendYield(), asset.dividends};
            if (process->blackVolatility().empty() || detail::fittedSmileOf(*process) ||
                !detail::hasSmile(detail::impliedViewOf(**process->blackVolatility()), terms.spot))
                continue;
            asset.process = detail::processOn(
                detail::fitSurface(detail::impliedViewOf(**process->blackVolatility()), terms,
                                   asset.spotLag, asset.deliveryCalendar)
                    .smile(),
                process->stateVariable(), process->riskFreeRate(), process->dividendYield());
        }
        return result;
    }

}
