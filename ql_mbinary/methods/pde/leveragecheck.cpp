#include <ql_mbinary/methods/pde/leveragecheck.hpp>
#include <ql_mbinary/methods/pde/pricelevels.hpp>
#include <ql_mbinary/models/stochasticvolatility/leverage.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // What a problem that reads the path may miss, over what its last payoff does.
        constexpr Real cautionOnPath = 2.0;

        //! The last layer with no barriers. Its states become one, which is their mean.
        Chain lastPayoffOf(const Chain& whole) {
            const Size last = whole.layers.size() - 1;
            const auto entered = std::uint32_t(whole.statesEntered(last));
            const auto renumbered = [entered](std::uint32_t state) {
                return state < entered ? 0 : state - entered + 1;
            };
            Chain chain;
            chain.drivers = whole.drivers;
            chain.cells.assign(whole.cellsOf(last).begin(), whole.cellsOf(last).end());
            for (Transition transition : whole.transitionsOf(last)) {
                // A problem's value is the sum of its first states.
                if (transition.from < entered && last > 0)
                    transition.weight /= Real(entered);
                transition.from = renumbered(transition.from);
                chain.transitions.push_back(transition);
            }
            for (const Choice& choice : whole.choicesOf(last))
                chain.choices.push_back(
                    {renumbered(choice.firstState), choice.states, choice.label});
            chain.endLayer(whole.layers[last].step, whole.layers[last].states - entered + 1);
            return chain;
        }

        Request priceUnder(const Model& model, Request request) {
            request.model = &model;
            request.greeks = Request::Greeks::NotWanted;
            request.replay = nullptr;
            return request;
        }

    }

    //! A problem's last payoff, under both models. It cannot be moved.
    class LeverageCheck::European {
      public:
        European(const PdeSolver& whole, const Request& request, Real scale)
        : chain_(lastPayoffOf(whole.problem().chain)), moments_{whole.problem().moments.back()},
          localModel_(request.model->withLocalVolatilityAlone()),
          localRequest_(priceUnder(*localModel_, request)),
          leveraged_(chain_, moments_, request, whole.discounts(), whole.problem().power),
          local_(chain_, moments_, localRequest_, whole.discounts(), whole.problem().power),
          localLevels_(local_, localRequest_, scale) {}
        European(const European&) = delete;
        European& operator=(const European&) = delete;
        ~European() = default;

        Real leveragedOn(Size level) const {
            return leveraged_.solve(level, Request::Greeks::NotWanted).value;
        }

        Real missOf(Real leveraged, Size level) {
            // With one axis, a level more costs little beside the sweep that is checked.
            while (localLevelsRun_ <= std::max<Size>(level, 1) + 1)
                localLevels_.run(localLevelsRun_++);
            const Measured exact = localLevels_.estimate();
            return std::fabs(leveraged - exact.best.value) + exact.error();
        }

      private:
        Chain chain_;
        std::vector<Moment> moments_;
        std::unique_ptr<const Model> localModel_;
        Request localRequest_;
        PdeSolver leveraged_, local_;
        PriceLevels localLevels_;
        Size localLevelsRun_ = 0;
    };

    LeverageCheck::LeverageCheck(const PdeSolver& solver, const Request& request, Real scale)
    : solver_(solver), request_(request), scale_(scale) {}

    LeverageCheck::~LeverageCheck() = default;

    Real LeverageCheck::missOn(Size level, Real value) {
        const PdeProblem& problem = solver_.problem();
        if (!problem.asset.isLeveraged())
            return 0.0;
        const Real unmatched = scale_ * Leverage::of(problem.asset, level)->unmatchedMiss();
        const Chain& chain = problem.chain;
        if (!problem.asset.keepsVanillas() || chain.statesEntered(chain.layers.size() - 1) == 0)
            return unmatched;
        if (!european_)
            european_ = std::make_unique<European>(solver_, request_, scale_);
        // Where no leverage matches the smile, a European says little of any other contract.
        const bool isEuropean = chain.layers.size() == 1 && chain.passages.empty();
        return isEuropean
                   ? european_->missOf(value, level)
                   : std::max(unmatched, cautionOnPath * european_->missOf(
                                                             european_->leveragedOn(level), level));
    }

}
