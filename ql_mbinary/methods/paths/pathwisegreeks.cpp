#include <ql_mbinary/methods/paths/pathwisegreeks.hpp>
#include <ql_mbinary/methods/paths/batchmeans.hpp>
#include <ql_mbinary/methods/paths/deadzone.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <ql_mbinary/methods/paths/payoffsmoothing.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <ql/math/matrixutilities/symmetricschurdecomposition.hpp>
#include <array>
#include <numeric>

namespace QLMBinary::detail {

    // On each path a reverse pass runs through the payoff, the readings and the scheme's steps.
    // Second derivatives in a step's moves m, of covariance C, need no second pass: by Stein's
    // identity, E[d2f/dm2] = E[df/dm m'] / C. Both levels are differentiated on the same paths and
    // extrapolated.

    using QuantLib::Matrix;

    namespace {

        constexpr Size copies = QuasiRandomIntegral::firstCopies;
        // Apart from the price's seeds. The pilot that sizes the ramps takes the one before.
        constexpr std::uint64_t firstSeed = std::uint64_t(3) << 25U;

        // A spot's bump, as a share of the deviation by the first date; whose variance is taken to
        // be at least a share of the last date's. Both as measured.
        constexpr Real bumpShare = 0.15, leastVarianceShare = 0.1;
        // Of each copy. Few paths meet both a bump and a ramp, and with fewer their scatter is
        // skewed.
        constexpr Size fewestBumpedBlocks = 2;
        // Of the largest eigenvalue: a direction with less variance is taken not to move.
        constexpr Real leastEigenvalue = 1e-7;
        // Of fine steps times assets. Each batch turns every step's sums into sensitivities.
        constexpr Size mostStepsForManyBatches = 400;
        // A path and its reverse pass, over the path alone.
        constexpr Real costOfAdjoint = 2.0;
        // Of the size of the contract's terms: an error that says a sensitivity is not known.
        constexpr Real unknownSensitivity = 100.0;

        //! Moore and Penrose's, of a covariance.
        struct PseudoInverse {
            explicit PseudoInverse(const Matrix& covariance) {
                const QuantLib::SymmetricSchurDecomposition spectrum(covariance);
                const QuantLib::Array& values = spectrum.eigenvalues();
                Matrix scaled = spectrum.eigenvectors();
                for (Size j = 0; j < scaled.columns(); ++j) {
                    const bool moves = values[j] > leastEigenvalue * values[0];
                    isInverse = isInverse && moves;
                    std::for_each(scaled.column_begin(j), scaled.column_end(j),
                                  [&](Real& x) { x = moves ? x / values[j] : 0.0; });
                }
                matrix = scaled * transpose(spectrum.eigenvectors());
                const QuantLib::Array variances = covariance.diagonal();
                hasLockedFactors =
                    !isInverse && *std::min_element(variances.begin(), variances.end()) > 0.0;
            }

            Matrix matrix;
            bool isInverse = true;
            bool hasLockedFactors = false; //!< all move, but some only together
        };

        // An extreme reads the spot itself, and not only what the first move makes of it.
        bool hasGammaInFirstMove(const CoupledPaths::Level& level, const SteppedPayoff& payoff) {
            const auto adjoint = level.scheme().adjoint();
            bool result =
                adjoint && payoff.extremes() == 0 && PseudoInverse(level.covarianceOf(0)).isInverse;
            for (Size a = 0; a < payoff.spots.size(); ++a)
                result = result && adjoint->spotAsFirstMove(a, payoff.spots[a]).has_value();
            return result;
        }

        Real spotBumpOf(const SteppedPayoff& payoff, const GaussianWalk& proxy, Size d) {
            return bumpShare * std::sqrt(std::max(proxy.covariance(payoff.selection.steps[0], d, d),
                                                  leastVarianceShare *
                                                      proxy.covariance(proxy.steps() - 1, d, d)));
        }

        //! What all batches share on one level.
        struct LevelPlan {
            //! Ramps and bumps are scaled by the width.
            /*! The fine level halves it, so that their bias is extrapolated with that of the steps.
             */
            LevelPlan(const CoupledPaths::Level& level, const SteppedPayoff& payoff,
                      const PayoffSmoothing& smoothing, const GaussianWalk& proxy, Real width)
            : level(level), payoff(payoff), program(smoothing.smoothed(width)),
              zoneRadii(payoff.assets.size(), 0.0) {
                for (Size k = 0; k < level.scheme().steps(); ++k)
                    precisions.emplace_back(level.covarianceOf(k));
                if (hasGammaInFirstMove(level, payoff))
                    return;
                for (Size d : payoff.assets)
                    spotBumps.push_back(width * spotBumpOf(payoff, proxy, d));
                if (smoothing.turnsNearSpot())
                    for (const SteppedPayoff::Channel& channel : payoff.channels)
                        if (channel.isExtremeFromToday)
                            zoneRadii[channel.asset] = spotBumps[channel.asset];
            }

