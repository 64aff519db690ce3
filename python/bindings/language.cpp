#include "bindings.hpp"
#include <ql_mbinary/contracts/mbinary.hpp>
#include <ql_mbinary/contracts/printing.hpp>
#include <ql_mbinary/graph/syntaxorder.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <functional>

namespace QLMBinary::python {

    namespace {

        template <class Kind>
        nb::class_<Kind> bindExpression(nb::module_& module, const char* name) {
            return nb::class_<Kind>(module, name)
                .def("text", [](const Kind& x,
                                Size longest) { return pythonText(*Expression::of(x), longest); })
                .def_prop_ro("last_date", [](const Kind& x) {
                    const Expression& e = *Expression::of(x);
                    return isNull(e.lastFixing) ||
                                   (!isNull(e.lastAction) && e.lastFixing < e.lastAction)
                               ? e.lastAction
                               : e.lastFixing;
                });
        }

        template <class Operation, class Kind>
        auto applied(const Kind& a, const Kind& b) {
            return Operation()(a, b);
        }

        //! The first operand of a contract that only wraps it.
        template <class Kind>
        Kind unwrapped(const Contract& contract) {
            return Kind(Expression::of(contract)->operands.at(0));
        }

        std::vector<Date> choiceDatesOf(const Contract& contract) {
            const SyntaxOrder order(*Expression::of(contract));
            std::vector<Date> dates;
            for (const SyntaxOrder::Entry& entry : order.entries())
                if (const Expression& e = *entry.expression; e.syntax == Syntax::Choose) {
                    dates.push_back(e.date);
                } else if (e.syntax == Syntax::Anytime) {
                    for (Date day = e.start; day < e.date; ++day)
                        dates.push_back(day);
                    dates.push_back(e.date);
                }
            return dates;
        }

        //! Those that it reads, each with its name or an empty one.
        std::map<Size, std::string> assetsOf(const Contract& contract) {
            const SyntaxOrder order(*Expression::of(contract));
            std::map<Size, std::string> assets;
            for (const SyntaxOrder::Entry& entry : order.entries())
                if (const Expression& e = *entry.expression;
                    e.syntax == Syntax::Fixing || e.isWindow())
                    assets.try_emplace(e.index, isNamed(e.index) ? nameOf(e.index) : "");
            return assets;
        }

        Contract binaryOf(const std::vector<std::tuple<Size, Date, Date>>& entries,
                          const Array& payoffPowers, const Matrix& conditionPowers,
                          const Array& levels, const std::vector<int>& sideNumbers,
                          const Date& payment) {
            std::vector<MBinary::Fixing> fixings;
            fixings.reserve(entries.size());
            for (const auto& [asset, date, averagedFrom] : entries)
                fixings.push_back({asset, date, averagedFrom});
            std::vector<MBinary::Side> sides;
            sides.reserve(sideNumbers.size());
            for (int side : sideNumbers)
                sides.push_back(MBinary::Side(side));
            return MBinary(fixings, payoffPowers, conditionPowers, levels, sides, payment);
        }

    }

    void bindLanguage(nb::module_& module) {
        auto amount = bindExpression<Amount>(module, "Amount");
        auto condition = bindExpression<Condition>(module, "Condition");
        auto contract = bindExpression<Contract>(module, "Contract");
        amount.def(nb::init<Real>())
            .def("plus", applied<std::plus<>, Amount>)
            .def("minus", applied<std::minus<>, Amount>)
            .def("times", applied<std::multiplies<>, Amount>)
            .def("over", applied<std::divides<>, Amount>)
            .def("power", [](const Amount& base, Real exponent) { return pow(base, exponent); })
            .def("less", applied<std::less<>, Amount>)
            .def("less_or_equal", applied<std::less_equal<>, Amount>)
            .def("greater", applied<std::greater<>, Amount>)
            .def("greater_or_equal", applied<std::greater_equal<>, Amount>);
        condition.def("negated", [](const Condition& a) { return !a; })
            .def("alternatives", [](const Condition& any) {
                const Expression& e = *Expression::of(any);
                QL_REQUIRE(e.syntax == Syntax::Any,
                           "a stored monitoring must hold any_of its breaches: "
                               << sourceText(e, 100) << " given");
                return std::vector<Condition>(e.operands.begin(), e.operands.end());
            });
        contract.def(nb::init<>())
            .def("plus", applied<std::plus<>, Contract>)
            .def("minus", applied<std::minus<>, Contract>)
            .def("times", [](const Contract& a, Real quantity) { return quantity * a; })
            .def("maturity_date", &Contract::maturityDate)
            .def("choice_dates", choiceDatesOf)
            .def("assets", assetsOf)
            .def("summary", [](const Contract& a) { return pythonSummary(*Expression::of(a)); })
            .def("amount_paid", unwrapped<Amount>)
            .def("condition_tested", unwrapped<Condition>);

        module.def("named_asset", symbolOf)
            .def("fixing", fixing)
            .def("arithmetic_average", arithmeticAverage)
            .def("geometric_average", geometricAverage)
            .def("continuous_geometric_average", continuousGeometricAverage)
            .def("continuous_minimum", continuousMinimum)
            .def("continuous_maximum", continuousMaximum)
            .def("log", [](const Amount& amount) { return log(amount); })
            .def("max_of", maxOf)
            .def("min_of", minOf)
            .def("kth_largest", kthLargest)
            .def("indicator", indicator)
            .def("all_of", allOf)
            .def("any_of", anyOf)
            .def("at_least", atLeast)
            .def("pay", pay)
            .def("when", when)
            .def("choose", choose)
            .def("anytime", [](const Amount& gain, const Date& start,
                               const Date& end) { return anytime(gain, start, end); })
            .def("m_binary", binaryOf);
    }

}
