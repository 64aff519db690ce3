#include <ql_mbinary/contracts/anytime.hpp>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        //! Calls visit(part) once for each, operands first, but not under one that is a leaf.
        template <class IsLeaf, class Visitor>
        void forEachPart(const ExpressionPtr& root, const IsLeaf& isLeaf, const Visitor& visit) {
            std::unordered_set<const Expression*> seen;
            for (std::vector<std::pair<const ExpressionPtr*, Size>> path{{&root, 0}};
                 !path.empty();) {
                const ExpressionPtr& part = *path.back().first;
                const Size next = path.back().second++;
                if (next < part->operands.size() && (next > 0 || !isLeaf(part))) {
                    if (seen.insert(part->operands[next].get()).second)
                        path.emplace_back(&part->operands[next], 0);
                    continue;
                }
                visit(part);
                path.pop_back();
            }
        }

        bool isAverage(const ExpressionPtr& e) {
            return e->syntax == Syntax::ArithmeticAverage || e->syntax == Syntax::GeometricAverage;
        }

        bool isPriceAtExercise(const Expression& e, const Date& end) {
            return e.syntax == Syntax::Fixing && e.date == end;
        }

        bool isNegative(const Expression& e) {
            return e.syntax == Syntax::Number && e.number < 0.0;
        }

        bool turnsOver(const Expression& e, Size operand) {
            if (e.syntax == Syntax::Product)
                return isNegative(*e.operands[1 - operand]);
            if (e.syntax == Syntax::Quotient)
                return isNegative(*e.operands[1 - operand]) != (operand == 1);
            return e.syntax == Syntax::Power ? e.number < 0.0
                                             : e.syntax == Syntax::Difference && operand == 1;
        }

    }

    Contract anytime(const Amount& gain, const Date& start, const Date& end, GainPaid paid) {
        auto result = Expression::make(Syntax::Anytime, gain);
        result->start = result->firstAction =
            requireDate(start, "the start of an American exercise");
        result->date = result->lastAction = requireDate(end, "the end of an American exercise");
        QL_REQUIRE(start <= end, "an American exercise must not end before it starts: "
                                     << dateText(start) << " to " << dateText(end) << " given");
        forEachPart(result->operands[0], isAverage, [&](const ExpressionPtr& e) {
            QL_REQUIRE((!e->operands.empty() && !isAverage(e)) || isNull(e->lastFixing) ||
                           e->lastFixing <= start || isPriceAtExercise(*e, end),
                       "the gain of an American exercise must read only fixings on its end, "
                           << dateText(end) << ", and what is known by its start, "
                           << dateText(start) << ": " << sourceText(*e, 100)
                           << " given; a Bermudan may read more");
            // No Bermudan on days comes near an exercise at a jump.
            QL_REQUIRE(
                e->syntax != Syntax::Indicator || e->lastFixing != end || start == end,
                "the gain of an American exercise must not jump with the prices: "
                    << sourceText(*e, 100)
                    << " given; write a touch with continuousMaximum() or continuousMinimum()");
        });
        result->index = Size(paid);
        result->hasAnytime = true;
        return Contract(std::move(result));
    }

    ExpressionPtr rewritten(const ExpressionPtr& root,
                            const std::function<ExpressionPtr(const ExpressionPtr&)>& imageOf) {
        std::unordered_map<const Expression*, ExpressionPtr> images;
        const auto hasImage = [&](const ExpressionPtr& e) {
            return (images[e.get()] = imageOf(e)) != nullptr;
        };
        forEachPart(root, hasImage, [&](const ExpressionPtr& e) {
            if (e->operands.empty() && !hasImage(e))
                images[e.get()] = e;
            if (images[e.get()])
                return;
            auto copy = std::make_shared<Expression>(*e);
            copy->operands.clear();
            copy->lastFixing = Date();
            copy->hasAnytime = false;
            for (const ExpressionPtr& operand : e->operands)
                copy->add(Amount(images.at(operand.get())));
            images[e.get()] = std::move(copy);
        });
        return images.at(root.get());
    }

    Amount gainAt(const Expression& anytime, const std::function<Amount(Size)>& priceOf) {
        return Amount(rewritten(anytime.operands[0], [&](const ExpressionPtr& e) {
            if (isPriceAtExercise(*e, anytime.date))
                return Expression::of(priceOf(e->index));
            return e->lastFixing != anytime.date || isAverage(e) ? e : nullptr;
        }));
    }

    Amount gainOn(const Expression& anytime, const Date& date) {
        return gainAt(anytime, [&](Size asset) { return fixing(asset, date); });
    }

    GainShape shapeOfGain(const Expression& anytime) {
        std::unordered_map<const Expression*, GainShape> shapes;
        forEachPart(anytime.operands[0], isAverage, [&](const ExpressionPtr& e) {
            GainShape own{isPriceAtExercise(*e, anytime.date)};
            Size varying = 0;
            for (Size i = 0; i < e->operands.size(); ++i) {
                GainShape part = shapes[e->operands[i].get()];
                if (turnsOver(*e, i))
                    std::swap(part.bendsUp, part.bendsDown);
                varying += part.varies ? 1 : 0;
                own = {varying > 0, own.addsPrices || part.addsPrices, own.bendsUp || part.bendsUp,
                       own.bendsDown || part.bendsDown};
            }
            const Syntax syntax = e->syntax;
            const bool bendsBothWays = syntax == Syntax::KthLargest;
            own.addsPrices =
                own.addsPrices ||
                (varying > 1 && (syntax == Syntax::Sum || syntax == Syntax::Difference));
            own.bendsUp = own.bendsUp || (varying > 0 && (bendsBothWays || syntax == Syntax::Max));
            own.bendsDown =
                own.bendsDown || (varying > 0 && (bendsBothWays || syntax == Syntax::Min));
            shapes[e.get()] = own;
        });
        return shapes.at(anytime.operands[0].get());
    }

}
