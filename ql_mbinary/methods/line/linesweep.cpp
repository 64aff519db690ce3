#include <ql_mbinary/methods/line/linesweep.hpp>

namespace QLMBinary::detail {

    LineSweep::LineSweep(const Chain& chain, const GaussianWalk& walk, const Growth& growth,
                         Real aim)
    : chain_(chain), walk_(walk), growth_(growth), evaluator_(chain, walk) {
        // The error figures are several times the worst that the error study has met.
        const auto layers = Real(chain.layers.size());
        const Real usualError = 1e-11 + 5e-15 * layers;
        const bool isFine = aim > 0.0 && aim < 1.2 * usualError * growth.scale;
        panelWidth_ = isFine ? 3.5 : 5.0;
        range_ = isFine ? 8.3 : 7.2;
        band_ = isFine ? 8.6 : 7.9;
        relativeError_ = isFine ? 1e-13 + 2e-15 * layers : usualError;
        plan();
    }

    void LineSweep::plan() {
        plans_.clear();
        plans_.reserve(chain_.layers.size());
        const Real tilt = std::max(growth_.downward, growth_.upward);
        Real centre = 0.0; // of a reflected walk without noise
        for (Size k = 0; k < chain_.layers.size(); ++k) {
            const Real variance = chain_.covariance(walk_, k, 0, 0),
                       mean = chain_.mean(walk_, k, 0);
            const Real move = std::sqrt(chain_.moveCovariance(walk_, k, 0, 0));
            const Real reach = range_ * std::sqrt(variance) + extraRange_;
            Plan plan{move, move * (band_ + tilt * move), -reach - growth_.downward * variance,
                      reach + growth_.upward * variance, 0.0};
            if (chain_.reflects) {
                const Real drift = mean - (k > 0 ? chain_.mean(walk_, k - 1, 0) : 0.0);
                centre = std::max(centre, 0.0) + drift;
                plan.from = std::max(centre + plan.from, drift - plan.band) - mean;
                plan.to += centre - mean;
            }
            plans_.push_back(plan);
        }
        // Equal widths make the convolutions cheap, so a width is kept while it roughly fits.
        // A few dates do best on a single width, the narrowest.
        Real following = infinity;
        for (Size k = 0; plans_.size() <= 3 && k < plans_.size(); ++k)
            following = std::min(following, plans_[k].deviation);
        Real width = panelWidth_ * std::exchange(following, infinity);
        for (Size k = plans_.size(); k-- > 0;) {
            const Real widest = panelWidth_ * std::min(plans_[k].deviation, following);
            if (width > 1.04 * widest || width < (plans_.size() <= 3 ? 0.25 : 0.6) * widest)
                width = widest;
            plans_[k].width = width;
            following = plans_[k].deviation;
        }
    }

    Real LineSweep::work() const {
        Real work = 0.0;
        for (Size k = 0; k < plans_.size(); ++k) {
            const Real nodes =
                panelSize * ((plans_[k].to - plans_[k].from) / plans_[k].width + 2.0);
            if (!(nodes * Real(chain_.layers[k].states + chain_.cellsOf(k).size()) < 2e7))
                return infinity;
            const Real passes = chain_.choicesOf(k).size() > 0 ? 3.0 : 1.0;
            work += passes * nodes * 3e-10 * Real(chain_.transitionsOf(k).size());
            if (k + 1 == plans_.size())
                break;
            const Plan& next = plans_[k + 1];
            const Real sources =
                panelSize * (std::min(2.0 * next.band, next.to - next.from) / next.width + 1.0);
            const Real each = next.width == plans_[k].width ? 3e-11 : 6e-10;
            work += passes * nodes * sources * each * Real(chain_.statesAfter(k));
        }
        return work;
    }

