//! Tells sound components from empty ones and from spikes.
//!
//! The likelihood grows without bound as a component closes in on a few rows, and has many high
//! local peaks on the way there. A spike is far thinner than the other components in some
//! direction, *and* rests on few rows or on repeated values. Either alone is a real cluster.

use super::estimator::{Candidate, State};
use super::mixture::{Mixture, Normal, Scratch};
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Assignment, Control, Expectation, Halt};
use crate::numeric::{Factored, arg_max, dot};

/// The ratio of variances from which a component is thin.
const THIN: f64 = 100.0;
/// The share of a component's rows with one value in a column from which it rests on that value.
const REPEATED: f64 = 0.9;
/// A component with this many rows of its own has shown what they are like.
const ENOUGH_MEMBERS: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Floored,
    Spike,
    Empty,
}

/// An entry for each normal.
pub fn flaws(candidate: &Candidate, state: &State, control: &Control) -> Vec<Option<Flaw>> {
    let Candidate { problem, rows, structure, .. } = candidate;
    let mixture = &state.mixture;
    let lightest = rows.weights().iter().copied().fold(f64::INFINITY, f64::min);
    let mut flaws: Vec<_> = (mixture.normals.iter().zip(&state.floored).enumerate())
        .map(|(k, (normal, &floored))| {
            let is_empty = normal.weight * rows.total_weight() < 1e-3 * lightest
                && !problem.held.weight(k, candidate.components);
            if is_empty { Some(Flaw::Empty) } else { floored.then_some(Flaw::Floored) }
        })
        .collect();
    // With every row labelled, a thin class is what the user said it is.
    if structure.is_shared() || rows.is_fully_labelled() {
        return flaws;
    }
    let thin: Vec<usize> = (0..flaws.len())
        .filter(|&k| flaws[k].is_none() && !problem.held.covariance(k))
        .filter(|&k| control.check() != Err(Halt::Canceled) && is_thin(mixture, k))
        .collect();
    if thin.is_empty() {
        return flaws;
    }
    let supports = supports(mixture, &thin, rows, control).unwrap_or_else(|_| {
        // With no time for a pass, the weights must tell.
        let rows = rows.total_weight().max(rows.len() as f64);
        thin.iter()
            .map(|&k| Support { rows: mixture.normals[k].weight * rows, members: Vec::new() })
            .collect()
    });
    for (k, support) in thin.into_iter().zip(supports) {
        if support.is_scant(rows) || support.repeats_a_value(mixture, k, rows) {
            flaws[k] = Some(Flaw::Spike);
        }
    }
    flaws
}

/// The geometric mean of `ratio` between each other component and this one, by their weights.
fn against_others(
    mixture: &Mixture,
    component: usize,
    ratio: impl Fn(&Factored, &Factored) -> f64,
) -> f64 {
    // The first few stand for all, so that the cost does not grow with the square of their number.
    const COMPARED: usize = 12;
    let own = &mixture.normals[component].covariance;
    let others = mixture.normals.iter().enumerate().filter(|(k, _)| *k != component).take(COMPARED);
    let (sum, weight) = others.fold((0.0, 0.0), |(sum, weight), (_, other)| {
        (sum + other.weight * ratio(&other.covariance, own).ln(), weight + other.weight)
    });
    if weight > 0.0 { (sum / weight).exp() } else { 1.0 }
}

fn is_thin(mixture: &Mixture, component: usize) -> bool {
    let upper_bound =
        |wide: &Factored, own: &Factored| own.inverse().trace_of_product(wide.matrix());
    against_others(mixture, component, upper_bound) > THIN
        && against_others(mixture, component, greatest_ratio) > THIN
}

fn greatest_ratio(wide: &Factored, own: &Factored) -> f64 {
    thinnest(wide, own).0
}

/// The most that `wide` exceeds `own` in any direction, and that direction, by power iteration.
fn thinnest(wide: &Factored, own: &Factored) -> (f64, Vec<f64>) {
    let (wide, precision) = (wide.matrix(), own.inverse());
    let mut direction = vec![0.0; wide.size()];
    let best_axis = arg_max(wide.diagonal().zip(precision.diagonal()).map(|(a, b)| a * b));
    direction[best_axis] = wide.get(best_axis, best_axis).sqrt().recip();
    let mut ratio = 1.0;
    for _ in 0..10 {
        let image = wide.times(&direction);
        let next = precision.times(&image);
        ratio = dot(&image, &next) / dot(&image, &direction);
        direction = next.into_iter().map(|entry| entry / ratio).collect();
    }
    (ratio, direction)
}

fn is_thin_along(mixture: &Mixture, component: usize, column: usize) -> bool {
    let ratio = |wide: &Factored, own: &Factored| {
        wide.matrix().get(column, column) / own.matrix().get(column, column)
    };
    against_others(mixture, component, ratio) >= THIN.sqrt()
}

