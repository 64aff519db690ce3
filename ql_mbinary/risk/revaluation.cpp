#include <ql_mbinary/risk/revaluation.hpp>
#include <ql_mbinary/math/integration/kernelinterpolant.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/risk/scenariostates.hpp>
#include <ql_mbinary/risk/spotsweep.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <numeric>

namespace QLMBinary::detail {

    using QuantLib::Date;
    using QuantLib::Matrix;

    namespace {

        using Rows = std::vector<Size>;

        // So many scenarios are worked on at once, which bounds the memory.
        constexpr Size rowsPerBatch = 16384;
        constexpr Size mostNodes = 64;
        // Fewer scenarios, or so little work for them all, are priced one by one.
        constexpr Size fewestForShortcut = 4;
        constexpr Real trivialWork = 0.01;
        // Of the tolerance, what a node of the interpolation may take.
        constexpr Real shareOfNode = 0.6;
        // With no tolerance given, a shortcut may have so many times the error of a price.
        constexpr Real errorOverPrice = 2.0;
        // The moves over which a value may change its shape. A volatility's and a smile's spot's
        // are shares of the volatility and of the deviation; a rate's is the deviation over the
        // life.
        constexpr Real volatilityScale = 0.6, skewScale = 2.0, smileScale = 1.0,
                       correlationScale = 0.25;

        Tolerance absoluteLike(const Tolerance& tolerance, Real error) {
            return Tolerance::absolute(error).withWorkLimit(tolerance.workLimit());
        }

        SmallVector<Real> spotsUnder(const Shock& shock, SmallVector<Real> spots) {
            for (Size a = 0; a < spots.size(); ++a)
                spots[a] *= shock.assets[a].spotFactor;
            return spots;
        }

        //! Scenarios that leave a trade in one state.
        class StateRevaluation {
          public:
            StateRevaluation(const std::shared_ptr<Trade>& today, const DatedMarket& market,
                             const ShockTable& shocks, Rows rows)
            : market_(market), shocks_(shocks), assets_(assetsToCome(*today)),
              rows_(std::move(rows)), trade_(today) {
                const Shock first = shockOf(0);
                if (first.today == today->asOf.date)
                    return;
                const SmallVector<Real> spots = spotsUnder(first, market.reader->bookmark().spots);
                trade_ = tradeLater(*today, historyStandingStill(*today, first.today, spots),
                                    first.today);
                cash_ = cashBetween(*today, spots, *trade_, spots);
            }

            void run(const Tolerance& tolerance, Revaluation& out) {
                out_ = &out;
                tolerance_ = tolerance;
                isDone_.assign(rows_.size(), false);
                try {
                    if (rows_.size() >= fewestForShortcut)
                        takeShortcuts();
                } catch (const QuantLib::Error&) {
                    // A scenario that has no price, or none so fine. Each then speaks for itself.
                    checkpoint();
                }
                for (Size i = 0; i < rows_.size(); ++i)
                    try {
                        if (!isDone_[i])
                            priceInFull(i, tolerance);
                    } catch (const QuantLib::Error& error) {
                        out.failures[rows_[i]] = error.what();
                    }
            }

            void addRungs(const Tolerance& tolerance, OtherSpots::Slopes slopes,
                          std::map<Size, Rung>& rungs) {
                Revaluation ignored{std::vector<Estimate>(shocks_.rows()),
                                    std::vector<Real>(shocks_.rows()),
                                    {},
                                    {}};
                out_ = &ignored;
                tolerance_ = tolerance;
                isDone_.assign(rows_.size(), false);
                const std::optional<Real> aim =
                    rows_.size() >= fewestForShortcut && factorsOf(Spots::Read).empty()
                        ? aimOfShortcuts()
                        : std::nullopt;
                if (!aim)
                    return;
                const auto readings =
                    SpotSweep(*trade_, market_.reader, shockOf(typical()), logSpots(),
                              absoluteLike(tolerance, *aim), 1.0, slopes)
                        .read(shockOf(typical()), ignored.warnings);
                for (Size i = 0; i < readings.size() && ignored.warnings.empty(); ++i)
                    if (isGoodEnough(readings[i].value, *aim) &&
                        (slopes == OtherSpots::Slopes::NotWanted || !readings[i].slopes.empty()))
                        rungs[rows_[i]] = rungOf(i, readings[i]);
            }

          private:
            //! Whether sweeps read the spots, or they are interpolated like the other factors.
            enum class Spots { Read, Interpolated };
            struct Factor {
                std::vector<Real> sizes; //!< by row
                std::function<Real(const GaussianWalk&)> scale;
            };

            Shock shockOf(Size i) const { return shocks_.shockOf(rows_[i], assets_); }

