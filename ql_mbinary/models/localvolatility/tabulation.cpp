#include <ql_mbinary/models/localvolatility/tabulation.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/localvolatility/spans.hpp>
#include <ql_mbinary/models/localvolatility/typicalvariance.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <queue>

namespace QLMBinary::detail {

    namespace {

        // Of the accuracy, for the division of time; the rest is for that of the prices.
        constexpr Real shareOfTime = 0.3;

        constexpr Size times = VarianceTable::times, prices = VarianceTable::prices;
        // Each takes 108 queries of a local volatility, or about 400 of an implied one.
        constexpr Size mostSplits = 500;
        // A given local volatility may take as many queries, while its mean error is this large.
        constexpr Size mostCoarseSplits = 2000;
        constexpr Real coarseError = 3e-4;
        constexpr Real leastVariance = 1e-16, mostVariance = 1e8;
        // A gap is tried at so many times the variance at the forward; and if that is unknown too,
        // at no less than a volatility of 50%, which brings any usual strike within reach. It is
        // also tried at next to nothing, the nearest that a table can come to a negative variance.
        constexpr Real gapFactor = 10.0, blindVariance = 0.25;
        // A cell with such a residual says little of its variance. In a wing, that is then taken
        // to be at most so many times the last that was resolved.
        constexpr Real unresolved = 0.1, wingGrowth = 2.0;
        // A split is idle if both halves keep this share of the residual, which a kink's does not.
        // One may be so by luck.
        constexpr Real idleShare = 0.6;
        constexpr Size mostIdleSplits = 2;
        // In deviations. Quotes that a solver implies turn to noise about here, where prices
        // sink below its accuracy.
        constexpr Real farScore = 4.0;
        // Of all the variance. More is an arbitrage, which a contract may never come near.
        constexpr Real mostWingNoise = 5e-6;

        //! Linear between its points, and flat beyond them.
        struct Profile {
            Real at(Real x) const {
                const auto next =
                    std::upper_bound(points.begin(), points.end(), std::pair(x, infinity));
                if (next == points.begin() || next == points.end())
                    return points.empty()         ? 0.0
                           : next == points.end() ? points.back().second
                                                  : next->second;
                const auto [from, value] = next[-1];
                return value + (next->second - value) * (x - from) / (next->first - from);
            }
            std::vector<std::pair<Real, Real>> points;
        };

        class Tabulation {
          public:
            Tabulation(LocalAsset& asset, Surface& surface, Real accuracy)
            : asset_(asset), surface_(surface), accuracy_(accuracy),
              spans_(findSpans(asset, surface, shareOfTime * accuracy)),
              low_(std::log(asset.spot) - asset.spotRange),
              high_(std::log(asset.spot) + asset.spotRange) {}

            SurfaceUncertainty::Gap run() {
                for (Size s = 0; s < spans_.size(); ++s)
                    layCells(s);
                refine();
                assemble();
                return shortfall_;
            }

          private:
            //! The logarithms of the variances at one price, which two pieces share.
            using Edge = VarianceTable::ByTime;

            struct Piece {
                Real residual() const { return inPrice + inTime; }
                bool hasGap() const {
                    return std::find(isGap.begin(), isGap.end(), true) != isGap.end();
                }

                Size span;
                Real from, to;
                Edge low, high;
                VarianceTable::Cell cell;
                std::array<Size, prices> records;
                std::array<Size, prices> firstShortfalls;
                std::array<std::shared_ptr<const std::string>, prices> failures;
                std::array<bool, VarianceTable::cellSize> isGap;
                Real inPrice, inTime; // residuals
                Size idleSplits = 0;  // in a row, that led to it
            };

            struct Panel {
                Real fill;              // stands for the variance in a gap
                Real lowFill, highFill; // and so do these, to measure what the gap may do
                Real before, by;        // the variance at the forward, up to the span and with it
                Profile scores;
            };

            //! By differences of quotes, which magnify their noise.
            bool isDerived() const { return surface_.probeKind() == Surface::Probe::TotalVariance; }

            Real logOf(Real variance, Size span) const {
                return std::log(std::clamp(variance >= 0.0 ? variance : panels_[span].fill,
                                           leastVariance, mostVariance));
            }

            Edge edgeAt(Size span, Real logPrice) {
                Edge edge =
                    surface_.column(spans_[span], logPrice, spans_[span].deviation).variances;
                for (Real& entry : edge)
                    entry = logOf(entry, span);
                return edge;
            }

