/*! \file
    \brief what a valuation method is asked, and how it answers
*/

#ifndef qlmbinary_methods_method_hpp
#define qlmbinary_methods_method_hpp

#include <ql_mbinary/models/model.hpp>
#include <ql_mbinary/graph/growth.hpp>
#include <ql_mbinary/graph/unfolding.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    struct Method;
    struct Policy;

    //! How finely a method that measures its error came to work, on one kind of part.
    struct Effort {
        std::uint64_t kind;
        Real level;      //!< the smaller, the finer
        Size density;    //!< of the dates that stand for a daily or continuous monitoring; or zero
        Size pieces = 1; //!< into which a local volatility cuts each period
        Size fineness = 0; //!< of the maps of those steps
        Size knots = 0;    //!< their level, for a note with memory
    };

    //! How a value was reached, so that a bumped one can be reached the same way.
    struct Recipe {
        Real aim = 0.0;
        Size blocks = 0; //!< of each copy of the paths; zero if none were taken
        Real workPerBlock = 0.0;
        SmallVector<const Method*, 2> methods;
        std::vector<Effort> efforts;
        std::shared_ptr<const Policy> policy; //!< of choices that were decided by regression
        std::vector<Recipe> bermudans;        //!< by level, of those whose limit is an American

        bool has(const Method& method) const;
        bool isSampled() const;
        //! Null if none is noted. Of several, the finest is kept.
        const Effort* effortOn(std::uint64_t kind) const;
        void note(const Effort& effort);
    };

    //! The Greeks that an outcome's adjoint gives, from best to worst; the rest need bumps.
    enum class Coverage { AllGreeks, AllButSpots, NoGreek, NotTried };

    //! Other spots at which a sweep is to read its value function.
    struct OtherSpots {
        enum class Slopes { NotWanted, Wanted };

        QuantLib::Matrix
            shifts; //!< of the logarithms, with a row for each and a column for each driver
        std::vector<Real> lowest, highest; //!< of those, by driver
        Slopes slopes = Slopes::NotWanted;
        Real workOfPrice = infinity; //!< at one of them alone
        //! If set, one coarse sweep is read, with no bound. It is the cheapest of those behind this
        //! effort.
        const Effort* coarsely = nullptr;

        //! Of a normal start that has them all within this many of its deviations.
        static constexpr Real farthestScore = 2.0;
        Real deviationOf(Size driver) const {
            return std::max(-lowest[driver], highest[driver]) / farthestScore;
        }
    };

    //! What a sweep has read at other spots.
    struct SpotReadings {
        void add(const SpotReadings& other, Real factor);
        //! Of the values but the outliers, without their signs.
        Real largest() const;

        std::vector<Real> values;
        //! By spots: the derivatives in the logarithm of each of the part's assets, and then in
        //! each pair.
        std::vector<Real> slopes;
        //! So many of the worst are better priced alone than refined for.
        Size outliers = 0;
    };

    struct Request {
        enum class Greeks { Wanted, NotWanted };

        const GaussianWalk& walk;
        const GaussianWalk& base; //!< the walk before any bump
        bool startsToday;
        Tolerance tolerance; //!< of the whole price
        Greeks greeks = Greeks::NotWanted;
        const Recipe* replay = nullptr; //!< if set, no tolerance is enforced

        Real aim = 0.0; //!< absolute error allowed to this part; zero for the method's default

        //! The walk is its proxy. Null where a method has made a walk of its own, which is exact.
        const Model* model = nullptr;
        //! Only the grid sweep reads these. Its error then holds for all but the outliers.
        const OtherSpots* otherSpots = nullptr;

        bool offers(Capability capability) const {
            return model != nullptr ? model->offers(capability)
                                    : capability == Capability::ExactWalk ||
                                          capability == Capability::GaussianSteps;
        }
        //! Null unless they are offered.
        const Diffusions* diffusions() const {
            return model != nullptr ? model->diffusions() : nullptr;
        }

        //! Unless the walk is exact, only the spots are ever bumped, and the proxy shows how far.
        Real spotShift(Size driver) const { return walk.mean(0, driver) - base.mean(0, driver); }
        Request aimedAt(Real error) const {
            Request result = *this;
            result.aim = error;
            return result;
        }
    };

    struct Outcome {
        explicit Outcome(const Request& request);

        //! Null once derivatives are of no more use.
        Gradient* adjointToFill() { return coverage < Coverage::NoGreek ? &adjoint : nullptr; }
        void limitCoverage(Coverage limit) { coverage = std::max(coverage, limit); }
        void add(const Estimate& part, const Method& method);
        void add(const Outcome& part);
        void scaleBy(Real factor);

        Estimate estimate;
        Real work = 0.0; //!< as forecast
        Recipe recipe;
        Coverage coverage;
        Gradient adjoint; //!< the value's derivative in each moment and discount of the walk
        //! Along any direction, the root of the sum of their squares bounds the adjoint's error.
        std::vector<Gradient> errorGradients;
        Real errorInGradients = 0.0;  //!< the part of the value's error that they account for
        Real surfaceError = 0.0;      //!< the part that comes from reading a local volatility
        Real roughSurfaceError = 0.0; //!< of that, a bound on the residuals that was not measured
        bool isControlled = false; //!< a control variate, which a replay lacks, has moved the value
        SpotReadings readings, errorsOfReadings;
        std::vector<Real> copies; //!< if sampled, each copy's value less the mean of all
    };

    //! A node of a graph, to be valued by one method.
    struct Part {
        Part(Graph& graph, NodeId root) : graph(graph), root(root), nodes(graph.reachable(root)) {}

        const Node& node() const { return graph[root]; }
        //! The parts of a portfolio that are valued apart mostly differ in this.
        std::uint64_t kind() const { return 2 * node().drivers + (node().hasChoice ? 1 : 0); }

        Graph& graph;
        NodeId root;
        std::vector<NodeId> nodes; //!< everything under the root
    };

    //! A part under one request.
    class Task {
      public:
        Task(const Part& part, const Request& request) : part(part), request(request) {}
        //! For a part that stands in for another, whose terms show its size better.
        Task(const Part& part, const Request& request, const Growth& growth)
        : part(part), request(request), growth_(growth) {}

        //! Measured when first asked for, under the walk before any bump.
        const Growth& growth() const;

        const Part& part;
        const Request& request;
        //! If set, it values the part under another request without sampling, where a method can.
        std::function<std::optional<Outcome>(const Request&)> byQuadrature;

      private:
        mutable std::optional<Growth> growth_;
    };

    //! From best to worst. With no tolerance given, the best is taken whatever it costs.
    enum class Accuracy { Rounding, TenDigits, Affordable, Sampled };

    //! What a plan would take to run a task. A reason completes the words "the contract ...".
    struct Forecast {
        Accuracy accuracy = Accuracy::Sampled;
        Real work = infinity, bytes = 0.0, error = 0.0;
        //! Adds to the outcome; or adds nothing, and gives a reason that only trying could find.
        std::function<std::string(Outcome&)> run{};
        NodeId rest = Graph::zero; //!< what it leaves to other methods
        std::string reason{};      //!< why there is nothing to run
    };

    inline Forecast declined(std::string reason) {
        Forecast result;
        result.reason = std::move(reason);
        return result;
    }

    //! What a method has learnt of a part's structure, which no market changes.
    class Plan {
      public:
        virtual ~Plan() = default;
        //! The task must outlive the forecast. No pilot is worth running near \p workToBeat.
        virtual Forecast forecast(const Task& task, Real workToBeat) const = 0;
    };

    //! A plan, or the reason why there is none.
    using Answer = std::variant<std::unique_ptr<Plan>, const char*>;

    struct Method {
        enum class Fixings { MayBeCertain, MustVary };

        const char* name;
        Accuracy accuracy; //!< at best
        Real leastWork;    //!< it is not asked while another method offers less
        Fixings fixings;
        Answer (*plan)(const Part& part, Real workLimit);
        Capability needs = Capability::ExactWalk;
    };

    //! A tolerance of the same kind that allows so much of its error.
    Tolerance shareOf(const Tolerance& tolerance, Real share);

    std::string tooMuchWork(Real work);
    std::string tooMuchMemory(Real bytes);
    const char* reasonOf(const Unfit& unfit, const char* tooLarge);

    //! Constructs a plan that may throw Unfit.
    template <class Kind, class... Arguments>
    Answer planUnless(const char* tooLarge, Arguments&&... arguments) {
        try {
            return std::make_unique<Kind>(std::forward<Arguments>(arguments)...);
        } catch (const Unfit& unfit) {
            return reasonOf(unfit, tooLarge);
        }
    }

}

#endif