            Matrix logSpots() const {
                const std::vector<Driver>& drivers = trade_->lowered.timeline.drivers;
                Matrix spots(rows_.size(), drivers.size());
                for (Size i = 0; i < rows_.size(); ++i) {
                    const Shock shock = shockOf(i);
                    for (Size d = 0; d < drivers.size(); ++d)
                        spots[i][d] = std::log(shock.assets[drivers[d].asset].spotFactor);
                }
                return spots;
            }

            //! The one whose spots have moved least.
            Size typical() const {
                const Matrix spots = logSpots();
                std::vector<Real> moves(rows_.size());
                for (Size i = 0; i < moves.size(); ++i)
                    moves[i] = std::inner_product(spots.row_begin(i), spots.row_end(i),
                                                  spots.row_begin(i), 0.0);
                return std::min_element(moves.begin(), moves.end()) - moves.begin();
            }

            //! Those that differ between the scenarios.
            std::vector<Factor> factorsOf(Spots spots) const {
                const Timeline& timeline = trade_->lowered.timeline;
                const Time life = timeline.yearsTo(timeline.steps.back());
                std::vector<Factor> factors;
                std::vector<std::function<Real(const Shock&)>> sizes;
                const auto add = [&](auto size, auto scale) {
                    sizes.emplace_back(size);
                    factors.push_back({{}, scale});
                };
                for (Size d = 0; d < timeline.drivers.size() &&
                                 timeline.drivers[d].kind == Driver::Kind::LogPrice;
                     ++d) {
                    const Size a = timeline.drivers[d].asset;
                    const auto share = [d](Real factor) {
                        return [=](const GaussianWalk& walk) {
                            return factor * std::sqrt(walk.covariance(walk.steps() - 1, d, d));
                        };
                    };
                    const auto logSpot = [a](const Shock& s) {
                        return std::log(s.assets[a].spotFactor);
                    };
                    if (spots == Spots::Interpolated)
                        add(logSpot,
                            [this, d](const GaussianWalk& walk) { return smoothingOf(walk, d); });
                    else if (!holdsLocalVolatility(*market_.reader, a))
                        add(logSpot, share(smileScale));
                    add([a](const Shock& s) { return s.assets[a].volatility; },
                        share(volatilityScale / std::sqrt(life)));
                    add([a](const Shock& s) { return s.assets[a].skew; },
                        share(skewScale / std::sqrt(life)));
                    add([a](const Shock& s) { return s.assets[a].dividendYield; },
                        share(1.0 / life));
                    if (d == 0)
                        add([](const Shock& s) { return s.rate; }, share(1.0 / life));
                    if (d == 1)
                        add([](const Shock& s) { return s.correlation; },
                            [](const GaussianWalk&) { return correlationScale; });
                }
                for (Size i = 0; i < rows_.size(); ++i) {
                    const Shock shock = shockOf(i);
                    for (Size j = 0; j < factors.size(); ++j)
                        factors[j].sizes.push_back(sizes[j](shock));
                }
                factors.erase(
                    std::remove_if(factors.begin(), factors.end(),
                                   [](const Factor& f) {
                                       return Size(std::count(f.sizes.begin(), f.sizes.end(),
                                                              f.sizes[0])) == f.sizes.size();
                                   }),
                    factors.end());
                return factors;
            }

            // A value is a payoff smoothed by the move up to its first fixing. A continuous barrier
            // bends it at every scale, so its first day stands for that.
            Real smoothingOf(const GaussianWalk& walk, Size driver) const {
                const Timeline& timeline = trade_->lowered.timeline;
                const Size first = std::min<Size>(timeline.startsToday() ? 1 : 0, walk.steps() - 1);
                const Real days = timeline.readsThroughout
                                      ? QuantLib::daysBetween(timeline.today, timeline.steps[first])
                                      : 1.0;
                return std::sqrt(walk.covariance(first, driver, driver) / days);
            }

            Matrix pointsOf(const std::vector<Factor>& factors, const Rows& among) const {
                const MarketSnapshot snapshot =
                    snapshotFor(*trade_, *shocked(market_.reader, shockOf(typical())), tolerance_);
                const std::unique_ptr<Model> model = modelOf(snapshot, trade_->lowered.timeline);
                Matrix points(among.size(), factors.size());
                for (Size j = 0; j < factors.size(); ++j) {
                    const Real scale = factors[j].scale(model->proxy().walk());
                    QL_REQUIRE(scale > 0.0, "an interpolation needs assets that move");
                    for (Size i = 0; i < among.size(); ++i)
                        points[i][j] = factors[j].sizes[among[i]] / scale;
                }
                return points;
            }

