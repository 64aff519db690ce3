/*! \file
    \brief a graph's choices, with what each alternative pays until the next
*/

#ifndef qlmbinary_methods_paths_regression_choicetree_hpp
#define qlmbinary_methods_paths_regression_choicetree_hpp

#include <ql_mbinary/methods/paths/regression/remainder.hpp>
#include <ql_mbinary/math/perceptron.hpp>

namespace QLMBinary::detail {

    class Regressors;

    //! The fitted value of each alternative, by choice. One that is known on its date has none.
    using FittedValues = std::vector<std::vector<Perceptron>>;

    //! Every node here is free of choices, and on the payoff's channels. It cannot be moved.
    class ChoiceTree {
      public:
        //! A later choice, and how much of it is held.
        struct Holding {
            Size choice;
            NodeId quantity;
        };
        struct Alternative {
            bool isKnown() const { return !remainder; }

            NodeId payments; //!< outside those choices
            std::vector<Holding> holdings;
            std::optional<Remainder>
                remainder{}; //!< which has copied all that its value is made of
            Nodes regressors{};
            Step horizon = 0; //!< the last date that those read
        };
        struct Choice {
            Step date;
            std::vector<Alternative> alternatives;
        };

        //! The request must have a model. Throws Unfit.
        ChoiceTree(const Part& part, const Request& request);
        ChoiceTree(const ChoiceTree&) = delete;
        ChoiceTree& operator=(const ChoiceTree&) = delete;
        ~ChoiceTree() = default;

        //! Whether they have the shapes that these choices need.
        bool suits(const FittedValues& values) const;
        //! In a copy of the alternative's remainder: its payments, plus the fitted values of the
        //! choices that it holds.
        NodeId targetOf(const Alternative& alternative, const FittedValues& values,
                        Remainder& remainder) const;
        //! Copies the part, with the alternative of the highest fitted value taken at each choice.
        NodeId decided(const FittedValues& values, Graph& to) const;

        //! Copies the payments outside the choices, plus the fitted values of the first.
        NodeId fitted(const FittedValues& values, Graph& to) const;

        SteppedPayoff payoff;        //!< whose graph holds the nodes
        std::vector<Choice> choices; //!< each after those that it holds
        Alternative whole;

      private:
        void findChoices();
        void prepare(Alternative& alternative, Step date, const Nodes& ofPrices,
                     Regressors& regressors);
    };

}

#endif
