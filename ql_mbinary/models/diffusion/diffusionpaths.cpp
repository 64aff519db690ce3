#include <ql_mbinary/models/diffusion/diffusionpaths.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    StepEnds
    DiffusionPaths::stepsBy(const StepEnds& dates,
                            const std::function<Real(Position, Position)>& neededBetween) const {
        // Of a step: a period that is longer by no more than this takes no further one.
        constexpr Real slack = 0.2;
        std::vector<Position> stops = positionsOf(dates);
        const Position last = stops.back();
        for (Size a : assets_)
            for (const DiscreteDividend& dividend : diffusions_.asset(a).dividends)
                stops.push_back(std::min(Real(dividend.knot), last));
        keepDistinct(stops);
        StepEnds ends;
        Position from = 0.0;
        for (Position to : stops) {
            for (Position end :
                 diffusions_.piecesOf(from, to, std::ceil(neededBetween(from, to) - slack)))
                ends.push_back(dayAt(end));
            from = to;
        }
        return ends;
    }

    StepEnds DiffusionPaths::halved(const StepEnds& ends) const {
        StepEnds result;
        Position from = 0.0;
        for (Position to : positionsOf(ends)) {
            result.insert(result.end(), {dayAt(middleOf(from, to)), dayAt(to)});
            from = to;
        }
        return result;
    }

    std::vector<Position> DiffusionPaths::positionsOf(StepEnds ends) const {
        const std::vector<Real>& days = diffusions_.days();
        for (Real& end : ends)
            end = end <= 0.0 ? 1.0 + end : positionOf(days, end, 1.0, Real(days.size() - 1));
        return ends;
    }

    Position DiffusionPaths::middleOf(Position from, Position to) const {
        const std::vector<Real>& pace = diffusions_.pace();
        const Position middle =
            positionOf(pace, 0.5 * (valueAt(pace, from) + valueAt(pace, to)), from, to);
        return middle > from && middle < to ? middle : 0.5 * (from + to);
    }

}
