//! Which columns tell of each column.
//!
//! A column's importance is the mean of what it tells alone and of what it adds to all the others,
//! as a share of the target's variance or Brier score. The first is blind to a column that matters only
//! beside others, and the second to one that another repeats. Both are measured on the model's own draws.

use rayon::prelude::*;

use super::fitted::AutoMixture;
use super::gaps::{CLASSES, class_of};
use super::predictor::Predictor;
use super::stacking::{HeldOutRow, calibrations};
use crate::em::{Control, Halt};
use crate::models::encoder::Variable;
use crate::models::scoring::abilities::Sample;
use crate::models::scoring::matrix::Matrix;
use crate::numeric::{random, squared_distance};

const MOST_DRIVERS: usize = 5;
/// The least importance that is reported.
const LEAST_IMPORTANCE: f64 = 0.002;
/// About how many nanoseconds each of the two measures may take.
const BUDGET: f64 = 4e8;

/// How well the other columns predict one column.
pub struct ColumnDependence {
    /// The share of its variance, or of its Brier score, that they account for.
    pub explained: f64,
    /// Columns with their importance, the greatest first.
    pub drivers: Vec<(usize, f64)>,
}

/// One drawn column.
struct Drawn {
    /// Each cell's class as a predictor: its level, or else a range of values.
    classes: Vec<usize>,
    /// Each cell as a target, which is a sparse vector: its index and its value.
    targets: Vec<(usize, f64)>,
    /// The variance of those vectors.
    variance: f64,
}

impl Drawn {
    fn new(variable: &Variable, cells: &[f64]) -> Self {
        let class = |&cell: &f64| {
            if let Variable::Category(_) = variable {
                cell as usize
            } else {
                class_of(variable, cell)
            }
        };
        let centre = cells.iter().sum::<f64>() / cells.len() as f64;
        let target = |&cell: &f64| {
            if variable.number().is_some() {
                (0, cell - centre)
            } else {
                (variable.level(0, cell), 1.0)
            }
        };
        let drawn = Self {
            classes: cells.iter().map(class).collect(),
            targets: cells.iter().map(target).collect(),
            variance: 1.0,
        };
        Self { variance: drawn.variance_within(&vec![0; cells.len()]), ..drawn }
    }

    /// The unbiased variance of the targets within these `classes` of the rows.
    fn variance_within(&self, classes: &[usize]) -> f64 {
        let mut counts = vec![0.0; classes.iter().max().map_or(CLASSES, |most| most + 1)];
        let mut sums = hashbrown::HashMap::<_, f64>::with_capacity(counts.len());
        let mut order = Vec::new();
        for (&class, &(index, value)) in classes.iter().zip(&self.targets) {
            counts[class] += 1.0;
            *sums.entry((class, index)).or_insert_with(|| {
                order.push((class, index));
                0.0
            }) += value;
        }
        let between: f64 = order.iter().map(|key| sums[key].powi(2) / counts[key.0]).sum();
        let freedom = classes.len() - counts.iter().filter(|&&count| count > 0.0).count();
        (self.targets.iter().map(|(_, value)| value * value).sum::<f64>() - between)
            / freedom.max(1) as f64
    }
}

impl AutoMixture {
    pub fn dependence(&self, control: &Control) -> Result<Vec<ColumnDependence>, Halt> {
        let (variables, width) = (&self.encoding.variables, self.encoding.variables.len());
        let count = ((BUDGET / 10.0) as usize / (width * width)).clamp(200, 10_000);
        let rows = self.sample(count, &[], &mut random(0, 0), control)?.0;
        let drawn = Vec::from_iter(
            (0..width).map(|column| Drawn::new(&variables[column], &rows.column(column))),
        );
        let added = self.added_variances(&rows, control)?;
        let explained = match &self.refinements.calibrations[..] {
            [] => {
                let held_out = rows
                    .rows()
                    .take((BUDGET / self.prediction_cost(rows.row(0))).max(100.0) as usize);
                let held_out = Vec::from_iter(held_out.map(|cells| HeldOutRow {
                    fold: 0,
                    cells,
                    weight: 1.0,
                }));
                calibrations(std::slice::from_ref(self), &held_out, control)?
            }
            stored => stored.to_vec(),
        };
        let of_target = |(target, own): (usize, &Drawn)| {
            control.check()?;
            let importance = |other: usize| {
                let alone =
                    (1.0 - own.variance_within(&drawn[other].classes) / own.variance).max(0.0);
                let importance = added
                    .get(other)
                    .map_or(alone, |added| alone.midpoint(added[target] / own.variance));
                (other, importance.min(1.0))
            };
            let mut drivers = Vec::from_iter(
                (0..width).filter(|&other| other != target && own.variance > 0.0).map(importance),
            );
            // What does not hold on held-out rows is chance.
            drivers.retain(|driver| driver.1.min(explained[target].explained) >= LEAST_IMPORTANCE);
            drivers.sort_by(|a, b| b.1.total_cmp(&a.1));
            drivers.truncate(MOST_DRIVERS);
            Ok(ColumnDependence { explained: explained[target].explained, drivers })
        };
        drawn.par_iter().enumerate().map(of_target).collect()
    }

    /// `[hidden][target]`: the mean squared change in a target's prediction when a column is hidden.
    /// Empty where too few of the `rows` can be afforded.
    fn added_variances(&self, rows: &Matrix, control: &Control) -> Result<Vec<Vec<f64>>, Halt> {
        let without = |hidden: Option<usize>, row: usize| {
            rows.row(row)
                .iter()
                .enumerate()
                .map(move |(column, &cell)| if hidden == Some(column) { f64::NAN } else { cell })
        };
        let cost: f64 = (0..rows.width)
            .map(|hidden| self.prediction_cost(&Vec::from_iter(without(Some(hidden), 0))))
            .sum();
        let count = ((5.0 * BUDGET / cost) as usize).min(200);
        if count < 20 {
            return Ok(Vec::new());
        }
        let predictions = |hidden: Option<usize>| {
            let mut predictor = Predictor::new(self);
            predictor.is_hasty = true;
            let of_row = |row: usize| {
                predictor.set(without(hidden, row));
                let of_column = |column| match predictor.predict(column) {
                    distribution if distribution.variable.number().is_some() => {
                        vec![distribution.estimate().0]
                    }
                    mut distribution => distribution.levels.swap_remove(0),
                };
                control.check().map(|()| Vec::from_iter((0..rows.width).map(of_column)))
            };
            (0..count).map(of_row).collect::<Result<Vec<_>, Halt>>()
        };
        let whole = predictions(None)?;
        let of_hidden = |hidden: usize| {
            let changed = predictions(Some(hidden))?;
            let change = |target: usize| {
                whole
                    .iter()
                    .zip(&changed)
                    .map(|(a, b)| squared_distance(&a[target], &b[target]))
                    .sum::<f64>()
                    / count as f64
            };
            Ok((0..rows.width).map(change).collect())
        };
        (0..rows.width).into_par_iter().map(of_hidden).collect()
    }
}
