#include <ql_mbinary/methods/paths/localintegral.hpp>
#include <ql_mbinary/math/kernels/scrambling.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        std::vector<Position> halved(const Diffusions& walk, const std::vector<Position>& ends) {
            std::vector<Position> result;
            for (Position end : ends) {
                const Position from = result.empty() ? 0.0 : result.back(),
                               middle = positionOf(
                                   walk.pace(),
                                   0.5 * (valueAt(walk.pace(), from) + valueAt(walk.pace(), end)),
                                   from, end);
                result.insert(result.end(),
                              {middle > from && middle < end ? middle : 0.5 * (from + end), end});
            }
            return result;
        }

        // From normals to minus twice the logarithms of uniforms.
        void toBridges(AlignedReals& rows) {
            applyNormalCdf(rows.data(), rows.size());
            for (Real& entry : rows)
                entry = -2.0 * std::log(entry);
        }

    }

    std::vector<Position> LocalLevels::endsOf(const LocalProgram& program, Size pieces) {
        const Diffusions& walk = program.walk;
        std::vector<Position> corners, ends;
        for (Size step : program.selection.steps) {
            corners.push_back(walk.position(step));
            if (step > 0 && program.extremes() > 0 && walk.position(step - 1) > 1.0)
                corners.push_back(walk.position(step - 1));
        }
        const Position last = walk.position(program.selection.steps.back());
        for (Size a : program.assets)
            for (const DiscreteDividend& dividend : walk.asset(a).dividends)
                corners.push_back(std::min(Real(dividend.knot), last));
        keepDistinct(corners);
        const bool isExact =
            program.extremes() == 0 &&
            std::none_of(program.channels.begin(), program.channels.end(), [&](const auto& c) {
                return c.isArea || walk.asset(program.assets[c.asset]).table;
            });
        for (Position corner : corners) {
            const Position from = ends.empty() ? 0.0 : ends.back();
            const std::vector<Position> more = walk.piecesOf(
                from, corner,
                std::ceil((isExact ? 0.5 : 1.0) * Real(pieces) * walk.lengthOf(from, corner) -
                          0.2));
            ends.insert(ends.end(), more.begin(), more.end());
        }
        return ends;
    }

    LocalLevels::LocalLevels(const LocalProgram& program, Size pieces)
    : program(program), coarse(program.walk, program.assets, endsOf(program, pieces)),
      fine(program.walk, program.assets, halved(program.walk, endsOf(program, pieces))),
      noise_{{{coarse.timeSteps(), coarse.assets(), 0}, {fine.timeSteps(), fine.assets(), 0}}} {
        for (Size timeStep = 0; timeStep < fine.timeSteps(); ++timeStep)
            for (Size a = 0; a < fine.assets(); ++a)
                for (Size b = 0; b < fine.assets(); ++b)
                    noise_[0].covariance(timeStep / 2, a, b) =
                        noise_[1].covariance(timeStep, a, b) =
                            (timeStep > 0 ? noise_[1].covariance(timeStep - 1, a, b) : 0.0) +
                            fine.covariance(timeStep, a, b);
        for (Size level = 0; level < noise_.size(); ++level)
            generators_[level].emplace(selections_[level] = Selection::allOf(noise_[level]),
                                       noise_[level], noise_[level]);
    }

    void LocalLevels::draw(std::uint64_t seed, Size block, AlignedReals& scratch,
                           LocalReadings& onCoarse, LocalReadings* onFine) const {
        LocalReadings& own = onFine != nullptr ? *onFine : onCoarse;
        const PathGenerator& generator = *generators_[onFine != nullptr ? 1 : 0];
        const Size layer = coarse.assets() * blockSize;
        scratch.resize(own.moves.size() + own.bridges.size());
        sobolBlock<Real>(scratch.size() / blockSize, seed, block, scrambledNormals, scratch.data());
        generator.toShocks(scratch.data());
        generator.toWalk(scratch.data(), own.moves.data());
        for (Size i = own.moves.size(); i-- > layer;)
            own.moves[i] -= own.moves[i - layer];
        std::copy(scratch.begin() + own.moves.size(), scratch.end(), own.bridges.begin());
        if (onFine != nullptr) {
            const auto combine = [](const AlignedReals& halves, AlignedReals& wholes, Size width,
                                    Real factor) {
                for (Size first = 0; first < wholes.size(); first += width)
                    for (Size i = 0; i < width; ++i)
                        wholes[first + i] =
                            factor * (halves[2 * first + i] + halves[2 * first + width + i]);
            };
            combine(own.moves, onCoarse.moves, layer, 1.0);
            combine(own.bridges, onCoarse.bridges, program.extremes() * blockSize, std::sqrt(0.5));
            toBridges(own.bridges);
        }
        toBridges(onCoarse.bridges);
    }

    Real LocalIntegral::sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const {
        const LocalProgram& program = levels_.program;
        PathEvaluator evaluator(program.program, program.discounts);
        LocalReadings coarse(program, levels_.coarse);
        std::optional<LocalReadings> fine;
        if (hasBoth_)
            fine.emplace(program, levels_.fine);
        const auto sumOn = [&](LocalReadings& readings) {
            readings.fill(program.logSpots, evaluator.paths());
            const Real* payoffs = evaluator.payoffs();
            return std::accumulate(payoffs, payoffs + blockSize, 0.0);
        };
        AlignedReals scratch;
        Real total = 0.0;
        for (Size block = firstBlock; block < lastBlock; ++block) {
            levels_.draw(seed, block, scratch, coarse, fine ? &*fine : nullptr);
            total += fine ? sumOn(*fine) - sumOn(coarse) : sumOn(coarse);
        }
        return total;
    }

}
