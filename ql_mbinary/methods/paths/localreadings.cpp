#include <ql_mbinary/methods/paths/localreadings.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <numeric>

namespace QLMBinary::detail {

    LocalProgram::LocalProgram(const Part& part, const Request& request)
    : walk(*request.diffusions()) {
        std::vector<std::pair<Size, Reading>> read;
        for (NodeId id : part.nodes) {
            if (part.graph[id].op == Op::Touch)
                throw Unfit{Unfit::Reason::Continuous};
            for (Size i = 0;
                 part.graph[id].hasForm() && i < part.graph.form(part.graph[id].a).size(); ++i) {
                const Loading& x = part.graph.form(part.graph[id].a)[i];
                read.emplace_back(x.driver, x.reading);
                assets.push_back(walk.placeOf(x.driver));
            }
        }
        keepDistinct(read);
        keepDistinct(assets);
        for (Size a : assets)
            logSpots.push_back(std::log(walk.asset(a).spot) + request.spotShift(a));
        for (const auto& [driver, reading] : read)
            channels.push_back(
                {Size(std::lower_bound(assets.begin(), assets.end(), walk.placeOf(driver)) -
                      assets.begin()),
                 reading, driver >= walk.assets()});

        // Each channel becomes a driver of its own.
        const auto relabelled = [&](NodeId id) {
            const Node node = part.graph[id];
            if (!node.hasForm())
                return noNode;
            Form form = part.graph.form(node.a);
            for (Loading& x : form)
                x = {x.step,
                     std::uint32_t(std::lower_bound(read.begin(), read.end(),
                                                    std::pair<Size, Reading>(x.driver, x.reading)) -
                                   read.begin()),
                     x.coefficient};
            const FormId image = graph.intern(std::move(form));
            return node.op == Op::Power ? graph.power(image)
                                        : graph.above(image, node.number, node.b == 1);
        };
        root = rewrite(part.graph, graph, part.root, {relabelled, nullptr});
        selection = {selectionOf(part.graph, part.nodes).steps, std::vector<Size>(channels.size())};
        std::iota(selection.drivers.begin(), selection.drivers.end(), 0);
        discounts = GaussianWalk(request.walk.steps(), channels.size(), request.walk.payments());
        for (Size p = 0; p < discounts.payments(); ++p)
            discounts.discount(p) = request.walk.discount(p);
        program = compiled(Assembler::Registers::Reused);
    }

    Program LocalProgram::compiled(Assembler::Registers registers) const {
        return compile(graph, root,
                       {selection, discounts, nullptr, std::vector<Real>(selection.size(), 0.0)},
                       mostInstructions, registers);
    }

    Size LocalProgram::extremes() const {
        return std::count_if(channels.begin(), channels.end(),
                             [](const Channel& c) { return c.reading != Reading::Fixing; });
    }

    PathSlopes::PathSlopes(const LocalScheme& scheme, Size payments)
    : inSpots(scheme.assets(), 0.0), inDiscounts(payments, 0.0),
      withMoves(scheme.timeSteps() * scheme.assets() * scheme.assets(), 0.0) {
        for (Size row = 0; row < scheme.timeSteps() * scheme.assets(); ++row)
            inDrift.emplace_back(
                scheme.stretch(row / scheme.assets(), row % scheme.assets()).level.size(), 0.0);
        inNoise = inDrift;
    }

    LocalReadings::LocalReadings(const LocalProgram& program, const LocalScheme& scheme)
    : moves(scheme.timeSteps() * scheme.assets() * blockSize),
      bridges(scheme.timeSteps() * program.extremes() * blockSize), program_(program),
      scheme_(scheme), readsEveryLeg_(std::any_of(
                           program.channels.begin(), program.channels.end(),
                           [](const auto& c) { return c.isArea || c.reading != Reading::Fixing; })),
      levels_(moves.size() + scheme.assets() * blockSize),
      bestLegs_(bridges.empty() ? 0 : program.selection.size() * blockSize) {
        Size timeStep = 0;
        for (Size step : program.selection.steps) {
            while (step > 0 && scheme.start(timeStep) < program.walk.position(step - 1))
                ++timeStep;
            firstMonitored_.push_back(timeStep);
            while (scheme.end(timeStep) < program.walk.position(step))
                ++timeStep;
            lastLegs_.push_back(timeStep);
        }
    }

    Real LocalReadings::beforeDividend(Size timeStep, Size asset, Real level) const {
        const DiscreteDividend* dividend =
            scheme_.stretch(timeStep, asset).timeStep->finalDividend();
        return dividend != nullptr ? std::log(dividend->before(std::exp(level))) : level;
    }

