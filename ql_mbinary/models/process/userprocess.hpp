/*! \file
    \brief a QuantLib process as a path scheme, with its own steps
*/

#ifndef qlmbinary_models_process_userprocess_hpp
#define qlmbinary_models_process_userprocess_hpp

#include <ql_mbinary/models/pathscheme.hpp>
#include <ql_mbinary/models/process/processasset.hpp>
#include <memory>

namespace QLMBinary::detail {

    //! A Heston process or one derived from it, a Black-Scholes process, or an array of the latter.
    class UserProcess {
      public:
        //! Throws for any other.
        explicit UserProcess(const QuantLib::ext::shared_ptr<QuantLib::StochasticProcess>& process);

        const std::vector<ProcessAsset>& assets() const { return assets_; }
        //! Its moves have unit variance, as QuantLib's have.
        std::unique_ptr<PathScheme> schemeOn(const DatedGrid& grid) const;
        //! Those that a market of the same curves would give.
        std::vector<std::string> warnings() const;

      private:
        std::vector<ProcessAsset> assets_;
        QuantLib::ext::shared_ptr<QuantLib::HestonProcess> heston_;
        QuantLib::Matrix correlation_;
    };

}

#endif