            static Edge middleOf(const Piece& piece) {
                static_assert(prices % 2 == 1);
                Edge edge;
                for (Size m = 0; m < times; ++m)
                    edge[m] = piece.cell.values[m * prices + prices / 2];
                return edge;
            }

            Piece read(Size span, Real from, Real to, const Edge& low, const Edge& high) {
                Piece piece{span, from, to, low, high, {}, {}, {}, {}, {}, 0.0, 0.0};
                Real* values = piece.cell.values.data();
                for (Size j = 0; j < prices; ++j) {
                    checkpoint();
                    surface_.takeFailure();
                    const Surface::Column column = surface_.column(
                        spans_[span], from + gaussRule<prices>().nodes[j] * (to - from),
                        spans_[span].deviation);
                    piece.failures[j] = surface_.takeFailure();
                    piece.records[j] = column.record;
                    piece.firstShortfalls[j] = column.firstShortfall;
                    for (Size m = 0; m < times; ++m) {
                        piece.isGap[m * prices + j] = !(column.variances[m] >= 0.0);
                        values[m * prices + j] = logOf(column.variances[m], span);
                    }
                    piece.inTime += gaussRule<prices>().weights[j] *
                                    std::min(residualOf<times>(values + j, prices), 1.0);
                }
                piece.cell.bound();
                for (Size m = 0; m < times; ++m)
                    piece.inPrice += gaussRule<times>().weights[m] *
                                     std::min(residualOf<prices>(values + m * prices, 1), 1.0);
                // A jump may hide between an edge and the nearest node.
                for (const auto& [share, edge] : {std::pair(0.0, &low), std::pair(1.0, &high)}) {
                    const VarianceTable::ByPrice basis = gaussRule<prices>().at(share);
                    for (Size m = 0; m < times; ++m) {
                        const Real fitted = Lagrange<prices>::dot(basis, values + m * prices);
                        piece.inPrice += gaussRule<prices>().nodes[0] *
                                         gaussRule<times>().weights[m] *
                                         std::min(std::fabs((*edge)[m] - fitted), 1.0);
                    }
                }
                return piece;
            }

            // Outward from the forwards so far, until no likely path gets further.
            void layCells(Size s) {
                const SmoothSpan& span = spans_[s];
                const Real centre = std::log(asset_.forwardAfter(span.first));
                const VarianceTable::ByTime atForward =
                    surface_.column(span, centre, span.deviation).variances;
                const auto meanOf = [&](const VarianceTable::ByTime& variances) {
                    Real sum = 0.0;
                    for (Size m = 0; m < times; ++m)
                        sum += gaussRule<times>().weights[m] *
                               (variances[m] >= 0.0 ? std::min(variances[m], mostVariance)
                                                    : square(span.deviation) / span.to);
                    return sum;
                };
                const Real fill =
                    typicalVariance(meanOf(atForward), span.deviation, [&](Real offset) {
                        return meanOf(
                            surface_.column(span, centre + offset, span.deviation).variances);
                    });
                const Real before = s > 0 ? panels_.back().by : 0.0,
                           by = before + std::max(fill, leastVariance) * (span.to - span.from);
                const bool isGuessed = !std::all_of(atForward.begin(), atForward.end(),
                                                    [](Real v) { return v >= 0.0; });
                panels_.push_back(
                    {fill,
                     std::max(fill / square(gapFactor), leastVariance),
                     std::max(gapFactor * fill, isGuessed ? blindVariance : leastVariance),
                     before,
                     by,
                     {}});

                const Real end = std::log(asset_.forwardBefore(span.last)),
                           quanto = valueAt(asset_.quanto, span.last) * std::sqrt(by / span.to);
                low_ = std::min(low_, std::min(centre, end) - 0.5 * by - std::max(quanto, 0.0));
                high_ = std::max(high_, std::max(centre, end) + 0.5 * by - std::min(quanto, 0.0));
                Profile totals;
                for (Real side : {-1.0, 1.0})
                    march(s, side, totals);
                std::sort(totals.points.begin(), totals.points.end());
                std::sort(panels_[s].scores.points.begin(), panels_[s].scores.points.end());
                totals_ = std::move(totals);
            }

