#include <ql_mbinary/models/stochasticvolatility/leverage.hpp>
#include <ql_mbinary/models/stochasticvolatility/splitstep.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <numeric>

namespace QLMBinary::detail {

    // A change of the density moves E[v | price], and so the leverage from then on. What that is
    // worth solves the backward equation, with a source on each slice.

    // A higher start is the same fit moved up, under local variances and cash dividends that have
    // moved down. Unlike a slope of the solution at the start, that reads no noise.

    namespace {

        Real slopeOfShift(const Elements& mesh, const std::vector<Real>& function,
                          const Real* masses) {
            std::vector<Real> slopes(mesh.size());
            mesh.slopesOf(function.data(), slopes.data());
            return dotProduct(slopes.data(), masses, slopes.size());
        }

    }

    void Leverage::Adjoint::add(Position from, Position to, const std::vector<Real>& logPrices,
                                const std::vector<Real>& masses, Size known) {
        if (!leverage_.grid_)
            return;
        leverage_.table_.addSlopes(from, to, logPrices, masses, known, slopes_.data());
        const std::vector<Real>& pace = leverage_.grid_->pace;
        const Position first = leverage_.table_.slices()[0].at;
        if (const Real length = valueAt(pace, to) - valueAt(pace, from);
            from < first && length > 0.0)
            inFirstMean_ += std::accumulate(masses.begin(), masses.end(), 0.0) *
                            (valueAt(pace, std::min(to, first)) - valueAt(pace, from)) / length;
    }

    void Leverage::Adjoint::addSource(Size slice, const VarianceAxis& axis,
                                      AlignedReals& values) const {
        const Density& own = leverage_.densities_[slice];
        const Real* first = &slopes_[leverage_.table_.firstOf(slice)];
        const std::vector<Real> slopes =
            own.smoother.slopesInData({first, first + own.masses.size()});
        for (Size i = 0; i < slopes.size(); ++i)
            for (Size j = 0; own.masses[i] > 0.0 && own.moments[i] > 0.0 && j < axis.size(); ++j)
                values[i * axis.size() + j] +=
                    slopes[i] * (1.0 / own.masses[i] - axis.nodes[j] / own.moments[i]);
    }

    void Leverage::Adjoint::addStart(const AlignedReals& values, Real* sensitivities) const {
        const Diffusion& asset = leverage_.asset_;
        const FitGrid::Segment& first = leverage_.grid_->segments[0];
        const Elements& mesh = *first.mesh;
        const Real x = std::log(asset.spot) + asset.fitShift, v0 = asset.stochastic->heston.v0;
        const Size e = mesh.elementOf(x), width = first.axis.size();
        const std::vector<Real> slopeWeights = first.axis.slopeWeightsAt(v0);
        Elements::Values inVariance;
        for (Size n = 0; n < inVariance.size(); ++n)
            inVariance[n] =
                dotProduct(&values[(Elements::degree * e + n) * width], slopeWeights.data(), width);
        const Real share = (x - mesh.edges[e]) / mesh.width(e);
        sensitivities += asset.sensitivityLayout().stochastic;
        sensitivities[Diffusion::V0] +=
            lobattoRule().valueAt(share, inVariance.data()) -
            inFirstMean_ / leverage_.meanOver(0.0, leverage_.table_.slices()[0].at);
    }

    void Leverage::Adjoint::finish(Real* sensitivities) {
        if (!leverage_.grid_)
            return;
        const Diffusion& asset = leverage_.asset_;
        const std::vector<FitGrid::Segment>& segments = leverage_.grid_->segments;
        Size slice = leverage_.densities_.size(), taken = leverage_.masses_.size();
        AlignedReals values(leverage_.masses_.back().size(), 0.0);
        Real inFirstLength = 0.0,
             &inStart = sensitivities[asset.sensitivityLayout().stochastic + Diffusion::FitStart];
        for (Size k = 0; k < slice; ++k) {
            const ConditionalVariance::Slice& own = leverage_.table_.slices()[k];
            inStart +=
                slopeOfShift(*own.mesh, own.logRatios, &slopes_[leverage_.table_.firstOf(k)]);
        }
        for (Size s = segments.size(); s-- > 0;) {
            const FitGrid::Segment& own = segments[s];
            SplitStep step(asset, *own.mesh, own.axis, SplitStep::Measure::OfAsset);
            for (Size k = own.ends.size(); k-- > 0;) {
                checkpoint();
                if (hasSlice(s, k, own))
                    addSource(--slice, own.axis, values);
                if (k == 0)
                    break;
                const Position from = own.ends[k - 1], to = own.ends[k];
                AlignedReals masses = leverage_.masses_[--taken];
                SplitStep::Slopes slopes;
                step.moveTo(from, to, leverage_.leverages_[taken]);
                step.differentiate(step.whole(), values.data(), masses.data(), slopes);
                step.addSensitivities(slopes, sensitivities);
                const PeriodVariance local(asset, from, to);
                local.addSensitivities(own.mesh->nodes, slopes.logLeverages, sensitivities);
                std::vector<Real> logLocals = local.at(own.mesh->nodes);
                for (Real& variance : logLocals)
                    variance = std::log(variance + square(epsilon));
                inStart += slopeOfShift(*own.mesh, logLocals, slopes.logLeverages.data());
                add(from, to, own.mesh->nodes, slopes.logLeverages, slice);
                inFirstLength += slice == 0 ? slopes.length : 0.0;
            }
            if (own.dividend != nullptr) {
                const auto index = Size(own.dividend - asset.dividends.data());
                const Real &inCash = sensitivities[asset.sensitivityLayout().cash + index],
                           before = inCash;
                step.addDividendSensitivities(index, SplitStep::Side::After, values.data(),
                                              leverage_.masses_[taken].data(), sensitivities);
                inStart -= own.dividend->cash * (inCash - before);
            }
            if (s > 0)
                values = own.valuesOn(segments[s - 1], values);
        }
        addStart(values, sensitivities);
        if (const Time first = valueAt(asset.times, leverage_.table_.slices()[0].at); first > 0.0)
            sensitivities[asset.sensitivityLayout().stochastic + Diffusion::RunOff] +=
                inFirstLength / first;
    }

}
