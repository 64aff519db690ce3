#include <ql_mbinary/contracts/printing.hpp>
#include <cctype>
#include <iomanip>
#include <sstream>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Token = std::variant<std::string, const Expression*>;

        std::string numberText(Real number) {
            std::ostringstream out;
            constexpr int digits = 12; // enough for any term, and hides the rounding of 0.1 + 0.2
            out << std::setprecision(digits) << number;
            return out.str();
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

            void window(const std::string& opening) {
                call(opening + dateWord(e_.start), ", " + dateWord(e_.date) + ")");
            }

            void spellCall() {
                const std::string index = std::to_string(e_.index) + ", ";
                const bool isPair = e_.operands.size() == 2;
                switch (e_.syntax) {
                case Syntax::Number:
                    return call(numberText(e_.number), "");
                case Syntax::Fixing:
                    return call("fixing(" + index + dateWord(e_.date), ")");
                case Syntax::ArithmeticAverage:
                    return call("arithmeticAverage(" + index + "{", "})");
                case Syntax::GeometricAverage:
                    return call("geometricAverage(" + index + "{", "})");
                case Syntax::ContinuousAverage:
                    return window("continuousGeometricAverage(" + index);
                case Syntax::ContinuousMinimum:
                    return window("continuousMinimum(" + index);
                case Syntax::ContinuousMaximum:
                    return window("continuousMaximum(" + index);
                case Syntax::Power:
                    return call("pow(", ", " + numberText(e_.number) + ")");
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
                default:
                    return call("Contract(", ")");
                }
            }

            const Expression& e_;
            Language language_;
        };

        std::string spelt(const Expression& expression, Size longest, Language language) {
            std::string text;
            std::vector<Token> pending{&expression};
            while (!pending.empty() && text.size() <= longest) {
                const Token token = std::move(pending.back());
                pending.pop_back();
                if (const auto* word = std::get_if<std::string>(&token)) {
                    text += language == Language::Cpp ? *word : inPython(*word);
                } else {
                    const Spelling spelling(*std::get<const Expression*>(token), language);
                    pending.insert(pending.end(), spelling.tokens.rbegin(), spelling.tokens.rend());
                }
            }
            return text.size() <= longest ? text : text.substr(0, longest) + "...";
        }

    }

    std::string sourceText(const Expression& expression, Size longest) {
        return spelt(expression, longest, Language::Cpp);
    }

    std::string pythonText(const Expression& expression, Size longest) {
        return spelt(expression, longest, Language::Python);
    }

}
