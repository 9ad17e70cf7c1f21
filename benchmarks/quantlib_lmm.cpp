// Times QuantLib's stochastic-volatility market model evolver, SVDDFwdRatePc.
//
//   quantlib_lmm FORWARDS ACCRUAL FACTORS PATHS
//
// Forward i fixes at (i + 1) ACCRUAL. It takes one step a period under the spot measure, on the market of
// bench_heston.py. It prints the CPU seconds of the evolution alone, with no set-up and no product, and
// then the mean of the last fixing.
#include <ql/models/marketmodels/browniangenerators/mtbrowniangenerator.hpp>
#include <ql/models/marketmodels/correlations/expcorrelations.hpp>
#include <ql/models/marketmodels/evolvers/svddfwdratepc.hpp>
#include <ql/models/marketmodels/evolvers/volprocesses/squarerootandersen.hpp>
#include <ql/models/marketmodels/models/flatvol.hpp>

#include <cstdio>
#include <ctime>
#include <string>

using namespace QuantLib;

int main(int argc, char** argv) {
    if (argc != 5) return 2;
    const Size forwards = std::stoul(argv[1]), factors = std::stoul(argv[3]), paths = std::stoul(argv[4]);
    const Real accrual = std::stod(argv[2]);
    const Real rate = 0.04, vol = 0.2, decay = 0.1, v0 = 1.0, kappa = 1.0, theta = 1.0, epsilon = 0.8;

    std::vector<Time> times(forwards + 1);
    for (Size i = 0; i <= forwards; ++i) times[i] = (i + 1) * accrual;
    const EvolutionDescription evolution(times);
    const auto model = ext::make_shared<FlatVol>(
        std::vector<Volatility>(forwards, vol),
        ext::make_shared<ExponentialForwardCorrelation>(times, 0.0, decay), evolution, factors,
        std::vector<Rate>(forwards, rate), std::vector<Spread>(forwards, 0.0));
    const auto variance = ext::make_shared<SquareRootAndersen>(
        theta, kappa, epsilon, v0, evolution.evolutionTimes(), 1, 0.5, 0.5);
    SVDDFwdRatePc evolver(
        model, MTBrownianGeneratorFactory(42), variance, factors, 1, moneyMarketMeasure(evolution));

    double sum = 0.0;
    const std::clock_t start = std::clock();
    for (Size path = 0; path < paths; ++path) {
        evolver.startNewPath();
        for (Size step = 0; step < forwards; ++step) evolver.advanceStep();
        sum += evolver.currentState().forwardRate(forwards - 1);
    }
    std::printf("%.9g %.9g\n", double(std::clock() - start) / CLOCKS_PER_SEC, sum / paths);
}
