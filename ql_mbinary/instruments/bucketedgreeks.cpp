#include <ql_mbinary/instruments/lastprice.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    using QuantLib::Array;
    using QuantLib::Date;
    using QuantLib::Matrix;

    namespace {

        constexpr Size mostPillars = 1000; // far more than a desk quotes; more is a mistake

        template <class Pillar, class Text>
        void requirePillars(const std::vector<Pillar>& pillars, const char* name,
                            const Text& text) {
            QL_REQUIRE(!pillars.empty() && pillars.size() <= mostPillars,
                       name << " must hold from 1 to " << mostPillars
                            << " pillars: " << pillars.size() << " given");
            for (Size i = 1; i < pillars.size(); ++i)
                QL_REQUIRE(pillars[i - 1] < pillars[i],
                           name << " must increase: " << text(pillars[i - 1]) << " and then "
                                << text(pillars[i]) << " given");
        }

        std::vector<Hat> hatsOn(const std::vector<Date>& dates, const Date& today,
                                const char* name) {
            std::vector<Real> days;
            days.reserve(dates.size());
            for (const Date& date : dates)
                days.push_back(daysBetween(today, requireDate(date, name)));
            requirePillars(dates, name, dateText);
            return detail::hatsOn(days);
        }

        // A continuous monitoring on flat curves is one step, and a bucket's shift is not flat.
        template <class Use>
        auto byBucket(LastPrice& last, const Use& use) {
            return last.with([&](PricedTrade& priced) {
                if (!priced.model().offers(Capability::ExactWalk) || !last.monitorsInOneStep())
                    return use(priced, last.snapshot());
                const auto [daily, market] = last.withDailySteps();
                PricedTrade again(daily, market, priced.request().tolerance,
                                  Request::Greeks::Wanted);
                return use(again, market);
            });
        }

    }

    Matrix LastPrice::vegaBuckets(Size asset, const std::vector<Date>& expiries,
                                  const std::vector<Real>& strikes, Of what) {
        asset = requireAsset(numberAmong(priced_.trade().names, asset), snapshot_.marketSize);
        for (Real strike : strikes)
            QL_REQUIRE(requireNumber(strike, "each of strikes") > 0.0,
                       "strikes must be positive: " << strike << " given");
        requirePillars(strikes, "strikes", [](Real strike) { return strike; });
        const std::vector<Hat> rows = hatsOn(expiries, snapshot_.today, "expiries"),
                               columns = detail::hatsOn(strikes);
        return byBucket(*this, [&](PricedTrade& priced, const MarketSnapshot& market) {
            Matrix result(rows.size(), columns.size());
            for (Size i = 0; i < rows.size(); ++i)
                for (Size j = 0; j < columns.size(); ++j)
                    result[i][j] = priced.vega(market, asset, rows[i], columns[j], what);
            return result;
        });
    }

    Array LastPrice::quoteVegas(Size asset, Of what) {
        asset = requireAsset(numberAmong(priced_.trade().names, asset), snapshot_.marketSize);
        QL_REQUIRE(!snapshot_.smiles.empty() && snapshot_.smiles[asset],
                   "quote vegas need a fitted smile under local volatility: asset "
                       << asset
                       << " has none; use fitSmiles(market), or withLocalVolatility() on a market "
                          "of fits");
        return with([&](PricedTrade& priced) {
            return priced.quoteVegas(asset, *snapshot_.smiles[asset], what);
        });
    }

    Array LastPrice::parameterVegas(Size asset, Of what) {
        asset = requireAsset(numberAmong(priced_.trade().names, asset), snapshot_.marketSize);
        const MarketSnapshot::Asset* read = snapshot_.find(asset);
        QL_REQUIRE(read == nullptr || read->stochastic,
                   "parameter vegas need a stochastic volatility whose sigma and mixing are above "
                   "zero: asset "
                       << asset << " has none, or one with no noise");
        return with([&](PricedTrade& priced) { return priced.parameterVegas(asset, what); });
    }

    Array LastPrice::rhoBuckets(const std::vector<Date>& tenors, Of what) {
        const std::vector<Hat> hats = hatsOn(tenors, snapshot_.today, "tenors");
        return byBucket(*this, [&](PricedTrade& priced, const MarketSnapshot& market) {
            Array result(hats.size());
            for (Size i = 0; i < hats.size(); ++i)
                result[i] = priced.rho(market, hats[i], what);
            return result;
        });
    }

    std::vector<Date> LastPrice::datesOf(const std::vector<QuantLib::Period>& periods) const {
        std::vector<Date> dates;
        dates.reserve(periods.size());
        for (const QuantLib::Period& period : periods)
            dates.push_back(snapshot_.today + period);
        return dates;
    }

    Array LastPrice::dividendSensitivities(Size asset, Of what) {
        asset = requireAsset(numberAmong(priced_.trade().names, asset), snapshot_.marketSize);
        return with([&](PricedTrade& priced) {
            return priced.dividendSensitivities(snapshot_, asset, what);
        });
    }

}
