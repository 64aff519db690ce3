#include <ql_mbinary/models/localvolatility/audit.hpp>
#include <ql_mbinary/market/impliedslice.hpp>
#include <ql_mbinary/math/normal/black.hpp>
#include <ql_mbinary/models/localvolatility/exdates.hpp>
#include <ql/errors.hpp>
#include <map>

namespace QLMBinary::detail {

    namespace {

        // A surface that passes on the first grid is not solved on the second.
        constexpr ForwardEquation::Resolution firstLook{0.06, 0.15}, closerLook{0.025, 0.06};
        // Of their difference, the second's own error: on a rough table they converge as the
        // square.
        constexpr Real unresolvedShare = 0.25;
        // Of a total variance. Less is within the error of those grids.
        constexpr Real leastMiss = 2e-5;
        // In deviations: how far a level may be on the way, and on its last date, where it may be
        // all that there is; and how far to either side a digital looks.
        constexpr Real auditedScore = 2.5, lastAuditedScore = 4.5, digitalWidth = 0.05;
        // A digital moves with the slope of the miss by deviation, as a vanilla does with so much
        // of it.
        constexpr Real digitalShare = 0.6;
        constexpr Size mostAuditedDates = 12, mostAuditedLevels = 12;

        struct AuditedVanilla {
            Position position;
            std::array<Real, 3> strikes; //!< the level, with one on each side
            std::array<Real, 3> quoted;  //!< their deviations
        };
        using Deviations = std::vector<std::array<Real, 3>>;

        //! No more than so many, evenly, and ending with the last.
        template <class T>
        std::vector<T> thinnedTo(Size most, const std::vector<T>& all) {
            std::vector<T> kept;
            const Size count = std::min(most, all.size());
            for (Size i = 1; i <= count; ++i)
                kept.push_back(all[i * all.size() / count - 1]);
            return kept;
        }

        class Audit {
          public:
            Audit(const LocalAsset& asset, const SurfaceQuery& quotes,
                  const std::vector<Position>& fixings, const std::vector<AssetLevel>& levels)
            : asset_(asset), quotes_(quotes), exDates_(asset, fixings) {
                std::map<Position, std::vector<Real>> strikes;
                std::map<Real, Position> lastDates;
                for (const AssetLevel& level : levels)
                    lastDates[level.price] = level.position;
                for (const AssetLevel& level : levels)
                    if (asset.scoreOf(level) < (level.position == lastDates[level.price]
                                                    ? lastAuditedScore
                                                    : auditedScore))
                        strikes[level.position].push_back(level.price);
                if (strikes.count(fixings.back()) == 0)
                    strikes[fixings.back()] = {asset.forwardAfter(fixings.back())};
                for (const auto& [position, own] :
                     thinnedTo<std::pair<Position, std::vector<Real>>>(
                         mostAuditedDates, {strikes.begin(), strikes.end()}))
                    for (Real strike : thinnedTo(mostAuditedLevels, own))
                        addAbout(position, strike);
            }

            SurfaceUncertainty::Miss worst() const {
                SurfaceUncertainty::Miss result;
                if (vanillas_.empty())
                    return result;
                const Deviations rough = deviationsOn(*asset_.table, firstLook);
                if (largestMiss(rough) < leastMiss)
                    return result;
                const Deviations fine = deviationsOn(*asset_.table, closerLook);
                if (largestMiss(fine) < leastMiss)
                    return result;
                // What an arbitrage does is measured on the contract, which may never meet it.
                const auto& inGaps = asset_.uncertainty.raisedInGaps;
                const Deviations perturbed = inGaps ? deviationsOn(*inGaps, firstLook) : rough;
                for (Size i = 0; i < vanillas_.size(); ++i) {
                    const AuditedVanilla& own = vanillas_[i];
                    const Shares miss = missOf(own, fine[i], own.quoted),
                                 coarseness = missOf(own, fine[i], rough[i]),
                                 explained = missOf(own, rough[i], perturbed[i]);
                    for (Size kind = 0; kind < miss.size(); ++kind) {
                        const Real unresolved = unresolvedShare * coarseness[kind];
                        if (miss[kind] > leastMiss + unresolved + explained[kind] &&
                            miss[kind] + unresolved > result.share)
                            result = {miss[kind] + unresolved, 0.0, own.strikes[1], own.position};
                    }
                    if (result.strike == own.strikes[1] && result.position == own.position)
                        result.points = (fine[i][1] - own.quoted[1]) /
                                        std::sqrt(valueAt(asset_.times, own.position));
                }
                return result;
            }

          private:
            Real deviationAt(Position p) const { return std::sqrt(valueAt(asset_.variances, p)); }

            // Shortly before an ex-date, a smooth surface contradicts itself and is not kept.
            bool keepsQuotesAt(Position p) const {
                const Size dividend = exDates_.dividendAfter({p, p + 0.5, 0.0, 0.0});
                const Time t = valueAt(asset_.clock, p);
                return dividend == asset_.dividends.size() ||
                       (asset_.clock[asset_.dividends[dividend].knot] > t &&
                        exDates_.shareAt(dividend, t) == 0.0);
            }

