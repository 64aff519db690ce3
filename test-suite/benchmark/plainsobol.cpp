#include "plainsobol.hpp"
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <random>
#include <utility>

namespace PlainSobol {

    namespace {

        constexpr int lanes = 64, laneBits = 6, shifts = 16;

        struct alignas(64) Row {
            float at[lanes];
        };

        // Acklam's rational approximation, both branches blended so that the loop vectorises.
        inline float normalQuantile(std::uint32_t bits) {
            const float q = (float(std::int32_t(bits >> 9U)) + .5F) * 0x1p-23F - .5F;
            const float t = std::sqrt(-2 * std::log(.5F - std::fabs(q)));
            const double s = q * q;
            const float centre =
                q *
                float(
                    (((((-39.69683028665376 * s + 220.9460984245205) * s - 275.9285104469687) * s +
                       138.3577518672690) *
                          s -
                      30.66479806614716) *
                         s +
                     2.506628277459239)) /
                float(
                    (((((-54.47609879822406 * s + 161.5858368580409) * s - 155.6989798598866) * s +
                       66.80131188771972) *
                          s -
                      13.28068155288572) *
                         s +
                     1));
            const float tail =
                (((((-.007784894F * t - .32239646F) * t - 2.4007583F) * t - 2.5497325F) * t +
                  4.3746641F) *
                     t +
                 2.938164F) /
                ((((.0077846957F * t + .32246713F) * t + 2.4451341F) * t + 3.7544087F) * t + 1);
            return std::fabs(q) < .47575F ? centre : q < 0 ? tail : -tail;
        }

        struct Split {
            int left, middle, right;
        };

        // The observation dates come before the days between them.
        std::vector<Split> bridge(const Model& m) {
            std::vector<Split> splits{{0, m.steps(), 0}};
            std::vector<std::pair<int, int>> open{{0, m.steps()}};
            for (std::size_t i = 0; i < open.size(); ++i) {
                const auto [left, right] = open[i];
                const int unit = right - left > m.stepsPerDate ? m.stepsPerDate : 1,
                          middle = left + (right - left) / unit / 2 * unit;
                if (right - left < 2)
                    continue;
                splits.push_back({left, middle, right});
                open.insert(open.end(), {{left, middle}, {middle, right}});
            }
            return splits;
        }

        // The walk has no drift, and starts at zero. Both give the logarithm of a performance.
        Row worstOn(const Model& m, const Row* walk, int k) {
            Row worst;
            std::fill_n(worst.at, lanes, 1e9F);
            for (int i = 0; i < m.assets; ++i) {
                const auto mean = float(m.starts[i] + m.drifts[i] * k);
                for (int l = 0; l < lanes; ++l)
                    worst.at[l] = std::min(worst.at[l], walk[k * m.assets + i].at[l] + mean);
            }
            return worst;
        }

        inline float readTable(const float* table, float x) {
            constexpr float density = (nodes - 1) / (lastNode - firstNode);
            const float place = std::min(std::max((x - firstNode) * density, 0.0F), nodes - 1.001F);
            const int node = int(place);
            return table[node] + (place - float(node)) * (table[node + 1] - table[node]);
        }

        // The variance is kept as its change since today.
        inline void takeStochasticStep(const Model& m, const float* table, const Row* early,
                                       const Row* late, Row& x, Row& change) {
            const Variance& h = m.variance;
            const auto v0 = float(h.v0), theta = float(h.theta), pull = float(h.kappa * m.years),
                       half = float(0.5 * m.years), shared = float(h.sigma * h.rho),
                       own = float(h.sigma * std::sqrt(1.0 - h.rho * h.rho));
            const Row from = *early, to = *late, ownFrom = early[m.assets], ownTo = late[m.assets];
            Row next = change;
            for (int l = 0; l < lanes; ++l) {
                const float v = std::max(v0 + next.at[l], 0.0F), root = std::sqrt(v),
                            sigma = root * readTable(table, x.at[l]), move = to.at[l] - from.at[l];
                x.at[l] += sigma * (move - sigma * half);
                next.at[l] += pull * (theta - v) +
                              root * (shared * move + own * (ownTo.at[l] - ownFrom.at[l]));
            }
            change = next;
        }

