#include <ql_mbinary/graph/syntaxorder.hpp>
#include <ql/errors.hpp>
#include <map>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostOperations = 2000000; // its graph then takes some hundreds of megabytes

        Syntax familyOf(Syntax syntax) {
            switch (syntax) {
            case Syntax::Difference:
                return Syntax::Sum;
            case Syntax::Sum:
            case Syntax::Product:
            case Syntax::All:
            case Syntax::Any:
            case Syntax::Max:
            case Syntax::Min:
                return syntax;
            default:
                return Syntax::Nothing;
            }
        }

    }

    SyntaxOrder::SyntaxOrder(const Expression& root) {
        struct Visit {
            const Expression* expression;
            Size next;
            bool isShared;
        };
        std::unordered_map<const Expression*, std::uint32_t> shared;
        std::vector<Visit> path{{&root, 0, false}};
        std::vector<std::uint32_t> finished;
        while (!path.empty()) {
            Visit& visit = path.back();
            const auto& operands = visit.expression->operands;
            if (visit.next < operands.size()) {
                const ExpressionPtr& operand = operands[visit.next++];
                // With a single owner it cannot be met twice, and leaves are cheap to repeat.
                const bool isShared = operand.use_count() > 1 && !operand->operands.empty();
                const auto known = isShared ? shared.find(operand.get()) : shared.end();
                if (known != shared.end())
                    finished.push_back(known->second);
                else
                    path.push_back({operand.get(), 0, isShared});
                continue;
            }
            const auto index = std::uint32_t(entries_.size());
            QL_REQUIRE(index < mostOperations, "a contract may have at most "
                                                   << mostOperations << " operations: more given");
            entries_.push_back({visit.expression, std::uint32_t(operands_.size())});
            for (Size i = finished.size() - operands.size(); i < finished.size(); ++i)
                operands_.push_back(finished[i]);
            finished.resize(finished.size() - operands.size());
            finished.push_back(index);
            if (visit.isShared)
                shared.emplace(visit.expression, index);
            path.pop_back();
        }
        markAbsorbed();
    }

    void SyntaxOrder::markAbsorbed() {
        std::vector<std::uint32_t> uses(entries_.size(), 0);
        for (std::uint32_t used : operands_)
            ++uses[used];
        for (Size e = 0; e < entries_.size(); ++e) {
            const Expression& parent = *entries_[e].expression;
            const Syntax family = familyOf(parent.syntax);
            for (Size i = 0; family != Syntax::Nothing && i < parent.operands.size(); ++i)
                entries_[operand(e, i)].isAbsorbed =
                    uses[operand(e, i)] == 1 && familyOf(parent.operands[i]->syntax) == family;
        }
    }

    std::vector<Size> SyntaxOrder::firstEquals() const {
        using Text =
            std::tuple<Syntax, Real, Size, QuantLib::Date, QuantLib::Date, std::vector<Size>>;
        std::map<Text, Size> known;
        std::vector<Size> firsts(entries_.size());
        for (Size e = 0; e < entries_.size(); ++e) {
            const Expression& x = *entries_[e].expression;
            std::vector<Size> operands(x.operands.size());
            for (Size i = 0; i < operands.size(); ++i)
                operands[i] = firsts[operand(e, i)];
            firsts[e] =
                known
                    .try_emplace(
                        {x.syntax, x.number, x.index, x.start, x.date, std::move(operands)}, e)
                    .first->second;
        }
        return firsts;
    }

    std::vector<Size> SyntaxOrder::asWritten(const std::vector<Size>& firstEquals) const {
        std::vector<bool> isListed(entries_.size(), false);
        std::vector<Size> result;
        for (std::vector<Size> pending{entries_.size() - 1}; !pending.empty();) {
            const Size e = firstEquals[pending.back()];
            pending.pop_back();
            if (isListed[e])
                continue;
            isListed[e] = true;
            result.push_back(e);
            for (Size i = entries_[e].expression->operands.size(); i-- > 0;)
                pending.push_back(operand(e, i));
        }
        return result;
    }

}
