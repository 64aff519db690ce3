#include <ql_mbinary/methods/paths/localintegral.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <ql/math/matrixutilities/symmetricschurdecomposition.hpp>

namespace QLMBinary::detail {

    // Derivatives along the paths, with each jump of the payoff spread over a short ramp.

    using QuantLib::Matrix;

    namespace {

        constexpr Size copies = QuasiRandomIntegral::firstCopies;
        constexpr std::uint64_t firstSeed = std::uint64_t(3) << 25U;
        // Of the deviation of what is compared, on the coarse scheme; the fine one takes half.
        constexpr Real rampShare = 0.12;
        // Of the deviation by the first date.
        constexpr Real spotShare = 0.15;

        bool isJump(const Instruction& op) {
            return op.code == Code::Exceeds && op.q == 0.0;
        }

        //! How the two sides of a comparison differ.
        struct Gap {
            Real sum = 0.0, squares = 0.0, count = 0.0, ties = 0.0;
        };

        std::vector<Gap> gapsOf(const LocalLevels& levels, const Program& kept) {
            std::vector<Gap> gaps(kept.instructions.size());
            PathEvaluator evaluator(kept, levels.program.discounts);
            LocalReadings readings(levels.program, levels.coarse);
            AlignedReals scratch;
            for (Size block = 0; kept.hasJumps && block < 8; ++block) {
                levels.draw(firstSeed - 1, block, scratch, readings, nullptr);
                readings.fill(levels.program.logSpots, evaluator.paths());
                evaluator.payoffs();
                for (Size n = 0; n < gaps.size(); ++n)
                    for (Size i = 0; isJump(kept.instructions[n]) && i < blockSize; ++i) {
                        const Real other =
                                       evaluator.paths()[kept.instructions[n].b * blockSize + i],
                                   gap = evaluator.paths()[kept.instructions[n].a * blockSize + i] -
                                         other;
                        gaps[n] = {gaps[n].sum + gap, gaps[n].squares + square(gap),
                                   gaps[n].count + 1.0,
                                   gaps[n].ties +
                                       (std::fabs(gap) <= 1e-13 * std::fabs(other) ? 1.0 : 0.0)};
                    }
            }
            return gaps;
        }

        Program withRamps(const Program& kept, const std::vector<Gap>& gaps, Real share) {
            // Many barriers in a row are felt on the scale of one step between them.
            share /= std::pow(1.0 + Real(std::count_if(kept.instructions.begin(),
                                                       kept.instructions.end(), isJump)),
                              0.25);
            Program result = kept;
            result.instructions.clear();
            for (Size n = 0; n < gaps.size(); ++n) {
                const Instruction& op = kept.instructions[n];
                const Real variance = isJump(op) ? gaps[n].squares / gaps[n].count -
                                                       square(gaps[n].sum / gaps[n].count)
                                                 : 0.0;
                if (!(variance > 1e-12 * gaps[n].squares / std::max(gaps[n].count, 1.0))) {
                    result.instructions.push_back(op);
                    continue;
                }
                // A tie must still count as a no, so its ramp lies to one side.
                const auto gap = Register(result.registers++), score = Register(result.registers++);
                const bool hasTies = gaps[n].ties > 0.0;
                result.instructions.insert(
                    result.instructions.end(),
                    {{Code::AddScaled, op.a, op.b, -1.0, 0.0, gap},
                     {Code::Affine, gap, gap, (hasTies ? 4.0 : 1.0) / (share * std::sqrt(variance)),
                      hasTies ? -4.5 : 0.0, score},
                     {Code::Cdf, score, score, 0.0, 0.0, op.result}});
            }
            return result;
        }

        //! Of the directions in which it moves; and whether those are all.
        std::pair<Matrix, bool> inverseOf(const Matrix& covariance) {
            const QuantLib::SymmetricSchurDecomposition spectrum(covariance);
            Matrix scaled = spectrum.eigenvectors();
            bool isRegular = true;
            for (Size j = 0; j < scaled.columns(); ++j) {
                const bool moves = spectrum.eigenvalues()[j] > 1e-7 * spectrum.eigenvalues()[0];
                isRegular = isRegular && moves;
                std::for_each(scaled.column_begin(j), scaled.column_end(j),
                              [&](Real& x) { x = moves ? x / spectrum.eigenvalues()[j] : 0.0; });
            }
            return {scaled * transpose(spectrum.eigenvectors()), isRegular};
        }

