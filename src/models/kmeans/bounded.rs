//! Lloyd's algorithm in single precision, which skips each row that cannot have changed its centre.
//!
//! A row's distance to a centre changes by no more than the centre moves (Elkan 2003). So a row keeps
//! its margin over each group of other centres, and is looked at again only when the moves since have
//! used one up. Sums change only by the rows that change sides.

use rayon::prelude::*;

use super::points::Points;
use crate::em::{Control, Halt};
use crate::numeric::single::{LANES, TILE_ROWS, Targets};
use crate::numeric::{Aligned, Isa, autovectorize, dot, squared_distance};

/// The most margins that a row keeps. Centre `k` is of group `k % groups`.
const MOST_GROUPS: usize = 128;
const TASK_ROWS: usize = 100 * TILE_ROWS;
const NO_CENTRE: u32 = u32::MAX;

pub struct Lloyd<'a> {
    points: &'a Points<'a>,
    pub centres: Vec<Vec<f64>>,
    /// The weight of each centre's rows, and their weighted sum.
    pub counts: Vec<f64>,
    sums: Vec<Vec<f64>>,
    /// How much of the points' sum of squares the centres explain.
    explained: f64,
    /// How far each centre has moved in all, and each group by its fastest centre of every step.
    travelled: Vec<f32>,
    travelled_by_group: Vec<f32>,
    labels: Vec<u32>,
    /// Each row's squared distance to its centre, when it was last looked at.
    pub distances: Vec<f32>,
    /// `[rows][groups]`: each margin, plus how far the group and the row's centre had travelled by then.
    margins: Aligned<f32>,
}

/// A row that has changed sides, and the centre that it had.
type Move = (usize, u32);
/// The labels, distances and margins of one task's rows.
type TaskRows<'a> = (&'a mut [u32], &'a mut [f32], &'a mut [f32]);
/// A centre, its count and its sum, with the rows that join it and, at minus their weight, leave it.
type Cluster<'a> = (&'a mut Vec<f64>, &'a mut f64, &'a mut Vec<f64>, Vec<(usize, f64)>);

impl<'a> Lloyd<'a> {
    /// The margins take no more memory than the points, which must have [`LANES`] columns or more.
    pub fn new(points: &'a Points<'a>, centres: Vec<Vec<f64>>) -> Self {
        let (size, rows) = (centres.len(), points.len());
        let groups =
            size.next_multiple_of(LANES).min(MOST_GROUPS).min(points.width / LANES * LANES);
        Self {
            points,
            counts: vec![0.0; size],
            sums: vec![vec![0.0; points.width]; size],
            explained: 0.0,
            travelled: vec![0.0; size],
            travelled_by_group: vec![0.0; groups],
            labels: vec![NO_CENTRE; rows],
            distances: vec![0.0; rows],
            margins: Aligned::zeros(rows * groups),
            centres,
        }
    }

    /// Takes up to so many `steps`. It stops at one that moves no row, or that lowers the sum of
    /// squares by no more than the share `tolerance`.
    pub fn run(&mut self, steps: usize, tolerance: f64, control: &Control) -> Result<(), Halt> {
        for _ in 0..steps {
            let (before, moves) = (self.inertia(), self.assign(control)?);
            if moves.is_empty() {
                break;
            }
            self.move_centres(&moves);
            if before - self.inertia() <= tolerance * self.inertia() {
                break;
            }
        }
        Ok(())
    }

    /// The points' sum of squares about their centres, and about the origin before the first step.
    pub fn inertia(&self) -> f64 {
        self.points.total_squares - self.explained
    }

    fn assign(&mut self, control: &Control) -> Result<Vec<Move>, Halt> {
        let Self { points, travelled, travelled_by_group: by_group, .. } = self;
        let cells = Vec::from_iter(self.centres.iter().flatten().map(|&cell| cell as f32));
        let (targets, groups) = (Targets::new(&cells, points.width), by_group.len());
        let task = |(index, (labels, distances, margins)): (usize, TaskRows)| {
            control.check()?;
            let (first, mut moves) = (index * TASK_ROWS, Vec::new());
            let mut found = vec![0.0; TILE_ROWS * targets.padded()];
            for tile in in_doubt(labels, margins, travelled, by_group).chunks(TILE_ROWS) {
                let rows = std::array::from_fn(|at| points.get(first + tile[at % tile.len()]));
                targets.distances(Isa::best(), rows, &mut found);
                for (&row, found) in tile.iter().zip(found.chunks_exact_mut(targets.padded())) {
                    let (length, margins) = (
                        points.squared_lengths[first + row],
                        &mut margins[row * groups..][..groups],
                    );
                    let (label, distance) = renew(found, length, (travelled, by_group), margins);
                    moves.extend((label != labels[row]).then_some((first + row, labels[row])));
                    (labels[row], distances[row]) = (label, distance);
                }
            }
            Ok(moves)
        };
        let tasks = (
            self.labels.par_chunks_mut(TASK_ROWS),
            self.distances.par_chunks_mut(TASK_ROWS),
            self.margins.par_chunks_mut(TASK_ROWS * groups),
        );
        let tasks = tasks.into_par_iter().enumerate();
        Ok(tasks.map(task).collect::<Result<Vec<_>, Halt>>()?.concat())
    }

