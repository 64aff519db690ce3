#include <ql_mbinary/risk/repricedpaths.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/threads.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of the terms, over the root of the number of paths: well under their sampling error.
        constexpr Real errorShare = 0.01;
        // Of laying out one price, for each node, as timed.
        constexpr Real workPerNode = 2e-6;

        class RepricedPaths final : public PathValues {
          public:
            RepricedPaths(const Task& task, const LaterDates& dates, const Timeline& timeline)
            : task_(task), dates_(dates), timeline_(timeline),
              error_(errorShare * task.growth().scale / std::sqrt(Real(dates.paths))) {
                for (NodeId id : task.part.nodes)
                    if (const Node& node = task.part.graph[id]; node.hasForm())
                        for (const Loading& x : task.part.graph.form(node.a))
                            readings_[x.place()];
                for (auto own = readings_.begin(); own != readings_.end();)
                    own = std::get<0>(own->first) > dates.steps.back() ? readings_.erase(own)
                                                                       : std::next(own);
                for (Size step : dates.steps)
                    for (Size d : driversOf(task.part.node()))
                        readings_[{step, d, Reading::Fixing}];
            }

            //! On the likeliest path. Throws if that is sampled.
            Real workOfAll() {
                for (auto& [place, own] : readings_)
                    own.assign(dates_.paths,
                               task_.request.walk.mean(std::get<0>(place), std::get<1>(place)));
                Real work = 0.0;
                for (Size date = 0; date < dates_.steps.size(); ++date)
                    work += valueOn(date, 0).work + workPerNode * Real(task_.part.nodes.size());
                return work_ = work * Real(dates_.paths);
            }

            void record(Size block, const PathRows& rows) override {
                for (auto& [place, own] : readings_)
                    std::copy_n(std::apply(rows, place), blockSize, &own[block * blockSize]);
            }

            // Each price is within its error, so the coarse run is the fine one less that.
            void addTo(QuantLib::Matrix& values, Run run) override {
                if (prices_.empty()) {
                    prices_.resize(dates_.steps.size() * dates_.paths);
                    forEachTask(prices_.size(), work_, [&](Size i) {
                        prices_[i] = valueOn(i / dates_.paths, i % dates_.paths).estimate;
                    });
                }
                for (Size i = 0; i < prices_.size(); ++i)
                    values.begin()[i] +=
                        prices_[i].value - (run == Run::Coarse ? prices_[i].error : 0.0);
            }

          private:
            using Place = std::tuple<Size, Size, Reading>;

            NodeId imageOf(NodeId id, Size date, Size path, Graph& to) const {
                const Node& node = task_.part.graph[id];
                if (node.op == Op::Discount && node.a < dates_.paymentsMade[date])
                    return Graph::zero;
                if (!node.hasForm())
                    return noNode;
                Form rest;
                Real known = 0.0;
                for (const Loading& x : task_.part.graph.form(node.a))
                    if (x.step > dates_.steps[date])
                        rest.push_back(x);
                    else
                        known += x.coefficient * readings_.at(x.place())[path];
                if (node.op == Op::Power)
                    return to.scale(std::exp(known), to.power(to.intern(std::move(rest))));
                if (rest.empty())
                    return known > node.number ? Graph::one : Graph::zero;
                return to.above(to.intern(std::move(rest)), node.number - known, node.b == 1);
            }

            GaussianWalk walkFrom(Size step, Size path) const {
                const GaussianWalk& before = task_.request.walk;
                GaussianWalk walk = before;
                for (Size k = 0; k < walk.steps(); ++k) {
                    for (Size d : driversOf(task_.part.node()))
                        walk.mean(k, d) = readings_.at({step, d, Reading::Fixing})[path] +
                                          before.mean(std::max(k, step), d) - before.mean(step, d);
                    for (Size i = 0; i < walk.drivers(); ++i)
                        for (Size j = 0; j < walk.drivers(); ++j)
                            walk.covariance(k, i, j) = before.covariance(std::max(k, step), i, j) -
                                                       before.covariance(step, i, j);
                }
                return walk;
            }

            Outcome valueOn(Size date, Size path) const {
                Lowered rest{Graph(task_.part.nodes.size()), Graph::zero, timeline_, 0, {}};
                rest.root = rewrite(
                    task_.part.graph, rest.graph, task_.part.root,
                    {[&](NodeId id) { return imageOf(id, date, path, rest.graph); }, nullptr});
                const GaussianWalk walk = walkFrom(dates_.steps[date], path);
                Outcome outcome =
                    Trade(std::move(rest)).value({walk, walk, true, Tolerance::absolute(error_)});
                QL_REQUIRE(!outcome.recipe.isSampled(), "only paths can price it");
                return outcome;
            }

            const Task& task_;
            const LaterDates& dates_;
            const Timeline& timeline_;
            Real error_, work_ = 0.0;
            std::map<Place, std::vector<Real>> readings_;
            std::vector<Estimate> prices_;
        };

    }

    std::unique_ptr<PathValues> valuesByRepricing(const Task& task, const LaterDates& dates,
                                                  const Timeline& timeline) {
        auto values = std::make_unique<RepricedPaths>(task, dates, timeline);
        const Real work = values->workOfAll(), limit = task.request.tolerance.workLimit();
        QL_REQUIRE(work <= limit, "it is priced anew on each path and date, which takes about "
                                      << roughText(work) << " units of work, and the limit is "
                                      << limit
                                      << "; ask for fewer paths or dates, or raise the limit");
        return values;
    }

}
