// Armadillo's EM on the files `data` and `means`. Prints milliseconds and the log-likelihood.
// usage: peer full|diag COLUMNS ITERATIONS
#include <armadillo>
#include <cstdio>
#include <string>

static arma::mat read(const char* name, int columns) {
    arma::mat cells;
    cells.load(name, arma::raw_binary);
    cells.reshape(columns, cells.n_elem / columns);
    return cells;
}

template <class Model, class Covariances>
static int run(const arma::mat& data, const arma::mat& means, const Covariances& covariances, int iterations) {
    Model model;
    model.set_params(means, covariances, arma::rowvec(means.n_cols, arma::fill::value(1.0 / means.n_cols)));
    arma::wall_clock clock;
    clock.tic();
    bool has_fit = model.learn(data, means.n_cols, arma::eucl_dist, arma::keep_existing, 0, iterations, 1e-10, false);
    double milliseconds = 1e3 * clock.toc();
    std::printf("%f %.17g\n", milliseconds, model.sum_log_p(data));
    return has_fit ? 0 : 1;
}

int main(int, char** arguments) {
    int columns = std::stoi(arguments[2]), iterations = std::stoi(arguments[3]);
    arma::mat data = read("data", columns), means = read("means", columns);
    if (std::string(arguments[1]) == "diag") {
        return run<arma::gmm_diag>(data, means, arma::mat(arma::size(means), arma::fill::ones), iterations);
    }
    arma::cube identities(columns, columns, means.n_cols);
    identities.each_slice() = arma::eye(columns, columns);
    return run<arma::gmm_full>(data, means, identities, iterations);
}