    LocalReadings::Extreme LocalReadings::extremeOf(Size timeStep,
                                                    const LocalProgram::Channel& channel, Size rank,
                                                    Size path) const {
        const Size row = (timeStep * scheme_.assets() + channel.asset) * blockSize + path;
        const LampertiStep& own = *scheme_.stretch(timeStep, channel.asset).timeStep;
        const Real sign = channel.reading == Reading::Highest ? 1.0 : -1.0,
                   start = levelAt(timeStep, channel.asset, path),
                   after = levelAt(timeStep + 1, channel.asset, path),
                   end = beforeDividend(timeStep, channel.asset, after);
        // The volatility is taken about where the extreme lies.
        const Real place = places_[row] - 0.5 * moves[row] + 0.4 * sign * std::sqrt(own.variance());
        const Real noise = own.variance() * square(own.middle().slopeAt(place)) *
                           bridges[(timeStep * program_.extremes() + rank) * blockSize + path];
        const Real spread = std::sqrt(square(end - start) + noise) + 1e-150,
                   value = 0.5 * (start + end + sign * spread),
                   lean = 0.5 * sign * (end - start) / spread;
        if (sign * after > sign * value)
            return {after, 0.0, 1.0, 0.0};
        const DiscreteDividend* dividend = own.finalDividend();
        return {value, 0.5 - lean,
                (0.5 + lean) * (dividend != nullptr
                                    ? std::exp(after - end) / (1.0 - dividend->fraction)
                                    : 1.0),
                0.5 * sign * noise / spread};
    }

    std::array<Real, 2> LocalReadings::yearsOf(Size timeStep) const {
        const Real end = valueAt(program_.walk.days(), scheme_.end(timeStep));
        return {0.5 * (valueAt(program_.walk.days(), scheme_.start(timeStep)) + end) / 365.0,
                end / 365.0};
    }

    void LocalReadings::fill(const std::vector<Real>& logSpots, Real* inputs) {
        const Size assets = scheme_.assets(), channels = program_.channels.size();
        places_ = moves;
        scheme_.evolve(logSpots.data(), places_.data());
        for (Size a = 0; a < assets; ++a)
            std::fill_n(&levels_[a * blockSize], blockSize, logSpots[a]);
        for (Size n = 0; n < (readsEveryLeg_ ? scheme_.timeSteps() : lastLegs_.size()); ++n)
            for (Size a = 0, timeStep = readsEveryLeg_ ? n : lastLegs_[n]; a < assets; ++a) {
                const Chart& level = scheme_.stretch(timeStep, a).level;
                for (Size i = (timeStep * assets + a) * blockSize, end = i + blockSize; i < end;
                     ++i)
                    levels_[i + assets * blockSize] = level.at(places_[i]);
            }

        for (Size k = 0; k < lastLegs_.size(); ++k)
            for (Size c = 0, rank = 0; c < channels; ++c) {
                const LocalProgram::Channel& channel = program_.channels[c];
                const Size first = (k * channels + c) * blockSize, a = channel.asset;
                Real* row = inputs + first;
                if (channel.isArea) {
                    for (Size i = 0; i < blockSize; ++i)
                        row[i] = k > 0 ? (row - channels * blockSize)[i] : 0.0;
                    for (Size timeStep = k > 0 ? lastLegs_[k - 1] + 1 : 0; timeStep <= lastLegs_[k];
                         ++timeStep) {
                        const auto [middle, end] = yearsOf(timeStep);
                        for (Size i = 0; i < blockSize; ++i) {
                            const Real after = levelAt(timeStep + 1, a, i),
                                       before = beforeDividend(timeStep, a, after);
                            row[i] += middle * (before - levelAt(timeStep, a, i)) +
                                      end * (after - before);
                        }
                    }
                } else if (channel.reading == Reading::Fixing) {
                    std::copy_n(&levels_[((lastLegs_[k] + 1) * assets + a) * blockSize], blockSize,
                                row);
                } else {
                    for (Size timeStep = firstMonitored_[k]; timeStep <= lastLegs_[k]; ++timeStep)
                        for (Size i = 0; i < blockSize; ++i)
                            if (const Real value = extremeOf(timeStep, channel, rank, i).value;
                                timeStep == firstMonitored_[k] ||
                                (value > row[i]) == (channel.reading == Reading::Highest)) {
                                row[i] = value;
                                bestLegs_[first + i] = std::uint32_t(timeStep);
                            }
                    ++rank;
                }
            }
    }

