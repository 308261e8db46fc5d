//! Fresh starts, of several kinds. Each picks centres and a way to measure distance, shares the
//! rows out, and fits the model to those shares. Every distance is in units of the data's spread.

use std::sync::{Arc, OnceLock};

use rand::RngExt;

use super::estimator::{Candidate, Problem, State};
use super::expectation::EStep;
use super::mixture::{Mixture, Normal};
use super::moments::Moments;
use super::structure::Part;
use crate::data::Rows;
use crate::em::{Assignment, Control, Halt};
use crate::models::seeds::{Seeder, Spacing};
use crate::numeric::{Factored, Layout, Random, Symmetric, standard_normals};

#[derive(Clone, Copy)]
enum Metric {
    /// Each column in its own standard deviations.
    Standardised,
    /// Correlations taken out too, which finds long clusters that lie side by side.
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

/// The first few are the most trusted, since large data get no more.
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

/// What the starts of all candidates share, made when it is first needed.
pub struct Groundwork<'a> {
    problem: &'a Problem,
    seeder: OnceLock<Seeder>,
    whitened: OnceLock<Arc<Factored>>,
}

impl<'a> Groundwork<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, seeder: OnceLock::new(), whitened: OnceLock::new() }
    }

    pub fn seeder(&self) -> &Seeder {
        self.seeder.get_or_init(|| Seeder::new(self.problem.search_rows(), &self.problem.columns))
    }

    fn variances(&self) -> Vec<f64> {
        self.problem.columns.iter().map(|column| column.scale().powi(2)).collect()
    }

    /// The moments of all `rows`, with each gap drawn from its column's own distribution.
    pub fn overall(&self, rows: &Rows, layout: Layout, control: &Control) -> Result<Moments, Halt> {
        let normal = Normal {
            weight: 1.0,
            mean: self.problem.columns.iter().map(|column| column.mean).collect(),
            covariance: factor(Symmetric::from_diagonal(self.variances()))?,
        };
        let unlabelled = EStep { rows, components: 1, layout, assignment: Assignment::Unlabelled };
        Ok(unlabelled
            .moments(&Mixture { normals: vec![normal], noise: None }, control)?
            .swap_remove(0))
    }

    fn whitened(&self, control: &Control) -> Result<Arc<Factored>, Halt> {
        // Not `get_or_init`: the pass may hand this thread another start, which would wait here.
        if let Some(metric) = self.whitened.get() {
            return Ok(metric.clone());
        }
        let mut covariance =
            self.overall(self.problem.search_rows(), Layout::Dense, control)?.covariance();
        for (column, variance) in self.variances().into_iter().enumerate() {
            *covariance.diagonal_mut(column) += 1e-4 * variance;
        }
        let metric = factor(covariance)?;
        Ok(self.whitened.get_or_init(|| metric).clone())
    }
}

pub fn factor(matrix: Symmetric) -> Result<Arc<Factored>, Halt> {
    Factored::new(matrix).map(Arc::new).ok_or(Halt::Breakdown)
}

