#include <ql_mbinary/methods/pde/nodalvariances.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        constexpr Size terms = VarianceTable::prices;
        static_assert(terms == Elements::points);
        using Polynomial = std::array<Real, terms>; // by power of u, which runs from -1 to 1
        using Points = std::array<Real, terms>;

        // How far a log-variance that is interpolated in time may rise above its nodes' largest.
        constexpr Real mostOvershoot = 0.6;

        //! Those that are one at a node and zero at the others.
        std::array<Polynomial, terms> cardinalsOf(const Points& nodes) {
            std::array<Polynomial, terms> result{};
            for (Size j = 0; j < terms; ++j) {
                Polynomial& own = result[j] = {1.0};
                for (Size k = 0; k < terms; ++k)
                    for (Size n = terms; k != j && n-- > 0;)
                        own[n] = ((n > 0 ? 0.5 * own[n - 1] : 0.0) + (0.5 - nodes[k]) * own[n]) /
                                 (nodes[j] - nodes[k]);
            }
            return result;
        }

        //! The logarithm of the variance in one cell, at one of its times.
        class CellPolynomial {
          public:
            CellPolynomial(const VarianceTable& table, const VarianceTable::Panel& panel, Size cell,
                           Size time)
            : cell_(&table.cells[panel.firstCell + cell]),
              middle_(0.5 * (panel.edges[cell] + panel.edges[cell + 1])),
              unit_(2.0 / (panel.edges[cell + 1] - panel.edges[cell])) {
                static const auto cardinals = cardinalsOf(gaussRule<terms>().nodes);
                for (Size j = 0; j < terms; ++j)
                    for (Size n = 0; n < terms; ++n)
                        powers_[n] += cell_->values[time * terms + j] * cardinals[j][n];
            }

            //! It is flat beyond the cell.
            Real operator()(Real logPrice) const {
                const Real u = std::min(std::max((logPrice - middle_) * unit_, -1.0), 1.0),
                           squared = u * u;
                const auto pair = [&](Size n) { return powers_[n] + u * powers_[n + 1]; };
                const Real sum =
                    pair(0) +
                    squared * (pair(2) +
                               squared * (pair(4) + squared * (pair(6) + squared * powers_[8])));
                return std::min(std::max(sum, cell_->lowest), cell_->highest);
            }

          private:
            const VarianceTable::Cell* cell_;
            Real middle_, unit_;
            Polynomial powers_{};
        };

        //! What an element shares with a cell, or with the flat part beyond the outermost one.
        struct Overlap {
            Real pointAt(Real share) const { return from + share * (to - from); }

            Size element, cell;
            Real from, to;
        };

        std::vector<Overlap> overlapsOf(const Elements& elements,
                                        const VarianceTable::Panel& panel) {
            std::vector<Overlap> result;
            result.reserve(elements.count() + panel.edges.size());
            for (Size e = 0, passed = 0; e < elements.count(); ++e)
                for (Real from = elements.edges[e], end = elements.edges[e + 1]; from < end;
                     from = result.back().to) {
                    while (passed < panel.edges.size() && panel.edges[passed] <= from)
                        ++passed;
                    result.push_back(
                        {e, std::clamp<Size>(passed, 1, panel.cells()) - 1, from,
                         passed < panel.edges.size() ? std::min(panel.edges[passed], end) : end});
                }
            return result;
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
        void keepPositive(Elements::Values& fine, const Elements::Values& plain) {
            Real share = 0.0;
            for (Size j = 0; j < fine.size(); ++j)
                if (fine[j] < leastLingering * plain[j])
                    share = std::max(share,
                                     (leastLingering * plain[j] - fine[j]) / (plain[j] - fine[j]));
            for (Size j = 0; j < fine.size(); ++j)
                fine[j] =
                    std::max(fine[j] + share * (plain[j] - fine[j]), leastLingering * plain[j]);
        }

        //! The integrals of each element's polynomials times a function, which is given at Gauss's
        //! nodes on each overlap.
        std::vector<Elements::Values> integralsOf(const Elements& elements,
                                                  const std::vector<Overlap>& overlaps,
                                                  const Real* values) {
            static const auto cardinals = cardinalsOf(lobattoRule().nodes);
            const NodalRule<terms>& rule = gaussRule<terms>();
            std::vector<Elements::Values> result(elements.count());
            for (auto overlap = overlaps.begin(); overlap != overlaps.end();) {
                const Size e = overlap->element;
                const Real start = elements.edges[e], unit = 2.0 / elements.width(e);
                Polynomial moments{};
                for (; overlap != overlaps.end() && overlap->element == e; ++overlap)
                    for (Size i = 0; i < terms; ++i) {
                        const Real u = (overlap->pointAt(rule.nodes[i]) - start) * unit - 1.0;
                        Real term = (overlap->to - overlap->from) * rule.weights[i] * *values++;
                        for (Size n = 0; n < terms; ++n, term *= u)
                            moments[n] += term;
                    }
                for (Size j = 0; j < terms; ++j)
                    result[e][j] = Lagrange<terms>::dot(cardinals[j], moments.data());
            }
            return result;
        }

    }

    NodalVariances::NodalVariances(const PdeProblem& problem, const Elements& elements)
    : table_(problem.asset.table.get()), elements_(elements),
      presentVariance_(problem.asset.presentVariance),
      times_(problem.hasStepwiseVolatility() ? 1 : VarianceTable::times),
      logVariances_(times_ * elements.size()), variances_(padded(elements.size()), 1.0) {}

    void NodalVariances::readAtNodes(const VarianceTable::Panel& panel, Size time,
                                     Real* logVariances) const {
        const std::vector<Real>& nodes = elements_.nodes;
        for (Size c = 0, i = 0; i < nodes.size(); ++c) {
            Real end = infinity;
            if (c + 1 < panel.cells())
                end = panel.edges[c + 1];
            if (nodes[i] >= end)
                continue;
            for (const CellPolynomial cell(*table_, panel, c, time);
                 i < nodes.size() && nodes[i] < end; ++i)
                logVariances[i] = cell(nodes[i]);
        }
    }

    void NodalVariances::takeHarmonicMeans(Size panel, Size time, Real* logVariances) {
        const VarianceTable::Panel& own = table_->panels[panel];
        const std::vector<Overlap> overlaps = overlapsOf(elements_, own);
        const Points& shares = gaussRule<terms>().nodes;
        const Size size = elements_.size();

        // One over the variance: at the nodes, and then on each overlap.
        inverses_.assign(padded(size + terms * overlaps.size()), 0.0);
        Real* next =
            std::transform(logVariances, logVariances + size, inverses_.data(), std::negate<>());
        for (auto overlap = overlaps.begin(); overlap != overlaps.end();) {
            const Size c = overlap->cell;
            for (const CellPolynomial cell(*table_, own, c, time);
                 overlap != overlaps.end() && overlap->cell == c; ++overlap)
                for (Real share : shares)
                    *next++ = -cell(overlap->pointAt(share));
        }
        applyExponential(inverses_.data(), inverses_.size());

        std::vector<Elements::Values> integrals =
            integralsOf(elements_, overlaps, &inverses_[size]);
        const Elements::Values& weights = lobattoRule().weights;
        std::optional<VarianceTable::Slice> slice;
        std::fill_n(logVariances, size, 0.0);
        for (Size e = 0; e < elements_.count(); ++e) {
            bool isMild = true;
            for (Size j = 0; j < terms; ++j)
                isMild = isMild && integrals[e][j] > 2.0 * leastLingering * elements_.width(e) *
                                                         weights[j] *
                                                         inverses_[Elements::degree * e + j];
            if (!isMild && !slice)
                slice.emplace(*table_, panel,
                              own.from + (own.to - own.from) *
                                             gaussRule<VarianceTable::times>().nodes[time]);
            if (!isMild)
                keepPositive(integrals[e], lingeringAbout(elements_, e, own, *slice));
            for (Size j = 0; j < terms; ++j)
                logVariances[Elements::degree * e + j] += integrals[e][j];
        }
        for (Size i = 0; i < size; ++i)
            logVariances[i] = std::log(elements_.masses[i] / logVariances[i]);
    }

    // The value's change in time is smoother than its curvature, which bends as the variance does.
    // So on an edge the curvature is read from the equation.
    std::array<Real, 3>
    NodalVariances::withPresentCurvature(Real x, std::array<Real, 3> derivatives) const {
        auto& [value, slope, curvature] = derivatives;
        if (panel_ && elements_.isInnerEdge(x))
            curvature = slope + (curvature - slope) *
                                    variances_[Elements::degree * elements_.edgeOf(x)] /
                                    presentVariance_;
        return derivatives;
    }

    void NodalVariances::moveTo(Size panel, Time t) {
        if (table_ == nullptr)
            return;
        const Size size = elements_.size();

        panel = table_->isSteady ? table_->panels.size() - 1 : panel;
        const bool isRead = std::exchange(panel_, panel) == panel;
        for (Size m = 0; !isRead && m < times_; ++m) {
            readAtNodes(table_->panels[panel], m, &logVariances_[m * size]);
            if (table_->isRough)
                takeHarmonicMeans(panel, m, &logVariances_[m * size]);
        }
        if (times_ == 1 && isRead)
            return;

        if (times_ == 1) {
            std::copy(logVariances_.begin(), logVariances_.end(), variances_.begin());
        } else {
            const VarianceTable::ByTime weights = gaussRule<VarianceTable::times>().at(
                std::clamp(table_->panels[panel].shareOf(t), 0.0, 1.0));
            for (Size i = 0; i < size; ++i) {
                Real sum = 0.0, most = -infinity;
                for (Size m = 0; m < weights.size(); ++m) {
                    sum += weights[m] * logVariances_[m * size + i];
                    most = std::max(most, logVariances_[m * size + i]);
                }
                variances_[i] = std::min(sum, most + mostOvershoot);
            }
        }
        std::fill(variances_.begin() + size, variances_.end(), 0.0);
        applyExponential(variances_.data(), variances_.size());
    }

    // The nodes are further apart than the table's, so their masses are spread as densities.
    void NodalVariances::addSensitivities(Size panel,
                                          const std::vector<VarianceTable::ByTime>& masses,
                                          Real* sensitivities) const {
        const NodalRule<terms>& rule = gaussRule<terms>();
        for (const Overlap& overlap : overlapsOf(elements_, table_->panels[panel]))
            for (Size n = 0; n < terms; ++n) {
                const Size e = overlap.element;
                const Real x = overlap.pointAt(rule.nodes[n]);
                const Elements::Values weights =
                    lobattoRule().at((x - elements_.edges[e]) / elements_.width(e));
                VarianceTable::ByTime here{};
                for (Size j = 0, i = Elements::degree * e; j < terms; ++j, ++i) {
                    const Real share = (overlap.to - overlap.from) * rule.weights[n] * weights[j] /
                                       elements_.masses[i];
                    for (Size m = 0; m < here.size(); ++m)
                        here[m] += share * masses[i][m];
                }
                table_->addSensitivities(panel, here, x, sensitivities);
            }
    }

}
