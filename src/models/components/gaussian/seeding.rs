//! Shares the rows among normals for a random start: picks centres, and a way to measure distance.
//! Every distance is in units of the data's spread.

use std::sync::Arc;

use rand::RngExt;

use super::distribution::Gaussians;
use super::model::{GaussianModel, StartData};
use super::moments::Moments;
use super::moves;
use super::normal::{Normal, factor};
use super::statistics::Statistics;
use super::structure::Part;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::models::fitting::once::{once, try_once};
use crate::models::fitting::options::Assignment;
use crate::models::fitting::seeds::{Seeder, Spacing};
use crate::models::mixture::{Mixture, Proportions};
use crate::numeric::{Cholesky, Layout, Random, Symmetric, standard_normals};

#[derive(Clone, Copy)]
enum Metric {
    /// Each column in its own standard deviations.
    Standardised,
    /// Decorrelated too, which finds long clusters that lie side by side.
    Whitened,
    /// Columns stretched at random.
    Stretched,
    /// One column alone, which finds clusters that the other columns drown.
    OneColumn,
}

#[derive(Clone, Copy)]
enum Sharing {
    /// To the nearest centre, after this many steps of k-means.
    Nearest(usize),
    /// Softly, among wide components, which lets EM find the clusters by itself.
    Wide,
    /// Softly, among components of very different sizes, which finds one inside another.
    Nested,
}

/// The kinds of random start. The most reliable come first, since large data get only a few.
const KINDS: [(Metric, Spacing, Sharing); 10] = [
    (Metric::Standardised, Spacing::Greedy, Sharing::Nearest(6)),
    (Metric::Whitened, Spacing::Greedy, Sharing::Nearest(4)),
    (Metric::Stretched, Spacing::Greedy, Sharing::Nearest(3)),
    (Metric::OneColumn, Spacing::Spread, Sharing::Nearest(3)),
    (Metric::Standardised, Spacing::None, Sharing::Wide),
    (Metric::Whitened, Spacing::None, Sharing::Nested),
    (Metric::Standardised, Spacing::Spread, Sharing::Nearest(0)),
    (Metric::Stretched, Spacing::None, Sharing::Nested),
    (Metric::Whitened, Spacing::Spread, Sharing::Nearest(0)),
    (Metric::Stretched, Spacing::None, Sharing::Nearest(1)),
];

/// The steps of k-means for clusters that will be merged.
const SPARE_STEPS: usize = 2;
/// A start seeds twice the clusters and merges them down only if that takes under this many ns.
const MERGING_NS: f64 = 3e7;

impl StartData {
    pub fn seeder(&self, rows: &Rows) -> &Seeder {
        once(&self.seeder, || Seeder::new(rows, &self.columns))
    }

    pub fn variances(&self) -> Vec<f64> {
        self.columns.iter().map(|column| column.scale().powi(2)).collect()
    }

    /// The moments of all `rows`, with each missing cell drawn from its column's own distribution.
    pub fn overall(&self, rows: &Rows, layout: Layout, control: &Control) -> Result<Moments, Halt> {
        let mean = self.columns.iter().map(|column| column.mean).collect();
        let normal = Normal::new(mean, Symmetric::from_diagonal(self.variances()))?;
        Ok(partition(rows, &[normal], layout, Assignment::Unlabelled, control)?.swap_remove(0))
    }

    fn whitened(&self, rows: &Rows, control: &Control) -> Result<Arc<Cholesky>, Halt> {
        let metric = || {
            let mut covariance = self.overall(rows, Layout::Dense, control)?.covariance();
            for (column, variance) in self.variances().into_iter().enumerate() {
                *covariance.diagonal_mut(column) += 1e-4 * variance;
            }
            factor(covariance)
        };
        try_once(&self.whitened, metric).cloned()
    }
}

/// Assigns the rows among equally weighted `normals`, and returns each normal's moments.
fn partition(
    rows: &Rows,
    normals: &[Normal],
    layout: Layout,
    assignment: Assignment,
    control: &Control,
) -> Result<Vec<Moments>, Halt> {
    let mixture = Mixture {
        weights: Proportions::even(normals.len()),
        components: Gaussians::new(normals.to_vec(), None),
    };
    let statistics = Statistics { normals: normals.len(), width: rows.width(), layout };
    let sums = statistics.of_rows(rows, &mixture, assignment, control)?;
    Ok(statistics.moments(&mixture.components, &sums, rows.total_weight()))
}

