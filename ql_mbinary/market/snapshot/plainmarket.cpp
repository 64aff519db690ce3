#include <ql_mbinary/market/snapshot/plainmarket.hpp>
#include <ql_mbinary/market/snapshot/marketstore.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql/time/calendars/bespokecalendar.hpp>
#include <algorithm>
#include <set>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        constexpr Size daysOfWeek = 7;

        MarketSource::Conventions conventionsOf(const PlainMarket& market) {
            MarketSource::Conventions result{{}, market.isLocal, market.dynamics, market.names};
            for (const PlainAsset& asset : market.assets) {
                AssetConventions& own = result.assets.emplace_back(asset.conventions);
                readDividends(own.dividends, result.assets.size() - 1);
                if (own.spotLag != 0)
                    requireSpotLag(own.spotLag, own.deliveryCalendar);
                if (market.isLocal || own.stochastic)
                    requireNoVolatilityStrike(own.volatilityStrike,
                                              market.isLocal ? "local" : "stochastic");
                if (own.stochastic)
                    requireValid(*own.stochastic, result.assets.size() - 1);
            }
            result.varianceCorrelation =
                checkedVarianceCorrelation(market.varianceCorrelation, market.assets.size());
            return result;
        }

        std::optional<SurfaceView> impliedViewIfAny(const std::optional<PlainVolatility>& surface) {
            return surface ? std::optional(impliedViewOf(*surface)) : std::nullopt;
        }

        class PlainSource final : public MarketSource {
          public:
            explicit PlainSource(PlainMarket market)
            : MarketSource(conventionsOf(market)), market_(std::move(market)) {
                requireAssetCount(size());
                requireAssetNames(market_.names, size());
                market_.correlation = checkedCorrelation(std::move(market_.correlation), size());
            }

            Date today() const override { return market_.today; }
            std::uint64_t changes() const override { return 0; }
            bool hasFlatCurves() const override;
            MarketStore& store() const override { return store_; }

            Real spot(Size a) const override { return checkedSpot(own(a).spot, a); }
            Real spotIfAny(Size a) const override { return own(a).spot; }
            Real defaultStrike(Size a, Real spot) const override {
                return market_.isLocal ? spot : asset(a).quotedSpot.value_or(spot);
            }
            Real correlation(Size a, Size b) const override { return market_.correlation[a][b]; }
            YieldCurve rates(Size a) const override {
                return {own(a).rates, {"risk-free curve", a}};
            }
            YieldCurve dividendYields(Size a) const override {
                return {own(a).dividendYields, {"dividend curve", a}};
            }
            std::optional<YieldCurve> discountCurve() const override {
                if (!market_.discountCurve)
                    return std::nullopt;
                return YieldCurve(*market_.discountCurve,
                                  {"discount curve", QuantLib::Null<Size>()});
            }
            VarianceCurve volatility(Size a, Real strike) const override {
                const std::optional<PlainVolatility>& surface = surfaceRead(own(a));
                QL_REQUIRE(surface, "the volatility of asset " << a << " must be set: none given");
                return market_.isLocal ? VarianceCurve(surface->clock(), {"volatility", a})
                                       : VarianceCurve(*surface, strike, {"volatility", a});
            }
            VarianceCurve exchangeRateVolatility(Size a) const override {
                const CurveName name{"exchange-rate volatility", a};
                const std::optional<PlainVolatility>& surface = own(a).exchangeRateVolatility;
                QL_REQUIRE(surface, name << " must be set: none given");
                return {*surface, asset(a).exchangeRateStrike.value_or(1.0), name};
            }
            Real exchangeRateCorrelation(Size a) const override {
                return checkedCorrelation(own(a).exchangeRateCorrelation,
                                          {"exchange-rate correlation", a});
            }

            std::optional<SurfaceView> impliedSurface(Size a) const override {
                return impliedViewIfAny(own(a).implied);
            }
            std::optional<SurfaceView> localSurface(Size a) const override {
                const std::optional<PlainVolatility>& surface = own(a).local;
                return surface ? std::optional(localViewOf(*surface)) : std::nullopt;
            }
            std::optional<SurfaceView> exchangeRateSurface(Size a) const override {
                return impliedViewIfAny(own(a).exchangeRateVolatility);
            }
            std::shared_ptr<const Smile> fittedSmile(Size a) const override {
                const std::optional<PlainVolatility>& surface = surfaceRead(own(a));
                return surface ? surface->smile() : nullptr;
            }
            UnusedVolatility unusedVolatility(Size a) const override { return own(a).unused; }

          private:
            const PlainAsset& own(Size a) const { return market_.assets[a]; }
            const std::optional<PlainVolatility>& surfaceRead(const PlainAsset& asset) const {
                return market_.isLocal && asset.local ? asset.local : asset.implied;
            }

            PlainMarket market_;
            mutable MarketStore store_;
        };

        bool PlainSource::hasFlatCurves() const {
            const auto isEven = [this](const PlainCurve& curve) {
                return curve.clock().daysPerYear() > 0 &&
                       curve.clock().reference() == own(0).rates.clock().reference();
            };
            const auto isFlat = [&](const auto& curve) { return curve.isFlat() && isEven(curve); };
            const auto isFlatAsset = [&](const PlainAsset& asset) {
                const std::optional<PlainVolatility>& surface = surfaceRead(asset);
                return asset.conventions.spotLag == 0 && isFlat(asset.rates) &&
                       isFlat(asset.dividendYields) &&
                       ((asset.conventions.stochastic && !market_.isLocal) ||
                        (surface && (market_.isLocal ? isEven(*surface) : isFlat(*surface)))) &&
                       (!asset.exchangeRateVolatility || isFlat(*asset.exchangeRateVolatility));
            };
            return (!market_.discountCurve || isFlat(*market_.discountCurve)) &&
                   std::all_of(market_.assets.begin(), market_.assets.end(), isFlatAsset);
        }

    }

    std::unique_ptr<const MarketSource> sourceOf(PlainMarket market) {
        return std::make_unique<PlainSource>(std::move(market));
    }

    QuantLib::Calendar calendarOf(const ClosedDays& closed) {
        QL_REQUIRE(std::set(closed.weekend.begin(), closed.weekend.end()).size() < daysOfWeek,
                   "the calendar of a spot lag must have business days: none given");
        QuantLib::BespokeCalendar calendar("plain");
        for (QuantLib::Weekday day : closed.weekend)
            calendar.addWeekend(day);
        for (const Date& date : closed.holidays)
            calendar.addHoliday(date);
        return QuantLib::Calendar(calendar); // NOLINT(*-slicing): all is in the shared Impl
    }

    ClosedDays closedDaysOf(const QuantLib::Calendar& calendar, const Date& first) {
        std::vector<Date> closed;
        std::set<QuantLib::Weekday> everOpen;
        for (Date::serial_type day = 0; day <= Date::maxDate() - first; ++day)
            if (const Date date = first + day; calendar.isBusinessDay(date))
                everOpen.insert(date.weekday());
            else
                closed.push_back(date);
        ClosedDays result;
        for (Size day = 1; day <= daysOfWeek; ++day)
            if (everOpen.count(QuantLib::Weekday(day)) == 0)
                result.weekend.push_back(QuantLib::Weekday(day));
        std::copy_if(closed.begin(), closed.end(), std::back_inserter(result.holidays),
                     [&](const Date& date) { return everOpen.count(date.weekday()) > 0; });
        return result;
    }

}
