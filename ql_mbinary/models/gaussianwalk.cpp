#include <ql_mbinary/models/gaussianwalk.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // Calls visit(step, i, j, weight) so that the covariance of two forms is the weighted sum
        // of the entries visited. Long forms take linear time.
        template <class Visitor>
        void forEachEntry(const Form& a, const Form& b, Size drivers, const Visitor& visit) {
            if (a.size() * b.size() <= (a.size() + b.size()) * (drivers + 2)) {
                for (const Loading& x : a)
                    for (const Loading& y : b)
                        visit(std::min(x.step, y.step), x.driver, y.driver,
                              x.coefficient * y.coefficient);
                return;
            }
            SmallVector<Real> laterInA(drivers, 0.0), laterInB(drivers, 0.0);
            auto x = a.rbegin(), y = b.rbegin();
            while (x != a.rend() || y != b.rend()) {
                const bool fromA = y == b.rend() || (x != a.rend() && x->step >= y->step);
                const Loading& next = fromA ? *x++ : *y++;
                for (Size j = 0; j < drivers; ++j)
                    visit(next.step, next.driver, j,
                          next.coefficient * (fromA ? laterInB : laterInA)[j]);
                (fromA ? laterInA : laterInB)[next.driver] += next.coefficient;
            }
        }

    }

    Form difference(const Form& a, const Form& b) {
        Form result = a;
        for (const Loading& x : b) {
            auto place = std::find_if(result.begin(), result.end(),
                                      [&x](const Loading& y) { return y.place() >= x.place(); });
            if (place == result.end() || place->place() != x.place())
                place = result.insert(place, {x.step, x.driver, 0.0, x.reading});
            place->coefficient -= x.coefficient;
            if (std::fabs(place->coefficient) <= 4.0 * epsilon * std::fabs(x.coefficient))
                result.erase(place);
        }
        return result;
    }

    std::pair<Size, Size> movesOf(const Form& form) {
        for (const Loading& x : form) {
            Real total = 0.0;
            for (const Loading& y : form)
                total += y.driver == x.driver ? y.coefficient : 0.0;
            if (std::fabs(total) > 16.0 * epsilon * std::fabs(x.coefficient))
                return {0, form.back().step};
        }
        return {form.front().step + 1, form.back().step};
    }

    bool areIndependent(const std::vector<Form>& forms) {
        std::vector<std::pair<Size, Size>> spans;
        for (const Form& form : forms)
            if (!form.empty())
                spans.push_back(movesOf(form));
        std::sort(spans.begin(), spans.end());
        return std::adjacent_find(spans.begin(), spans.end(), [](const auto& a, const auto& b) {
                   return a.second >= b.first;
               }) == spans.end();
    }

    QuantLib::Matrix GaussianWalk::moveInto(Size k) const {
        QuantLib::Matrix result(drivers(), drivers());
        for (Size i = 0; i < drivers(); ++i)
            for (Size j = 0; j < drivers(); ++j)
                result[i][j] = increment(k, i, j);
        return result;
    }

    Real GaussianWalk::mean(const Form& form) const {
        Real sum = 0.0;
        for (const Loading& x : form)
            sum += x.coefficient * mean(x.step, x.driver);
        return sum;
    }

    Real GaussianWalk::covariance(const Form& a, const Form& b) const {
        Real sum = 0.0;
        forEachEntry(a, b, drivers(), [&](Size k, Size i, Size j, Real weight) {
            sum += weight * covariance(k, i, j);
        });
        return sum;
    }

    Real GaussianWalk::variance(const Form& form) const {
        Real sum = 0.0, size = 0.0;
        forEachEntry(form, form, drivers(), [&](Size k, Size i, Size j, Real weight) {
            sum += weight * covariance(k, i, j);
            size += std::fabs(weight * covariance(k, i, j));
        });
        return sum > 4.0 * epsilon * size ? sum : 0.0;
    }

    GaussianWalk::Leverage GaussianWalk::leverage(const Form& form) const {
        Leverage sum;
        for (const Loading& x : form) {
            sum.mean += std::fabs(x.coefficient * mean(x.step, x.driver));
            sum.deviation +=
                std::fabs(x.coefficient) * std::sqrt(covariance(x.step, x.driver, x.driver));
        }
        return sum;
    }

    void Gradient::addToMean(const Form& form, Real amount) {
        for (const Loading& x : form)
            mean(x.step, x.driver) += amount * x.coefficient;
    }

    void Gradient::addToCovariance(const Form& a, const Form& b, Real amount) {
        forEachEntry(a, b, drivers(), [&](Size k, Size i, Size j, Real weight) {
            covariance(k, i, j) += amount * weight;
        });
    }

    void Gradient::add(const Gradient& other, Real factor) {
        addMultiple(other, factor);
        sensitivities.resize(std::max(sensitivities.size(), other.sensitivities.size()), 0.0);
        for (Size i = 0; i < other.sensitivities.size(); ++i)
            sensitivities[i] += factor * other.sensitivities[i];
    }

}
