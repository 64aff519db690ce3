#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/integration/sdirk.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/fokkerplanck.hpp>
#include <cmath>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        using Chain = FokkerPlanck::Chain;

        // Where the two meshes' scores differ by more, the coarse one does not resolve the tail.
        constexpr Real mostScoreGap = 0.5;

        //! The growth within a step, as a parabola in the clock that has the true ends and mean.
        /*! A clock that rests at weekends makes the true one jagged, which stages cannot sample. */
        class SmoothedGrowth {
          public:
            SmoothedGrowth(const Diffusion& asset, Position from, Position to)
            : first_(valueAt(asset.growth, from)), last_(valueAt(asset.growth, to)) {
                Real sum = 0.0, elapsed = 0.0;
                forEachDay(from, to, [&](Size, Position start, Position end) {
                    const Time own = valueAt(asset.clock, end) - valueAt(asset.clock, start);
                    sum += own * valueAt(asset.growth, 0.5 * (start + end));
                    elapsed += own;
                });
                bulge_ = elapsed > 0.0 ? sum / elapsed - 0.5 * (first_ + last_) : 0.0;
            }

            Real at(Real share) const {
                return first_ + share * (last_ - first_ + 6.0 * (1.0 - share) * bulge_);
            }

          private:
            Real first_, last_, bulge_;
        };

        //! By cell, the integral of one over the variance, by Gauss's two points on each smooth
        //! piece.
        /*! With that harmonic mean a path spends the right time in a cell, whatever jumps lie in
         * it. */
        void integrateInverseVariance(const VarianceTable& table, Size panel, Time clock,
                                      Real growth, const std::vector<Real>& edges,
                                      std::vector<Real>& integrals) {
            const Real inset = gaussLegendre(2).nodes[0];
            const std::vector<Real>& breaks = table.panels[panel].edges;
            std::vector<Real> ends(edges.size() + breaks.size()), shifted = breaks;
            for (Real& x : shifted)
                x = std::clamp(x - growth, edges.front(), edges.back());
            std::merge(edges.begin(), edges.end(), shifted.begin(), shifted.end(), ends.begin());
            std::vector<Real> points(2 * (ends.size() - 1));
            for (Size i = 0; i + 1 < ends.size(); ++i) {
                points[2 * i] = ends[i] + inset * (ends[i + 1] - ends[i]);
                points[2 * i + 1] = ends[i + 1] - inset * (ends[i + 1] - ends[i]);
            }
            AlignedReals inverses(padded(points.size()));
            VarianceTable::Slice(table, panel, clock)
                .logVariancesAt(points, growth, inverses.data());
            for (Real& x : inverses)
                x = -x;
            applyExponential(inverses.data(), inverses.size());
            for (Size cell = 0, i = 0; cell < integrals.size(); ++cell) {
                Real sum = 0.0;
                for (; ends[i] < edges[cell + 1]; ++i)
                    sum += (ends[i + 1] - ends[i]) * (inverses[2 * i] + inverses[2 * i + 1]);
                integrals[cell] = 0.5 * sum;
            }
        }

        //! The stages of one time step on one mesh.
        class SdirkStages {
          public:
            //! With the clock's time and the quanto's drift of the whole step.
            SdirkStages(const Chain& chain, std::vector<Real>& masses, Time elapsed, Real quanto)
            : chain_(chain), masses_(masses), size_(masses.size()),
              elapsed_(sdirk::diagonal * elapsed), quanto_(sdirk::diagonal * quanto), down_(size_),
              up_(size_), stage_(size_), gains_(sdirk::stages * size_) {}

            //! The last stage ends the step.
            void solve(Size stage, const std::vector<Real>& inverseVarianceIntegrals) {
                setRates(inverseVarianceIntegrals);
                Real* gain = &gains_[stage * size_];
                std::copy(masses_.begin(), masses_.end(), gain);
                for (Size earlier = 0; earlier < stage; ++earlier)
                    for (Size i = 0; i < size_; ++i)
                        gain[i] += sdirk::earlier[stage][earlier] * gains_[earlier * size_ + i];
                solveImplicitly(gain);
                std::transform(stage_.begin(), stage_.end(), gain, gain, std::minus<>());
                if (stage + 1 == sdirk::stages)
                    masses_.swap(stage_);
            }

            Real embeddedError() const {
                // The rule's weights less the embedded one's, over the diagonal.
                constexpr std::array<Real, sdirk::stages> weights{-0.75, -3.375, 3.125, 0.0, 1.0};
                Real below = 0.0, largest = 0.0;
                for (Size i = 0; i < size_; ++i) {
                    for (Size stage = 0; stage < sdirk::stages; ++stage)
                        below += weights[stage] * gains_[stage * size_ + i];
                    largest = std::max(largest, std::fabs(below));
                }
                return largest;
            }

          private:
            void setRates(const std::vector<Real>& integrals) {
                const auto varianceIn = [&](Size i) {
                    return (chain_.edges[i + 1] - chain_.edges[i]) / integrals[i];
                };
                for (Size i = 0; i < size_; ++i) {
                    const Real variance = elapsed_ * varianceIn(i);
                    down_[i] = variance * chain_.downByVariance[i];
                    up_[i] = variance * chain_.upByVariance[i];
                }
                for (Size i = 0; quanto_ != 0.0 && i < size_; ++i) {
                    const Real drift = -quanto_ * std::sqrt(varianceIn(i));
                    down_[i] = std::max(down_[i] + drift * chain_.downByDrift[i], 0.0);
                    up_[i] = std::max(up_[i] + drift * chain_.upByDrift[i], 0.0);
                }
            }

            // The masses that the jumps would take back to a start, by Thomas's algorithm. Each
            // column adds up to one, so a pivot needs no subtraction. The rates down are
            // overwritten.
            void solveImplicitly(const Real* start) {
                Real kept = 1.0, unit = 1.0; // a pivot less its rate up, and its inverse
                stage_[0] = start[0];
                for (Size i = 1; i < size_; ++i) {
                    down_[i] *= unit;
                    kept = 1.0 + down_[i] * kept;
                    unit = 1.0 / (kept + up_[i]);
                    stage_[i] = (start[i] + up_[i - 1] * stage_[i - 1]) * unit;
                }
                for (Size i = size_ - 1; i > 0; --i)
                    stage_[i - 1] += down_[i] * stage_[i];
            }

            const Chain& chain_;
            std::vector<Real>& masses_;
            Size size_;
            Real elapsed_, quanto_;
            std::vector<Real> down_, up_, stage_, gains_;
        };

        // The outermost cells take the tails.
        std::vector<Real> massesBetween(const std::vector<Real>& scores) {
            const Size cells = scores.size() - 1;
            AlignedReals tails(padded(scores.size()), 0.0);
            std::transform(scores.begin(), scores.end(), tails.begin(),
                           [](Real s) { return -std::min(std::fabs(s), normalRange); });
            applyNormalCdf(tails.data(), tails.size());
            tails[0] = tails[cells] = 0.0;
            const auto isUpper = [&](Size i) { return i == cells || (i > 0 && scores[i] > 0.0); };
            std::vector<Real> masses(cells);
            for (Size i = 0; i < cells; ++i)
                masses[i] = isUpper(i)       ? tails[i] - tails[i + 1]
                            : isUpper(i + 1) ? 1.0 - tails[i] - tails[i + 1]
                                             : tails[i + 1] - tails[i];
            return masses;
        }

        std::vector<Real> scoresAtEdges(const std::vector<Real>& masses) {
            std::vector<Real> below(masses.size() + 1, 0.0), above(masses.size() + 1, 0.0);
            std::partial_sum(masses.begin(), masses.end(), below.begin() + 1);
            std::partial_sum(masses.rbegin(), masses.rend(), above.rbegin() + 1);
            return normalScores(below, above);
        }

    }

    FokkerPlanck::Chain::Chain(const SinhMesh& mesh)
    : downByVariance(mesh.cells), upByVariance(mesh.cells), downByDrift(mesh.cells),
      upByDrift(mesh.cells) {
        for (Size i = 0; i <= mesh.cells; ++i)
            edges.push_back(mesh.edge(Real(i)));
        // The jumps between the cells' middles, over the price.
        Real middle = mesh.edge(1.5), rise = std::expm1(middle - mesh.edge(0.5));
        for (Size i = 1; i + 1 < mesh.cells; ++i) {
            const Real fall = rise / (1.0 + rise),
                       before = std::exchange(middle, mesh.edge(Real(i) + 1.5));
            rise = std::expm1(middle - before);
            downByVariance[i] = 1.0 / (fall * (fall + rise));
            upByVariance[i] = 1.0 / (rise * (fall + rise));
            downByDrift[i] = -rise * downByVariance[i];
            upByDrift[i] = fall * upByVariance[i];
        }
    }

    FokkerPlanck::FokkerPlanck(const Diffusion& asset, const SinhMesh& mesh)
    : asset_(&asset), centre_(mesh.below), coarse_(mesh), fine_(mesh.halved()) {}

    FokkerPlanck::Masses FokkerPlanck::massesAt(Position p,
                                                const std::function<Real(Real)>& scoreOf) const {
        std::vector<Real> fine, coarse;
        for (Size i = 0; i < fine_.edges.size(); ++i) {
            fine.push_back(scoreOf(fine_.edges[i] + valueAt(asset_->growth, p)));
            if (i % 2 == 0)
                coarse.push_back(fine.back());
        }
        return {massesBetween(coarse), massesBetween(fine)};
    }

    MarginalLaw FokkerPlanck::lawAt(Position p, const Masses& masses) const {
        const std::vector<Real> coarse = scoresAtEdges(masses.coarse),
                                fine = scoresAtEdges(masses.fine);
        std::vector<Real> logPrices, scores;
        for (Size i = 1; i < masses.coarse.size(); ++i) {
            const Real gap = fine[2 * i] - coarse[i];
            logPrices.push_back(coarse_.edges[i] + valueAt(asset_->growth, p));
            scores.push_back(std::fabs(gap) < mostScoreGap ? fine[2 * i] + gap / 3.0 : infinity);
        }
        return {logPrices, scores, centre_ - 1};
    }

    Real FokkerPlanck::advance(Position from, Position to, Masses& masses) const {
        const Diffusion& asset = *asset_;
        const Time start = valueAt(asset.clock, from), elapsed = valueAt(asset.clock, to) - start;
        if (!(elapsed > 0.0))
            return 0.0;
        const Real quanto = valueAt(asset.quanto, to) - valueAt(asset.quanto, from);
        const SmoothedGrowth growth(asset, from, to);
        SdirkStages coarse(coarse_, masses.coarse, elapsed, quanto),
            fine(fine_, masses.fine, elapsed, quanto);
        std::vector<Real> inFine(masses.fine.size()), inCoarse(masses.coarse.size());
        std::transform(fine_.edges.begin() + 1, fine_.edges.end(), fine_.edges.begin(),
                       inFine.begin(), std::minus<>());
        for (Size stage = 0; stage < sdirk::stages; ++stage) {
            if (const VarianceTable* table = asset.table.get())
                integrateInverseVariance(*table,
                                         table->isSteady ? table->panels.size() - 1
                                                         : table->panelAt(start + 0.5 * elapsed),
                                         start + sdirk::elapsed[stage] * elapsed,
                                         growth.at(sdirk::elapsed[stage]), fine_.edges, inFine);
            for (Size i = 0; i < inCoarse.size(); ++i)
                inCoarse[i] = inFine[2 * i] + inFine[2 * i + 1];
            coarse.solve(stage, inCoarse);
            fine.solve(stage, inFine);
        }
        return coarse.embeddedError();
    }

}
