#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        // In knots: a position that is this near to one is off it by rounding alone.
        constexpr Real knotRounding = 1e-6;
        // Of a piece: its end moves to a corner within just over a quarter, so pieces stay alike.
        constexpr Real cornerPull = 0.26;

    }

    Diffusions::Diffusions(const MarketSnapshot& market, const Timeline& timeline,
                           const Assets& all) {
        std::vector<Size> sources;
        for (const Driver& driver : timeline.drivers) {
            const Size source = market.find(driver.asset) - market.assets.data();
            assetOf_.push_back(std::find(sources.begin(), sources.end(), source) - sources.begin());
            if (assetOf_.back() < sources.size())
                continue;
            sources.push_back(source);
            assets_.push_back(all[source]);
            firsts_.push_back(firsts_.back() + assets_.back()->sensitivityLayout().end);
        }
        for (Size a : sources)
            for (Size b : sources) {
                correlation_.push_back(market.correlation[a * market.assets.size() + b]);
                if (!market.varianceCorrelation.empty())
                    varianceCorrelation_.push_back(
                        market.varianceCorrelation[a * market.assets.size() + b]);
            }
        for (const QuantLib::Date& step : timeline.steps)
            positions_.push_back(Real(market.knotOn(step)));

        days_.push_back(0.0);
        for (const QuantLib::Date& knot : market.knots)
            days_.push_back(QuantLib::daysBetween(market.today, knot));
        findPace();
        if (!isSteady())
            grading_ = Grading(assets_, pace_);
    }

    void Diffusions::findPace() {
        pace_.assign(days_.size(), 0.0);
        for (const auto& asset : assets_)
            for (Size k = 0; k < pace_.size(); ++k)
                pace_[k] += asset->variances[k] / asset->variances.back() / Real(assets());
    }

    Position Diffusions::positionAt(Instant at) const {
        const auto k = Size(std::max(std::ceil(at), 0.0));
        const Position from = k > 0 ? positions_[k - 1] : 0.0, to = positions_[k];
        if (at == Real(k) || at == origin)
            return at == origin ? 0.0 : to;
        const Position p = positionOf(
            pace_, pace_[Size(to)] - (Real(k) - at) * (pace_[Size(to)] - pace_[Size(from)]), from,
            to);
        // An instant that was made from an ex-date must lead back to it.
        return std::fabs(p - std::round(p)) < knotRounding ? std::round(p) : p;
    }

    Instant Diffusions::instantAt(Position p) const {
        const Size k =
            std::lower_bound(positions_.begin(), positions_.end() - 1, p) - positions_.begin();
        const Real from = k > 0 ? pace_[Size(positions_[k - 1])] : 0.0,
                   to = pace_[Size(positions_[k])];
        return Real(k) - (to > from ? (to - valueAt(pace_, p)) / (to - from) : 0.0);
    }

    Real Diffusions::overlap(Size a, Size b, Position from, Position to) const {
        std::array<Real, 3> sums{};
        forEachDay(from, to, [&](Size k, Position start, Position end) {
            const Real x = (end - start) * (asset(a).variances[k] - asset(a).variances[k - 1]),
                       y = (end - start) * (asset(b).variances[k] - asset(b).variances[k - 1]);
            sums = {sums[0] + x, sums[1] + y, sums[2] + std::sqrt(x * y)};
        });
        return sums[2] > 0.0 ? std::min(sums[2] / std::sqrt(sums[0] * sums[1]), 1.0) : 0.0;
    }

    bool Diffusions::isStochastic() const {
        return std::any_of(assets_.begin(), assets_.end(),
                           [](const auto& a) { return a->stochastic.has_value(); });
    }

    bool Diffusions::isRough() const {
        return std::any_of(assets_.begin(), assets_.end(),
                           [](const auto& a) { return a->table && a->table->isRough; });
    }

    bool Diffusions::hasKinks() const {
        return std::any_of(assets_.begin(), assets_.end(),
                           [](const auto& a) { return a->table && a->table->hasKinks(); });
    }

    bool Diffusions::isSteady() const {
        return std::all_of(assets_.begin(), assets_.end(),
                           [](const auto& a) { return !a->table || a->table->isSteady; });
    }

    std::vector<Position> Diffusions::piecesOf(Position from, Position to, Real pieces) const {
        const Real start = gradedAt(from), length = lengthOf(from, to) / pieces;
        std::vector<Position> ends;
        for (Size i = 1; Real(i) < pieces; ++i) {
            const Real graded = start + length * Real(i);
            Position end = positionOf(pace_, grading_.shareAt(graded), from, to);
            Real largest = 0.0;
            for (const auto& asset : assets_)
                for (const auto& [corner, size] : asset->corners)
                    if (size > largest &&
                        std::fabs(gradedAt(corner) - graded) < cornerPull * length) {
                        largest = size;
                        end = corner;
                    }
            if (end > (ends.empty() ? from : ends.back()) && end < to)
                ends.push_back(end);
        }
        ends.push_back(to);
        return ends;
    }

    Diffusions Diffusions::withTable(Size a, std::shared_ptr<const VarianceTable> table) const {
        Diffusions result = *this;
        auto changed = std::make_shared<Diffusion>(asset(a));
        changed->table = std::move(table);
        result.assets_[a] = std::move(changed);
        return result;
    }

    Diffusions Diffusions::withStart(Size a, Real logShift, Real deviation) const {
        Diffusions result = *this;
        auto changed = std::make_shared<Diffusion>(asset(a));
        changed->setSpot(changed->spot * std::exp(logShift));
        for (Real& variance : changed->variances)
            variance += square(deviation);
        result.grading_.spreadStart(square(deviation) / changed->variances.back());
        result.assets_[a] = std::move(changed);
        return result;
    }

    Diffusions Diffusions::withFitShifted(Size a, Real logShift) const {
        Diffusions result = *this;
        auto changed = std::make_shared<Diffusion>(asset(a));
        changed->fitShift += logShift;
        result.assets_[a] = std::move(changed);
        return result;
    }

    Diffusions Diffusions::withoutStochasticVariances() const {
        Diffusions result = *this;
        for (Size a = 0; a < assets(); ++a)
            if (asset(a).stochastic) {
                auto changed = std::make_shared<Diffusion>(asset(a));
                changed->stochastic.reset();
                changed->isHeston = false;
                result.assets_[a] = std::move(changed);
            }
        return result;
    }

    Diffusions
    Diffusions::perturbed(std::shared_ptr<const VarianceTable> SurfaceUncertainty::*table) const {
        Diffusions result = *this;
        for (Size a = 0; a < assets(); ++a)
            if (asset(a).uncertainty.*table)
                result = result.withTable(a, asset(a).uncertainty.*table);
        return result;
    }

}