    void LocalReadings::gather(const Real* inInputs, PathSlopes& slopes) {
        const Size assets = scheme_.assets(), channels = program_.channels.size(),
                   layer = assets * blockSize;
        std::vector<Real> inLevels(levels_.size(), 0.0),
            inVolatilities(bridges.empty() ? 0 : moves.size(), 0.0),
            inAreas(channels * blockSize, 0.0);
        for (Size k = lastLegs_.size(); k-- > 0;)
            for (Size c = 0, rank = 0; c < channels; ++c) {
                const LocalProgram::Channel& channel = program_.channels[c];
                for (Size i = 0, input = (k * channels + c) * blockSize,
                          own = channel.asset * blockSize;
                     i < blockSize; ++i, ++input, ++own)
                    if (channel.isArea) {
                        const Real weight = inAreas[c * blockSize + i] += inInputs[input];
                        for (Size timeStep = k > 0 ? lastLegs_[k - 1] + 1 : 0;
                             timeStep <= lastLegs_[k]; ++timeStep) {
                            inLevels[timeStep * layer + own] -= yearsOf(timeStep)[0] * weight;
                            inLevels[(timeStep + 1) * layer + own] += yearsOf(timeStep)[0] * weight;
                        }
                    } else if (channel.reading == Reading::Fixing) {
                        inLevels[(lastLegs_[k] + 1) * layer + own] += inInputs[input];
                    } else if (inInputs[input] != 0.0) {
                        const Size timeStep = bestLegs_[input];
                        const Extreme extreme = extremeOf(timeStep, channel, rank, i);
                        inLevels[timeStep * layer + own] += extreme.inStart * inInputs[input];
                        inLevels[(timeStep + 1) * layer + own] += extreme.inEnd * inInputs[input];
                        inVolatilities[timeStep * layer + own] +=
                            extreme.inVolatility * inInputs[input];
                    }
                rank += channel.reading != Reading::Fixing ? 1 : 0;
            }

        std::vector<Real> inPlaces(layer, 0.0);
        for (Size timeStep = scheme_.timeSteps(); timeStep-- > 0;)
            for (Size a = 0; a < assets; ++a) {
                const LocalScheme::Stretch& stretch = scheme_.stretch(timeStep, a);
                Real *inDrift = slopes.inDrift[timeStep * assets + a].data(),
                     *inNoise = slopes.inNoise[timeStep * assets + a].data(),
                     *own = &inPlaces[a * blockSize];
                const Real first = stretch.level.point(0), unit = 1.0 / stretch.level.spacing(),
                           last = Real(stretch.level.size()) - 1.001;
                for (Size i = 0, n = timeStep * layer + a * blockSize; i < blockSize; ++i, ++n) {
                    own[i] *= timeStep + 1 < scheme_.timeSteps()
                                  ? stretch.onward.slopeAt(places_[n])
                                  : 0.0;
                    own[i] += inLevels[n + layer] != 0.0
                                  ? inLevels[n + layer] * stretch.level.slopeAt(places_[n])
                                  : 0.0;
                    const Real position = std::clamp((places_[n] - 0.5 * moves[n] - first) * unit,
                                                     0.0, last),
                               noise =
                                   own[i] * moves[n] + (bridges.empty() ? 0.0 : inVolatilities[n]);
                    const auto bin = Size(std::int64_t(position));
                    const Real share = position - Real(bin);
                    inDrift[bin] += (1.0 - share) * own[i];
                    inDrift[bin + 1] += share * own[i];
                    inNoise[bin] += (1.0 - share) * noise;
                    inNoise[bin + 1] += share * noise;
                }
                for (Size b = 0; b < assets; ++b)
                    slopes.withMoves[(timeStep * assets + a) * assets + b] +=
                        dotProduct(own, &moves[timeStep * layer + b * blockSize], blockSize);
            }
        for (Size a = 0; a < assets; ++a) {
            const Real gearing =
                scheme_.stretch(0, a).timeStep->startSlopes(levels_[a * blockSize]).first;
            for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                slopes.inSpots[a] += inLevels[i] + gearing * inPlaces[i];
        }
        for (Size p = 0; p < slopes.inDiscounts.size(); ++p) {
            const Real* row = inInputs + (program_.selection.size() + p) * blockSize;
            slopes.inDiscounts[p] += std::reduce(row, row + blockSize);
        }
    }

}
