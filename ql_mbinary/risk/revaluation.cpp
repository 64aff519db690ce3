#include <ql_mbinary/risk/revaluation.hpp>
#include <ql_mbinary/math/integration/kernelinterpolant.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/risk/scenariofactors.hpp>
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
        // What the nodes for one more factor cost, in sweeps with a bound.
        constexpr Real sweepsPerFactor = 2.0;
        // Fewer scenarios, or so little work for them all, are priced one by one.
        constexpr Size fewestForShortcut = 4;
        constexpr Real trivialWork = 0.01;
        // Of the tolerance, what a node of the interpolation may take.
        constexpr Real shareOfNode = 0.6;
        // With no tolerance given, a shortcut may have so many times the error of a price.
        constexpr Real errorOverPrice = 2.0;
        // A coarse sweep's error changes by at most so many times its size, for each unit by which
        // the factors move.
        constexpr Real changeOfCoarseError = 1.0;

        Tolerance absoluteLike(const Tolerance& tolerance, Real error) {
            return Tolerance::absolute(error).withWorkLimit(tolerance.workLimit());
        }

        SmallVector<Real> spotsUnder(const Shock& shock, SmallVector<Real> spots) {
            for (Size a = 0; a < spots.size(); ++a)
                spots[a] *= shock.assets[a].spotFactor;
            return spots;
        }

        Real distanceBetween(const Matrix& points, Size a, Size b) {
            Real squares = 0.0;
            for (Size j = 0; j < points.columns(); ++j)
                squares += square(points[a][j] - points[b][j]);
            return std::sqrt(squares);
        }

        Size rowNearestMean(const Matrix& points) {
            std::vector<Real> squares(points.rows(), 0.0);
            for (Size j = 0; j < points.columns(); ++j) {
                const Real mean =
                    std::accumulate(points.column_begin(j), points.column_end(j), 0.0) /
                    Real(points.rows());
                for (Size i = 0; i < points.rows(); ++i)
                    squares[i] += square(points[i][j] - mean);
            }
            return std::min_element(squares.begin(), squares.end()) - squares.begin();
        }

        //! Scenarios that leave a trade in one state.
        class StateRevaluation {
          public:
            StateRevaluation(const std::shared_ptr<Trade>& today, const DatedMarket& market,
                             const ShockTable& shocks, Rows rows, const Tolerance& tolerance,
                             Revaluation& out)
            : market_(market), shocks_(shocks), assets_(assetsToCome(*today)),
              rows_(std::move(rows)), trade_(today), tolerance_(tolerance), out_(out),
              isDone_(rows_.size(), false) {
                const Shock first = shockOf(0);
                if (first.today == today->asOf.date)
                    return;
                const SmallVector<Real> spots = spotsUnder(first, market.reader->bookmark().spots);
                trade_ = tradeLater(*today, historyStandingStill(*today, first.today, spots),
                                    first.today);
                cash_ = cashBetween(*today, spots, *trade_, spots);
            }

            void run() {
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
                            priceInFull(i, tolerance_);
                    } catch (const QuantLib::Error& error) {
                        out_.failures[rows_[i]] = error.what();
                    }
            }

            // A sweep's slopes hold every local volatility, and a rung has no place for a warning.
            void addRungs(OtherSpots::Slopes slopes, std::map<Size, Rung>& rungs) {
                if (rows_.size() < fewestForShortcut)
                    return;
                const std::vector<bool> holds = holdsSmiles();
                if (std::count(holds.begin(), holds.end(), false) > 0 ||
                    factorsOf(Spots::Read).size() > 0)
                    return;
                const std::optional<Real> aim = settleAim();
                if (!aim)
                    return;
                const auto readings =
                    SpotSweep(*trade_, market_.reader, shockOf(typical()), logSpots(),
                              holdsSmiles(), absoluteLike(tolerance_, *aim), 1.0, slopes)
                        .read(shockOf(typical()), out_.warnings);
                for (Size i = 0; i < readings.size() && out_.warnings.empty(); ++i)
                    if (isGoodEnough(readings[i].value, *aim) &&
                        (slopes == OtherSpots::Slopes::NotWanted || !readings[i].slopes.empty()))
                        rungs[rows_[i]] = rungOf(i, readings[i]);
            }

          private:
            using Spots = ScenarioFactors::Spots;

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

            std::vector<bool> holdsSmiles() const {
                const std::vector<Driver>& drivers = trade_->lowered.timeline.drivers;
                std::vector<Real> skews(drivers.size(), 0.0);
                for (Size i = 0; i < rows_.size(); ++i) {
                    const Shock shock = shockOf(i);
                    for (Size d = 0; d < drivers.size(); ++d)
                        skews[d] =
                            std::max(skews[d], std::fabs(shock.assets[drivers[d].asset].skew));
                }
                std::vector<bool> holds;
                for (Size d = 0; d < drivers.size(); ++d)
                    holds.push_back(
                        holdsLocalVolatility(*market_.reader, drivers[d].asset, skews[d]));
                return holds;
            }

            ScenarioFactors factorsOf(Spots spots) const {
                return {trade_->lowered.timeline, holdsSmiles(), spots, rows_.size(),
                        [this](Size i) { return shockOf(i); }};
            }

            Matrix pointsOf(const ScenarioFactors& factors, const Rows& among) const {
                const MarketSnapshot snapshot =
                    snapshotFor(*trade_, *shocked(market_.reader, shockOf(typical())), tolerance_);
                return factors.pointsOf(
                    among, modelOf(snapshot, trade_->lowered.timeline)->proxy().walk());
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
                out_.values[rows_[i]] = value;
                out_.cash[rows_[i]] = cash;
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
                ++out_.prices;
                out_.warnings.insert(priced.warnings().begin(), priced.warnings().end());
                // What a skipped choice has paid is cash too.
                const std::vector<Date>& payments = trade_->lowered.timeline.payments;
                const bool hasChosen = shock.today > market_.asOf.date &&
                                       !trade_->lowered.plainAmerican &&
                                       market_.asOf.payments == AsOf::Today::Paid &&
                                       !payments.empty() && payments.front() == trade_->asOf.day;
                const Real paid = hasChosen ? priced.presentValueOf(0).value : 0.0;
                keep(i, {priced.estimate().value - paid, priced.estimate().error}, cash_ + paid);
                return priced.work();
            }

            bool isGoodEnough(const Estimate& value, Real aim) const {
                return tolerance_.isExplicit() ? meets(value, tolerance_) : value.error <= aim;
            }

            //! Empty if no shortcut is worth taking. Without an absolute tolerance, it prices one
            //! row to find it.
            std::optional<Real> settleAim() {
                if (trade_->lowered.timeline.steps.empty() ||
                    trade_->lowered.timeline.steps.back() <= trade_->asOf.date)
                    return std::nullopt;
                if (tolerance_.allowedError(0.0) > 0.0)
                    return tolerance_.allowedError(0.0);
                const Size first = typical();
                priceInFull(first, tolerance_);
                const Estimate& value = out_.values[rows_[first]];
                const Real aim = tolerance_.isExplicit()
                                     ? shareOfNode * tolerance_.allowedError(value.value)
                                     : errorOverPrice * value.error;
                return aim > 0.0 ? std::optional(aim) : std::nullopt;
            }

            void takeShortcuts() {
                const std::optional<Real> aim = settleAim();
                if (aim && !readSweeps(*aim))
                    interpolatePrices(*aim);
            }

            //! False if they serve no scenario.
            bool readSweeps(Real aim) {
                const ScenarioFactors factors = factorsOf(Spots::Read);
                const bool movesOthers = factors.size() > 0;
                SpotSweep sweep(
                    *trade_, market_.reader, shockOf(typical()), logSpots(), holdsSmiles(),
                    absoluteLike(tolerance_, movesOthers ? shareOfNode * aim : aim),
                    1.0 + sweepsPerFactor * Real(factors.size()), OtherSpots::Slopes::NotWanted);
                const Rows served = sweep.served();
                if (served.empty())
                    return false;
                if (movesOthers) {
                    interpolateSweeps(sweep, served, pointsOf(factors, served), aim);
                    return true;
                }
                requireValidCorrelation(shockOf(served[0]));
                const std::vector<SpotSweep::Reading> readings =
                    sweep.read(shockOf(served[0]), out_.warnings);
                ++out_.sweeps;
                for (Size i : served)
                    if (!isDone_[i] && isGoodEnough(readings[i].value, aim))
                        keep(i, readings[i].value, cash_);
                return true;
            }

            // Two fidelities: coarse sweeps are interpolated, and one with a bound corrects them
            // all.
            void interpolateSweeps(SpotSweep& sweep, const Rows& among, const Matrix& points,
                                   Real aim) {
                const Size centre = rowNearestMean(points);
                requireValidCorrelation(shockOf(among[centre]));
                const std::vector<SpotSweep::Reading> fine =
                    sweep.read(shockOf(among[centre]), out_.warnings);
                const auto coarseAt = [&](Size k) {
                    requireValidCorrelation(shockOf(among[k]));
                    const std::vector<Real> all =
                        sweep.readCoarsely(shockOf(among[k]), out_.warnings);
                    ++out_.sweeps;
                    std::vector<Estimate> values;
                    for (Size i : among)
                        values.push_back({all[i], 0.0});
                    return values;
                };
                const std::vector<Estimate> atCentre = coarseAt(centre);
                std::vector<Estimate> corrections;
                Real meanSquare = 0.0;
                for (Size k = 0; k < among.size(); ++k) {
                    const Estimate& own = fine[among[k]].value;
                    corrections.push_back({own.value - atCentre[k].value, own.error});
                    meanSquare += own.error < infinity
                                      ? square(corrections[k].value) / Real(among.size())
                                      : 0.0;
                }
                for (Size k = 0; k < among.size(); ++k)
                    corrections[k].error +=
                        changeOfCoarseError * distanceBetween(points, k, centre) *
                        std::max(std::fabs(corrections[k].value), std::sqrt(meanSquare));
                interpolate(among, points, aim, corrections,
                            [&](Size k) { return k == centre ? atCentre : coarseAt(k); });
            }

            void interpolatePrices(Real aim) {
                const Size first = typical();
                if (priceInFull(first, tolerance_) * Real(rows_.size()) < trivialWork)
                    return;
                Rows all(rows_.size());
                std::iota(all.begin(), all.end(), 0);
                interpolate(all, pointsOf(factorsOf(Spots::Interpolated), all), aim,
                            std::vector<Estimate>(all.size()), [&](Size i) {
                                priceInFull(i, tolerance_.isExplicit()
                                                   ? absoluteLike(tolerance_, shareOfNode * aim)
                                                   : tolerance_);
                                return std::vector{out_.values[rows_[i]]};
                            });
            }

            // A node gives one price, or from a sweep a value at the spots of each row.
            // Each node is a scenario, so none is wasted. After the central one, the next is the
            // open one that is farthest
            // from them all.
            void interpolate(const Rows& among, const Matrix& points, Real aim,
                             const std::vector<Estimate>& corrections,
                             const std::function<std::vector<Estimate>(Size)>& valuesAt) {
                KernelInterpolant interpolant(points);
                Rows open;
                for (Size k = 0; k < among.size(); ++k)
                    if (corrections[k].error <= aim)
                        open.push_back(k);
                const auto isNearer = [&](Size a, Size b) {
                    return interpolant.distanceOf(a) < interpolant.distanceOf(b);
                };
                while (open.size() > 1 && interpolant.nodes() < mostNodes) {
                    const Size node = interpolant.nodes() == 0
                                          ? rowNearestMean(points)
                                          : *std::max_element(open.begin(), open.end(), isNearer);
                    if (!interpolant.mayAdd(node))
                        return;
                    const std::vector<Estimate> values = valuesAt(node);
                    interpolant.add(node, values);

                    const auto isSettled = [&](Size k) {
                        const bool isAtNode = distanceBetween(points, k, node) == 0.0;
                        const Estimate own = isAtNode ? values[values.size() > 1 ? k : 0]
                                                      : interpolant.at(k),
                                       value{own.value + corrections[k].value,
                                             own.error + corrections[k].error};
                        if (!isDone_[among[k]] && isGoodEnough(value, aim))
                            keep(among[k], value, cash_);
                        return isAtNode || isDone_[among[k]];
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
            Revaluation& out_;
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
                             StateRevaluation(trade, market, shocks, rows, tolerance, result).run();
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
        Revaluation priced{
            std::vector<Estimate>(shocks.rows()), std::vector<Real>(shocks.rows()), {}, {}};
        forEachState(entry, market, shocks,
                     [&](const std::shared_ptr<Trade>& trade, const Rows& rows) {
                         StateRevaluation(trade, market, shocks, rows, tolerance, priced)
                             .addRungs(slopes, rungs);
                     });
        return rungs;
    }

    Rung rungInFull(const BookEntry& entry, const DatedMarket& market, const ShockTable& shocks,
                    Size row, const Tolerance& tolerance) {
        const std::shared_ptr<Trade> trade = tradeOn(market, entry);
        const SharedReader moved =
            shocked(market.reader, shocks.shockOf(row, assetsToCome(*trade)));
        PricedTrade priced(trade, snapshotFor(*trade, *moved, tolerance), tolerance,
                           Request::Greeks::Wanted);
        return {priced.estimate(), priced.each(&PricedTrade::delta),
                priced.eachPair(&PricedTrade::gamma)};
    }

}
