#include <ql_mbinary/valuation/american.hpp>
#include <ql_mbinary/contracts/anytime.hpp>

#include <ql_mbinary/methods/line/american.hpp>
#include <ql_mbinary/methods/pde/american.hpp>
#include <ql_mbinary/valuation/dailylimit.hpp>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        Outcome valueOfOne(const PlainAmerican& plain, const Request& request) {
            const AmericanTerms terms{plain.sign, plain.strike, Size(plain.startsLater ? 1 : 0),
                                      plain.paysAtEnd ? AmericanTerms::Payment::AtExpiry
                                                      : AmericanTerms::Payment::AtExercise};
            if (request.offers(Capability::ExactWalk))
                return valueAmericanOnWalk(terms, request);
            QL_REQUIRE(
                request.offers(Capability::Diffusions),
                "the asset of an American option must follow a diffusion of its price alone: "
                "a model with more state given");
            return valueAmericanByPde(terms, request);
        }

        Outcome valuePlain(const PlainAmerican& plain, Request request) {
            if (plain.quantity == 1.0)
                return valueOfOne(plain, request);
            if (request.tolerance.allowedError(0.0) > 0.0)
                request.tolerance = shareOf(request.tolerance, 1.0 / std::fabs(plain.quantity));
            Outcome outcome = valueOfOne(plain, request);
            outcome.scaleBy(plain.quantity);
            return outcome;
        }

    }

    Outcome valueAmerican(const Trade& trade, const Request& request) {
        if (trade.lowered.plainAmerican)
            return valuePlain(*trade.lowered.plainAmerican, request);
        const Circumstances circumstances{*trade.history, trade.asOf, trade.curves, trade.names};
        DailyBermudans family{[&](const ExerciseDays& days) {
            return asBermudans(trade.contract, days, circumstances);
        }};
        for (const Expression* e : americansIn(trade.contract))
            if (isStillAmerican(*e, trade.asOf)) {
                family.periods.emplace_back(e->start, e->date);
                if (shapeOfGain(*e).bendsDown)
                    family.loss = WaitingLoss::Kind::AsRootOfDelay;
            }
        return limitOf(family, trade, request);
    }

}