            bool hasDeadZone() const {
                return *std::max_element(zoneRadii.begin(), zoneRadii.end()) > 0.0;
            }

            bool hasLockedFactors() const {
                return std::any_of(precisions.begin(), precisions.end(),
                                   [](const PseudoInverse& p) { return p.hasLockedFactors; });
            }

            const CoupledPaths::Level& level;
            const SteppedPayoff& payoff;
            Program program;
            std::vector<PseudoInverse> precisions; //!< by time step
            std::vector<Real> spotBumps;           //!< by asset; empty if gamma needs none
            std::vector<Real> zoneRadii;           //!< by asset, for the bumped paths
        };

        //! Sums the derivatives of one batch of paths on one level.
        class PathwiseSums {
          public:
            explicit PathwiseSums(const LevelPlan& plan)
            : reader(plan.level.readerOf(plan.payoff)), plan_(plan), payoff_(plan.payoff),
              scheme_(plan.level.scheme()), evaluator_(plan.program, payoff_.discounts),
              adjoint_(scheme_.adjoint()), zone_(payoff_, plan.zoneRadii),
              deltas_(scheme_.assets(), 0.0), inDiscounts_(payoff_.discounts.payments(), 0.0),
              steinMoments_(scheme_.steps(), Matrix(scheme_.factors(), scheme_.factors(), 0.0)),
              bumpedGammas_(scheme_.assets(), scheme_.assets(), 0.0), fromExtremes_(deltas_) {}

            //! Of the paths that have been drawn for the reader.
            void addBlock() {
                reader.read(payoff_.spots, evaluator_.paths());
                const Real* inInputs = differentiatePayoff();
                reversePaths(inInputs);
                adjoint_->accumulate(reader.paths, adjoints_);
                addSteinMoments();
                for (Size a = 0; a < deltas_.size(); ++a)
                    deltas_[a] += adjoints_.logSpots[a];
                for (Size p = 0; p < inDiscounts_.size(); ++p) {
                    const Real* row = inInputs + (payoff_.selection.size() + p) * blockSize;
                    inDiscounts_[p] += std::reduce(row, row + blockSize);
                }
                paths_ += blockSize;
            }

            //! Central differences of the same paths' deltas, if gamma needs them.
            void addBumpedBlock() {
                for (Size a = 0; a < plan_.spotBumps.size(); ++a)
                    for (Real bump : {-plan_.spotBumps[a], plan_.spotBumps[a]}) {
                        std::vector<Real> spots = payoff_.spots;
                        spots[a] *= std::exp(bump);
                        reader.read(spots, evaluator_.paths());
                        zone_.apply(evaluator_.paths());
                        Real* inInputs = differentiatePayoff();
                        fromExtremes_[a] += zone_.reverse(inInputs)[a] / (2.0 * bump);
                        reversePaths(inInputs);
                        for (Size b = 0; b < spots.size(); ++b)
                            bumpedGammas_[a][b] += adjoints_.logSpots[b] / (2.0 * bump);
                    }
                bumpedPaths_ += blockSize;
            }

            //! The mean over the paths.
            /*! Derivatives in the start of the paths go with the proxy's last step. A spot also
                moves an extreme that starts from it. Time does not, so that goes with today's step.
            */
            Gradient mean(Gradient result) const {
                const Real weight = 1.0 / Real(paths_);
                const std::vector<Matrix> hessians = hessiansInMoves();
                adjoint_->addTo(hessians, weight, result);
                const Matrix gammas = plan_.spotBumps.empty()
                                          ? weight * gammasFromFirstMove(hessians[0])
                                          : bumpedGammas_ / Real(bumpedPaths_);
                const Size last = result.steps() - 1;
                for (Size a = 0; a < deltas_.size(); ++a) {
                    result.mean(last, payoff_.assets[a]) += weight * deltas_[a];
                    for (Size b = 0; b < deltas_.size(); ++b)
                        result.covariance(last, payoff_.assets[a], payoff_.assets[b]) +=
                            0.5 * gammas[a][b];
                }
                for (Size a = 0; a < deltas_.size(); ++a)
                    if (plan_.zoneRadii[a] > 0.0)
                        result.covariance(0, payoff_.assets[a], payoff_.assets[a]) +=
                            0.5 * fromExtremes_[a] / Real(bumpedPaths_);
                for (Size p = 0; p < inDiscounts_.size(); ++p)
                    result.discount(p) += weight * inDiscounts_[p];
                return result;
            }

