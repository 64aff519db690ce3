/*! \file
    \brief Sobol paths of all the assets of a book
*/

#ifndef qlmbinary_risk_marketpaths_hpp
#define qlmbinary_risk_marketpaths_hpp

#include <ql_mbinary/methods/paths/coupledpaths.hpp>
#include <ql_mbinary/methods/pathvalues.hpp>
#include <ql_mbinary/risk/position.hpp>

namespace QLMBinary::detail {

    //! On every date of some timelines, up to a last one. It cannot be moved.
    class MarketPaths {
      public:
        //! Independent scramblings, each of which has the same number of blocks.
        static constexpr Size copies = 16;

        MarketPaths(const MarketReader& market, const std::vector<const Timeline*>& timelines,
                    const QuantLib::Date& last, Size paths);
        MarketPaths(const MarketPaths&) = delete;
        MarketPaths& operator=(const MarketPaths&) = delete;
        ~MarketPaths() = default;

        //! Calls visit(timeline, block, rows) for each of both, from several threads. The rows are
        //! by that timeline's steps and drivers.
        void forEachBlock(const std::function<void(Size, Size, const PathRows&)>& visit) const;

      private:
        //! Where one timeline's steps and drivers lie in that of all.
        struct Places {
            std::vector<Size> steps, drivers;
        };

        Size blocks_;
        Timeline timeline_;
        std::vector<Places> places_;
        std::vector<std::array<Size, 4>> channels_; //!< by driver and reading
        std::unique_ptr<Model> model_;
        std::optional<SteppedPayoff> readings_;
        std::optional<CoupledPaths::Level> level_;
    };

}

#endif
