#include <ql_mbinary/models/localvolatility/surface.hpp>
#include <ql/errors.hpp>
#include <limits>

namespace QLMBinary::detail {

    namespace {

        // QuantLib's Dupire formula throws at an arbitrage, and only its words tell so.
        bool namesArbitrage(const std::string& message) {
            return message.find("negative local vol") != std::string::npos ||
                   message.find("decreasing variance") != std::string::npos;
        }

    }

    Surface::Surface(SurfaceQuery query)
    : query_([this, query = std::move(query)](Time t, Real price) {
          try {
              return query(t, price);
          } catch (const QuantLib::Error& error) {
              if (!failure_ && !namesArbitrage(error.what()))
                  failure_ = std::make_shared<const std::string>(error.what());
              return std::numeric_limits<Real>::quiet_NaN();
          }
      }) {}

}
