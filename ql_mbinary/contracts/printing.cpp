#include <ql_mbinary/contracts/printing.hpp>
#include <ql_mbinary/contracts/description.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <cctype>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        //! The same in either language.
        struct Literal {
            std::string text;
        };

        using Token = std::variant<std::string, Literal, const Expression*>;

        Literal assetWord(Size asset) {
            if (!isNamed(asset))
                return {std::to_string(asset)};
            std::string text = "\"";
            for (char c : nameOf(asset))
                text += c == '"' || c == '\\' ? std::string{'\\', c} : std::string{c};
            return {text + '"'};
        }

        enum class Language { Cpp, Python };

        // The words between operands are names, brackets and dates.
        std::string inPython(const std::string& words) {
            std::string text;
            for (char c : words)
                if (std::isupper(static_cast<unsigned char>(c)) != 0 && !text.empty() &&
                    std::islower(static_cast<unsigned char>(text.back())) != 0)
                    text += {'_', char(std::tolower(c))};
                else
                    text += c == '{' ? '[' : c == '}' ? ']' : c == '!' ? '~' : c;
            return text;
        }

        struct Infix {
            const char* symbol;
            int precedence;
        };

        // Calls have no symbol, and bind tightest.
        Infix infixOf(const Expression& e, Language language) {
            constexpr Infix call{nullptr, 9};
            const bool isCpp = language == Language::Cpp;
            const int comparison = isCpp ? 3 : 0;
            switch (e.syntax) {
            case Syntax::Any:
                return e.operands.size() == 2 ? Infix{isCpp ? " || " : " | ", 1} : call;
            case Syntax::All:
                return e.operands.size() == 2 ? Infix{isCpp ? " && " : " & ", 2} : call;
            case Syntax::Greater:
                return {" > ", comparison};
            case Syntax::GreaterOrEqual:
                return {" >= ", comparison};
            case Syntax::Less:
                return {" < ", comparison};
            case Syntax::LessOrEqual:
                return {" <= ", comparison};
            case Syntax::Sum:
                return {" + ", 4};
            case Syntax::Difference:
                return {" - ", 4};
            case Syntax::Product:
                return {" * ", 5};
            case Syntax::Quotient:
                return {" / ", 5};
            default:
                return call;
            }
        }

        class Spelling {
          public:
            Spelling(const Expression& e, Language language) : e_(e), language_(language) {
                const Infix infix = infixOf(e, language);
                if (infix.symbol == nullptr) {
                    spellCall();
                    return;
                }
                const bool isOrdered =
                    e.syntax == Syntax::Difference || e.syntax == Syntax::Quotient;
                operand(0, infix.precedence);
                tokens.emplace_back(infix.symbol);
                operand(1, infix.precedence + (isOrdered ? 1 : 0));
            }

            std::vector<Token> tokens;

          private:
            void operand(Size i, int precedence) {
                const bool needsBrackets =
                    infixOf(*e_.operands[i], language_).precedence < precedence;
                tokens.emplace_back(needsBrackets ? "(" : "");
                tokens.emplace_back(e_.operands[i].get());
                tokens.emplace_back(needsBrackets ? ")" : "");
            }

            std::string dateWord(const QuantLib::Date& date) const {
                return language_ == Language::Cpp ? dateText(date) : '"' + dateText(date) + '"';
            }

            void call(const std::string& opening, const std::string& closing) {
                tokens.emplace_back(opening);
                for (Size i = 0; i < e_.operands.size(); ++i) {
                    if (e_.syntax == Syntax::When && i == 2 &&
                        e_.operands[i]->syntax == Syntax::Nothing)
                        break;
                    tokens.emplace_back(i > 0 ? ", " : "");
                    if (e_.syntax == Syntax::ArithmeticAverage ||
                        e_.syntax == Syntax::GeometricAverage)
                        tokens.emplace_back(dateWord(e_.operands[i]->date));
                    else
                        tokens.emplace_back(e_.operands[i].get());
                }
                tokens.emplace_back(closing);
            }

            void onAsset(const char* function, const std::string& opening,
                         const std::string& closing) {
                tokens.insert(tokens.end(), {std::string(function) + "(", assetWord(e_.index)});
                call(", " + opening, closing);
            }

            void window(const char* function) {
                onAsset(function, dateWord(e_.start), ", " + dateWord(e_.date) + ")");
            }

            void spellCall() {
                const std::string index = std::to_string(e_.index) + ", ";
                const bool isPair = e_.operands.size() == 2;
                switch (e_.syntax) {
                case Syntax::Number:
                    return call(numberText(e_.number), "");
                case Syntax::Fixing:
                    return onAsset("fixing", dateWord(e_.date), ")");
                case Syntax::ArithmeticAverage:
                    return onAsset("arithmeticAverage", "{", "})");
                case Syntax::GeometricAverage:
                    return onAsset("geometricAverage", "{", "})");
                case Syntax::ContinuousAverage:
                    return window("continuousGeometricAverage");
                case Syntax::ContinuousMinimum:
                    return window("continuousMinimum");
                case Syntax::ContinuousMaximum:
                    return window("continuousMaximum");
                case Syntax::Power:
                    return call("pow(", ", " + numberText(e_.number) + ")");
                case Syntax::Log:
                    return call("log(", ")");
                case Syntax::Max:
                    return isPair ? call("max(", ")") : call("maxOf({", "})");
                case Syntax::Min:
                    return isPair ? call("min(", ")") : call("minOf({", "})");
                case Syntax::KthLargest:
                    return call("kthLargest(" + index + "{", "})");
                case Syntax::Indicator:
                    return call("indicator(", ")");
                case Syntax::All:
                    return call("allOf({", "})");
                case Syntax::Any:
                    return call("anyOf({", "})");
                case Syntax::Not:
                    return call("!(", ")");
                case Syntax::AtLeast:
                    return call("atLeast(" + index + "{", "})");
                case Syntax::Pay:
                    return call("pay(", ", " + dateWord(e_.date) + ")");
                case Syntax::When:
                    return call("when(", ")");
                case Syntax::Choose:
                    return call("choose(" + dateWord(e_.date) + ", {", "})");
                case Syntax::Anytime:
                    return call("anytime(",
                                ", " + dateWord(e_.start) + ", " + dateWord(e_.date) + ")");
                default:
                    return call("Contract(", ")");
                }
            }

            const Expression& e_;
            Language language_;
        };

        // Not inside a letter of a name, which UTF-8 continues with bytes that begin 10.
        std::string cutShort(const std::string& text, Size length) {
            while (length > 0 && (static_cast<unsigned char>(text[length]) & 0xC0U) == 0x80U)
                --length;
            return text.substr(0, length) + "...";
        }

        std::string spelt(const Expression& expression, Size longest, Language language) {
            std::string text;
            std::vector<Token> pending{&expression};
            while (!pending.empty() && text.size() <= longest) {
                const Token token = std::move(pending.back());
                pending.pop_back();
                if (const auto* word = std::get_if<std::string>(&token)) {
                    text += language == Language::Cpp ? *word : inPython(*word);
                } else if (const auto* literal = std::get_if<Literal>(&token)) {
                    text += literal->text;
                } else {
                    const Spelling spelling(*std::get<const Expression*>(token), language);
                    pending.insert(pending.end(), spelling.tokens.rbegin(), spelling.tokens.rend());
                }
            }
            return text.size() <= longest ? text : cutShort(text, longest);
        }

        std::string summary(const Expression& contract, Language language) {
            constexpr Size longestWhole = 400, longestTerm = 150, nameWidth = 20; // in characters
            const std::optional<Description> own = descriptionOf(contract);
            if (!own)
                return spelt(contract, longestSource, language);
            if (std::string whole = spelt(contract, longestWhole, language);
                whole.size() <= longestWhole)
                return whole;
            std::string text = own->product;
            for (const Description::Term& term : own->terms) {
                const auto* words = std::get_if<std::string>(&term.value);
                std::string name = term.name;
                name.resize(std::max(name.size() + 1, nameWidth), ' ');
                text += "\n  " + name +
                        (words != nullptr
                             ? *words
                             : spelt(*std::get<ExpressionPtr>(term.value), longestTerm, language));
            }
            return text;
        }

    }

    std::string sourceText(const Expression& expression, Size longest) {
        return spelt(expression, longest, Language::Cpp);
    }

    std::string summaryText(const Expression& contract) {
        return summary(contract, Language::Cpp);
    }

    std::string pythonSummary(const Expression& contract) {
        return summary(contract, Language::Python);
    }

    std::string pythonText(const Expression& expression, Size longest) {
        return spelt(expression, longest, Language::Python);
    }

}
