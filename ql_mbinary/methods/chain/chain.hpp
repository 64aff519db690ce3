/*! \file
    \brief a function of a random walk, as a weighted automaton that reads one step at a time
*/

#ifndef qlmbinary_methods_chain_chain_hpp
#define qlmbinary_methods_chain_chain_hpp

#include <ql_mbinary/models/gaussianwalk.hpp>
#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

namespace QLMBinary::detail {

    constexpr Size mostAxes = 3;

    //! exp(power . x) on a box cut by slanted planes, and zero elsewhere.
    struct Cell {
        //! lower < x[second] + slope * x[first] < upper
        struct Slant {
            Size first, second;
            Real slope, lower, upper;

            friend bool operator==(const Slant& a, const Slant& b) {
                return std::tie(a.first, a.second, a.slope, a.lower, a.upper) ==
                       std::tie(b.first, b.second, b.slope, b.lower, b.upper);
            }
        };
        std::array<Real, mostAxes> power{};
        std::array<Real, mostAxes> lower{-infinity, -infinity, -infinity};
        std::array<Real, mostAxes> upper{infinity, infinity, infinity};
        std::vector<Slant> slants;

        bool isFree(Size axis) const {
            return lower[axis] == -infinity && upper[axis] == infinity && power[axis] == 0.0;
        }
        bool isWhole() const { return isFree(0) && isFree(1) && isFree(2) && slants.empty(); }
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

    template <class T>
    struct Slice {
        const T *first, *last;
        const T* begin() const { return first; }
        const T* end() const { return last; }
        Size size() const { return last - first; }
        const T& operator[](Size i) const { return first[i]; }
    };

    //! Starts in state 0 of the first layer.
    struct Chain {
        //! Holds the ends of its parts of the arrays below; a transition counts from their starts.
        struct Layer {
            Size step, states, cellsEnd, transitionsEnd, choicesEnd;
        };

        SmallVector<Size, mostAxes> drivers; //!< by axis
        std::vector<Layer> layers;
        std::vector<Cell> cells;
        std::vector<Transition> transitions; //!< by layer, then by the state left
        std::vector<Choice> choices;
        //! The walk is put back to zero whenever a step before the last leaves it below.
        bool reflects = false;

        void endLayer(Size step, Size states) {
            layers.push_back({step, states, cells.size(), transitions.size(), choices.size()});
        }
        Slice<Cell> cellsOf(Size k) const { return part(cells, &Layer::cellsEnd, k); }
        Slice<Transition> transitionsOf(Size k) const {
            return part(transitions, &Layer::transitionsEnd, k);
        }
        Slice<Choice> choicesOf(Size k) const { return part(choices, &Layer::choicesEnd, k); }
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

        //! Adds a derivative in the mean or covariance of the move that leads to a layer.
        void addToMoveMean(GaussianWalk& adjoint, Size k, Size axis, Real amount) const {
            adjoint.mean(layers[k].step, drivers[axis]) += amount;
            if (k > 0)
                adjoint.mean(layers[k - 1].step, drivers[axis]) -= amount;
        }
        void addToMoveCovariance(GaussianWalk& adjoint, Size k, Size a, Size b, Real amount) const {
            adjoint.covariance(layers[k].step, drivers[a], drivers[b]) += amount;
            if (k > 0)
                adjoint.covariance(layers[k - 1].step, drivers[a], drivers[b]) -= amount;
        }

      private:
        template <class T>
        Slice<T> part(const std::vector<T>& all, Size Layer::*end, Size k) const {
            return {all.data() + (k > 0 ? layers[k - 1].*end : 0), all.data() + layers[k].*end};
        }
    };

}

#endif
