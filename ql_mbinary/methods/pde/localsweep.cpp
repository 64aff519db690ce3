#include <ql_mbinary/methods/pde/localsweep.hpp>
#include <ql_mbinary/methods/pde/timestepping.hpp>
#include <ql_mbinary/methods/pde/projection.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <deque>

namespace QLMBinary::detail {

    namespace {

        constexpr Size lastRung = 24;
        // Beyond this many numbers, a move's stages are worked out again for the derivatives.
        constexpr Size keptStages = 8000000;
        // Of the terms, on the first rung that is measured. All the rungs before may be near by
        // luck.
        constexpr Real usualError = 2e-8;

        //! The weights that read a value and its first two derivatives at a point.
        struct Probe {
            Size first;
            std::array<Elements::Values, 3> weights;
        };

        // On an edge, each side has half a say.
        SmallVector<Probe, 2> readingsAt(const Elements& elements, Real x) {
            const NodalRule<Elements::points>& rule = lobattoRule();
            const Size last = elements.elementOf(x),
                       first = last > 0 && x == elements.edges[last] ? last - 1 : last;
            SmallVector<Probe, 2> readings;
            for (Size e = first; e <= last; ++e) {
                Probe& own = readings.emplace_back(Probe{
                    Elements::degree * e, {rule.at((x - elements.edges[e]) / elements.width(e))}});
                for (Real& weight : own.weights[0])
                    weight /= Real(last + 1 - first);
                for (Size order = 1; order < own.weights.size(); ++order)
                    for (Size i = 0; i < Elements::points; ++i)
                        for (Size j = 0; j < Elements::points; ++j)
                            own.weights[order][j] +=
                                own.weights[order - 1][i] * rule.slopes[i][j] / elements.width(e);
            }
            return readings;
        }

        // A larger dividend is a lower price before it.
        void addDividendSensitivity(const Diffusion& asset, Size index, const Elements& elements,
                                    const std::vector<Real>& values,
                                    const std::vector<Real>& gradient, Real* sensitivities) {
            std::vector<Real> slopes(elements.size());
            for (Size first = 0; first < values.size(); first += slopes.size()) {
                elements.slopesOf(&values[first], slopes.data());
                for (Size i = 0; i < slopes.size(); ++i) {
                    const Real mass = gradient[first + i] * slopes[i] /
                                      (1.0 - asset.dividends[index].fraction),
                               price = std::exp(elements.nodes[i]);
                    sensitivities[asset.sensitivityLayout().cash + index] -=
                        price > 1e-5 * asset.spot ? mass / price : 0.0;
                    sensitivities[asset.sensitivityLayout().fraction + index] -= mass;
                }
            }
        }

    }

