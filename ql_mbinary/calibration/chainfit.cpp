#include <ql_mbinary/calibration/chainfit.hpp>
#include <ql_mbinary/calibration/earlyexercise.hpp>
#include <ql_mbinary/calibration/fitwarnings.hpp>
#include <ql_mbinary/calibration/median.hpp>
#include <ql_mbinary/calibration/wings.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <map>
#include <variant>
#include <sstream>

namespace QLMBinary::detail {

    namespace {

        // Early exercise, and dividends that a fallen price cannot pay, depend on the fit. Rounds
        // end once they move by no more than this, in volatility at the money.
        constexpr Volatility settledRound = 5e-5;
        constexpr int mostRounds = 16;
        // A fit that still moves by this at the end warns of it.
        constexpr Volatility unsettledRound = 5e-4;
        // After these, the same quotes are used, lest a few go in and out for ever.
        constexpr int choosingRounds = 3;
        // In deviations. Further out a price is below what the equation resolves.
        constexpr Real furthestQuote = 6.0;
        // A quote that has no spread counts as matched within this.
        constexpr Volatility singleQuoteMargin = 5e-4;
        // Such a quote counts as missed beyond a share of its volatility, and a price's rounding,
        // which is a share of the forward.
        constexpr Real singleQuoteMiss = 0.025, priceRounding = 1e-4;
        // An American's price tells nothing more once so much of its time value is its premium.
        constexpr Real largestPremiumShare = 0.5;
        // Nor, before its premium is known, once it is so many times that value in the money.
        constexpr Real deepestAmerican = 5.0;
        // Where the search for the rate starts. At zero a put has no premium, nor any slope in it.
        constexpr Rate firstRate = 0.03;

        constexpr const char* aboveBound = "above its upper bound";
        constexpr const char* outlier = "an outlier";

        //! A quote that has no volatility may still have told of the forward, if it is a price at
        //! all.
        void leaveOut(FittedQuote& row, const std::string& reason) {
            row.used = row.used && reason != aboveBound;
            if (!row.used)
                row.note = reason;
        }

        class ChainFit {
          public:
            ChainFit(const std::vector<OptionQuote>& quotes, const FitTerms& terms)
            : terms_(terms), carry_(terms.carry), unknowns_(terms.unknowns),
              expiries_(screen(quotes, terms.today, terms.carry, screened_)),
              meanPrices_(expiries_.size(), 1.0), premiums_(quotes.size()),
              isDeep_(quotes.size(), false), matches_(quotes.size(), Match::NotJudged) {
                settleUnknowns();
            }

            FittedSmile run() {
                // Without premiums, parity would take early exercise for a negative rate.
                Unknowns unknowns = unknowns_;
                if (isAmerican() && std::exchange(unknowns.rate, false))
                    carry_.rate.append(1.0, firstRate);
                SmileRecord record;
                for (int round = 0; round < mostRounds; ++round) {
                    report_ = screened_;
                    if (isAmerican() && round < choosingRounds)
                        markDeepOnes();
                    findCarry(unknowns);
                    record = fitEuropeans();
                    moved_ = readModel(record);
                    if (moved_ < settledRound && unknowns.rate == unknowns_.rate)
                        break;
                    unknowns = unknowns_;
                }
                record.warnings = warnings();
                record.report =
                    std::make_shared<const std::vector<FittedQuote>>(std::move(report_));
                return FittedSmile(std::make_shared<const Smile>(std::move(record)));
            }

          private:
            bool isAmerican() const { return terms_.exercise == QuantLib::Exercise::American; }

            ExpiryBlack blackOf(Size e) const {
                const Time t = expiries_[e].time;
                return {carry_.forward(t) * meanPrices_[e], carry_.discount(t), std::sqrt(t)};
            }

            // Volatilities say nothing of the curves, and what was not given is then zero.
            void settleUnknowns() {
                bool hasPrices = false;
                std::vector<Real> forwards;
                for (const ListedExpiry& expiry : expiries_) {
                    if (forwards.empty())
                        forEachPair(expiry, [&](Size put, Size call) {
                            const auto& own = expiry.options;
                            forwards.push_back(own[call].middle() - own[put].middle() +
                                               own[put].option.strike);
                        });
                    for (const ListedOption& own : expiry.options) {
                        hasPrices = hasPrices || (own.isTwoSided && own.isPrice());
                        QL_REQUIRE(own.isPrice() || !isAmerican(),
                                   "American quotes must be prices: a volatility given in quote "
                                       << own.row
                                       << "; fit volatilities as European, since each already "
                                          "stands for a European price");
                    }
                }
                const Real firstForward = median(std::move(forwards));
                QL_REQUIRE(!unknowns_.spot || firstForward > 0.0,
                           "spot must be given unless a strike has the prices of both its call and "
                           "its put: none given");
                if (unknowns_.spot)
                    carry_.spot = firstForward;
                if (!hasPrices)
                    unknowns_ = {false, false, false};
                requireSpotNear(firstForward);
            }