/// Tells the rows that can speak for a component being thin. One with a gap in a column of the
/// thin direction would fit however thin it were.
struct Witness {
    /// The columns of that direction.
    needed: Vec<usize>,
    /// Columns that are thin by themselves, any one of which will do.
    enough: Vec<usize>,
}

impl Witness {
    fn new(mixture: &Mixture, component: usize) -> Self {
        let weight =
            |(k, other): (usize, &Normal)| if k == component { -1.0 } else { other.weight };
        let heaviest = &mixture.normals[arg_max(mixture.normals.iter().enumerate().map(weight))];
        let own = &mixture.normals[component].covariance;
        let direction = thinnest(&heaviest.covariance, own).1;
        let thickness = dot(&direction, &own.matrix().times(&direction));
        let matters = |&column: &usize| {
            direction[column].powi(2) * own.matrix().get(column, column) > thickness / 4.0
        };
        let columns = 0..mixture.width();
        let needed: Vec<usize> = columns.clone().filter(matters).collect();
        // A ratio that a column's own variance explains needs no other column.
        let ratio = |j: usize| heaviest.covariance.matrix().get(j, j) / own.matrix().get(j, j);
        Self { needed, enough: columns.filter(|&column| ratio(column) > THIN).collect() }
    }

    fn accepts(&self, block: &Block, row: usize) -> bool {
        let is_seen = |&column: &usize| !block.cell(row, column).is_nan();
        block.missing_runs.is_empty()
            || self.needed.iter().all(is_seen)
            || self.enough.iter().any(is_seen)
    }
}

/// What a component rests on.
#[derive(Clone, Default)]
struct Support {
    /// The expected number of rows, where a weight above 1 counts as repeats.
    rows: f64,
    /// The positions of rows that are more likely than not to be its own.
    members: Vec<usize>,
}

fn supports(
    mixture: &Mixture,
    thin: &[usize],
    rows: &Rows,
    control: &Control,
) -> Result<Vec<Support>, Halt> {
    // Blocks from all over come first, since the rows may be sorted.
    const STRIDE: usize = 61;
    let mut supports = vec![Support::default(); thin.len()];
    let witnesses: Vec<_> =
        thin.iter().map(|&component| Witness::new(mixture, component)).collect();
    let mut scratch = Scratch::default();
    let enough = ENOUGH_MEMBERS.max(4 * rows.width());
    for index in (0..STRIDE).flat_map(|first| (first..rows.block_count()).step_by(STRIDE)) {
        control.check()?;
        let block = rows.block(index);
        mixture.assign(
            &block,
            Assignment::Soft,
            &mut scratch,
            &mut Expectation::default(),
            control,
        )?;
        let each = supports.iter_mut().zip(thin.iter().zip(&witnesses));
        for (support, (&component, witness)) in each.filter(|(own, _)| own.members.len() < enough) {
            let shares =
                scratch.posterior.shares(component).iter().zip(block.weights).take(block.len());
            for (row, (share, weight)) in
                shares.enumerate().filter(|(row, _)| witness.accepts(&block, *row))
            {
                support.rows += share / weight.min(1.0);
                if *share > weight / 2.0 {
                    support.members.push(index * BLOCK_ROWS + row);
                }
            }
        }
        if supports.iter().all(|support| support.members.len() >= enough) {
            break;
        }
    }
    Ok(supports)
}

impl Support {
    fn member_rows(&self, rows: &Rows) -> f64 {
        self.members.iter().map(|&position| rows.weights()[position].max(1.0)).sum()
    }

    /// About 2(d + 1) rows or fewer, not counting repeats.
    fn is_scant(&self, rows: &Rows) -> bool {
        let few = 2 * (rows.width() + 1);
        // In one rounded column, even a large cluster may have only a handful of values.
        let may_be_repeats = rows.width() > 1 || self.rows <= 10.0 * few as f64;
        self.rows <= few as f64 + 1.0
            || may_be_repeats
                && self.member_rows(rows) > self.rows / 2.0
                && rows.distinct(self.members.iter().copied(), few + 1) <= few
    }

    fn repeats_a_value(&self, mixture: &Mixture, component: usize, rows: &Rows) -> bool {
        (0..rows.width()).any(|j| {
            if !is_thin_along(mixture, component, j) {
                return false;
            }
            let cell = |&position: &usize| (rows.cell(position, j), rows.weights()[position]);
            let mut cells: Vec<_> =
                self.members.iter().map(cell).filter(|cell| !cell.0.is_nan()).collect();
            cells.sort_by(|a, b| a.0.total_cmp(&b.0));
            let weight = |cells: &[(f64, f64)]| cells.iter().map(|cell| cell.1).sum::<f64>();
            let total = weight(&cells);
            cells.chunk_by(|a, b| a.0 == b.0).any(|same| weight(same) >= REPEATED * total)
        })
    }
}