            void requireValidCorrelation(const Shock& shock) const {
                const std::vector<Size> assets = assetsToCome(*trade_);
                if (shock.correlation == 0.0)
                    return;
                Matrix matrix(assets.size(), assets.size(), 1.0);
                for (Size i = 0; i < assets.size(); ++i)
                    for (Size j = 0; j < i; ++j)
                        matrix[i][j] = matrix[j][i] =
                            market_.reader->source().correlation(assets[i], assets[j]) +
                            shock.correlation;
                requireCorrelation(matrix, assets.size(), "the correlation after its shock");
            }

            void keep(Size i, const Estimate& value, Real cash) {
                out_->values[rows_[i]] = value;
                out_->cash[rows_[i]] = cash;
                isDone_[i] = true;
            }

            //! Gives the work that was forecast.
            Real priceInFull(Size i, const Tolerance& tolerance) {
                checkpoint();
                const Shock shock = shockOf(i);
                requireValidCorrelation(shock);
                PricedTrade priced(trade_,
                                   snapshotFor(*trade_, *shocked(market_.reader, shock), tolerance),
                                   tolerance, Request::Greeks::NotWanted);
                ++out_->prices;
                out_->warnings.insert(priced.warnings().begin(), priced.warnings().end());
                // What a skipped choice has paid is cash too.
                const std::vector<Date>& payments = trade_->lowered.timeline.payments;
                const bool hasChosen = shock.today > market_.asOf.date &&
                                       market_.asOf.payments == AsOf::Today::Paid &&
                                       !payments.empty() && payments.front() == trade_->asOf.day;
                const Real paid = hasChosen ? priced.presentValueOf(0).value : 0.0;
                keep(i, {priced.estimate().value - paid, priced.estimate().error}, cash_ + paid);
                return priced.work();
            }

            bool isGoodEnough(const Estimate& value, Real aim) const {
                return tolerance_.isExplicit() ? meets(value, tolerance_) : value.error <= aim;
            }

            //! Empty if no shortcut is worth taking.
            std::optional<Real> aimOfShortcuts() {
                if (trade_->lowered.timeline.steps.empty() ||
                    trade_->lowered.timeline.steps.back() <= trade_->asOf.date)
                    return std::nullopt;
                if (tolerance_.allowedError(0.0) > 0.0)
                    return tolerance_.allowedError(0.0);
                const Size first = typical();
                priceInFull(first, tolerance_);
                const Estimate& value = out_->values[rows_[first]];
                const Real aim = tolerance_.isExplicit()
                                     ? shareOfNode * tolerance_.allowedError(value.value)
                                     : errorOverPrice * value.error;
                return aim > 0.0 ? std::optional(aim) : std::nullopt;
            }

            void takeShortcuts() {
                const std::optional<Real> aim = aimOfShortcuts();
                if (aim && !readSweeps(*aim))
                    interpolatePrices(*aim);
            }

            //! False if they serve no scenario.
            bool readSweeps(Real aim) {
                const std::vector<Factor> factors = factorsOf(Spots::Read);
                const Real nodes = factors.empty() ? 1.0 : 4.0 * Real(factors.size() + 1);
                SpotSweep sweep(*trade_, market_.reader, shockOf(typical()), logSpots(),
                                absoluteLike(tolerance_, factors.empty() ? aim : shareOfNode * aim),
                                nodes, OtherSpots::Slopes::NotWanted);
                const Rows served = sweep.served();
                if (served.empty())
                    return false;
                const auto valuesUnder = [&](Size i) {
                    requireValidCorrelation(shockOf(i));
                    const std::vector<SpotSweep::Reading> readings =
                        sweep.read(shockOf(i), out_->warnings);
                    ++out_->sweeps;
                    std::vector<Estimate> values;
                    for (Size own : served)
                        values.push_back(readings[own].value);
                    return values;
                };
                if (!factors.empty()) {
                    interpolate(served, pointsOf(factors, served), aim, valuesUnder);
                    return true;
                }
                const std::vector<Estimate> values = valuesUnder(served[0]);
                for (Size k = 0; k < served.size(); ++k)
                    if (!isDone_[served[k]] && isGoodEnough(values[k], aim))
                        keep(served[k], values[k], cash_);
                return true;
            }

            void interpolatePrices(Real aim) {
                const Size first = typical();
                if (priceInFull(first, tolerance_) * Real(rows_.size()) < trivialWork)
                    return;
                Rows all(rows_.size());
                std::iota(all.begin(), all.end(), 0);
                interpolate(all, pointsOf(factorsOf(Spots::Interpolated), all), aim, [&](Size i) {
                    priceInFull(i, tolerance_.isExplicit()
                                       ? absoluteLike(tolerance_, shareOfNode * aim)
                                       : tolerance_);
                    return std::vector{out_->values[rows_[i]]};
                });
            }

