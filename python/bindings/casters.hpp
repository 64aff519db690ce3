/*! \file
    \brief QuantLib's dates, arrays and matrices as plain Python values
*/

#ifndef qlmbinary_python_casters_hpp
#define qlmbinary_python_casters_hpp

#include <ql_mbinary/support/assetkey.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>
#include <ql/math/matrix.hpp>
#include <algorithm>

namespace nanobind::detail {

    //! A serial number, which the package has checked; zero is the null date.
    template <>
    struct type_caster<QuantLib::Date> {
        NB_TYPE_CASTER(QuantLib::Date, const_name("int"))

        bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
            constexpr int first = 367, last = 109574;
            make_caster<int> serial;
            if (!serial.from_python(source, flags, cleanup) ||
                (serial.value != 0 && (serial.value < first || serial.value > last)))
                return false;
            value = serial.value == 0 ? QuantLib::Date() : QuantLib::Date(serial.value);
            return true;
        }
        static handle from_cpp(const QuantLib::Date& date, rv_policy, cleanup_list*) noexcept {
            return PyLong_FromLong(QLMBinary::detail::isNull(date) ? 0 : long(date.serialNumber()));
        }
    };

    //! A number; the package has made one of each name.
    template <>
    struct type_caster<QLMBinary::AssetKey> {
        NB_TYPE_CASTER(QLMBinary::AssetKey, const_name("int"))

        type_caster() : value(0) {}
        bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
            make_caster<QLMBinary::Size> key;
            if (!key.from_python(source, flags, cleanup))
                return false;
            value = key.value;
            return true;
        }
    };

    //! NumPy's array is always a copy.
    template <class Numbers, size_t dimensions>
    struct numbers_caster {
        using Given = ndarray<numpy, const double, ndim<dimensions>, c_contig>;
        using Made = ndarray<numpy, double, ndim<dimensions>>;
        NB_TYPE_CASTER(Numbers, const_name("numpy.typing.NDArray[numpy.float64]"))

        bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
            make_caster<Given> array;
            if (!array.from_python(source, flags, cleanup))
                return false;
            if constexpr (dimensions == 1)
                value = Numbers(array.value.size());
            else
                value = Numbers(array.value.shape(0), array.value.shape(1));
            std::copy_n(array.value.data(), array.value.size(), value.begin());
            return true;
        }
        static handle from_cpp(const Numbers& numbers, rv_policy, cleanup_list* cleanup) noexcept {
            size_t shape[2] = {size_t(numbers.end() - numbers.begin()), 0};
            if constexpr (dimensions == 2)
                shape[0] = numbers.rows(), shape[1] = numbers.columns();
            double none = 0.0;
            double* data = numbers.empty() ? &none : const_cast<double*>(numbers.begin());
            return make_caster<Made>::from_cpp(Made(data, dimensions, shape), rv_policy::copy,
                                               cleanup);
        }
    };

    template <>
    struct type_caster<QuantLib::Array> : numbers_caster<QuantLib::Array, 1> {};
    template <>
    struct type_caster<QuantLib::Matrix> : numbers_caster<QuantLib::Matrix, 2> {};

}

#endif