            void march(Size s, Real side, Profile& totals) {
                const SmoothSpan& span = spans_[s];
                // Between the lowest forward and the highest.
                constexpr Real mostPiecesAcross = 12.0;
                const Real usual = std::max({span.deviation, std::sqrt(panels_[s].by),
                                             (high_ - low_) / mostPiecesAcross}),
                           cash = side < 0.0 ? asset_.cashPaidBy(span.last) : 0.0;
                // Round strikes are kept off the nodes.
                constexpr Real offCentre = 0.0137;
                Real edge = 0.5 * (low_ + high_) + offCentre * usual, score = 0.0,
                     deviation = usual, trusted = panels_[s].by - panels_[s].before;
                Edge inner = edgeAt(s, edge);
                // A price that is far below the cash to be paid is as good as zero.
                constexpr Real leastShareOfCash = 1e-3;
                const Real lowest = std::log(std::max(
                    leastPrice * asset_.spot, leastShareOfCash * std::min(cash, asset_.spot)));
                constexpr Size mostPiecesOnASide = 60;
                for (Size count = 0; count < mostPiecesOnASide && score < farthestScore &&
                                     edge > lowest && edge < std::log(asset_.spot / leastPrice);
                     ++count) {
                    // A vega by strike reads the gamma where it is narrowest, just before the last
                    // date.
                    constexpr Real narrowCore = 0.2;
                    // In deviations: pieces are wider in the wings, and stay near the usual
                    // deviation.
                    constexpr Real wingScore = 3.0, wingWidth = 2.5, leastOutside = 0.1,
                                   mostInCore = 2.0, mostInWing = 8.0;
                    constexpr Real widestPiece = 4.0; // in the log-price
                    const bool isCore = score<wingScore, isInside = edge> low_ && edge < high_;
                    // Between close ex-dates a span has little weight, and refinement narrows what
                    // needs it.
                    constexpr Real briefShare = 0.03, briefCore = 2.0, looseAccuracy = 1e-7;
                    constexpr Size manyDividends = 16;
                    const bool isBrief = isDerived() && accuracy_ > looseAccuracy &&
                                         asset_.dividends.size() > manyDividends &&
                                         span.to - span.from < briefShare * spans_.back().to &&
                                         span.from > span.to - span.from;
                    const Real core = s + 1 == spans_.size() && isDerived() ? narrowCore
                                      : isBrief                             ? briefCore
                                                                            : 1.0;
                    const Real width =
                        std::min((isCore ? core : wingWidth) *
                                     std::clamp(deviation, (isInside ? 1.0 : leastOutside) * usual,
                                                (isCore ? mostInCore : mostInWing) * usual),
                                 widestPiece);
                    const Edge outer = edgeAt(s, edge + side * width);
                    const Piece& piece = pieces_.emplace_back(
                        side > 0.0 ? read(s, edge, edge + width, inner, outer)
                                   : read(s, edge - width, edge, outer, inner));
                    inner = outer;
                    for (Size n = 0; n < prices; ++n) {
                        const Size j = side > 0.0 ? n : prices - 1 - n;
                        const Real x = piece.from + width * gaussRule<prices>().nodes[j];
                        Real gain = 0.0;
                        for (Size m = 0; m < times; ++m)
                            gain += (span.to - span.from) * gaussRule<times>().weights[m] *
                                    std::exp(piece.cell.values[m * prices + j]);
                        // Noise that passed for variance would bring ever more of it within reach.
                        if (isDerived() && score > SurfaceUncertainty::plainReach &&
                            piece.residual() > unresolved)
                            gain = std::min(gain, wingGrowth * trusted);
                        else
                            trusted = gain;
                        const Real total = totals_.at(x) + gain;
                        deviation = std::sqrt(total);
                        // Cash that has been paid brings a low price nearer.
                        const Real rise =
                            x > low_ && x < high_
                                ? 0.0
                                : width * gaussRule<prices>().weights[j] / deviation /
                                      (1.0 + (cash > 0.0 ? cash * std::exp(-x) : 0.0));
                        totals.points.emplace_back(x, total);
                        panels_[s].scores.points.emplace_back(x, score + 0.5 * rise);
                        score += rise;
                    }
                    edge += side * width;
                }
            }

            //! The share of all the variance that is gathered in a piece.
            Real weightOf(const Piece& piece) const {
                const Panel& panel = panels_[piece.span];
                const Real from = panel.scores.at(piece.from), to = panel.scores.at(piece.to);
                const Real width =
                    std::min((piece.to - piece.from) / std::sqrt(panel.by),
                             from > 0.0 && to > 0.0 ? std::fabs(to - from) : infinity);
                return (panel.by - panel.before) / panels_.back().by * std::min(width, 1.0) *
                       normalDensity(std::min(from, to));
            }

            Real scoreOf(const Piece& piece) const {
                const Profile& scores = panels_[piece.span].scores;
                return std::min(scores.at(piece.from), scores.at(piece.to));
            }

