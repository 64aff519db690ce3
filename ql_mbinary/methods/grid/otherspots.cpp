#include <ql_mbinary/methods/grid/otherspots.hpp>
#include <ql_mbinary/methods/grid/interpolant.hpp>

namespace QLMBinary::detail {

    namespace {

        // The move has damped the highest modes, so the interpolation misses less than the cutoff
        // does. Coarser sweeps show both.
        constexpr Real oversampling = 1.7;

        //! The series' terms at each of the spots, and their first two derivatives in the log-spot.
        struct AxisTerms {
            AxisTerms(const Series& series, const std::vector<Real>& levels)
            : orders(3, AxisMap(levels.size(), series.size)) {
                for (Size i = 0; i < levels.size(); ++i) {
                    const auto [slope, bend] = series.map != nullptr
                                                   ? series.map->startSlopes(levels[i])
                                                   : std::pair(1.0, 0.0);
                    series.valuesAt(series.startOf(levels[i]), orders[0].row(i));
                    for (Size order = 1; order < 3; ++order) {
                        std::copy_n(orders[order - 1].row(i), series.size, orders[order].row(i));
                        series.differentiate(orders[order].row(i));
                    }
                    for (Size m = 0; m < series.size; ++m) {
                        Real &first = orders[1].row(i)[m], &second = orders[2].row(i)[m];
                        second = square(slope) * second + bend * first;
                        first *= slope;
                    }
                }
            }

            std::vector<AxisMap> orders;
        };

        std::vector<Real> slopesAt(const FunctionLayout& function, const Real* coefficients,
                                   const std::vector<std::vector<Real>>& levels) {
            const Size axes = levels.size(), each = axes + axes * axes;
            std::vector<AxisTerms> terms;
            for (Size a = 0; a < axes; ++a)
                terms.emplace_back(function.series[a], levels[a]);
            std::vector<Real> slopes(each * levels[0].size());
            for (Size entry = 0; entry < each; ++entry) {
                const Size first = entry < axes ? entry : entry / axes - 1,
                           second = entry < axes ? axes : entry % axes;
                AxisMaps vectors;
                for (Size a = 0; a < axes; ++a)
                    vectors.push_back(terms[a].orders[Size(a == first) + Size(a == second)]);
                const std::vector<Real> own = contractProducts(vectors, coefficients);
                for (Size i = 0; i < own.size(); ++i)
                    slopes[i * each + entry] = own[i];
            }
            return slopes;
        }

    }

    SpotReadings readAtOtherSpots(const Workspace& work, Size function, const OtherSpots& spots) {
        const FunctionLayout& layout = work.layout.functions[function];
        std::vector<std::vector<Real>> levels(work.network.axes()), places = levels;
        for (Size a = 0; a < levels.size(); ++a) {
            const Real centre = work.network.steps.startingLevel(a, 0.0);
            for (Size i = 0; i < spots.shifts.rows(); ++i)
                places[a].push_back(layout.series[a].startOf(
                    levels[a].emplace_back(centre + spots.shifts[i][work.network.drivers[a]])));
        }
        const Real* coefficients = work.expected[function].get();
        return {valuesAtPlaces(layout, coefficients, places, oversampling),
                spots.slopes == OtherSpots::Slopes::Wanted ? slopesAt(layout, coefficients, levels)
                                                           : std::vector<Real>()};
    }

}
