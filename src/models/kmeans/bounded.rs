//! Lloyd's algorithm in single precision, which computes only the distances that its bounds leave
//! in doubt. The sums are updated only for the rows that change cluster.

use rayon::prelude::*;

use super::bounds::{BoundedRow, GroupSet, NO_CENTRE, Owner, Travel};
use super::points::Points;
use super::screening::Screening;
use crate::em::{Control, Halt};
use crate::numeric::single::{LANES, TILE_ROWS, Targets};
use crate::numeric::{Aligned, Isa, autovectorize, dot, prefetch, squared_distance};

/// The most lower bounds that a row keeps.
const MOST_GROUPS: usize = GroupSet::BITS as usize;
const TASK_ROWS: usize = 100 * TILE_ROWS;
/// About how many times more a distance costs on its own than as part of a matrix product.
const COST_ALONE: usize = 4;

pub struct Lloyd<'a> {
    points: &'a Points<'a>,
    pub centres: Vec<Vec<f64>>,
    /// The weight of each centre's rows, and their weighted sum.
    pub counts: Vec<f64>,
    sums: Vec<Vec<f64>>,
    /// How much of the points' sum of squares the centres explain.
    explained: f64,
    travel: Travel,
    pub owners: Vec<Owner>,
    /// `[rows][groups]`
    lower_bounds: Aligned<f32>,
}

/// A row that has changed cluster, and its old centre.
type Move = (usize, u32);
/// A centre, its count, its sum, and the rows that join it (+weight) or leave it (-weight).
type Cluster<'a> = (&'a mut Vec<f64>, &'a mut f64, &'a mut Vec<f64>, Vec<(usize, f64)>);

impl<'a> Lloyd<'a> {
    /// The bounds take no more memory than the points, which must have [`LANES`] columns or more.
    pub fn new(points: &'a Points<'a>, centres: Vec<Vec<f64>>) -> Self {
        let (size, rows) = (centres.len(), points.len());
        let groups =
            size.next_multiple_of(LANES).min(MOST_GROUPS).min(points.width / LANES * LANES);
        Self {
            points,
            counts: vec![0.0; size],
            sums: vec![vec![0.0; points.width]; size],
            explained: 0.0,
            travel: Travel::new(size, groups),
            owners: vec![Owner::NONE; rows],
            lower_bounds: Aligned::zeros(rows * groups),
            centres,
        }
    }

    /// Takes up to `steps` steps. Stops early at one that moves no row, or that lowers the sum of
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

    /// The points' sum of squares about their centres, or about the origin before the first step.
    pub fn inertia(&self) -> f64 {
        self.points.total_squares - self.explained
    }

    /// The centres in the units of the rows, with what the bounds prove about them.
    pub fn screening(&self) -> Screening {
        let rows = self.owners.par_iter().zip(self.lower_bounds.par_chunks(self.travel.groups()));
        let nearest = rows.map(|(owner, lower)| (owner.label, owner.margin(lower, &self.travel)));
        let (centres, unit) = (self.points.restore(&self.centres), self.points.unit);
        Screening { centres, nearest: nearest.with_min_len(TASK_ROWS).collect(), unit }
    }