    Figure sweepElements(const Mesh& mesh, Size rung, const Request& request,
                         const GaussianWalk& discounts, std::vector<Decision>* decisions) {
        const bool wantsGreeks = request.greeks == Request::Greeks::Wanted;
        const Elements elements = mesh.elementsOn(rung);
        const Size stops = mesh.stops.size(), driver = mesh.chain.drivers[0];
        TimeStepping diffusion(mesh, elements, discounts, rung);

        struct Kept {
            Projection projection;
            std::vector<Real> values;
            TimeStepping::Tape tape;
        };
        std::deque<Kept> kept;
        std::vector<Real> values;
        for (Size s = stops, taped = 0; s-- > 0;) {
            checkpoint();
            Projection projection(mesh, s, elements, discounts);
            values = projection.back(values);
            if (decisions != nullptr)
                projection.addDecisions(*decisions);
            if (wantsGreeks)
                kept.push_front({std::move(projection), values, {}});
            diffusion.back(s, values,
                           wantsGreeks && taped < keptStages ? &kept.front().tape : nullptr);
            taped += wantsGreeks ? kept.front().tape.size() : 0;
        }

        std::array<Real, 3> sums{};
        std::vector<Real> gradient(values.size(), 0.0);
        for (const Probe& reading :
             readingsAt(elements, std::log(mesh.asset.spot) + request.spotShift(driver)))
            for (Size first = reading.first; first < values.size(); first += elements.size()) {
                for (Size order = 0; order < sums.size(); ++order)
                    sums[order] +=
                        Lagrange<Elements::points>::dot(reading.weights[order], &values[first]);
                for (Size j = 0; j < Elements::points; ++j)
                    gradient[first + j] += reading.weights[0][j];
            }
        if (!wantsGreeks)
            return {sums[0], {}};

        Figure figure{sums[0], discounts.zeros()};
        figure.adjoint.mean(discounts.steps() - 1, driver) = sums[1];
        figure.adjoint.covariance(discounts.steps() - 1, driver, driver) = 0.5 * sums[2];
        figure.adjoint.sensitivities = request.diffusions()->zeroSensitivities();
        Real* sensitivities =
            request.diffusions()->sensitivitiesOf(driver, figure.adjoint.sensitivities);
        for (Size s = 0; s < stops; ++s, kept.pop_front()) {
            Kept& own = kept.front();
            if (own.tape.empty())
                diffusion.back(s, values = own.values, &own.tape);
            diffusion.forth(s, gradient, own.tape, sensitivities, figure.adjoint);
            if (const auto dividend = mesh.stops[s].dividend)
                addDividendSensitivity(mesh.asset, *dividend, elements, own.values, gradient,
                                       sensitivities);
            gradient = own.projection.forth(gradient, figure.adjoint);
        }
        diffusion.finish(sensitivities);
        return figure;
    }

    Real Rungs::workOf(Size rung) const {
        return mesh_.bytesOn(rung) <= mostBytes ? 2.0 * mesh_.workOn(rung) : infinity;
    }

    Size Rungs::rungFor(Real aim, Real mostWork) const {
        Size rung = coarserRungs();
        for (Real error = usualError * scale_;
             error > aim && rung < 12 && workOf(rung + 1) <= mostWork; error /= 5.0)
            ++rung;
        return rung;
    }

    Measured Rungs::climb(Size& rung, Real aim, Real mostWork) const {
        std::vector<Figure> figures;
        const bool measures =
            request_.replay == nullptr || request_.greeks == Request::Greeks::Wanted;
        Real spent = workOf(rung), before = infinity;
        // Greeks that come with the first price are a drop-in's, and nothing asks for their errors.
        Request coarser = request_;
        coarser.greeks = request_.replay != nullptr ? request_.greeks : Request::Greeks::NotWanted;
        for (Size r = rung - (measures ? coarserRungs() : 0); r < rung; ++r)
            figures.push_back(sweepElements(mesh_, r, coarser, discounts_));
        for (;; ++rung) {
            figures.push_back(sweepElements(mesh_, rung, request_, discounts_));
            Measured result{figures.back(),
                            {},
                            measures ? 0.4 * usualError * scale_ *
                                           std::pow(0.2, Real(rung - coarserRungs()))
                                     : 0.0,
                            2e-13 * scale_ * Real(rung + 1)};
            // One rung may be near the next by luck, so those before it count too.
            const std::array<Real, 3> cautions =
                mesh_.isErratic ? std::array{2.0, 1.0, 0.4} : std::array{1.0, 0.15, 0.0};
            for (Size back = 1; measures && back <= coarserRungs(); ++back)
                result.errorGradients.push_back(
                    figures.back().less(figures[figures.size() - 1 - back], cautions[back - 1]));
            // Derivatives at a point settle less steadily than the value.
            for (Figure& errorGradient : result.errorGradients)
                errorGradient.adjoint.add(errorGradient.adjoint, 1.5);
            spent += mesh_.workOn(rung + 1);
            const bool isStuck = result.error() < 1e-10 * scale_ && result.error() > before;
            if (request_.replay != nullptr ||
                result.error() <= std::max(aim, 2.0 * result.rounding) || isStuck ||
                rung == lastRung || spent > mostWork || std::isinf(workOf(rung + 1)))
                return result;
            before = result.error();
        }
    }

}