    fn move_centres(&mut self, moves: &[Move]) {
        let mut changes = vec![Vec::new(); self.centres.len()];
        for &(row, from) in moves {
            let weight = self.points.weights[row];
            changes[self.labels[row] as usize].push((row, weight));
            changes.get_mut(from as usize).into_iter().for_each(|left| left.push((row, -weight)));
        }
        let least_count = 1e-12 * self.counts.iter().sum::<f64>();
        let update = |(centre, count, sum, changes): Cluster| {
            for &(row, weight) in &changes {
                *count += weight;
                let each = sum.iter_mut().zip(self.points.get(row));
                autovectorize(
                    #[inline(always)]
                    || each.for_each(|(sum, &cell)| *sum += weight * f64::from(cell)),
                );
            }
            // A centre that has lost its rows stays where it is.
            if changes.is_empty() || *count <= least_count {
                *count = count.max(0.0);
                return 0.0;
            }
            let old = std::mem::replace(centre, sum.iter().map(|sum| sum / *count).collect());
            squared_distance(&old, centre).sqrt() as f32
        };
        let clusters =
            (&mut self.centres, &mut self.counts, &mut self.sums, changes).into_par_iter();
        let shifts: Vec<f32> = clusters.map(update).collect();
        let each = self.centres.iter().zip(&self.counts);
        self.explained = each.map(|(centre, count)| count * dot(centre, centre)).sum();
        self.travelled.iter_mut().zip(&shifts).for_each(|(travelled, shift)| *travelled += shift);
        let groups = self.travelled_by_group.len();
        for (group, travelled) in self.travelled_by_group.iter_mut().enumerate() {
            *travelled += shifts.iter().skip(group).step_by(groups).copied().fold(0.0, f32::max);
        }
    }
}

/// The rows that have no centre yet, or have used up a margin.
fn in_doubt(labels: &[u32], margins: &[f32], travelled: &[f32], by_group: &[f32]) -> Vec<usize> {
    let mut rows = Vec::new();
    autovectorize(
        #[inline(always)]
        || {
            for (row, (&label, margins)) in
                labels.iter().zip(margins.chunks_exact(by_group.len())).enumerate()
            {
                let own = travelled.get(label as usize).copied().unwrap_or(f32::INFINITY);
                let mut used_up = [0_u32; LANES];
                for (margins, groups) in
                    margins.as_chunks::<LANES>().0.iter().zip(by_group.as_chunks::<LANES>().0)
                {
                    for lane in 0..LANES {
                        used_up[lane] |= u32::from(margins[lane] < groups[lane] + own);
                    }
                }
                if used_up != [0; LANES] {
                    rows.push(row);
                }
            }
        },
    );
    rows
}

/// Writes a row's `margins`, from what [`Targets::distances`] has `found` and its squared `length`.
/// Returns its nearest centre, and the squared distance to that.
fn renew(
    found: &mut [f32],
    length: f32,
    (travelled, by_group): (&[f32], &[f32]),
    margins: &mut [f32],
) -> (u32, f32) {
    let lesser = |a: f32, b: f32| if b < a { b } else { a };
    autovectorize(
        #[inline(always)]
        || {
            let mut least = [f32::INFINITY; LANES];
            for values in found.as_chunks::<LANES>().0 {
                (0..LANES).for_each(|lane| least[lane] = lesser(least[lane], values[lane]));
            }
            let least = least.into_iter().fold(f32::INFINITY, lesser);
            let label = found.iter().position(|&value| value == least).unwrap_or(0);
            found[label] = f32::INFINITY;
            margins.fill(f32::INFINITY);
            for values in found.chunks(margins.len()) {
                margins
                    .iter_mut()
                    .zip(values)
                    .for_each(|(margin, &value)| *margin = lesser(*margin, value));
            }
            let squared = (least + length).max(0.0);
            let own = travelled[label] - squared.sqrt();
            for (margin, group) in margins.iter_mut().zip(by_group) {
                *margin = (*margin + length).max(0.0).sqrt() + group + own;
            }
            (label as u32, squared)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{ColumnSummary, Rows};
    use crate::numeric::{arg_max, difference, random, standard_normals};

    #[test]
    fn skipping_rows_changes_no_step_of_lloyds_algorithm() {
        // With 40 centres in 20 columns, each margin stands for several.
        for (size, width) in [(7, 33), (40, 20)] {
            let random = &mut random(5, 0);
            let mut columns = Vec::from_iter((0..width).map(|_| standard_normals(1500, random)));
            columns[..2].iter_mut().flatten().for_each(|cell| *cell *= 8.0);
            let weights = Vec::from_iter((0..1500).map(|row| f64::from(1 + row % 3)));
            let summaries =
                Vec::from_iter(columns.iter().map(|cells| ColumnSummary::of(cells, None)));
            let rows =
                Rows::new(&Vec::from_iter(columns.iter().map(Vec::as_slice)), Some(&weights), None);
            let points = Points::new(&rows, &summaries);
            let point =
                |row: usize| Vec::from_iter(points.get(row).iter().map(|&cell| f64::from(cell)));
            let mut want = Vec::from_iter((0..size).map(point));
            let mut lloyd = Lloyd::new(&points, want.clone());
            for _ in 0..15 {
                let (mut sums, mut counts) = (vec![vec![0.0; width]; size], vec![0.0; size]);
                for (row, &weight) in weights.iter().enumerate() {
                    let offsets = want.iter().map(|centre| difference(centre, &point(row)));
                    let nearest = arg_max(offsets.map(|offset| -dot(&offset, &offset)));
                    crate::numeric::add_scaled(&mut sums[nearest], weight, &point(row));
                    counts[nearest] += weight;
                }
                want = sums
                    .iter()
                    .zip(&counts)
                    .map(|(sum, n)| sum.iter().map(|x| x / n).collect())
                    .collect();
                lloyd.run(1, 0.0, &Control::default()).unwrap();
                assert_eq!(lloyd.counts, counts);
            }
            let misses = difference(&want.concat(), &lloyd.centres.concat());
            assert!(misses.iter().all(|miss| miss.abs() < 1e-12));
        }
    }
}
