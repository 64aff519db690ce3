#include <ql_mbinary/methods/pde/solver.hpp>
#include <ql_mbinary/math/integration/sdirk.hpp>
#include <ql_mbinary/methods/pde/projection.hpp>
#include <ql_mbinary/methods/pde/timestepping.hpp>
#include <ql_mbinary/methods/pde/variancesweep.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <deque>

namespace QLMBinary::detail {

    namespace {

        // Beyond this many numbers, a move's stages are worked out again for the derivatives.
        constexpr Size keptStages = 8000000;
        // The work on one element, as timed: to read a panel of the volatility, for each of its
        // steps; to factor a step; to step a state; and at a stop, and for each of its transitions.
        constexpr Real workToRead = 4.44e-6, workToFactor = 3e-6, workToStep = 4e-7,
                       workAtStop = 5e-7, workPerTransition = 3e-8;
        // And to read and factor a panel of a spline, whatever its steps.
        constexpr Real workOnSpline = 2e-6;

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
                        price > leastPayingPrice * asset.spot ? mass / price : 0.0;
                    sensitivities[asset.sensitivityLayout().fraction + index] -= mass;
                }
            }
        }

        //! One level of one problem.
        class BackwardSweep {
          public:
            BackwardSweep(const PdeProblem& problem, Elements elements, Size level,
                          const GaussianWalk& discounts)
            : problem_(problem), elements_(std::move(elements)), discounts_(discounts),
              stepping_(problem, elements_, discounts, level) {}

            //! From the last stop to today. Keeps what addAdjoint() needs, if Greeks are wanted.
            void run(Request::Greeks greeks, std::vector<Decision>* decisions = nullptr) {
                const bool keeps = greeks == Request::Greeks::Wanted;
                for (Size s = problem_.stops.size(), taped = 0; s-- > 0;) {
                    checkpoint();
                    Projection projection(problem_, s, elements_, discounts_);
                    values_ = projection.back(values_);
                    if (decisions != nullptr)
                        projection.addDecisions(*decisions);
                    if (keeps)
                        kept_.push_front({std::move(projection), values_, {}});
                    stepping_.back(s, values_,
                                   keeps && taped < keptStages ? &kept_.front().tape : nullptr);
                    taped += keeps ? kept_.front().tape.size() : 0;
                }
            }

            //! Today's value and its first two derivatives in the log-price, over all states.
            std::array<Real, 3> readAt(Real x) const {
                std::array<Real, 3> sums{};
                for (Size first = 0; first < values_.size(); first += elements_.size()) {
                    const std::array<Real, 3> own = elements_.readAt(x, &values_[first]);
                    std::transform(own.begin(), own.end(), sums.begin(), sums.begin(),
                                   std::plus<>());
                }
                return stepping_.variances().withPresentCurvature(x, sums);
            }

            //! Carries the weights that read the value at \p x forward through every stop.
            void addAdjoint(Real x, Real* sensitivities, Gradient& adjoint) {
                std::vector<Real> gradient = weightsAt(x);
                for (Size s = 0; s < problem_.stops.size(); ++s, kept_.pop_front()) {
                    Kept& own = kept_.front();
                    if (own.tape.empty()) {
                        std::vector<Real> again = own.values;
                        stepping_.back(s, again, &own.tape);
                    }
                    stepping_.forth(s, gradient, own.tape, sensitivities, adjoint);
                    if (const auto dividend = problem_.stops[s].dividend)
                        addDividendSensitivity(problem_.asset, *dividend, elements_, own.values,
                                               gradient, sensitivities);
                    gradient = own.projection.forth(gradient, adjoint);
                }
                stepping_.finish(sensitivities);
            }

          private:
            struct Kept {
                Projection projection;
                std::vector<Real> values;
                TimeStepping::Tape tape;
            };

            std::vector<Real> weightsAt(Real x) const {
                std::vector<Real> weights(values_.size(), 0.0);
                for (const Elements::Stencil& stencil : elements_.stencilsAt(x))
                    for (Size i = stencil.first; i < weights.size(); i += elements_.size())
                        for (Size j = 0; j < Elements::points; ++j)
                            weights[i + j] += stencil.weights[0][j];
                return weights;
            }

            const PdeProblem& problem_;
            Elements elements_;
            const GaussianWalk& discounts_;
            TimeStepping stepping_;
            std::vector<Real> values_;
            std::deque<Kept> kept_;
        };

    }

    PdeSolver::PdeSolver(const Chain& chain, const std::vector<Moment>& moments,
                         const Request& request, const GaussianWalk& discounts, Real power)
    : request_(request), discounts_(discounts),
      problem_(chain, moments, *request.diffusions(), power), mesh_(problem_) {}

    Figure PdeSolver::solve(Size level, Request::Greeks greeks) const {
        return problem_.hasVarianceAxis ? solveBy<VarianceSweep>(level, greeks)
                                        : solveBy<BackwardSweep>(level, greeks);
    }

    template <class Sweep>
    Figure PdeSolver::solveBy(Size level, Request::Greeks greeks) const {
        const Size driver = problem_.chain.drivers[0], last = discounts_.steps() - 1;
        const Real logSpot = std::log(problem_.asset.spot) + request_.spotShift(driver);
        Sweep sweep(problem_, mesh_.elementsOn(level), level, discounts_);
        sweep.run(greeks);
        const auto [value, slope, curvature] = sweep.readAt(logSpot);

        if (greeks == Request::Greeks::NotWanted)
            return {value, {}};

        const Diffusions& diffusions = *request_.diffusions();
        Figure figure{value, discounts_.zeros()};
        figure.adjoint.mean(last, driver) = slope;
        figure.adjoint.covariance(last, driver, driver) = 0.5 * curvature;
        figure.adjoint.sensitivities = diffusions.zeroSensitivities();
        sweep.addAdjoint(logSpot, diffusions.sensitivitiesOf(driver, figure.adjoint.sensitivities),
                         figure.adjoint);
        return figure;
    }

    std::vector<Decision> PdeSolver::decisions(Size level) const {
        std::vector<Decision> result;
        BackwardSweep(problem_, mesh_.elementsOn(level), level, discounts_)
            .run(Request::Greeks::NotWanted, &result);
        return result;
    }

    Real PdeSolver::workOn(Size level) const {
        if (!(bytesOn(level) <= mostBytes))
            return infinity;
        const Chain& chain = problem_.chain;
        const PdeTimeGrid times(problem_, level);
        if (problem_.hasVarianceAxis)
            return mesh_.countOn(level) * VarianceSweep::workPerElement(problem_, level);
        const bool isStepwise = problem_.hasStepwiseVolatility();
        Real work = problem_.hasSteadyVolatility()
                        ? 0.0
                        : (isStepwise ? workOnSpline : workToRead * times.stepsPerPanel()) *
                              Real(problem_.asset.table->panels.size());
        for (Size s = 0; s < problem_.stops.size(); ++s) {
            const Size layer = problem_.stops[s].layer;
            work += times.countTo(s) * ((isStepwise ? 0.0 : workToFactor) +
                                        workToStep * Real(chain.statesEntered(layer))) +
                    workAtStop + workPerTransition * Real(chain.transitionsOf(layer).size());
        }
        return mesh_.countOn(level) * work;
    }

    // The values at every stop, and the stages of the longest move.
    Real PdeSolver::bytesOn(Size level) const {
        constexpr Real rowsPerStop = 2.0, rowsPerStep = 2.0 * sdirk::stages;
        const PdeTimeGrid times(problem_, level);
        Real all = 0.0, longest = 0.0;
        for (Size s = 0; s < problem_.stops.size(); ++s) {
            const auto states = Real(problem_.chain.statesEntered(problem_.stops[s].layer));
            all += rowsPerStop * states;
            longest = std::max(longest, rowsPerStep * states * times.countTo(s));
        }
        const Real rows = problem_.hasVarianceAxis ? Real(problem_.varianceNodesOn(level)) *
                                                         (all + longest / rowsPerStep)
                                                   : all + longest;
        return sizeof(Real) * Elements::degree * mesh_.countOn(level) * rows;
    }

}