            void addAbout(Position p, Real level) {
                if (!(valueAt(asset_.clock, p) > 0.0) || !keepsQuotesAt(p))
                    return;
                AuditedVanilla own{p, {}, {}};
                for (Size i = 0; i < own.strikes.size(); ++i) {
                    own.strikes[i] =
                        level * std::exp((Real(i) - 1.0) * digitalWidth * deviationAt(p));
                    try {
                        own.quoted[i] =
                            std::sqrt(quotes_(valueAt(asset_.clock, p), own.strikes[i]));
                    } catch (const QuantLib::Error&) {
                        return; // where there is no quote there is nothing to miss
                    }
                    if (!(own.quoted[i] > 0.0 && own.quoted[i] < infinity))
                        return;
                }
                vanillas_.push_back(own);
            }

            //! The shares of the total variance that would move the vanilla so far, and its
            //! digital.
            using Shares = std::array<Real, 2>;

            Shares missOf(const AuditedVanilla& own, const std::array<Real, 3>& deviations,
                          const std::array<Real, 3>& others) const {
                std::array<Real, 3> shares{};
                for (Size i = 0; i < shares.size(); ++i) {
                    const Real k = std::log(own.strikes[i] / asset_.forwardAfter(own.position)),
                               slope = deviations[i] > 0.0
                                           ? 0.5 * deviations[i] * blackVega(k, deviations[i])
                                           : 0.0;
                    if (slope > 0.0)
                        shares[i] =
                            (blackTimeValue(k, deviations[i]) - blackTimeValue(k, others[i])) /
                            slope;
                }
                return {std::fabs(shares[1]), digitalShare / digitalWidth *
                                                  std::max(std::fabs(shares[0] - shares[1]),
                                                           std::fabs(shares[2] - shares[1]))};
            }

            Real largestMiss(const Deviations& deviations) const {
                Real largest = 0.0;
                for (Size i = 0; i < vanillas_.size(); ++i)
                    for (Real share : missOf(vanillas_[i], deviations[i], vanillas_[i].quoted))
                        largest = std::max(largest, share);
                return largest;
            }

            std::vector<ForwardEquation::Stop> stops() const {
                const Time end = valueAt(asset_.clock, vanillas_.back().position);
                std::map<Time, Real> cashShares;
                for (const AuditedVanilla& own : vanillas_)
                    cashShares[valueAt(asset_.clock, own.position)];
                constexpr Real sameTime = 1e-9;
                for (const VarianceTable::Panel& panel : asset_.table->panels)
                    if (panel.to < end * (1.0 - sameTime) &&
                        std::none_of(cashShares.begin(), cashShares.end(), [&](const auto& stop) {
                            return std::fabs(stop.first - panel.to) < sameTime * end;
                        }))
                        cashShares[panel.to];
                // Dividends share a stop if the clock stands still between them. Before it starts,
                // one only moves the forward.
                for (const DiscreteDividend& dividend : asset_.dividends)
                    if (const Time t = asset_.clock[dividend.knot]; t > 0.0 && t <= end)
                        cashShares[t] += (1.0 - cashShares[t]) * dividend.cash /
                                         (asset_.forwards[dividend.knot] + dividend.cash);
                std::vector<ForwardEquation::Stop> result;
                result.reserve(cashShares.size());
                // The first panels may be minutes long, and the grid need not resolve them.
                constexpr Real leastVarianceShare = 0.01;
                const Real least =
                    leastVarianceShare * square(deviationAt(vanillas_.front().position));
                for (const auto& [t, share] : cashShares)
                    result.push_back(
                        {t, std::max(square(deviationAt(positionAt(t))), least), share});
                return result;
            }

            Position positionAt(Time t) const {
                return positionOf(asset_.clock, t, 0.0, asset_.horizon());
            }

            Deviations deviationsOn(const VarianceTable& table,
                                    const ForwardEquation::Resolution& resolution) const {
                const ForwardEquation equation(stops(), resolution);
                const auto solution =
                    equation.solve([&](Time t, const std::vector<Real>& nodes, Real* values) {
                        // A panel's end belongs to it, not to the next.
                        constexpr Real justBefore = 1e-8;
                        const Time before = t * (1.0 - justBefore);
                        const VarianceTable::Slice slice(table, table.panelAt(before), t);
                        const Real logForward = std::log(asset_.forwardBefore(positionAt(before)));
                        for (Size i = 0; i < nodes.size(); ++i)
                            values[i] = slice.logVarianceAt(logForward + nodes[i]);
                    });
                Deviations deviations;
                for (const AuditedVanilla& own : vanillas_) {
                    // Dupire's formula keeps calls, on a forward from which every dividend is paid.
                    ForwardEquation::Values values =
                        solution[equation.indexOf(valueAt(asset_.clock, own.position))];
                    values[0] = 0.0;
                    ImpliedSlice slice(equation, std::move(values));
                    for (Real& entry : deviations.emplace_back(own.strikes))
                        entry =
                            slice.deviationAt(std::log(entry / asset_.forwardAfter(own.position)));
                }
                return deviations;
            }

            const LocalAsset& asset_;
            const SurfaceQuery& quotes_;
            ExDates exDates_;
            std::vector<AuditedVanilla> vanillas_; // by date
        };

    }

    SurfaceUncertainty::Miss auditVanillas(const LocalAsset& asset, const SurfaceQuery& quotes,
                                           const std::vector<Position>& fixings,
                                           const std::vector<AssetLevel>& levels) {
        return Audit(asset, quotes, fixings, levels).worst();
    }

}
