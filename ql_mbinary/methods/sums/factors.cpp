#include <ql_mbinary/methods/sums/factors.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Vector = SmallVector<Real, 8>;

        // A term less correlated than this with z may bend the boundary.
        constexpr Real weakMargin = 0.25;
        constexpr Real farFold = 6.5;           // the mass beyond is 4e-11
        constexpr Real notZero = 1e-300;        // keeps an empty side from dividing by zero
        constexpr Real largestExponent = 600.0; // leaves a sum of such terms finite
        // A variance is rounding below this share of the largest, and trusted so far above that.
        constexpr Real varianceRounding = 64.0 * epsilon, clearOfRounding = 1e4;

        // The root in z is only a guess: Newton's method stops at this step, or after so many.
        constexpr Real rootStep = 0.1;
        constexpr int mostRootSteps = 8;
        // The deviations within which it is sought: for a direction, for the start, and near a
        // fold.
        constexpr Real directionReach = 3.0, startReach = 8.0, foldReach = 9.0;
        constexpr int directionRounds = 2; // each averages the direction with the gradient

        // Folds are sought towards the weakest faces, in steps that reach just beyond farFold.
        constexpr Size mostProbed = 8;
        constexpr int foldSteps = 9;
        constexpr Real foldStep = 0.75;
        constexpr Real foldSlope = 0.25; // the share of its usual slope at which the balance folds
        constexpr Real leastAcross = 1e-6; // a face that is nearer to z has no direction of its own
        // Added to each share, so that a term that is small at the boundary still counts.
        constexpr Real leastShare = 0.1;

        // Hildreth's sweeps: so many, and more where they are cheap, or until no push is this
        // large.
        constexpr Size fewestSweeps = 50, sweptEntries = 20000;
        constexpr Real smallestPush = 1e-3;
        constexpr Real leastMargin = 0.01; // with less, a face still runs along z

        // Any rotation is exact, so Jacobi's are few and rough, and turn the leading axes alone.
        constexpr Size mostRotated = 24;
        constexpr int jacobiSweeps = 4;
        constexpr Real smallestOverlap = 1e-3;

        Real dot(const Vector& a, const Vector& b) {
            return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
        }

        class Rotation {
          public:
            Rotation(const SumBinary& binary, const GaussianWalk& walk)
            : binary_(binary), size_(binary.monomials.size()), covariance_(size_ * size_) {
                Vector means;
                Size unit = 0;
                Real largest = 0.0;
                for (Size i = 0; i < size_; ++i) {
                    const Form& exponent = binary.monomials[i].exponent;
                    for (Size j = 0; j <= i; ++j)
                        at(i, j) = at(j, i) =
                            walk.covariance(exponent, binary.monomials[j].exponent);
                    negligible_ = std::max(negligible_, varianceRounding * at(i, i));
                    const Real forward =
                        std::exp(means.emplace_back(walk.mean(exponent)) + 0.5 * at(i, i));
                    if (weight(i) * forward > largest) {
                        largest = weight(i) * forward;
                        unit = i;
                        out_.forward = forward;
                    }
                }
                const Vector withUnit(&at(unit, 0), &at(unit, 0) + size_);
                for (Size i = 0; i < size_; ++i) {
                    levels_.push_back(means[i] - means[unit] + withUnit[i] - withUnit[unit]);
                    for (Size j = 0; j < size_; ++j)
                        at(i, j) = (at(i, j) - withUnit[i]) - (withUnit[j] - withUnit[unit]);
                }
            }

            std::optional<Factors> run() {
                if (!followGradient())
                    return std::nullopt;
                out_.foldDistance = foldDistance();
                if (out_.foldDistance < farFold && leanAwayFromFolds())
                    out_.foldDistance = foldDistance();
                Real leastGain = infinity, mostLoss = -infinity;
                for (Size i = 0; i < size_; ++i) {
                    out_.terms.push_back({weight(i), binary_.monomials[i].inPayoff, levels_[i],
                                          slopes_[i], 0.0, std::fabs(shares_[i])});
                    leastGain = weight(i) > 0.0 ? std::min(leastGain, slopes_[i]) : leastGain;
                    mostLoss = weight(i) < 0.0 ? std::max(mostLoss, slopes_[i]) : mostLoss;
                }
                out_.isMonotone = leastGain >= mostLoss;
                factorTheRest();
                return std::move(out_);
            }

          private:
            Real& at(Size i, Size j) { return covariance_[i * size_ + j]; }
            Real at(Size i, Size j) const { return covariance_[i * size_ + j]; }
            Real weight(Size i) const { return binary_.monomials[i].inCondition; }

            Vector covariancesWith(const Vector& mix) const {
                Vector result(size_);
                for (Size i = 0; i < size_; ++i)
                    result[i] =
                        std::inner_product(mix.begin(), mix.end(), &covariance_[i * size_], 0.0);
                return result;
            }

            // The logarithm of the gains over the losses, and its gradient.
            Real balance(const Vector& logs, Real z, Vector& gradient) const {
                Real gains = notZero, losses = notZero;
                gradient.resize(size_);
                for (Size i = 0; i < size_; ++i) {
                    gradient[i] =
                        weight(i) * std::exp(std::min(logs[i] + z * slopes_[i], largestExponent));
                    (weight(i) > 0.0 ? gains : losses) += std::fabs(gradient[i]);
                }
                for (Size i = 0; i < size_; ++i)
                    gradient[i] /= weight(i) > 0.0 ? gains : losses;
                return std::log(gains / losses);
            }

            // Newton's method towards the boundary; gives the balance's slope in z there.
            Real approach(const Vector& logs, Real& z, Real reach, Vector& gradient) const {
                for (int tries = 0;; ++tries) {
                    const Real gap = balance(logs, z, gradient), rate = dot(gradient, slopes_);
                    if (!(rate > 0.0))
                        return rate;
                    const Real before = std::exchange(z, std::clamp(z - gap / rate, -reach, reach));
                    if (std::fabs(z - before) < rootStep || tries == mostRootSteps)
                        return rate;
                }
            }

            bool setSlopes(const Vector& mix) {
                Vector covariances = covariancesWith(mix);
                const Real variance = dot(mix, covariances),
                           largest = std::fabs(
                               *std::max_element(mix.begin(), mix.end(), [](Real a, Real b) {
                                   return std::fabs(a) < std::fabs(b);
                               }));
                if (!(variance > clearOfRounding * negligible_ * square(largest)))
                    return false;
                for (Real& entry : covariances)
                    entry /= std::sqrt(variance);
                slopes_ = std::move(covariances);
                return true;
            }

            // Choi's direction, moved towards the gradient at the likeliest point of the boundary.
            bool followGradient() {
                Vector logs = levels_, gradient;
                slopes_.assign(size_, 0.0);
                for (Size i = 0; i < size_; ++i)
                    logs[i] += 0.5 * at(i, i);
                balance(logs, 0.0, shares_);
                // Terms that offset each other exactly leave no gradient, and one of them must
                // lead.
                for (Size lead = 0; !setSlopes(shares_); ++lead) {
                    if (lead == size_)
                        return false;
                    shares_[lead] *= 2.0;
                }
                for (int round = 0; round < directionRounds; ++round) {
                    for (Size i = 0; i < size_; ++i)
                        logs[i] = levels_[i] + 0.5 * (at(i, i) - square(slopes_[i]));
                    approach(logs, out_.start, directionReach, gradient);
                    Vector mix = shares_;
                    for (Size i = 0; i < size_; ++i)
                        mix[i] = 0.5 * (mix[i] + gradient[i]);
                    if (setSlopes(mix))
                        shares_ = std::move(mix);
                }
                approach(levels_, out_.start, startReach, gradient);
                return true;
            }

            // Each term against the other side of the condition: the normals of the boundary's far
            // faces.
            struct Faces {
                std::array<Vector, 2> sides, covariances; //!< losses, then gains
                Vector deviations;                        //!< zero for a term that has no face
            };

            Faces faces() const {
                Faces result;
                std::array<Real, 2> variances{};
                for (Size side = 0; side < 2; ++side) {
                    Vector& mix = result.sides[side];
                    for (Real share : shares_)
                        mix.push_back(std::max(side == 0 ? -share : share, 0.0));
                    const Real sum = std::accumulate(mix.begin(), mix.end(), notZero);
                    for (Real& share : mix)
                        share /= sum;
                    result.covariances[side] = covariancesWith(mix);
                    variances[side] = dot(mix, result.covariances[side]);
                }
                for (Size i = 0; i < size_; ++i) {
                    const Size other = otherSide(i);
                    const Real variance =
                        at(i, i) - 2.0 * result.covariances[other][i] + variances[other];
                    result.deviations.push_back(weight(i) != 0.0 &&
                                                        variance > clearOfRounding * negligible_
                                                    ? std::sqrt(variance)
                                                    : 0.0);
                }
                return result;
            }

            Size otherSide(Size i) const { return weight(i) > 0.0 ? 0 : 1; }

            // The covariance of face i's unit normal with what has these covariances.
            Real margin(const Faces& all, Size i, const Vector& covariances) const {
                return all.deviations[i] == 0.0
                           ? infinity
                           : std::copysign(1.0, weight(i)) *
                                 (covariances[i] - dot(all.sides[otherSide(i)], covariances)) /
                                 all.deviations[i];
            }

            // Follows the boundary towards the weakest faces.
            Real foldDistance() const {
                const Faces all = faces();
                SmallVector<std::pair<Real, Size>, 8> weak;
                for (Size i = 0; i < size_; ++i)
                    if (const Real own = margin(all, i, slopes_); own < weakMargin)
                        weak.emplace_back((own - weakMargin) * all.deviations[i] *
                                              (std::fabs(shares_[i]) + leastShare),
                                          i);
                std::sort(weak.begin(), weak.end());
                weak.resize(std::min(weak.size(), mostProbed));
                Vector gradient, logs(size_);
                const Real typical = dot(shares_, slopes_);
                Real nearest = infinity;
                for (const auto& [weakness, i] : weak) {
                    const Real along = std::copysign(1.0, weight(i)) * margin(all, i, slopes_),
                               across = std::sqrt(std::max(1.0 - square(along), 0.0));
                    Real z = out_.start;
                    for (int step = 0; step <= (across > leastAcross ? foldSteps : 0); ++step) {
                        const Real distance = foldStep * step,
                                   nearer = std::hypot(std::max(distance - foldStep, 0.0), z);
                        for (Size j = 0; j < size_; ++j)
                            logs[j] =
                                levels_[j] + distance *
                                                 ((at(i, j) - all.covariances[otherSide(i)][j]) /
                                                      all.deviations[i] -
                                                  along * slopes_[j]) /
                                                 std::max(across, leastAcross);
                        if (!(approach(logs, z, foldReach, gradient) > foldSlope * typical)) {
                            nearest = std::min(nearest, step == 0 ? 0.0 : nearer);
                            break;
                        }
                    }
                }
                return nearest;
            }

            // The nearest direction that every face leans towards, by Hildreth's projections.
            bool leanAwayFromFolds() {
                const Faces all = faces();
                Vector mix = shares_, covariances = slopes_, pushes(size_, 0.0);
                for (Size i = 0; i < size_; ++i)
                    mix[i] /= dot(shares_, slopes_);
                for (Size sweep = 0; sweep < fewestSweeps + sweptEntries / (size_ * size_);
                     ++sweep) {
                    checkpoint();
                    Real largest = 0.0;
                    for (Size i = 0; i < size_; ++i) {
                        const Real push =
                            std::max(weakMargin - margin(all, i, covariances), -pushes[i]);
                        if (push == 0.0)
                            continue;
                        largest = std::max(largest, std::fabs(push));
                        pushes[i] += push;
                        const Real step = std::copysign(1.0, weight(i)) * push / all.deviations[i];
                        mix[i] += step;
                        for (Size j = 0; j < size_; ++j) {
                            mix[j] -= step * all.sides[otherSide(i)][j];
                            covariances[j] += step * (at(i, j) - all.covariances[otherSide(i)][j]);
                        }
                    }
                    if (largest < smallestPush)
                        break;
                }
                const Real length = std::sqrt(dot(mix, covariances));
                for (Size i = 0; i < size_; ++i)
                    if (!(margin(all, i, covariances) > leastMargin * length))
                        return false;
                if (!setSlopes(mix))
                    return false;
                approach(levels_, out_.start, startReach, mix);
                return true;
            }

            // Cholesky's columns by importance, the leading ones then turned to their principal
            // axes.
            void factorTheRest() {
                Vector importance, left;
                for (Size i = 0; i < size_; ++i) {
                    importance.push_back(
                        square(std::fabs(shares_[i]) +
                               (weight(i) == 0.0 ? 1.0 : leastShare) / Real(size_)));
                    left.push_back(at(i, i) - square(slopes_[i]));
                }
                std::vector<Vector> columns;
                for (;;) {
                    checkpoint();
                    Size pivot = size_;
                    for (Size i = 0; i < size_; ++i)
                        if (left[i] > Real(size_) * negligible_ &&
                            (pivot == size_ ||
                             importance[i] * left[i] > importance[pivot] * left[pivot]))
                            pivot = i;
                    if (pivot == size_)
                        break;
                    Vector column(size_);
                    for (Size i = 0; i < size_; ++i)
                        column[i] = at(pivot, i) - slopes_[pivot] * slopes_[i];
                    for (const Vector& earlier : columns)
                        for (Size i = 0; i < size_; ++i)
                            column[i] -= earlier[pivot] * earlier[i];
                    const Real root = std::sqrt(left[pivot]);
                    for (Size i = 0; i < size_; ++i) {
                        column[i] = left[i] > 0.0 ? column[i] / root : 0.0;
                        left[i] -= square(column[i]);
                    }
                    left[pivot] = 0.0;
                    columns.push_back(std::move(column));
                }
                turnToPrincipalAxes(columns, importance);
                out_.axes = columns.size();
                for (const Vector& column : columns) {
                    Real bend = 0.0;
                    for (Size i = 0; i < size_; ++i)
                        bend += std::fabs(shares_[i]) * square(column[i]);
                    out_.curvature =
                        std::max(out_.curvature, bend / std::fabs(dot(shares_, slopes_)));
                }
                for (Size i = 0; i < size_; ++i)
                    for (const Vector& column : columns)
                        out_.terms[i].variance += square(out_.loadings.emplace_back(column[i]));
            }

            // One-sided Jacobi rotations, which leave the larger column of each pair first.
            void turnToPrincipalAxes(std::vector<Vector>& columns, const Vector& importance) const {
                const Size count = std::min(columns.size(), mostRotated);
                for (int sweep = 0; sweep < jacobiSweeps; ++sweep)
                    for (Size p = 0; p < count; ++p)
                        for (Size q = p + 1; q < count; ++q) {
                            Vector &a = columns[p], &b = columns[q];
                            Real gap = 0.0, overlap = 0.0, both = 0.0;
                            for (Size i = 0; i < size_; ++i) {
                                gap += importance[i] * (square(a[i]) - square(b[i]));
                                both += importance[i] * (square(a[i]) + square(b[i]));
                                overlap += 2.0 * importance[i] * a[i] * b[i];
                            }
                            if (std::fabs(overlap) - std::min(gap, 0.0) < smallestOverlap * both)
                                continue;
                            const Real angle = 0.5 * std::atan2(overlap, gap), c = std::cos(angle),
                                       s = std::sin(angle);
                            for (Size i = 0; i < size_; ++i)
                                a[i] = c * a[i] + s * std::exchange(b[i], c * b[i] - s * a[i]);
                        }
            }

            const SumBinary& binary_;
            Size size_;
            SmallVector<Real, 16> covariance_;
            Real negligible_ = notZero;
            Vector levels_, slopes_, shares_;
            Factors out_;
        };

    }

    std::optional<Factors> factorsOf(const SumBinary& binary, const GaussianWalk& walk) {
        return Rotation(binary, walk).run();
    }

}
