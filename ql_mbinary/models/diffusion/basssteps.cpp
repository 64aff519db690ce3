#include <ql_mbinary/models/diffusion/basssteps.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of the variance so far. A shorter move would take thousands of nodes, and is too short
        // for its smile to matter.
        constexpr Real leastVarianceShare = 2e-6;

    }

    std::shared_ptr<const BassSteps> BassSteps::of(const Diffusion& asset, Fineness fineness) {
        return asset.steps.get(fineness,
                               [&] { return std::make_shared<BassSteps>(asset, fineness); });
    }

    bool BassSteps::isLognormal() const {
        return !asset_.table && asset_.cashPaidBy(asset_.horizon()) == 0.0;
    }

    const MarginalLaws& BassSteps::laws() const {
        return laws_.get([this] { return std::make_shared<MarginalLaws>(asset_, fineness_); });
    }

    BassStep::Law BassSteps::lawAt(Position p) const {
        if (p < laws().start() || asset_.isKnownAt(p))
            return nullptr;
        return lawsMade_.get(p, [&] { return std::make_shared<MarginalLaw>(laws().at(p)); });
    }

    std::shared_ptr<const BassStep> BassSteps::between(Position from, Position to) const {
        return stepsMade_.get({from, to}, [&] { return make(from, to); });
    }

    std::shared_ptr<const BassStep> BassSteps::make(Position from, Position to) const {
        const Real before = valueAt(asset_.variances, from), after = valueAt(asset_.variances, to);
        const bool moves = valueAt(asset_.clock, to) > valueAt(asset_.clock, from) &&
                           after - before > leastVarianceShare * after;
        if (isLognormal() || !moves || !lawAt(to))
            return std::make_shared<BassStep>(asset_, from, to);
        BassStep::Law start = lawAt(from);
        if (!start && !asset_.isKnownAt(from))
            start = std::make_shared<MarginalLaw>(earlyLaw(asset_, from));
        return std::make_shared<BassStep>(asset_, from, to, start, lawAt(to), fineness_);
    }

}
