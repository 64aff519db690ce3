#include <ql_mbinary/storage/nodes.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <array>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        struct Operation {
            Syntax syntax;
            std::string_view name;
        };

        // These names are the format.
        constexpr std::array<Operation, 30> operations{
            {{Syntax::Number, "number"},
             {Syntax::Fixing, "fixing"},
             {Syntax::ArithmeticAverage, "arithmeticAverage"},
             {Syntax::GeometricAverage, "geometricAverage"},
             {Syntax::ContinuousAverage, "continuousGeometricAverage"},
             {Syntax::ContinuousMinimum, "continuousMinimum"},
             {Syntax::ContinuousMaximum, "continuousMaximum"},
             {Syntax::Sum, "add"},
             {Syntax::Difference, "subtract"},
             {Syntax::Product, "multiply"},
             {Syntax::Quotient, "divide"},
             {Syntax::Power, "pow"},
             {Syntax::Log, "log"},
             {Syntax::Max, "max"},
             {Syntax::Min, "min"},
             {Syntax::KthLargest, "kthLargest"},
             {Syntax::Indicator, "indicator"},
             {Syntax::Greater, "greater"},
             {Syntax::GreaterOrEqual, "greaterOrEqual"},
             {Syntax::Less, "less"},
             {Syntax::LessOrEqual, "lessOrEqual"},
             {Syntax::All, "allOf"},
             {Syntax::Any, "anyOf"},
             {Syntax::Not, "not"},
             {Syntax::AtLeast, "atLeast"},
             {Syntax::Nothing, "nothing"},
             {Syntax::Pay, "pay"},
             {Syntax::When, "when"},
             {Syntax::Choose, "choose"},
             {Syntax::Anytime, "anytime"}}};

        bool isAverageOnDates(const Expression& e) {
            return e.syntax == Syntax::ArithmeticAverage || e.syntax == Syntax::GeometricAverage;
        }

        Json nodeOf(const Expression& e,
                    const std::unordered_map<const Expression*, Size>& places) {
            const auto operation =
                std::find_if(operations.begin(), operations.end(),
                             [&e](const Operation& o) { return o.syntax == e.syntax; });
            QL_REQUIRE(
                operation != operations.end(),
                "a stored contract must be written in the contract language: another term given");
            Json node = Json::object();
            node["op"] = operation->name;
            if (e.syntax == Syntax::Number)
                node["value"] = e.number;
            if (e.syntax == Syntax::Power)
                node["exponent"] = e.number;
            if (e.syntax == Syntax::KthLargest || e.syntax == Syntax::AtLeast)
                node["k"] = e.index;
            if (e.syntax == Syntax::Fixing || e.isWindow() || isAverageOnDates(e))
                node["asset"] = assetAsJson(e.index);
            if (!isNull(e.start))
                node["start"] = storedDate(e.start);
            if (!isNull(e.date))
                node[isNull(e.start) ? "date" : "end"] = storedDate(e.date);
            if (e.syntax <= Syntax::Fixing || e.isWindow() || e.syntax == Syntax::Nothing)
                return node;
            Json& list = node[isAverageOnDates(e) ? "dates" : "of"] = Json::array();
            for (const ExpressionPtr& operand : e.operands)
                list.push_back(isAverageOnDates(e) ? Json(storedDate(operand->date))
                                                   : Json(places.at(operand.get())));
            return node;
        }

        class NodeReader {
          public:
            explicit NodeReader(const Field& nodes) {
                if (nodes.length() == 0 || nodes.length() > mostNodes)
                    nodes.refuse("have from 1 to " + std::to_string(mostNodes) + " entries");
                isUsed_.assign(nodes.length(), false);
                for (Size i = 0; i < nodes.length(); ++i) {
                    checkpoint();
                    built_.push_back(read(nodes.entry(i)));
                }
                QL_REQUIRE(std::holds_alternative<Contract>(built_.back()),
                           "stored trade: nodes[" << built_.size() - 1
                                                  << "], the last, must be a contract: "
                                                  << kindNames[built_.back().index()] << " given");
                const Size unused =
                    std::find(isUsed_.begin(), isUsed_.end(), false) - isUsed_.begin();
                QL_REQUIRE(unused + 1 == built_.size(),
                           "stored trade: nodes[" << unused
                                                  << "] must be used by a later node, or its terms "
                                                     "would be ignored: none names it");
            }

            const Contract& contract() const { return std::get<Contract>(built_.back()); }

          private:
            using Node = std::variant<Amount, Condition, Contract>;
            static constexpr std::array<const char*, 3> kindNames{"an amount", "a condition",
                                                                  "a contract"};

            const Node& named(const Field& reference) {
                const Size place = reference.count();
                if (place >= built_.size())
                    reference.refuse(
                        "name an earlier node, counting from 0, so that there is no cycle");
                isUsed_[place] = true;
                return built_[place];
            }

            template <class Kind>
            const Kind& operand(const Field& list, Size i) {
                const Node& node = named(list.entry(i));
                if (!std::holds_alternative<Kind>(node))
                    list.entry(i).refuse(std::string("name ") +
                                         kindNames[std::is_same_v<Kind, Amount>      ? 0
                                                   : std::is_same_v<Kind, Condition> ? 1
                                                                                     : 2] +
                                         ", not " + kindNames[node.index()]);
                return std::get<Kind>(node);
            }

            template <class... Kinds, Size... places>
            std::tuple<const Kinds&...> operands(const Field& list,
                                                 std::index_sequence<places...>) {
                return {operand<Kinds>(list, places)...};
            }

            //! Calls make with the node's operands, which must be of these kinds.
            template <class... Kinds, class Make>
            Node from(const Field& node, const Make& make) {
                const Field list = node["of"];
                if (list.length() != sizeof...(Kinds))
                    list.refuse("be an array of " + std::to_string(sizeof...(Kinds)));
                const auto given = operands<Kinds...>(list, std::index_sequence_for<Kinds...>());
                return node.locating([&] { return std::apply(make, given); });
            }

            template <class Kind, class Make>
            Node fromAll(const Field& node, const Make& make) {
                const Field list = node["of"];
                std::vector<Kind> given;
                given.reserve(list.length());
                for (Size i = 0; i < list.length(); ++i)
                    given.push_back(operand<Kind>(list, i));
                return node.locating([&] { return make(given); });
            }

            Node read(const Field& node) {
                const Field name = node["op"];
                const auto operation =
                    std::find_if(operations.begin(), operations.end(),
                                 [&name](const Operation& o) { return o.name == name.text(); });
                if (operation == operations.end())
                    name.refuse("be a known operation");
                const Syntax syntax = operation->syntax;
                switch (syntax) {
                case Syntax::Number: {
                    node.allowOnly({"op", "value"});
                    const Real value = node["value"].number();
                    return node.locating([value] { return Amount(value); });
                }
                case Syntax::Fixing:
                    node.allowOnly({"op", "asset", "date"});
                    return fixing(assetIn(node["asset"]), node["date"].date());
                case Syntax::ArithmeticAverage:
                    return overDates(node, arithmeticAverage);
                case Syntax::GeometricAverage:
                    return overDates(node, geometricAverage);
                case Syntax::ContinuousAverage:
                    return overWindow(node, continuousGeometricAverage);
                case Syntax::ContinuousMinimum:
                    return overWindow(node, continuousMinimum);
                case Syntax::ContinuousMaximum:
                    return overWindow(node, continuousMaximum);
                case Syntax::Power:
                    node.allowOnly({"op", "exponent", "of"});
                    return from<Amount>(node, [exponent = node["exponent"].number()](
                                                  const Amount& a) { return pow(a, exponent); });
                case Syntax::KthLargest:
                    node.allowOnly({"op", "k", "of"});
                    return fromAll<Amount>(node, [k = node["k"].count()](const auto& all) {
                        return kthLargest(k, all);
                    });
                case Syntax::AtLeast:
                    node.allowOnly({"op", "k", "of"});
                    return fromAll<Condition>(
                        node, [k = node["k"].count()](const auto& all) { return atLeast(k, all); });
                case Syntax::Nothing:
                    node.allowOnly({"op"});
                    return Contract();
                case Syntax::Pay:
                    node.allowOnly({"op", "date", "of"});
                    return from<Amount>(node, [date = node["date"].date()](const Amount& a) {
                        return pay(a, date);
                    });
                case Syntax::Choose:
                    node.allowOnly({"op", "date", "of"});
                    return fromAll<Contract>(node, [date = node["date"].date()](const auto& all) {
                        return choose(date, all);
                    });
                case Syntax::Anytime:
                    node.allowOnly({"op", "start", "end", "of"});
                    return from<Amount>(node, [start = node["start"].date(),
                                               end = node["end"].date()](const Amount& gain) {
                        return QLMBinary::anytime(gain, start, end);
                    });
                default:
                    node.allowOnly({"op", "of"});
                    return combined(node, syntax);
                }
            }

            static Node overDates(const Field& node,
                                  Amount (*make)(AssetKey, const std::vector<Date>&)) {
                node.allowOnly({"op", "asset", "dates"});
                const Size asset = assetIn(node["asset"]);
                const Field list = node["dates"];
                std::vector<Date> dates(list.length());
                for (Size i = 0; i < dates.size(); ++i)
                    dates[i] = list.entry(i).date();
                return node.locating([&] { return make(asset, dates); });
            }

            static Node overWindow(const Field& node,
                                   Amount (*make)(AssetKey, const Date&, const Date&)) {
                node.allowOnly({"op", "asset", "start", "end"});
                const Size asset = assetIn(node["asset"]);
                const Date start = node["start"].date(), end = node["end"].date();
                return node.locating([&] { return make(asset, start, end); });
            }

            bool isOnContracts(const Field& node) {
                const Field list = node["of"];
                return list.length() == 2 && std::holds_alternative<Contract>(named(list.entry(1)));
            }

            template <class Make>
            Node ofEitherKind(const Field& node, const Make& make) {
                return isOnContracts(node) ? from<Contract, Contract>(node, make)
                                           : from<Amount, Amount>(node, make);
            }

            Node combined(const Field& node, Syntax syntax) {
                switch (syntax) {
                case Syntax::Sum:
                    return ofEitherKind(node, std::plus());
                case Syntax::Difference:
                    return ofEitherKind(node, std::minus());
                case Syntax::Product:
                    return isOnContracts(node) ? from<Amount, Contract>(node, scaled)
                                               : from<Amount, Amount>(node, std::multiplies());
                case Syntax::Quotient:
                    return from<Amount, Amount>(node, std::divides());
                case Syntax::Max:
                    return fromAll<Amount>(node, maxOf);
                case Syntax::Min:
                    return fromAll<Amount>(node, minOf);
                case Syntax::Log:
                    return from<Amount>(node, [](const Amount& a) { return log(a); });
                case Syntax::Indicator:
                    return from<Condition>(node, indicator);
                case Syntax::Greater:
                    return from<Amount, Amount>(node, std::greater());
                case Syntax::GreaterOrEqual:
                    return from<Amount, Amount>(node, std::greater_equal());
                case Syntax::Less:
                    return from<Amount, Amount>(node, std::less());
                case Syntax::LessOrEqual:
                    return from<Amount, Amount>(node, std::less_equal());
                case Syntax::All:
                    return fromAll<Condition>(node, allOf);
                case Syntax::Any:
                    return fromAll<Condition>(node, anyOf);
                case Syntax::Not:
                    return from<Condition>(node, std::logical_not());
                default:
                    return from<Condition, Contract, Contract>(node, when);
                }
            }

            static Contract scaled(const Amount& quantity, const Contract& contract) {
                const Expression& e = *Expression::of(quantity);
                QL_REQUIRE(e.syntax == Syntax::Number,
                           "the quantity of a contract must be a number: " << sourceText(e, 60)
                                                                           << " given");
                return e.number * contract;
            }

            std::vector<Node> built_;
            std::vector<bool> isUsed_;
        };

    }

    Json assetAsJson(Size asset) {
        return isNamed(asset) ? Json(nameOf(asset)) : Json(asset);
    }

    Size assetIn(const Field& asset) {
        if (asset.json().is_string())
            return asset.locating([&] { return symbolOf(asset.text()); });
        if (isNamed(asset.count()))
            asset.refuse("be the number or the name of an asset");
        return asset.count();
    }

    void writeNodes(const Contract& contract, const std::function<void(const Json&)>& write) {
        std::unordered_map<const Expression*, Size> places;
        std::vector<std::pair<const Expression*, Size>> path{{Expression::of(contract).get(), 0}};
        while (!path.empty()) {
            const Expression& e = *path.back().first;
            if (Size& next = path.back().second; next < e.operands.size() && !isAverageOnDates(e)) {
                const Expression* operand = e.operands[next++].get();
                if (places.count(operand) == 0)
                    path.emplace_back(operand, 0);
                continue;
            }
            QL_REQUIRE(places.size() < mostNodes, "a stored contract must have at most "
                                                      << mostNodes << " operations: more given");
            checkpoint();
            write(nodeOf(e, places));
            places.emplace(&e, places.size());
            path.pop_back();
        }
    }

    Contract readNodes(const Field& nodes) {
        return NodeReader(nodes).contract();
    }

}