        //! One scheme, with the program that it is differentiated by.
        struct Level {
            Level(const LocalLevels& levels, const LocalScheme& scheme, Program ramped)
            : scheme(scheme), ramped(std::move(ramped)) {
                for (Size timeStep = 0; timeStep < scheme.timeSteps(); ++timeStep) {
                    const Matrix move = levels.moveOf(scheme, timeStep);
                    auto [inverse, isRegular] = inverseOf(move);
                    inverses.push_back(std::move(inverse));
                    startsFreely =
                        timeStep > 0 ? startsFreely : isRegular && levels.program.extremes() == 0;
                    const QuantLib::Array variances = move.diagonal();
                    isSingular =
                        isSingular ||
                        (!isRegular && *std::min_element(variances.begin(), variances.end()) > 0.0);
                }
            }

            const LocalScheme& scheme;
            Program ramped;
            std::vector<Matrix> inverses; //!< by time step
            bool startsFreely = false, isSingular = false;
        };

        // By Stein's identity, the slopes times the moves give the second derivatives.
        void addSlopes(const LocalProgram& program, const Level& level, const PathSlopes& slopes,
                       Real weight, Gradient& adjoint) {
            const LocalScheme& scheme = level.scheme;
            const Size assets = scheme.assets(), last = adjoint.steps() - 1;
            const auto second = [&](Size timeStep, Size a, Size b) {
                const auto half = [&](Size i, Size j) {
                    return 0.5 * weight *
                           dotProduct(&slopes.withMoves[(timeStep * assets + i) * assets],
                                      level.inverses[timeStep][j], assets);
                };
                return half(a, b) + half(b, a);
            };
            for (Size timeStep = 0; timeStep < scheme.timeSteps(); ++timeStep)
                for (Size a = 0; a < assets; ++a) {
                    const LocalScheme::Stretch& stretch = scheme.stretch(timeStep, a);
                    const std::vector<Real>&inDrift = slopes.inDrift[timeStep * assets + a],
                          &inNoise = slopes.inNoise[timeStep * assets + a];
                    std::vector<Real> points, drifts, curvatures;
                    for (Size i = 0; i < inDrift.size(); ++i) {
                        // Itô's correction for a volatility that is taken in the middle of the
                        // move.
                        const Real rise = (i + 1 < inDrift.size() ? inDrift[i + 1] : 0.0) -
                                          (i > 0 ? inDrift[i - 1] : 0.0),
                                   curvature = inNoise[i] + 0.25 * stretch.timeStep->variance() *
                                                                rise / stretch.level.spacing();
                        if (curvature == 0.0 && inDrift[i] == 0.0)
                            continue;
                        points.push_back(stretch.level.point(i));
                        drifts.push_back(weight * inDrift[i]);
                        curvatures.push_back(weight * curvature);
                    }
                    stretch.timeStep->addSensitivities(
                        points, drifts, curvatures,
                        program.walk.sensitivitiesOf(program.assets[a], adjoint.sensitivities));
                    for (Size b = 0; b < a; ++b)
                        program.walk.correlationSensitivityIn(program.assets[a], program.assets[b],
                                                              adjoint.sensitivities) +=
                            scheme.overlap(timeStep, a, b) * second(timeStep, a, b);
                }
            for (Size a = 0; a < assets; ++a) {
                const Size d = program.assets[a];
                adjoint.mean(last, d) += weight * slopes.inSpots[a];
                const auto [gearing, bend] =
                    scheme.stretch(0, a).timeStep->startSlopes(program.logSpots[a]);
                for (Size b = 0; level.startsFreely && b < assets; ++b)
                    adjoint.covariance(last, d, program.assets[b]) +=
                        0.5 *
                        (gearing *
                             scheme.stretch(0, b).timeStep->startSlopes(program.logSpots[b]).first *
                             second(0, a, b) +
                         (a == b ? weight * bend / gearing * slopes.inSpots[a] : 0.0));
            }
            for (Size p = 0; p < adjoint.payments(); ++p)
                adjoint.discount(p) += weight * slopes.inDiscounts[p];
        }

