/*! \file
    \brief a function of a random walk, as a weighted automaton that reads one step at a time
*/

#ifndef qlmbinary_methods_chain_chain_hpp
#define qlmbinary_methods_chain_chain_hpp

#include <ql_mbinary/math/integration/switchpoints.hpp>
#include <ql_mbinary/models/gaussianwalk.hpp>
#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

namespace QLMBinary::detail {

    constexpr Size mostAxes = 5;
    using ByAxis = std::array<Real, mostAxes>;

    //! An interval on each axis.
    struct Limits {
        ByAxis lower{-infinity, -infinity, -infinity, -infinity, -infinity};
        ByAxis upper{infinity, infinity, infinity, infinity, infinity};

        bool bounds(Size axis) const { return lower[axis] > -infinity || upper[axis] < infinity; }
        bool isWithin(const Limits& other) const;
        void intersect(const Limits& other);
        friend bool operator==(const Limits& a, const Limits& b) {
            return a.lower == b.lower && a.upper == b.upper;
        }
    };

    //! exp(power . x) on a box cut by slanted planes, and zero elsewhere.
    struct Cell : Limits {
        //! lower < x[second] + slope * x[first] < upper
        struct Slant {
            Size first, second;
            Real slope, lower, upper;

            friend bool operator==(const Slant& a, const Slant& b) {
                return std::tie(a.first, a.second, a.slope, a.lower, a.upper) ==
                       std::tie(b.first, b.second, b.slope, b.lower, b.upper);
            }
        };
        ByAxis power{};
        std::vector<Slant> slants;

        bool isBox() const { return slants.empty() && power == ByAxis{}; }
        bool isWhole() const { return isBox() && *this == Limits(); }
    };

    //! What befalls a path during the step that leads to a state, if it reaches the limits.
    struct Passage : Limits {
        enum class Kind : std::uint8_t {
            Free,
            Ends,
            EarnsInterest, //!< until the step's end; a path that stays inside is worth nothing
            IsReflected
        };
        Kind kind = Kind::Free;
        std::uint32_t firstPayment = 0, lastPayment = 0; //!< at the step's ends, for interest
    };

    //! The value of a state is the sum, over its transitions, of weight * cell * target.
    struct Transition {
        enum class Target : std::uint8_t {
            State,   //!< the expected value of a state of the next layer
            Payment, //!< a discount of the walk
            Choice   //!< the best of some states of this layer
        };
        Real weight;
        std::uint32_t from, cell, to;
        Target target;
    };

    //! Its states come after every state that leads to it.
    struct Choice {
        std::uint32_t firstState, states, label;
    };

    //! The switches of one choice, as positions of the walk.
    struct Decision {
        std::uint32_t label;
        Switches switches;
    };

    template <class T>
    struct Slice {
        const T *first, *last;
        const T* begin() const { return first; }
        const T* end() const { return last; }
        Size size() const { return last - first; }
        const T& operator[](Size i) const { return first[i]; }
    };

    //! Its value is the sum over the states entered in the first layer.
    struct Chain {
        //! Holds the ends of its parts of the arrays below; a transition counts from their starts.
        struct Layer {
            Size step, states, cellsEnd, transitionsEnd, choicesEnd, passagesEnd;
        };

        SmallVector<Size, mostAxes> drivers; //!< by axis
        std::vector<Layer> layers;
        std::vector<Cell> cells;
        std::vector<Transition> transitions; //!< by layer, then by the state left
        std::vector<Choice> choices;
        std::vector<Passage> passages; //!< by state entered; none for a layer whose moves are free
        //! The walk is put back to zero whenever a step before the last leaves it below.
        bool reflects = false;
        bool isInterpolated = false; //!< between knots, so that its value is not exact

        void endLayer(Size step, Size states) {
            layers.push_back(
                {step, states, cells.size(), transitions.size(), choices.size(), passages.size()});
        }
        Slice<Cell> cellsOf(Size k) const { return part(cells, &Layer::cellsEnd, k); }
        Slice<Transition> transitionsOf(Size k) const {
            return part(transitions, &Layer::transitionsEnd, k);
        }
        Slice<Choice> choicesOf(Size k) const { return part(choices, &Layer::choicesEnd, k); }
        Slice<Passage> passagesOf(Size k) const { return part(passages, &Layer::passagesEnd, k); }
        //! Null if the move is free.
        const Passage* passageInto(Size k, Size state) const {
            const Slice<Passage> all = passagesOf(k);
            return all.size() > 0 && all[state].kind != Passage::Kind::Free ? &all[state] : nullptr;
        }
        bool earnsInterest(Size k, Size state) const {
            const Passage* passage = passageInto(k, state);
            return passage != nullptr && passage->kind == Passage::Kind::EarnsInterest;
        }
        //! Those that an earlier layer may lead to; the alternatives of choices come after them.
        Size statesEntered(Size k) const {
            const Slice<Choice> own = choicesOf(k);
            return own.size() > 0 ? own[0].firstState : layers[k].states;
        }
        Size statesAfter(Size k) const { return k + 1 < layers.size() ? statesEntered(k + 1) : 0; }

        //! Moments of an axis at a layer, and of the move that leads there.
        Real mean(const GaussianWalk& walk, Size k, Size axis) const {
            return walk.mean(layers[k].step, drivers[axis]);
        }
        Real covariance(const GaussianWalk& walk, Size k, Size a, Size b) const {
            return walk.covariance(layers[k].step, drivers[a], drivers[b]);
        }
        Real moveCovariance(const GaussianWalk& walk, Size k, Size a, Size b) const {
            return covariance(walk, k, a, b) - (k > 0 ? covariance(walk, k - 1, a, b) : 0.0);
        }

      private:
        template <class T>
        Slice<T> part(const std::vector<T>& all, Size Layer::*end, Size k) const {
            return {all.data() + (k > 0 ? layers[k - 1].*end : 0), all.data() + layers[k].*end};
        }
    };

}

#endif