impl Candidate<'_> {
    pub fn fresh_start(
        &self,
        number: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<State, Halt> {
        let Problem { given, held, .. } = self.problem;
        if number == 0 && given.lacks().is_none() {
            return self.hasty_start(random, control);
        }
        // Beside a whole `init`, further starts keep only what is fixed.
        let keeps_given = given.lacks().is_some();
        let anchors: Vec<_> = (0..self.components)
            .map(|k| given.mean(k).filter(|_| keeps_given || held.mean(k).is_some()).cloned())
            .collect();
        let (metric, spacing, sharing) = KINDS[number % KINDS.len()];
        let metric = self.metric(metric, random, control)?;
        let mut centres =
            self.groundwork.seeder().centres(anchors.clone(), &metric, spacing, random, control)?;
        if self.problem.mean_constraint.is_some()
            && number % 3 < 2
            && !self.rows.is_labelled()
            && given.means.is_empty()
        {
            // A constraint mostly lists its means from one end to the other.
            let direction = if number.is_multiple_of(3) { 1.0 } else { -1.0 };
            centres.sort_by(|a, b| (direction * a[0]).total_cmp(&(direction * b[0])));
        }
        let mut moments = self.share_out(centres, &anchors, &metric, sharing, random, control)?;
        self.temper(&mut moments);
        if number > 0 && self.rows.has_gaps() {
            moments.iter_mut().for_each(|moments| tilt(moments, random));
        }
        let noise_share = if number == 0 { 0.1 } else { random.random_range(0.02..0.5) };
        self.constrain(&moments, noise_share, keeps_given, control)
    }

    /// All that was given, and for the rest random rows with the spread of the data.
    pub fn hasty_start(&self, random: &mut Random, control: &Control) -> Result<State, Halt> {
        let Problem { given, columns, .. } = self.problem;
        let spread = Symmetric::from_diagonal(self.groundwork.variances());
        let count = self.rows.total_weight() / self.components as f64;
        let moments: Vec<_> = (0..self.components)
            .map(|_| {
                let row = self.rows.row(random.random_range(0..self.rows.len())).zip(columns);
                let is_alone = self.components == 1;
                let mean = row.map(
                    |(cell, column)| if cell.is_nan() || is_alone { column.mean } else { cell },
                );
                Moments::new(count, mean.collect(), spread.clone())
            })
            .collect();
        match given.lacks() {
            Some(_) if self.structure.layout() == Layout::Diagonal => {
                self.constrain(&moments, 0.1, true, control)
            }
            // Equal diagonal covariances are of every oriented structure, and quick to score with.
            _ => Ok(self.with_given(self.plain_mixture(&moments, 0.1)?, true)?.into()),
        }
    }

    fn metric(
        &self,
        kind: Metric,
        random: &mut Random,
        control: &Control,
    ) -> Result<Arc<Factored>, Halt> {
        let mut variances = self.groundwork.variances();
        let width = variances.len();
        match (kind, self.structure.shape) {
            // Spheres are round in the columns' own units, so this model is tied to them anyway.
            (Metric::Standardised | Metric::Whitened, Part::Identity) => {
                variances = vec![variances.iter().sum::<f64>() / width as f64; width];
            }
            (Metric::Whitened, _) if self.structure.layout() == Layout::Dense => {
                return self.groundwork.whitened(control);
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

    fn share_out(
        &self,
        centres: Vec<Vec<f64>>,
        anchors: &[Option<Vec<f64>>],
        metric: &Arc<Factored>,
        sharing: Sharing,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<Moments>, Halt> {
        let weight = (self.components as f64).recip();
        let normal = |mean| Normal { weight, mean, covariance: metric.clone() };
        let mut mixture =
            Mixture { normals: centres.into_iter().map(normal).collect(), noise: None };
        let soft = EStep {
            rows: self.problem.search_rows(),
            assignment: Assignment::Soft,
            ..self.e_step()
        };
        match sharing {
            Sharing::Wide => soft.moments(&mixture, control),
            Sharing::Nested => {
                for normal in &mut mixture.normals {
                    let size = random.random_range(-3.0..0.5_f64).exp();
                    normal.covariance = factor(metric.matrix().clone().scaled(size))?;
                }
                soft.moments(&mixture, control)
            }
            Sharing::Nearest(steps) => {
                let hard = EStep { assignment: Assignment::Hard, ..soft };
                let is_loose = self.components > 1 && anchors.contains(&None);
                for _ in 0..if is_loose { steps } else { 0 } {
                    let moments =
                        EStep { layout: Layout::Diagonal, ..hard }.moments(&mixture, control)?;
                    for ((normal, moments), anchor) in
                        mixture.normals.iter_mut().zip(moments).zip(anchors)
                    {
                        normal.mean = anchor.clone().unwrap_or_else(|| moments.mean());
                    }
                }
                hard.moments(&mixture, control)
            }
        }
    }

    /// Adds a little of the pooled spread to each share, so that one with few rows, or with one
    /// value in some column, does not start out collapsed.
    fn temper(&self, moments: &mut [Moments]) {
        let rows = self.problem.search_rows();
        let row_weight = rows.total_weight() / rows.len() as f64;
        let mut pooled = vec![0.0; rows.width()];
        for moments in moments.iter() {
            let variances = moments.scatter.diagonal().map(|sum| sum / rows.total_weight());
            pooled.iter_mut().zip(variances).for_each(|(pooled, variance)| *pooled += variance);
        }
        for moments in moments {
            let count = moments.scatter_count + row_weight;
            let mut covariance = moments.scatter.clone().scaled(count.recip());
            for (j, (pooled, column)) in pooled.iter().zip(&self.problem.columns).enumerate() {
                let least =
                    if column.resolution > 0.0 { column.resolution } else { column.scale() };
                *covariance.diagonal_mut(j) += pooled.max(least * least) * row_weight / count;
            }
            *moments = Moments::new(count, moments.mean(), covariance);
        }
    }
}

/// Gives the columns random correlations. Where gaps hide them, none at all can be a saddle point
/// that EM never leaves (Murray 1977).
fn tilt(moments: &mut Moments, random: &mut Random) {
    let noise = standard_normals(moments.scatter.size(), random);
    let direction: Vec<f64> =
        moments.scatter.diagonal().zip(noise).map(|(v, z)| v.sqrt() * z).collect();
    moments.scatter.add_outer(0.1, &direction);
}
