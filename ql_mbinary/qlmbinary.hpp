/*! \file
    \brief the whole library
*/

#ifndef qlmbinary_qlmbinary_hpp
#define qlmbinary_qlmbinary_hpp

#include <ql_mbinary/books/books.hpp>
#include <ql_mbinary/books/impliedvolatility.hpp>
#include <ql_mbinary/calibration/fitsmile.hpp>
#include <ql_mbinary/contracts/products/barriers.hpp>
#include <ql_mbinary/contracts/products/choices.hpp>
#include <ql_mbinary/contracts/products/european.hpp>
#include <ql_mbinary/contracts/products/notes.hpp>
#include <ql_mbinary/contracts/products/pathdependent.hpp>
#include <ql_mbinary/contracts/products/sums.hpp>
#include <ql_mbinary/contracts/products/swaps.hpp>
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql_mbinary/pricingengines/asianengines.hpp>
#include <ql_mbinary/pricingengines/barrierengines.hpp>
#include <ql_mbinary/pricingengines/choiceengines.hpp>
#include <ql_mbinary/pricingengines/forwardengines.hpp>
#include <ql_mbinary/pricingengines/lookbackengines.hpp>
#include <ql_mbinary/pricingengines/mbinaryengine.hpp>
#include <ql_mbinary/pricingengines/mcmbinaryengine.hpp>
#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <ql_mbinary/storage/json.hpp>

#endif
