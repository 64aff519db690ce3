/*! \file
    \brief the terms of a value function that need its values at points: above all, choices
*/

#ifndef qlmbinary_methods_grid_pointvalues_hpp
#define qlmbinary_methods_grid_pointvalues_hpp

#include <ql_mbinary/methods/grid/smoothpieces.hpp>
#include <ql_mbinary/methods/grid/workspace.hpp>
#include <cstdint>
#include <map>
#include <vector>

namespace QLMBinary::detail {

    //! Works out the later values and the choices that one value function needs, at its points.
    /*! The best of two values is the one, plus the other's excess times weights that integrate over
        where it is positive. Holding those weights fixed makes the step linear. */
    class PointValues {
      public:
        PointValues(Workspace& work, Size function);

        //! Adds the coefficients of those of the terms that need points; cells are centred.
        void addTo(const GridTerms& terms, ArrayPool::Array& coefficients);
        //! The transpose: adds to later value functions' gradients, and to the slopes in discounts.
        void carry(const GridTerms& terms, const Real* gradient, Gradient& adjoint);

      private:
        //! Inside a choice, a value has only kinks at its faces, and must stay near the truth.
        enum class Faces { Sharp, Integrated };
        struct Values {
            ArrayPool::Array values, gradient;
        };
        //! A piece of an alternative, and where it beats the alternatives before.
        struct Contender : SmoothPiece {
            ArrayPool::Array weights;
        };
        struct Chosen : Values {
            GridTerms first;
            std::vector<std::vector<Contender>> others;
        };

        //! Of a level, counted in points.
        Real positionOf(Size axis, Real level) const {
            return (layout_.series[axis].placeOf(level) - layout_.points[axis].first) /
                   layout_.points[axis].spacing;
        }
        AxisMaps valueMaps(Size later) const;
        AxisMaps coefficientMaps() const;
        Chosen choose(std::vector<GridTerms> alternatives);
        std::vector<SmoothPiece> piecesOf(const GridTerms& alternative);
        ArrayPool::Array weightsIn(const Cell& region, const Real* excess);
        Values* targetOf(const GridTerm& term);
        ArrayPool::Array zeros();
        ArrayPool::Array sumOf(const GridTerms& terms, Faces faces);
        void distribute(const GridTerms& terms, Faces faces, const Real* gradient,
                        Gradient& adjoint);
        ArrayPool::Array slantWeights(const Cell& cell);
        template <class Visitor>
        void forEachRow(const Cell& cell, Faces faces, const Visitor& visit);
        template <class Visitor>
        void forEachKink(const Cell& cell, const Visitor& visit,
                         const Real* wherePositive = nullptr) const;
        template <class Visitor>
        void forEachPoint(const Visitor& visit) const;

        Workspace& work_;
        Size function_;
        const FunctionLayout& layout_;
        SmallVector<Size> counts_;
        Size size_ = 1;
        std::map<std::uint32_t, Values> later_;
        std::map<std::uint32_t, Chosen> choices_;
    };

}

#endif
