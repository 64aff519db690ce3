#include <ql_mbinary/risk/exposureprofile.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/methods/grid/latervalues.hpp>
#include <ql_mbinary/methods/paths/regression/nestedvalues.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/risk/marketpaths.hpp>

#include <ql_mbinary/risk/scenariostates.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <deque>

namespace QLMBinary::detail {

    using QuantLib::Date;
    using QuantLib::Matrix;

    namespace {

        constexpr Size mostPaths = 10'000'000, mostValues = 100'000'000;
        // More assets are split into the parts that read fewer, if there are any.
        constexpr Size mostAssetsAtOnce = 3;
        // A sweep that takes more gives way to inner paths, which cost about so much, and more with
        // a policy to fit.
        constexpr Real workOfNesting = 3.0 * defaultWork, workOfPolicy = 10.0 * defaultWork;
        // Of the terms: how finely a surface is read.
        constexpr Real surfaceTolerance = 1e-4;

        //! The same contract, with a step on each of the dates.
        Contract reachingAll(const Contract& contract, Size asset, const std::vector<Date>& dates) {
            Contract result = contract;
            for (const Date& date : dates)
                result += pay(0.0 * fixing(asset, date), date);
            return result;
        }

        //! One trade, in parts that can each be valued along paths. It cannot be moved.
        class TradeOnPaths {
          public:
            TradeOnPaths(const BookEntry& entry, const DatedMarket& market, std::vector<Date> dates,
                         Size paths, Real workLimit) {
                const std::shared_ptr<Trade> plain = tradeOn(market, entry);
                requireProcesses(plain->lowered, market.reader->source().size());
                // From its last payment on, a trade is worth nothing.
                const std::vector<Date>& payments = plain->lowered.timeline.payments;
                dates.erase(payments.empty() || plain->lowered.root == Graph::zero
                                ? dates.begin()
                                : std::lower_bound(dates.begin(), dates.end(), payments.back()),
                            dates.end());
                if (dates.empty())
                    return;
                // Sloped curves give an extreme a step for each day, as the book's paths have.
                trade_ = std::make_shared<Trade>(
                    reachingAll(entry.contract, assetsToCome(*plain)[0], dates), entry.history,
                    market.asOf, Curves::Sloped, market.reader->names());
                const Timeline& own = trade_->lowered.timeline;

                for (const Date& date : dates) {
                    dates_.steps.push_back(
                        std::lower_bound(own.steps.begin(), own.steps.end(), date) -
                        own.steps.begin());
                    dates_.paymentsMade.push_back(
                        std::upper_bound(own.payments.begin(), own.payments.end(), date) -
                        own.payments.begin());
                }
                dates_.paths = paths;
                readModel(*market.reader, workLimit);
                split();
            }
            TradeOnPaths(const TradeOnPaths&) = delete;
            TradeOnPaths& operator=(const TradeOnPaths&) = delete;
            ~TradeOnPaths() = default;

            //! Null if it is worth nothing on every date.
            const Timeline* timeline() const {
                return trade_ ? &trade_->lowered.timeline : nullptr;
            }
            Size dates() const { return dates_.steps.size(); }
            Real scale() const { return scale_; }
            //! What no difference of runs shows.
            Real bias() const {
                Real sum = surfaceError_;
                for (const auto& own : values_)
                    sum += own->bias();
                return sum;
            }

            void record(Size block, const PathRows& rows) {
                for (const auto& own : values_)
                    own->record(block, rows);
            }

            //! In the money of each date.
            void addTo(Matrix& net, PathValues::Run run) {
                const GaussianWalk& walk = request_->walk;
                Matrix values(dates(), dates_.paths, 0.0);
                for (const auto& own : values_)
                    own->addTo(values, run);
                for (Size date = 0; date < dates(); ++date) {
                    Real sure = 0.0;
                    for (const auto& [node, weight] : sure_)
                        sure += graph_[node].a >= dates_.paymentsMade[date]
                                    ? weight * walk.discount(graph_[node].a)
                                    : 0.0;
                    const Real discount = walk.discount(dates_.paymentsMade[date] - 1);
                    for (Size path = 0; path < dates_.paths; ++path)
                        net[date][path] += (values[date][path] + sure) / discount;
                }
            }

