#include "randomnote.hpp"

namespace Fixtures {

    RandomNote::RandomNote(Random& random, const std::vector<Kind>& kinds, Integer mostDates) {
        const Integer count = random.integer(1, mostDates), gap = random.integer(20, 150);
        for (Integer k = 1; k <= count; ++k)
            days.push_back(k * gap);
        strike = random.between(95.0, 110.0);
        barrier = random.between(60.0, 92.0);
        kind = kinds[random.integer(0, Integer(kinds.size()) - 1)];
    }

    Contract RandomNote::contract(const Underlying& level) const {
        const std::vector<Date> dates = every(Integer(days.size()), days[0]);
        if (kind == Kind::BermudanPut)
            return bermudan(Option::Put, level, strike, dates);
        if (kind == Kind::KnockOutCall)
            return knockOut(Monitoring::down(level, barrier, dates),
                            european(Option::Call, level, strike, dates.back()));
        const Amount last = level(dates.back());
        Contract rest = pay(100.0 - indicator(last < barrier) * (100.0 - last), dates.back());
        for (auto date = dates.rbegin() + 1; date != dates.rend(); ++date)
            rest =
                when(level(*date) > barrier, pay(2.0, *date)) +
                (kind == Kind::Autocallable ? when(level(*date) > strike, pay(100.0, *date), rest)
                                            : -choose(*date, {-rest, pay(-100.0, *date)}));
        return rest;
    }

    PlainTrade RandomNote::plainTrade() const {
        if (kind == Kind::BermudanPut)
            return PlainTrade::bermudan(Option::Put, strike, days);
        return {days,
                [note = *this](Integer day, Real price, Real continuation) -> PlainTrade::Piece {
                    const bool isLast = day == note.days.back(), isAbove = price > note.barrier;
                    if (note.kind == Kind::KnockOutCall) {
                        if (!isAbove || (isLast && price < note.strike))
                            return {0.0, 0};
                        return {isLast ? price - note.strike : continuation, 1};
                    }
                    if (isLast)
                        return {isAbove ? 100.0 : price, isAbove ? 1 : 0};
                    const bool isCalled = note.kind == Kind::Autocallable ? price > note.strike
                                                                          : continuation > 100.0;
                    return {(isAbove ? 2.0 : 0.0) + (isCalled ? 100.0 : continuation),
                            (isAbove ? 1 : 0) + (isCalled ? 2 : 0)};
                }};
    }

}
