#include <ql_mbinary/models/diffusion/marginallaw.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Well above the rounding of a score. A knot that adds less is left out.
        constexpr Real leastScoreRise = 1e-12;

    }

    MarginalLaw MarginalLaw::normal(Real mean, Real deviation) {
        MarginalLaw law;
        law.scores_ = RisingSpline::line(mean, 0.0, 1.0 / deviation);
        return law;
    }

    MarginalLaw::MarginalLaw(const std::vector<Real>& logPrices, const std::vector<Real>& scores,
                             Size centre) {
        // Where all is in the atom, some score must still stand for the prices above it.
        if (!(scores[centre] < lastScore)) {
            scores_ = RisingSpline::line(logPrices[0], lastScore, 1.0);
            hasAtom_ = true;
            return;
        }
        std::vector<Real> x{logPrices[centre]}, s{scores[centre]};
        Size lowest = centre;
        for (; lowest > 0 && std::isfinite(scores[lowest - 1]) && s.back() > -lastScore; --lowest)
            if (scores[lowest - 1] < s.back() - leastScoreRise) {
                x.push_back(logPrices[lowest - 1]);
                s.push_back(scores[lowest - 1]);
            }
        hasAtom_ = lowest == 0;
        if (hasAtom_ && x.back() > logPrices[0]) {
            x.push_back(logPrices[0]);
            s.push_back(s.back() - leastScoreRise);
        }
        std::reverse(x.begin(), x.end());
        std::reverse(s.begin(), s.end());
        for (Size i = centre + 1;
             i < scores.size() && std::isfinite(scores[i]) && s.back() < lastScore; ++i)
            if (scores[i] > s.back() + leastScoreRise) {
                x.push_back(logPrices[i]);
                s.push_back(scores[i]);
            }
        // The last knots may be those of a mass that has gathered at the end of a mesh, and would
        // lead far out. So the tail goes on as steeply as it has on average.
        const Real rise = s.back() - scores[centre], run = x.back() - logPrices[centre];
        for (Size i = 0; i < 2; ++i) {
            x.push_back(x.back() + (run > 0.0 ? run / rise : 1.0));
            s.push_back(s.back() + 1.0);
        }
        scores_ = RisingSpline(std::move(x), std::move(s));
    }

    Real MarginalLaw::scoreOf(Real logPrice) const {
        const Real first = scores_.knots().front();
        return hasAtom_ && logPrice < first ? atomScore() + logPrice - first : scores_.at(logPrice);
    }

    Real MarginalLaw::logPriceAt(Real score) const {
        return score < atomScore() ? scores_.knots().front() + score - atomScore()
                                   : scores_.inverseAt(score);
    }

    Real MarginalLaw::scoreSlopeAt(Real logPrice) const {
        return hasAtom_ && logPrice < scores_.knots().front() ? 1.0 : scores_.slopeAt(logPrice);
    }

}
