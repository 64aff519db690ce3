/*! \file
    \brief an implied surface made to agree with itself across each ex-date
*/

#ifndef qlmbinary_models_localvolatility_exdates_hpp
#define qlmbinary_models_localvolatility_exdates_hpp

#include <ql_mbinary/models/localvolatility/striketable.hpp>
#include <ql_mbinary/models/localvolatility/surface.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! A call just before a dividend is one just after it, struck lower by the dividend.
    /*! A surface that runs smoothly through the ex-date says otherwise. The difference in total
        variance is added little by little on the days before, so that later expiries keep their
        quotes. See docs/methods/local-volatility.md.
    */
    class ExDates {
      public:
        //! Derivatives of a difference in what belongs to one dividend.
        template <class T>
        struct Link {
            T before, after; //!< a shift of the implied volatility, on either side of the dividend
            T logForward, cash, fraction;
        };

        //! Of its own dividend, and of each later one whose days reach back to it.
        using Links = std::vector<Link<Jet>>;

        //! The fixings, by knot, keep their quotes where the days between them allow it.
        ExDates(const LocalAsset& asset, const std::vector<Position>& fixings);

        std::vector<Position> starts() const;
        //! The dividend whose difference is being added in a span; the number of dividends if none.
        Size dividendAfter(const Span& span) const;
        Real shareAt(Size dividend, Time t) const {
            return std::max(t - windows_[dividend].from, 0.0) * rateOf(dividend);
        }
        Real rateOf(Size dividend) const {
            return 1.0 / (windows_[dividend].to - windows_[dividend].from);
        }
        //! Tabulates a dividend's difference and those that it leans on, unless that is done.
        /*! \p accuracy is the share of the total variance that may be missed. */
        void read(Size dividend, const SurfaceQuery& variance, Real accuracy);
        //! Of a dividend that was read. About a kink the surface is asked again, \p step apart.
        Jet differenceAt(Size dividend, Real logStrike, Real step,
                         const SurfaceQuery& variance) const;
        Links linksAt(Size dividend, Real logStrike) const;

      private:
        struct Window : Span {
            DiscreteDividend dividend;
            Real forward; //!< just before the dividend
            Time ownTime; //!< of the surface, at the dividend
        };

        enum class Wanted { Difference, Everything };

        //! Of the next dividend's difference, that has been added by this ex-date.
        Real shareOfNext(Size dividend) const;
        StrikeTable tableOf(Size dividend, const SurfaceQuery& variance, Real accuracy) const;
        //! The difference, its own link, and its derivative in the next dividend's difference.
        StrikeTable::Row rowAt(Size dividend, Real logStrike, const SurfaceQuery& variance,
                               Wanted wanted) const;

        std::vector<Window> windows_;
        std::vector<std::optional<StrikeTable>> tables_;
    };

}

#endif
