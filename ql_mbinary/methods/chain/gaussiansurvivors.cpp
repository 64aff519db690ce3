#include <ql_mbinary/math/integration/corridor.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/chain/survivors.hpp>
#include <cmath>
#include <numeric>
#include <optional>

namespace QLMBinary::detail {

    namespace {

        // A panel is about so many deviations of the shorter move wide, which counts as at least
        // this share of the longer. Widths come so many to an octave, since equal ones make the
        // convolutions cheap.
        constexpr Real panelDeviations = 4.5, leastMoveShare = 0.01, widthsPerOctave = 4.0;

        class GaussianSurvivors final : public Survivors {
          public:
            GaussianSurvivors(const GaussianWalk& walk, Size driver)
            : walk_(&walk), driver_(driver) {}

            std::unique_ptr<Survivors> copy() const override {
                return std::make_unique<GaussianSurvivors>(*this);
            }

            Real aimAt(Instant at) override {
                const Real deviation = deviationOf(isPending_ ? aim_ : at_, at);
                if (isPending_)
                    settle(deviation);
                aim_ = at;
                return deviationOf(at_, aim_);
            }

            void project(const Interval&, const Interval& levels) override {
                levels_ = levels;
                monitored_ = Monitored::OnTheDate;
                isPending_ = true;
            }

            void absorb(const Interval& levels, Instant since) override {
                project(levels, levels);
                monitored_ = Monitored::Throughout;
                since_ = since;
            }

            void startAt(Instant at, const Interval& levels) override {
                if (levels.isWhole())
                    return;
                if (deviationOf(isPending_ ? aim_ : at_, at) > 0.0) {
                    aimAt(at);
                    project(levels, levels);
                } else if (isPending_ && monitored_ == Monitored::OnTheDate) {
                    levels_ = {std::max(levels_.lower, levels.lower),
                               std::min(levels_.upper, levels.upper)};
                }
            }

            Real mass() override { return std::accumulate(mass_.begin(), mass_.end(), 0.0); }

            Real finalMass() const override {
                GaussianSurvivors counted = *this;
                counted.aimAt(Instant(walk_->steps() - 1));
                return counted.mass();
            }

            std::pair<Exits, Real> exits(Real barrier, Size side, Real depth) override {
                const Real spot = 0.0;
                return exitsOf(at_ == origin ? &spot : grid_.nodes().data(), mass_,
                               deviationOf(at_, aim_), barrier - meanAt(*walk_, aim_, driver_),
                               side, depth);
            }

            Real driftAt(Real, Instant since) const override {
                const Real variance = square(deviationOf(since, aim_));
                return variance > 0.0
                           ? (meanAt(*walk_, aim_, driver_) - meanAt(*walk_, since, driver_)) /
                                 variance
                           : 0.0;
            }

          private:
            Real node(Size i) const { return at_ == origin ? 0.0 : grid_.nodes()[i]; }
            Real deviationOf(Instant from, Instant to) const {
                return std::sqrt(std::max(covarianceAt(*walk_, to, driver_, driver_) -
                                              covarianceAt(*walk_, from, driver_, driver_),
                                          0.0));
            }

            // The nodes after a barrier must also suit the move that follows it.
            void settle(Real nextDeviation) {
                const Real s = deviationOf(at_, aim_), mean = meanAt(*walk_, aim_, driver_),
                           reach = range * deviationOf(origin, aim_);
                const Real shorter =
                    nextDeviation > 0.0 ? std::clamp(nextDeviation, leastMoveShare * s, s) : s;
                const Real width =
                    std::exp2(std::floor(widthsPerOctave * std::log2(panelDeviations * shorter)) /
                              widthsPerOctave);
                std::optional<Corridor> corridor;
                SmallVector<Real> breaks{levels_.lower - mean, levels_.upper - mean};
                if (monitored_ == Monitored::Throughout) {
                    corridor.emplace(
                        levels_.lower, levels_.upper,
                        Corridor::Move{meanAt(*walk_, since_, driver_), mean, square(s)},
                        Corridor::Walls::Absorb);
                    breaks = corridor->breaksAfter();
                    for (Size i = 0; i < mass_.size(); ++i)
                        mass_[i] *= corridor->admits(node(i)) ? 1.0 : 0.0;
                }
                keepDistinct(breaks);
                PanelGrid grid;
                grid.tile(std::max(-reach, levels_.lower - mean),
                          std::min(reach, levels_.upper - mean), breaks, width);
                std::vector<Real> density(grid.size());
                if (at_ != origin)
                    convolution_->apply(grid_, mass_.data(), grid, density.data(), {s, range * s});
                for (Size j = 0; at_ == origin && j < grid.size(); ++j)
                    density[j] = mass_[0] * normalDensity(grid.nodes()[j] / s) / s;
                for (Size i = 0; corridor && i < mass_.size(); ++i)
                    if (mass_[i] != 0.0)
                        corridor->spread(node(i), mass_[i], grid, density.data());
                for (Size j = 0; j < grid.size(); ++j)
                    density[j] *= grid.weights()[j];
                grid_ = std::move(grid);
                mass_ = std::move(density);
                at_ = aim_;
                isPending_ = false;
            }

            const GaussianWalk* walk_;
            Size driver_;
            Instant at_ = origin, aim_ = origin, since_ = origin;
            std::shared_ptr<Convolution> convolution_ =
                std::make_shared<Convolution>(); // copies share what it keeps
            PanelGrid grid_;
            std::vector<Real> mass_{1.0};
            Interval levels_;
            Monitored monitored_ = Monitored::OnTheDate;
            bool isPending_ = false;
        };

    }

    std::pair<Survivors::Exits, Real> Survivors::exitsOf(const Real* nodes,
                                                         const std::vector<Real>& masses,
                                                         Real deviation, Real wall, Size side,
                                                         Real depth) {
        Exits sum;
        Real density = 0.0;
        for (Size i = 0; i < masses.size(); ++i) {
            const Real centre = inward[side] * (nodes[i] - wall), z = (depth - centre) / deviation;
            if (z < -range)
                continue;
            const Real chance = masses[i] * normalCdf(z), edge = masses[i] * normalDensity(z);
            sum.mass += chance;
            sum.first += centre * chance - deviation * edge;
            sum.second +=
                (square(centre) + square(deviation)) * chance - deviation * (centre + depth) * edge;
            density += edge / deviation;
        }
        return {sum, density};
    }

    std::unique_ptr<Survivors> gaussianSurvivors(const GaussianWalk& walk, Size driver) {
        return std::make_unique<GaussianSurvivors>(walk, driver);
    }

}
