//! The M-step of a family that has no sufficient statistics: one Newton step.
//!
//! The sums are the cells' weight, and then the rise in their log-density at each point of a
//! stencil around the parameters. Finite differences of those give the gradient and the Hessian,
//! for exact, censored and truncated cells alike. The run shortens a step that would not climb.

use nalgebra::DMatrix;

use super::cells::{Cells, add_exact, log_probability};
use super::family::{Bounds, Domain, Floor, Smooth, Statistics};
use super::vectorised::{ByNewton, TermStep, Unrecorded, Vectorised, VectorisedFamily};
use crate::data::BLOCK_ROWS;
use crate::numeric::newton_step::ascent_step;

/// The stencil's step, in the units of a [`Coordinate`].
const STEP: f64 = 1e-4;

/// One parameter, with a distance along it in which the objective is nearly quadratic.
struct Coordinate {
    domain: Domain,
    value: f64,
    unit: f64,
}

impl Coordinate {
    fn all<F: Smooth>(parameters: &[f64]) -> Vec<Self> {
        let member = F::new(parameters);
        let each = F::INFO.parameters.iter().zip(parameters).enumerate();
        each.map(|(at, (&(_, domain), &value))| Self { domain, value, unit: member.unit(at) })
            .collect()
    }

    fn moved(&self, distance: f64) -> f64 {
        match self.domain {
            Domain::Centre => self.value + self.unit * distance,
            // The objective is smooth in the reciprocal, right up to an infinite value.
            Domain::UpTo(_) => self.value / (1.0 - distance),
            _ => self.value * (self.unit * distance).exp(),
        }
    }

    fn distance_to(&self, target: f64) -> f64 {
        match self.domain {
            Domain::Centre => (target - self.value) / self.unit,
            Domain::UpTo(_) => 1.0 - self.value / target,
            _ => (target / self.value).ln() / self.unit,
        }
    }

    /// The change in the parameter for each unit of distance.
    fn slope(&self) -> f64 {
        self.unit * if self.domain == Domain::Centre { 1.0 } else { self.value }
    }

    fn range(&self) -> [f64; 2] {
        match self.domain {
            Domain::Centre => [-1e120, 1e120],
            Domain::UpTo(ceiling) => [1e-6, ceiling],
            _ => [1e-120, 1e120],
        }
    }
}

/// The pairs of parameters, in the order of their points in the stencil.
fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|a| (0..a).map(move |b| (a, b)))
}

/// The members a step ahead and a step behind in each parameter, and then ahead in each pair.
fn stencil<F: Smooth>(parameters: &[f64]) -> Vec<F> {
    let coordinates = Coordinate::all::<F>(parameters);
    let member = |moves: &[(usize, f64)]| {
        let mut moved = parameters.to_vec();
        moves.iter().for_each(|&(at, distance)| moved[at] = coordinates[at].moved(distance));
        F::new(&moved)
    };
    let single =
        (0..parameters.len()).flat_map(|at| [STEP, -STEP].map(|step| member(&[(at, step)])));
    single.chain(pairs(parameters.len()).map(|(a, b)| member(&[(a, STEP), (b, STEP)]))).collect()
}

/// The gradient and the Hessian, from the `rises` at the points of the stencil.
fn differences(rises: &[f64], count: usize) -> (Vec<f64>, DMatrix<f64>) {
    let gradient = (0..count).map(|at| (rises[2 * at] - rises[2 * at + 1]) / (2.0 * STEP));
    let mut hessian = DMatrix::zeros(count, count);
    (0..count).for_each(|at| hessian[(at, at)] = rises[2 * at] + rises[2 * at + 1]);
    for ((a, b), both) in pairs(count).zip(&rises[2 * count..]) {
        hessian[(a, b)] = both - rises[2 * a] - rises[2 * b];
        hessian[(b, a)] = hessian[(a, b)];
    }
    (gradient.collect(), hessian / (STEP * STEP))
}

/// The Newton step within `room`, which holds each coordinate's least and greatest move.
fn bounded_step(gradient: &[f64], hessian: &DMatrix<f64>, room: &[[f64; 2]]) -> Option<Vec<f64>> {
    let is_blocked = |at: usize, way: f64| room[at][usize::from(way > 0.0)] == 0.0;
    let mut free = Vec::from_iter((0..gradient.len()).filter(|&at| !is_blocked(at, gradient[at])));
    while !free.is_empty() {
        let slopes = Vec::from_iter(free.iter().map(|&at| gradient[at]));
        let moves = ascent_step(hessian.select_rows(&free).select_columns(&free), &slopes)?;
        let mut step = vec![0.0; gradient.len()];
        free.iter().zip(moves).for_each(|(&at, distance)| step[at] = distance);
        if free.extract_if(.., |&mut at| is_blocked(at, step[at])).count() == 0 {
            let reach = |&at: &usize| room[at][usize::from(step[at] > 0.0)] / step[at];
            let length = free.iter().map(reach).map(f64::abs).fold(1.0, f64::min);
            return Some(step.iter().map(|distance| length * distance).collect());
        }
    }
    None
}

fn log_densities<F: Smooth>(member: &F, cells: &Cells, out: &mut [f64]) {
    add_exact(member, cells, out);
    for (row, interval) in cells.censored() {
        out[row] += log_probability(member, interval, cells.scales[row]);
    }
}