          private:
            void readModel(const MarketReader& reader, Real workLimit) {
                const Timeline& own = trade_->lowered.timeline;
                const Real terms = trade_->scaleOn(stillWalk(own, reader.bookmark().spots));
                const MarketSnapshot snapshot = snapshotFor(
                    *trade_, reader,
                    terms > 0.0 ? Tolerance::absolute(surfaceTolerance * terms) : Tolerance());
                model_ = modelOf(snapshot, own);
                const GaussianWalk& walk = model_->proxy().walk();
                request_.emplace(Request{walk, walk, own.startsToday(),
                                         Tolerance().withWorkLimit(workLimit),
                                         Request::Greeks::NotWanted, nullptr, 0.0, model_.get()});
                scale_ = trade_->scaleOn(walk);
                surfaceError_ = roughSurfaceError(*trade_, *request_, snapshot);
            }

            void split() {
                const Size assets = driversOf(trade_->lowered.graph[trade_->lowered.root]).size();
                const NodeId root = trade_->pinned(*request_, graph_);
                std::map<std::uint64_t, Linear> groups;
                for (const Weighted& term : graph_.linearTerms({{root, 1.0}}, graph_.size()))
                    (graph_[term.node].op == Op::Discount
                         ? sure_
                         : groups[assets > mostAssetsAtOnce ? graph_[term.node].drivers : 0])
                        .push_back(term);
                for (const auto& group : groups)
                    if (const NodeId node = graph_.sum(group.second); node != Graph::zero)
                        values_.push_back(valuesOf(
                            tasks_.emplace_back(parts_.emplace_back(graph_, node), *request_)));
            }

            std::unique_ptr<PathValues> valuesOf(const Task& task) const {
                const Real limit = task.request.tolerance.workLimit(),
                           quick = task.part.node().hasChoice ? workOfPolicy : workOfNesting;
                auto answer = valuesByGrid(task, dates_, std::min(quick, limit));
                if (answer.index() != 0)
                    answer = valuesByNesting(task, dates_);
                if (answer.index() != 0 && limit > quick)
                    if (auto slow = valuesByGrid(task, dates_, limit); slow.index() == 0)
                        answer = std::move(slow);
                QL_REQUIRE(answer.index() == 0, "no sweep holds its later values, and it "
                                                    << std::get<std::string>(answer));
                return std::move(std::get<0>(answer));
            }

            std::shared_ptr<Trade> trade_;
            LaterDates dates_{};
            std::unique_ptr<Model> model_;
            std::optional<Request> request_;
            Real scale_ = 0.0, surfaceError_ = 0.0;
            Graph graph_;
            Linear sure_;
            std::deque<Part> parts_;
            std::deque<Task> tasks_;
            std::vector<std::unique_ptr<PathValues>> values_;
        };

        //! The mean, the positive mean, and then each quantile.
        std::vector<Real> statisticsOf(std::vector<Real> values,
                                       const std::vector<Real>& quantiles) {
            std::vector<Real> result(2, 0.0);
            for (Real value : values) {
                result[0] += value / Real(values.size());
                result[1] += std::max(value, 0.0) / Real(values.size());
            }
            for (Real quantile : quantiles) {
                const auto place = values.begin() + std::ptrdiff_t(quantile * Real(values.size()));
                std::nth_element(values.begin(), place, values.end());
                result.push_back(*place);
            }
            return result;
        }

        // Four standard errors between the copies, the gap between the two runs, and what no path
        // shows.
        ExposurePoint pointOf(const Real* fine, const Real* coarse, Size paths,
                              const std::vector<Real>& quantiles, Real unseen) {
            constexpr Size copies = MarketPaths::copies;
            const std::vector<Real> all = statisticsOf({fine, fine + paths}, quantiles),
                                    rough = statisticsOf({coarse, coarse + paths}, quantiles);
            std::vector<Real> squares(all.size(), 0.0);
            for (Size copy = 0; copy < copies; ++copy) {
                const std::vector<Real> own = statisticsOf(
                    {fine + copy * paths / copies, fine + (copy + 1) * paths / copies}, quantiles);
                for (Size i = 0; i < all.size(); ++i)
                    squares[i] += square(own[i] - all[i]);
            }
            std::vector<Estimate> estimates;
            for (Size i = 0; i < all.size(); ++i)
                estimates.push_back(
                    {all[i], QuasiRandomIntegral::standardErrors *
                                     std::sqrt(squares[i] / Real(copies * (copies - 1))) +
                                 std::fabs(all[i] - rough[i]) + unseen});
            return {{}, estimates[0], estimates[1], {estimates.begin() + 2, estimates.end()}};
        }

