//! Standard errors, from the observed information or by the bootstrap.
//!
//! Both give an error for each number that `report` makes of the parameters, and NaN where there
//! is none.

use rand::RngExt;
use rand_distr::Binomial;
use rayon::prelude::*;

use super::run::Pace;
use super::{Control, Estimator, Halt, Run, Settings, expect};
use crate::numeric::cholesky::{append_row, finish_row};
use crate::numeric::{add_scaled, difference, dot, random};

/// The step of the central differences, in a chart's units.
const STEP: f64 = 1e-5;
/// The same for second differences, which lose twice the digits.
const WIDE_STEP: f64 = 1e-3;
/// The share of a direction's information that must be its own for the data to settle it.
const LEAST_PIVOT: f64 = 1e-7;

/// The directions in which a fit is free to move, each with a natural unit.
pub trait Chart: Sync {
    fn dimensions(&self) -> usize;

    /// The estimator's coordinates after moving these distances along these directions.
    fn point(&self, moves: &[(usize, f64)]) -> Vec<f64>;

    /// Whether the point has a second derivative in these two directions.
    fn bends(&self, _first: usize, _second: usize) -> bool {
        false
    }
}

/// A chart of straight directions, each a list of coordinates with their change per unit.
pub struct Straight {
    pub origin: Vec<f64>,
    pub directions: Vec<Vec<(usize, f64)>>,
}

impl Straight {
    /// Adds the directions that trade between the coordinates at `free` and keep their sum.
    pub fn add_simplex(&mut self, free: &[usize]) {
        let Some(&largest) =
            free.iter().max_by(|&&a, &&b| self.origin[a].total_cmp(&self.origin[b]))
        else {
            return;
        };
        let trade = |&at: &usize| vec![(at, self.origin[at]), (largest, -self.origin[at])];
        self.directions.extend(free.iter().filter(|&&at| at != largest).map(trade));
    }
}

impl Chart for Straight {
    fn dimensions(&self) -> usize {
        self.directions.len()
    }

    fn point(&self, moves: &[(usize, f64)]) -> Vec<f64> {
        let mut point = self.origin.clone();
        for &(direction, distance) in moves {
            self.directions[direction]
                .iter()
                .for_each(|&(at, slope)| point[at] += distance * slope);
        }
        point
    }
}

/// An estimator whose objective has a gradient.
pub trait Smooth: Estimator {
    /// By its coordinates. It is that of the expected complete-data objective (Fisher's identity).
    fn gradient(&self, parameters: &Self::Parameters, statistics: &[f64]) -> Vec<f64>;
}

/// Inverts minus the Hessian, which comes from differences of the gradient: two passes for each
/// direction. Numbers that depend on a direction that the data leave open get NaN.
pub fn information<E: Smooth>(
    estimator: &E,
    fit: &E::Parameters,
    chart: &impl Chart,
    report: impl Fn(&E::Parameters) -> Option<Vec<f64>> + Sync,
    control: &Control,
) -> Result<Vec<f64>, Halt> {
    let size = chart.dimensions();
    let gradient = |parameters: &E::Parameters| {
        Ok(estimator.gradient(parameters, &expect(estimator, parameters, control)?.statistics))
    };
    // For each direction, the change over two steps in the point, the gradient and the report.
    let changes = |direction: usize| {
        let [ahead, behind] = [STEP, -STEP].map(|step| {
            let point = chart.point(&[(direction, step)]);
            let parameters = estimator.at_coordinates(fit, &point, control);
            let parameters = control.check().and(parameters.ok_or(Halt::Breakdown))?;
            Ok([point, gradient(&parameters)?, report(&parameters).ok_or(Halt::Breakdown)?])
        });
        let (ahead, behind): ([Vec<f64>; 3], [Vec<f64>; 3]) = (ahead?, behind?);
        Ok([0, 1, 2].map(|part| difference(&ahead[part], &behind[part])))
    };
    let changes: Vec<[Vec<f64>; 3]> =
        (0..size).into_par_iter().map(changes).collect::<Result<_, Halt>>()?;

    // Where the chart bends, the gradient across the constraint adds to the curvature.
    let slope = gradient(fit)?;
    let bend = |a: usize, b: usize| {
        let corner = |(x, y): (f64, f64)| chart.point(&[(a, x * WIDE_STEP), (b, y * WIDE_STEP)]);
        let [both, neither, first, second] =
            [(1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0)].map(corner);
        let twist = difference(&difference(&both, &first), &difference(&second, &neither));
        dot(&slope, &twist) * (STEP / WIDE_STEP).powi(2)
    };
    let row = |a: usize| {
        let cell = |b: usize| {
            control.check()?;
            let straight =
                (dot(&changes[a][0], &changes[b][1]) + dot(&changes[b][0], &changes[a][1])) / 2.0;
            Ok(-straight - if chart.bends(a, b) { bend(a, b) } else { 0.0 })
        };
        (0..=a).map(cell).collect::<Result<Vec<f64>, Halt>>()
    };
    let triangle: Vec<Vec<f64>> = (0..size).into_par_iter().map(row).collect::<Result<_, _>>()?;
    let reports: Vec<&[f64]> = changes.iter().map(|change| change[2].as_slice()).collect();
    propagate(&triangle, &reports, report(fit).ok_or(Halt::Breakdown)?.len(), control)
}