    fn assign(&mut self, control: &Control) -> Result<Vec<Move>, Halt> {
        let (points, travel) = (self.points, &self.travel);
        let cells = Vec::from_iter(self.centres.iter().flatten().map(|&cell| cell as f32));
        let (targets, groups) = (Targets::new(&cells, points.width), travel.groups());
        let task = |(index, (owners, lower)): (usize, (&mut [Owner], &mut [f32]))| {
            control.check()?;
            let first = index * TASK_ROWS;
            let mut in_doubt = Vec::new();
            autovectorize(
                #[inline(always)]
                || {
                    for (row, (owner, lower)) in
                        (first..).zip(owners.iter_mut().zip(lower.chunks_exact_mut(groups)))
                    {
                        if owner.margin(lower, travel) < 0.0 {
                            let (cells, squared_length) =
                                (points.get(row), points.squared_lengths[row]);
                            let bounded =
                                BoundedRow { cells, squared_length, owner, lower, travel };
                            in_doubt.push(((row, bounded.owner.label), bounded));
                        }
                    }
                },
            );
            let (before, mut rows): (Vec<Move>, Vec<_>) = in_doubt.into_iter().unzip();
            assign_rows(&mut rows, &cells, &targets);
            let moved = before.into_iter().zip(rows).filter(|(old, row)| old.1 != row.owner.label);
            Ok(Vec::from_iter(moved.map(|(old, _)| old)))
        };
        let tasks = self.owners.par_chunks_mut(TASK_ROWS);
        let tasks = tasks.zip(self.lower_bounds.par_chunks_mut(TASK_ROWS * groups)).enumerate();
        Ok(tasks.map(task).collect::<Result<Vec<_>, Halt>>()?.concat())
    }

    fn move_centres(&mut self, moves: &[Move]) {
        let mut changes = vec![Vec::new(); self.centres.len()];
        for &(row, from) in moves {
            let weight = self.points.weights[row];
            changes[self.owners[row].label as usize].push((row, weight));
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
        self.travel.add(&shifts);
    }
}

/// Assigns each of `rows` to its nearest of `centres`, `[K][d]`, which `targets` also holds.
fn assign_rows(rows: &mut [BoundedRow], centres: &[f32], targets: &Targets) {
    let (mut found, mut tile) = (vec![0.0; TILE_ROWS * targets.padded()], Vec::new());
    for at in 0..rows.len() {
        // The rows in doubt lie far apart in memory.
        rows.get(at + 1).inspect(|next| prefetch(next.cells));
        if !try_alone(&mut rows[at], centres) {
            tile.push(at);
        }
        if tile.len() == TILE_ROWS || at + 1 == rows.len() && !tile.is_empty() {
            let cells = std::array::from_fn(|place| rows[tile[place % tile.len()]].cells);
            targets.distances(Isa::best(), cells, &mut found);
            let each = tile.drain(..).zip(found.chunks_exact_mut(targets.padded()));
            each.for_each(|(at, found)| rows[at].renew(found));
        }
    }
}

/// Finds the nearest centre one distance at a time. Returns false if that would take too many.
fn try_alone(row: &mut BoundedRow, centres: &[f32]) -> bool {
    if row.owner.label == NO_CENTRE {
        return false;
    }
    row.tighten(centres);
    let rivals = autovectorize(
        #[inline(always)]
        || row.owner.rivals(row.lower, row.travel),
    );
    let are_few = COST_ALONE * rivals.count_ones() as usize <= row.lower.len();
    if are_few {
        row.try_rivals(rivals, centres);
    }
    are_few
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{ColumnSummary, Rows};
    use crate::numeric::{arg_max, difference, random, standard_normals};

    #[test]
    fn skipping_rows_changes_no_step_of_lloyds_algorithm() {
        // With 40 centres in 20 columns, each bound stands for several.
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
                // A margin never claims more than the distances in double precision bear out.
                let Screening { centres, nearest, unit } = lloyd.screening();
                for (row, (label, margin)) in nearest.into_iter().enumerate() {
                    let cells = Vec::from_iter(rows.row(row));
                    let far = |k: usize| squared_distance(&cells, centres.get(k)).sqrt();
                    let others = (0..size).filter(|&k| k != label as usize).map(far);
                    let lead = others.fold(f64::MAX, f64::min) - far(label as usize);
                    assert!(f64::from(margin) * unit <= lead, "{margin} for {lead}");
                }
            }
            let misses = difference(&want.concat(), &lloyd.centres.concat());
            assert!(misses.iter().all(|miss| miss.abs() < 1e-12));
        }
    }
}
