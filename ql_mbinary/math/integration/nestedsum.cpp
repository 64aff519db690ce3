#include <ql_mbinary/math/integration/nestedsum.hpp>
#include <ql_mbinary/math/kernels/gridding.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    NestedSum::NestedSum(std::vector<Link> links, Real accuracy)
    : links_(std::move(links)), accuracy_(accuracy), reach_(std::sqrt(-2.0 * std::log(accuracy))) {
        while (links_[firstRandom_].variance == 0.0)
            ++firstRandom_;
        // Along the median path.
        Real term = 0.0, variance = 0.0;
        for (Size k = links_.size(); k-- > firstRandom_ + 1;) {
            const Link& link = links_[k];
            const Real before = variance * square(term / (link.weight + term));
            term = (link.weight + term) * std::exp(link.mean);
            variance = before + link.variance;
            if (link.variance == 0.0)
                continue;
            const Real span = 2.0 * reach_ / spacingOf(k, std::sqrt(link.variance));
            // As timed.
            constexpr Real workPerNode = 1.5e-8, workPerPair = 4e-10;
            work_ += span * std::sqrt(variance) *
                     (workPerNode + workPerPair * span * std::sqrt(link.variance));
        }
    }

    // The trapezoid rule aliases by exp(t^2 / 2 s^2 - 2 pi t / h) for any t within the strip where
    // the integrand is analytic; log(w + e^y) is so up to pi.
    Real NestedSum::spacingOf(Size link, Real width) const {
        Size next = link - 1;
        while (links_[next].variance == 0.0)
            --next;
        const Real precision = 1.0 / square(width) + 1.0 / links_[next].variance;
        // The trapezoidal rule's error falls with the width of a strip about the real line.
        constexpr Real widestStrip = 2.2;
        const Real strip = std::min(reach_ / std::sqrt(precision), widestStrip);
        return 4.0 * pi * strip / (square(reach_) + square(strip) * precision);
    }

    void NestedSum::spread() {
        layers_.assign(links_.size() + 1, {});
        layers_.back().points = {-infinity};
        layers_.back().masses = {1.0};
        Real width = 0.0; // of the narrowest feature of the density
        for (Size k = links_.size(); k-- > firstRandom_;) {
            checkpoint();
            const Link& link = links_[k];
            const Layer& source = layers_[k + 1];
            Layer& layer = layers_[k];
            const Size sources = source.masses.size();
            layer.centres = source.points;
            layer.centres.resize(padded(sources), source.points.back());
            applyLogOfSum(link.weight, link.mean, layer.centres.data(), layer.centres.size());
            if (k == firstRandom_)
                break;
            const Real deviation = std::sqrt(link.variance);
            width =
                std::hypot(deviation, width / (1.0 + link.weight * std::exp(-source.points[0])));
            if (link.variance == 0.0) {
                layer.points.assign(layer.centres.begin(), layer.centres.begin() + sources);
                layer.masses = source.masses;
                continue;
            }
            layer.spacing = spacingOf(k, width);
            layer.window = padded(Size(2.0 * reach_ * deviation / layer.spacing) + 1);
            layer.first = layer.centres[0] - 0.5 * Real(layer.window) * layer.spacing;
            AlignedReals masses(Size((layer.centres.back() - layer.centres[0]) / layer.spacing) +
                                    layer.window + 2,
                                0.0);
            spreadOntoGrid({layer.first, layer.spacing, deviation, layer.window},
                           layer.centres.data(), source.masses.data(), sources, masses.data());

            Size from = 0, to = masses.size();
            for (Real lost = masses[from]; lost < accuracy_; lost += masses[from])
                ++from;
            for (Real lost = masses[to - 1]; lost < accuracy_; lost += masses[to - 1])
                --to;
            layer.masses.assign(masses.begin() + from, masses.begin() + to);
            layer.points.resize(to - from);
            for (Size i = from; i < to; ++i)
                layer.points[i - from] = layer.first + Real(i) * layer.spacing;
        }
    }

    // Certain links before the first random one make A = known + (1 - known) B, and move B's mean.
    Real NestedSum::outermost(Real slope, Real offset, Values& values,
                              std::vector<Slopes>& slopes) const {
        Real known = 0.0, logFactor = 0.0;
        std::vector<Real> terms;
        for (Size k = 0; k < firstRandom_; ++k) {
            logFactor += links_[k].mean;
            known += terms.emplace_back(links_[k].weight * std::exp(logFactor));
        }
        const AlignedReals &centres = layers_[firstRandom_].centres,
                           &masses = layers_[firstRandom_ + 1].masses;
        values.fill(AlignedReals(masses.size(), 0.0));
        if (!(known < 1.0))
            return 0.0;

        const Real deviation = std::sqrt(links_[firstRandom_].variance),
                   shift = logFactor - std::log1p(-known);
        const Real cash = slope * known + offset, share = slope * (1.0 - known);
        // The chance of B < 1 and the mean of B there, with two derivatives in the mean of log B.
        std::array<Real, 3> chance{}, mean{};
        for (Size j = 0; j < masses.size(); ++j) {
            const Real centre = centres[j] + shift, z = -centre / deviation,
                       edge = normalDensity(z) / deviation;
            const Real part =
                z - deviation > -normalRange
                    ? std::exp(centre + 0.5 * square(deviation)) * normalCdf(z - deviation)
                    : 0.0;
            const std::array<Real, 3> p{normalCdf(z), -edge, -edge * z / deviation},
                q{part, part - edge, part - edge + p[2]};
            for (Size d = 0; d < 3; ++d) {
                values[d][j] = cash * p[d] + share * q[d];
                chance[d] += masses[j] * p[d];
                mean[d] += masses[j] * q[d];
            }
        }
        const auto derivative = [&](Size d) { return cash * chance[d] + share * mean[d]; };
        for (Size k = 0; k < firstRandom_; ++k) {
            const Real moved = std::accumulate(terms.begin() + k, terms.end(), 0.0),
                       ratio = moved / (1.0 - known);
            const Real direct = slope * moved * (chance[0] - mean[0]);
            slopes[k] = {
                direct + (1.0 + ratio) * derivative(1),
                0.5 * (direct +
                       (1.0 + ratio) * (2.0 * slope * moved * (chance[1] - mean[1]) +
                                        ratio * derivative(1) + (1.0 + ratio) * derivative(2)))};
        }
        return derivative(0);
    }

    void NestedSum::gather(Values values, std::vector<Slopes>& slopes) const {
        for (Size k = firstRandom_;; ++k) {
            checkpoint();
            const Layer& layer = layers_[k + 1];
            const Size count = layer.masses.size();
            slopes[k] = {dotProduct(layer.masses.data(), values[1].data(), count),
                         0.5 * dotProduct(layer.masses.data(), values[2].data(), count)};
            if (k + 1 == links_.size())
                return;
            if (layer.window == 0) {
                for (Size j = 0; j < count; ++j) {
                    const Real rate = 1.0 / (1.0 + links_[k].weight * std::exp(-layer.points[j]));
                    values[2][j] = rate * (rate * values[2][j] + (1.0 - rate) * values[1][j]);
                    values[1][j] *= rate;
                }
                continue;
            }
            const auto trimmed = Size(std::lround((layer.points[0] - layer.first) / layer.spacing));
            AlignedReals whole(Size((layer.centres.back() - layer.centres[0]) / layer.spacing) +
                                   layer.window + 2,
                               0.0);
            std::copy_n(values[0].begin(), count, whole.begin() + trimmed);
            const Size sources = layers_[k + 2].masses.size();
            for (AlignedReals& row : values)
                row.resize(sources);
            gatherFromGrid(
                {layer.first, layer.spacing, std::sqrt(links_[k + 1].variance), layer.window},
                layer.centres.data(), sources, whole.data(),
                {values[0].data(), values[1].data(), values[2].data()});
        }
    }

    Real NestedSum::value(Real slope, Real offset, std::vector<Slopes>* slopes) {
        if (layers_.empty())
            spread();
        Values values;
        std::vector<Slopes> found(links_.size());
        const Real result = outermost(slope, offset, values, found);
        if (slopes != nullptr) {
            gather(std::move(values), found);
            *slopes = std::move(found);
        }
        return result;
    }

}