impl<F: Smooth> VectorisedFamily for Vectorised<F, ByNewton> {
    fn statistics_len(&self, _: usize) -> usize {
        let count = F::INFO.parameters.len();
        1 + 2 * count + pairs(count).count()
    }

    fn takes_newton_steps(&self) -> bool {
        !F::INFO.parameters.is_empty()
    }

    fn add_log_densities(
        &self,
        parameters: &[f64],
        cells: &Cells,
        _: &mut Vec<Statistics>,
        out: &mut [f64],
    ) {
        log_densities(&F::new(parameters), cells, out);
    }

    fn add_statistics(
        &self,
        parameters: &[f64],
        cells: &Cells,
        responsibilities: &[f64],
        _: &mut &[Statistics],
        sums: &mut [f64],
    ) {
        let under = |member: &F| {
            let mut logs = [0.0; BLOCK_ROWS];
            log_densities(member, cells, &mut logs[..cells.rows]);
            logs
        };
        let (weights, here) = (&responsibilities[..cells.rows], under(&F::new(parameters)));
        sums[0] += (0..cells.rows)
            .filter(|&row| !cells.is_missing(row))
            .map(|row| weights[row])
            .sum::<f64>();
        for (sum, neighbour) in sums[1..].iter_mut().zip(stencil::<F>(parameters)) {
            let rises = under(&neighbour).into_iter().zip(here).map(|(there, here)| there - here);
            *sum += weights.iter().zip(rises).map(|(weight, rise)| weight * rise).sum::<f64>();
        }
    }

    /// Bounds `-ln p` from below by its tangent, where `p` is the probability of being recorded.
    fn add_unrecorded(&self, parameters: &[f64], rows: Unrecorded, sums: &mut [f64]) {
        let log_recorded = |member: &F| log_probability(member, rows.window, rows.scale);
        let here = log_recorded(&F::new(parameters));
        if rows.recorded > 0.0 || rows.missing > 0.0 {
            sums[0] += rows.missing;
            for (sum, neighbour) in sums[1..].iter_mut().zip(stencil::<F>(parameters)) {
                let rise = log_recorded(&neighbour) - here;
                *sum += rows.missing * rise - rows.recorded * rise.exp_m1();
            }
        }
    }

    fn m_step(&self, sums: &[f64], bounds: Bounds, parameters: &mut [f64]) -> TermStep {
        let coordinates = Coordinate::all::<F>(parameters);
        let mut ranges = Vec::from_iter(coordinates.iter().map(Coordinate::range));
        let floor = F::floor(bounds).map(|floor| match floor {
            Floor::AtLeast(at, limit) => (at, 0, limit),
            Floor::AtMost(at, limit) => (at, 1, limit),
        });
        floor.inspect(|&(at, end, limit)| ranges[at][end] = limit);
        let free = || (0..ranges.len()).filter(|&at| !bounds.fixed[at]);
        let mut room = vec![[0.0; 2]; ranges.len()];
        free().for_each(|at| room[at] = ranges[at].map(|end| coordinates[at].distance_to(end)));

        let rises = Vec::from_iter(sums[1..].iter().map(|sum| sum / sums[0]));
        let (gradient, hessian) = differences(&rises, parameters.len());
        // A start beyond a bound is first brought back to it.
        let is_inside = room.iter().all(|[least, most]| *least <= 0.0 && *most >= 0.0);
        let step = is_inside.then(|| bounded_step(&gradient, &hessian, &room)).flatten();
        let step = step.unwrap_or(vec![0.0; ranges.len()]);
        let step = Vec::from_iter(step.iter().map(|distance| bounds.step_length * distance));
        for at in free() {
            let reached = (0..2).find(|&end| (step[at] - room[at][end]).abs() < 1e-12);
            let moved = coordinates[at].moved(step[at]).max(ranges[at][0]).min(ranges[at][1]);
            parameters[at] = reached.map_or(moved, |end| ranges[at][end]);
        }
        let bend = |a: usize| (0..step.len()).map(|b| hessian[(a, b)] * step[b]).sum::<f64>();
        let rise: f64 = (0..step.len()).map(|at| step[at] * (gradient[at] + bend(at) / 2.0)).sum();
        TermStep {
            gain: sums[0] * rise.max(0.0),
            is_floored: floor
                .is_some_and(|(at, _, limit)| !bounds.fixed[at] && parameters[at] == limit),
        }
    }

    /// Only updates call this, and they refuse families that take Newton steps.
    fn gain(&self, _: &[f64], _: &[f64], _: &[f64]) -> f64 {
        0.0
    }

    fn is_possible(&self, _: &[f64]) -> bool {
        true
    }

    fn gradient(&self, parameters: &[f64], sums: &[f64]) -> Vec<f64> {
        let (gradient, _) = differences(&sums[1..], parameters.len());
        let each = gradient.into_iter().zip(Coordinate::all::<F>(parameters));
        each.map(|(slope, coordinate)| slope / coordinate.slope()).collect()
    }

    fn evidence(&self, parameters: &[f64], _: &[f64], parameter: usize) -> f64 {
        if F::INFO.parameters[parameter].1.is_ceiling(parameters[parameter]) {
            0.0
        } else {
            f64::INFINITY
        }
    }
}
