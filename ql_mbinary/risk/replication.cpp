#include <ql_mbinary/risk/replication.hpp>
#include <ql_mbinary/graph/loglinear.hpp>
#include <ql_mbinary/methods/closedform/closedform.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostConditions = 2000;

        // Gives each fixing that a term reads a column.
        class Columns {
          public:
            explicit Columns(const Timeline& timeline) : timeline_(timeline) {}

            using Row = std::map<Size, Real>;

            Row rowOf(const Form& form) {
                Row row;
                for (const Loading& x : form) {
                    const Driver& driver = timeline_.drivers[x.driver];
                    const QuantLib::Date& date = timeline_.steps[x.step];
                    if (driver.kind == Driver::Kind::LogPrice) {
                        row[place({driver.asset, date})] += x.coefficient;
                        continue;
                    }
                    // An area is the time gone by, times the log-price less its mean.
                    const Real power = x.coefficient * timeline_.yearsTo(date);
                    Real& ofPrice = row[place({driver.asset, date})];
                    ofPrice = snappedSum(ofPrice, power);
                    row[place({driver.asset, date, timeline_.today})] -= power;
                }
                return row;
            }

            std::vector<MBinary::Fixing> fixings;

          private:
            Size place(const MBinary::Fixing& fixing) {
                const auto [known, isNew] = places_.try_emplace(
                    {fixing.asset, fixing.date, fixing.averagedFrom}, fixings.size());
                if (isNew)
                    fixings.push_back(fixing);
                return known->second;
            }

            const Timeline& timeline_;
            std::map<std::tuple<Size, QuantLib::Date, QuantLib::Date>, Size> places_;
        };

        MBinary binaryOf(const Graph& graph, const Term& term, const Timeline& timeline) {
            using Side = MBinary::Side;
            Columns columns(timeline);
            const Columns::Row payoff = columns.rowOf(graph.form(term.power));
            std::vector<Columns::Row> rows;
            std::vector<Real> levels;
            std::vector<Side> sides;
            for (const Bound& bound : term.region)
                for (const auto& [limit, side] :
                     {std::pair(bound.lower, bound.isLowerClosed ? Side::NotBelow : Side::Above),
                      std::pair(bound.upper, bound.isUpperClosed ? Side::NotAbove : Side::Below)}) {
                    if (std::isinf(limit))
                        continue;
                    // Levels of high powers would overflow, so such a row is scaled down.
                    constexpr Real largestLogarithm = 500.0;
                    const Real shrink = std::min(1.0, largestLogarithm / std::fabs(limit));
                    rows.push_back(columns.rowOf(graph.form(bound.form)));
                    for (auto& entry : rows.back())
                        entry.second *= shrink;
                    levels.push_back(std::exp(shrink * limit));
                    sides.push_back(side);
                }
            QuantLib::Array alpha(columns.fixings.size(), 0.0);
            QuantLib::Matrix powers(rows.size(), alpha.size(), 0.0);
            for (const auto& [column, power] : payoff)
                alpha[column] = power;
            for (Size r = 0; r < rows.size(); ++r)
                for (const auto& [column, power] : rows[r])
                    powers[r][column] = power;
            return {columns.fixings, alpha,
                    powers,          QuantLib::Array(levels.begin(), levels.end()),
                    sides,           timeline.payments[graph[term.rest].a]};
        }

        std::vector<Term> termsOf(Graph& graph, NodeId root, Size mostTerms, Lowered& lowered) {
            std::vector<Term> terms;
            try {
                // Partial sums may be longer than the whole.
                constexpr Size longerBy = 4, mostEver = 10000000, spareTerms = 64;
                const Size slack = longerBy * std::min<Size>(mostTerms, mostEver) + spareTerms;
                // Of the expansion, so that one whose terms cancel still ends.
                constexpr Size leastSteps = 2000000, stepsPerTerm = 50;
                terms = expandWhole(graph, root,
                                    {mostConditions, slack, leastSteps + stepsPerTerm * slack});
            } catch (const Unfit& unfit) {
                QL_REQUIRE(unfit.reason != Unfit::Reason::NotLogLinear,
                           "a replication needs log-linear conditions: "
                               << notLogLinearPart(lowered) << " given");
                QL_REQUIRE(
                    unfit.reason != Unfit::Reason::Continuous,
                    "a replication needs fixings on dates: a continuous minimum or maximum given");
                QL_FAIL("a replication may have at most mostTerms = "
                        << mostTerms << " M-binaries, of " << mostConditions
                        << " conditions each: this one has more");
            }
            QL_REQUIRE(terms.size() <= mostTerms, "a replication may have at most mostTerms = "
                                                      << mostTerms << " M-binaries: this one has "
                                                      << terms.size());
            return terms;
        }

    }

    std::vector<Holding> replicate(const PricedTrade& priced, Size mostTerms) {
        Trade& trade = priced.trade();
        const Request request = priced.request();
        QL_REQUIRE(request.offers(Capability::ExactWalk),
                   "a replication by M-binaries needs lognormal prices: a market with local "
                   "volatility or dividends on dates given");
        QL_REQUIRE(!trade.lowered.hasAmerican,
                   "a replication by M-binaries needs choices on dates: an "
                   "American exercise given; write it as a Bermudan");
        Graph graph;
        NodeId root = trade.lowered.root;
        std::vector<Boundary> boundaries;
        if (trade.lowered.graph[root].hasChoice)
            root = trade.withoutChoices(request, graph, boundaries);
        else
            graph = trade.lowered.graph;

        std::vector<Term> terms = termsOf(graph, root, mostTerms, trade.lowered);
        // The binaries together take a small share of the limit, but each enough for a few digits.
        constexpr Real shareOfLimit = 0.1, leastWork = 1e-3;
        const Real workEach = std::max(
            shareOfLimit * request.tolerance.workLimit() / Real(terms.size() + 1), leastWork);
        const Request each{request.walk, request.base, request.startsToday,
                           Tolerance().withWorkLimit(workEach)};
        std::vector<Holding> holdings;
        for (Term& term : terms) {
            checkpoint();
            const Real weight = std::exchange(term.weight, 1.0);
            holdings.push_back({weight, binaryOf(graph, term, trade.lowered.timeline),
                                termByTerm(graph, {term}, each, {}).estimate});
        }
        return holdings;
    }

    std::vector<ChoiceBoundary> findBoundaries(const PricedTrade& priced) {
        Trade& trade = priced.trade();
        const Timeline& timeline = trade.lowered.timeline;
        Graph resolved;
        std::vector<Boundary> boundaries;
        trade.withoutChoices(priced.request(), resolved, boundaries);
        // They come innermost first.
        std::vector<ChoiceBoundary> result;
        for (auto b = boundaries.rbegin(); b != boundaries.rend(); ++b) {
            const Switches& decision = b->switches;
            result.push_back({timeline.steps[b->step],
                              timeline.drivers[b->driver].asset,
                              {},
                              {decision.best.begin(), decision.best.end()}});
            for (Real point : decision.points)
                result.back().criticalPrices.push_back(std::exp(point));
        }
        std::stable_sort(
            result.begin(), result.end(),
            [](const ChoiceBoundary& a, const ChoiceBoundary& b) { return a.date < b.date; });
        return result;
    }

}
