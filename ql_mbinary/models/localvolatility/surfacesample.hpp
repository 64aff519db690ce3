/*! \file
    \brief a few of the answers that a surface gave, which show if it has changed
*/

#ifndef qlmbinary_models_localvolatility_surfacesample_hpp
#define qlmbinary_models_localvolatility_surfacesample_hpp

#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! For a change that comes with no notification, or that is priced before its own arrives.
    class SurfaceSample {
      public:
        //! The same query, of which some answers are noted. This must outlive it.
        SurfaceQuery noting(SurfaceQuery query);
        bool isRepeatedBy(const SurfaceQuery& query) const;

      private:
        struct Answer {
            Time time;
            Real price, value;
        };
        std::vector<Answer> answers_;
        Size queries_ = 0;
    };

}

#endif