            void requireSpotNear(Real firstForward) const {
                // No rate or dividend takes a first forward so far.
                constexpr Real furthest = 2.0;
                QL_REQUIRE(firstForward == 0.0 || (firstForward < furthest * carry_.spot &&
                                                   carry_.spot < furthest * firstForward),
                           "spot must be near the first forward that the quotes imply, "
                               << roughText(firstForward) << ": " << carry_.spot
                               << " given; are the prices in the units of the strikes?");
            }

            //! Leaves out the Americans whose prices say more of early exercise than of the smile.
            void markDeepOnes() {
                for (Size e = 0; e < expiries_.size(); ++e) {
                    const ExpiryBlack black = blackOf(e);
                    for (const ListedOption& own : expiries_[e].options) {
                        const Real intrinsic = black.priceOf(own, 0.0),
                                   timeValue = own.middle() - intrinsic;
                        isDeep_[own.row] =
                            (intrinsic > 0.0 ||
                             own.sign() * (carry_.spot - own.option.strike) > 0.0) &&
                            (premiums_[own.row].value > largestPremiumShare * timeValue ||
                             intrinsic > deepestAmerican * timeValue);
                    }
                }
            }

            //! Of a strike's put and call. Their premiums move with the curves.
            ParityPair pairOf(const ListedOption& put, const ListedOption& call, Time t,
                              const ExpiryBlack& black) const {
                const Premium &less = premiums_[put.row], &more = premiums_[call.row];
                ParityPair::Excess excess{0.0, more.inRate - less.inRate,
                                          more.inYield - less.inYield};
                excess.constant = more.value - less.value - excess.inRate * carry_.rate(t) -
                                  excess.inYield * carry_.yield(t) +
                                  black.discount * (black.forward - carry_.forward(t));
                return {t, put.option.strike, (call.middle() - put.middle()) / put.share,
                        0.5 * std::hypot(put.quote->ask - put.quote->bid,
                                         call.quote->ask - call.quote->bid),
                        excess};
            }

            //! A pair at the forward, as the two wings imply it.
            std::optional<ParityPair> pairBetweenWings(const ListedExpiry& expiry,
                                                       const ExpiryBlack& black) const {
                std::vector<EuropeanPrice> prices;
                std::vector<Real> spreads;
                for (const ListedOption& own : expiry.options)
                    if (own.isTwoSided && own.isPrice() && !isDeep_[own.row]) {
                        prices.push_back({&own, own.middle() - premiums_[own.row].value});
                        spreads.push_back(own.quote->ask - own.quote->bid);
                    }
                const std::optional<Real> forward = forwardWhereWingsMeet(prices, black);
                if (!forward)
                    return std::nullopt;
                return ParityPair{expiry.time,
                                  *forward,
                                  0.0,
                                  0.5 * median(spreads),
                                  {black.discount * (black.forward - carry_.forward(expiry.time))}};
            }

