//! Successes in a number of trials, or in one.

use rand::RngExt;

use crate::models::components::families::family::{
    Bounds, Censored, Distribution, Domain, Family, Info, Point, Scale, Statistics, Sums, Support,
    gain_in_log, times_log,
};
use crate::models::fitting::simplex;
use crate::numeric::incomplete::{LogTails, beta_tails};
use crate::numeric::truncated::Truncated;
use crate::numeric::{Random, is_near};

/// The statistics are the successes and the failures. With `ONE_TRIAL` it is the Bernoulli.
#[derive(Clone, Copy)]
pub struct Binomial<const ONE_TRIAL: bool> {
    probability: f64,
    log_success: f64,
    log_failure: f64,
}

impl<const ONE_TRIAL: bool> Distribution for Binomial<ONE_TRIAL> {
    const INFO: Info = Info {
        parameters: &[("probability", Domain::Probability)],
        support: Support::Successes,
        scale: if ONE_TRIAL { Scale::One } else { Scale::Trials },
    };

    fn new(parameters: &[f64]) -> Self {
        let probability = parameters[0];
        Self { probability, log_success: probability.ln(), log_failure: (-probability).ln_1p() }
    }

    fn guess(mean: f64, _: f64) -> Vec<f64> {
        vec![mean.clamp(0.01, 0.99)]
    }

    fn derive(successes: f64, trials: f64) -> f64 {
        let log_factorial = |count: f64| libm::lgamma(count + 1.0);
        if successes > trials {
            return f64::NAN;
        }
        log_factorial(trials) - log_factorial(successes) - log_factorial(trials - successes)
    }

    #[inline(always)]
    fn log_density(&self, point: Point) -> f64 {
        let [successes, failures] = self.statistics(point);
        times_log(successes, self.log_success)
            + times_log(failures, self.log_failure)
            + point.derived
    }

    fn moments(&self, trials: f64) -> (f64, f64) {
        (trials * self.probability, trials * self.probability * (1.0 - self.probability))
    }

    fn draw(&self, trials: f64, random: &mut Random) -> f64 {
        rand_distr::Binomial::new(trials as u64, self.probability)
            .map_or(0, |binomial| random.sample(binomial)) as f64
    }

    fn spread(&self) -> Option<f64> {
        None
    }
}

impl<const ONE_TRIAL: bool> Family for Binomial<ONE_TRIAL> {
    #[inline(always)]
    fn statistics(&self, point: Point) -> Statistics {
        [point.value, point.scale - point.value]
    }

    fn expected_statistics(&self, low: f64, high: f64, trials: f64) -> (f64, Statistics) {
        let successes = self.truncated(low, high, trials);
        (successes.log_probability, [successes.mean, trials - successes.mean])
    }

    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool {
        if !bounds.fixed[0] && sums.first + sums.second > 0.0 {
            parameters[0] = sums.first / (sums.first + sums.second);
        }
        false
    }

    fn gain(&self, sums: Sums, next: &Self) -> f64 {
        gain_in_log(sums.first, self.log_success, next.log_success)
            + gain_in_log(sums.second, self.log_failure, next.log_failure)
    }

    fn is_possible([successes, failures]: Statistics) -> bool {
        successes.min(failures) >= 0.0 && (!ONE_TRIAL || is_near(successes + failures, 1.0))
    }

    fn gradient(&self, sums: Sums) -> [f64; 2] {
        let slope = simplex::gradient;
        [slope(self.probability, sums.first) - slope(1.0 - self.probability, sums.second), 0.0]
    }

    fn evidence(&self, sums: Sums) -> f64 {
        sums.first.min(sums.second)
    }
}

impl<const ONE_TRIAL: bool> Censored for Binomial<ONE_TRIAL> {
    fn log_probability(&self, low: f64, high: f64, trials: f64) -> f64 {
        let tails = |successes: f64| match successes {
            ..0.0 => LogTails::START,
            _ if successes >= trials => LogTails::END,
            _ => beta_tails(
                trials - successes,
                successes + 1.0,
                1.0 - self.probability,
                self.probability,
            ),
        };
        tails(low - 1.0).up_to(tails(high))
    }

    /// Uses `k P(k; n) = n p P(k - 1; n - 1)`, for `k` successes in `n` trials.
    fn truncated(&self, low: f64, high: f64, trials: f64) -> Truncated {
        let [mass, once, twice] = [0.0, 1.0, 2.0]
            .map(|shift| self.log_probability(low - shift, high - shift, trials - shift));
        let [first, second] =
            [trials, trials - 1.0].map(|count| count.max(0.0).ln() + self.log_success);
        Truncated::from_log_factorial_moments(
            [mass, first + once, first + second + twice],
            low,
            high.min(trials),
        )
    }
}
