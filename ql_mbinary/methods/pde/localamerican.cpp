#include <ql_mbinary/methods/pde/localamerican.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/pde/localline.hpp>
#include <ql_mbinary/methods/pde/localsweep.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        const Method bermudanLimit{
            "limit of Bermudans",  Accuracy::Affordable, 0.0, Method::Fixings::MustVary, nullptr,
            Capability::Diffusions};

        // At density 1: dates over the life, and how often the first period is halved.
        constexpr Real fewestDates = 24.0;
        constexpr Size halvings = 5, mostRuns = 18;
        constexpr Real defaultAim = 5e-8;

        class LocalAmerican {
          public:
            LocalAmerican(const AmericanTerms& terms, const Request& request)
            : terms_(terms), request_(request), local_(*request.diffusions()),
              asset_(local_.asset(0)), last_(request.walk.steps() - 1),
              scale_(std::min(asset_.spot, terms.strike > 0.0 ? terms.strike : infinity) *
                     request.walk.discount(0)),
              aim_(request.tolerance.isExplicit() ? request.tolerance.allowedError(0.02 * scale_)
                                                  : defaultAim * scale_),
              mostWork_(std::min(request.tolerance.isExplicit() ? infinity : defaultWork,
                                 request.tolerance.workLimit())) {}

            Outcome run() {
                const bool isFinite = onlyBeforeDividends();
                Measured held = isFinite ? onDividends() : inTheLimit();
                const Real price = asset_.spot * std::exp(request_.spotShift(0)),
                           gain = terms_.sign * (price - terms_.strike),
                           discount = discountAt(local_.position(0));
                if (!isFinite && terms_.firstStep == 0 &&
                    gain * discount > std::min(finest_, held.best.value)) {
                    const Real error =
                        held.error() + std::max(held.best.value - gain * discount, 0.0);
                    held = {{gain * discount, held.best.adjoint.zeros()}, {}, 0.0, error};
                    if (request_.greeks == Request::Greeks::Wanted) {
                        held.best.adjoint.mean(0, 0) =
                            2.0 * (held.best.adjoint.covariance(0, 0, 0) =
                                       0.5 * terms_.sign * price * discount);
                        addToDiscountAt(held.best.adjoint, local_.position(0), gain);
                    }
                }
                Outcome outcome(request_);
                held.addTo(outcome, isFinite ? localLineSweep : bermudanLimit);
                outcome.recipe.note({0, 0.0, reached_});
                if (request_.replay == nullptr)
                    requireMet(outcome.estimate, request_.tolerance);
                return outcome;
            }

          private:
            struct Bermudan {
                std::vector<Moment> moments;
                Chain chain;
                GaussianWalk discounts;
            };

            void requireWithinLimit(Real work) const {
                QL_REQUIRE(work <= request_.tolerance.workLimit(),
                           "an American option under local volatility or dividends must have a "
                           "volatility that is not negligible beside its drift, to keep within the "
                           "work limit: a total variance of "
                               << roughText(asset_.variances.back()) << " given, which "
                               << tooMuchWork(work));
            }

            //! The step that a payment follows, and the share of the way to the next.
            std::pair<Size, Real> paymentAt(Position p) const {
                if (terms_.payment == AmericanTerms::Payment::AtExpiry ||
                    p >= local_.position(last_))
                    return {last_, 0.0};
                const auto k = Size(std::max(std::floor(local_.instantAt(p) + 1e-9), 0.0));
                const Real from = valueAt(local_.days(), local_.position(k));
                return k < last_
                           ? std::pair(k,
                                       (valueAt(local_.days(), p) - from) /
                                           (valueAt(local_.days(), local_.position(k + 1)) - from))
                           : std::pair(k, 0.0);
            }

            Real discountAt(Position p) const {
                const auto [k, share] = paymentAt(p);
                const GaussianWalk& walk = request_.walk;
                return walk.discount(k) *
                       (share != 0.0 ? std::pow(walk.discount(k + 1) / walk.discount(k), share)
                                     : 1.0);
            }

            void addToDiscountAt(Gradient& adjoint, Position p, Real amount) const {
                const auto [k, share] = paymentAt(p);
                adjoint.discount(k) +=
                    (1.0 - share) * amount * discountAt(p) / request_.walk.discount(k);
                if (share != 0.0)
                    adjoint.discount(k + 1) +=
                        share * amount * discountAt(p) / request_.walk.discount(k + 1);
            }

            // Between dividends, waiting costs nothing if the asset keeps its worth and the strike
            // loses.
            bool onlyBeforeDividends() const {
                if (terms_.sign < 0.0 || terms_.strike < 0.0)
                    return false;
                for (Size step = terms_.firstStep; step < last_; ++step) {
                    const Position from = local_.position(step), to = local_.position(step + 1);
                    const Real interest = std::log(discountAt(from) / discountAt(to));
                    if (interest < 0.0 ||
                        valueAt(asset_.growth, to) - valueAt(asset_.growth, from) <
                            interest - 1e-14 ||
                        valueAt(asset_.quanto, to) > valueAt(asset_.quanto, from))
                        return false;
                }
                return true;
            }

            //! The first day, the ex-dates after it, and the expiry.
            std::vector<Position> corners() const {
                std::vector<Position> ends{local_.position(terms_.firstStep),
                                           local_.position(last_)};
                for (const DiscreteDividend& dividend : asset_.dividends)
                    if (Real(dividend.knot) > ends[0])
                        ends.push_back(Real(dividend.knot));
                keepDistinct(ends);
                return ends;
            }

            bool hasDividendAt(Position p) const {
                return p > local_.position(terms_.firstStep) &&
                       std::any_of(asset_.dividends.begin(), asset_.dividends.end(),
                                   [p](const DiscreteDividend& d) { return Real(d.knot) == p; });
            }

            Bermudan bermudanOn(std::vector<Moment> moments) const {
                Bermudan result{std::move(moments), {}, {}};
                Chain& chain = result.chain;
                chain.drivers = {0};
                result.discounts = GaussianWalk(1, 1, result.moments.size());
                for (std::uint32_t k = 0; k < result.moments.size(); ++k) {
                    result.discounts.discount(k) = discountAt(result.moments[k].at);
                    chain.cells.resize(chain.cells.size() + 2);
                    chain.cells.back().power[0] = 1.0;
                    chain.choices.push_back({1, 2, k});
                    chain.transitions.push_back({1.0, 0, 0, 0, Target::Choice});
                    if (k + 1 < result.moments.size())
                        chain.transitions.push_back({1.0, 1, 0, 0, Target::State});
                    chain.transitions.push_back(
                        {-terms_.sign * terms_.strike, 2, 0, k, Target::Payment});
                    chain.transitions.push_back({terms_.sign, 2, 1, k, Target::Payment});
                    chain.endLayer(k, 3);
                }
                return result;
            }

            //! With its derivatives in the request's own walk.
            Figure restated(Figure figure, const Bermudan& bermudan) const {
                if (request_.greeks != Request::Greeks::Wanted)
                    return figure;
                Figure result{figure.value, request_.walk.zeros()};
                result.adjoint.mean(last_, 0) = figure.adjoint.mean(0, 0);
                result.adjoint.covariance(last_, 0, 0) = figure.adjoint.covariance(0, 0, 0);
                for (Size k = 0; k < bermudan.moments.size(); ++k)
                    addToDiscountAt(result.adjoint, bermudan.moments[k].at,
                                    figure.adjoint.discount(k));
                result.adjoint.sensitivities = std::move(figure.adjoint.sensitivities);
                return result;
            }

            Measured onDividends() {
                std::vector<Moment> moments;
                for (Position p : corners())
                    if (hasDividendAt(p))
                        moments.push_back({p, p, Moment::Side::BeforeDividend});
                if (!hasDividendAt(local_.position(last_)))
                    moments.push_back({local_.position(last_), 0.0});
                const Bermudan bermudan = bermudanOn(std::move(moments));
                const Mesh mesh(bermudan.chain, bermudan.moments, asset_, 1.0);
                const Rungs rungs(mesh, request_, bermudan.discounts, 2.0 * scale_);
                const Real aim =
                    request_.tolerance.isExplicit() ? aim_ : 2.0 * defaultLocalAim * scale_;
                reached_ = request_.replay != nullptr ? request_.replay->efforts.at(0).density
                                                      : rungs.rungFor(aim, mostWork_);
                requireWithinLimit(rungs.workOf(reached_));
                Measured result = rungs.climb(reached_, aim, mostWork_);
                result.best = restated(std::move(result.best), bermudan);
                for (Figure& errorGradient : result.errorGradients)
                    errorGradient = restated(std::move(errorGradient), bermudan);
                return result;
            }

            // Even in variance between the corners, and closer towards today, when the spot may be
            // next to the boundary.
            std::vector<Moment> momentsAt(Size density) const {
                const std::vector<Position> ends = corners();
                const std::vector<Real>& pace = local_.pace();
                const Real life = valueAt(pace, ends.back()) - valueAt(pace, ends[0]);
                std::vector<Moment> moments;
                if (terms_.firstStep > 0)
                    moments.push_back({ends[0], 0.0});
                for (Size e = 1; e < ends.size(); ++e) {
                    const Real from = valueAt(pace, ends[e - 1]),
                               length = valueAt(pace, ends[e]) - from;
                    std::vector<Real> marks{0.0};
                    const auto periods =
                        Size(std::max(std::round(fewestDates * length / life), 1.0));
                    for (Size h = e == 1 && terms_.firstStep == 0 ? halvings : 0; h > 0; --h)
                        marks.push_back(std::ldexp(1.0, -int(h)));
                    for (Size i = 1; i <= periods; ++i)
                        marks.push_back(Real(i));
                    for (Size m = 1; m < marks.size(); ++m)
                        for (Size i = 1; i <= density; ++i)
                            moments.push_back({positionOf(pace,
                                                          from + length *
                                                                     (marks[m - 1] +
                                                                      (marks[m] - marks[m - 1]) *
                                                                          Real(i) / Real(density)) /
                                                                     Real(periods),
                                                          ends[e - 1], ends[e]),
                                               0.0});
                    moments.back().at = ends[e];
                    if (hasDividendAt(ends[e]))
                        moments.insert(moments.end() - 1,
                                       {ends[e], 0.0, Moment::Side::BeforeDividend});
                }
                return moments;
            }

            Measured inTheLimit() {
                Extrapolation runs;
                Real spent = 0.0, gridError = 0.0;
                const Size replayed =
                    request_.replay != nullptr ? request_.replay->efforts.at(0).density : 0;
                for (reached_ = replayed - std::min(replayed, Extrapolation::fewestRuns);;
                     ++reached_) {
                    const auto density = Real(densityOf(reached_));
                    const Bermudan bermudan = bermudanOn(momentsAt(densityOf(reached_)));
                    const Mesh mesh(bermudan.chain, bermudan.moments, asset_, 1.0);
                    const Size rung = 2;
                    const Real work = mesh.workOn(rung);
                    requireWithinLimit(mesh.bytesOn(rung) <= mostBytes ? work : infinity);
                    const Figure figure =
                        restated(sweepElements(mesh, rung, request_, bermudan.discounts), bermudan);
                    finest_ = figure.value;
                    runs.add(figure, {1.0 / density, std::pow(density, -1.5)});
                    // The elements narrow with the dates, so their own error falls at least as
                    // fast.
                    gridError *= 0.6;
                    if (runs.runs() == 2) {
                        Request plain = request_;
                        plain.greeks = Request::Greeks::NotWanted;
                        gridError =
                            2.0 *
                            std::fabs(
                                sweepElements(mesh, rung + 2, plain, bermudan.discounts).value -
                                figure.value);
                    }
                    spent += work;
                    if (runs.runs() < Extrapolation::fewestRuns || reached_ < replayed)
                        continue;
                    Measured result = runs.limit(0.0);
                    result.rounding = gridError + 1e-11 * scale_;
                    if (request_.replay != nullptr ||
                        (result.error() <= aim_ && runs.runs() > Extrapolation::fewestRuns) ||
                        spent + 2.0 * work > mostWork_ || reached_ + 1 == mostRuns ||
                        2.0 * mesh.bytesOn(rung) > mostBytes)
                        return result;
                }
            }

            const AmericanTerms& terms_;
            const Request& request_;
            const Diffusions& local_;
            const Diffusion& asset_;
            Size last_;
            Real scale_, aim_, mostWork_;
            Size reached_ = 0; // the last rung, or run
            Real finest_ = 0.0;
        };

    }

    Outcome valueLocalAmerican(const AmericanTerms& terms, const Request& request) {
        return LocalAmerican(terms, request).run();
    }

}
