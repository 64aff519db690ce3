/*! \file
    \brief intersections of intervals for linear forms
*/

#ifndef qlmbinary_graph_region_hpp
#define qlmbinary_graph_region_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <tuple>
#include <utility>

namespace QLMBinary::detail {

    //! An interval for a linear form.
    struct Bound {
        FormId form;
        bool isLowerClosed, isUpperClosed;
        Real lower, upper;

        auto key() const { return std::tie(form, lower, upper, isLowerClosed, isUpperClosed); }
        friend bool operator==(const Bound& a, const Bound& b) { return a.key() == b.key(); }
        friend bool operator<(const Bound& a, const Bound& b) { return a.key() < b.key(); }
    };

    //! By increasing form.
    using Region = SmallVector<Bound, 2>;

    //! False if the intersection is empty.
    bool intersect(const Region& a, const Region& b, Region& result);

    //! Whether a certain value is within a bound, counting a difference of rounding as a tie.
    bool isWithin(const Bound& bound, const Form& form, const GaussianWalk& walk);

    //! The lower and upper level of a condition that is one or two bounds on a step's extremes.
    std::pair<Real, Real> corridorOf(const Graph& graph, NodeId staysInside);

    //! Drops the limits that follow from the others by transitivity; false if they contradict.
    /*! Only comparisons of one fixing with another, or with a level, take part. */
    bool dropImplied(const Graph& graph, Region& region);

}

#endif
