//! Sets aside the columns that say nothing of their own: constant, empty and collinear ones.
//!
//! Left in, each would hold every component on the floor, and the floor would decide the fit. So
//! EM runs on the other columns, and these rejoin the result as a function of those plus a small
//! error that is the same in every component. They then change no posterior and no choice.

use std::sync::Arc;

use super::collinear::{self, Dependence};
use super::mixture::{Mixture, Normal};
use super::noise::Noise;
use super::set_aside::SetAside;
use crate::data::ColumnSummary;
use crate::error::{quote, quote_all};
use crate::models::numeric_data::NumericData;
use crate::models::warning::{Concern, Warning};
use crate::numeric::{Factored, LN_TAU, Layout, Symmetric};

/// A collinear column's error, as a share of the deviations that it is made of.
const COLLINEAR_ERROR: f64 = 1e-4;

/// Which columns may be set aside.
pub struct Allowed<'a> {
    /// Takes a column and its value.
    pub constant: &'a dyn Fn(usize, f64) -> bool,
    pub empty: bool,
    pub collinear: bool,
}

pub struct Reduction {
    /// The columns that EM sees.
    pub kept: Vec<usize>,
    /// Each with the variance of its error.
    set_aside: Vec<(Dependence, f64)>,
    /// What those add to the log-likelihood.
    pub log_likelihood: f64,
    /// Whether some row has a collinear column but lacks one that it follows from. EM does not
    /// see what that cell tells, and `log_likelihood` lacks its part.
    pub is_inexact: bool,
}

impl Reduction {
    pub fn new(data: &NumericData, allowed: &Allowed, warnings: &mut Vec<Warning>) -> Self {
        let all = 0..data.columns.len();
        let varying: Vec<usize> =
            all.clone().filter(|&j| data.summaries[j].resolution > 0.0).collect();
        let mut set_aside = Vec::new();
        for (column, summary) in data.summaries.iter().enumerate().filter(|_| !varying.is_empty()) {
            let alone = Dependence { column, centre: summary.mean, terms: Vec::new() };
            if summary.is_constant() && (allowed.constant)(column, summary.mean) {
                set_aside.push((alone, summary.least_variance()));
            } else if summary.is_empty() && allowed.empty {
                set_aside.push((alone, 1.0));
            }
        }
        let dependences = collinear::find(data, &varying);
        warnings.extend(describe(&dependences, &data.names));
        for dependence in dependences.into_iter().filter(|_| allowed.collinear) {
            let terms = dependence.terms.iter();
            let size: f64 =
                terms.map(|term| term.slope.abs() * data.summaries[term.column].scale()).sum();
            set_aside.push((dependence, (COLLINEAR_ERROR * size).powi(2)));
        }

        let log_density = |(dependence, variance): &(Dependence, f64)| {
            let residuals = dependence.residuals(data);
            -(residuals.weight * (LN_TAU + variance.ln()) + residuals.squares / variance) / 2.0
        };
        Self {
            kept: all.filter(|&j| set_aside.iter().all(|(other, _)| other.column != j)).collect(),
            log_likelihood: set_aside.iter().map(log_density).sum(),
            is_inexact: set_aside.iter().any(|(own, _)| own.residuals(data).has_orphans),
            set_aside,
        }
    }

    /// From an earlier fit's, which are valid.
    pub fn of(set_aside: Vec<SetAside>, width: usize) -> Self {
        let is_kept = |&j: &usize| set_aside.iter().all(|own| own.dependence.column != j);
        Self {
            kept: (0..width).filter(is_kept).collect(),
            set_aside: set_aside.into_iter().map(|own| (own.dependence, own.variance)).collect(),
            log_likelihood: 0.0,
            is_inexact: false,
        }
    }

    /// Those that statistics of this `layout` can check.
    pub fn for_updates(&self, layout: Layout, summaries: &[ColumnSummary]) -> Vec<SetAside> {
        let each =
            self.set_aside.iter().filter(|own| own.0.terms.is_empty() || layout == Layout::Dense);
        let remember = |(dependence, variance): (Dependence, f64)| SetAside {
            is_empty: summaries[dependence.column].is_empty(),
            dependence,
            variance,
        };
        each.cloned().map(remember).collect()
    }

