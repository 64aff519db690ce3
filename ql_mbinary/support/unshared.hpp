/*! \file
    \brief working state that copies of its owner do not share
*/

#ifndef qlmbinary_support_unshared_hpp
#define qlmbinary_support_unshared_hpp

#include <memory>
#include <utility>

namespace QLMBinary::detail {

    //! Points to an object whose type may be incomplete, and copies it when copied.
    /*! Copies of an instrument or an engine may then price on different threads. */
    template <class T>
    class Unshared {
      public:
        explicit Unshared(std::shared_ptr<T> object)
        : object_(std::move(object)), copy_([](const T& x) { return std::make_shared<T>(x); }) {}
        Unshared(const Unshared& other)
        : object_(other.copy_(*other.object_)), copy_(other.copy_) {}
        Unshared& operator=(const Unshared& other) {
            if (this != &other)
                object_ = other.copy_(*other.object_);
            return *this;
        }
        ~Unshared() = default;

        T& operator*() const { return *object_; }
        T* operator->() const { return object_.get(); }
        const std::shared_ptr<T>& pointer() const { return object_; }

      private:
        std::shared_ptr<T> object_;
        std::shared_ptr<T> (*copy_)(const T&);
    };

}

#endif