            void findCarry(const Unknowns& unknowns) {
                std::vector<ParityPair> pairs;
                std::map<Size, std::pair<Size, Size>> rowsOfPairs;
                Size mostPairs = 0;
                for (Size e = 0; unknowns_.any() && e < expiries_.size(); ++e) {
                    const ListedExpiry& expiry = expiries_[e];
                    const Size before = pairs.size();
                    const ExpiryBlack black = blackOf(e);
                    forEachPair(expiry, [&](Size i, Size j) {
                        const ListedOption &put = expiry.options[i], &call = expiry.options[j];
                        if (isDeep_[put.row] || isDeep_[call.row])
                            return;
                        rowsOfPairs[pairs.size()] = {put.row, call.row};
                        pairs.push_back(pairOf(put, call, expiry.time, black));
                    });
                    mostPairs = std::max(mostPairs, pairs.size() - before);
                    if (pairs.size() == before && unknowns.yield)
                        if (const auto pair = pairBetweenWings(expiry, black))
                            pairs.push_back(*pair);
                }
                QL_REQUIRE(!unknowns_.rate || mostPairs > 1,
                           "a rate must be given for prices, unless two strikes of one expiry have "
                           "both their call and their put"
                               << (isAmerican() ? " near the money" : "") << ": none given");
                hasForwards_ = !pairs.empty();
                if (hasForwards_ && unknowns.any())
                    carry_ = carryFromParity(carry_, unknowns, pairs);
                const std::vector<bool> holds = whereParityHolds(carry_, pairs);
                for (const auto& [pair, rows] : rowsOfPairs)
                    if (holds[pair])
                        report_[rows.first].used = report_[rows.second].used = true;
                for (const Carry::Dividend& dividend : carry_.dividends)
                    QL_REQUIRE(carry_.forward(dividend.time) > 0.0,
                               "dividends must leave a positive forward: "
                                   << dividend.cash << " given on "
                                   << dateText(terms_.today +
                                               Integer(std::lround(dividend.time * daysPerYear)))
                                   << ", which does not; give later ones as fractions");
            }

            //! Or why there is none.
            std::variant<ImpliedQuote, const char*> impliedOf(const ListedOption& own,
                                                              const ExpiryBlack& black) const {
                if (isDeep_[own.row])
                    return "deep in the money";
                const Real premium = premiums_[own.row].value;
                const auto volatilityOf = [&](Real quoted) {
                    return own.isPrice() ? black.volatilityOf(own, quoted - premium)
                                         : black.acrossDividend(own, quoted, true);
                };
                const Volatility bid = volatilityOf(own.quote->bid);
                if (!(bid > 0.0))
                    return "no time value";
                const bool isSingle = own.quote->ask == own.quote->bid;
                const Volatility ask = isSingle ? bid : volatilityOf(own.quote->ask),
                                 middle = isSingle ? bid : volatilityOf(own.middle());
                if (std::isinf(ask))
                    return aboveBound;
                const Real k = black.logMoneyness(own), deviation = middle * black.root;
                if (std::fabs(k) > furthestQuote * deviation)
                    return "too far from the money";
                // A price is off by its own size in the money, and by its rounding out of it.
                const Real vega = blackVega(k, deviation);
                const Volatility noise =
                    own.isPrice() ? std::max(middle * std::sqrt(inverseRootTwoPi / vega),
                                             own.middle() / (black.forward * vega * black.root))
                                  : middle;
                return ImpliedQuote{own.option, middle, 0.5 * (ask - bid), noise, own.row};
            }

            std::vector<ImpliedQuote> impliedQuotes() {
                std::vector<ImpliedQuote> quotes;
                for (Size e = 0; e < expiries_.size(); ++e) {
                    const ExpiryBlack black = blackOf(e);
                    for (const ListedOption& own : expiries_[e].options) {
                        if (!own.isTwoSided)
                            continue;
                        const auto implied = impliedOf(own, black);
                        if (const auto* quote = std::get_if<ImpliedQuote>(&implied))
                            quotes.push_back(*quote);
                        else
                            leaveOut(report_[own.row], std::get<const char*>(implied));
                    }
                }
                QL_REQUIRE(!quotes.empty(), "quotes must hold one that can be fitted on "
                                                << dateText(terms_.today) << ", with a spot of "
                                                << carry_.spot << ": none given (" << reasons()
                                                << "); check their dates, types and units");
                return quotes;
            }

            SmileRecord fitEuropeans() {
                const std::vector<ImpliedQuote> quotes = impliedQuotes();
                SplineFit fit = fitSpline(carry_, quotes, terms_.origin);
                FittedOptions fitted;
                for (Size i = 0; i < quotes.size(); ++i) {
                    FittedQuote& row = report_[quotes[i].row];
                    row.used = fit.weights[i] > 0.0;
                    if (!row.used) {
                        row.note = outlier;
                        continue;
                    }
                    fitted.options.push_back(quotes[i].option);
                    fitted.weights.push_back(fit.weights[i]);
                    fitted.rows.push_back(quotes[i].row);
                }
                return {
                    terms_.today, carry_, terms_.schedule, std::move(fit.spline), std::move(fitted),
                    {},           {}};
            }

