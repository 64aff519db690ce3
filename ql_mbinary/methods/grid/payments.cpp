#include <ql_mbinary/methods/grid/payments.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // Sixteen points lose less of so many radians than the move leaves of the last mode.
        constexpr Real radiansPerPanel = 30.0;
        // A shorter panel takes so many points for each radian and each unit of the cutoff, which
        // counts as at least this.
        constexpr Real pointsPerRadian = 0.3, pointsPerCutoff = 0.9, leastPaymentCutoff = 3.0;
        // Where a curved face's tangent is sampled, the margin for between, and the most it counts.
        constexpr std::array<Real, 3> tangentPlaces{0.1, 0.5, 0.9};
        constexpr Real tangentMargin = 1.1, steepestTangent = 4.0;
        // The subsets of more faces would take longer to try than a safe bound costs.
        constexpr Size mostFacesTried = 10;

        // One end of another axis's interval, as the pivot moves.
        struct Face {
            Real at(Real pivot) const { return level + slope * pivot; }

            Size axis;
            Real level, slope;
            bool isUpper;
        };

        class Projection {
          public:
            Projection(const FunctionLayout& layout, Size axes)
            : layout_(layout), axes_(axes), cutoff_(std::max(layout.cutoff(), leastPaymentCutoff)) {
                for (Size a = 0; a < axes; ++a)
                    out_.vectors.emplace_back(0, layout.series[a].size);
            }

            void add(const GridTerm& term) {
                Limits limits = impliedLimits(term.cell);
                for (Size a = 0; a < axes_; ++a) {
                    limits.lower[a] = std::max(limits.lower[a],
                                               layout_.series[a].levelAt(layout_.series[a].start));
                    limits.upper[a] = std::min(limits.upper[a],
                                               layout_.series[a].levelAt(layout_.series[a].end()));
                    if (!(limits.lower[a] < limits.upper[a]))
                        return;
                }
                if (term.cell.slants.empty())
                    addProduct(term, limits, axes_, 0.0, 1.0);
                else
                    addSlanted(term, limits);
            }

            ProjectedPayments finish() { return std::move(out_); }

          private:
            // A box, or a slice of one at a point of the pivot.
            void addProduct(const GridTerm& term, const Limits& limits, Size pivot, Real point,
                            Real weight) {
                for (Size a = 0; a < axes_; ++a) {
                    const Series& series = layout_.series[a];
                    Real* row = out_.vectors[a].newRow();
                    if (a == pivot)
                        series.addMass(point, std::exp(term.cell.power[a] * series.levelAt(point)),
                                       row);
                    else
                        series.addInterval(series.placeOf(limits.lower[a]),
                                           series.placeOf(limits.upper[a]), term.cell.power[a],
                                           row);
                }
                out_.weights.push_back(weight * term.weight);
                out_.payments.push_back(term.to);
            }

            // Of the modes that the move leaves, as the pivot drags any of the faces along.
            Real bandwidthOf(const SmallVector<Face>& faces, Size pivot) const {
                Real most = 0.0;
                for (Size subset = 0; subset < Size(1) << faces.size(); ++subset) {
                    ByAxis speeds{};
                    speeds[pivot] = 1.0;
                    for (Size i = 0; i < faces.size(); ++i)
                        if ((subset >> i & 1U) != 0)
                            speeds[faces[i].axis] = faces[i].slope;
                    Real sum = 0.0;
                    for (Size a = 0; a < axes_; ++a)
                        for (Size b = 0; b < axes_; ++b)
                            sum += speeds[a] * layout_.precision[a][b] * speeds[b];
                    most = std::max(most, sum);
                }
                return cutoff_ * std::sqrt(most);
            }

            // Under maps a face is curved, and counts as its steepest tangent.
            SmallVector<Face> straightened(SmallVector<Face> faces, Size pivot, Real from,
                                           Real to) const {
                const CoordinateMap* own = layout_.series[pivot].map;
                for (Size i = 0; own != nullptr && i < faces.size(); ++i) {
                    const CoordinateMap& other = *layout_.series[faces[i].axis].map;
                    Real steepest = 0.0;
                    for (Real share : tangentPlaces) {
                        const Real place = from + share * (to - from);
                        steepest = std::max(steepest, own->slopeAt(place) /
                                                          other.slopeAt(other.placeOf(
                                                              faces[i].at(own->levelAt(place)))));
                    }
                    faces[i].slope *= std::min(tangentMargin * steepest, steepestTangent);
                }
                return faces;
            }

            // Given the pivot, the others lie in a box. Its panels end where faces cross.
            void addSlanted(const GridTerm& term, const Limits& limits) {
                const Size pivot = pivotOf(term.cell);
                SmallVector<Face> faces;
                for (const Cell::Slant& s : term.cell.slants)
                    for (const auto& [level, isUpper] :
                         {std::pair(s.lower, false), std::pair(s.upper, true)})
                        if (std::isfinite(level))
                            faces.push_back(pivot == s.first
                                                ? Face{s.second, level, -s.slope, isUpper}
                                                : Face{s.first, level / s.slope, -1.0 / s.slope,
                                                       isUpper == (s.slope > 0.0)});
                SmallVector<Real, 16> breaks{limits.lower[pivot], limits.upper[pivot]};
                const auto addBreak = [&](Real point) {
                    if (point > limits.lower[pivot] + limitRounding &&
                        point < limits.upper[pivot] - limitRounding)
                        breaks.push_back(point);
                };
                for (const Face& face : faces) {
                    for (Real limit : {limits.lower[face.axis], limits.upper[face.axis]})
                        addBreak((limit - face.level) / face.slope);
                    for (const Face& other : faces)
                        if (other.axis == face.axis && other.slope < face.slope)
                            addBreak((other.level - face.level) / (face.slope - other.slope));
                }
                // Where a law's tail ends, a level no longer tells its place.
                const Series& series = layout_.series[pivot];
                for (Real& point : breaks)
                    point = std::clamp(series.placeOf(point), series.start, series.end());
                breaks.push_back(series.kinkBetween(breaks[0], breaks[1]));
                keepDistinct(breaks);
                const Real bandwidth =
                    faces.size() <= mostFacesTried
                        ? bandwidthOf(straightened(faces, pivot, breaks.front(), breaks.back()),
                                      pivot)
                        : Real(axes_) * cutoff_ * std::sqrt(layout_.precision[pivot][pivot]);
                for (Size b = 0; b + 1 < breaks.size(); ++b) {
                    const Real radians = bandwidth * (breaks[b + 1] - breaks[b]),
                               panels = std::ceil(radians / radiansPerPanel),
                               width = (breaks[b + 1] - breaks[b]) / panels;
                    const ShortRule& rule = gaussLegendre(Size(std::min(
                        std::ceil(pointsPerRadian * radians / panels + pointsPerCutoff * cutoff_),
                        Real(panelSize))));
                    for (Real panel = 0.0; panel < panels; ++panel)
                        for (Size i = 0; i < rule.nodes.size(); ++i)
                            addSlice(term, limits, faces, pivot,
                                     breaks[b] + width * (panel + rule.nodes[i]),
                                     width * rule.weights[i]);
                }
            }

            void addSlice(const GridTerm& term, Limits limits, const SmallVector<Face>& faces,
                          Size pivot, Real point, Real weight) {
                const Real level = layout_.series[pivot].levelAt(point);
                for (const Face& face : faces) {
                    if (face.isUpper)
                        limits.upper[face.axis] = std::min(limits.upper[face.axis], face.at(level));
                    else
                        limits.lower[face.axis] = std::max(limits.lower[face.axis], face.at(level));
                    if (!(limits.lower[face.axis] < limits.upper[face.axis]))
                        return;
                }
                addProduct(term, limits, pivot, point, weight);
            }

            const FunctionLayout& layout_;
            Size axes_;
            Real cutoff_;
            ProjectedPayments out_;
        };

    }

    ProjectedPayments projectPayments(const GridTerms& terms, const FunctionLayout& layout,
                                      Size axes) {
        Projection projection(layout, axes);
        for (const GridTerm& term : terms)
            if (term.target == Transition::Target::Payment && !needsPoints(term))
                projection.add(term);
        return projection.finish();
    }

}
