#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/methods/grid/gridsweep.hpp>
#include <ql_mbinary/methods/grid/otherspots.hpp>
#include <ql_mbinary/methods/grid/payments.hpp>
#include <ql_mbinary/methods/grid/pointvalues.hpp>
#include <ql_mbinary/methods/grid/profiles.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        // A mode is dropped once it is damped by this much more, in the exponent, than the cutoff.
        constexpr Real dampingMargin = 6.0;
        // Where the maps of two steps differ by more than this in slope, few paths are.
        constexpr Real mostSlopeRatio = 2.0;

        // The relative bump of a barrier's shift: it leaves five digits, and rounding takes none.
        constexpr Real shiftBump = 1e-5;

        Real gaussInset() {
            return gaussLegendre(2).nodes[0];
        }

        // By value function, the first of the stretch that is kept with it; and the most held at
        // once.
        std::pair<std::vector<Size>, Real> stretchesOf(const GridLayout& layout) {
            std::vector<Size> firsts(layout.functions.size(), 0);
            // Under maps, each is kept halfway through its move too.
            const Real kept =
                (layout.functions[0].series[0].map != nullptr ? 0.5 : 1.0) * keptBytes;
            constexpr Real leastShareOfArray = 0.2;
            Real bytes = 0.0, most = 0.0, carried = 0.0;
            for (Size f = 0, first = 0; f < firsts.size(); ++f) {
                // Each is kept in an array that would hold the largest, most of which stays
                // untouched.
                const Real own = sizeof(Real) * std::max(Real(layout.functions[f].size),
                                                         leastShareOfArray * Real(layout.largest));
                if (bytes > 0.0 && bytes + own > kept) {
                    first = f;
                    bytes = 0.0;
                }
                most = std::max(most, bytes += own);
                firsts[f] = first;
                carried += layout.functions[f].firstReader < first ? own : 0.0;
            }
            return {firsts, most + carried};
        }

        class GridSweep {
          public:
            GridSweep(const Network& network, const GridLayout& layout, const Request& request)
            : network_(network), layout_(layout), request_(request),
              work_(network, layout, request.walk) {}

            void visitAll(const FunctionVisitor& visit) {
                visit_ = visit;
                sweepBackward(nullptr);
            }

            Real run(Gradient* adjoint, SpotReadings* readings) {
                const std::vector<Size> stretches = stretchesOf(layout_).first;
                if (adjoint != nullptr) {
                    adjoint->sensitivities = network_.steps.zeroSensitivities();
                    halfway_.resize(network_.hasMaps() ? stretches.size() : 0);
                }
                sweepBackward(adjoint != nullptr ? &stretches : nullptr);
                Real value = 0.0;
                for (const GridTerm& term : network_.root)
                    value += readAtSpots(term, adjoint);
                for (Size i = 0; readings != nullptr && request_.otherSpots != nullptr &&
                                 i < network_.root.size();
                     ++i)
                    readings->add(
                        readAtOtherSpots(work_, network_.root[i].to, *request_.otherSpots),
                        network_.root[i].weight);
                if (adjoint != nullptr)
                    sweepForward(stretches, *adjoint);
                return value;
            }

          private:
            // With stretches, it keeps what the forward sweep starts each of them from.
            void sweepBackward(const std::vector<Size>* stretches) {
                for (Size f = network_.functions.size(); f-- > 0;) {
                    checkpoint();
                    solve(f);
                    for (std::uint32_t read : layout_.functions[f].reads)
                        if (layout_.functions[read].firstReader == f &&
                            (stretches == nullptr ||
                             ((*stretches)[read] > 0 && (*stretches)[read] <= f))) {
                            work_.expected[read].reset();
                            if (!halfway_.empty())
                                halfway_[read].reset();
                        }
                }
            }

            void sweepForward(const std::vector<Size>& stretches, Gradient& adjoint) {
                for (Size first = 0, last = 0; first < stretches.size(); first = last) {
                    while (last < stretches.size() && stretches[last] == first)
                        ++last;
                    for (Size f = last; f-- > first;)
                        solve(f);
                    for (Size f = first; f < last; ++f)
                        carry(f, adjoint);
                }
            }

            Real startingLevel(Size axis) const {
                return network_.steps.startingLevel(axis,
                                                    request_.spotShift(network_.drivers[axis]));
            }

            // With an adjoint, it also seeds the forward sweep.
            Real readAtSpots(const GridTerm& term, Gradient* adjoint) {
                AxisMaps start;
                for (Size a = 0; a < network_.axes(); ++a) {
                    const Series& series = layout_.functions[term.to].series[a];
                    series.valuesAt(series.startOf(startingLevel(a)),
                                    start.emplace_back(1, series.size).row(0));
                }
                if (adjoint != nullptr) {
                    if (network_.hasMaps())
                        addSpotSlopes(term, start, *adjoint);
                    expandProducts(start, {term.weight},
                                   (work_.gradients[term.to] = work_.pool.take()).get());
                }
                return term.weight * contractProducts(start, work_.expected[term.to].get())[0];
            }

            void addSpotSlopes(const GridTerm& term, const AxisMaps& start,
                               Gradient& adjoint) const {
                const auto& series = layout_.functions[term.to].series;
                const auto derivative = [&](std::initializer_list<Size> axes) {
                    AxisMaps vectors = start;
                    for (Size a : axes)
                        series[a].differentiate(vectors[a].row(0));
                    return term.weight *
                           contractProducts(vectors, work_.expected[term.to].get())[0];
                };
                const Size last = adjoint.steps() - 1;
                for (Size a = 0; a < network_.axes(); ++a) {
                    const auto [slope, bend] = series[a].map->startSlopes(startingLevel(a));
                    const Size d = network_.drivers[a];
                    adjoint.mean(last, d) += slope * derivative({a});
                    adjoint.covariance(last, d, d) += 0.5 * bend * derivative({a});
                    for (Size b = 0; b < network_.axes(); ++b)
                        adjoint.covariance(last, d, network_.drivers[b]) +=
                            0.5 * slope * series[b].map->startSlopes(startingLevel(b)).first *
                            derivative({a, b});
                }
            }

            Spectrum partOf(Size f, Real share) const {
                Spectrum part = spectrumOf(f);
                part.least *= share;
                for (auto& row : part.covariance)
                    for (Real& entry : row)
                        entry *= share;
                return part;
            }

            // How far from either end of a move its profiles are taken. Before a contract's date,
            // gamma gathers at the levels too fast for the midpoint, so Gauss's two moments are
            // read.
            Real insetOf(Size f) const { return network_.functions[f].menu ? gaussInset() : 0.5; }

            Spectrum spectrumOf(Size f) const {
                Spectrum spectrum{network_.axes(),
                                  {},
                                  {},
                                  network_.covarianceOf(network_.functions[f], work_.walk),
                                  -0.5 * square(layout_.functions[f].cutoff()) - dampingMargin,
                                  layout_.functions[f].highest};
                for (Size a = 0; a < network_.axes(); ++a) {
                    spectrum.modes[a] = layout_.functions[f].series[a].modes;
                    spectrum.spacing[a] = layout_.functions[f].series[a].spacing();
                }
                return spectrum;
            }

            bool isProjectedExactly(Size f, const GridTerm& term) const {
                return term.target == Target::State && !needsPoints(term) &&
                       work_.reads(f, term.to);
            }

            AxisMaps intervalMaps(Size f, const GridTerm& term) const {
                AxisMaps maps;
                for (Size a = 0; a < network_.axes(); ++a)
                    maps.push_back(intervalMap(layout_.functions[f].series[a],
                                               layout_.functions[term.to].series[a],
                                               term.cell.lower[a], term.cell.upper[a],
                                               term.cell.power[a], a == 0 ? term.weight : 1.0));
                return maps;
            }

            ProjectedPayments paymentsOf(Size f, const GridTerms& terms) const {
                return projectPayments(terms, layout_.functions[f], network_.axes());
            }

            std::optional<PointValues> pointValuesOf(Size f) {
                return layout_.functions[f].hasPoints()
                           ? std::optional<PointValues>(std::in_place, work_, f)
                           : std::nullopt;
            }

            ArrayPool::Array coefficientsOf(Size f, const GridTerms& terms,
                                            std::optional<PointValues>& points) {
                ArrayPool::Array sum;
                if (ProjectedPayments paid = paymentsOf(f, terms); !paid.weights.empty()) {
                    for (Size r = 0; r < paid.weights.size(); ++r)
                        paid.weights[r] *= work_.walk.discount(paid.payments[r]);
                    expandProducts(paid.vectors, paid.weights, (sum = work_.pool.take()).get());
                }
                for (const GridTerm& term : terms)
                    if (isProjectedExactly(f, term))
                        work_.addMapped(intervalMaps(f, term), work_.expected[term.to].get(), sum);
                if (points)
                    points->addTo(terms, sum);
                if (!sum)
                    std::fill_n((sum = work_.pool.take()).get(), layout_.functions[f].size, 0.0);
                return sum;
            }

            void solve(Size f) {
                if (!layout_.functions[f].isReached() || work_.expected[f])
                    return;
                const ValueFunction& function = network_.functions[f];
                std::optional<PointValues> points = pointValuesOf(f);
                work_.expected[f] =
                    coefficientsOf(f, work_.centred(function.projectedTerms(), function), points);
                if (visit_)
                    visit_(f, work_.expected[f].get(), spectrumOf(f));
                if (!halfway_.empty()) {
                    std::copy_n(work_.expected[f].get(), layout_.functions[f].size,
                                (halfway_[f] = work_.pool.take()).get());
                    damp(partOf(f, insetOf(f)), halfway_[f].get());
                }
                damp(spectrumOf(f), work_.expected[f].get());
            }

            // Takes a gradient from the first moment of the move to the last, and gives their
            // profiles.
            std::vector<SlopeProfile> carryThroughMoments(Size f, Real* gradient) {
                const ArrayPool::Array late = std::exchange(halfway_[f], {});
                if (!network_.functions[f].menu)
                    return profilesOf(work_, f, late.get(), gradient);
                const Spectrum between = partOf(f, 1.0 - 2.0 * gaussInset());
                const ArrayPool::Array early = work_.pool.take();
                std::copy_n(late.get(), layout_.functions[f].size, early.get());
                damp(between, early.get());
                std::vector<SlopeProfile> profiles;
                for (const Real* values : {early.get(), late.get()}) {
                    if (values == late.get())
                        damp(between, gradient);
                    for (SlopeProfile& profile : profilesOf(work_, f, values, gradient)) {
                        profile.share = values == late.get() ? 1.0 - gaussInset() : gaussInset();
                        profile.weight = 0.5;
                        profiles.push_back(std::move(profile));
                    }
                }
                return profiles;
            }

            // Takes a gradient through the move, and gives the slopes that it finds there.
            StepSlopes carryThroughMove(Size f, Real* gradient, const Real* expected) {
                const bool stopsHalfway = network_.hasMaps();
                const SpectrumSlopes found = dampGradient(
                    stopsHalfway ? partOf(f, insetOf(f)) : spectrumOf(f), gradient, expected);
                StepSlopes slopes;
                for (Size a = 0; a < network_.axes(); ++a) {
                    slopes.means.push_back(found.mean[a]);
                    slopes.covariances.emplace_back(found.covariance[a].begin(),
                                                    found.covariance[a].begin() + a + 1);
                }
                if (stopsHalfway) {
                    slopes.profiles = carryThroughMoments(f, gradient);
                    damp(partOf(f, insetOf(f)), gradient);
                }
                return slopes;
            }

            // The slopes in the variables of the step before, which under maps differ a little.
            static SmallVector<Real> slopesAtEndOf(const GaussianStep& before,
                                                   const GaussianStep& step,
                                                   const StepSlopes& slopes) {
                SmallVector<Real> result = slopes.means;
                for (Size a = 0; a < std::min(slopes.profiles.size(), result.size()); ++a) {
                    const SlopeProfile& profile = slopes.profiles[a];
                    for (Size i = 0; i < profile.points.size(); ++i) {
                        const Real z = profile.points[i],
                                   ratio =
                                       before.maps[a]->slopeAt(z) *
                                       step.maps[a]->startSlopes(before.maps[a]->levelAt(z)).first;
                        result[a] += profile.slopes[i] * (std::min(ratio, mostSlopeRatio) - 1.0);
                    }
                }
                return result;
            }

            static bool isOneSided(const BarrierProjection& projection) {
                return std::none_of(
                    projection.written.begin(), projection.written.end(),
                    [](const Interval& x) { return std::isfinite(x.upper - x.lower); });
            }

            void carry(Size f, Gradient& adjoint) {
                const ValueFunction& function = network_.functions[f];
                const ArrayPool::Array gradient = std::move(work_.gradients[f]);
                ArrayPool::Array expected = std::move(work_.expected[f]);
                const ValueFunction* before = std::exchange(oneSided_, nullptr);
                if (!gradient)
                    return;
                const StepSlopes slopes = carryThroughMove(f, gradient.get(), expected.get());
                expected.reset();
                network_.steps.addSlopes(function.step, slopes, adjoint);
                if (before != nullptr)
                    addShifts(*before, slopesAtEndOf(before->step, function.step, slopes), 1.0,
                              adjoint);

                const GridTerms terms = work_.centred(function.projectedTerms(), function);
                std::optional<PointValues> points = pointValuesOf(f);
                if (function.projection && function.projection->since < function.step.at) {
                    // Raising a barrier's one level is lowering the walk at that instant alone.
                    if (!function.menu && isOneSided(*function.projection)) {
                        addShifts(function, slopes.means, -1.0, adjoint);
                        oneSided_ = &function;
                    } else {
                        addShiftsByBumping(f, gradient.get(), points, adjoint);
                    }
                }
                if (const ProjectedPayments paid = paymentsOf(f, terms); !paid.weights.empty()) {
                    const std::vector<Real> sums = contractProducts(paid.vectors, gradient.get());
                    for (Size r = 0; r < sums.size(); ++r)
                        adjoint.discount(paid.payments[r]) += paid.weights[r] * sums[r];
                }
                for (const GridTerm& term : terms)
                    if (isProjectedExactly(f, term))
                        work_.addMapped(transposed(intervalMaps(f, term)), gradient.get(),
                                        work_.gradients[term.to]);
                if (points)
                    points->carry(terms, gradient.get(), adjoint);
            }

            // The shift of a level is in proportion to the volatility there.
            void addShift(const ValueFunction& function, Size axis, Real slope,
                          Gradient& adjoint) const {
                const Interval& written = function.projection->written[axis];
                const Real share = std::isfinite(written.upper - written.lower) ? 0.5 : 1.0;
                for (Real level : {written.lower, written.upper})
                    if (std::isfinite(level))
                        network_.steps.addVolatilitySlope(
                            function.step, {axis, level, function.projection->since, share * slope},
                            work_.walk, adjoint);
            }

            void addShifts(const ValueFunction& function, const SmallVector<Real>& meanSlopes,
                           Real sign, Gradient& adjoint) const {
                for (Size a = 0; a < network_.axes(); ++a) {
                    const auto placed = [&](const Interval& x) {
                        return Interval{function.placeOf(a, x.lower), function.placeOf(a, x.upper)};
                    };
                    if (!function.projection->written[a].isWhole())
                        addShift(function, a,
                                 sign * meanSlopes[a] *
                                     shiftOf(placed(function.projection->written[a]),
                                             placed(function.projection->goingOn[a])),
                                 adjoint);
                }
            }

            // The value function is worked out again with each axis's shifts a little longer.
            void addShiftsByBumping(Size f, const Real* gradient,
                                    std::optional<PointValues>& points, Gradient& adjoint) {
                const ValueFunction& function = network_.functions[f];
                const auto valueWith = [&](Size axis, Real scale) {
                    return dotProduct(
                        gradient,
                        coefficientsOf(
                            f, work_.centred(function.projectedTerms(axis, scale), function),
                            points)
                            .get(),
                        layout_.functions[f].size);
                };
                const Real value = valueWith(0, 1.0);
                for (Size a = 0; a < network_.axes(); ++a)
                    if (!function.projection->written[a].isWhole())
                        addShift(function, a, (valueWith(a, 1.0 + shiftBump) - value) / shiftBump,
                                 adjoint);
            }

            const Network& network_;
            const GridLayout& layout_;
            const Request& request_;
            Workspace work_;
            FunctionVisitor visit_;
            // By value function, at the last moment of its move that has a profile; only for
            // derivatives under maps.
            std::vector<ArrayPool::Array> halfway_;
            // The value function just carried, if the next must finish its shifts.
            const ValueFunction* oneSided_ = nullptr;
        };

    }

    Real sweepGrid(const Network& network, const GridLayout& layout, const Request& request,
                   Gradient* adjoint, SpotReadings* readings) {
        return GridSweep(network, layout, request).run(adjoint, readings);
    }

    void visitValueFunctions(const Network& network, const GridLayout& layout,
                             const Request& request, const FunctionVisitor& visit) {
        GridSweep(network, layout, request).visitAll(visit);
    }

    Real bytesWithAdjoint(const GridLayout& layout) {
        // Gradients take the place of what is let go.
        return layout.bytes + (layout.functions[0].series[0].map != nullptr ? 2.0 : 1.0) *
                                  stretchesOf(layout).second;
    }

}
