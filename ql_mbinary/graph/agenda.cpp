#include <ql_mbinary/graph/agenda.hpp>
#include <algorithm>
#include <utility>
#include <vector>

using QuantLib::Date;

namespace QLMBinary::detail {

    namespace {

        // Over a century of days, and a walk of 80 MB; a contract with more is refused.
        constexpr Size mostDates = 50000, mostCovariances = 10000000;

    }

    Agenda::Agenda(const SyntaxOrder& order, const Circumstances& circumstances, Lowered& out)
    : order_(order), history_(circumstances.history), asOf_(circumstances.asOf),
      curves_(circumstances.curves), payments_(circumstances.payments),
      madeSince_(circumstances.madeSince) {
        if (order.entries().back().expression->hasNames)
            numberNames(circumstances.names, out);
        findContexts();
        if (const Timeline* least = circumstances.least) {
            out.timeline.steps = least->steps;
            out.timeline.payments = least->payments;
            out.timeline.readsToday = least->readsToday;
        }
        buildTimeline(out);
    }

    void Agenda::numberNames(const AssetNames& names, Lowered& out) {
        for (const SyntaxOrder::Entry& entry : order_.entries())
            if (const Expression& e = *entry.expression;
                (e.syntax == Syntax::Fixing || e.isWindow()) && numbers_.count(e.index) == 0)
                out.assetsRead.push_back(numbers_[e.index] = numberAmong(names, e.index));
        keepDistinct(out.assetsRead);
    }

    const Date& Agenda::dateOf(const Expression& e) const {
        const bool acts = e.syntax == Syntax::Choose ||
                          (e.syntax == Syntax::Pay && payments_ == Circumstances::Payments::ToCome);
        return acts ? asOf_.actedOn(e.date) : asOf_.placed(e.date);
    }

    bool Agenda::isKnown(const Expression& e) const {
        if (dateOf(e) != today())
            return e.date < today();
        return e.syntax == Syntax::Choose
                   ? history_.choices.count(dayOf(e.date)) > 0
                   : history_.fixing(assetOf(e), e.date, asOf_.date).has_value();
    }

    bool Agenda::isPaidAtOnce(const Expression& e) const {
        return asOf_.payments == AsOf::Today::Paid || asOf_.hasPassed(e.date);
    }

    bool Agenda::counts(const Expression& e, Context context) const {
        const Date& date = asOf_.actedOn(e.date);
        const bool isDue =
            date > today() || (date == today() && (!isPaidAtOnce(e) || context == InOpenChoice));
        return payments_ == Circumstances::Payments::ToCome ? isDue
                                                            : !isDue && e.date >= madeSince_;
    }

    bool Agenda::opensChoiceToday(const Expression& e) const {
        return e.syntax == Syntax::Choose && dateOf(e) == today() && isPaidAtOnce(e) && !isKnown(e);
    }

    void Agenda::findContexts() {
        contexts_.assign(order_.entries().size(), 0);
        contexts_.back() = 1U << Outside;
        for (Size e = contexts_.size(); e-- > 0;) {
            const bool opens = opensChoiceToday(at(e));
            hasOpenChoice_ = hasOpenChoice_ || opens;
            for (Size i = 0; i < at(e).operands.size(); ++i)
                contexts_[order_.operand(e, i)] |= opens ? 1U << InOpenChoice : contexts_[e];
        }
    }

    const Date& Agenda::firstMonitored(const Expression& e) const {
        return e.start > asOf_.date ? e.start : today();
    }

    // A window that is running starts from today's spot, which the walk must then hold.
    void Agenda::addMonitoredDays(std::vector<std::pair<Date, Date>>& windows,
                                  std::vector<Date>& steps) const {
        keepDistinct(windows);
        Date reached = today();
        for (const auto& [start, end] : windows) {
            steps.push_back(start);
            for (reached = std::max(reached, dayOf(start));
                 curves_ == Curves::Sloped && reached < dayOf(end);)
                steps.push_back(++reached);
        }
    }

    void Agenda::buildTimeline(Lowered& out) {
        Timeline& timeline = out.timeline;
        timeline.today = today();
        std::vector<std::pair<Date, Date>> monitored;
        for (Size entry = 0; entry < order_.entries().size(); ++entry) {
            const Expression& e = at(entry);
            const bool isAverage = e.syntax == Syntax::ContinuousAverage;
            if (e.syntax == Syntax::Pay &&
                ((standsIn(entry, Outside) && counts(e, Outside)) ||
                 (standsIn(entry, InOpenChoice) && counts(e, InOpenChoice))))
                timeline.payments.push_back(dateOf(e));
            if (e.syntax == Syntax::Choose && !isKnown(e))
                timeline.steps.push_back(dateOf(e));
            if (e.syntax == Syntax::InterestFromTouch)
                timeline.payments.insert(timeline.payments.end(), {asOf_.placed(e.start), e.date});
            if (e.syntax != Syntax::Fixing && !e.isWindow())
                continue;
            const Size asset = assetOf(e);
            out.highestAsset = std::max(out.highestAsset, asset);
            timeline.readsToday = timeline.readsToday || dateOf(e) == today() ||
                                  (e.isWindow() && e.start <= asOf_.date && dateOf(e) > today());
            if (e.isWindow() ? dateOf(e) <= today() : isKnown(e))
                continue;
            timeline.steps.push_back(dateOf(e));
            if (assets_.empty() || assets_.back() != asset)
                assets_.push_back(asset);
            if (isAverage)
                averagedAssets_.push_back(asset);
            if (e.isWindow() && e.start > asOf_.date)
                timeline.steps.push_back(e.start);
            if (e.hasContinuousExtreme)
                monitored.emplace_back(firstMonitored(e), e.date);
        }
        timeline.readsThroughout = !monitored.empty();
        addMonitoredDays(monitored, timeline.steps);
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
                                           << mostDates << " dates to come: " << steps << " given");
        QL_REQUIRE(steps * drivers * drivers <= mostCovariances,
                   "dates times assets squared may be at most " << mostCovariances << ": " << steps
                                                                << " dates and " << drivers
                                                                << " assets given");
    }

}
