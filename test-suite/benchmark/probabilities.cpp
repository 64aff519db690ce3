#include "fixtures/quadrature.hpp"
#include "measure.hpp"
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <optional>
#include <random>
#include <string>

namespace Fixtures {

    namespace {

        struct Problem {
            Array upper;
            Matrix correlation;
        };

        // The correlations of n random vectors of length 2n, below limits that keep the
        // probability sizeable.
        Problem denseProblem(Size n) {
            Random random(n);
            Matrix vectors(n, 2 * n);
            for (Real& entry : vectors)
                entry = random.between(-1.0, 1.0);
            const Matrix products = vectors * transpose(vectors);
            Problem problem{Array(n), products};
            for (Size i = 0; i < n; ++i) {
                problem.upper[i] =
                    std::sqrt(2.0 * std::log(Real(n))) - 1.2 + random.between(0.0, 1.5);
                for (Size j = 0; j < n; ++j)
                    problem.correlation[i][j] /= std::sqrt(products[i][i] * products[j][j]);
            }
            return problem;
        }

        // R times the call itself, so its start is not counted.
        std::optional<Timed> inR(const Problem& problem, Real tolerance) {
            namespace fs = std::filesystem;
            const fs::path folder =
                fs::temp_directory_path() / ("qlmbinary-" + std::to_string(std::random_device()()));
            fs::create_directory(folder);
            {
                std::ofstream data(folder / "data"), script(folder / "run.R");
                data.precision(17);
                for (Real limit : problem.upper)
                    data << limit << '\n';
                for (Real entry : problem.correlation)
                    data << entry << '\n';
                script << "library(mvtnorm); set.seed(1); n <- " << problem.upper.size()
                       << "; x <- scan(" << folder / "data"
                       << ", quiet = TRUE)\n"
                       << "runs <- 0; start <- proc.time()[[3]]\n"
                       << "repeat { p <- pmvnorm(upper = x[1:n], corr = matrix(x[-(1:n)], n), "
                          "algorithm = GenzBretz(maxpts = 2e9, abseps = "
                       << tolerance << "))\n"
                       << "  runs <- runs + 1; spent <- proc.time()[[3]] - start; if (spent > 0.5) "
                          "break }\n"
                       << "cat(format(p[1], digits = 15), spent / runs, file = "
                       << folder / "result"
                       << ")\n";
            }
            Timed result{};
            const bool hasRun =
                std::system(("Rscript \"" + (folder / "run.R").string() + '"').c_str()) == 0 &&
                std::ifstream(folder / "result") >> result.value >> result.seconds;
            fs::remove_all(folder);
            return hasRun ? std::optional(result) : std::nullopt;
        }

    }

    void benchmarkProbabilities() {
        std::printf("| Dimensions | Tolerance | Our error | Our time | Peak MB | mvtnorm's error | "
                    "Its time | Faster by |\n|---|---|---|---|---|---|---|---|\n");
        Real product = 1.0;
        for (Size n : {6, 10, 20, 50}) {
            const Problem problem = denseProblem(n);
            const auto probability = [&](Real error) {
                return multivariateNormalProbability(
                           Array(n, -HUGE_VAL), problem.upper, problem.correlation,
                           Tolerance::absolute(error).withWorkLimit(1000.0))
                    .value;
            };
            const Real exact = probability(2e-6);
            for (Real tolerance : {1e-4, 1e-5}) {
                const auto work = [&] { return probability(tolerance); };
                const Timed ours = timed(work);
                const auto peer = inR(problem, tolerance);
                if (!peer) {
                    std::printf("This table needs Rscript and the package mvtnorm.\n");
                    return;
                }
                product *= peer->seconds / ours.seconds;
                std::printf("| %zu | %.0e | %.0e | %s | %.0f | %.0e | %s | %.1f |\n", n, tolerance,
                            std::fabs(ours.value - exact), duration(ours.seconds).c_str(),
                            peakMegabytes(work), std::fabs(peer->value - exact),
                            duration(peer->seconds).c_str(), peer->seconds / ours.seconds);
                std::fflush(stdout);
            }
        }
        std::printf("\nGeometric mean: %.1f times faster.\n", std::pow(product, 1.0 / 8.0));
    }

    void benchmarkTails() {
        std::printf(
            "| Box | Dimensions | Probability | Time, to 1e-4 of it |\n|---|---|---|---|\n");
        const auto row = [](const char* name, const Array& lower, const Array& upper,
                            const Matrix& covariance) {
            const Timed run = timed([&] {
                return multivariateNormalProbability(lower, upper, covariance,
                                                     Tolerance::relative(1e-4))
                    .value;
            });
            std::printf("| %s | %zu | %.4e | %s |\n", name, lower.size(), run.value,
                        duration(run.seconds).c_str());
        };
        for (Size n : {20, 50}) {
            Matrix covariance(n, n, -2.0 / Real(n + 1));
            for (Size i = 0; i < n; ++i)
                covariance[i][i] += 2.0;
            row("Botev's", Array(n, 0.5), Array(n, 1.0), covariance);
        }
        for (Size n : {10, 20})
            row("dense, all below -1", Array(n, -HUGE_VAL), Array(n, -1.0),
                denseProblem(n).correlation);
    }

}
