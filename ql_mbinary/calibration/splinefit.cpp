#include <ql_mbinary/calibration/splinefit.hpp>
#include <ql_mbinary/calibration/median.hpp>
#include <ql_mbinary/market/gaussnewton.hpp>

namespace QLMBinary::detail {

    // Each quote is taken to be off by its half-spread, and by a noise that is a share of its
    // volatility. A large noise gives a stiff fit, from which bad quotes stand out. Both are then
    // lowered for as long as the quotes bear that out.

    namespace {

        constexpr Real firstNoise = 0.01, noiseFactor = 0.25, leastNoise = 2e-5;
        // The noise is low enough once the usual spread, or the usual miss, is so many times it.
        // A surface's pillars are meant to come back, noise and all.
        constexpr Real spreadsPerNoise = 2.0, missesPerNoise = 3.0, pillarMissesPerNoise = 30.0;

        // Middles may be far better than their spreads. Those count for a share of themselves,
        // which falls by a factor for as long as that leaves no more than so much of the misses.
        constexpr Real spreadFactor = 0.3, worthwhileFall = 0.75, leastSpreadShare = 0.01;

        // In the standardised coordinate, about 2.5 deviations; and a factor on the stiff fit's
        // highest local volatility there. An expiry that passes it is chasing an arbitrage.
        constexpr Real likelyPrices = 1.4, largestSpike = 2.0;
        // One that is held there still settles a little, which must not keep the other pillars of a
        // surface from coming back.
        constexpr Real largestHeldSpike = 3.0;

        // A cost turns from the square at so many usual misses; and not before this share of the
        // volatility, so that a slight arbitrage is shared evenly between its quotes.
        constexpr Real cornerMisses = 3.0, leastCorner = 0.02;

        // Steps end once they take less than this share of the cost: on the way, and at the end.
        constexpr Real roughFall = 0.25, lastFall = 2e-3;
        constexpr int mostFitSteps = 15;

        std::vector<Vanilla> optionsOf(const std::vector<ImpliedQuote>& quotes) {
            std::vector<Vanilla> options;
            options.reserve(quotes.size());
            for (const ImpliedQuote& quote : quotes)
                options.push_back(quote.option);
            return options;
        }

        //! By period, the highest logarithm of the variance among the likely prices.
        std::vector<Real> peaksOf(const VolatilitySpline& spline) {
            std::vector<Real> peaks(spline.periods.size() - 1, -infinity);
            for (Size p = 0; p < peaks.size(); ++p)
                for (Real knot : spline.periods[p].basis.knots())
                    if (std::fabs(spline.periods[p].standardised(knot)) < likelyPrices)
                        peaks[p] = std::max(peaks[p], spline.logVarianceIn(p, knot));
            return peaks;
        }

        //! A fit at some level of noise. It is copied to try a lower one.
        class GraduatedFit {
          public:
            GraduatedFit(const Carry& carry, const std::vector<ImpliedQuote>& quotes, Origin origin)
            : quotes_(&quotes), origin_(origin), isOutlier_(quotes.size(), false),
              heldAt_(quotes.size(), 0.0), fit_(carry, firstGuess(carry, quotes), optionsOf(quotes),
                                                GaussNewton::Smoothing::Whole) {}

            SplineFit run() {
                descend(FitTarget::Loss::Huber);
                noise_ *= noiseFactor;
                descend(origin_ == Origin::Market ? FitTarget::Loss::Cauchy
                                                  : FitTarget::Loss::Huber);
                markOutliers();
                stiffPeaks_ = peaksOf(fit_.spline());
                while (!isNoiseLowEnough() && takes(sharpened(noiseFactor, 1.0)))
                    markOutliers();
                // Misses that shrink with the spreads came from the smoothing, and not from noise.
                while (std::min(spreadShare_, meanMiss()) > leastSpreadShare) {
                    GraduatedFit next = sharpened(spreadFactor, spreadFactor);
                    if (next.meanMiss() > worthwhileFall * meanMiss() || !takes(std::move(next)))
                        break;
                    markOutliers();
                }
                return finish();
            }

          private:
            const ImpliedQuote& quote(Size i) const { return (*quotes_)[i]; }
            Size count() const { return quotes_->size(); }

            Volatility missOf(Size i) const {
                return std::fabs(fit_.volatilities()[i] - quote(i).volatility);
            }

            Volatility usualMissOf(Size i) const {
                return std::max(
                    std::hypot(spreadShare_ * quote(i).halfSpread, noise_ * quote(i).noiseScale),
                    heldAt_[i]);
            }