impl GaussianModel<'_> {
    /// The clusters of random start `number`. Each of `anchors` is a centre that must not move.
    pub fn seed_clusters(
        &self,
        (rows, is_subsample): (&Rows, bool),
        number: usize,
        anchors: &[Option<Vec<f64>>],
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<Moments>, Halt> {
        let (metric, spacing, sharing) = KINDS[number % KINDS.len()];
        let metric = self.metric(metric, rows, random, control)?;
        // Large data can afford few starts, so each must be a good one.
        let has_spares = is_subsample
            && spacing == Spacing::Greedy
            && self.normals > 1
            && (self.normals.pow(2) as f64) * self.merge_cost() < MERGING_NS
            && !rows.is_labelled()
            && anchors.iter().all(Option::is_none);
        let anchors = &if has_spares { vec![None; 2 * self.normals] } else { anchors.to_vec() };
        let mut centres =
            self.starts.seeder(rows).centres(anchors.clone(), &metric, spacing, random, control)?;
        if self.constraints.mean_constraint.is_some()
            && number % 3 < 2
            && !rows.is_labelled()
            && self.starts.initial.means.is_empty()
        {
            // A mean constraint usually lists its means in ascending or descending order.
            let direction = if number.is_multiple_of(3) { 1.0 } else { -1.0 };
            centres.sort_by(|a, b| (direction * a[0]).total_cmp(&(direction * b[0])));
        }

        let mut normals: Vec<_> =
            centres.into_iter().map(|mean| Normal { mean, covariance: metric.clone() }).collect();
        let mut assignment = Assignment::Soft;
        match sharing {
            Sharing::Wide => {}
            Sharing::Nested => {
                for normal in &mut normals {
                    let size = random.random_range(-3.0..0.5_f64).exp();
                    normal.covariance = factor(metric.matrix().clone().scaled(size))?;
                }
            }
            Sharing::Nearest(steps) => {
                assignment = Assignment::Hard;
                let can_move = self.normals > 1 && anchors.contains(&None);
                let steps = if has_spares { SPARE_STEPS } else { steps };
                for _ in 0..if can_move { steps } else { 0 } {
                    let clusters =
                        partition(rows, &normals, Layout::Diagonal, assignment, control)?;
                    for ((normal, cluster), anchor) in normals.iter_mut().zip(clusters).zip(anchors)
                    {
                        normal.mean = anchor.clone().unwrap_or_else(|| cluster.mean());
                    }
                }
            }
        }
        let mut clusters = partition(rows, &normals, self.structure.layout(), assignment, control)?;
        self.temper(&mut clusters, rows);
        if has_spares {
            clusters = moves::merge_down(clusters, self.normals, rows.mean_weight(), control)?;
        }
        if number > 0 && rows.has_missing() {
            clusters.iter_mut().for_each(|cluster| tilt(cluster, random));
        }
        Ok(clusters)
    }

    /// Rough nanoseconds to merge spare clusters, divided by the square of the number kept.
    fn merge_cost(&self) -> f64 {
        let d = self.width as f64;
        let each = if self.structure.layout() == Layout::Dense {
            d * d * (5.0 + 0.1 * d)
        } else {
            15.0 * d
        };
        3.5 * (200.0 + each)
    }

    fn metric(
        &self,
        kind: Metric,
        rows: &Rows,
        random: &mut Random,
        control: &Control,
    ) -> Result<Arc<Cholesky>, Halt> {
        let (mut variances, width) = (self.starts.variances(), self.width);
        match (kind, self.structure.shape) {
            // A spherical model depends on the columns' units anyway, so measure in those units.
            (Metric::Standardised | Metric::Whitened, Part::Identity) => {
                variances = vec![variances.iter().sum::<f64>() / width as f64; width];
            }
            (Metric::Whitened, _) if self.structure.layout() == Layout::Dense => {
                return self.starts.whitened(rows, control);
            }
            (Metric::Standardised | Metric::Whitened, _) => {}
            (Metric::Stretched, _) => {
                let stretches = standard_normals(width, random);
                variances
                    .iter_mut()
                    .zip(stretches)
                    .for_each(|(variance, z)| *variance *= (1.5 * z).exp());
            }
            (Metric::OneColumn, _) => {
                variances[random.random_range(0..width)] *= 1e-3 / width as f64
            }
        }
        factor(Symmetric::from_diagonal(variances))
    }

    /// Adds a little of the pooled spread to each cluster, so that one with few rows, or with one
    /// value in some column, does not start out collapsed.
    fn temper(&self, clusters: &mut [Moments], rows: &Rows) {
        let row_weight = rows.mean_weight();
        let mut pooled = vec![0.0; self.width];
        for cluster in clusters.iter() {
            pooled
                .iter_mut()
                .zip(cluster.scatter.diagonal())
                .for_each(|(pooled, sum)| *pooled += sum / rows.total_weight());
        }
        for cluster in clusters {
            let count = cluster.scatter_count + row_weight;
            let mut covariance = cluster.scatter.clone().scaled(count.recip());
            for (j, (pooled, column)) in pooled.iter().zip(&self.starts.columns).enumerate() {
                let least =
                    if column.resolution > 0.0 { column.resolution } else { column.scale() };
                *covariance.diagonal_mut(j) += pooled.max(least * least) * row_weight / count;
            }
            *cluster = Moments::new(count, cluster.mean(), covariance);
        }
    }
}

/// Gives the columns random correlations. With missing cells, zero correlation can be a saddle
/// point that EM never leaves (Murray 1977).
fn tilt(moments: &mut Moments, random: &mut Random) {
    let noise = standard_normals(moments.scatter.size(), random);
    let direction: Vec<f64> =
        moments.scatter.diagonal().zip(noise).map(|(sum, z)| sum.sqrt() * z).collect();
    moments.scatter.add_outer(0.1, &direction);
}
