#include <ql_mbinary/market/snapshot/conversions.hpp>
#include <ql_mbinary/market/smilesurfaces.hpp>
#include <ql_mbinary/market/snapshot/quantlibsource.hpp>
#include <ql_mbinary/market/snapshot/termstructures.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/settings.hpp>
#include <ql/termstructures/volatility/equityfx/localconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <cmath>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        // Days of margin in a table, beyond the fifty years of a smile, for a spot lag and theta.
        constexpr Date::serial_type tableMargin = 100;

        CurveClock actualClockOf(const CurveClock& clock, const CurveName& name) {
            requireActualDays(clock, name);
            return {clock.reference(), clock.daysPerYear()};
        }

        //! A value for each day, for as long as the curve lasts or a smile does.
        template <class Query>
        DailyValues dailyValuesOf(const TermStructure& curve, const Query& query) {
            const CurveClock clock(curve);
            const Date end = curve.allowsExtrapolation() ? Date::maxDate() : curve.maxDate();
            DailyValues daily;
            for (Date::serial_type day = 0;
                 day <= std::min(smileDays + tableMargin, end - clock.reference()); ++day)
                daily.values.push_back(query(clock(clock.reference() + day)));
            return daily;
        }

        // A FlatForward hides its rate. Over a power of two years the product with the rate is
        // exact, and once that is in the hundreds the logarithm gives every bit of it back.
        Rate rateOf(const FlatForward& curve) {
            constexpr Real exponentSought = 128.0;
            constexpr Time longestTime = 1e300;
            Time t = 1.0;
            while (t < longestTime && std::fabs(std::log(curve.discount(t, true))) < exponentSought)
                t *= 2.0;
            return 0.0 - std::log(curve.discount(t, true)) / t;
        }

        PlainRates plainRatesOf(const YieldCurve& curve) {
            const YieldTermStructure& structure = *curve.termStructure();
            if (const PlainRates* plain = plainRatesBehind(structure))
                return *plain;
            const CurveClock clock = actualClockOf(curve.clock(), curve.name());
            curve.discount(0.0); // names a curve that cannot be read
            const auto* flat = exactly<FlatForward>(structure);
            QL_REQUIRE(flat == nullptr || flat->compounding() != Compounded,
                       curve.name() << " must be continuous to be stored, since it is flat: a "
                                       "compounded rate given; give its equivalent continuous one");
            if (flat != nullptr && flat->compounding() == Continuous)
                return {clock, rateOf(*flat)};
            return {clock, dailyValuesOf(structure, [&](Time t) { return curve.discount(t); })};
        }

        //! At the strike that the curve is read at.
        PlainVolatility plainVolatilityOf(const VarianceCurve& curve) {
            const BlackVolTermStructure& structure = *curve.termStructure();
            if (const PlainVolatility* plain = plainVolatilityBehind(structure))
                return *plain;
            const CurveClock clock = actualClockOf(curve.clock(), curve.name());
            if (curve.isConstant())
                return {clock, curve.volatility(0.0)};
            const Time firstDay = clock(clock.reference() + 1);
            return {clock, dailyValuesOf(structure, [&](Time t) {
                        return curve.volatility(std::max(t, firstDay));
                    })};
        }

        PlainVolatility plainImpliedOf(const QuantLibSource& source, Size a,
                                       const Handle<BlackVolTermStructure>& surface) {
            const CurveName name{"volatility", a};
            const SurfaceView view = impliedViewOf(**surface);
            QL_REQUIRE(!hasSmile(view, source.spot(a)),
                       name << " must be fitted to be stored, since it has a smile: a surface "
                               "given; use fitSmiles(market)");
            QL_REQUIRE(!source.isLocal() || view.isFlat || plainVolatilityBehind(**surface),
                       name << " must be flat or fitted to be stored under local volatility: a "
                               "curve given; store the market before withLocalVolatility()");
            return plainVolatilityOf(
                {surface, source.asset(a).volatilityStrike.value_or(source.spot(a)), name});
        }

        PlainVolatility plainLocalOf(const LocalVolTermStructure& surface, Size a) {
            const CurveName name{"local volatility", a};
            QL_REQUIRE(exactly<LocalConstantVol>(surface) != nullptr,
                       name << " must be flat or fitted to be stored: a surface given; use "
                               "fitSmiles(market) on its implied one");
            return {actualClockOf(CurveClock(surface), name), surface.localVol(0.0, 1.0, true)};
        }

        PlainAsset plainAssetOf(const QuantLibSource& source, Size a,
                                const GeneralizedBlackScholesProcess& process) {
            PlainAsset asset{source.spot(a), plainRatesOf(source.rates(a)),
                             plainRatesOf(source.dividendYields(a))};
            source.requireOwnDynamics(a);
            const auto smile = fittedSmileOf(process.blackVolatility());
            if (hasOwnLocalVolatility(process) && !process.localVolatility().empty() &&
                (!smile || fittedSmileOf(process) != smile))
                asset.local = plainLocalOf(**process.localVolatility(), a);
            QL_REQUIRE(!smile || !asset.local,
                       "asset " << a << " must have a fitted smile or another local volatility "
                                << "to be stored: both given");
            QL_REQUIRE(asset.local || !process.blackVolatility().empty() || source.isHeston(a),
                       "the volatility of asset " << a << " must be set: an empty handle given");
            if (smile)
                asset.implied = PlainVolatility(smile);
            else if (!process.blackVolatility().empty())
                asset.implied = plainImpliedOf(source, a, process.blackVolatility());
            asset.conventions = source.asset(a);
            if (asset.conventions.stochastic)
                asset.conventions.stochastic = source.stochasticVariance(a);
            if (!source.isLocal()) // its one volatility is read at the spot as it is now
                asset.conventions.quotedSpot.reset();
            if (asset.conventions.exchangeRateStrike) {
                asset.exchangeRateVolatility = plainVolatilityOf(source.exchangeRateVolatility(a));
                asset.exchangeRateCorrelation = source.exchangeRateCorrelation(a);
            }
            return asset;
        }

        BlackScholesMarket::Process processOf(const PlainAsset& asset, const Handle<Quote>& spot) {
            const Handle<YieldTermStructure> rates = termStructureOf(asset.rates),
                                             yields = termStructureOf(asset.dividendYields);
            if (asset.implied && asset.implied->smile())
                return processOn(asset.implied->smile(), spot, rates, yields);
            const Handle<BlackVolTermStructure> implied =
                asset.implied ? termStructureOf(*asset.implied) : Handle<BlackVolTermStructure>();
            if (!asset.local)
                return ext::make_shared<GeneralizedBlackScholesProcess>(spot, yields, rates,
                                                                        implied);
            const CurveClock& clock = asset.local->clock();
            return ext::make_shared<GeneralizedBlackScholesProcess>(
                spot, yields, rates, implied,
                Handle<LocalVolTermStructure>(ext::make_shared<LocalConstantVol>(
                    clock.reference(), std::get<Volatility>(asset.local->values()),
                    clock.dayCounter())));
        }

        BlackScholesMarket withConventions(BlackScholesMarket market, Size a,
                                           const PlainAsset& asset, bool isLocal) {
            const AssetConventions& own = asset.conventions;
            market = market.withDividends(a, own.dividends);
            if (own.volatilityStrike)
                market = market.withVolatilityStrike(a, *own.volatilityStrike);
            else if (own.quotedSpot && !isLocal && !own.stochastic && asset.implied &&
                     asset.implied->smile())
                market = market.withVolatilityStrike(a, *own.quotedSpot);
            if (own.stochastic)
                market = market.withStochasticVolatility(a, own.stochastic->heston,
                                                         own.stochastic->mixing);
            if (own.spotLag > 0)
                market = market.withSpotLag(a, own.spotLag, own.deliveryCalendar);
            if (asset.exchangeRateVolatility)
                market = market.withQuanto(
                    a, termStructureOf(*asset.exchangeRateVolatility),
                    Handle<Quote>(ext::make_shared<SimpleQuote>(asset.exchangeRateCorrelation)),
                    own.exchangeRateStrike.value_or(1.0));
            return market;
        }

    }

    PlainMarket plainMarketOf(const BlackScholesMarket& market) {
        const QuantLibSource source(market);
        PlainMarket plain{dayOf(source.today()), Settings::instance().includeReferenceDateEvents()};
        plain.correlation = Matrix(source.size(), source.size());
        for (Size a = 0; a < source.size(); ++a) {
            plain.assets.push_back(plainAssetOf(source, a, *market.process(a)));
            for (Size b = 0; b < source.size(); ++b)
                plain.correlation[a][b] = source.correlation(a, b);
        }
        plain.daysPerYear = plain.assets[0].rates.clock().daysPerYear();
        plain.names = market.names();
        if (const std::optional<YieldCurve> curve = source.discountCurve())
            plain.discountCurve = plainRatesOf(*curve);
        plain.isLocal = source.isLocal();
        plain.dynamics = source.dynamics();
        plain.varianceCorrelation = source.conventions().varianceCorrelation;
        return plain;
    }

    BlackScholesMarket quantLibMarketOf(const PlainMarket& plain) {
        std::vector<ext::shared_ptr<SimpleQuote>> spots;
        std::vector<BlackScholesMarket::Process> processes;
        for (const PlainAsset& asset : plain.assets) {
            spots.push_back(
                ext::make_shared<SimpleQuote>(asset.conventions.quotedSpot.value_or(asset.spot)));
            processes.push_back(processOf(asset, Handle<Quote>(spots.back())));
        }
        BlackScholesMarket market =
            BlackScholesMarket(processes, plain.correlation).withNames(plain.names);
        // The dynamics take the surfaces to be quoted at the spots that they find.
        if (plain.dynamics)
            market = market.withSmileDynamics(*plain.dynamics);
        for (Size a = 0; a < spots.size(); ++a) {
            spots[a]->setValue(plain.assets[a].spot);
            market = withConventions(std::move(market), a, plain.assets[a], plain.isLocal);
        }
        if (!plain.varianceCorrelation.empty())
            market = market.withVarianceCorrelation(plain.varianceCorrelation);
        if (plain.discountCurve)
            market = market.withDiscountCurve(termStructureOf(*plain.discountCurve));
        return plain.isLocal ? market.withLocalVolatility() : market;
    }

}
