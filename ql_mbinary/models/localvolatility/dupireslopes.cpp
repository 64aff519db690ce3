#include <ql_mbinary/models/localvolatility/dupire.hpp>
#include <ql_mbinary/models/localvolatility/hatprojection.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    void Dupire::addDifference(const Span& span, const Record& record, const Jet& change,
                               Real* column) const {
        const Size dividend = exDates_.dividendAfter(span);
        for (Size m = 0; m < VarianceTable::times; ++m) {
            Jet share;
            share.add(change,
                      exDates_.shareAt(dividend,
                                       span.timeAt(gaussRule<VarianceTable::times>().nodes[m])));
            column[m * VarianceTable::prices] +=
                record.nodes[m].of(share, exDates_.rateOf(dividend) * change.value);
        }
    }

    void Dupire::addShift(const LocalAsset& asset, const Hat& inTime, const Hat& inStrike,
                          Real* changes) const {
        const std::vector<ExDates::Links>& allLinks = links();
        for (Size s = 0; s < spans_.size(); ++s) {
            checkpoint();
            const VarianceTable::Panel& panel = asset.table->panels[s];
            const Time from = asset.ownTimeAt(panel.from), to = asset.ownTimeAt(panel.to);
            const Real slowness = (to - from) / (panel.to - panel.from);
            const auto byTime =
                projected<VarianceTable::times>({inTime, HatView::Scale::Linear}, from, to);
            const bool isQuoted = to > inTime.left && from < inTime.right;
            for (Size c = 0; c < panel.cells(); ++c) {
                const Record* records = &records_[(panel.firstCell + c) * VarianceTable::prices];
                const ExDates::Links* links =
                    &allLinks[(panel.firstCell + c) * VarianceTable::prices];
                Real* cell = changes + (panel.firstCell + c) * VarianceTable::cellSize;
                HatView view{inStrike, HatView::Scale::Exponential};
                const auto byPrice = [&] {
                    return projected<VarianceTable::prices>(view, panel.edges[c],
                                                            panel.edges[c + 1]);
                };
                if (isQuoted && view.argumentAt(panel.edges[c + 1]) >= inStrike.left &&
                    view.argumentAt(panel.edges[c]) < inStrike.right) {
                    const auto shape = byPrice();
                    for (Size j = 0; j < VarianceTable::prices; ++j)
                        for (Size m = 0; m < VarianceTable::times; ++m) {
                            const Node& node = records[j].nodes[m];
                            Jet change;
                            change.add(node.shift * shape[j], byTime[m].value);
                            cell[m * VarianceTable::prices + j] +=
                                node.of(change, shape[j].value * (node.shiftRate * byTime[m].value +
                                                                  node.shift.value * slowness *
                                                                      byTime[m].slope));
                        }
                }

                std::array<Jet, VarianceTable::prices> differences{};
                for (Size l = 0; l < links->size(); ++l) {
                    const DiscreteDividend& dividend =
                        asset.dividends[exDates_.dividendAfter(spans_[s]) + l];
                    const Real height = inTime.at(asset.times[dividend.knot]);
                    const auto add = [&](Jet ExDates::Link<Jet>::*side) {
                        const auto shape =
                            height > 0.0 ? byPrice() : std::array<Jet, VarianceTable::prices>{};
                        for (Size j = 0; j < VarianceTable::prices; ++j)
                            differences[j].add(links[j][l].*side * shape[j], height);
                    };
                    add(&ExDates::Link<Jet>::before);
                    view.factor *= 1.0 - dividend.fraction;
                    view.offset = view.offset * (1.0 - dividend.fraction) + dividend.cash;
                    add(&ExDates::Link<Jet>::after);
                }
                for (Size j = 0; j < VarianceTable::prices && !links->empty(); ++j)
                    addDifference(spans_[s], records[j], differences[j], cell + j);
            }
        }
    }

    void Dupire::addCarry(const LocalAsset& asset, const std::vector<Real>& growth,
                          const std::vector<DiscreteDividend>& dividends, Real* changes) const {
        const std::vector<ExDates::Links>& allLinks = links();
        // The changes in the logarithm of the forward: after each knot, and just before each
        // dividend.
        std::vector<Real> after(asset.knots(), 0.0), before;
        for (Size k = 1; k < asset.knots(); ++k) {
            after[k] = after[k - 1] + growth[k] - growth[k - 1];
            if (const Size i = before.size(); i < dividends.size() && dividends[i].knot == k) {
                const Real forward = asset.forwardBefore(Real(k));
                before.push_back(after[k]);
                after[k] = (forward * ((1.0 - asset.dividends[i].fraction) * after[k] -
                                       dividends[i].fraction) -
                            dividends[i].cash) /
                           asset.forwards[k];
            }
        }
        for (Size s = 0; s < spans_.size(); ++s) {
            checkpoint();
            const Span& span = spans_[s];
            const VarianceTable::Panel& panel = asset.table->panels[s];
            const auto knot = Size(span.first);
            const Forwards forwards = forwardsIn(
                asset, span, growth, after[knot] + valueAt(growth, span.first) - growth[knot]);
            const Size next = exDates_.dividendAfter(span);
            for (Size r = panel.firstCell * VarianceTable::prices;
                 r < (panel.firstCell + panel.cells()) * VarianceTable::prices; ++r) {
                const Record& record = records_[r];
                Real* column = changes + r / VarianceTable::prices * VarianceTable::cellSize +
                               r % VarianceTable::prices;
                for (Size m = 0; m < VarianceTable::times; ++m)
                    column[m * VarianceTable::prices] +=
                        record.nodes[m].inLogForward * forwards.levels[m] +
                        record.nodes[m].inGrowth * forwards.rates[m];
                Jet difference;
                for (Size l = 0; l < allLinks[r].size(); ++l) {
                    difference.add(allLinks[r][l].logForward, before[next + l]);
                    difference.add(allLinks[r][l].cash, dividends[next + l].cash);
                    difference.add(allLinks[r][l].fraction, dividends[next + l].fraction);
                }
                if (!allLinks[r].empty())
                    addDifference(span, record, difference, column);
            }
        }
    }

}
