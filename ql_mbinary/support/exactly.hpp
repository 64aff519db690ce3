/*! \file
    \brief a cast that admits no subclass
*/

#ifndef qlmbinary_support_exactly_hpp
#define qlmbinary_support_exactly_hpp

#include <typeinfo>

namespace QLMBinary::detail {

    //! Null for any other type, since a subclass may behave otherwise.
    template <class T, class Base>
    const T* exactly(const Base& object) {
        return typeid(object) == typeid(T) ? static_cast<const T*>(&object) : nullptr;
    }

}

#endif