        // Takes Euler's step k from the logarithms of each price over its forward.
        Row worstAfterStep(const Model& m, const Row* walk, int k, Row* logs) {
            const auto half = float(0.5 * m.years);
            Row worst;
            std::fill_n(worst.at, lanes, 1e9F);
            for (int i = 0; i < m.assets; ++i) {
                const float* table =
                    &m.localVolatilities[std::size_t((k - 1) * m.assets + i) * nodes];
                const Row *late = walk + std::ptrdiff_t(k) * m.factors() + i,
                          *early = late - m.factors();
                const Row to = *late, from = *early;
                const auto mean = float(m.starts[i] + m.drifts[i] * k);
                Row x = logs[i];
                if (m.factors() > m.assets)
                    takeStochasticStep(m, table, early, late, x, logs[m.assets + i]);
                else
                    for (int l = 0; l < lanes; ++l) {
                        const float sigma = readTable(table, x.at[l]);
                        x.at[l] += sigma * (to.at[l] - from.at[l] - sigma * half);
                    }
                logs[i] = x;
                for (int l = 0; l < lanes; ++l)
                    worst.at[l] = std::min(worst.at[l], x.at[l] + mean);
            }
            return worst;
        }

        Row meanOn(const Model& m, const Row* walk, int k) {
            Row sum{};
            for (int i = 0; i < m.assets; ++i) {
                const auto mean = float(m.starts[i] + m.drifts[i] * k - std::log(m.assets));
                for (int l = 0; l < lanes; ++l)
                    sum.at[l] += std::exp(walk[k * m.assets + i].at[l] + mean);
            }
            for (float& entry : sum.at)
                entry = std::log(entry);
            return sum;
        }

        Row autocallable(const Model& m, const Row* walk, std::vector<Row>& logs) {
            Row alive, value{}, worst{}, lowest{};
            std::fill_n(alive.at, lanes, 1.0F);
            std::fill(logs.begin(), logs.end(), Row{});
            for (int k = 1; k <= m.steps(); ++k) {
                worst = !logs.empty() ? worstAfterStep(m, walk, k, logs.data())
                        : m.isOnMean  ? meanOn(m, walk, k)
                                      : worstOn(m, walk, k);
                for (int l = 0; (m.note.isMonitoredOnSteps || k == m.steps()) && l < lanes; ++l)
                    lowest.at[l] = std::min(lowest.at[l], worst.at[l]);
                if (k % m.stepsPerDate != 0)
                    continue;
                const int date = k / m.stepsPerDate;
                const double discount = std::exp(-m.rate * m.years * k);
                const auto redemption = float(discount * (100 + m.note.premium * date)),
                           coupon = float(discount * m.note.coupon);
                const float callLevel = date >= m.note.firstCall ? 0.0F : 1e9F;
                for (int l = 0; l < lanes; ++l) {
                    const float called = worst.at[l] >= callLevel ? alive.at[l] : 0.0F;
                    value.at[l] += called * redemption +
                                   (worst.at[l] >= std::log(.7F) ? alive.at[l] * coupon : 0.0F);
                    alive.at[l] -= called;
                }
            }
            const auto notional = float(100 * std::exp(-m.rate * m.years * m.steps()));
            for (int l = 0; l < lanes; ++l)
                value.at[l] +=
                    alive.at[l] * notional *
                    std::exp(lowest.at[l] < std::log(.6F) ? std::min(worst.at[l], 0.0F) : 0.0F);
            return value;
        }