            bool isNoise(const Piece& piece) const {
                if (!isDerived())
                    return false;
                const Real score = scoreOf(piece);
                return (score > SurfaceUncertainty::plainReach &&
                        piece.idleSplits >= mostIdleSplits) ||
                       (score > farScore && piece.hasGap() && piece.inTime > unresolved);
            }

            //! What no split can mend, and so what the rest need not be finer than.
            Real wingNoise() const {
                Real sum = 0.0;
                for (const Piece& piece : pieces_)
                    if (isDerived() && piece.hasGap())
                        sum += weightOf(piece) * piece.inTime;
                return sum;
            }

            void refine() {
                std::priority_queue<std::pair<Real, Size>> queue;
                Real error = 0.0;
                const auto offer = [&](Size i) {
                    const Piece& piece = pieces_[i];
                    // A split mends what changes with time only where a jump moves through the
                    // piece.
                    constexpr Real jumpResidual = 1e-3, narrowestForJump = 0.04;
                    const Real width = (piece.to - piece.from) / spans_[piece.span].deviation,
                               moving = piece.inTime > jumpResidual && width > narrowestForJump
                                            ? piece.inTime
                                            : 0.0;
                    constexpr Real leastShareInPrice = 0.2, narrowest = 4e-3;
                    if ((piece.inPrice > leastShareInPrice * piece.inTime || moving > 0.0) &&
                        width > narrowest && !isNoise(piece)) {
                        queue.emplace(weightOf(piece) * (piece.inPrice + moving), i);
                        error += weightOf(piece) * (piece.inPrice + moving);
                    }
                };
                for (Size i = 0; i < pieces_.size(); ++i)
                    offer(i);
                const Real aim = std::max(0.5 * accuracy_, std::min(wingNoise(), mostWingNoise));
                for (Size splits = 0;
                     splits <
                         (isDerived() || error < coarseError ? mostSplits : mostCoarseSplits) &&
                     !queue.empty() && error > aim;
                     ++splits) {
                    const auto [own, i] = queue.top();
                    queue.pop();
                    error -= own;
                    const Piece whole = pieces_[i];
                    const Real middle = 0.5 * (whole.from + whole.to);
                    pieces_[i] = read(whole.span, whole.from, middle, whole.low, middleOf(whole));
                    pieces_.push_back(
                        read(whole.span, middle, whole.to, middleOf(whole), whole.high));
                    // A jump or a kink stays in one half, and noise fills both.
                    if (isDerived() && std::min(pieces_[i].inPrice, pieces_.back().inPrice) >
                                           idleShare * whole.inPrice)
                        pieces_[i].idleSplits = pieces_.back().idleSplits = whole.idleSplits + 1;
                    offer(i);
                    offer(pieces_.size() - 1);
                }
            }

            // A node speaks for the time up to the next.
            void note(SurfaceUncertainty::Gap& nearest, const Piece& piece, Size m, Size j) const {
                const Panel& panel = panels_[piece.span];
                const Span& span = spans_[piece.span];
                const Real x = piece.from + (piece.to - piece.from) * gaussRule<prices>().nodes[j],
                           share = m + 1 < times ? gaussRule<times>().nodes[m + 1] : 1.0;
                // Of equal scores, the one nearest the spot is named.
                constexpr Real tieBreak = 1e-3;
                const Real score =
                    panel.scores.at(x) *
                        std::sqrt(panel.by / (panel.before + share * (panel.by - panel.before))) +
                    tieBreak * std::fabs(x - std::log(asset_.spot));
                if (score < nearest.score)
                    nearest = {score, std::exp(x),
                               positionOf(asset_.clock, span.timeAt(gaussRule<times>().nodes[m]),
                                          span.first, span.last),
                               piece.failures[j]};
            }

            bool isSteady(const VarianceTable& table) const {
                // A quiet period has no weight of its own, but would have if the last panel
                // replaced it.
                const auto ifLikeTheLast = [this](const Piece& piece) {
                    constexpr Real quietShare =
                        1e-3; // of the variance that its time would bring on average
                    const Panel& panel = panels_[piece.span];
                    const Real share =
                        (spans_[piece.span].to - spans_[piece.span].from) / spans_.back().to;
                    return panel.by - panel.before < quietShare * share * panels_.back().by ? share
                                                                                            : 0.0;
                };
                const VarianceTable::Slice last(table, spans_.size() - 1, spans_.back().to);
                Real change = 0.0;
                for (const Piece& piece : pieces_) {
                    const auto& values = piece.cell.values;
                    constexpr Real rounding = 1e-13;
                    for (Size i = prices; i < values.size(); ++i)
                        if (std::fabs(values[i] - values[i - prices]) > rounding)
                            return false;
                    // Every other node is read.
                    constexpr Real weightOfNode = 0.2;
                    for (Size j = 0; j < prices; j += 2)
                        change += weightOfNode * std::max(weightOf(piece), ifLikeTheLast(piece)) *
                                  std::fabs(values[j] -
                                            last.logVarianceAt(piece.from +
                                                               (piece.to - piece.from) *
                                                                   gaussRule<prices>().nodes[j]));
                }
                // Of the accuracy.
                constexpr Real steadyShare = 0.1;
                return change < steadyShare * accuracy_;
            }

