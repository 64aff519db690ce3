#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Errors are shares of the size of the terms.

        // The payments' exponentials lose a few digits, and each layer sums eighty products.
        constexpr Real paymentRounding = 1e-13, layerRounding = 2e-15;
        // A tiny move magnifies the rounding of a break by no more than this.
        constexpr Real mostBreakMagnification = 1e4;
        // Truncation takes this share of an aim; with none, eleven digits and a little for each
        // layer.
        constexpr Real aimShare = 0.9, defaultTruncation = 1e-11, defaultPerLayer = 3e-15;
        // Of one layer. Finer would drown in rounding. Coarser would hide switches and blur Greeks.
        constexpr Real finestShare = 2e-17, coarsestShare = 2e-11;
        // Of that, the panels and each tail take so much.
        constexpr Real panelShare = 0.75, tailShare = 0.1;

        // Up to so many dates do best on a single width of panel, the narrowest.
        constexpr Size fewDates = 3;
        // A width is kept down to this share of the widest allowed: on few dates, and on many.
        constexpr Real keptOnFew = 0.25, keptOnMany = 0.6;
        // One that must shrink does so a little more, so that it also suits the next dates.
        constexpr Real shrinkSpare = 0.96, widthRounding = 1e-9;

        // As timed: a layer, a passage, a transition at a node, and a product with kept or with
        // fresh weights. A layer with a choice is evaluated about three times.
        constexpr Real workPerLayer = 4e-6, workPerPassage = 2e-5, workPerTransition = 3e-10,
                       workPerKeptProduct = 3e-11, workPerFreshProduct = 6e-10,
                       passesOfChoice = 3.0;

        // Near its ends a grid misses the values beyond, and shows switches that are not there. For
        // a price, the search keeps so many deviations away.
        constexpr Real searchMargin = 0.7;
        // Alternatives that differ by less are equal.
        constexpr Real switchNoise = 1e-14;
        // In deviations of the move. A price loses only the square of a switch's error.
        constexpr Real decisionAccuracy = 1e-11, switchAccuracy = 1e-6;
        // In the same: how far a guess may run ahead of the last switch.
        constexpr Real mostLead = 0.1;

        // Sixteen Gauss-Legendre points a panel miss at most this much of a normal density,
        // wherever it lies, if panels are so many of its deviations wide.
        constexpr Real knownWidth = 7.0, knownError = 1.25e-11, panelOrder = 26.0;

        Real panelError(Real width) {
            return knownError * std::pow(width / knownWidth, panelOrder);
        }

        Real widthForPanelError(Real error) {
            return knownWidth * std::pow(error / knownError, 1.0 / panelOrder);
        }

    }

    LineSweep::LineSweep(const Chain& chain, const GaussianWalk& walk, const Growth& growth,
                         Real aim)
    : chain_(chain), walk_(walk), growth_(growth), evaluator_(chain, walk) {
        const auto layers = Real(chain.layers.size());
        const Real sums = paymentRounding + layerRounding * layers;
        // Rounding of the means shifts each break, which tells when moves are tiny.
        const Real rounding =
            sums + 2.0 * epsilon * (1.0 + std::fabs(chain.mean(walk, 0, 0))) *
                       std::min(1.0 / std::sqrt(chain.moveCovariance(walk, 0, 0, 0)),
                                mostBreakMagnification);
        const Real spare = aim > 0.0 ? aimShare * aim / growth.scale - rounding
                                     : defaultTruncation + defaultPerLayer * layers;
        const Real share = std::clamp(spare / layers, finestShare, coarsestShare);
        // The product of two kernels is narrower than either, by the root of two at most.
        panelWidth_ = widthForPanelError(panelShare * share) / std::sqrt(2.0);
        // Inverts the normal tail well enough; the error below takes the tail itself.
        const Real logOdds = -std::log(tailShare * share);
        range_ = std::sqrt(2.0 * logOdds - std::log(pi * logOdds));
        relativeError_ = rounding + layers * (panelError(std::sqrt(2.0) * panelWidth_) +
                                              4.0 * normalCdf(-range_));
        layOut();
    }

    void LineSweep::layOut() {
        layouts_.clear();
        layouts_.reserve(chain_.layers.size());
        const Real tilt = std::max(growth_.downward, growth_.upward);
        Real centre = 0.0; // of a reflected walk without noise
        for (Size k = 0; k < chain_.layers.size(); ++k) {
            checkpoint();
            const Real variance = chain_.covariance(walk_, k, 0, 0),
                       mean = chain_.mean(walk_, k, 0);
            const Real move = std::sqrt(chain_.moveCovariance(walk_, k, 0, 0));
            const Real reach = range_ * std::sqrt(variance) + extraRange_;
            Layout layout{move, move * (range_ + tilt * move), -reach - growth_.downward * variance,
                          reach + growth_.upward * variance, 0.0};
            if (chain_.reflects) {
                const Real drift = mean - (k > 0 ? chain_.mean(walk_, k - 1, 0) : 0.0);
                centre = std::max(centre, 0.0) + drift;
                if (chain_.passagesOf(k).size() > 0)
                    centre = std::max(centre, 0.0);
                layout.from = std::max(centre + layout.from, drift - layout.band) - mean;
                layout.to += centre - mean;
            }
            layouts_.push_back(layout);
        }
        // Equal widths make the convolutions cheap, so a width is kept while it roughly fits.
        Real following = infinity;
        for (Size k = 0; layouts_.size() <= fewDates && k < layouts_.size(); ++k)
            following = std::min(following, layouts_[k].deviation);
        Real width = panelWidth_ * std::exchange(following, infinity);
        for (Size k = layouts_.size(); k-- > 0;) {
            const Real widest = panelWidth_ * std::min(layouts_[k].deviation, following);
            if (width > (1.0 + widthRounding) * widest)
                width = (std::isinf(width) ? 1.0 : shrinkSpare) * widest;
            else if (width < (layouts_.size() <= fewDates ? keptOnFew : keptOnMany) * widest)
                width = widest;
            layouts_[k].width = width;
            following = layouts_[k].deviation;
        }
        countWork();
    }

    void LineSweep::countWork() {
        work_ = bytes_ = allBytes_ = 0.0;
        for (Size k = 0; k < layouts_.size(); ++k) {
            const Layout& own = layouts_[k];
            const Real nodes = panelSize * ((own.to - own.from) / own.width + 2.0);
            const Real kept = sizeof(Real) * nodes * Real(chain_.layers[k].states + 2);
            bytes_ = std::max(bytes_,
                              3.0 * kept + sizeof(Real) * nodes * Real(chain_.cellsOf(k).size()));
            allBytes_ += kept;
            const Real passes = chain_.choicesOf(k).size() > 0 ? passesOfChoice : 1.0;
            work_ += passes * (workPerLayer +
                               nodes * workPerTransition * Real(chain_.transitionsOf(k).size()));
            work_ += passes * workPerPassage * Real(chain_.passagesOf(k).size());
            if (k + 1 == layouts_.size())
                break;
            const Layout& next = layouts_[k + 1];
            const Real sources =
                panelSize * (std::min(2.0 * next.band, next.to - next.from) / next.width + 1.0);
            work_ += passes * nodes * sources *
                     (next.width == own.width ? workPerKeptProduct : workPerFreshProduct) *
                     Real(chain_.statesAfter(k));
        }
    }

    void LineSweep::solve(LineLayer& layer, const LineLayer* next,
                          std::vector<Decision>* decisions) {
        const Size k = layer.index;
        const Layout& layout = layouts_[k];
        layer.mean = chain_.mean(walk_, k, 0);
        layer.kernel = {layout.deviation, layout.band};
        layer.floor =
            chain_.reflects && next != nullptr && chain_.passages.empty() ? -layer.mean : -infinity;

        SmallVector<Real>& breaks = layer.breaks;
        breaks.clear();
        layer.switches.clear();
        const auto addBreak = [&breaks](Real point) {
            const auto place = std::lower_bound(breaks.begin(), breaks.end(), point);
            if (std::isfinite(point) && (place == breaks.end() || *place != point))
                breaks.insert(place, point);
        };
        addBreak(layer.floor);
        for (Size s = 0; s < chain_.passagesOf(k).size(); ++s)
            if (const auto corridor = corridorInto(chain_, walk_, k, s))
                for (Real point : corridor->breaksAfter())
                    addBreak(point);
        for (Size s = 0; next != nullptr && s < chain_.passagesOf(k + 1).size(); ++s)
            if (const auto corridor = corridorInto(chain_, walk_, k + 1, s))
                for (Real point : corridor->breaksBefore())
                    addBreak(point);
        Real lowest = infinity, highest = -infinity;
        for (const Cell& cell : chain_.cellsOf(k)) {
            lowest = std::min(lowest, cell.lower[0] - layer.mean);
            highest = std::max(highest, cell.upper[0] - layer.mean);
            addBreak(cell.lower[0] - layer.mean);
            addBreak(cell.upper[0] - layer.mean);
        }
        const bool isWhole = decisions != nullptr;
        const Real from = isWhole ? layout.from : std::max(layout.from, lowest);
        const Real to = isWhole ? layout.to : std::min(layout.to, highest);

        const Real margin =
            (isWhole ? range_ : searchMargin) * std::sqrt(chain_.covariance(walk_, k, 0, 0));
        const SmallVector<Real> jumps = breaks;
        const Choice* searched = nullptr;
        SwitchSearch search{
            2,
            [&](Real point) { return &evaluator_.at(point, layer, next)[searched->firstState]; },
            jumps,
            layout.from + margin,
            layout.to - margin,
            layout.deviation,
            switchNoise * growth_.scale,
            (isWhole ? decisionAccuracy : switchAccuracy) * layout.deviation,
            {}};

        // Switches move little from date to date. Finding them first saves a trial grid.
        const Slice<Choice> choices = chain_.choicesOf(k);
        searched = choices.begin();
        for (Size i = 0; choices.size() == 1 && choices[0].states == 2 && i < guesses_.size(); ++i)
            if (const auto point = switchNear(guesses_[i] - layer.mean, search)) {
                search.known.push_back(*point);
                addBreak(*point);
            }
        layer.grid.tile(from, to, breaks, layout.width);
        evaluator_.onGrid(layer, next);

        const Size tiled = breaks.size();
        for (const Choice& choice : choices) {
            searched = &choice;
            search.functions = choice.states;
            Switches switches =
                findSwitches(layer.grid.nodes(), layer.of(choice.firstState), search);
            layer.switches.push_back(switches);
            for (Real& point : switches.points) {
                addBreak(point);
                point += layer.mean;
            }
            // The next guess moves on as far again, unless a switch has come or gone.
            guesses_ = switches.points;
            for (Size i = 0; lastSwitches_.size() == guesses_.size() && i < guesses_.size(); ++i)
                guesses_[i] +=
                    std::clamp(guesses_[i] - lastSwitches_[i], -mostLead * layout.deviation,
                               mostLead * layout.deviation);
            lastSwitches_ = switches.points;
            if (isWhole)
                decisions->push_back({choice.label, std::move(switches)});
        }
        if (breaks.size() > tiled) {
            layer.grid.tile(from, to, breaks, layout.width);
            evaluator_.onGrid(layer, next);
        }
        const Size n = layer.grid.size();
        const Real* weights = layer.grid.weights().data();
        for (Size s = 0; s < chain_.statesEntered(k); ++s) {
            Real* values = layer.values.data() + s * n;
            for (Size i = 0; i < n; ++i)
                values[i] *= weights[i];
        }
    }

    // Keeps as many layers as the vector holds; two are enough for the value.
    Real LineSweep::sweep(std::vector<LineLayer>& layers, std::vector<Decision>* decisions) {
        const LineLayer* next = nullptr;
        for (Size k = layouts_.size(); k-- > 0;) {
            checkpoint();
            LineLayer& layer = layers[k % layers.size()];
            layer.index = k;
            solve(layer, next, decisions);
            next = &layer;
        }
        Real value = 0.0;
        for (Size s = 0; s < chain_.statesEntered(0); ++s)
            value += expectationAt(chain_, walk_, 0.0, layers[0], s).value;
        return value;
    }

    Estimate LineSweep::run(Gradient* adjoint) {
        std::vector<LineLayer> layers(adjoint != nullptr ? layouts_.size() : 2);
        const Real value = sweep(layers, nullptr);
        if (adjoint != nullptr)
            differentiateLine(chain_, walk_, layers, evaluator_, *adjoint);
        // The scale is an estimate, which the value may show to be too low.
        return {value, std::fabs(value) > growth_.scale ? error() * std::fabs(value) / growth_.scale
                                                        : error()};
    }

    bool LineSweep::canDifferentiate() const {
        // Beside a barrier, terms that go as the fourth power of the drift in deviations cancel.
        constexpr Real steepest = 8.0;
        for (Size k = 0; !chain_.passages.empty() && k < layouts_.size(); ++k)
            if (const Size step = chain_.layers[k].step;
                chain_.passagesOf(k).size() > 0 && step > 0 &&
                std::fabs(chain_.mean(walk_, k, 0) - walk_.mean(step - 1, chain_.drivers[0])) >
                    steepest * layouts_[k].deviation)
                return false;
        return allBytes_ <= mostBytes;
    }

    void LineSweep::widen() {
        Real shortest = infinity;
        for (const Layout& layout : layouts_)
            shortest = std::min(shortest, layout.deviation);
        // Eight deviations of the whole life, then a factor of 20 in price if affordable.
        constexpr Real deviations = 8.0, logFactor = 3.0, affordableMoves = 500.0;
        extraRange_ = deviations * std::sqrt(chain_.covariance(walk_, layouts_.size() - 1, 0, 0)) +
                      std::min(logFactor, affordableMoves * shortest);
        layOut();
    }

    std::vector<Decision> LineSweep::decisions() {
        std::vector<LineLayer> layers(2);
        std::vector<Decision> result;
        sweep(layers, &result);
        std::reverse(result.begin(), result.end());
        return result;
    }

}
