//! Standard errors by the nonparametric bootstrap.

use rand::RngExt;
use rand_distr::Binomial;
use rayon::prelude::*;

use super::control::{Control, Halt};
use crate::numeric::random;

pub struct Bootstrap {
    /// The standard deviation of each number. Empty where fewer than two replicates succeeded.
    pub errors: Vec<f64>,
    pub succeeded: usize,
    pub failed: usize,
}

/// Refits under new row weights and returns the reported numbers, or `None` if the fit fails.
type Replicate<'a> = &'a (dyn Fn(&[f64]) -> Result<Option<Vec<f64>>, Halt> + Sync);

/// Resamples rows with these `weights`, and has `replicate` fit each resample. If time runs out,
/// the errors come from the replicates that have finished.
pub fn bootstrap(
    weights: &[f64],
    replicates: usize,
    seed: u64,
    control: &Control,
    replicate: Replicate,
) -> Result<Bootstrap, Halt> {
    // Replicates run in batches, so that memory does not grow with their number.
    const BATCH: usize = 16;
    let mut result = Bootstrap { errors: Vec::new(), succeeded: 0, failed: 0 };
    let mut means = Vec::new();
    for first in (0..replicates).step_by(BATCH) {
        let one = |number: usize| {
            control.check().and_then(|()| replicate(&resample(weights, seed, number, control)?))
        };
        let batch: Vec<_> =
            (first..replicates.min(first + BATCH)).into_par_iter().map(one).collect();
        for outcome in batch {
            match outcome {
                Err(Halt::Canceled) => return Err(Halt::Canceled),
                Err(Halt::TimeLimit) => {}
                Err(Halt::Breakdown) | Ok(None) => result.failed += 1,
                Ok(Some(values)) => {
                    // Welford's update, with the sums of squares in `errors` for now.
                    result.succeeded += 1;
                    means.resize(values.len(), 0.0);
                    result.errors.resize(values.len(), 0.0);
                    for ((mean, squares), value) in
                        means.iter_mut().zip(&mut result.errors).zip(values)
                    {
                        let offset = value - *mean;
                        *mean += offset / result.succeeded as f64;
                        *squares += offset * (value - *mean);
                    }
                }
            }
        }
    }
    let freedom = result.succeeded as f64 - 1.0;
    result.errors = result
        .errors
        .iter()
        .filter(|_| freedom > 0.0)
        .map(|squares| (squares / freedom).sqrt())
        .collect();
    Ok(result)
}

/// Multinomial counts from as many draws as the total weight, so a weight of 3 acts as three rows.
fn resample(
    weights: &[f64],
    seed: u64,
    replicate: usize,
    control: &Control,
) -> Result<Vec<f64>, Halt> {
    // The offset keeps this random stream apart from those that starts use.
    let random = &mut random(seed, (1 << 62) + replicate as u64);
    let mut weight_left: f64 = weights.iter().sum();
    let mut draws_left = weight_left.round().max(1.0) as u64;
    let draw = |(row, &weight): (usize, &f64)| {
        if row % 4096 == 0 {
            control.check()?;
        }
        let share = if weight < weight_left { weight / weight_left } else { 1.0 };
        let count = Binomial::new(draws_left, share).map_or(0, |binomial| random.sample(binomial));
        (weight_left, draws_left) = (weight_left - weight, draws_left - count);
        Ok(count as f64)
    };
    weights.iter().enumerate().map(draw).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resample_keeps_the_total_weight() {
        let counts = resample(&[3.0, 0.5, 100.0, 0.5], 0, 0, &Control::default()).unwrap();
        assert_eq!(counts.iter().sum::<f64>(), 104.0);
    }
}