        void requireValid(const ExposureRequest& request, const Date& today) {
            for (Size i = 0; i < request.dates.size(); ++i)
                QL_REQUIRE(requireDate(request.dates[i], "exposure: each date") >
                                   (i > 0 ? request.dates[i - 1] : today) ||
                               (i == 0 && request.dates[0] == today),
                           "exposure: dates must increase from today, "
                               << dateText(today) << ": " << dateText(request.dates[i])
                               << " given in place " << i);
            QL_REQUIRE(request.paths > 0 && request.paths <= mostPaths &&
                           request.paths * request.dates.size() <= mostValues,
                       "exposure: paths must be from 1 to "
                           << mostPaths << ", and at most " << mostValues
                           << " over the number of dates: " << request.paths << " given");
            for (Real quantile : request.quantiles)
                QL_REQUIRE(quantile > 0.0 && quantile < 1.0,
                           "exposure: each quantile must lie between 0 and 1: " << quantile
                                                                                << " given");
        }

        template <class Action>
        void naming(const std::string& label, const Action& action) {
            try {
                action();
            } catch (const QuantLib::Error& error) {
                QL_FAIL("exposure of trade " << label << ": " << error.what());
            }
        }

        ExposurePoint pointToday(const std::vector<BookEntry>& book,
                                 const std::vector<std::string>& labels, const DatedMarket& market,
                                 const ExposureRequest& request) {
            const Tolerance tolerance = Tolerance().withWorkLimit(request.workLimit);
            Estimate net;
            for (Size t = 0; t < book.size(); ++t)
                naming(labels[t], [&] {
                    const Estimate own =
                        priceOf(tradeOn(market, book[t]), *market.reader, tolerance);
                    net = {net.value + own.value, net.error + own.error};
                });
            return {request.dates[0],
                    net,
                    {std::max(net.value, 0.0), net.error},
                    std::vector(request.quantiles.size(), net)};
        }

    }

    std::vector<ExposurePoint> exposureProfile(const std::vector<BookEntry>& book,
                                               const std::vector<std::string>& labels,
                                               const DatedMarket& market,
                                               const ExposureRequest& request) {
        requireValid(request, market.asOf.date);
        std::vector<ExposurePoint> profile;
        if (!request.dates.empty() && request.dates[0] == market.asOf.date)
            profile.push_back(pointToday(book, labels, market, request));
        const std::vector<Date> dates(request.dates.begin() + std::ptrdiff_t(profile.size()),
                                      request.dates.end());
        constexpr Size unit = MarketPaths::copies * blockSize;
        const Size paths = (request.paths + unit - 1) / unit * unit;
        for (Real quantile : request.quantiles)
            QL_REQUIRE(
                std::min(quantile, 1.0 - quantile) * Real(paths) >= Real(MarketPaths::copies),
                "exposure: each quantile must leave "
                    << MarketPaths::copies << " paths beyond it, to have an error: " << quantile
                    << " given, on " << paths << " paths; ask for more");

        std::deque<TradeOnPaths> trades;
        std::vector<const Timeline*> timelines;
        std::vector<Size> running;
        Size reached = 0;
        for (Size t = 0; t < book.size(); ++t) {
            naming(labels[t],
                   [&] { trades.emplace_back(book[t], market, dates, paths, request.workLimit); });
            if (trades.back().timeline() == nullptr)
                continue;
            timelines.push_back(trades.back().timeline());
            running.push_back(t);
            reached = std::max(reached, trades.back().dates());
        }
        if (reached > 0)
            MarketPaths(*market.reader, timelines, dates[reached - 1], paths)
                .forEachBlock([&](Size t, Size block, const PathRows& rows) {
                    trades[running[t]].record(block, rows);
                });

        Matrix fine(dates.size(), paths, 0.0), coarse = fine;
        std::vector<Real> unseen(dates.size(), 0.0);
        for (Size t : running) {
            naming(labels[t], [&] {
                trades[t].addTo(fine, PathValues::Run::Fine);
                trades[t].addTo(coarse, PathValues::Run::Coarse);
            });
            for (Size date = 0; date < trades[t].dates(); ++date)
                unseen[date] += trades[t].scale() / Real(paths) + trades[t].bias();
        }
        for (Size date = 0; date < dates.size(); ++date) {
            profile.push_back(
                pointOf(fine[date], coarse[date], paths, request.quantiles, unseen[date]));
            profile.back().date = dates[date];
        }
        return profile;
    }

}
