#include <ql_mbinary/models/stochasticvolatility/splitstep.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        constexpr std::array<Real, 3> runWeights{0.5, -4.0, 4.5};
        // Steps that differ by rounding alone share their factors.
        constexpr Real sameTerm = 1e-11;

        bool areAlike(Real a, Real b) {
            return std::fabs(a - b) <= sameTerm * std::fabs(a) + epsilon * sameTerm;
        }

        Real outsideAfter(const SplitStep::Corridor& corridor, Real share) {
            return corridor.late + share * (corridor.early - corridor.late);
        }

    }

    SplitStep::SplitStep(const Diffusion& asset, const Elements& elements, const VarianceAxis& axis,
                         Measure measure)
    : asset_(asset), variance_(varianceOf(asset)), elements_(elements), axis_(axis),
      measure_(measure), terms_(asset, 0.0, 0.0), second_(elements.count()), first_(second_),
      mixed_(second_), mixedTransposed_(second_), diffusion_(size()), drift_(size()) {
        const auto& [second, first] = Elements::derivatives();
        for (Size e = 0; e < elements.count(); ++e)
            for (Size r = 0; r < Elements::points; ++r) {
                // Two elements share the row of their common end, by their masses.
                const Real unit =
                    lobattoRule().weights[r] / elements.masses[Elements::degree * e + r];
                for (Size c = 0; c < Elements::points; ++c) {
                    first_[e][r][c] = unit * first[r][c];
                    second_[e][r][c] = -unit * second[r][c] / elements.width(e) - first_[e][r][c];
                }
            }
        for (Real v : axis.nodes)
            roots_.push_back(std::sqrt(v));
        for (Size run = 0; run < runs; ++run) {
            skews_[run] = AxisMatrix(axis.size());
            skews_[run].add(axis.scaledSlope,
                            variance_.heston.rho * variance_.sigma() / Real(run + 1));
            skewsTransposed_[run] = skews_[run].transposed();
            stages_[run] = {nullptr, diffusion_, diffusion_, diffusion_};
        }
        scaledSlopeTransposed_ = axis.scaledSlope.transposed();
        scratch_.fill(diffusion_);
    }

    void SplitStep::moveTo(Position from, Position to, const std::vector<Real>& leverages) {
        const StepTerms before = std::exchange(terms_, StepTerms(asset_, from, to));
        if (measure_ == Measure::OfAsset)
            terms_.quanto = 0.0;
        const bool keepsVariance = !leverages_.empty() && areAlike(before.length, terms_.length) &&
                                   areAlike(before.quanto, terms_.quanto);
        if (keepsVariance && areAlike(before.growth, terms_.growth) &&
            std::equal(leverages.begin(), leverages.end(), leverages_.begin(), areAlike))
            return;
        leverages_ = leverages;
        findCoefficients();
        if (!keepsVariance)
            findResolvents();
    }

    void SplitStep::findCoefficients() {
        // The ends keep their values. The jump to those must spread over an element, or it would
        // ripple.
        constexpr Real mostPeclet = 4.0;
        const Size lines = axis_.size(), count = elements_.count();
        for (Size e = 0; e < count; ++e)
            for (Size r = 0, i = Elements::degree * e; r < Elements::points; ++r, ++i) {
                const Real half = 0.5 * leverages_[i], root = std::sqrt(leverages_[i]),
                           least = e == 0 || e + 1 == count
                                       ? std::fabs(terms_.growth) * elements_.width(e) / mostPeclet
                                       : 0.0;
                for (Size j = 0; j < lines; ++j) {
                    diffusion_[i * lines + j] = half * axis_.nodes[j] + least;
                    drift_[i * lines + j] = terms_.growth + terms_.quanto * root * roots_[j];
                }
                const Real scale = root * std::sqrt(terms_.length);
                for (Size c = 0; c < Elements::points; ++c)
                    mixedTransposed_[e][c][r] = mixed_[e][r][c] = scale * first_[e][r][c];
            }
        for (auto& entry : factored_)
            entry.second.isCurrent = false;
    }

    void SplitStep::findResolvents() {
        const Heston& heston = variance_.heston;
        AxisMatrix generator(axis_.size());
        generator.add(axis_.slope, heston.kappa * heston.theta * terms_.length);
        generator.add(axis_.scaledSlope, -heston.kappa * terms_.length);
        generator.add(axis_.curvature, square(variance_.sigma()) * terms_.length);
        generator.add(axis_.rootSlope,
                      heston.rho * variance_.sigma() * terms_.quanto * std::sqrt(terms_.length));
        for (Size run = 0; run < runs; ++run) {
            generators_[run] = AxisMatrix(axis_.size());
            generators_[run].add(generator, 1.0 / Real(run + 1));
            generatorsTransposed_[run] = generators_[run].transposed();
            resolvents_[run] = generator.resolvent(1.0 / Real(run + 1));
            resolventsTransposed_[run] = resolvents_[run].transposed();
        }
    }

    const Real* SplitStep::factorsOf(const Corridor& corridor, Size run) {
        auto& [factors, isCurrent] = factored_[{corridor.first, corridor.last}];
        const LineShape shape{corridor.last - corridor.first, axis_.size()};
        const Size first = Elements::degree * corridor.first * shape.lines;
        for (Size r = 0; !isCurrent && r < runs; ++r) {
            factors[r].resize(factorsPerElement * shape.elements * shape.lines);
            factorLines({shape, second_.data() + corridor.first, first_.data() + corridor.first,
                         &diffusion_[first], &drift_[first], 1.0 / Real(r + 1)},
                        factors[r].data());
        }
        isCurrent = true;
        return factors[run].data();
    }

    void SplitStep::backPart(const Corridor& corridor, Size run, Real outside, const Real* values,
                             Stages& stages) {
        const Size lines = axis_.size(), rows = elements_.size(),
                   first = Elements::degree * corridor.first * lines,
                   last = Elements::degree * corridor.last * lines;
        Real *solved = stages.solved.data(), *inVariance = scratch_[0].data();
        stages.start = values;
        generatorsTransposed_[run].multiplyRows(rows, values, inVariance, Update::Overwrite);
        multiplyLines({elements_.count(), lines}, mixed_.data(), values, stages.mixed.data());
        std::copy_n(values, size(), solved);
        addMultiple(solved, 1.0, inVariance, size());
        skewsTransposed_[run].multiplyRows(rows, stages.mixed.data(), solved, Update::Add);
        // An end of the mesh that is no barrier keeps its value.
        if (corridor.first > 0)
            std::fill_n(solved, first + lines, outside);
        else
            std::copy_n(values, lines, solved);
        if (corridor.last < elements_.count())
            std::fill(solved + last, solved + size(), outside);
        else
            std::copy_n(values + last, lines, solved + last);
        solveLines({corridor.last - corridor.first, lines}, factorsOf(corridor, run),
                   solved + first);
        scaleAndAdd(inVariance, -1.0, solved, size());
        // Beyond the corridor, nothing was explicit.
        std::copy_n(solved, first + lines, inVariance);
        std::copy(solved + last, solved + size(), inVariance + last);
        resolventsTransposed_[run].multiplyRows(rows, inVariance, stages.result.data(),
                                                Update::Overwrite);
    }

    Real SplitStep::forthPart(const Corridor& corridor, Size run, Real* masses,
                              const Stages* stages, Slopes* slopes) {
        const Size lines = axis_.size(), rows = elements_.size(),
                   first = Elements::degree * corridor.first * lines,
                   last = Elements::degree * corridor.last * lines;
        const Real share = 1.0 / Real(run + 1);
        Real *inner = scratch_[0].data(), *skewed = scratch_[1].data(),
             *inVariance = scratch_[5].data();
        resolvents_[run].multiplyRows(rows, masses, inner, Update::Overwrite);
        if (stages != nullptr)
            addVarianceSlopes(inner, stages->result.data(), share, *slopes);
        std::copy_n(inner, size(), inVariance);
        solveTransposedLines({corridor.last - corridor.first, lines}, factorsOf(corridor, run),
                             inner + first);

        std::copy_n(inner, size(), masses);
        Real lost = 0.0;
        for (const auto& [from, to, isBarrier] :
             {std::tuple(Size(0), first + lines, corridor.first > 0),
              std::tuple(last, size(), corridor.last < elements_.count())}) {
            if (isBarrier) {
                lost += std::accumulate(masses + from, masses + to, 0.0);
                std::fill(masses + from, masses + to, 0.0);
            }
            std::fill(inner + from, inner + to, 0.0);
            std::fill(inVariance + from, inVariance + to, 0.0);
        }
        scaleAndAdd(inVariance, -1.0, inner, size());
        generators_[run].multiplyRows(rows, inVariance, masses, Update::Add);
        if (stages != nullptr) {
            addPriceSlopes(inner, *stages, share, *slopes);
            addVarianceSlopes(inVariance, stages->start, share, *slopes);
        }
        skews_[run].multiplyRows(rows, inner, skewed, Update::Overwrite);
        multiplyLines({elements_.count(), lines}, mixedTransposed_.data(), skewed, inner);
        addMultiple(masses, 1.0, inner, size());
        return lost;
    }

    void SplitStep::back(const Corridor& corridor, Real* values) {
        AlignedReals& sum = scratch_[3];
        std::fill(sum.begin(), sum.end(), 0.0);
        for (Size run = 0; run < runs; ++run) {
            Stages& stages = stages_[0];
            for (Size part = 0; part <= run; ++part)
                backPart(corridor, run, outsideAfter(corridor, Real(part + 1) / Real(run + 1)),
                         part == 0 ? values : stages.result.data(), stages);
            addMultiple(sum.data(), runWeights[run], stages.result.data(), size());
        }
        std::copy(sum.begin(), sum.end(), values);
    }

    void SplitStep::forth(const Corridor& corridor, Real* masses) {
        AlignedReals &own = scratch_[2], &sum = scratch_[3];
        std::fill(sum.begin(), sum.end(), 0.0);
        for (Size run = 0; run < runs; ++run) {
            std::copy_n(masses, size(), own.begin());
            for (Size part = 0; part <= run; ++part)
                forthPart(corridor, run, own.data(), nullptr, nullptr);
            addMultiple(sum.data(), runWeights[run], own.data(), size());
        }
        std::copy(sum.begin(), sum.end(), masses);
    }

    void SplitStep::differentiate(const Corridor& corridor, Real* values, Real* masses,
                                  Slopes& slopes) {
        AlignedReals &own = scratch_[2], &earlier = scratch_[3], &later = scratch_[4];
        std::fill(earlier.begin(), earlier.end(), 0.0);
        std::fill(later.begin(), later.end(), 0.0);
        slopes.logLeverages.resize(elements_.size(), 0.0);
        slopes.early = slopes.late = 0.0;
        for (Size run = 0; run < runs; ++run) {
            const auto shareAfter = [run](Size part) { return Real(part + 1) / Real(run + 1); };
            for (Size part = 0; part <= run; ++part)
                backPart(corridor, run, outsideAfter(corridor, shareAfter(part)),
                         part == 0 ? values : stages_[part - 1].result.data(), stages_[part]);
            addMultiple(earlier.data(), runWeights[run], stages_[run].result.data(), size());
            std::fill(own.begin(), own.end(), 0.0);
            addMultiple(own.data(), runWeights[run], masses, size());
            for (Size part = run + 1; part-- > 0;) {
                const Real lost = forthPart(corridor, run, own.data(), &stages_[part], &slopes);
                slopes.early += shareAfter(part) * lost;
                slopes.late += (1.0 - shareAfter(part)) * lost;
            }
            addMultiple(later.data(), 1.0, own.data(), size());
        }
        std::copy(earlier.begin(), earlier.end(), values);
        std::copy(later.begin(), later.end(), masses);
    }

    void SplitStep::addPriceSlopes(const Real* masses, const Stages& stages, Real share,
                                   Slopes& slopes) {
        const LineShape shape{elements_.count(), axis_.size()};
        Real* term = scratch_[1].data();
        const auto forEachRow = [&](const Real* weights, const auto& visit) {
            for (Size i = 0; i < elements_.size(); ++i) {
                std::array<Real, vectorWidth> sums{};
                for (Size j = 0, at = i * shape.lines; j < shape.lines;
                     j += vectorWidth, at += vectorWidth)
                    for (Size n = 0; n < vectorWidth; ++n)
                        sums[n] += masses[at + n] * term[at + n] *
                                   (weights != nullptr ? weights[j + n] : 1.0);
                visit(i, share * std::reduce(sums.begin(), sums.end()));
            }
        };
        // The diffusion goes as a leverage, and the skew and the quanto's drift as its root.
        const auto addAt = [&](Size i, Real amount, Real power) {
            slopes.logLeverages[i] += power * amount;
            slopes.length += amount;
        };
        multiplyLines(shape, second_.data(), stages.solved.data(), term);
        forEachRow(axis_.nodes.data(),
                   [&](Size i, Real sum) { addAt(i, 0.5 * leverages_[i] * sum, 1.0); });

        multiplyLines(shape, first_.data(), stages.solved.data(), term);
        const Real inGrowth = share * dotProduct(masses, term, size());
        slopes.growth += inGrowth;
        slopes.length += terms_.growth * inGrowth;
        forEachRow(roots_.data(), [&](Size i, Real sum) {
            const Real inQuanto = std::sqrt(leverages_[i]) * sum;
            slopes.quanto += inQuanto;
            addAt(i, terms_.quanto * inQuanto, 0.5);
        });

        scaledSlopeTransposed_.multiplyRows(elements_.size(), stages.mixed.data(), term,
                                            Update::Overwrite);
        forEachRow(nullptr, [&](Size i, Real sum) {
            slopes.skew += sum;
            addAt(i, variance_.heston.rho * variance_.sigma() * sum, 0.5);
        });
    }

    void SplitStep::addVarianceSlopes(const Real* masses, const Real* values, Real share,
                                      Slopes& slopes) {
        const Size lines = axis_.size(), rows = elements_.size();
        Real* columns = scratch_[1].data();
        for (Size i = 0; i < rows; ++i)
            for (Size j = 0; j < lines; ++j)
                columns[j * rows + i] = masses[i * lines + j];
        AxisMatrix products(lines);
        multiply(lines, rows, lines, {columns, rows}, {values, lines}, {products[0], lines},
                 Update::Overwrite);

        const Heston& heston = variance_.heston;
        const Real time = share * terms_.length, push = time * products.dot(axis_.slope),
                   pull = -time * products.dot(axis_.scaledSlope),
                   noise = time * products.dot(axis_.curvature),
                   inShift = share * std::sqrt(terms_.length) * products.dot(axis_.rootSlope),
                   skew = heston.rho * variance_.sigma();
        slopes.push += push;
        slopes.pull += pull;
        slopes.noise += noise;
        slopes.skew += terms_.quanto * inShift;
        slopes.quanto += skew * inShift;
        slopes.length += heston.kappa * (heston.theta * push + pull) +
                         square(variance_.sigma()) * noise + skew * terms_.quanto * inShift;
    }

    void SplitStep::addDividendSensitivities(Size dividend, Side side, const Real* values,
                                             const Real* masses, Real* sensitivities) {
        const Size lines = axis_.size();
        const DiscreteDividend& own = asset_.dividends[dividend];
        Real* slopes = scratch_[0].data();
        multiplyLines({elements_.count(), lines}, first_.data(), values, slopes);
        for (Size i = 0; i < elements_.size(); ++i) {
            const Real price = std::exp(elements_.nodes[i]),
                       inPrice =
                           price > leastPayingPrice * asset_.spot
                               ? dotProduct(masses + i * lines, slopes + i * lines, lines) / price
                               : 0.0;
            const Real inCash = side == Side::Before ? inPrice / (1.0 - own.fraction) : inPrice;
            sensitivities[asset_.sensitivityLayout().cash + dividend] -= inCash;
            sensitivities[asset_.sensitivityLayout().fraction + dividend] -=
                inCash * (side == Side::Before ? price : own.before(price));
        }
    }

    void SplitStep::addSensitivities(const Slopes& slopes, Real* sensitivities) const {
        terms_.addSensitivities(asset_, slopes.growth,
                                measure_ == Measure::OfPayments ? slopes.quanto : 0.0,
                                sensitivities);
        const Heston& heston = variance_.heston;
        Real* own = sensitivities + asset_.sensitivityLayout().stochastic;
        own[Diffusion::Kappa] += heston.theta * slopes.push + slopes.pull;
        own[Diffusion::Theta] += heston.kappa * slopes.push;
        own[Diffusion::Sigma] +=
            variance_.mixing * (2.0 * variance_.sigma() * slopes.noise + heston.rho * slopes.skew);
        own[Diffusion::Rho] += variance_.sigma() * slopes.skew;
    }

}
