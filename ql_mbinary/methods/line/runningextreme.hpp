/*! \file
    \brief contracts on the running maximum or minimum of one asset
*/

#ifndef qlmbinary_methods_line_runningextreme_hpp
#define qlmbinary_methods_line_runningextreme_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Sweeps the distance between the walk and its extreme, which is a reflected walk.
    /*! Read backward in time, that distance ends as the extreme itself, which serves fixed
        strikes. Read forward, it ends as the extreme over a last fixing, which serves floating
        ones. Other powers of fixings only tilt the moves.
    */
    extern const Method runningExtremeSweep;

}

#endif
