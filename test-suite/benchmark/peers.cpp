#include "peers.hpp"
#include "fixtures/listedmarket.hpp"
#include <ql/instruments/vanillaoption.hpp>
#include <ql/math/matrixutilities/symmetricschurdecomposition.hpp>
#include <ql/methods/montecarlo/multipathgenerator.hpp>
#include <ql/pricingengines/barrier/mcbarrierengine.hpp>
#include <ql/pricingengines/basket/mceuropeanbasketengine.hpp>
#include <ql/pricingengines/lookback/mclookbackengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <boost/random/sobol.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace Fixtures {

    namespace {

        template <class Generator, class PathValue>
        PeerRun meanOver(const Generator& generator, Size paths, const PathValue& value) {
            Real sum = 0.0;
            PeerRun run;
            run.lateValues.clear();
            for (Size n = 1; n <= paths; ++n) {
                sum += value(generator.next().value);
                if (2 * n > paths && n % (paths / 32) == 0)
                    run.lateValues.push_back(sum / Real(n));
            }
            return run;
        }

        template <class PathValue>
        PeerRun meanOverTwelveSteps(const Market& market, Time end, Size paths,
                                    const PathValue& value) {
            return meanOver(
                MultiPathGenerator<LowDiscrepancy::rsg_type>(
                    market.array(), TimeGrid(end, 12),
                    LowDiscrepancy::make_sequence_generator(12 * market.processes.size(), 42)),
                paths, value);
        }

        Real valueWith(Instrument&& option, const ext::shared_ptr<PricingEngine>& engine) {
            option.setPricingEngine(engine);
            return option.NPV();
        }

    }

    Real PeerRun::typicalError(Real exact) const {
        Real sum = 0.0;
        for (Real late : lateValues)
            sum += (late - exact) * (late - exact);
        return std::sqrt(sum / Real(lateValues.size()));
    }

    PeerRun peerBarrierMax(const Market& market, Size paths) {
        const std::vector<Real> barriers = referenceBarriers(market.processes.size());
        const Real discount = market.processes[0]->riskFreeRate()->discount(1.0);
        return meanOverTwelveSteps(market, 1.0, paths, [&](const MultiPath& path) {
            Real best = 100.0;
            for (Size i = 0; i < barriers.size(); ++i) {
                for (Size k = 1; k <= 12; ++k)
                    if (path[i][k] <= barriers[i])
                        return 0.0;
                best = std::max(best, path[i].back());
            }
            return discount * (best - 100.0);
        });
    }

    PeerRun peerAutocallable(const Market& market, Size paths) {
        std::vector<Real> discounts(13);
        for (Size k = 0; k <= 12; ++k)
            discounts[k] = market.processes[0]->riskFreeRate()->discount(0.25 * Real(k));
        return meanOverTwelveSteps(market, 3.0, paths, [&](const MultiPath& path) {
            Real worst = 0.0;
            for (Size k = 1; k <= 12; ++k) {
                worst = QL_MAX_REAL;
                for (Size i = 0; i < path.assetNumber(); ++i)
                    worst = std::min(worst, path[i][k] / path[i].front());
                if (worst >= 1.0)
                    return discounts[k] * (100.0 + 2.0 * Real(k));
            }
            return discounts[12] * 100.0 * (worst < 0.6 ? worst : 1.0);
        });
    }

    PeerRun peerTargetForward(const Market& market, Size paths) {
        constexpr Size fixings = 24;
        std::vector<Real> discounts(fixings + 1);
        for (Size k = 0; k <= fixings; ++k)
            discounts[k] = market.processes[0]->riskFreeRate()->discount(Real(k) / 12.0);
        const PathGenerator<LowDiscrepancy::rsg_type> generator(
            market.processes[0], 2.0, fixings, LowDiscrepancy::make_sequence_generator(fixings, 42),
            true);
        return meanOver(generator, paths, [&](const Path& path) {
            Real value = 0.0, left = 30.0;
            for (Size k = 1; k <= fixings && left > 0.0; ++k) {
                const Real gain = path[k] - 95.0;
                value += discounts[k] * (gain > 0.0 ? std::min(gain, left) : 2.0 * gain);
                left -= std::max(gain, 0.0);
            }
            return value;
        });
    }

    PeerRun peerKnockOut(const Market& market, Size paths) {
        return valueWith(
            BarrierOption(Barrier::DownOut, 90.0, 0.0, plain(Option::Call, 100.0), expiring(252)),
            MakeMCBarrierEngine<LowDiscrepancy>(market.processes[0])
                .withSteps(252)
                .withBrownianBridge()
                .withBias()
                .withSamples(paths)
                .withSeed(42));
    }

    PeerRun peerLookback(const Market& market, Size paths) {
        return valueWith(
            ContinuousFixedLookbackOption(100.0, plain(Option::Call, 105.0), expiring(252)),
            MakeMCLookbackEngine<ContinuousFixedLookbackOption, LowDiscrepancy>(market.processes[0])
                .withSteps(252)
                .withBrownianBridge()
                .withSamples(paths)
                .withSeed(42));
    }

    PeerRun peerMaxCall(const Market& market, Size paths) {
        return valueWith(BasketOption(ext::make_shared<MaxBasketPayoff>(plain(Option::Call, 100.0)),
                                      expiring(360)),
                         MakeMCEuropeanBasketEngine<LowDiscrepancy>(market.array())
                             .withSteps(1)
                             .withSamples(paths)
                             .withSeed(42));
    }

    PeerRun peerBermudan(const Market& market, Size points) {
        return valueWith(
            VanillaOption(plain(Option::Put, 105.0),
                          ext::make_shared<BermudanExercise>(every(52, 7))),
            ext::make_shared<FdBlackScholesVanillaEngine>(market.processes[0], points, points));
    }

    namespace {

        PlainSobol::Model inMarket(PlainSobol::Model model, const Market& market) {
            model.assets = int(market.assets.size());
            const Size n = model.assets, factors = model.factors(),
                       dimensions = factors * model.steps();
            model.rate = market.assets[0].rate->value();
            Matrix covariance = market.correlation * model.years;
            for (Size i = 0; i < n; ++i) {
                const Asset& a = market.assets[i];
                for (Size j = 0; j < n; ++j)
                    covariance[i][j] *=
                        a.volatility->value() * market.assets[j].volatility->value();
                model.spots.push_back(a.spot->value());
                model.drifts.push_back((model.rate - a.dividend->value()) * model.years -
                                       0.5 * covariance[i][i]);
            }
            const SymmetricSchurDecomposition components(covariance);
            // The variances' own shocks are correlated as the assets' are.
            for (Size i = 0; i < factors; ++i)
                for (Size f = 0; f < factors; ++f)
                    model.loadings.push_back(i / n == f / n
                                                 ? components.eigenvectors()[i % n][f % n] *
                                                       std::sqrt(components.eigenvalues()[f % n])
                                                 : 0.0);
            boost::random::sobol_engine<std::uint32_t, 32> sobol(dimensions);
            for (unsigned bit = 0; bit < 30; ++bit) {
                sobol.seed((2U << bit) - 2U); // the point whose Gray code is this bit alone
                for (Size d = 0; d < dimensions; ++d)
                    model.directions.push_back(sobol());
            }
            return model;
        }

        PlainSobol::Model noteOnSteps(const Market& market, const DeskNote& note, int stepsPerDate,
                                      const PlainSobol::Variance& variance = {}) {
            PlainSobol::Model model;
            model.variance = variance;
            model.dates = note.dates;
            model.stepsPerDate = stepsPerDate;
            model.years = Real(note.apart) / stepsPerDate / 360.0;
            model.note = {note.firstCall, 0.0, 9.0 * note.apart / 360.0,
                          note.knockIn != DeskNote::KnockIn::AtMaturity};
            for (const Asset& a : market.assets)
                model.starts.push_back(std::log(a.spot->value() / 100.0));
            return inMarket(model, market);
        }

    }

    PlainSobol::Model plainModel(const Market& market, WorstOf trade) {
        const bool isNote = trade == WorstOf::Autocallable;
        PlainSobol::Model model;
        model.years = isNote ? 0.25 : 1.0 / 12.0;
        model.note.premium = 2.0;
        model.starts.assign(market.assets.size(), 0.0);
        model.barriers = isNote ? std::vector<Real>() : referenceBarriers(market.assets.size());
        return inMarket(model, market);
    }

    PlainSobol::Model plainModel(const Market& market, const DeskNote& note) {
        return noteOnSteps(market, note,
                           note.knockIn == DeskNote::KnockIn::AtMaturity ? 1 : note.apart);
    }

    PlainSobol::Model listedPlainModel(const DeskNote& note, const PlainSobol::Variance& variance) {
        using PlainSobol::firstNode, PlainSobol::lastNode, PlainSobol::nodes;
        // At volatilities of one, the walk is the Brownian motions.
        const Market market = note.market();
        for (const Asset& a : market.assets)
            a.volatility->setValue(1.0);
        // Boost has too few Sobol dimensions for twice the factors on every day.
        PlainSobol::Model model =
            noteOnSteps(market, note, variance.sigma > 0.0 ? note.apart / 2 : note.apart, variance);
        for (double& drift : model.drifts)
            drift += 0.5 * model.years;
        for (int k = 0; k < model.steps(); ++k)
            for (Size i = 0; i < note.assets; ++i)
                for (int node = 0; node < nodes; ++node)
                    model.localVolatilities.push_back(float(listedVolatility(
                        i, (k + 0.5) * model.years,
                        firstNode + Real(lastNode - firstNode) * node / (nodes - 1))));
        return model;
    }

}
