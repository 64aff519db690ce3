#include <ql_mbinary/models/stochasticvolatility/conditionalvariance.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <algorithm>
#include <map>

namespace QLMBinary::detail {

    namespace {

        //! Calls visit(point, first node, weights) with the cubic through the nodes about each
        //! point.
        template <class Visitor>
        void forEachCubic(const std::vector<Real>& nodes, const std::vector<Real>& points,
                          const Visitor& visit) {
            for (Size p = 0, first = 0; p < points.size(); ++p) {
                const Real x = std::clamp(points[p], nodes.front(), nodes.back());
                while (first + 4 < nodes.size() && nodes[first + 2] < x)
                    ++first;
                const Real* own = &nodes[first];
                const auto cardinal = [&](Size i, Size a, Size b, Size c) {
                    return (x - own[a]) * (x - own[b]) * (x - own[c]) /
                           ((own[i] - own[a]) * (own[i] - own[b]) * (own[i] - own[c]));
                };
                visit(p, first,
                      std::array{cardinal(0, 1, 2, 3), cardinal(1, 0, 2, 3), cardinal(2, 0, 1, 3),
                                 cardinal(3, 0, 1, 2)});
            }
        }

    }

    void ConditionalVariance::add(Slice slice) {
        roots_.push_back(rootAt(slice.at));
        firsts_.push_back(size() + slice.logRatios.size());
        slices_.push_back(std::move(slice));
    }

    // Slices much closer than the length that they are read over would magnify their noise.
    SmallVector<Size> ConditionalVariance::stencilAfter(Size slice, Real length, Size known) const {
        constexpr Real leastGap = 0.5;

        SmallVector<Size> stencil{slice};
        for (Size k = slice; !slices_[k].startsAfresh && stencil.size() < 2;)
            if (roots_[stencil.back()] - roots_[--k] >= leastGap * length)
                stencil.push_back(k);
        if (slice + 1 == known)
            return stencil;
        stencil.push_back(slice + 1);
        for (Size k = slice + 2;
             k < known && !slices_[k].startsAfresh && stencil.back() == slice + 1; ++k)
            if (roots_[k] - roots_[slice + 1] >= leastGap * length)
                stencil.push_back(k);
        return stencil;
    }

    ConditionalVariance::Weights ConditionalVariance::weightsOver(Position from, Position to,
                                                                  Size known) const {
        const Real start = valueAt(pace_, from), end = valueAt(pace_, to);
        const ShortRule& rule = gaussLegendre(2);
        std::map<Size, Real> weights;
        const Size next =
            std::upper_bound(roots_.begin(), roots_.begin() + known, std::sqrt(start)) -
            roots_.begin();
        for (Size k = next - std::min<Size>(next, 1); k < known && slices_[k].at < to; ++k) {
            const Position last = k + 1 < known ? slices_[k + 1].at : to;
            const Real low = valueAt(pace_, std::max(from, slices_[k].at)),
                       high = valueAt(pace_, std::min(to, last));
            if (!(high > low && rootAt(last) > roots_[k]))
                continue;
            const SmallVector<Size> stencil = stencilAfter(k, rootAt(last) - roots_[k], known);
            for (Size n = 0; n < rule.nodes.size(); ++n)
                for (Size i : stencil) {
                    const Real root = std::sqrt(low + (high - low) * rule.nodes[n]);
                    Real weight = rule.weights[n] * (high - low) / (end - start);
                    for (Size j : stencil)
                        weight *= j == i ? 1.0 : (root - roots_[j]) / (roots_[i] - roots_[j]);
                    weights[i] += weight;
                }
        }
        return {weights.begin(), weights.end()};
    }

    template <class Visitor>
    void ConditionalVariance::forEachMesh(const Weights& weights, const Visitor& visit) const {
        for (auto first = weights.begin(); first != weights.end();) {
            const auto& mesh = slices_[first->first].mesh;
            const auto last = std::find_if(first, weights.end(), [&](const auto& other) {
                return slices_[other.first].mesh != mesh;
            });
            visit(mesh->nodes, std::exchange(first, last), last);
        }
    }

    std::vector<Real> ConditionalVariance::over(Position from, Position to,
                                                const std::vector<Real>& logPrices) const {
        std::vector<Real> result(logPrices.size(), 0.0);
        forEachMesh(weightsOver(from, to, slices_.size()), [&](const auto& nodes, auto first,
                                                               auto last) {
            std::vector<Real> mean(nodes.size(), 0.0);
            for (; first != last; ++first)
                for (Size i = 0; i < mean.size(); ++i)
                    mean[i] += first->second * slices_[first->first].logRatios[i];
            forEachCubic(nodes, logPrices, [&](Size p, Size node, const auto& weights) {
                result[p] += std::inner_product(weights.begin(), weights.end(), &mean[node], 0.0);
            });
        });
        return result;
    }

    void ConditionalVariance::addSlopes(Position from, Position to,
                                        const std::vector<Real>& logPrices,
                                        const std::vector<Real>& masses, Size known,
                                        Real* slopes) const {
        forEachMesh(weightsOver(from, to, known), [&](const auto& nodes, auto first, auto last) {
            std::vector<Real> inMean(nodes.size(), 0.0);
            forEachCubic(nodes, logPrices, [&](Size p, Size node, const auto& weights) {
                for (Size n = 0; n < weights.size(); ++n)
                    inMean[node + n] += weights[n] * masses[p];
            });
            for (; first != last; ++first)
                for (Size i = 0; i < inMean.size(); ++i)
                    slopes[firstOf(first->first) + i] += first->second * inMean[i];
        });
    }

}