            Targets targetsFor(FitTarget::Loss loss) const {
                Targets targets{{}, loss};
                for (Size i = 0; i < count(); ++i) {
                    const Volatility usual = usualMissOf(i);
                    const bool isShared =
                        loss == FitTarget::Loss::Huber && quote(i).halfSpread == 0.0;
                    targets.byOption.push_back(
                        {quote(i).volatility, isOutlier_[i] ? 0.0 : 1.0 / square(usual),
                         std::max(cornerMisses * std::max(usual, quote(i).halfSpread),
                                  isShared ? leastCorner * quote(i).noiseScale : 0.0)});
                }
                return targets;
            }

            void descend(FitTarget::Loss loss) {
                const Targets targets = targetsFor(loss);
                for (int steps = 0; steps < mostFitSteps; ++steps)
                    if (fit_.step(targets) < roughFall)
                        break;
            }

            void markOutliers() {
                isOutlier_ = findOutliers(*quotes_, fit_.volatilities(), origin_);
            }

            bool isNoiseLowEnough() const {
                std::vector<Real> spreads, misses;
                for (Size i = 0; i < count(); ++i)
                    if (heldAt_[i] == 0.0) {
                        spreads.push_back(quote(i).halfSpread / quote(i).noiseScale);
                        misses.push_back(missOf(i) / quote(i).noiseScale);
                    }
                return noise_ < leastNoise || misses.empty() ||
                       median(spreads) > spreadsPerNoise * noise_ ||
                       median(misses) >
                           (origin_ == Origin::Market ? missesPerNoise : pillarMissesPerNoise) *
                               noise_;
            }

            //! Of the quotes that have a spread, in half-spreads.
            Real meanMiss() const {
                Real sum = 0.0, spreads = 0.0;
                for (Size i = 0; i < count(); ++i)
                    if (quote(i).halfSpread > 0.0 && !isOutlier_[i]) {
                        sum += std::min(missOf(i) / quote(i).halfSpread, cornerMisses);
                        ++spreads;
                    }
                return spreads > 0.0 ? sum / spreads : 0.0;
            }

            //! A copy that has gone on with smaller usual misses.
            GraduatedFit sharpened(Real inNoise, Real inSpreads) {
                fit_.correct();
                GraduatedFit next = *this;
                next.noise_ *= inNoise;
                next.spreadShare_ *= inSpreads;
                next.descend(FitTarget::Loss::Huber);
                return next;
            }

            //! Becomes the other, or else holds the expiries that spike in it where they are.
            /*! False if they were held already, so that another try would end the same way. */
            bool takes(GraduatedFit next) {
                const std::vector<Real> peaks = peaksOf(next.fit_.spline());
                bool spikes = false, holdsMore = false;
                for (Size p = 0, first = 0; p < peaks.size(); ++p) {
                    while (quote(first).option.time < fit_.spline().periods[p].end)
                        ++first;
                    const bool maySettle = origin_ == Origin::Surface && heldAt_[first] > 0.0;
                    if (peaks[p] <= stiffPeaks_[p] +
                                        2.0 * std::log(maySettle ? largestHeldSpike : largestSpike))
                        continue;
                    spikes = true;
                    for (Size i = first;
                         i < count() && quote(i).option.time == quote(first).option.time; ++i) {
                        holdsMore = holdsMore || heldAt_[i] == 0.0;
                        heldAt_[i] = usualMissOf(i);
                    }
                }
                if (!spikes)
                    *this = std::move(next);
                return !spikes || holdsMore;
            }

            SplineFit finish() {
                const Targets targets = targetsFor(FitTarget::Loss::Huber);
                for (int steps = 0; steps < mostFitSteps; ++steps) {
                    fit_.correct();
                    if (fit_.step(targets) < lastFall)
                        break;
                }
                SplineFit result{fit_.spline(), {}};
                for (Size i = 0; i < count(); ++i)
                    result.weights.push_back(
                        targets.byOption[i].weightAt(fit_.volatilities()[i], targets.loss));
                return result;
            }

            const std::vector<ImpliedQuote>* quotes_;
            Origin origin_;
            std::vector<bool> isOutlier_;
            std::vector<Volatility> heldAt_; // the least usual miss of each quote
            GaussNewton fit_;
            std::vector<Real> stiffPeaks_;
            Real noise_ = firstNoise, spreadShare_ = 1.0;
        };

    }

    SplineFit fitSpline(const Carry& carry, const std::vector<ImpliedQuote>& quotes,
                        Origin origin) {
        return GraduatedFit(carry, quotes, origin).run();
    }

}
