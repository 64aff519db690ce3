#include <ql_mbinary/contracts/description.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <iomanip>
#include <sstream>
#include <unordered_set>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        // A longer list shows its ends alone.
        constexpr Size mostListed = 4;

        template <class Entry, class Writer>
        std::string listText(const std::vector<Entry>& entries, const Writer& textOf) {
            if (entries.empty())
                return "none";
            if (entries.size() > mostListed)
                return std::to_string(entries.size()) + ", from " + textOf(entries.front()) +
                       " to " + textOf(entries.back());
            std::string text;
            for (const Entry& entry : entries)
                text += (text.empty() ? "" : ", ") + textOf(entry);
            return text;
        }

    }

    std::string numberText(Real number) {
        constexpr int digits = 12;
        std::ostringstream out;
        out << std::setprecision(digits) << number;
        return out.str();
    }

    Description::Term::Term(const char* name, Real number) : Term(name, numberText(number)) {}

    Description::Term::Term(const char* name, QuantLib::Option::Type type)
    : Term(name, std::string(type == QuantLib::Option::Call ? "call" : "put")) {}

    Description::Term::Term(const char* name, const Date& date) : Term(name, dateText(date)) {}

    Description::Term::Term(const char* name, const std::vector<Date>& dates)
    : Term(name, listText(dates, dateText)) {}

    Description::Term::Term(const char* name, const std::vector<Real>& numbers)
    : Term(name, !numbers.empty() && Size(std::count(numbers.begin(), numbers.end(), numbers[0])) ==
                                         numbers.size()
                     ? numberText(numbers[0])
                     : listText(numbers, numberText)) {}

    Contract described(const Contract& contract, Description description) {
        auto result = std::make_shared<Expression>(*Expression::of(contract));
        result->description = std::make_shared<Description>(std::move(description));
        return Contract(std::move(result));
    }

    std::optional<Description> descriptionOf(const Expression& contract) {
        if (contract.description)
            return *contract.description;
        bool holdsProduct = false;
        std::vector<Size> assets;
        std::vector<Date> fixings, choices, payments;
        std::unordered_set<const Expression*> seen;
        for (std::vector<const Expression*> pending{&contract}; !pending.empty();) {
            const Expression& e = *pending.back();
            pending.pop_back();
            holdsProduct = holdsProduct || e.description;
            if (e.syntax == Syntax::Fixing || e.isWindow()) {
                assets.push_back(e.index);
                fixings.push_back(e.date);
            } else if (e.syntax == Syntax::Choose || e.syntax == Syntax::Pay) {
                (e.syntax == Syntax::Pay ? payments : choices).push_back(e.date);
            } else if (e.syntax == Syntax::Anytime) {
                choices.insert(choices.end(), {e.start, e.date});
            }
            for (const ExpressionPtr& operand : e.operands)
                if (seen.insert(operand.get()).second)
                    pending.push_back(operand.get());
        }
        if (!holdsProduct)
            return std::nullopt;
        keepDistinct(assets);
        std::string names;
        for (Size asset : assets)
            names += (names.empty() ? "" : ", ") + assetText(asset);
        Description result{"contract", {{"assets", names.empty() ? "none" : names}}};
        for (const auto& [name, dates] :
             {std::pair("fixing dates", &fixings), std::pair("choice dates", &choices),
              std::pair("payment dates", &payments)}) {
            keepDistinct(*dates);
            if (!dates->empty())
                result.terms.emplace_back(name, *dates);
        }
        return result;
    }

}
