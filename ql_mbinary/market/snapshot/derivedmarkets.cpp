#include <ql_mbinary/market/snapshot/derivedmarkets.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/market/snapshot/marketstore.hpp>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        //! What no scenario changes. It reads no quote after it is made, so nothing in it ever
        //! moves.
        class DerivedSource : public MarketSource {
          public:
            DerivedSource(Conventions conventions, const Date& today)
            : MarketSource(std::move(conventions)), today_(today) {}

            Date today() const override { return today_; }
            std::uint64_t changes() const override { return 0; }
            MarketStore& store() const override { return store_; }
            UnusedVolatility unusedVolatility(Size) const override {
                return UnusedVolatility::None;
            }

          private:
            Date today_;
            mutable MarketStore store_;
        };

        class ShockedSource final : public DerivedSource {
          public:
            ShockedSource(const MarketSource& base, Shock shock)
            : DerivedSource(conventionsOf(base, shock), shock.today), base_(base),
              shock_(std::move(shock)) {}

            bool hasFlatCurves() const override { return base_.hasFlatCurves(); }
            Real spot(Size a) const override {
                return checkedSpot(base_.spot(a) * own(a).spotFactor, a);
            }
            Real spotIfAny(Size a) const override { return base_.spotIfAny(a) * own(a).spotFactor; }
            Real defaultStrike(Size a, Real spot) const override {
                return isLocal() ? spot : base_.defaultStrike(a, base_.spot(a));
            }
            Real correlation(Size a, Size b) const override {
                return a == b ? 1.0 : base_.correlation(a, b) + shock_.correlation;
            }
            YieldCurve rates(Size a) const override {
                return base_.rates(a).shifted(rateShiftOf(a));
            }
            YieldCurve dividendYields(Size a) const override {
                return base_.dividendYields(a).shifted(own(a).dividendYield);
            }
            std::optional<YieldCurve> discountCurve() const override {
                const std::optional<YieldCurve> curve =
                    rateShiftOf(0) != shock_.rate ? base_.discountCurve().value_or(base_.rates(0))
                                                  : base_.discountCurve();
                return curve ? std::optional(curve->shifted(shock_.rate)) : std::nullopt;
            }
            VarianceCurve volatility(Size a, Real strike) const override {
                const VarianceCurve curve = base_.volatility(a, strike);
                return isLocal() || !own(a).movesSurface()
                           ? curve
                           : curve.shifted(own(a).volatilityAt(strike / base_.spot(a)));
            }
            VarianceCurve exchangeRateVolatility(Size a) const override {
                return base_.exchangeRateVolatility(a);
            }
            Real exchangeRateCorrelation(Size a) const override {
                return base_.exchangeRateCorrelation(a);
            }
            std::optional<SurfaceView> exchangeRateSurface(Size a) const override {
                return base_.exchangeRateSurface(a);
            }

            // Beside a local volatility that was given, quotes only audit it, and a scenario parts
            // the two.
            std::optional<SurfaceView> impliedSurface(Size a) const override {
                return base_.localSurface(a) ? std::nullopt : moved(base_.impliedSurface(a), a);
            }
            std::optional<SurfaceView> localSurface(Size a) const override {
                return moved(base_.localSurface(a), a);
            }
            std::shared_ptr<const Smile> fittedSmile(Size a) const override {
                const std::shared_ptr<const Smile> smile = base_.fittedSmile(a);
                const bool moves = own(a).movesSurface() || own(a).dividendYield != 0.0 ||
                                   (own(a).isRead && rateShiftOf(a) != 0.0);
                return smile && moves ? smile->shocked(own(a), rateShiftOf(a)) : smile;
            }

          private:
            static Conventions conventionsOf(const MarketSource& base, const Shock& shock) {
                Conventions result = base.conventions();
                for (Size a = 0; a < base.size(); ++a) {
                    result.assets[a].quotedSpot =
                        base.asset(a).quotedSpot.value_or(base.spotIfAny(a));
                    if (base.asset(a).stochastic)
                        result.assets[a].stochastic = base.stochasticVariance(a).shifted(
                            base.isHeston(a) ? shock.assets[a].volatility : 0.0, a);
                }
                result.isRolled = result.isRolled || shock.today > base.today();
                return result;
            }

            const AssetShock& own(Size a) const { return shock_.assets[a]; }
            Rate rateShiftOf(Size a) const {
                return asset(a).exchangeRateStrike ? 0.0 : shock_.rate;
            }

            std::optional<SurfaceView> moved(std::optional<SurfaceView> surface, Size a) const {
                if (surface && surface->fitted)
                    surface->fitted = fittedSmile(a);
                if (!surface || !own(a).movesSurface())
                    return surface;
                const auto shiftAt = [shock = own(a), spot = base_.spot(a)](Real price) {
                    return shock.volatilityAt(price / spot);
                };
                surface->volatility = [query = surface->volatility, shiftAt](Time t, Real price) {
                    return query(t, price) + shiftAt(price);
                };
                if (surface->variance)
                    surface->variance = [query = surface->variance, shiftAt](Time t, Real strike) {
                        const Real deviation =
                            std::sqrt(query(t, strike)) + shiftAt(strike) * std::sqrt(t);
                        return deviation >= 0.0 ? square(deviation)
                                                : std::numeric_limits<Real>::quiet_NaN();
                    };
                surface->isFlat = surface->isFlat && own(a).skew == 0.0;
                return surface;
            }

            const MarketSource& base_;
            Shock shock_;
        };

        //! Where each asset's terms come from.
        class Blend {
          public:
            struct Place {
                const MarketSource& market;
                Size asset;
            };

            Blend(const MarketSource& before, const MarketSource& after, Taken taken)
            : before(before), after(after), taken(std::move(taken)) {
                const AssetNames &earlier = before.conventions().names,
                                 &later = after.conventions().names;
                const bool byName = !earlier.empty() && !later.empty();
                QL_REQUIRE(byName || before.size() == after.size(),
                           "two markets must have the same number of assets, or names for them: "
                               << before.size() << " and " << after.size() << " given");
                for (Size a = 0; a < after.size(); ++a)
                    inBefore_.push_back(byName ? findAmong(earlier, symbolOf(later[a])) : a);
            }

            //! An asset that is new has only its later terms.
            Place of(Size a, bool isTaken) const {
                return isTaken || !inBefore_[a] ? Place{after, a} : Place{before, *inBefore_[a]};
            }

            MarketSource::Conventions conventions(const Date& today) const {
                MarketSource::Conventions result =
                    (taken.volatilities ? after : before).conventions();
                result.names = after.conventions().names;
                result.isRolled = today > before.today();
                result.assets.clear();
                for (Size a = 0; a < after.size(); ++a) {
                    const Place terms = of(a, false), surface = of(a, taken.volatilities),
                                dividends = of(a, taken.dividends);
                    AssetConventions& own =
                        result.assets.emplace_back(terms.market.asset(terms.asset));
                    own.volatilityStrike = surface.market.asset(surface.asset).volatilityStrike;
                    own.quotedSpot =
                        surface.market.asset(surface.asset)
                            .quotedSpot.value_or(surface.market.spotIfAny(surface.asset));
                    own.dividends = dividends.market.asset(dividends.asset).dividends;
                    own.stochastic =
                        surface.market.asset(surface.asset).stochastic
                            ? std::optional(surface.market.stochasticVariance(surface.asset))
                            : std::nullopt;
                }
                result.varianceCorrelation = varianceCorrelation();
                return result;
            }

            const MarketSource &before, &after;
            Taken taken;

          private:
            QuantLib::Matrix varianceCorrelation() const {
                if ((taken.correlations ? after : before).conventions().varianceCorrelation.empty())
                    return {};
                QuantLib::Matrix result(after.size(), after.size());
                for (Size a = 0; a < after.size(); ++a)
                    for (Size b = 0; b < after.size(); ++b) {
                        const Place x = of(a, taken.correlations), y = of(b, taken.correlations);
                        result[a][b] = &x.market == &y.market
                                           ? x.market.varianceCorrelation(x.asset, y.asset)
                                           : after.varianceCorrelation(a, b);
                    }
                return result;
            }

            std::vector<std::optional<Size>> inBefore_;
        };

        class BlendedSource final : public DerivedSource {
          public:
            BlendedSource(Blend blend, const Date& today)
            : DerivedSource(blend.conventions(today), today), blend_(std::move(blend)),
              taken_(blend_.taken) {}

            bool hasFlatCurves() const override {
                return blend_.before.hasFlatCurves() && blend_.after.hasFlatCurves();
            }
            Real spot(Size a) const override {
                return ask(&MarketSource::spot, a, taken_.spots[a]);
            }
            Real spotIfAny(Size a) const override {
                return ask(&MarketSource::spotIfAny, a, taken_.spots[a]);
            }
            Real defaultStrike(Size a, Real spot) const override {
                return isLocal() ? spot
                                 : ask(&MarketSource::defaultStrike, a, taken_.volatilities,
                                       ask(&MarketSource::spot, a, taken_.volatilities));
            }
            Real correlation(Size a, Size b) const override {
                const Blend::Place x = blend_.of(a, taken_.correlations),
                                   y = blend_.of(b, taken_.correlations);
                return &x.market == &y.market ? x.market.correlation(x.asset, y.asset)
                                              : blend_.after.correlation(a, b);
            }
            YieldCurve rates(Size a) const override {
                return ask(&MarketSource::rates, a, taken_.rates);
            }
            YieldCurve dividendYields(Size a) const override {
                return ask(&MarketSource::dividendYields, a, taken_.dividends);
            }
            std::optional<YieldCurve> discountCurve() const override {
                const MarketSource& market = taken_.rates ? blend_.after : blend_.before;
                return market.discountCurve().value_or(market.rates(0));
            }
            VarianceCurve volatility(Size a, Real strike) const override {
                return ask(&MarketSource::volatility, a, taken_.volatilities, strike);
            }
            std::optional<SurfaceView> impliedSurface(Size a) const override {
                return localSurface(a) ? std::nullopt
                                       : ask(&MarketSource::impliedSurface, a, taken_.volatilities);
            }
            std::optional<SurfaceView> localSurface(Size a) const override {
                return ask(&MarketSource::localSurface, a, taken_.volatilities);
            }
            std::shared_ptr<const Smile> fittedSmile(Size a) const override {
                return ask(&MarketSource::fittedSmile, a, taken_.volatilities);
            }
            VarianceCurve exchangeRateVolatility(Size a) const override {
                return ask(&MarketSource::exchangeRateVolatility, a, false);
            }
            Real exchangeRateCorrelation(Size a) const override {
                return ask(&MarketSource::exchangeRateCorrelation, a, false);
            }
            std::optional<SurfaceView> exchangeRateSurface(Size a) const override {
                return ask(&MarketSource::exchangeRateSurface, a, false);
            }

          private:
            template <class Result, class... More>
            Result ask(Result (MarketSource::*query)(Size, More...) const, Size a, bool isTaken,
                       More... more) const {
                const Blend::Place place = blend_.of(a, isTaken);
                return (place.market.*query)(place.asset, more...);
            }

            Blend blend_;
            const Taken& taken_;
        };

        class DerivedReader final : public MarketReader {
          public:
            DerivedReader(std::unique_ptr<const MarketSource> source, SharedReader first,
                          SharedReader second)
            : MarketReader(std::move(source)), first_(std::move(first)),
              second_(std::move(second)) {}

            MarketSnapshot read(const Timeline& timeline, const ReadingRules& rules,
                                const Bookmark* mark, const SmileModel& model) const override {
                MarketSnapshot snapshot;
                whileQuerying([&] { snapshot = MarketReader::read(timeline, rules, mark, model); });
                if (first_ == second_)
                    warnOfRefits(snapshot);
                return snapshot;
            }

            void whileQuerying(const std::function<void()>& query) const override {
                first_->whileQuerying(
                    [&] { first_ == second_ ? query() : second_->whileQuerying(query); });
            }

          private:
            //! The markets that it is made of have given theirs.
            std::vector<std::string> warningsOfPrice(ReadingRules::Smiles) const override {
                return {};
            }

            void warnOfRefits(MarketSnapshot& snapshot) const {
                for (Size a = 0; a < snapshot.smiles.size(); ++a)
                    if (const auto& smile = snapshot.smiles[a])
                        for (Size i = first_->source().fittedSmile(a)->record().warnings.size();
                             i < smile->record().warnings.size(); ++i)
                            snapshot.warnings.push_back("the smile of asset " + std::to_string(a) +
                                                        " " + smile->record().warnings[i]);
            }

            SharedReader first_, second_;
        };

    }

    SharedReader shocked(const SharedReader& market, const Shock& shock) {
        return std::make_shared<DerivedReader>(
            std::make_unique<ShockedSource>(market->source(), shock), market, market);
    }

    // Dupire's formula reads the spot, unless there is neither a smile nor a dividend to tell it
    // from another.
    bool holdsLocalVolatility(const MarketReader& market, Size asset, Real largestSkewShift) {
        const MarketSource& source = market.source();
        if (!source.isLocal())
            return true;
        if (source.localSurface(asset) || source.fittedSmile(asset))
            return source.dynamics().value_or(SmileDynamics::Local) == SmileDynamics::Local;
        const std::optional<SurfaceView> implied = source.impliedSurface(asset);
        return implied && implied->isFlat && largestSkewShift == 0.0 &&
               source.asset(asset).dividends.empty();
    }

    SharedReader blended(const SharedReader& before, const SharedReader& after, const Taken& taken,
                         const Date& today) {
        return std::make_shared<DerivedReader>(
            std::make_unique<BlendedSource>(Blend(before->source(), after->source(), taken), today),
            before, after);
    }

}
