#include <ql_mbinary/methods/paths/localreadings.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <numeric>

namespace QLMBinary::detail {

    LocalProgram::LocalProgram(const Part& part, const Request& request) : walk(*request.local) {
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
      withMoves(scheme.legs() * scheme.assets() * scheme.assets(), 0.0) {
        for (Size row = 0; row < scheme.legs() * scheme.assets(); ++row)
            inDrift.emplace_back(
                scheme.stretch(row / scheme.assets(), row % scheme.assets()).level.size(), 0.0);
        inNoise = inDrift;
    }

    LocalReadings::LocalReadings(const LocalProgram& program, const LocalScheme& scheme)
    : moves(scheme.legs() * scheme.assets() * blockSize),
      bridges(scheme.legs() * program.extremes() * blockSize), program_(program), scheme_(scheme),
      readsEveryLeg_(
          std::any_of(program.channels.begin(), program.channels.end(),
                      [](const auto& c) { return c.isArea || c.reading != Reading::Fixing; })),
      levels_(moves.size() + scheme.assets() * blockSize),
      bestLegs_(bridges.empty() ? 0 : program.selection.size() * blockSize) {
        Size leg = 0;
        for (Size step : program.selection.steps) {
            while (step > 0 && scheme.start(leg) < program.walk.position(step - 1))
                ++leg;
            firstWatched_.push_back(leg);
            while (scheme.end(leg) < program.walk.position(step))
                ++leg;
            lastLegs_.push_back(leg);
        }
    }

    Real LocalReadings::beforeDrop(Size leg, Size asset, Real level) const {
        const Drop* drop = scheme_.stretch(leg, asset).leg->finalDrop();
        return drop != nullptr ? std::log(drop->before(std::exp(level))) : level;
    }

    LocalReadings::Extreme LocalReadings::extremeOf(Size leg, const LocalProgram::Channel& channel,
                                                    Size rank, Size path) const {
        const Size row = (leg * scheme_.assets() + channel.asset) * blockSize + path;
        const Leg& own = *scheme_.stretch(leg, channel.asset).leg;
        const Real sign = channel.reading == Reading::Highest ? 1.0 : -1.0,
                   start = levelAt(leg, channel.asset, path),
                   after = levelAt(leg + 1, channel.asset, path),
                   end = beforeDrop(leg, channel.asset, after);
        // The volatility is taken about where the extreme lies.
        const Real place = places_[row] - 0.5 * moves[row] + 0.4 * sign * std::sqrt(own.variance());
        const Real noise = own.variance() * square(own.middle().slopeAt(place)) *
                           bridges[(leg * program_.extremes() + rank) * blockSize + path];
        const Real spread = std::sqrt(square(end - start) + noise) + 1e-150,
                   value = 0.5 * (start + end + sign * spread),
                   lean = 0.5 * sign * (end - start) / spread;
        if (sign * after > sign * value)
            return {after, 0.0, 1.0, 0.0};
        const Drop* drop = own.finalDrop();
        return {value, 0.5 - lean,
                (0.5 + lean) *
                    (drop != nullptr ? std::exp(after - end) / (1.0 - drop->fraction) : 1.0),
                0.5 * sign * noise / spread};
    }

    std::array<Real, 2> LocalReadings::yearsOf(Size leg) const {
        const Real end = valueAt(program_.walk.days(), scheme_.end(leg));
        return {0.5 * (valueAt(program_.walk.days(), scheme_.start(leg)) + end) / 365.0,
                end / 365.0};
    }

    void LocalReadings::fill(const std::vector<Real>& logSpots, Real* inputs) {
        const Size assets = scheme_.assets(), channels = program_.channels.size();
        places_ = moves;
        scheme_.evolve(logSpots.data(), places_.data());
        for (Size a = 0; a < assets; ++a)
            std::fill_n(&levels_[a * blockSize], blockSize, logSpots[a]);
        for (Size n = 0; n < (readsEveryLeg_ ? scheme_.legs() : lastLegs_.size()); ++n)
            for (Size a = 0, leg = readsEveryLeg_ ? n : lastLegs_[n]; a < assets; ++a) {
                const Chart& level = scheme_.stretch(leg, a).level;
                for (Size i = (leg * assets + a) * blockSize, end = i + blockSize; i < end; ++i)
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
                    for (Size leg = k > 0 ? lastLegs_[k - 1] + 1 : 0; leg <= lastLegs_[k]; ++leg) {
                        const auto [middle, end] = yearsOf(leg);
                        for (Size i = 0; i < blockSize; ++i) {
                            const Real after = levelAt(leg + 1, a, i),
                                       before = beforeDrop(leg, a, after);
                            row[i] +=
                                middle * (before - levelAt(leg, a, i)) + end * (after - before);
                        }
                    }
                } else if (channel.reading == Reading::Fixing) {
                    std::copy_n(&levels_[((lastLegs_[k] + 1) * assets + a) * blockSize], blockSize,
                                row);
                } else {
                    for (Size leg = firstWatched_[k]; leg <= lastLegs_[k]; ++leg)
                        for (Size i = 0; i < blockSize; ++i)
                            if (const Real value = extremeOf(leg, channel, rank, i).value;
                                leg == firstWatched_[k] ||
                                (value > row[i]) == (channel.reading == Reading::Highest)) {
                                row[i] = value;
                                bestLegs_[first + i] = std::uint32_t(leg);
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
                        for (Size leg = k > 0 ? lastLegs_[k - 1] + 1 : 0; leg <= lastLegs_[k];
                             ++leg) {
                            inLevels[leg * layer + own] -= yearsOf(leg)[0] * weight;
                            inLevels[(leg + 1) * layer + own] += yearsOf(leg)[0] * weight;
                        }
                    } else if (channel.reading == Reading::Fixing) {
                        inLevels[(lastLegs_[k] + 1) * layer + own] += inInputs[input];
                    } else if (inInputs[input] != 0.0) {
                        const Size leg = bestLegs_[input];
                        const Extreme extreme = extremeOf(leg, channel, rank, i);
                        inLevels[leg * layer + own] += extreme.inStart * inInputs[input];
                        inLevels[(leg + 1) * layer + own] += extreme.inEnd * inInputs[input];
                        inVolatilities[leg * layer + own] += extreme.inVolatility * inInputs[input];
                    }
                rank += channel.reading != Reading::Fixing ? 1 : 0;
            }

        std::vector<Real> inPlaces(layer, 0.0);
        for (Size leg = scheme_.legs(); leg-- > 0;)
            for (Size a = 0; a < assets; ++a) {
                const LocalScheme::Stretch& stretch = scheme_.stretch(leg, a);
                Real *inDrift = slopes.inDrift[leg * assets + a].data(),
                     *inNoise = slopes.inNoise[leg * assets + a].data(),
                     *own = &inPlaces[a * blockSize];
                const Real first = stretch.level.point(0), unit = 1.0 / stretch.level.spacing(),
                           last = Real(stretch.level.size()) - 1.001;
                for (Size i = 0, n = leg * layer + a * blockSize; i < blockSize; ++i, ++n) {
                    own[i] *= leg + 1 < scheme_.legs() ? stretch.onward.slopeAt(places_[n]) : 0.0;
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
                    slopes.withMoves[(leg * assets + a) * assets + b] +=
                        dotProduct(own, &moves[leg * layer + b * blockSize], blockSize);
            }
        for (Size a = 0; a < assets; ++a) {
            const Real gearing =
                scheme_.stretch(0, a).leg->startSlopes(levels_[a * blockSize]).first;
            for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                slopes.inSpots[a] += inLevels[i] + gearing * inPlaces[i];
        }
        for (Size p = 0; p < slopes.inDiscounts.size(); ++p) {
            const Real* row = inInputs + (program_.selection.size() + p) * blockSize;
            slopes.inDiscounts[p] += std::reduce(row, row + blockSize);
        }
    }

}
