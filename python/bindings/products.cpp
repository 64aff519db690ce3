#include "bindings.hpp"
#include <ql_mbinary/contracts/products/barriers.hpp>
#include <ql_mbinary/contracts/products/choices.hpp>
#include <ql_mbinary/contracts/products/european.hpp>
#include <ql_mbinary/contracts/products/notes.hpp>
#include <ql_mbinary/contracts/products/pathdependent.hpp>
#include <ql_mbinary/contracts/products/sums.hpp>
#include <ql_mbinary/contracts/products/swaps.hpp>

namespace QLMBinary::python {

    using namespace products;

    namespace {

        using Dates = std::vector<Date>;
        using Levels = std::vector<Real>;

        void bindTerms(nb::module_& module) {
            using Note = AutocallTerms;
            using Forward = TargetForwardTerms;
            nb::enum_<QuantLib::Option::Type>(module, "OptionType")
                .value("CALL", QuantLib::Option::Type::Call)
                .value("PUT", QuantLib::Option::Type::Put);
            nb::enum_<Note::Coupons>(module, "Coupons")
                .value("WITHOUT_MEMORY", Note::Coupons::WithoutMemory)
                .value("WITH_MEMORY", Note::Coupons::WithMemory);
            nb::enum_<Note::Caller>(module, "Caller")
                .value("LEVEL", Note::Caller::Level)
                .value("ISSUER", Note::Caller::Issuer);
            nb::enum_<Note::Watch>(module, "Watch")
                .value("ON_DATES", Note::Watch::OnDates)
                .value("CONTINUOUS", Note::Watch::Continuous);
            nb::enum_<Forward::LastGain>(module, "LastGain")
                .value("FULL", Forward::LastGain::Full)
                .value("CAPPED", Forward::LastGain::Capped)
                .value("NONE", Forward::LastGain::None);

            nb::class_<products::Rung>(module, "Rung").def(nb::init<Real, Real>());
            nb::class_<Collar>(module, "Collar").def(nb::init<Real, Real>());
            nb::class_<Note::Observation>(module, "Observation")
                .def(nb::init<Date, Real, Real, Real, Real, Date>());
            nb::class_<Note>(module, "AutocallTerms")
                .def(nb::init<Real, std::vector<Note::Observation>, Note::Coupons, Real, Dates,
                              Real, Note::Caller, Note::Watch, Date, Real>());
            nb::class_<Forward>(module, "TargetForwardTerms")
                .def(nb::init<QuantLib::Option::Type, Real, Real, Forward::LastGain, Real, Real,
                              Dates, Dates, Real>());
            nb::class_<AccumulatorTerms>(module, "AccumulatorTerms")
                .def(nb::init<QuantLib::Option::Type, Real, Real, Real, Dates, Dates>());
            nb::class_<VarianceSwapTerms>(module, "VarianceSwapTerms")
                .def(nb::init<Dates, Real, Real, Real, Real, Real, Date>());
            module.attr("unset") = Real(QuantLib::Null<Real>());
        }

        void bindMonitoring(nb::module_& module) {
            nb::class_<Monitoring> monitoring(module, "Monitoring");
            monitoring.def(nb::init<Dates, std::vector<Condition>>())
                .def("dates", &Monitoring::dates)
                .def("breached", &Monitoring::breached)
                .def("first_breached_on", &Monitoring::firstBreachedOn)
                .def("rebate_at_breach", &Monitoring::rebateAtBreach);
            monitoring.def_static(
                "down", nb::overload_cast<const Underlying&, Real, const Dates&>(Monitoring::down));
            monitoring.def_static(
                "up", nb::overload_cast<const Underlying&, Real, const Dates&>(Monitoring::up));
            monitoring.def_static("outside",
                                  nb::overload_cast<const Underlying&, Real, Real, const Dates&>(
                                      Monitoring::outside));
            monitoring.def_static("down_by_date",
                                  nb::overload_cast<const Underlying&, const Levels&, const Dates&>(
                                      Monitoring::down));
            monitoring.def_static(
                "up_by_date",
                nb::overload_cast<const Underlying&, const Levels&, const Dates&>(Monitoring::up));
            monitoring.def_static(
                "outside_by_date",
                nb::overload_cast<const Underlying&, const Levels&, const Levels&, const Dates&>(
                    Monitoring::outside));
        }

    }

    void bindProducts(nb::module_& module) {
        bindTerms(module);
        bindMonitoring(module);
        module.def("asset", products::asset)
            .def("performance", products::performance)
            .def("best_of", products::bestOf)
            .def("worst_of", products::worstOf)
            .def("kth_best_of", products::kthBestOf)
            .def("converted", products::converted)
            .def("basket", products::basket)
            .def("european", products::european)
            .def("bond_binary", products::bondBinary)
            .def("asset_binary", products::assetBinary)
            .def("power_binary", products::powerBinary)
            .def("exchange", products::exchange)
            .def("quality_binary", products::qualityBinary)
            .def("best_of_and_cash", products::bestOfAndCash)
            .def("worst_of_and_cash", products::worstOfAndCash)
            .def("best_m_of_n", products::bestMOfN)
            .def("intrinsic", products::intrinsic)
            .def("in_the_money", products::inTheMoney)
            .def("bermudan", products::bermudan)
            .def("american", products::american)
            .def("extendable", products::extendable)
            .def("compound", products::compound)
            .def("chooser", products::chooser)
            .def("knock_out", products::knockOut)
            .def("knock_in", products::knockIn)
            .def("geometric_average_price", products::geometricAveragePrice)
            .def("geometric_average_strike", products::geometricAverageStrike)
            .def("fixed_lookback", products::fixedLookback)
            .def("floating_lookback", products::floatingLookback)
            .def("shout", products::shout)
            .def("ladder_reset", products::ladderReset)
            .def("average_reset", products::averageReset)
            .def("arithmetic_average_price", products::arithmeticAveragePrice)
            .def("arithmetic_average_strike", products::arithmeticAverageStrike)
            .def("target_redemption_forward", products::targetRedemptionForward)
            .def("capped_cliquet", products::cappedCliquet)
            .def("autocallable", products::autocallable)
            .def("called_on", products::calledOn)
            .def("barrier_reverse_convertible", products::barrierReverseConvertible)
            .def("continuous_barrier_reverse_convertible",
                 products::continuousBarrierReverseConvertible)
            .def("accumulator", products::accumulator)
            .def("variance_swap", products::varianceSwap)
            .def("range_accrual", products::rangeAccrual)
            .def("target_redemption", products::targetRedemption);
    }

}