    void LineSweep::solve(LineLayer& layer, const LineLayer* next,
                          std::vector<Decision>* decisions) {
        const Size k = layer.index;
        const Plan& plan = plans_[k];
        layer.mean = chain_.mean(walk_, k, 0);
        layer.kernel = {plan.deviation, plan.band};
        layer.floor = chain_.reflects && next != nullptr ? -layer.mean : -infinity;

        SmallVector<Real> breaks;
        const auto addBreak = [&breaks](Real point) {
            const auto place = std::lower_bound(breaks.begin(), breaks.end(), point);
            if (std::isfinite(point) && (place == breaks.end() || *place != point))
                breaks.insert(place, point);
        };
        addBreak(layer.floor);
        Real lowest = infinity, highest = -infinity;
        for (const Cell& cell : chain_.cellsOf(k)) {
            lowest = std::min(lowest, cell.lower[0] - layer.mean);
            highest = std::max(highest, cell.upper[0] - layer.mean);
            addBreak(cell.lower[0] - layer.mean);
            addBreak(cell.upper[0] - layer.mean);
        }
        const bool isWhole = decisions != nullptr;
        const Real from = isWhole ? plan.from : std::max(plan.from, lowest);
        const Real to = isWhole ? plan.to : std::min(plan.to, highest);

        // Near its ends the grid misses the values beyond, and shows switches that are not there.
        const Real margin = (isWhole ? range_ : 0.7) * std::sqrt(chain_.covariance(walk_, k, 0, 0));
        const SmallVector<Real> jumps = breaks;
        SwitchSearch search{layer,
                            next,
                            jumps,
                            plan.from + margin,
                            plan.to - margin,
                            1e-14 * growth_.scale,
                            (isWhole ? 1e-11 : 1e-6) * plan.deviation,
                            {}};
        // Switches move little from date to date. Finding them first saves a trial grid.
        const Slice<Choice> choices = chain_.choicesOf(k);
        for (Size i = 0; choices.size() == 1 && choices[0].states == 2 && i < lastSwitches_.size();
             ++i)
            if (const auto point =
                    switchNear(lastSwitches_[i] - layer.mean, choices[0], search, evaluator_)) {
                search.known.push_back(*point);
                addBreak(*point);
            }
        layer.grid.tile(from, to, breaks, plan.width);
        evaluator_.onGrid(layer, next);

        const Size tiled = breaks.size();
        for (const Choice& choice : choices) {
            Decision decision = findSwitches(choice, search, evaluator_);
            for (Real& point : decision.points) {
                addBreak(point);
                point += layer.mean;
            }
            lastSwitches_.assign(decision.points.begin(), decision.points.end());
            if (isWhole)
                decisions->push_back(std::move(decision));
        }
        if (breaks.size() > tiled) {
            layer.grid.tile(from, to, breaks, plan.width);
            evaluator_.onGrid(layer, next);
        }
        const Size n = layer.grid.size();
        const Real* weights = layer.grid.weights().data();
        for (Size s = 0; s < chain_.layers[k].states; ++s) {
            Real* values = layer.values.data() + s * n;
            for (Size i = 0; i < n; ++i)
                values[i] *= weights[i];
        }
    }

    // Keeps as many layers as the vector holds; two are enough for the value.
    Real LineSweep::sweep(std::vector<LineLayer>& layers, std::vector<Decision>* decisions) {
        const LineLayer* next = nullptr;
        for (Size k = plans_.size(); k-- > 0;) {
            LineLayer& layer = layers[k % layers.size()];
            layer.index = k;
            solve(layer, next, decisions);
            next = &layer;
        }
        return Convolution::at(0.0, layers[0].grid, layers[0].of(0), layers[0].kernel);
    }

    Estimate LineSweep::run(GaussianWalk* adjoint) {
        std::vector<LineLayer> layers(adjoint != nullptr ? plans_.size() : 2);
        const Real value = sweep(layers, nullptr);
        if (adjoint != nullptr)
            differentiateLine(chain_, layers, evaluator_, *adjoint);
        // Rounding of the means shifts each break, which tells when moves are tiny.
        const Real blur = 2.0 * epsilon * (1.0 + std::fabs(layers[0].mean)) *
                          std::min(1.0 / plans_[0].deviation, 1e4);
        return {value, (relativeError_ + blur) * std::max(growth_.scale, std::fabs(value))};
    }

    std::vector<Decision> LineSweep::decisions() {
        Real shortest = infinity;
        for (const Plan& plan : plans_)
            shortest = std::min(shortest, plan.deviation);
        extraRange_ = 8.0 * std::sqrt(chain_.covariance(walk_, plans_.size() - 1, 0, 0)) +
                      std::min(3.0, 500.0 * shortest);
        plan();
        std::vector<LineLayer> layers(2);
        std::vector<Decision> result;
        sweep(layers, &result);
        std::reverse(result.begin(), result.end());
        return result;
    }

}
