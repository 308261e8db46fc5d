//! Standard errors from the observed information, by the delta method.

use rayon::prelude::*;

use super::control::{Control, Halt};
use super::pass::e_step;
use super::sandwich::Sample;
use super::traits::Differentiable;
use crate::numeric::cholesky::{append_row, finish_row};
use crate::numeric::{add_scaled, difference, dot};

/// The step of the central differences, in the units of a parameterisation.
const STEP: f64 = 1e-5;
/// The step of the second differences, which lose twice the digits.
const WIDE_STEP: f64 = 1e-3;
/// A direction is identified if the earlier ones leave more than this share of its information.
const LEAST_PIVOT: f64 = 1e-7;

/// The directions in which a fit is free to move, each with a natural unit.
pub trait Parameterisation: Sync {
    fn dimensions(&self) -> usize;

    /// The model's coordinates after the `moves`, each of which is a direction and a distance.
    fn point(&self, moves: &[(usize, f64)]) -> Vec<f64>;

    /// Whether the point has a second derivative in these two directions.
    fn bends(&self, _first: usize, _second: usize) -> bool {
        false
    }
}

/// A linear parameterisation. Each direction lists coordinates with their change per unit.
pub struct Linear {
    pub origin: Vec<f64>,
    pub directions: Vec<Vec<(usize, f64)>>,
}

impl Linear {
    /// Adds directions that move mass between the coordinates at `free` and keep their sum.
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

impl Parameterisation for Linear {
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

/// The standard error of each number that `report` makes of the parameters.
///
/// Inverts minus the Hessian, which comes from differences of the gradient: two passes for each
/// direction. Numbers that depend on an unidentified direction get NaN. With a `sample` of sampling
/// weights, the inverse goes into a sandwich estimator, at two more passes a direction.
pub fn information<E: Differentiable>(
    em: &E,
    fit: &E::Parameters,
    parameterisation: &impl Parameterisation,
    report: impl Fn(&E::Parameters) -> Option<Vec<f64>> + Sync,
    sample: Option<Sample<E::Parameters>>,
    control: &Control,
) -> Result<Vec<f64>, Halt> {
    let size = parameterisation.dimensions();
    let gradient = |parameters: &E::Parameters| {
        Ok(em.gradient(parameters, &e_step(em, parameters, control)?.statistics))
    };
    let moved = |point: &[f64]| {
        let parameters = em.at_coordinates(fit, point, control);
        control.check().and(parameters.ok_or(Halt::Breakdown))
    };
    let points = |direction| [STEP, -STEP].map(|step| parameterisation.point(&[(direction, step)]));
    // For each direction, the change over two steps in the point, the gradient and the report.
    let changes = |direction: usize| {
        let [ahead, behind] = points(direction).map(|point| {
            let parameters = moved(&point)?;
            Ok([point, gradient(&parameters)?, report(&parameters).ok_or(Halt::Breakdown)?])
        });
        let (ahead, behind): ([Vec<f64>; 3], [Vec<f64>; 3]) = (ahead?, behind?);
        Ok([0, 1, 2].map(|part| difference(&ahead[part], &behind[part])))
    };
    let changes: Vec<[Vec<f64>; 3]> =
        (0..size).into_par_iter().map(changes).collect::<Result<_, Halt>>()?;

    // Where the parameterisation is curved, the gradient times that curvature adds to the Hessian.
    let slope = gradient(fit)?;
    let bend = |a: usize, b: usize| {
        let corner =
            |(x, y): (f64, f64)| parameterisation.point(&[(a, x * WIDE_STEP), (b, y * WIDE_STEP)]);
        let [both, neither, first, second] =
            [(1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0)].map(corner);
        let twist = difference(&difference(&both, &first), &difference(&second, &neither));
        dot(&slope, &twist) * (STEP / WIDE_STEP).powi(2)
    };
    let row = |a: usize| {
        let cell = |b: usize| {
            control.check()?;
            let linear =
                (dot(&changes[a][0], &changes[b][1]) + dot(&changes[b][0], &changes[a][1])) / 2.0;
            Ok(-linear - if parameterisation.bends(a, b) { bend(a, b) } else { 0.0 })
        };
        (0..=a).map(cell).collect::<Result<Vec<f64>, Halt>>()
    };
    let triangle: Vec<Vec<f64>> = (0..size).into_par_iter().map(row).collect::<Result<_, _>>()?;
    let reports: Vec<&[f64]> = changes.iter().map(|change| change[2].as_slice()).collect();
    let count = report(fit).ok_or(Halt::Breakdown)?.len();
    let mut responses = sample.as_ref().map(|_| vec![vec![0.0; count]; size]);
    let mut variances = propagate(&triangle, &reports, count, responses.as_deref_mut(), control)?;
    if let Some((sample, responses)) = sample.zip(responses) {
        let neighbours = |direction| {
            let [ahead, behind] = points(direction);
            Ok([moved(&ahead)?, moved(&behind)?])
        };
        let sandwich = sample.variances(neighbours, &responses, count, control)?;
        let settled = variances.iter_mut().zip(sandwich).filter(|(plain, _)| !plain.is_nan());
        settled.for_each(|(variance, sandwich)| *variance = sandwich);
    }
    Ok(variances.into_iter().map(f64::sqrt).collect())
}

/// The variances of `count` numbers, given the information's lower `triangle` and their `changes`
/// along each direction. Also adds the inverse information times `changes` to any `responses`.
fn propagate(
    triangle: &[Vec<f64>],
    changes: &[&[f64]],
    count: usize,
    mut responses: Option<&mut [Vec<f64>]>,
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
            if let Some(responses) = &mut responses {
                for (&other, share) in kept.iter().zip(row.iter()) {
                    add_scaled(&mut responses[other], share / pivot, &change);
                }
            }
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
    Ok(variances)
}
