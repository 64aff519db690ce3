#include <ql_mbinary/calibration/fitwarnings.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        // Shares of the quotes that are judged: in the chain, and in one expiry.
        constexpr Real usualOutliers = 0.1, usualMisses = 0.25, usualMissesOfAnExpiry = 0.5;

        struct Tally {
            void add(Match match) {
                judged += match != Match::NotJudged ? 1 : 0;
                missed += match == Match::Missed || match == Match::Outlier ? 1 : 0;
                outliers += match == Match::Outlier ? 1 : 0;
            }
            //! How many more it misses than that share.
            Real beyond(Real share) const { return Real(missed) - share * Real(judged); }
            std::string text(Size count) const {
                return std::to_string(count) + " of " + std::to_string(judged) + " quotes";
            }

            Size judged = 0, missed = 0, outliers = 0;
        };

    }

    std::string missesText(const std::vector<ListedExpiry>& expiries,
                           const std::vector<Match>& matches) {
        Tally all, worst;
        QuantLib::Date worstDate;
        for (const ListedExpiry& expiry : expiries) {
            Tally own;
            for (const ListedOption& option : expiry.options) {
                own.add(matches[option.row]);
                all.add(matches[option.row]);
            }
            if (own.beyond(usualMissesOfAnExpiry) > worst.beyond(usualMissesOfAnExpiry))
                std::tie(worst, worstDate) = std::pair(own, expiry.date);
        }
        const bool hasOutliers = Real(all.outliers) > usualOutliers * Real(all.judged),
                   hasMisses = all.beyond(usualMisses) > 0.0;
        const bool isOneExpiry = 2 * worst.missed > all.missed && worst.judged < all.judged;
        if ((hasOutliers || hasMisses) && !isOneExpiry)
            return (hasOutliers ? "left out " + all.text(all.outliers) + " as outliers"
                                : "misses " + all.text(all.missed)) +
                   ". Read its report, and check its spot, curves, dividends and exercise";
        if (worst.missed == 0)
            return "";
        return "misses " + worst.text(worst.missed) + " that expire on " + dateText(worstDate) +
               ". Check those, or leave them out";
    }

}
