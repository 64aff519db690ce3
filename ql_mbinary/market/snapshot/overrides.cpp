#include <ql_mbinary/market/snapshot/overrides.hpp>
#include <ql/experimental/processes/vegastressedblackscholesprocess.hpp>
#include <array>
#include <cmath>
#include <optional>
#include <typeinfo>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        // In years, and over the spot: about one in each bucket that a desk would stress.
        constexpr std::array stressTimes{0.002, 0.01, 0.03, 0.06, 0.13, 0.21, 0.37, 0.61,
                                         0.87,  1.3,  1.8,  2.6,  3.7,  6.1,  8.9,  17.0};
        constexpr std::array stressPrices{0.27, 0.53, 0.64, 0.74, 0.83, 0.88, 0.93, 0.98,
                                          1.02, 1.07, 1.13, 1.18, 1.27, 1.43, 1.81, 3.1};
        // A year's drift or volatility. An override that only restates the formula differs less.
        constexpr Real leastOverride = 1e-10;

        constexpr const char* overrideRemedy =
            "; put the change in its curves or its local volatility, or give the process itself to "
            "the Monte Carlo engine";

        //! What cannot be read here is refused if a price needs it.
        template <class Query>
        std::optional<Real> ifReadable(const Query& query) {
            try {
                return query();
            } catch (const Error&) {
                return std::nullopt;
            }
        }

        template <class Own, class Inherited>
        void requireInherited(Size asset, const char* member, Time t, const Own& own,
                              const Inherited& inherited) {
            const std::optional<Real> given = ifReadable(own), expected = ifReadable(inherited);
            QL_REQUIRE(!given || !expected || !(std::fabs(*given - *expected) > leastOverride),
                       "the process of asset " << asset << " must not override " << member
                                               << ", which a market does not call: " << *given
                                               << " given in place of " << *expected << " at time "
                                               << t << overrideRemedy);
        }

    }

    bool isPlainBlackScholes(const GeneralizedBlackScholesProcess& process) {
        const std::type_info& type = typeid(process);
        return type == typeid(BlackScholesMertonProcess) ||
               type == typeid(GeneralizedBlackScholesProcess) ||
               type == typeid(BlackScholesProcess) || type == typeid(BlackProcess) ||
               type == typeid(GarmanKohlagenProcess);
    }

    void requireNoVegaStress(const GeneralizedBlackScholesProcess& process, Size asset) {
        const auto* stressed = dynamic_cast<const VegaStressedBlackScholesProcess*>(&process);
        QL_REQUIRE(stressed == nullptr || stressed->getStressLevel() == 0.0,
                   "the process of asset "
                       << asset << " must not override diffusion(), which a market does not call: "
                       << "a vega stress of " << stressed->getStressLevel() << " given"
                       << overrideRemedy);
    }

    void requireNoOverride(const GeneralizedBlackScholesProcess& process, Size asset) {
        using Base = GeneralizedBlackScholesProcess;
        const Real spot = process.Base::x0();
        requireInherited(
            asset, "x0()", 0.0, [&] { return process.x0(); }, [&] { return spot; });
        for (Time t : stressTimes)
            for (Real share : stressPrices) {
                const Real x = share * spot;
                requireInherited(
                    asset, "diffusion()", t, [&] { return process.diffusion(t, x); },
                    [&] { return process.Base::diffusion(t, x); });
                requireInherited(
                    asset, "drift()", t, [&] { return process.drift(t, x); },
                    [&] { return process.Base::drift(t, x); });
            }
    }

}
