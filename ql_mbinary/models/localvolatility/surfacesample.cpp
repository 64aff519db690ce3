#include <ql_mbinary/models/localvolatility/surfacesample.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <limits>

namespace QLMBinary::detail {

    namespace {

        // About one for each cell of a table, and a prime, so that it falls on every node in turn.
        constexpr Size queriesPerAnswer = 61;
        constexpr Real noAnswer = std::numeric_limits<Real>::quiet_NaN();

    }

    SurfaceQuery SurfaceSample::noting(SurfaceQuery query) {
        return [this, query = std::move(query)](Time t, Real price) {
            if (queries_++ % queriesPerAnswer != 0)
                return query(t, price);
            // It stays so if the query throws.
            answers_.push_back({t, price, noAnswer});
            return answers_.back().value = query(t, price);
        };
    }

    bool SurfaceSample::isRepeatedBy(const SurfaceQuery& query) const {
        return std::all_of(answers_.begin(), answers_.end(), [&](const Answer& answer) {
            try {
                const Real value = query(answer.time, answer.price);
                return value == answer.value || (std::isnan(value) && std::isnan(answer.value));
            } catch (const QuantLib::Error&) {
                return std::isnan(answer.value);
            }
        });
    }

}