        Row barrierMax(const Model& m, const Row* walk) {
            const int dates = m.dates;
            Row margin, best, value;
            std::fill_n(margin.at, lanes, 1e9F);
            std::fill_n(best.at, lanes, 0.0F);
            for (int i = 0; i < m.assets; ++i) {
                const double room = std::log(m.spots[i] / m.barriers[i]),
                             gain = std::log(m.spots[i] / 100) + m.drifts[i] * dates;
                for (int k = 1; k <= dates; ++k)
                    for (int l = 0; l < lanes; ++l)
                        margin.at[l] = std::min(margin.at[l], walk[k * m.assets + i].at[l] +
                                                                  float(room + m.drifts[i] * k));
                for (int l = 0; l < lanes; ++l)
                    best.at[l] =
                        std::max(best.at[l], walk[dates * m.assets + i].at[l] + float(gain));
            }
            const auto strike = float(100 * std::exp(-m.rate * m.years * dates));
            for (int l = 0; l < lanes; ++l)
                value.at[l] = strike * (std::exp(margin.at[l] > 0.0F ? best.at[l] : 0.0F) - 1.0F);
            return value;
        }

    }

    Result price(const Model& m, int log2Points) {
        const int n = m.factors(), steps = m.steps(), dimensions = steps * n;
        const std::vector<Split> splits = bridge(m);
        const std::vector<float> loadings(m.loadings.begin(), m.loadings.end());
        std::vector<std::uint32_t> first(dimensions * lanes, 0), state(dimensions);
        for (int i = 0; i < dimensions * lanes; ++i)
            for (int bit = 0; bit < laneBits; ++bit)
                first[i] ^= (i >> bit & 1) != 0 ? m.directions[bit * dimensions + i / lanes] : 0;

        std::mt19937 random(1);
        std::vector<Row> walk((steps + 1) * n, Row{}), normals(n),
            logs(m.localVolatilities.empty() ? 0 : n);
        const std::uint32_t blocks = 1U << unsigned(log2Points - laneBits);
        double sum = 0.0, squares = 0.0;
        for (int shift = 0; shift < shifts; ++shift) {
            std::generate(state.begin(), state.end(), [&] { return std::uint32_t(random()); });
            double total = 0.0;
            for (std::uint32_t block = 0; block < blocks; ++block) {
                for (int d = 0; block > 0 && d < dimensions; ++d)
                    state[d] ^= m.directions[(laneBits + __builtin_ctz(block)) * dimensions + d];
                for (int k = 0; k < steps; ++k) {
                    const auto [left, middle, right] = splits[k];
                    const float share = k > 0 ? float(middle - left) / float(right - left) : 0.0F;
                    const float size =
                        std::sqrt(k > 0 ? share * float(right - middle) : float(steps));
                    for (int f = 0; f < n; ++f)
                        for (int l = 0; l < lanes; ++l)
                            normals[f].at[l] =
                                size *
                                normalQuantile(state[k * n + f] ^ first[(k * n + f) * lanes + l]);
                    for (int i = 0; i < n; ++i) {
                        Row x;
                        for (int l = 0; l < lanes; ++l)
                            x.at[l] =
                                walk[left * n + i].at[l] +
                                share * (walk[right * n + i].at[l] - walk[left * n + i].at[l]);
                        for (int f = 0; f < n; ++f)
                            for (int l = 0; l < lanes; ++l)
                                x.at[l] += loadings[i * n + f] * normals[f].at[l];
                        walk[middle * n + i] = x;
                    }
                }
                const Row value = m.barriers.empty() ? autocallable(m, walk.data(), logs)
                                                     : barrierMax(m, walk.data());
                for (float paid : value.at)
                    total += paid;
            }
            total /= double(blocks) * lanes;
            sum += total;
            squares += total * total;
        }
        const double mean = sum / shifts;
        return {mean, std::sqrt((squares / shifts - mean * mean) / (shifts - 1))};
    }

}