            PathReader reader;

          private:
            //! Returns the derivatives in the program's inputs.
            Real* differentiatePayoff() {
                evaluator_.payoffs();
                return evaluator_.derivatives(reader.weights.data());
            }

            void reversePaths(const Real* inInputs) {
                reader.reverse(inInputs, adjoints_);
                adjoint_->reverse(reader.paths, adjoints_);
            }

            void addSteinMoments() {
                const Size factors = scheme_.factors();
                for (Size k = 0; k < steinMoments_.size(); ++k)
                    for (Size i = 0; i < factors; ++i)
                        for (Size j = 0; j < factors; ++j)
                            steinMoments_[k][i][j] += dotProduct(
                                &adjoints_.moves[(k * factors + i) * blockSize],
                                &reader.paths.moves[(k * factors + j) * blockSize], blockSize);
            }

            std::vector<Matrix> hessiansInMoves() const {
                std::vector<Matrix> hessians;
                hessians.reserve(steinMoments_.size());
                for (Size k = 0; k < steinMoments_.size(); ++k) {
                    const Matrix sampled = steinMoments_[k] * plan_.precisions[k].matrix;
                    hessians.push_back(0.5 * (sampled + transpose(sampled)));
                }
                return hessians;
            }

            // The chain rule, from the first move to the log-spots.
            Matrix gammasFromFirstMove(const Matrix& hessian) const {
                const Size assets = deltas_.size();
                std::vector<std::pair<Real, Real>> shifts;
                for (Size a = 0; a < assets; ++a)
                    shifts.push_back(adjoint_->spotAsFirstMove(a, payoff_.spots[a])
                                         .value_or(std::pair(1.0, 0.0)));
                Matrix gammas(assets, assets);
                for (Size a = 0; a < assets; ++a) {
                    const auto [slope, curvature] = shifts[a];
                    for (Size b = 0; b < assets; ++b)
                        gammas[a][b] = slope * shifts[b].first * hessian[a][b];
                    gammas[a][a] += curvature / slope * deltas_[a];
                }
                return gammas;
            }

            const LevelPlan& plan_;
            const SteppedPayoff& payoff_;
            const ModelScheme& scheme_;
            PathEvaluator evaluator_;
            std::unique_ptr<SchemeAdjoint> adjoint_;
            DeadZone zone_;
            PathAdjoints adjoints_;

            Size paths_ = 0, bumpedPaths_ = 0;
            std::vector<Real> deltas_, inDiscounts_;
            std::vector<Matrix>
                steinMoments_; //!< by time step: the derivative in a move, times another
            Matrix bumpedGammas_;
            std::vector<Real> fromExtremes_; //!< what they add to each gamma by following the spot
        };

        PayoffSmoothing smoothingFromPilot(const CoupledPaths& paths, const Program& program) {
            const SteppedPayoff& payoff = paths.payoff();
            PayoffSmoothing smoothing(program, payoff);
            PathEvaluator evaluator(program, payoff.discounts);
            PathReader reader = paths.coarse().readerOf(payoff);
            AlignedReals scratch;
            for (Size block = 0; program.hasJumps && block < PayoffSmoothing::pilotBlocks;
                 ++block) {
                paths.draw(firstSeed - 1, block, scratch, reader);
                reader.read(payoff.spots, evaluator.paths());
                evaluator.payoffs();
                smoothing.observe(evaluator.paths());
            }
            return smoothing;
        }

        template <class T>
        struct ByLevel {
            T coarse, fine;
        };

        //! A batch takes every so-manyth copy of the points, so that threads change no sum.
        ByLevel<Gradient> batchMeans(const CoupledPaths& paths, const ByLevel<LevelPlan>& plans,
                                     Size batch, Size batches, Size blocks, const Gradient& zeros) {
            // Bumping each spot both ways then costs as much as the rest.
            const Size bumpedBlocks =
                std::max(blocks / (2 * paths.payoff().assets.size()), fewestBumpedBlocks);
            PathwiseSums coarse(plans.coarse), fine(plans.fine);
            AlignedReals scratch;
            for (Size copy = batch; copy < copies; copy += batches)
                for (Size block = 0; block < blocks; ++block) {
                    paths.draw(firstSeed + copy, block, scratch, coarse.reader, fine.reader);
                    for (PathwiseSums* sums : {&coarse, &fine}) {
                        sums->addBlock();
                        if (block < bumpedBlocks)
                            sums->addBumpedBlock();
                    }
                }
            return {coarse.mean(zeros), fine.mean(zeros)};
        }