/// The deviations of `count` numbers, given the information's lower `triangle` and how each of
/// its directions changes them.
fn propagate(
    triangle: &[Vec<f64>],
    changes: &[&[f64]],
    count: usize,
    control: &Control,
) -> Result<Vec<f64>, Halt> {
    let size = triangle.len();
    let (mut inverse, mut kept) = (vec![0.0; size * size], Vec::new());
    let mut variances = vec![0.0; count];
    for (direction, information) in triangle.iter().enumerate() {
        control.check()?;
        let (earlier, rest) = inverse.split_at_mut(kept.len() * size);
        let (row, rank) = (&mut rest[..size], kept.len());
        kept.push(direction);
        row.iter_mut().zip(&kept).for_each(|(cell, &other)| *cell = information[other]);
        let pivot = append_row(earlier, row, rank);
        // The part of this direction that is independent of the earlier ones.
        row[rank] = 1.0;
        let mut change = vec![0.0; count];
        kept.iter()
            .zip(row.iter())
            .for_each(|(&other, &share)| add_scaled(&mut change, share, changes[other]));
        if pivot > LEAST_PIVOT * information[direction].abs() {
            variances
                .iter_mut()
                .zip(&change)
                .for_each(|(variance, change)| *variance += change * change / pivot);
            finish_row(row, rank, pivot);
        } else {
            kept.pop();
            for (at, variance) in variances.iter_mut().enumerate() {
                let usual = changes.iter().map(|change| change[at].abs()).fold(0.0, f64::max);
                if change[at].abs() > 1e-4 * usual {
                    *variance = f64::NAN;
                }
            }
        }
    }
    Ok(variances.into_iter().map(f64::sqrt).collect())
}

pub struct Bootstrap {
    /// Empty where fewer than two replicates succeeded.
    pub errors: Vec<f64>,
    pub succeeded: usize,
    pub failed: usize,
}

/// Resamples rows with these `weights`, and has `replicate` fit and report under the new weights.
/// It gives `None` where it fails. At the time limit, the replicates that were done count.
pub fn bootstrap(
    weights: &[f64],
    replicates: usize,
    seed: u64,
    control: &Control,
    replicate: impl Fn(&[f64]) -> Result<Option<Vec<f64>>, Halt> + Sync,
) -> Result<Bootstrap, Halt> {
    // In batches, so that memory does not grow with the number of replicates.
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

/// As many draws as the total weight, so that a weight of 3 is resampled like three rows.
fn resample(
    weights: &[f64],
    seed: u64,
    replicate: usize,
    control: &Control,
) -> Result<Vec<f64>, Halt> {
    // Clear of the streams that starts use.
    let random = &mut random(seed, (1 << 62) + replicate as u64);
    let mut weight_left: f64 = weights.iter().sum();
    let mut draws_left = weight_left.round().max(1.0) as u64;
    let draw = |(row, &weight): (usize, &f64)| {
        if row % 4096 == 0 {
            control.check()?;
        }
        let chance = if weight < weight_left { weight / weight_left } else { 1.0 };
        let count = Binomial::new(draws_left, chance).map_or(0, |binomial| random.sample(binomial));
        (weight_left, draws_left) = (weight_left - weight, draws_left - count);
        Ok(count as f64)
    };
    weights.iter().enumerate().map(draw).collect()
}

/// EM on a replicate, from the original fit. `None` where it collapses.
pub fn refit<E: Estimator>(
    estimator: &E,
    fit: &E::Parameters,
    settings: &Settings,
    control: &Control,
) -> Result<Option<E::Parameters>, Halt> {
    let mut run = Run::begin(estimator, fit.clone(), control)?;
    let Settings { max_iterations: until, tolerance, accelerate, incremental, .. } = *settings;
    run.advance(
        estimator,
        Pace {
            until,
            tolerance: tolerance.max(1e-10),
            accelerate,
            incremental,
            until_degenerate: false,
        },
        control,
    )?;
    Ok((!run.is_flawed(estimator, control)).then_some(run.parameters))
}

/// For each of a fit's components, the replicate's component that is its match. `distance` takes
/// one of each. The nearest pairs go first, and must beat leaving all in place.
pub fn alignment(components: usize, distance: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    let pairs = (0..components).flat_map(|own| (0..components).map(move |other| (own, other)));
    let mut pairs: Vec<_> = pairs.map(|(own, other)| (distance(own, other), own, other)).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut matches, mut is_taken, mut total) =
        (vec![None; components], vec![false; components], 0.0);
    for (distance, own, other) in pairs {
        if matches[own].is_none() && !is_taken[other] {
            (matches[own], is_taken[other], total) = (Some(other), true, total + distance);
        }
    }
    let in_place: f64 = (0..components).map(|own| distance(own, own)).sum();
    if total < in_place {
        matches.into_iter().flatten().collect()
    } else {
        (0..components).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn swapped_components_are_matched_back() {
        let (fit, replicate) = ([0.0, 5.0, 9.0_f64], [8.0, 0.4, 5.5]);
        assert_eq!(alignment(3, |a, b| (fit[a] - replicate[b]).powi(2)), [1, 2, 0]);
    }

    #[test]
    fn a_resample_keeps_the_total_weight() {
        let counts = resample(&[3.0, 0.5, 100.0, 0.5], 0, 0, &Control::default()).unwrap();
        assert_eq!(counts.iter().sum::<f64>(), 104.0);
    }
}