    pub fn has_collinear(&self) -> bool {
        self.set_aside.iter().any(|(dependence, _)| !dependence.terms.is_empty())
    }

    /// The constant and empty columns among those set aside.
    pub fn lone_columns(&self) -> impl Iterator<Item = usize> + '_ {
        self.set_aside.iter().filter(|(own, _)| own.terms.is_empty()).map(|(own, _)| own.column)
    }

    pub fn is_needed(&self) -> bool {
        !self.set_aside.is_empty()
    }

    /// From a mixture of the kept columns to one of all.
    pub fn restore(&self, mixture: Mixture) -> Option<Mixture> {
        if !self.is_needed() {
            return Some(mixture);
        }
        let width = self.kept.len() + self.set_aside.len();
        // Each column as slopes on the kept ones, and the variance of its own error.
        let mut slopes = vec![Vec::new(); width];
        let mut errors = vec![0.0; width];
        self.kept.iter().enumerate().for_each(|(at, &column)| slopes[column].push((at, 1.0)));
        for (dependence, variance) in &self.set_aside {
            let terms = dependence.terms.iter();
            slopes[dependence.column] =
                terms.map(|term| (self.place(term.column), term.slope)).collect();
            errors[dependence.column] = *variance;
        }
        let has_terms = self.has_collinear();

        let restore = |normal: &Normal| {
            let inner = normal.covariance.matrix();
            let layout = if has_terms { Layout::Dense } else { inner.layout() };
            let covariance = Symmetric::from_fn(width, layout, |row, column| {
                let pairs =
                    slopes[row].iter().flat_map(|a| slopes[column].iter().map(move |b| (a, b)));
                let own = if row == column { errors[row] } else { 0.0 };
                pairs.fold(own, |sum, (a, b)| sum + a.1 * b.1 * inner.get(a.0, b.0))
            });
            let covariance = Arc::new(Factored::new(covariance)?);
            Some(Normal { weight: normal.weight, mean: self.restore_row(&normal.mean), covariance })
        };
        Some(Mixture {
            normals: mixture.normals.iter().map(restore).collect::<Option<_>>()?,
            noise: mixture.noise.map(|noise| self.restore_noise(noise)),
        })
    }

    fn place(&self, column: usize) -> usize {
        self.kept.partition_point(|&kept| kept < column)
    }

    pub fn restore_row(&self, kept_values: &[f64]) -> Vec<f64> {
        let mut row = vec![0.0; self.kept.len() + self.set_aside.len()];
        self.kept.iter().zip(kept_values).for_each(|(&column, &value)| row[column] = value);
        for (dependence, _) in &self.set_aside {
            row[dependence.column] = dependence.predict(|column| row[column]);
        }
        row
    }

    /// In a column that was set aside, the noise gets the density that the normals have there.
    fn restore_noise(&self, noise: Noise) -> Noise {
        let centres: Vec<f64> = (0..self.kept.len()).map(|at| noise.centre(at)).collect();
        let (mut lower, mut log_density) = (self.restore_row(&centres), noise.log_density);
        let mut upper = lower.clone();
        for (at, &column) in self.kept.iter().enumerate() {
            (lower[column], upper[column]) = (noise.lower[at], noise.upper[at]);
        }
        for (Dependence { column, .. }, variance) in &self.set_aside {
            let width = (std::f64::consts::TAU * variance).sqrt();
            (lower[*column], upper[*column]) =
                (lower[*column] - width / 2.0, upper[*column] + width / 2.0);
            log_density -= width.ln();
        }
        Noise { weight: noise.weight, log_density, lower, upper }
    }
}

fn describe(dependences: &[Dependence], names: &[String]) -> Option<Warning> {
    const SHOWN: usize = 10;
    let sentence = |dependence: &Dependence| {
        let terms = quote_all(dependence.terms.iter().map(|term| &names[term.column]));
        format!("{} is a linear function of {terms}", quote(&names[dependence.column]))
    };
    let mut sentences: Vec<String> = dependences.iter().take(SHOWN).map(sentence).collect();
    if dependences.len() > SHOWN {
        sentences.push(format!("{} more columns are like that", dependences.len() - SHOWN));
    }
    let message =
        format!("{}; such a column adds nothing, and `use` can leave it out", sentences.join("; "));
    (!dependences.is_empty()).then(|| Concern::CollinearColumns.warn(message))
}