        // Gamma and theta are all that a path's gradient holds in the covariances.
        void addToCovariances(const Gradient& from, Real factor, Gradient& to) {
            for (Size k = 0; k < to.steps(); ++k)
                for (Size i = 0; i < to.drivers(); ++i)
                    for (Size j = 0; j < to.drivers(); ++j)
                        to.covariance(k, i, j) += factor * from.covariance(k, i, j);
        }

        //! The scatter of the batches bounds the noise, and the gap between the levels the bias.
        void addExtrapolated(const std::vector<ByLevel<Gradient>>& batches, Real weight,
                             Real gammaWeight, Outcome& outcome) {
            Gradient mean = outcome.adjoint.zeros(), meanGap = mean;
            std::vector<Gradient> limits;
            for (const auto& [coarse, fine] : batches) {
                Gradient gap = coarse;
                gap.add(fine, -1.0);
                Gradient& limit = limits.emplace_back(fine);
                limit.add(gap, -weight);
                addToCovariances(gap, weight - gammaWeight, limit);
                meanGap.add(gap, 1.0 / Real(batches.size()));
                mean.add(limit, 1.0 / Real(batches.size()));
            }
            addBatchMeans(mean, std::move(limits), outcome);
            outcome.errorGradients.push_back(std::move(meanGap));
        }

        // No path shows what would happen if assets that move together came apart.
        Gradient unknownCorrelations(const ModelScheme& scheme, Real scale, Gradient result) {
            const auto adjoint = scheme.adjoint();
            for (Size a = 0; a < scheme.assets(); ++a)
                for (Size b = 0; b < a; ++b)
                    adjoint->addToCorrelation(a, b, unknownSensitivity * scale, result);
            return result;
        }

    }

    std::vector<Start> startsForGreeks(const CoupledPaths& paths, const Task& task) {
        constexpr Real deviationsInBump = 2.0;
        std::vector<Start> starts;
        if (hasGammaInFirstMove(paths.coarse(), paths.payoff()) &&
            hasGammaInFirstMove(paths.fine(), paths.payoff()))
            return starts;
        starts.resize(task.request.model->proxy().assets());
        for (Size d : paths.payoff().assets)
            starts[d].deviation =
                spotBumpOf(paths.payoff(), task.request.base, d) / deviationsInBump;
        return starts;
    }

    bool addPathwiseGreeks(const CoupledPaths& paths, const Task& task, Size blocks,
                           Outcome& outcome) {
        const SteppedPayoff& payoff = paths.payoff();
        const ModelScheme& fine = paths.fine().scheme();
        if (!fine.adjoint() ||
            payoff.program.inputs + payoff.program.instructions.size() > mostKeptRegisters)
            return false;
        const Program program = payoff.compiled(Assembler::Registers::Kept);
        const PayoffSmoothing smoothing = smoothingFromPilot(paths, program);
        const ByLevel<LevelPlan> plans{{paths.coarse(), payoff, smoothing, task.request.base, 1.0},
                                       {paths.fine(), payoff, smoothing, task.request.base, 0.5}};

        const Gradient zeros = outcome.adjoint.zeros();
        std::vector<ByLevel<Gradient>> batches(
            fine.steps() * fine.assets() > mostStepsForManyBatches ? fewBatches : copies);
        const Real work = costOfAdjoint * CoupledPaths::costOfBoth *
                          Real(copies * blocks * blockSize) * paths.workPerPoint();
        forEachTask(batches.size(), work, [&](Size batch) {
            batches[batch] = batchMeans(paths, plans, batch, batches.size(), blocks, zeros);
        });
        // The bias of a dead zone is of first order in its radius.
        const Real weight = paths.extrapolationWeight();
        addExtrapolated(batches, weight, plans.fine.hasDeadZone() ? 1.0 : weight, outcome);
        if (plans.fine.hasLockedFactors())
            outcome.errorGradients.push_back(unknownCorrelations(fine, task.growth().scale, zeros));
        return true;
    }

}
