#include <ql_mbinary/methods/grid/pointvalues.hpp>
#include <ql_mbinary/math/integration/edges.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        constexpr Real workPerVisit = 5e-10; // of a point, as timed

        bool holds(const Cell::Slant& face, const ByAxis& x) {
            const Real position = x[face.second] + face.slope * x[face.first];
            return position > face.lower && position < face.upper;
        }

        // A share of the way from a point to the next.
        Real cubicBetween(const Real* f, Size stride, Real t) {
            return ((f[2 * stride] * (t + 1.0) - *(f - stride) * (t - 2.0)) * t * (t - 1.0) +
                    3.0 * (f[0] * (t - 1.0) - f[stride] * t) * (t + 1.0) * (t - 2.0)) /
                   6.0;
        }

    }

    PointValues::PointValues(Workspace& work, Size function)
    : work_(work), function_(function), layout_(work.layout.functions[function]) {
        for (Size a = 0; a < work.network.axes(); ++a)
            size_ *= counts_.emplace_back(layout_.points[a].count);
        const ValueFunction& own = work.network.functions[function];
        const std::vector<std::uint32_t> choices = work.network.choicesOf(own);
        for (auto c = choices.rbegin(); c != choices.rend(); ++c) {
            std::vector<GridTerms> alternatives;
            for (const GridTerms& alternative : work.network.menus[*own.menu][*c])
                alternatives.push_back(work.centred(alternative, own));
            choices_.emplace(*c, choose(std::move(alternatives)));
        }
    }

    AxisMaps PointValues::valueMaps(Size later) const {
        AxisMaps maps;
        for (Size a = 0; a < counts_.size(); ++a)
            maps.push_back(valueMap(layout_.series[a], layout_.points[a],
                                    work_.layout.functions[later].series[a]));
        return maps;
    }

    AxisMaps PointValues::coefficientMaps() const {
        AxisMaps maps;
        for (Size a = 0; a < counts_.size(); ++a)
            maps.push_back(coefficientMap(layout_.series[a], layout_.points[a]));
        return maps;
    }

    template <class Visitor>
    void PointValues::forEachPoint(const Visitor& visit) const {
        const Size slab = size_ / counts_[0];
        forEachTask(counts_[0], workPerVisit * Real(size_), [&](Size s) {
            for (Size i = s * slab, end = i + slab; i < end; ++i)
                visit(i);
        });
    }

    ArrayPool::Array PointValues::zeros() {
        ArrayPool::Array array = work_.pool.take();
        forEachPoint([values = array.get()](Size i) { values[i] = 0.0; });
        return array;
    }

    // Null for a payment, and for a value that is not needed.
    PointValues::Values* PointValues::targetOf(const GridTerm& term) {
        if (term.target == Target::Choice)
            return &choices_.at(term.to);
        if (term.target == Target::Payment || !work_.reads(function_, term.to))
            return nullptr;
        Values& later = later_[term.to];
        if (!later.values)
            work_.addMapped(valueMaps(term.to), work_.expected[term.to].get(), later.values);
        return &later;
    }

    ArrayPool::Array PointValues::slantWeights(const Cell& cell) {
        ArrayPool::Array product;
        for (const Cell::Slant& s : cell.slants)
            for (const auto& [level, sign] : {std::pair(s.lower, 1.0), std::pair(s.upper, -1.0)}) {
                if (std::isinf(level))
                    continue;
                const auto pointOn = [this](Size axis) {
                    const Size stride = std::accumulate(counts_.begin() + axis + 1, counts_.end(),
                                                        Size(1), std::multiplies<>());
                    return [&points = layout_.points[axis], stride](Size i) {
                        return points.levelOf(i / stride % points.count);
                    };
                };
                const ArrayPool::Array distance = work_.pool.take();
                forEachPoint([&, first = pointOn(s.first), second = pointOn(s.second),
                              limit = level, side = sign](Size i) {
                    distance.get()[i] = side * (second(i) + s.slope * first(i) - limit);
                });
                ArrayPool::Array weights = work_.pool.take();
                weightsWherePositive(counts_, distance.get(), weights.get());
                if (product)
                    forEachPoint([&](Size i) { weights.get()[i] *= product.get()[i]; });
                product = std::move(weights);
            }
        return product;
    }

    // Calls visit(point, weight) for the points beside each face, with what they lack of the
    // integral up to it. The cells on its two sides take the same points, so only their
    // difference is added. Given a function, a face counts only where that is positive.
    template <class Visitor>
    void PointValues::forEachKink(const Cell& cell, const Visitor& visit,
                                  const Real* wherePositive) const {
        const Size axes = counts_.size();
        const auto faces = facesOf(cell);
        SmallVector<std::vector<Real>, mostAxes> growths(axes);
        std::array<Size, mostAxes> strides{};
        for (Size a = axes, stride = 1; a-- > 0; stride *= counts_[a]) {
            strides[a] = stride;
            for (Size i = 0; !cell.isWhole() && i < counts_[a]; ++i)
                growths[a].push_back(cell.power[a] == 0.0
                                         ? 1.0
                                         : std::exp(cell.power[a] * layout_.points[a].levelOf(i)));
        }
        for (const Cell::Slant& face : faces)
            for (const auto& [level, sign] :
                 {std::pair(face.lower, 1.0), std::pair(face.upper, -1.0)}) {
                const Size axis = face.second;
                const Points& along = layout_.points[axis];
                const Real unit = 1.0 / along.spacing;
                std::array<Size, mostAxes> index{};
                for (Size line = 0; std::isfinite(level) && line < size_ / counts_[axis]; ++line) {
                    ByAxis x{};
                    Size start = 0;
                    Real scale = sign;
                    for (Size a = 0; a < axes; ++a) {
                        x[a] = layout_.points[a].levelOf(index[a]);
                        start += strides[a] * index[a];
                        scale *= a == axis ? 1.0 : growths[a][index[a]];
                    }
                    for (Size a = axes; a-- > 0 && (a == axis || ++index[a] == counts_[a]);)
                        index[a] = 0;
                    x[axis] = level - face.slope * x[face.first];
                    const Real position =
                        (layout_.series[axis].placeOf(x[axis]) - along.first) * unit;
                    const auto isInside = [&](const Cell::Slant& s) {
                        return &s == &face || holds(s, x);
                    };
                    if (!(position >= 1.0 && position < Real(along.count) - 2.0) ||
                        !std::all_of(faces.begin(), faces.end(), isInside))
                        continue;
                    const auto below = Size(position);
                    if (wherePositive != nullptr &&
                        !(cubicBetween(wherePositive + start + below * strides[axis], strides[axis],
                                       position - Real(below)) > 0.0))
                        continue;
                    const auto weights = nearEdge(position - Real(below));
                    for (Size j = 0; j < weights.size(); ++j)
                        visit(start + (below + j - 1) * strides[axis],
                              scale * weights[j] * growths[axis][below + j - 1]);
                }
            }
    }

    // Calls visit(slab, first, count, scale, factors) for each stretch along the last axis, on
    // which the cell is the scale times the factors.
    template <class Visitor>
    void PointValues::forEachRow(const Cell& cell, Faces faces, const Visitor& visit) {
        const Size last = counts_.size() - 1, width = counts_[last],
                   slabs = last > 0 ? counts_[0] : 1, rows = size_ / slabs / width;
        SmallVector<std::vector<Real>, mostAxes> factors;
        for (Size a = 0; a <= last; ++a) {
            const Points& points = layout_.points[a];
            std::vector<Real> own(points.count), above(points.count);
            if (faces == Faces::Integrated) {
                own = weightsAbove(positionOf(a, cell.lower[a]), points.count);
                above = weightsAbove(positionOf(a, std::max(cell.upper[a], cell.lower[a])),
                                     points.count);
            }
            for (Size i = 0; i < points.count; ++i) {
                const Real x = points.levelOf(i);
                own[i] = faces == Faces::Integrated                ? own[i] - above[i]
                         : x >= cell.lower[a] && x < cell.upper[a] ? 1.0
                                                                   : 0.0;
                own[i] *= cell.power[a] == 0.0 || own[i] == 0.0 ? 1.0 : std::exp(cell.power[a] * x);
            }
            factors.push_back(std::move(own));
        }
        const ArrayPool::Array slanted =
            faces == Faces::Integrated ? slantWeights(cell) : ArrayPool::Array();

        forEachTask(slabs, workPerVisit * Real(size_), [&](Size slab) {
            std::array<Size, mostAxes> index{slab};
            for (Size row = 0; row < rows; ++row) {
                const Size start = (slab * rows + row) * width;
                Real scale = 1.0, from = 0.0, to = Real(width);
                for (Size a = 0; a < last; ++a)
                    scale *= factors[a][index[a]];
                for (Size i = 0; !slanted && i < cell.slants.size(); ++i) {
                    const Cell::Slant& s = cell.slants[i];
                    const Real known = s.slope * layout_.points[s.first].levelOf(index[s.first]);
                    if (s.second == last) {
                        from = std::max(from, std::ceil(positionOf(last, s.lower - known)));
                        to = std::min(to, std::ceil(positionOf(last, s.upper - known)));
                    } else if (const Real x =
                                   known + layout_.points[s.second].levelOf(index[s.second]);
                               x < s.lower || x >= s.upper) {
                        scale = 0.0;
                    }
                }
                for (Size i = 0; slanted && i < width; ++i)
                    slanted.get()[start + i] *= factors[last][i];
                if (scale != 0.0 && from < to)
                    visit(slab, start + Size(from), Size(to - from), scale,
                          (slanted ? slanted.get() + start : factors[last].data()) + Size(from));
                for (Size a = last; a-- > 1 && ++index[a] == counts_[a];)
                    index[a] = 0;
            }
        });
    }

    ArrayPool::Array PointValues::sumOf(const GridTerms& terms, Faces faces) {
        ArrayPool::Array sum = zeros();
        const std::vector<Real> ones(counts_.back(), 1.0);
        for (const GridTerm& term : terms) {
            const bool pays = term.target == Target::Payment,
                       counts = faces == Faces::Sharp || needsPoints(term);
            const Values* target = counts ? targetOf(term) : nullptr;
            if (!counts || (!pays && target == nullptr))
                continue;
            const Real weight = term.weight * (pays ? work_.walk.discount(term.to) : 1.0);
            forEachRow(term.cell, faces,
                       [&](Size, Size first, Size count, Real scale, const Real* factors) {
                           addWeightedProducts(weight * scale, factors,
                                               pays ? ones.data() : target->values.get() + first,
                                               count, sum.get() + first);
                       });
            if (faces == Faces::Sharp)
                forEachKink(term.cell, [&](Size i, Real lack) {
                    sum.get()[i] += weight * lack * (pays ? 1.0 : target->values.get()[i]);
                });
        }
        return sum;
    }

    std::vector<SmoothPiece> PointValues::piecesOf(const GridTerms& alternative) {
        std::vector<SmoothPiece> pieces = smoothPiecesOf(alternative);
        if (pieces.empty())
            return {{Cell(), alternative}};
        std::vector<Real> covered(counts_[0], 0.0);
        for (const SmoothPiece& piece : pieces)
            forEachRow(piece.region, Faces::Sharp,
                       [&](Size slab, Size, Size count, Real, const Real* factors) {
                           covered[slab] += dotProduct(factors, factors, count);
                       });
        if (std::accumulate(covered.begin(), covered.end(), 0.0) != Real(size_) ||
            !shareEveryFace(pieces))
            addComplement(alternative, pieces);
        return pieces;
    }

    ArrayPool::Array PointValues::weightsIn(const Cell& region, const Real* excess) {
        ArrayPool::Array weights = work_.pool.take();
        if (region.isWhole()) {
            weightsWherePositive(counts_, excess, weights.get());
            return weights;
        }
        const ArrayPool::Array mask = zeros();
        forEachRow(region, Faces::Sharp,
                   [&](Size, Size first, Size count, Real, const Real* factors) {
                       std::copy_n(factors, count, mask.get() + first);
                   });
        const GridPart part{
            mask.get(), [this, faces = facesOf(region)](ByAxis x) {
                for (Size a = 0; a < counts_.size(); ++a)
                    x[a] = layout_.series[a].levelAt(layout_.points[a].first +
                                                     x[a] * layout_.points[a].spacing);
                return std::all_of(faces.begin(), faces.end(),
                                   [&](const Cell::Slant& s) { return holds(s, x); });
            }};
        weightsWherePositive(counts_, excess, weights.get(), &part);
        forEachKink(
            region, [&](Size i, Real lack) { weights.get()[i] += lack; }, excess);
        return weights;
    }

    PointValues::Chosen PointValues::choose(std::vector<GridTerms> alternatives) {
        // The first is taken whole, so it should have no kink.
        std::stable_partition(alternatives.begin(), alternatives.end(),
                              [](const GridTerms& terms) { return !hasKink(terms); });
        Chosen choice{{sumOf(alternatives[0], Faces::Sharp), {}}, alternatives[0], {}};
        for (Size a = 1; a < alternatives.size(); ++a) {
            std::vector<SmoothPiece> pieces = piecesOf(alternatives[a]);
            ArrayPool::Array gains = pieces.size() > 1 ? zeros() : ArrayPool::Array();
            Real *best = choice.values.get(), *sum = gains ? gains.get() : best;
            std::vector<Contender>& contenders = choice.others.emplace_back();
            for (SmoothPiece& piece : pieces) {
                const ArrayPool::Array excess = sumOf(piece.terms, Faces::Sharp);
                forEachPoint([best, own = excess.get()](Size i) { own[i] -= best[i]; });
                ArrayPool::Array weights = weightsIn(piece.region, excess.get());
                forEachPoint([sum, sign = piece.sign, w = weights.get(),
                              own = excess.get()](Size i) { sum[i] += sign * w[i] * own[i]; });
                contenders.push_back({std::move(piece), std::move(weights)});
            }
            if (gains)
                forEachPoint([=](Size i) { best[i] += sum[i]; });
        }
        return choice;
    }

    void PointValues::addTo(const GridTerms& terms, ArrayPool::Array& coefficients) {
        work_.addMapped(coefficientMaps(), sumOf(terms, Faces::Integrated).get(), coefficients);
    }

    void PointValues::distribute(const GridTerms& terms, Faces faces, const Real* gradient,
                                 Gradient& adjoint) {
        for (const GridTerm& term : terms) {
            if (faces == Faces::Integrated && !needsPoints(term))
                continue;
            if (term.target == Target::Payment) {
                std::vector<Real> sums(counts_[0], 0.0);
                forEachRow(term.cell, faces,
                           [&](Size slab, Size first, Size count, Real scale, const Real* factors) {
                               sums[slab] += scale * dotProduct(factors, gradient + first, count);
                           });
                if (faces == Faces::Sharp)
                    forEachKink(term.cell,
                                [&](Size i, Real lack) { sums[0] += lack * gradient[i]; });
                adjoint.discount(term.to) +=
                    term.weight * std::accumulate(sums.begin(), sums.end(), 0.0);
            } else if (term.target == Target::Choice || work_.reads(function_, term.to)) {
                Values& target =
                    term.target == Target::Choice ? choices_.at(term.to) : later_[term.to];
                if (!target.gradient)
                    target.gradient = zeros();
                forEachRow(term.cell, faces,
                           [&](Size, Size first, Size count, Real scale, const Real* factors) {
                               addWeightedProducts(term.weight * scale, factors, gradient + first,
                                                   count, target.gradient.get() + first);
                           });
                if (faces == Faces::Sharp)
                    forEachKink(term.cell, [&](Size i, Real lack) {
                        target.gradient.get()[i] += term.weight * lack * gradient[i];
                    });
            }
        }
    }

    void PointValues::carry(const GridTerms& terms, const Real* gradient, Gradient& adjoint) {
        for (auto& entry : later_)
            entry.second.values.reset();
        ArrayPool::Array share;
        work_.addMapped(transposed(coefficientMaps()), gradient, share);
        distribute(terms, Faces::Integrated, share.get(), adjoint);
        share.reset();
        for (auto& entry : choices_) {
            Chosen& choice = entry.second;
            choice.values.reset();
            const ArrayPool::Array rest = std::move(choice.gradient);
            for (Size a = choice.others.size(); rest && a-- > 0;) {
                // Each piece's weights become its share of the gradient.
                for (const Contender& contender : choice.others[a]) {
                    forEachPoint([own = contender.weights.get(), all = rest.get(),
                                  sign = contender.sign](Size i) { own[i] *= sign * all[i]; });
                    distribute(contender.terms, Faces::Sharp, contender.weights.get(), adjoint);
                }
                for (const Contender& contender : choice.others[a])
                    forEachPoint([own = contender.weights.get(), all = rest.get()](Size i) {
                        all[i] -= own[i];
                    });
            }
            if (rest)
                distribute(choice.first, Faces::Sharp, rest.get(), adjoint);
        }
        for (const auto& [later, values] : later_)
            if (values.gradient)
                work_.addMapped(transposed(valueMaps(later)), values.gradient.get(),
                                work_.gradients[later]);
    }

}
