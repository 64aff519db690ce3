/*! \file
    \brief Chebyshev fits of the normal tail and quantile, as polynomials on [-1, 1], highest power
   first
*/

#ifndef qlmbinary_math_kernels_approximations_hpp
#define qlmbinary_math_kernels_approximations_hpp

#include <ql_mbinary/types.hpp>
#include <array>

namespace QLMBinary::detail {

    //! For x >= 0 and t = 5 / (5 + x), the tail is exp(-x^2 / 2) t P(2t - 1); error 8e-17.
    constexpr std::array<Real, 22> tailOverGaussian = {
        -1.0784200347438742e-10, 9.894673339443195e-10,   1.0405006450053617e-09,
        -1.1423592869969709e-08, -7.248058057834879e-09,  8.392473244630429e-08,
        6.632063180589436e-08,   -5.51461175290049e-07,   -7.956652487096422e-07,
        3.3349280810107897e-06,  9.952394767640808e-06,   -1.1874689206000356e-05,
        -0.00010897977863603805, -0.00015957397769884589, 0.0005986753499478565,
        0.004159013372214366,    0.013823727741528489,    0.03300407323329384,
        0.0627066313342537,      0.09906112319401485,     0.13307650057801138,
        0.1538386099500125};

    //! The same for sampling; error 2e-10, and none at zero, where two tails meet.
    constexpr std::array<Real, 12> roughTailOverGaussian = {
        1.0437026611812004e-05, -7.282747457185725e-06, -0.00011110754065123521,
        -0.0001621304242390506, 0.0006002290597239693,  0.004159652964316063,
        0.013823277155727353,   0.033004007180054945,   0.06270668334505172,
        0.09906112514539454,    0.13307649890138476,    0.15383860993408233};

    //! For w = -log(4p(1 - p)) up to 6, the quantile is (2p - 1) P(w / 3 - 1); error 7e-9.
    constexpr std::array<Real, 12> centralQuantile = {
        4.935639857899452e-06,   5.6327613668585536e-05, -0.00016472822244255618,
        -0.00018011346322666818, 0.001397820934804218,   -0.0018223453078876084,
        -0.0043714179594545365,  0.022349221403369285,   -0.03192845419090214,
        -0.07303493820149133,    1.0251509823652518,     2.296035130179859};

    //! For larger w, the quantile's size is sqrt(w) P((log w - 4.2) / 2.42); error 1e-9.
    constexpr std::array<Real, 20> tailQuantile = {
        6.57379572354519e-05,    7.098313169247368e-05,   -0.0005310811340952954,
        -4.824398158266206e-05,  0.0013465065215119685,   -0.00042269361498382436,
        -0.0014204391854039278,  0.0006688526209683996,   0.000816504394146999,
        -0.0004988038696031889,  -0.00023569351032018502, 0.0004429682754851516,
        -0.0010696950276115206,  0.002457302908382077,    -0.0032209921672863425,
        -0.00032960882014759026, 0.012640117449706905,    -0.030916542108720767,
        0.038240690342402725,    1.393148825965217};

    //! \name Minimax fits in single precision, each good to 8e-8
    //@{
    //! The base-two logarithm of the tail on (0, 7); errors weigh as the tail's root.
    constexpr std::array<float, 10> singleLogTail = {
        1.979530338e-07F,  -4.648807290e-06F, 4.363702252e-05F,  -1.786399129e-04F,
        -1.884143879e-04F, 7.155723589e-03F,  -5.257059233e-02F, -4.591814084e-01F,
        -1.151108687e+00F, -9.999999210e-01F};

    //! 2^x for x within a half of zero.
    constexpr std::array<float, 6> singlePowerOfTwo = {1.327649462e-03F, 9.675549300e-03F,
                                                       5.550713281e-02F, 2.402211958e-01F,
                                                       6.931469670e-01F, 1.000000072e+00F};

    //! -log(1 + x) / x, for 1 + x within a factor of root two of one.
    constexpr std::array<float, 8> singleLogarithm = {
        1.014119722e-01F, -1.639822152e-01F, 1.731105218e-01F, -1.987605360e-01F,
        2.496188033e-01F, -3.333603364e-01F, 5.000059168e-01F, -9.999998430e-01F};

    //! As centralQuantile.
    constexpr std::array<float, 10> singleCentralQuantile = {
        -1.759428439e-04F, -4.563696790e-05F, 1.438903459e-03F,  -1.933026906e-03F,
        -4.405370290e-03F, 2.238552338e-02F,  -3.191885289e-02F, -7.303893670e-02F,
        1.025150281e+00F,  2.296035195e+00F};

    //! For w from 6 to 22, the quantile's size is P((sqrt(w) - 3.55) / 1.15).
    constexpr std::array<float, 12> singleTailQuantile = {
        -4.236934626e-07F, -3.005943429e-06F, 1.349821832e-05F,  -1.759801215e-05F,
        -8.748863062e-06F, 1.175013040e-04F,  -4.617853282e-04F, 1.398042505e-03F,
        -3.446058503e-03F, 5.343799861e-03F,  1.638901452e+00F,  4.788324047e+00F};
    //@}

}

#endif