            //! With another variance in its gaps, and the rest raised by a share of each residual.
            std::shared_ptr<const VarianceTable> varied(VarianceTable table, Real Panel::*inGaps,
                                                        Real share) const {
                for (Size c = 0; c < pieces_.size(); ++c) {
                    const Piece& piece = pieces_[c];
                    const Panel& panel = panels_[piece.span];
                    const Real residual = piece.inPrice + piece.inTime +
                                          std::min(spans_[piece.span].error * panels_.back().by /
                                                       (panel.by - panel.before),
                                                   1.0);
                    for (Size i = 0; i < piece.isGap.size(); ++i)
                        table.cells[c].values[i] = piece.isGap[i]
                                                       ? std::log(panel.*inGaps)
                                                       : piece.cell.values[i] + share * residual;
                    table.cells[c].bound();
                }
                return std::make_shared<const VarianceTable>(std::move(table));
            }

            void assemble() {
                std::sort(pieces_.begin(), pieces_.end(), [](const Piece& a, const Piece& b) {
                    return std::pair(a.span, a.from) < std::pair(b.span, b.from);
                });
                VarianceTable table;
                std::vector<Size> records;
                SurfaceUncertainty& uncertainty = asset_.uncertainty;
                Real roughness = 0.0;
                for (const Piece& piece : pieces_) {
                    if (piece.span == table.panels.size())
                        table.panels.push_back({spans_[piece.span].from,
                                                spans_[piece.span].to,
                                                {piece.from},
                                                table.cells.size()});
                    table.panels.back().edges.push_back(piece.to);
                    table.cells.push_back(piece.cell);
                    records.insert(records.end(), piece.records.begin(), piece.records.end());
                    uncertainty.meanError += weightOf(piece) * (piece.inPrice + piece.inTime);
                    // Bends on a scale far below the paths' own.
                    constexpr Real fineScale = 0.2, largeResidual = 1e-3;
                    if (const Real width = (piece.to - piece.from) / spans_[piece.span].deviation;
                        width < fineScale || piece.inPrice > largeResidual)
                        roughness += weightOf(piece) / std::min(width, 1.0);
                    for (Size i = 0; i < piece.isGap.size(); ++i) {
                        if (piece.isGap[i])
                            note(uncertainty.arbitrage, piece, i / prices, i % prices);
                        if (i / prices == piece.firstShortfalls[i % prices])
                            note(shortfall_, piece, i / prices, i % prices);
                    }
                }
                // The weight of such pieces at which steps no longer converge at their order.
                constexpr Real mostRoughness = 0.02;
                table.isRough = roughness > mostRoughness;
                // A vega is uneven on an uneven clock, so steps must still keep to the panels.
                table.isSteady = asset_.paceChanges.empty() && isSteady(table);
                surface_.keep({spans_.begin(), spans_.end()}, records);

                for (const SmoothSpan& span : spans_)
                    uncertainty.meanError += span.error;
                uncertainty.raised = varied(table, &Panel::highFill, 1.0);
                if (uncertainty.arbitrage.score < infinity) {
                    uncertainty.raisedInGaps = varied(table, &Panel::highFill, 0.0);
                    uncertainty.loweredInGaps = varied(table, &Panel::lowFill, 0.0);
                }
                asset_.table = std::make_shared<const VarianceTable>(std::move(table));
            }

            LocalAsset& asset_;
            Surface& surface_;
            Real accuracy_;
            std::vector<SmoothSpan> spans_;
            Real low_, high_; // of the likeliest log-prices so far
            std::vector<Panel> panels_;
            std::vector<Piece> pieces_;
            Profile totals_; // the variance at each price, up to the last panel
            SurfaceUncertainty::Gap shortfall_;
        };

    }

    SurfaceUncertainty::Gap tabulate(LocalAsset& asset, Surface& surface, Real accuracy) {
        return Tabulation(asset, surface, accuracy).run();
    }

}
