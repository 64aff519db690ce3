#include <ql_mbinary/math/perceptron.hpp>
#include <ql_mbinary/math/symmetricmatrix.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <ql/math/randomnumbers/mt19937uniformrng.hpp>
#include <algorithm>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // For each unit.
        constexpr Real coldIterations = 8.0, warmIterations = 1.5;
        // An iteration that keeps more of the loss than this is slow, and so many in a row end the
        // fit.
        constexpr Real slowShare = 0.998;
        constexpr Size mostSlow = 3;
        constexpr Size samplesPerPanel = 256, rowsPerPanel = 32;
        constexpr Real firstDamping = 1e-3, dampingUp = 6.0, dampingDown = 4.0, mostDamping = 1e4;
        // Each parameter has a prior variance of one, and the residuals at least this.
        constexpr Real leastNoise = 1e-8;
        // Of a standardised input: how far a first unit leans on each. Every other one leans most
        // on the first.
        constexpr Real firstLean = 1.5;
        constexpr Real workPerProduct = 4e-11; // as timed

        struct Moments {
            Real mean, scale; //!< the scale is zero for a constant
        };

        Moments standardise(AlignedReals& row) {
            constexpr Real rounding = 1e-9;
            const Real mean = std::accumulate(row.begin(), row.end(), 0.0) / Real(row.size());
            for (Real& x : row)
                x -= mean;
            const Real deviation = std::sqrt(dotProduct(row.data(), row.data(), row.size()) /
                                             Real(row.size())),
                       scale =
                           deviation > rounding * (1.0 + std::fabs(mean)) ? 1.0 / deviation : 0.0;
            for (Real& x : row)
                x *= scale;
            return {mean, scale};
        }

        //! The parameters are a row of weights for each unit and for the linear part, and then the
        //! units' own weights.
        class Fit {
          public:
            Fit(const Perceptron::Samples& samples, Size units)
            : targets_(samples.targets), count_(targets_.size()), width_(samples.inputs.size() + 1),
              units_(units), inputs_(width_ * count_, 1.0), hidden_((units + 1) * count_),
              residuals_(count_) {
                for (Size i = 0; i < samples.inputs.size(); ++i)
                    std::copy(samples.inputs[i].begin(), samples.inputs[i].end(),
                              &inputs_[i * count_]);
            }

            Size parameters() const { return (units_ + 1) * width_ + units_; }

            // Each hinge bends at one of the samples.
            std::vector<Real> firstGuess() const {
                const QuantLib::MersenneTwisterUniformRng random(1);
                std::vector<Real> p(parameters(), 0.0);
                for (Size u = 0; u < units_; ++u) {
                    const auto sample = Size(random.nextReal() * Real(count_));
                    Real* own = &p[u * width_];
                    own[width_ - 1] = 0.5 * Perceptron::hingeWidth;
                    for (Size i = 0; i + 1 < width_; ++i) {
                        const Real lean = 2.0 * random.nextReal() - 1.0;
                        own[i] =
                            firstLean * (i == 0 && u % 2 == 0 ? std::copysign(1.0, lean)
                                                              : lean / std::sqrt(Real(width_)));
                        own[width_ - 1] -= own[i] * inputs_[i * count_ + sample];
                    }
                }
                return p;
            }

            void improve(std::vector<Real>& p, Size iterations) {
                Real squares = squaresAt(p), damping = firstDamping;
                for (Size slow = 0; iterations-- > 0 && slow < mostSlow;) {
                    checkpoint();

                    const Real decay = std::max(squares / Real(count_), leastNoise);
                    const auto lossOf = [decay](Real ofResiduals, const std::vector<Real>& own) {
                        return ofResiduals + decay * dotProduct(own.data(), own.data(), own.size());
                    };
                    const Real loss = lossOf(squares, p);
                    std::vector<Real> descent;
                    const SymmetricMatrix curvature = linearised(p, descent);
                    for (Size i = 0; i < p.size(); ++i)
                        descent[i] -= decay * p[i];
                    for (;; damping *= dampingUp) {
                        if (damping > mostDamping)
                            return;
                        SymmetricMatrix damped = curvature;
                        for (Size i = 0; i < p.size(); ++i)
                            damped[i][i] += decay + damping * squares;
                        std::vector<Real> next = Cholesky(std::move(damped)).solve(descent);
                        for (Size i = 0; i < p.size(); ++i)
                            next[i] += p[i];
                        if (const Real own = squaresAt(next); lossOf(own, next) < loss) {
                            slow = lossOf(own, next) > slowShare * loss ? slow + 1 : 0;
                            p = std::move(next);
                            squares = own;
                            break;
                        }
                    }
                    damping /= dampingDown;
                }
            }

          private:
            const Real* outputsOf(const std::vector<Real>& p) const {
                return &p[(units_ + 1) * width_];
            }

            //! Keeps the units' inputs and the residuals.
            Real squaresAt(const std::vector<Real>& p) {
                multiply(units_ + 1, width_, count_, {p.data(), width_}, {inputs_.data(), count_},
                         {hidden_.data(), count_}, Update::Overwrite);
                for (Size s = 0; s < count_; ++s)
                    residuals_[s] = targets_[s] - hidden_[units_ * count_ + s];
                for (Size u = 0; u < units_; ++u) {
                    const Real weight = outputsOf(p)[u], *row = &hidden_[u * count_];
                    for (Size s = 0; s < count_; ++s)
                        residuals_[s] -= weight * Perceptron::hinge(row[s]);
                }
                return dotProduct(residuals_.data(), residuals_.data(), count_);
            }

            //! A row for each parameter, on so many samples from the first.
            void fillJacobian(const std::vector<Real>& p, Size first, Size size, Real* rows) const {
                std::array<Real, samplesPerPanel> slopes{};
                for (Size u = 0; u <= units_; ++u) {
                    const Real* own = &hidden_[u * count_ + first];
                    slopes.fill(1.0);
                    if (u < units_) {
                        const Real factor = outputsOf(p)[u] / Perceptron::hingeWidth;
                        Real* row = rows + ((units_ + 1) * width_ + u) * size;
                        for (Size s = 0; s < size; ++s) {
                            slopes[s] =
                                factor * std::min(std::max(own[s], 0.0), Perceptron::hingeWidth);
                            row[s] = Perceptron::hinge(own[s]);
                        }
                    }
                    for (Size i = 0; i < width_; ++i) {
                        const Real* input = &inputs_[i * count_ + first];
                        Real* row = rows + (u * width_ + i) * size;
                        for (Size s = 0; s < size; ++s)
                            row[s] = slopes[s] * input[s];
                    }
                }
            }

            // Gauss and Newton's normal equations, at the parameters that were last tried.
            SymmetricMatrix linearised(const std::vector<Real>& p,
                                       std::vector<Real>& descent) const {
                const Size n = p.size();
                SymmetricMatrix curvature(n);
                AlignedReals rows(n * samplesPerPanel), columns(samplesPerPanel * padded(n), 0.0);
                descent.assign(n, 0.0);
                for (Size first = 0; first < count_; first += samplesPerPanel) {
                    const Size size = std::min(samplesPerPanel, count_ - first);
                    fillJacobian(p, first, size, rows.data());
                    for (Size i = 0; i < n; ++i)
                        descent[i] += dotProduct(&rows[i * size], &residuals_[first], size);

                    for (Size i = 0; i < n; ++i)
                        for (Size s = 0; s < size; ++s)
                            columns[s * padded(n) + i] = rows[i * size + s];
                    for (Size top = 0; top < n; top += rowsPerPanel) {
                        const Size end = std::min(top + rowsPerPanel, n);
                        multiply(end - top, size, padded(end), {&rows[top * size], size},
                                 {columns.data(), padded(n)}, {curvature[top], curvature.stride()},
                                 Update::Add);
                    }
                }
                return curvature;
            }

            const AlignedReals& targets_;
            Size count_, width_, units_;
            AlignedReals inputs_, hidden_, residuals_; //!< the last input is one
        };

    }

    Real Perceptron::hinge(Real x) {
        const Real above = std::max(x, 0.0), bent = std::min(above, hingeWidth);
        return bent * (above - 0.5 * bent) / hingeWidth;
    }

    Real Perceptron::Affine::operator()(const Real* inputs) const {
        return std::inner_product(weights.begin(), weights.end(), inputs, offset);
    }

    Real Perceptron::operator()(const Real* inputs) const {
        Real value = linear_(inputs);
        for (const Unit& unit : units_)
            value += unit.weight * hinge(unit.input(inputs));
        return value;
    }

    Real Perceptron::workToFit(Size samples, Size inputs, Size units) {
        constexpr Real productsPerEntry = 30.0; // of the Jacobian, to fill and to use it
        const auto n = Real((units + 1) * (inputs + 2));
        return workPerProduct * warmIterations * Real(units) * n *
               ((0.5 * n + productsPerEntry) * Real(samples) + n * n);
    }

    Perceptron::Perceptron(Samples samples, Size units, const Perceptron* like) {
        std::vector<Moments> inputs;
        for (AlignedReals& row : samples.inputs)
            inputs.push_back(standardise(row));
        const Moments target = standardise(samples.targets);
        linear_ = {std::vector<Real>(inputs.size(), 0.0), target.mean};
        if (target.scale == 0.0)
            return;

        Fit fit(samples, units);
        const bool isWarm = like != nullptr && like->units_.size() == units &&
                            like->standardised_.size() == fit.parameters();
        standardised_ = isWarm ? like->standardised_ : fit.firstGuess();
        fit.improve(standardised_, Size(Real(units) * (isWarm ? warmIterations : coldIterations)));

        const Size width = inputs.size() + 1;
        const auto inOwnUnits = [&](Size row, Real factor) {
            const Real* own = &standardised_[row * width];
            Affine result{{}, factor * own[width - 1]};
            for (Size i = 0; i < inputs.size(); ++i)
                result.offset -=
                    inputs[i].mean * result.weights.emplace_back(factor * own[i] * inputs[i].scale);
            return result;
        };
        linear_ = inOwnUnits(units, 1.0 / target.scale);
        linear_.offset += target.mean;
        for (Size u = 0; u < units; ++u)
            units_.push_back(
                {inOwnUnits(u, 1.0), standardised_[(units + 1) * width + u] / target.scale});
    }

}