        //! The derivatives on both schemes, from the copies of one team.
        std::array<Gradient, 2> slopesOf(const LocalLevels& levels,
                                         const std::array<Level, 2>& both, Size team, Size teams,
                                         Size blocks, const Gradient& shape) {
            const LocalProgram& program = levels.program;
            const Size assets = program.assets.size(), last = shape.steps() - 1;
            std::array<Gradient, 2> result{shape, shape};
            std::array readings{LocalReadings(program, levels.coarse),
                                LocalReadings(program, levels.fine)};
            std::array evaluators{PathEvaluator(both[0].ramped, program.discounts),
                                  PathEvaluator(both[1].ramped, program.discounts)};
            std::array slopes{PathSlopes(levels.coarse, shape.payments()),
                              PathSlopes(levels.fine, shape.payments())},
                spare = slopes;
            const std::vector<Real> ones(blockSize, 1.0);
            const auto gather = [&](Size level, const std::vector<Real>& logSpots, PathSlopes& to) {
                readings[level].fill(logSpots, evaluators[level].paths());
                evaluators[level].payoffs();
                readings[level].gather(evaluators[level].derivatives(ones.data()), to);
            };
            const Real weight = Real(teams) / Real(copies * blocks * blockSize);
            const Size bumpedBlocks = std::max<Size>(blocks / (2 * assets), 1);
            AlignedReals scratch;
            for (Size n = 0; n < copies / teams * blocks; ++n) {
                levels.draw(firstSeed + team + n / blocks * teams, n % blocks, scratch, readings[0],
                            &readings[1]);
                for (Size level = 0; level < 2; ++level) {
                    gather(level, program.logSpots, slopes[level]);
                    // Where the first move gives no second derivative, each spot is moved both
                    // ways.
                    for (Size a = 0;
                         !both[level].startsFreely && n % blocks < bumpedBlocks && a < assets; ++a)
                        for (Real side : {-1.0, 1.0}) {
                            const Diffusion& asset = program.walk.asset(program.assets[a]);
                            const Real step =
                                side * spotShare / Real(level + 1) *
                                std::sqrt(std::max(
                                    valueAt(asset.variances,
                                            program.walk.position(program.selection.steps[0])),
                                    0.1 * asset.variances.back()));
                            std::vector<Real> moved = program.logSpots;
                            moved[a] += step;
                            spare[level].inSpots.assign(assets, 0.0);
                            gather(level, moved, spare[level]);
                            for (Size b = 0; b < assets; ++b)
                                result[level].covariance(last, program.assets[a],
                                                         program.assets[b]) +=
                                    0.25 * weight * Real(blocks) / Real(bumpedBlocks) *
                                    spare[level].inSpots[b] / step;
                        }
                }
            }
            for (Size level = 0; level < 2; ++level)
                addSlopes(program, both[level], slopes[level], weight, result[level]);
            return result;
        }

    }

    bool differentiate(const LocalLevels& levels, Size blocks, Real scale, Outcome& outcome) {
        const LocalProgram& program = levels.program;
        if (program.program.inputs + program.program.instructions.size() > mostKeptRegisters)
            return false;
        const Program kept = program.compiled(Assembler::Registers::Kept);
        const std::vector<Gap> gaps = gapsOf(levels, kept);
        const std::array<Level, 2> both{
            Level(levels, levels.coarse, withRamps(kept, gaps, rampShare)),
            Level(levels, levels.fine, withRamps(kept, gaps, 0.5 * rampShare))};

        // Each team's slopes are turned into sensitivities, so a long scheme has few, and a wider
        // margin.
        const bool isLong = levels.fine.timeSteps() * levels.fine.assets() > 400;
        const Size teams = isLong ? 4 : copies;
        Gradient shape = outcome.adjoint.zeros();
        shape.sensitivities = program.walk.zeroSensitivities();
        std::vector<std::array<Gradient, 2>> found(teams);
        forEachTask(
            teams,
            6.0 * Real(copies * blocks * blockSize) *
                LocalLevels::workPerPoint(program, levels.coarse.timeSteps()),
            [&](Size team) { found[team] = slopesOf(levels, both, team, teams, blocks, shape); });

        Gradient mean = shape, bias = shape;
        for (auto& [coarse, fine] : found) {
            coarse.add(fine, -1.0);
            fine.add(coarse, -1.0 / 3.0);
            bias.add(coarse, 1.0 / Real(teams));
            mean.add(fine, 1.0 / Real(teams));
        }
        outcome.adjoint.add(mean, 1.0);
        const Real margin = (isLong ? 2.0 : 1.0) * QuasiRandomIntegral::standardErrors /
                            std::sqrt(Real(teams * (teams - 1)));
        for (auto& [coarse, fine] : found) {
            fine.add(mean, -1.0);
            fine.add(fine, margin - 1.0);
            outcome.errorGradients.push_back(std::move(fine));
        }
        outcome.errorGradients.push_back(std::move(bias));
        if (both[1].isSingular) {
            // No path shows what would happen if proxies came apart.
            for (Size a : program.assets)
                for (Size b : program.assets)
                    program.walk.correlationSensitivityIn(a, b, shape.sensitivities) =
                        a == b ? 0.0 : 100.0 * scale;
            outcome.errorGradients.push_back(std::move(shape));
        }
        return true;
    }

}
