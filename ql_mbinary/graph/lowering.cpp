#include <ql_mbinary/graph/lowering.hpp>
#include <ql_mbinary/graph/syntaxorder.hpp>
#include <ql/settings.hpp>
#include <algorithm>

using QuantLib::Date;

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostDates = 50000, mostCovariances = 10000000;

        template <class T>
        void keepDistinct(std::vector<T>& values) {
            if (!std::is_sorted(values.begin(), values.end()))
                std::sort(values.begin(), values.end());
            values.erase(std::unique(values.begin(), values.end()), values.end());
        }

        // Dates mostly come in order, so the last place found is tried first.
        std::uint32_t placeOf(const Date& date, const std::vector<Date>& dates, Size& hint) {
            for (Size guess : {hint + 1, hint, hint - 1})
                if (guess < dates.size() && dates[guess] == date)
                    return std::uint32_t(hint = guess);
            hint = std::lower_bound(dates.begin(), dates.end(), date) - dates.begin();
            return std::uint32_t(hint);
        }

        class Lowering {
          public:
            Lowering(const Contract& contract, const History& history, const AsOf& asOf)
            : order_(*Expression::of(contract)), history_(history),
              asOf_(asOf), out_{Graph(order_.entries().size() + 16), Graph::zero, {}, 0, {}},
              graph_(out_.graph) {}

            Lowered run() {
                findOpenChoicesToday();
                buildTimeline();
                const auto& entries = order_.entries();
                nodes_.resize(entries.size());
                for (Size e = 0; e < entries.size(); ++e) {
                    if (entries[e].isAbsorbed)
                        continue;
                    nodes_[e] = lowered(e);
                    if (graph_[nodes_[e]].seemsNotLogLinear && out_.notLogLinearPart.empty())
                        out_.notLogLinearPart = sourceText(*entries[e].expression, 300);
                }
                out_.root = nodes_.back();
                if (!gaps_.empty())
                    for (NodeId id : graph_.reachable(out_.root))
                        QL_REQUIRE(graph_[id].op != Op::Missing, describeGap(*gaps_[graph_[id].a]));
                return std::move(out_);
            }

          private:
            const Expression& at(Size entry) const { return *order_.entries()[entry].expression; }
            const Date& today() const { return asOf_.date; }

            bool isKnown(const Expression& e) const {
                if (e.date != today())
                    return e.date < today();
                return e.syntax == Syntax::Choose ? history_.choices.count(e.date) > 0
                                                  : history_.fixings.count({e.index, e.date}) > 0;
            }

            bool isDue(Size entry) const {
                return at(entry).date > today() ||
                       (at(entry).date == today() &&
                        (asOf_.payments == AsOf::Today::Due || isInOpenChoice_[entry]));
            }

            // Until today's choice is made, what it would pay today has not been paid.
            void findOpenChoicesToday() {
                isInOpenChoice_.assign(order_.entries().size(), false);
                for (Size e = isInOpenChoice_.size(); e-- > 0;)
                    if (isInOpenChoice_[e] || (at(e).syntax == Syntax::Choose &&
                                               at(e).date == today() && !isKnown(at(e))))
                        for (Size i = 0; i < at(e).operands.size(); ++i)
                            isInOpenChoice_[order_.operand(e, i)] = true;
            }

            void buildTimeline() {
                Timeline& timeline = out_.timeline;
                timeline.today = today();
                for (Size entry = 0; entry < order_.entries().size(); ++entry) {
                    const Expression& e = at(entry);
                    const bool isAverage = e.syntax == Syntax::ContinuousAverage;
                    if (e.syntax == Syntax::Pay && isDue(entry))
                        timeline.payments.push_back(e.date);
                    if (e.syntax == Syntax::Choose && !isKnown(e))
                        timeline.steps.push_back(e.date);
                    if (e.syntax != Syntax::Fixing && !isAverage)
                        continue;
                    out_.highestAsset = std::max(out_.highestAsset, e.index);
                    if (isAverage ? e.date <= today() : isKnown(e))
                        continue;
                    timeline.steps.push_back(e.date);
                    if (assets_.empty() || assets_.back() != e.index)
                        assets_.push_back(e.index);
                    if (isAverage)
                        averagedAssets_.push_back(e.index);
                    if (isAverage && e.start > today())
                        timeline.steps.push_back(e.start);
                }
                if (assets_.empty())
                    assets_.push_back(0);
                keepDistinct(timeline.steps);
                keepDistinct(timeline.payments);
                keepDistinct(assets_);
                keepDistinct(averagedAssets_);
                for (Size asset : assets_)
                    timeline.drivers.push_back({asset, Driver::Kind::LogPrice});
                for (Size asset : averagedAssets_)
                    timeline.drivers.push_back({asset, Driver::Kind::Area});
                const Size steps = timeline.steps.size(), drivers = timeline.drivers.size();
                QL_REQUIRE(steps <= mostDates, "a contract may have at most "
                                                   << mostDates << " dates to come: " << steps
                                                   << " given");
                QL_REQUIRE(steps * drivers * drivers <= mostCovariances,
                           "dates times assets squared may be at most "
                               << mostCovariances << ": " << steps << " dates and " << drivers
                               << " assets given");
            }

            Step stepOf(const Date& date) { return placeOf(date, out_.timeline.steps, stepHint_); }

            static std::uint32_t positionOf(Size asset, const std::vector<Size>& assets) {
                return std::uint32_t(std::lower_bound(assets.begin(), assets.end(), asset) -
                                     assets.begin());
            }

            NodeId gap(const Expression& e) {
                gaps_.push_back(&e);
                return graph_.leaf(Op::Missing, gaps_.size() - 1);
            }

            std::string describeGap(const Expression& e) const {
                const std::string asset = "asset " + std::to_string(e.index);
                if (e.syntax == Syntax::Fixing)
                    return "missing past fixing of " + asset + " on " + dateText(e.date);
                if (e.syntax == Syntax::ContinuousAverage)
                    return "missing past average of " + asset + " from " + dateText(e.start) +
                           " to " + dateText(std::min(e.date, today())) + ": use recordAverage()";
                const auto taken = history_.choices.find(e.date);
                if (taken == history_.choices.end())
                    return "missing past choice on " + dateText(e.date) + ": use recordChoice()";
                return "the choice recorded on " + dateText(e.date) + " must be below " +
                       std::to_string(e.operands.size()) + ": " + std::to_string(taken->second) +
                       " given";
            }

            NodeId fixing(const Expression& e) {
                if (!isKnown(e))
                    return graph_.power(
                        graph_.intern({{stepOf(e.date), positionOf(e.index, assets_), 1.0}}));
                const auto stored = history_.fixings.find({e.index, e.date});
                return stored == history_.fixings.end() ? gap(e) : graph_.constant(stored->second);
            }

            // By parts, the integral of log S is t log S less the area, between the two ends.
            NodeId continuousAverage(const Expression& e) {
                const Time start = out_.timeline.yearsTo(e.start),
                           end = out_.timeline.yearsTo(e.date);
                Real past = 1.0;
                if (e.start < today()) {
                    const auto stored =
                        history_.averages.find({e.index, e.start, std::min(e.date, today())});
                    if (stored == history_.averages.end())
                        return gap(e);
                    past = std::pow(stored->second, (std::min(end, 0.0) - start) / (end - start));
                }
                const std::uint32_t price = positionOf(e.index, assets_);
                const auto area =
                    std::uint32_t(assets_.size() + positionOf(e.index, averagedAssets_));
                Form form;
                for (const auto& [date, t, sign] :
                     {std::tuple(e.start, start, -1.0), std::tuple(e.date, end, 1.0)})
                    if (date > today()) {
                        form.push_back({stepOf(date), price, sign * t / (end - start)});
                        form.push_back({stepOf(date), area, -sign / (end - start)});
                    }
                return graph_.scale(past, graph_.power(graph_.intern(std::move(form))));
            }

            NodeId choice(const Expression& e, const Nodes& alternatives) {
                if (!isKnown(e))
                    return graph_.choose(stepOf(e.date), alternatives);
                const auto taken = history_.choices.find(e.date);
                if (taken != history_.choices.end())
                    return taken->second < alternatives.size() ? alternatives[taken->second]
                                                               : gap(e);
                const auto same =
                    std::count(alternatives.begin(), alternatives.end(), alternatives[0]);
                return Size(same) == alternatives.size() ? alternatives[0] : gap(e);
            }

            // The operands of an entry and of those that it absorbs, with their signs in a sum.
            void collect(Size entry, Linear& terms) {
                open_.assign(1, {NodeId(entry), 1.0});
                while (!open_.empty()) {
                    const Weighted parent = open_.back();
                    open_.pop_back();
                    const Expression& e = at(parent.node);
                    for (Size i = 0; i < e.operands.size(); ++i) {
                        const Size operand = order_.operand(parent.node, i);
                        const Real sign = e.syntax == Syntax::Difference && i == 1 ? -parent.weight
                                                                                   : parent.weight;
                        if (order_.entries()[operand].isAbsorbed)
                            open_.push_back({NodeId(operand), sign});
                        else
                            terms.push_back({nodes_[operand], sign});
                    }
                }
            }

            // A return written as (S - S0) / S0 must come out as S / S0 - 1.
            NodeId times(NodeId x, NodeId y) {
                const auto opOf = [this](NodeId id) { return graph_[graph_.unscaled(id).node].op; };
                if (opOf(x) == Op::Power)
                    std::swap(x, y);
                if (opOf(x) != Op::Add || opOf(y) != Op::Power)
                    return graph_.multiply(x, y);
                Linear terms = graph_.linearTerms({{x, 1.0}}, 4);
                if (!std::all_of(terms.begin(), terms.end(), [&](const Weighted& t) {
                        return t.node == Graph::one || opOf(t.node) == Op::Power;
                    }))
                    return graph_.multiply(x, y);
                for (Weighted& term : terms)
                    term.node = graph_.multiply(term.node, y);
                return graph_.sum(std::move(terms));
            }

            NodeId lowered(Size entry) {
                const Expression& e = at(entry);
                if (e.syntax == Syntax::Number || e.syntax == Syntax::Nothing)
                    return graph_.constant(e.number);
                if (e.syntax == Syntax::Fixing)
                    return fixing(e);
                Linear terms;
                collect(entry, terms);
                Nodes x;
                for (const Weighted& term : terms)
                    x.push_back(term.node);
                switch (e.syntax) {
                case Syntax::GeometricAverage:
                    for (NodeId& factor : x)
                        factor = graph_.raise(factor, 1.0 / Real(x.size()));
                    return graph_.product(x);
                case Syntax::ContinuousAverage:
                    return continuousAverage(e);
                case Syntax::Sum:
                case Syntax::Difference:
                    return graph_.sum(std::move(terms));
                case Syntax::Product:
                    return x.size() == 2 ? times(x[0], x[1]) : graph_.product(x);
                case Syntax::All:
                    return graph_.product(x);
                case Syntax::Quotient:
                    return times(x[0], graph_.raise(x[1], -1.0));
                case Syntax::Power:
                    return graph_.raise(x[0], e.number);
                case Syntax::Max:
                case Syntax::Min:
                    return graph_.extreme(e.syntax == Syntax::Max ? Op::Max : Op::Min, x);
                case Syntax::KthLargest:
                    return graph_.rank(e.index, x);
                case Syntax::Greater:
                    return graph_.greater(x[0], x[1]);
                case Syntax::Less:
                    return graph_.greater(x[1], x[0]);
                case Syntax::GreaterOrEqual:
                    return graph_.negate(graph_.greater(x[1], x[0]));
                case Syntax::LessOrEqual:
                    return graph_.negate(graph_.greater(x[0], x[1]));
                case Syntax::Any:
                    return graph_.any(x);
                case Syntax::Not:
                    return graph_.negate(x[0]);
                case Syntax::AtLeast:
                    return graph_.atLeast(e.index, x);
                case Syntax::Pay:
                    if (!isDue(entry))
                        return Graph::zero;
                    return graph_.multiply(
                        x[0], graph_.leaf(Op::Discount,
                                          placeOf(e.date, out_.timeline.payments, paymentHint_)));
                case Syntax::When:
                    return graph_.when(x[0], x[1], x[2]);
                case Syntax::Choose:
                    return choice(e, x);
                default: // an indicator is its condition
                    return x[0];
                }
            }

            SyntaxOrder order_;
            const History& history_;
            AsOf asOf_;
            Lowered out_;
            Graph& graph_;
            std::vector<bool> isInOpenChoice_;
            std::vector<Size> assets_, averagedAssets_;
            std::vector<NodeId> nodes_;
            std::vector<Weighted> open_;
            std::vector<const Expression*> gaps_;
            Size stepHint_ = 0, paymentHint_ = 0;
        };

    }

    AsOf AsOf::settings() {
        QuantLib::Settings& settings = QuantLib::Settings::instance();
        return {settings.evaluationDate(),
                settings.includeReferenceDateEvents() ? Today::Due : Today::Paid};
    }

    Lowered lower(const Contract& contract, const History& history, const AsOf& asOf) {
        return Lowering(contract, history, asOf).run();
    }

}
