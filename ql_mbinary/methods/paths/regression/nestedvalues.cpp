#include <ql_mbinary/methods/paths/regression/nestedvalues.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <ql_mbinary/methods/paths/regression/innerpaths.hpp>
#include <ql_mbinary/methods/paths/regression/regression.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <deque>

namespace QLMBinary::detail {

    namespace {

        // Apart from those of the outer paths and of a policy.
        constexpr std::uint64_t nestedSeed = std::uint64_t(8) << 40U;
        // Of the time steps, as for the outer paths.
        constexpr Size nestedDensity = 4;
        // The inner paths take about so much work, in so many blocks at most to each outer path.
        constexpr Real usualWork = 3.0 * defaultWork;
        constexpr Size mostInnerBlocks = 16, nestedTasks = 16;

        class NestedValues final : public PathValues {
          public:
            NestedValues(const Part& part, const Request& request, const LaterDates& dates,
                         const Estimate& excess)
            : dates_(dates), excess_(excess), payoff_(part, request, dates.steps),
              discretization_(request.model->paths(payoff_.assets)),
              level_(*discretization_, payoff_.stepsOn(*discretization_, nestedDensity),
                     leastFineness) {
                Nodes kept;
                for (Size date = 0; date < dates.steps.size(); ++date)
                    addDate(date, kept);
                program_ = payoff_.compiled(kept);
                rows_.resize(dates.paths * kept.size());
                while (blocks_ < mostInnerBlocks && 2.0 * work() < usualWork)
                    blocks_ *= 2;
            }

            Real work() const { return Real(dates_.paths * blocks_ * blockSize) * workPerPath_; }
            Real bias() const override { return std::fabs(excess_.value) + excess_.error; }

            void record(Size block, const PathRows& rows) override {
                PathEvaluator evaluator(program_, payoff_.discounts);
                Real* row = evaluator.paths();
                for (Size date = 0; date <= payoff_.dateOf(dates_.steps.back()); ++date)
                    for (const SteppedPayoff::Channel& channel : payoff_.channels)
                        row = std::copy_n(
                            rows(payoff_.selection.steps[date], channel.driver, channel.reading),
                            blockSize, row);
                evaluator.payoffs();
                for (Size i = 0; i < program_.results.size(); ++i)
                    std::copy_n(evaluator.result(i), blockSize, rowOf(block, i));
            }

            void addTo(QuantLib::Matrix& values, Run run) override {
                if (means_[0].empty())
                    findMeans();
                values += means_[Size(run)];
            }

          private:
            //! Its rows are the log-prices, those of any stochastic variances, and then the states.
            struct OnDate {
                OnDate(const NestedValues& owner, Remainder& remainder, NodeId target, Step date,
                       Step horizon, Size firstRow)
                : inner(owner.payoff_, owner.level_, remainder, target, date, horizon),
                  firstRow(firstRow), states(remainder.states().size()) {}

                InnerPaths inner;
                Size firstRow, states, firstState = 0;
            };

            Real* rowOf(Size block, Size i) {
                return &rows_[(block * program_.results.size() + i) * blockSize];
            }

            void addDate(Size date, Nodes& kept) {
                Graph& graph = payoff_.graph;
                const auto step = Step(dates_.steps[date]);
                const NodeId toCome =
                    rewrite(graph, graph, payoff_.root,
                            {[&](NodeId id) {
                                 return graph[id].op == Op::Discount &&
                                                graph[id].a < dates_.paymentsMade[date]
                                            ? Graph::zero
                                            : noNode;
                             },
                             nullptr});
                Remainder remainder(payoff_, graph, step);
                const NodeId target = remainder.imageOf(toCome);
                const Step horizon = std::max(step, graph[toCome].last);
                OnDate& own =
                    onDates_.emplace_back(*this, remainder, target, step, horizon, kept.size());
                for (Reading reading : {Reading::Fixing, Reading::Variance})
                    for (std::uint32_t c = 0; c < payoff_.channels.size(); ++c)
                        if (payoff_.channels[c].reading == reading && !payoff_.channels[c].isArea)
                            kept.push_back(graph.log(graph.power(graph.intern({{step, c, 1.0}}))));
                own.firstState = kept.size();
                for (const Remainder::State& state : remainder.states())
                    kept.push_back(state.node);
                workPerPath_ += own.inner.workOfProgram() +
                                InnerPaths::workPerDate(payoff_, *discretization_, level_) *
                                    Real(payoff_.dateOf(horizon) - payoff_.dateOf(step));
            }

            void findMeans() {
                means_.fill(QuantLib::Matrix(onDates_.size(), dates_.paths));
                forEachTask(nestedTasks, work(), [&](Size task) {
                    PathReader reader = level_.readerOf(payoff_);
                    AlignedReals state(level_.scheme().states() * blockSize);
                    for (Size block = task; block < dates_.paths / blockSize; block += nestedTasks)
                        for (Size date = 0; date < onDates_.size(); ++date) {
                            const OnDate& own = onDates_[date];
                            const Size step =
                                level_.stepsUpTo(
                                    payoff_.periods[payoff_.dateOf(dates_.steps[date])].end) -
                                1;
                            QL_REQUIRE(level_.scheme().statesAt(step, rowOf(block, own.firstRow),
                                                                state.data()),
                                       "inner paths need a model whose state is its prices and "
                                       "variances: one "
                                       "with more given");
                            InnerPaths::Starts starts{state.data(), {}};
                            for (Size s = 0; s < own.states; ++s)
                                starts.ofRemainder.push_back(rowOf(block, own.firstState + s));
                            own.inner.findMeans(
                                starts, nestedSeed + block, blocks_, reader,
                                &means_[Size(Run::Fine)][date][block * blockSize],
                                &means_[Size(Run::Coarse)][date][block * blockSize]);
                        }
                });
            }

            const LaterDates& dates_;
            Estimate excess_;
            SteppedPayoff payoff_;
            std::unique_ptr<const PathDiscretization> discretization_;
            CoupledPaths::Level level_;
            std::deque<OnDate> onDates_;
            Program program_;
            AlignedReals rows_;
            Real workPerPath_ = 0.0;
            Size blocks_ = 1;
            std::array<QuantLib::Matrix, 2> means_; //!< by run
        };

    }

    std::variant<std::unique_ptr<PathValues>, std::string>
    valuesByNesting(const Task& task, const LaterDates& dates) {
        try {
            Graph graph;
            std::optional<Part> decided;
            Estimate excess;
            if (task.part.node().hasChoice) {
                const ChoiceTree tree(task.part, task.request);
                const auto answer = policyFor(tree, task, {});
                if (const auto* reason = std::get_if<std::string>(&answer))
                    return *reason;
                decided.emplace(graph, tree.decided(std::get<Policy>(answer).values, graph));
                excess = std::get<Policy>(answer).excess;
            }
            auto values = std::make_unique<NestedValues>(decided ? *decided : task.part,
                                                         task.request, dates, excess);
            if (const Real limit = task.request.tolerance.workLimit(); values->work() > limit)
                return "needs inner paths from each path and date, which take about " +
                       roughText(values->work()) + " units of work, and the limit is " +
                       roughText(limit) + "; ask for fewer paths or dates, or raise the limit";
            return values;
        } catch (const Unfit& unfit) {
            return reasonOf(unfit, "is too large");
        }
    }

}
