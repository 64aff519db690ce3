#include <ql_mbinary/storage/storedcurves.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        Json storedClock(const CurveClock& clock, const CurveClock& market, const CurveName& name) {
            requireActualDays(clock, name);
            Json curve = Json::object();
            if (clock.reference() != market.reference())
                curve["referenceDate"] = storedDate(clock.reference());
            if (clock.daysPerYear() != market.daysPerYear())
                curve["daysPerYear"] = clock.daysPerYear();
            return curve;
        }

        Json storedFlat(Json curve, const char* key, Real level, const CurveName& name) {
            QL_REQUIRE(std::isfinite(level), name << " must be finite: " << level << " given");
            if (curve.empty())
                return level;
            curve[key] = level;
            return curve;
        }

        const std::vector<Real>& storedDays(const DailyValues& daily, const CurveClock& clock,
                                            const CurveName& name) {
            for (Size day = 0; day < daily.values.size(); ++day) {
                const auto failure = daily.failures.find(day);
                QL_REQUIRE(std::isfinite(daily.values[day]) && daily.values[day] >= 0.0,
                           name << " must have a value on each day to be stored: on "
                                << dateText(clock.reference() + Integer(day))
                                << (failure != daily.failures.end()
                                        ? " QuantLib says: " + failure->second
                                        : " it is " + roughText(daily.values[day])));
            }
            return daily.values;
        }

        Real anyNumber(const Field& entry) {
            return entry.number();
        }

        Real positiveNumber(const Field& entry) {
            return entry.numberAbove(0.0);
        }

        Volatility volatilityNumber(const Field& entry) {
            if (entry.number() < 0.0)
                entry.refuse("not be negative");
            return entry.number();
        }

        LevelsByDate readByDate(const Field& curve, const char* key, Real (*level)(const Field&)) {
            return {curve["dates"].entries([](const Field& entry) { return entry.day(); }),
                    curve[key].entries(level)};
        }

        PlainRates::Values readRateValues(const Field& curve) {
            if (curve.has("dates")) {
                curve.allowOnly({"referenceDate", "daysPerYear", "dates", "zeroRates"});
                return readByDate(curve, "zeroRates", anyNumber);
            }
            if (curve.has("dailyDiscounts")) {
                curve.allowOnly({"referenceDate", "daysPerYear", "dailyDiscounts"});
                return DailyValues{curve["dailyDiscounts"].entries(positiveNumber)};
            }
            if (curve.has("times")) {
                curve.allowOnly({"referenceDate", "daysPerYear", "times", "integrals"});
                RateIntegral integral{curve["times"].increasingNumbers(1), {}};
                integral.values =
                    curve["integrals"].ofLength(integral.times.size()).entries(anyNumber);
                if (integral.times[0] != 0.0 || integral.values[0] != 0.0)
                    curve.refuse("have times and integrals that start at zero");
                return integral;
            }
            if (!curve.has("rate"))
                curve.refuse("have one of the keys rate, dates, dailyDiscounts and times");
            curve.allowOnly({"referenceDate", "daysPerYear", "rate"});
            return curve["rate"].number();
        }

        PlainVolatility::Values readVolatilityValues(const Field& curve) {
            if (curve.has("dates")) {
                curve.allowOnly({"referenceDate", "daysPerYear", "dates", "volatilities", "shift"});
                LevelsByDate byDate = readByDate(curve, "volatilities", volatilityNumber);
                byDate.shift = curve.has("shift") ? curve["shift"].number() : 0.0;
                return byDate;
            }
            if (curve.has("dailyVolatilities")) {
                curve.allowOnly({"referenceDate", "daysPerYear", "dailyVolatilities"});
                return DailyValues{curve["dailyVolatilities"].entries(volatilityNumber)};
            }
            if (!curve.has("volatility"))
                curve.refuse("have one of the keys volatility, dates and dailyVolatilities");
            curve.allowOnly({"referenceDate", "daysPerYear", "volatility"});
            return volatilityNumber(curve["volatility"]);
        }

        template <class Curve, class ValuesReader>
        Curve readCurve(const Field& curve, const CurveClock& market, Real (*level)(const Field&),
                        const ValuesReader& readValues) {
            if (!curve.isObject())
                return {market, level(curve)};
            const CurveClock clock = readClock(curve, market);
            const typename Curve::Values values = readValues(curve);
            return curve.locating([&] { return Curve(clock, values); });
        }

    }

    Json storedValue(const PlainRates& rates, const CurveClock& market, const CurveName& name) {
        Json curve = storedClock(rates.clock(), market, name);
        if (const auto* flat = std::get_if<Rate>(&rates.values()))
            return storedFlat(std::move(curve), "rate", *flat, name);
        if (const auto* byDate = std::get_if<LevelsByDate>(&rates.values())) {
            curve["dates"] = listOf(byDate->dates, storedDate);
            curve["zeroRates"] = byDate->levels;
        } else if (const auto* daily = std::get_if<DailyValues>(&rates.values())) {
            curve["dailyDiscounts"] = storedDays(*daily, rates.clock(), name);
        } else {
            const auto& integral = std::get<RateIntegral>(rates.values());
            curve["times"] = integral.times;
            curve["integrals"] = integral.values;
        }
        return curve;
    }

    Json storedValue(const PlainVolatility& volatility, const CurveClock& market,
                     const CurveName& name) {
        Json curve = storedClock(volatility.clock(), market, name);
        if (const auto* flat = std::get_if<Volatility>(&volatility.values())) {
            QL_REQUIRE(!(*flat < 0.0), name << " must not be negative: " << *flat << " given");
            return storedFlat(std::move(curve), "volatility", *flat, name);
        }
        if (const auto* byDate = std::get_if<LevelsByDate>(&volatility.values())) {
            curve["dates"] = listOf(byDate->dates, storedDate);
            curve["volatilities"] = byDate->levels;
            if (byDate->shift != 0.0)
                curve["shift"] = byDate->shift;
            return curve;
        }
        const auto* daily = std::get_if<DailyValues>(&volatility.values());
        QL_REQUIRE(daily != nullptr,
                   name << " must be numbers or a fitted smile to be stored: a function given");
        curve["dailyVolatilities"] = storedDays(*daily, volatility.clock(), name);
        return curve;
    }

    CurveClock readClock(const Field& holder, const CurveClock& market) {
        const QuantLib::Date reference =
            holder.has("referenceDate") ? holder["referenceDate"].day() : market.reference();
        const Size days =
            holder.has("daysPerYear") ? holder["daysPerYear"].count() : market.daysPerYear();
        return holder.locating([&] { return CurveClock(reference, days); });
    }

    PlainRates readRates(const Field& curve, const CurveClock& market) {
        return readCurve<PlainRates>(curve, market, anyNumber, readRateValues);
    }

    PlainVolatility readVolatility(const Field& curve, const CurveClock& market) {
        return readCurve<PlainVolatility>(curve, market, volatilityNumber, readVolatilityValues);
    }

}