            //! Fills in the model's values, and gives how far that moved what the next round reads.
            Volatility readModel(const SmileRecord& smile) {
                std::vector<Time> times;
                times.reserve(expiries_.size());
                for (const ListedExpiry& expiry : expiries_)
                    times.push_back(expiry.time);
                const ImpliedSurface surface(carry_, smile.spline, times);
                Volatility moved = 0.0;
                for (Size e = 0; e < expiries_.size(); ++e) {
                    ImpliedSurface::Section section = surface.section(times[e]);
                    const Real meanBefore =
                        std::exchange(meanPrices_[e], section.slice.meanPrice());
                    const ExpiryBlack black = blackOf(e);
                    const std::vector<ListedOption>& options = expiries_[e].options;
                    const std::vector<Premium> premiums =
                        isAmerican() ? premiumsOf(carry_, smile.spline, expiries_[e])
                                     : std::vector<Premium>(options.size());
                    Real change = std::fabs(meanPrices_[e] - meanBefore);
                    for (Size i = 0; i < options.size(); ++i) {
                        const Premium before =
                            std::exchange(premiums_[options[i].row], premiums[i]);
                        if (report_[options[i].row].used)
                            change = std::max(change, std::fabs(premiums[i].value - before.value) /
                                                          black.forward);
                        fillRow(options[i], black, section.at(options[i].option.strike));
                    }
                    moved = std::max(moved, change / (inverseRootTwoPi * black.root));
                }
                return moved;
            }

            void fillRow(const ListedOption& own, const ExpiryBlack& black, Volatility volatility) {
                const auto valueAt = [&](Volatility at) {
                    return own.isPrice() ? black.priceOf(own, at) + premiums_[own.row].value
                                         : black.acrossDividend(own, at, false);
                };
                FittedQuote& row = report_[own.row];
                row.model = valueAt(volatility);
                const Real bid = own.quote->bid, ask = own.quote->ask;
                const auto isWithin = [&](Volatility margin, Real rounding) {
                    return valueAt(volatility - margin) <= ask + rounding &&
                           valueAt(volatility + margin) >= bid - rounding;
                };
                row.inside = bid == ask ? bid > 0.0 && isWithin(singleQuoteMargin, 0.0)
                                        : row.model <= ask && ask != QuantLib::Null<Real>() &&
                                              !(row.model < bid && bid != QuantLib::Null<Real>());
                const bool isMet =
                    row.inside ||
                    (bid == ask && isWithin(singleQuoteMiss * volatility,
                                            own.isPrice() ? priceRounding * black.forward : 0.0));
                matches_[own.row] = !own.isTwoSided || (isMet && !row.used) ? Match::NotJudged
                                    : isMet                                 ? Match::Met
                                    : row.note == outlier                   ? Match::Outlier
                                                                            : Match::Missed;
            }

            std::string reasons() const {
                std::map<std::string, Size> counts;
                for (const FittedQuote& row : report_)
                    ++counts[row.note];
                std::ostringstream text;
                for (const auto& [note, count] : counts)
                    if (!note.empty())
                        text << (text.tellp() > 0 ? ", " : "") << note << ": " << count;
                return text.str();
            }

            std::vector<std::string> warnings() const {
                std::vector<std::string> result;
                if (unknowns_.yield && !hasForwards_ && carry_.dividends.empty())
                    result.emplace_back(
                        "took the dividend yield to be zero, since no expiry has both calls and "
                        "puts near the money. Give it the yield, even if that is zero");
                if (std::string text = missesText(expiries_, matches_); !text.empty())
                    result.push_back(std::move(text));
                if (moved_ > unsettledRound)
                    result.emplace_back("did not settle on its forwards and early exercise. Give "
                                        "it both curves, and check its dividends");
                return result;
            }

            const FitTerms& terms_;
            Carry carry_;
            Unknowns unknowns_;
            std::vector<FittedQuote> screened_, report_;
            std::vector<ListedExpiry> expiries_;
            std::vector<Real> meanPrices_;  // by expiry, over the forward of the carry
            std::vector<Premium> premiums_; // by row
            std::vector<bool> isDeep_;      // by row
            std::vector<Match> matches_;    // by row
            bool hasForwards_ = false;      // that the quotes imply
            Volatility moved_ = infinity;   // in the last round
        };

    }

    FittedSmile fitChain(const std::vector<OptionQuote>& quotes, const FitTerms& terms) {
        return ChainFit(quotes, terms).run();
    }

}

namespace QLMBinary {

    FittedSmile fitSmile(const std::vector<OptionQuote>& quotes, const SmileTerms& terms) {
        return detail::fitChain(quotes, {terms, detail::lastExpiryOf(quotes)});
    }

}
