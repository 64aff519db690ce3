/*! \file
    \brief paths of a contract with choices, and inner paths from each choice to the next
*/

#ifndef qlmbinary_methods_paths_regression_nestedpaths_hpp
#define qlmbinary_methods_paths_regression_nestedpaths_hpp

#include <ql_mbinary/methods/paths/regression/choicetree.hpp>
#include <ql_mbinary/methods/paths/regression/innerpaths.hpp>

namespace QLMBinary::detail {

    //! It cannot be moved.
    class NestedPaths {
      public:
        //! Of the time steps that a policy is fitted on. Their bias moves its boundary, which loses
        //! only the square.
        static constexpr Size policyDensity = 2;

        //! One block of outer paths: all that the choices need to know of them.
        class Block {
          public:
            //! Of a state, a regressor, a quantity, or the payments of the whole or of a known
            //! alternative.
            const Real* rowOf(NodeId node) const {
                return &rows_[owner_->places_.at(node) * blockSize];
            }

          private:
            friend class NestedPaths;
            const NestedPaths* owner_ = nullptr;
            AlignedReals
                rows_; //!< of those nodes, and then of the scheme's state on each date of a choice
        };

        //! The mean of an alternative's target, given an outer path up to its date.
        class InnerMean {
          public:
            //! The paths must outlive it, and the later choices must have their values.
            InnerMean(const NestedPaths& paths, Size choice, Size alternative,
                      const FittedValues& values);

            //! For each path of the block, on so many blocks of inner paths.
            void find(PathReader& reader, const Block& outer, std::uint64_t seed, Size blocks,
                      Real* means, Lanes wanted = Lanes().set()) const;

          private:
            const NestedPaths& paths_;
            const ChoiceTree::Alternative& alternative_;
            Step date_;
            std::optional<InnerPaths> inner_;
        };

        //! The level is of that discretization of the tree's assets. All must outlive it.
        NestedPaths(const ChoiceTree& tree, const PathDiscretization& discretization,
                    const CoupledPaths::Level& level);
        NestedPaths(const NestedPaths&) = delete;
        NestedPaths& operator=(const NestedPaths&) = delete;
        ~NestedPaths() = default;

        //! Each thread needs its own.
        PathReader reader() const { return level_.readerOf(tree_.payoff); }
        //! For a level that stands alone. It gives the reader back.
        PathReader& draw(std::uint64_t seed, Size block, PathReader& reader) const;
        //! Of the moves that have been drawn.
        Block read(PathReader& reader) const;

        //! Of one path through every alternative, with fits of so many units.
        Real workPerPath(Size units) const;
        Real bytesPerBlock() const;
        Real bytesOfReader() const;

      private:
        void compileOuter();

        const ChoiceTree& tree_;
        const PathDiscretization& discretization_;
        const CoupledPaths::Level& level_;
        Program program_;
        std::map<NodeId, Size> places_;
        std::map<Size, Size> statePlaces_; //!< by date
        Size rows_ = 0;
    };

}

#endif
