#include <ql_mbinary/methods/pde/timestepping.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/integration/sdirk.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        using namespace sdirk;
        constexpr Size times = VarianceTable::times;
        // A line's slope over its first moment about the middle of a unit interval.
        constexpr Real slopeOfMoment = 12.0;
        // Steps that differ by rounding alone share their factors.
        constexpr Real sameStep = 1e-12, sameNearZero = 1e-15;
        // How far a log-variance that is interpolated in time may rise above its nodes' largest.
        constexpr Real mostOvershoot = 0.6;

        void addScaled(Real* to, Real factor, const Real* from, Size count) {
            for (Size i = 0; i < count; ++i)
                to[i] += factor * from[i];
        }

        //! Calls visit(x, weights) for a rule that integrates an element's polynomials times a
        //! panel's.
        template <class Visitor>
        void forEachPoint(const Elements& elements, Size e, const VarianceTable::Panel& panel,
                          const Visitor& visit) {
            const NodalRule<VarianceTable::prices>& rule = gaussRule<VarianceTable::prices>();
            auto edge = std::upper_bound(panel.edges.begin(), panel.edges.end(), elements.edges[e]);
            for (Real from = elements.edges[e], end = elements.edges[e + 1]; from < end;) {
                const Real to = edge == panel.edges.end() ? end : std::min(*edge++, end);
                for (Size n = 0; n < rule.nodes.size(); ++n) {
                    const Real x = from + (to - from) * rule.nodes[n];
                    Elements::Values weights =
                        lobattoRule().at((x - elements.edges[e]) / elements.width(e));
                    for (Real& weight : weights)
                        weight *= (to - from) * rule.weights[n];
                    visit(x, weights);
                }
                from = to;
            }
        }

        // Of the time that paths spend about a node. With less, a step is ill-conditioned.
        constexpr Real leastLingering = 0.25;

        //! The integrals of one over the variance, on the stretch that each node's weight covers.
        Elements::Values lingeringAbout(const Elements& elements, Size e,
                                        const VarianceTable::Panel& panel,
                                        const VarianceTable::Slice& slice) {
            const ShortRule& rule = gaussLegendre(3);
            Elements::Values result{};
            auto edge = std::upper_bound(panel.edges.begin(), panel.edges.end(), elements.edges[e]);
            Real from = elements.edges[e];
            for (Size j = 0; j < result.size(); ++j)
                for (const Real end = from + elements.width(e) * lobattoRule().weights[j];
                     from < end;) {
                    const Real to = edge != panel.edges.end() && *edge < end ? *edge++ : end;
                    for (Size n = 0; n < rule.nodes.size(); ++n)
                        result[j] +=
                            (to - from) * rule.weights[n] *
                            std::exp(-slice.logVarianceAt(from + (to - from) * rule.nodes[n]));
                    from = to;
                }
            return result;
        }

        // A node's polynomial changes sign, so beside a trough its mean may do so too. It is then
        // mixed with the plain one, which keeps the time that paths spend in the element.
        void takeHarmonicMeans(const Elements& elements, const VarianceTable::Panel& panel,
                               const VarianceTable::Slice& slice, Real* logVariances) {
            std::vector<Real> sums(elements.size(), 0.0);
            for (Size e = 0; e < elements.count(); ++e) {
                Elements::Values fine{};
                forEachPoint(elements, e, panel, [&](Real x, const Elements::Values& weights) {
                    addScaled(fine.data(), std::exp(-slice.logVarianceAt(x)), weights.data(),
                              weights.size());
                });
                const Real* atNodes = logVariances + Elements::degree * e;
                bool isMild = true;
                for (Size j = 0; j < fine.size(); ++j)
                    isMild = isMild && fine[j] * std::exp(atNodes[j]) >
                                           2.0 * leastLingering * elements.width(e) *
                                               lobattoRule().weights[j];
                const Elements::Values plain =
                    isMild ? fine : lingeringAbout(elements, e, panel, slice);
                Real share = 0.0;
                for (Size j = 0; j < fine.size(); ++j)
                    if (fine[j] < leastLingering * plain[j])
                        share = std::max(share, (leastLingering * plain[j] - fine[j]) /
                                                    (plain[j] - fine[j]));
                for (Size j = 0; j < fine.size(); ++j)
                    sums[Elements::degree * e + j] +=
                        std::max(fine[j] + share * (plain[j] - fine[j]), leastLingering * plain[j]);
            }
            for (Size i = 0; i < sums.size(); ++i)
                logVariances[i] = std::log(elements.masses[i] / sums[i]);
        }

    }

    TimeStepping::TimeStepping(const PdeProblem& problem, const Elements& elements,
                               const GaussianWalk& discounts, Size level)
    : problem_(problem), times_(problem, level), asset_(problem.asset), elements_(elements),
      discounts_(discounts), size_(elements.size()), solver_(elements),
      variances_(padded(size_), 1.0), diffusion_(size_), drift_(size_), slopes_(size_) {}

    std::vector<TimeStepping::Barriers> TimeStepping::barriersAt(const Stop& stop) const {
        const Chain& chain = problem_.chain;
        std::vector<Barriers> all(chain.statesEntered(stop.layer),
                                  {0, elements_.count(), 0, size_});
        for (Size s = 0; stop.isMonitored && s < all.size(); ++s) {
            Barriers& barriers = all[s];
            const Passage* passage = barriers.passage = chain.passageInto(stop.layer, s);
            if (passage != nullptr && passage->lower[0] > elements_.edges.front())
                barriers.below =
                    Elements::degree * (barriers.first = elements_.edgeOf(passage->lower[0])) + 1;
            if (passage != nullptr && passage->upper[0] < elements_.edges.back())
                barriers.above =
                    Elements::degree *
                    (barriers.last = std::max(elements_.edgeOf(passage->upper[0]), barriers.first));
            barriers.above = std::max(barriers.above, barriers.below);
            if (!chain.earnsInterest(stop.layer, s))
                continue;
            barriers.interest = std::log(discounts_.discount(passage->firstPayment) /
                                         discounts_.discount(passage->lastPayment));
            for (const Transition& t : chain.transitionsOf(stop.layer))
                barriers.amount += t.from == s ? t.weight * discounts_.discount(t.to) : 0.0;
        }
        return all;
    }

    Real TimeStepping::shareLeft(const Stop& stop, const Step& step, Real left) const {
        const Moment& moment = problem_.moments[stop.layer];
        return stop.isMonitored ? (moment.at - step.to + left * (step.to - step.from)) /
                                      (moment.at - moment.monitoredSince)
                                : 0.0;
    }

    TimeStepping::Step TimeStepping::stepOf(Position from, Position to) const {
        const auto gain = [&](const std::vector<Real>& byKnot) {
            return valueAt(byKnot, to) - valueAt(byKnot, from);
        };
        Step step{from,
                  to,
                  valueAt(asset_.clock, from),
                  gain(asset_.clock),
                  gain(asset_.growth),
                  0.0,
                  gain(asset_.quanto),
                  0};
        if (step.length > 0.0)
            forEachDay(from, to, [&](Size k, Position a, Position b) {
                step.lean +=
                    slopeOfMoment * (b - a) * (asset_.growth[k] - asset_.growth[k - 1]) *
                    ((valueAt(asset_.clock, 0.5 * (a + b)) - step.start) / step.length - 0.5);
            });
        step.panel = asset_.table ? asset_.table->panelAt(step.start + 0.5 * step.length) : 0;
        return step;
    }

    // Where the table is finer than an element, each node takes the harmonic mean about it.
    void TimeStepping::readPanel(Size panel) {
        if (std::exchange(readPanel_, panel) == panel)
            return;
        const VarianceTable& table = *asset_.table;
        const VarianceTable::Panel& own = table.panels[panel];

        logVariances_.assign(times * size_, 0.0);
        for (Size m = 0; m < (table.isSteady ? 1 : times); ++m) {
            const VarianceTable::Slice slice(
                table, panel, own.from + (own.to - own.from) * gaussRule<times>().nodes[m]);
            Real* row = &logVariances_[m * size_];
            for (Size i = 0; i < size_; ++i)
                row[i] = slice.logVarianceAt(elements_.nodes[i]);
            if (table.isRough)
                takeHarmonicMeans(elements_, own, slice, row);
        }
    }

    void TimeStepping::prepare(const Step& step, Real share) {
        const VarianceTable* table = asset_.table.get();
        const bool isSteady = table == nullptr || table->isSteady;
        const Real growth = step.growth + (share - 0.5) * step.lean;
        const std::array<Real, 4> key{step.length, growth, step.quanto,
                                      isSteady ? 0.0 : step.start + share * step.length};
        if (std::equal(key.begin(), key.end(), factored_.begin(), [](Real a, Real b) {
                return std::fabs(a - b) <= sameStep * std::fabs(a) + sameNearZero;
            }))
            return;
        factored_ = key;
        if (table != nullptr && !(isSteady && readPanel_)) {
            readPanel(isSteady ? table->panels.size() - 1 : step.panel);
            const VarianceTable::ByTime weights =
                isSteady ? VarianceTable::ByTime{1.0}
                         : gaussRule<times>().at(
                               std::clamp(table->panels[step.panel].shareOf(key[3]), 0.0, 1.0));
            for (Size i = 0; i < size_; ++i) {
                Real sum = 0.0, most = -infinity;
                for (Size m = 0; m < times; ++m) {
                    sum += weights[m] * logVariances_[m * size_ + i];
                    most = std::max(most, logVariances_[m * size_ + i]);
                }
                variances_[i] = std::min(sum, most + mostOvershoot);
            }
            std::fill(variances_.begin() + size_, variances_.end(), 0.0);
            applyExponential(variances_.data(), variances_.size());
        }
        for (Size i = 0; i < size_; ++i) {
            diffusion_[i] = 0.5 * diagonal * step.length * variances_[i];
            drift_[i] =
                diagonal *
                (growth - (step.quanto != 0.0 ? step.quanto * std::sqrt(variances_[i]) : 0.0));
        }
        solver_.factor(diffusion_.data(), drift_.data());
    }

    void TimeStepping::back(Size stop, std::vector<Real>& values, Tape* tape) {
        const Stop& own = problem_.stops[stop];
        const std::vector<Barriers> barriers = barriersAt(own);
        const std::vector<Position> ends = times_.stepsTo(stop);
        const Size all = values.size(), each = 2 * stages * all;
        Tape scratch;
        (tape != nullptr ? *tape : scratch).resize(each * (tape != nullptr ? ends.size() - 1 : 1));
        for (Size n = ends.size() - 1; n-- > 0;) {
            checkpoint();
            const Step step = stepOf(ends[n], ends[n + 1]);
            Real* kept = tape != nullptr ? tape->data() + n * each : scratch.data();
            for (Size i = 0; i < stages; ++i) {
                prepare(step, 1.0 - elapsed[i]);
                Real *stage = kept + 2 * i * all, *rates = stage + all;
                std::copy(values.begin(), values.end(), stage);
                for (Size j = 0; j < i; ++j)
                    addScaled(stage, earlier[i][j], kept + (2 * j + 1) * all, all);
                for (Size s = 0; s < barriers.size(); ++s) {
                    const Real outside = barriers[s].amount != 0.0
                                             ? barriers[s].valueAt(shareLeft(own, step, elapsed[i]))
                                             : 0.0;
                    std::fill_n(stage + s * size_, barriers[s].below, outside);
                    std::fill(stage + s * size_ + barriers[s].above, stage + (s + 1) * size_,
                              outside);
                }
                std::copy_n(stage, all, rates);
                for (Size s = 0; s < barriers.size(); ++s)
                    solver_.solve(barriers[s].first, barriers[s].last, stage + s * size_);
                for (Size p = 0; p < all; ++p)
                    rates[p] = stage[p] - rates[p];
            }
            std::copy_n(kept + 2 * (stages - 1) * all, all, values.begin());
        }
    }

    // The rates are the diffusion's term plus the drift's, which a slope tells apart.
    void TimeStepping::addSensitivities(const Step& step, Real share, const Real* weights,
                                        const Real* values, const Real* rates,
                                        Real* sensitivities) {
        elements_.slopesOf(values, slopes_.data());
        const Real growth = diagonal * (step.growth + (share - 0.5) * step.lean);
        const VarianceTable* table = asset_.table.get();
        if (table != nullptr && sensitivePanel_ != step.panel) {
            finish(sensitivities);
            sensitivePanel_ = step.panel;
            masses_.assign(size_, {});
        }
        const VarianceTable::ByTime basis =
            table != nullptr
                ? gaussRule<times>().at(std::clamp(
                      table->panels[step.panel].shareOf(step.start + share * step.length), 0.0,
                      1.0))
                : VarianceTable::ByTime{};
        Real inGrowth = 0.0, inQuanto = 0.0, inVariance = 0.0;
        for (Size i = 1; i + 1 < size_; ++i) {
            const Real inDrift = weights[i] * slopes_[i],
                       mass = weights[i] * rates[i] - 0.5 * (drift_[i] + growth) * inDrift;
            inGrowth += inDrift;
            inVariance += mass;
            if (table == nullptr)
                continue;
            inQuanto += inDrift * std::sqrt(variances_[i]);
            addScaled(masses_[i].data(), mass, basis.data(), times);
        }
        sums_.growth += diagonal * inGrowth;
        sums_.lean += diagonal * inGrowth * (share - 0.5);
        sums_.quanto -= diagonal * (table != nullptr ? inQuanto : inGrowth);
        sums_.variance += inVariance;
    }

    void TimeStepping::addDailySensitivities(const Step& step, Real* sensitivities) {
        const Diffusion::SensitivityLayout places = asset_.sensitivityLayout();
        forEachDay(step.from, step.to, [&](Size k, Position a, Position b) {
            const Real offset =
                step.length > 0.0
                    ? (valueAt(asset_.clock, 0.5 * (a + b)) - step.start) / step.length - 0.5
                    : 0.0;
            sensitivities[places.growth + k] +=
                (b - a) * (sums_.growth + slopeOfMoment * offset * sums_.lean);
            sensitivities[places.quanto + k] += (b - a) * sums_.quanto;
            if (!asset_.table && step.length > 0.0)
                sensitivities[places.variance + k] += (b - a) * sums_.variance / step.length;
        });
        sums_ = {};
    }

    // The nodes are further apart than the table's, so their masses are spread as densities.
    void TimeStepping::finish(Real* sensitivities) {
        if (!sensitivePanel_)
            return;
        for (Size e = 0; e < elements_.count(); ++e)
            forEachPoint(elements_, e, asset_.table->panels[*sensitivePanel_],
                         [&](Real x, const Elements::Values& weights) {
                             VarianceTable::ByTime masses{};
                             for (Size j = 0, i = Elements::degree * e; j < weights.size();
                                  ++j, ++i)
                                 addScaled(masses.data(), weights[j] / elements_.masses[i],
                                           masses_[i].data(), times);
                             asset_.table->addSensitivities(
                                 *sensitivePanel_, masses, x,
                                 sensitivities + asset_.sensitivityLayout().variance);
                         });
        sensitivePanel_.reset();
    }

    void TimeStepping::forth(Size stop, std::vector<Real>& gradient, const Tape& tape,
                             Real* sensitivities, Gradient& adjoint) {
        const Stop& own = problem_.stops[stop];
        const std::vector<Barriers> barriers = barriersAt(own);
        const std::vector<Position> ends = times_.stepsTo(stop);
        const Size all = gradient.size();
        std::vector<Real> inRates(stages * all), weights(all), before(all);
        for (Size n = 0; n + 1 < ends.size(); ++n) {
            checkpoint();
            const Step step = stepOf(ends[n], ends[n + 1]);
            std::fill(inRates.begin(), inRates.end(), 0.0);
            std::fill(before.begin(), before.end(), 0.0);
            for (Size i = stages; i-- > 0;) {
                prepare(step, 1.0 - elapsed[i]);
                std::copy_n(i + 1 < stages ? &inRates[i * all] : gradient.data(), all,
                            weights.begin());
                for (Size s = 0; s < barriers.size(); ++s) {
                    const Barriers& w = barriers[s];
                    Real* row = &weights[s * size_];
                    solver_.solveTransposed(w.first, w.last, row);
                    if (w.amount != 0.0) {
                        const Real left = shareLeft(own, step, elapsed[i]),
                                   sum = std::accumulate(row + w.above, row + size_,
                                                         std::accumulate(row, row + w.below, 0.0)),
                                   inInterest = sum * left * (w.valueAt(left) + w.amount);
                        adjoint.discount(w.passage->firstPayment) +=
                            inInterest / discounts_.discount(w.passage->firstPayment);
                        adjoint.discount(w.passage->lastPayment) +=
                            (sum * w.valueAt(left) - inInterest) /
                            discounts_.discount(w.passage->lastPayment);
                    }
                    std::fill_n(row, w.below, 0.0);
                    std::fill(row + w.above, row + size_, 0.0);
                    const Real* stage = &tape[2 * (n * stages + i) * all + s * size_];
                    addSensitivities(step, 1.0 - elapsed[i], row, stage, stage + all,
                                     sensitivities);
                }
                addScaled(weights.data(), -1.0, &inRates[i * all], all);
                addScaled(before.data(), 1.0, weights.data(), all);
                for (Size j = 0; j < i; ++j)
                    addScaled(&inRates[j * all], earlier[i][j], weights.data(), all);
            }
            addDailySensitivities(step, sensitivities);
            gradient.swap(before);
        }
    }

}
