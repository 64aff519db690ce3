/*! \file
    \brief the periods on which a surface is smooth in time
*/

#ifndef qlmbinary_models_localvolatility_spans_hpp
#define qlmbinary_models_localvolatility_spans_hpp

#include <ql_mbinary/models/localvolatility/surface.hpp>

namespace QLMBinary::detail {

    struct SmoothSpan : Span {
        Real deviation; //!< of the log-price by its end, roughly
        Real error;     //!< what its nodes miss between them, as a share of all the variance
    };

    //! They cover the asset's clock, in order. \p accuracy is the total error wanted.
    std::vector<SmoothSpan> findSpans(const LocalAsset& asset, Surface& surface, Real accuracy);

}

#endif