            // Each node is a scenario, so none is wasted. The next is the open one that is farthest
            // from them all.
            void interpolate(const Rows& among, Matrix points, Real aim,
                             const std::function<std::vector<Estimate>(Size)>& valuesUnder) {
                KernelInterpolant interpolant(points);
                Rows open(among.size());
                std::iota(open.begin(), open.end(), 0);
                while (open.size() > 1 && interpolant.nodes() < mostNodes) {
                    const Size node =
                        *std::max_element(open.begin(), open.end(), [&](Size a, Size b) {
                            return interpolant.distanceOf(a) < interpolant.distanceOf(b);
                        });
                    if (!interpolant.mayAdd(node))
                        return;
                    const std::vector<Estimate> values = valuesUnder(among[node]);
                    interpolant.add(node, values);

                    const auto isSettled = [&](Size k) {
                        const bool isAtNode = std::equal(points.row_begin(k), points.row_end(k),
                                                         points.row_begin(node));
                        const Estimate value =
                            isAtNode ? values[values.size() > 1 ? k : 0] : interpolant.at(k);
                        if (!isDone_[among[k]] && isGoodEnough(value, aim))
                            keep(among[k], value, cash_);
                        return isAtNode || isDone_[among[k]] ||
                               (values.size() > 1 && values[k].error == infinity);
                    };
                    open.erase(std::remove_if(open.begin(), open.end(), isSettled), open.end());
                }
            }

            Rung rungOf(Size i, const SpotSweep::Reading& reading) const {
                Rung rung{reading.value, {}, {}};
                if (reading.slopes.empty())
                    return rung;
                const SmallVector<Real> spots =
                    spotsUnder(shockOf(i), market_.reader->bookmark().spots);
                const std::vector<Size>& named = trade_->lowered.assetsRead;
                const Size reported = named.empty() ? spots.size() : named.size(),
                           drivers = assets_.size();
                const auto placeOf = [&](Size d) {
                    return named.empty() ? assets_[d]
                                         : Size(std::find(named.begin(), named.end(), assets_[d]) -
                                                named.begin());
                };
                rung.deltas = QuantLib::Array(reported, 0.0);
                rung.gammas = Matrix(reported, reported, 0.0);
                for (Size a = 0; a < drivers; ++a) {
                    rung.deltas[placeOf(a)] = reading.slopes[a] / spots[assets_[a]];
                    for (Size b = 0; b < drivers; ++b)
                        rung.gammas[placeOf(a)][placeOf(b)] =
                            (reading.slopes[(a + 1) * drivers + b] -
                             (a == b ? reading.slopes[a] : 0.0)) /
                            (spots[assets_[a]] * spots[assets_[b]]);
                }
                return rung;
            }

            const DatedMarket& market_;
            const ShockTable& shocks_;
            std::vector<Size> assets_;
            Rows rows_;
            std::shared_ptr<Trade> trade_;
            Real cash_ = 0.0;
            Tolerance tolerance_;
            Revaluation* out_ = nullptr;
            std::vector<bool> isDone_;
        };

        template <class Visitor>
        void forEachState(const BookEntry& entry, const DatedMarket& market,
                          const ShockTable& shocks, const Visitor& visit) {
            const std::shared_ptr<Trade> trade = tradeOn(market, entry);
            requireProcesses(trade->lowered, market.reader->source().size());
            const SmallVector<Real> spots = market.reader->bookmark().spots;
            for (Size first = 0; first < shocks.rows(); first += rowsPerBatch)
                for (const Rows& rows : rowsByState(*trade, spots, shocks, first,
                                                    std::min(first + rowsPerBatch, shocks.rows())))
                    visit(trade, rows);
        }

    }

    Revaluation revalue(const BookEntry& entry, const DatedMarket& market, const ShockTable& shocks,
                        const Tolerance& tolerance) {
        Revaluation result{
            std::vector<Estimate>(shocks.rows()), std::vector<Real>(shocks.rows()), {}, {}};
        forEachState(entry, market, shocks,
                     [&](const std::shared_ptr<Trade>& trade, const Rows& rows) {
                         try {
                             StateRevaluation(trade, market, shocks, rows).run(tolerance, result);
                         } catch (const QuantLib::Error& error) {
                             for (Size row : rows)
                                 result.failures[row] = error.what();
                         }
                     });
        return result;
    }

    std::map<Size, Rung> rungsBySweeps(const BookEntry& entry, const DatedMarket& market,
                                       const ShockTable& shocks, const Tolerance& tolerance,
                                       OtherSpots::Slopes slopes) {
        std::map<Size, Rung> rungs;
        forEachState(
            entry, market, shocks, [&](const std::shared_ptr<Trade>& trade, const Rows& rows) {
                StateRevaluation(trade, market, shocks, rows).addRungs(tolerance, slopes, rungs);
            });
        return rungs;
    }

}
