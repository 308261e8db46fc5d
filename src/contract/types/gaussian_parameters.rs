//! The `parameters` of a Gaussian mixture: as a document holds them, and as users write them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::checks::{Extent, check_magnitudes, check_variance, present};
use crate::error::{Error, Result};
use crate::formats::json;
use crate::limits::Limits;
use crate::models::components::gaussian::{Gaussians, InitialValues, Noise, Normal};
use crate::models::mixture::{Mixture, Proportions};
use crate::numeric::{Cholesky, Layout, Symmetric};

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GaussianMixtureParameters)]
pub struct GaussianParameters {
    /// One for each component. With noise, they add up to 1 minus its weight.
    weights: Vec<f64>,
    /// By component, then by column.
    pub(super) means: Vec<Vec<f64>>,
    /// By component, then by column: the diagonals of the covariances.
    pub(super) variances: Vec<Vec<f64>>,
    /// A matrix for each component. Absent where every structure asked for is axis-aligned.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(super) covariances: Option<Vec<Vec<Vec<f64>>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    noise: Option<NoiseParameters>,
}

/// The uniform component.
#[derive(Clone, Debug, Serialize, ToSchema)]
struct NoiseParameters {
    weight: f64,
    /// It applies outside the box too, so that a distant row counts as noise.
    log_density: f64,
    /// The bounds of the box, by column. They are used for rows with gaps, and for sampling.
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl GaussianParameters {
    pub fn new(mixture: &Mixture<Gaussians>, as_matrices: bool) -> Self {
        let Gaussians { normals, noise, .. } = &mixture.components;
        let (weights, noise_weight) = mixture.weights.split_at(normals.len());
        Self {
            weights: weights.to_vec(),
            means: normals.iter().map(|normal| normal.mean.clone()).collect(),
            variances: normals.iter().map(|normal| normal.matrix().diagonal().collect()).collect(),
            covariances: as_matrices
                .then(|| normals.iter().map(|normal| normal.matrix().to_rows()).collect()),
            noise: noise.clone().map(|Noise { log_density, lower, upper }| NoiseParameters {
                weight: noise_weight[0],
                log_density,
                lower,
                upper,
            }),
        }
    }
}

/// Parameters as users write them. The service initialises a component whose entry is null.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    weights: Option<Vec<f64>>,
    means: Option<Vec<Option<Vec<f64>>>>,
    variances: Option<Vec<Option<Vec<f64>>>>,
    covariances: Option<Vec<Option<Vec<Vec<f64>>>>>,
    noise: Option<GivenNoise>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GivenNoise {
    weight: Option<f64>,
    log_density: Option<f64>,
    lower: Option<Vec<f64>>,
    upper: Option<Vec<f64>>,
}

/// Parameters from `init` or an import: whole or in part, and checked.
pub struct StatedParameters {
    pub values: InitialValues,
    /// Whether the covariances were written as matrices.
    pub as_matrices: bool,
    pub noise: Option<GivenNoise>,
}

impl StatedParameters {
    /// Reads the JSON `text` at `root`. `width` is the number of columns, where that is known.
    pub fn read(
        text: &str,
        root: &str,
        width: Option<usize>,
        has_noise: bool,
        limits: &Limits,
    ) -> Result<Self> {
        let written: Written = json::read_object(text, root)?;
        let mut components = Extent { length: None, unit: "component" };
        let mut columns = Extent { length: width, unit: "column" };
        for (field, length) in [
            ("weights", written.weights.as_ref().map(Vec::len)),
            ("means", written.means.as_ref().map(Vec::len)),
            ("variances", written.variances.as_ref().map(Vec::len)),
            ("covariances", written.covariances.as_ref().map(Vec::len)),
        ] {
            let Some(length) = length else { continue };
            let pointer = format!("{root}/{field}");
            components.check(length, &pointer)?;
            limits.check_components(length).map_err(|error| error.at(pointer))?;
        }
        let means = written.means.unwrap_or_default();
        for (k, mean) in present(&means) {
            columns.check(mean.len(), &format!("{root}/means/{k}"))?;
            check_magnitudes(mean, &format!("{root}/means/{k}"))?;
        }
        limits.check_columns(columns.length.unwrap_or(0)).map_err(|error| error.at(root))?;

        let mut covariances = vec![None; components.length.unwrap_or(0)];
        for (k, rows) in present(written.covariances.as_deref().unwrap_or_default()) {
            let pointer = format!("{root}/covariances/{k}");
            covariances[k] = Some(read_matrix(rows, &mut columns, &pointer, limits)?);
        }
        for (k, variances) in present(written.variances.as_deref().unwrap_or_default()) {
            if covariances[k].is_none() {
                let pointer = format!("{root}/variances/{k}");
                covariances[k] = Some(read_variances(variances, &mut columns, &pointer)?);
            }
        }

        let noise = written.noise.or(has_noise.then(GivenNoise::default));
        let mut values = InitialValues {
            components: components.length,
            weights: written.weights,
            has_noise: noise.is_some(),
            noise_weight: noise.as_ref().and_then(|noise| noise.weight),
            means,
            covariances,
        };
        check_weights(&mut values, root)?;
        noise.as_ref().map(|noise| noise.check(&mut columns, root)).transpose()?;
        Ok(Self { values, as_matrices: written.covariances.is_some(), noise })
    }

    /// Refuses an import that lacks a parameter. Returns its numbers of components and of columns.
    pub fn check_whole(&self) -> Result<(usize, usize)> {
        let (field, or) = match &self.values {
            values if !values.has_all_means() => ("means", ""),
            values if !values.has_all_covariances() => ("covariances", " or `variances`"),
            values if !values.is_whole() => ("weights", ""),
            values => return Ok((values.means.len(), values.mean(0).map_or(0, Vec::len))),
        };
        let detail = format!("`parameters` needs `{field}`{or} for every component");
        Err(Error::field(format!("/parameters/{field}"), detail))
    }

    /// The mixture of an import that is whole.
    pub fn into_mixture(self) -> Result<Mixture<Gaussians>> {
        let InitialValues { weights, noise_weight, means, covariances, .. } = self.values;
        let each = means.into_iter().flatten().zip(covariances.into_iter().flatten());
        let normals = each
            .map(|(mean, covariance)| Normal::new(mean, covariance))
            .collect::<Result<Vec<_>, _>>()?;
        let noise = match self.noise {
            None => None,
            Some(noise) if noise.has_extent() => {
                Some(noise.complete(box_around(&normals), "/parameters")?)
            }
            Some(_) => {
                return Err(Error::field("/parameters/noise", "noise needs its `log_density`"));
            }
        };
        let mut components = Gaussians::new(normals, noise);
        components.prefer_diagonals();
        let weights = weights.unwrap_or(vec![1.0]).into_iter().chain(noise_weight);
        Ok(Mixture { weights: Proportions::new(weights.collect()), components })
    }
}

/// Checks that the weights add up to 1. Noise without a weight gets what the normals leave.
fn check_weights(values: &mut InitialValues, root: &str) -> Result<()> {
    let Some(weights) = &values.weights else { return Ok(()) };
    if let Some(k) = weights.iter().position(|weight| !(0.0..=1.0).contains(weight)) {
        return Err(Error::field(format!("{root}/weights/{k}"), "a weight lies between 0 and 1"));
    }
    let sum: f64 = weights.iter().sum();
    values.noise_weight = values.noise_weight.or(values.has_noise.then_some((1.0 - sum).max(0.0)));
    let total = sum + values.noise_weight.unwrap_or(0.0);
    let detail = match values.noise_weight {
        _ if (total - 1.0).abs() <= 1e-6 => return Ok(()),
        Some(_) => format!("`weights` and `noise.weight` must add up to 1, not {total}"),
        None => format!("`weights` must add up to 1, not {total}"),
    };
    Err(Error::field(format!("{root}/weights"), detail))
}

/// A box 3 standard deviations around the normals, to shape noise that has only a density.
fn box_around(normals: &[Normal]) -> Noise {
    let end = |column: usize, side: f64| {
        let reach =
            |normal: &Normal| side * normal.mean[column] + 3.0 * normal.variance(column).sqrt();
        side * normals.iter().map(reach).fold(f64::NEG_INFINITY, f64::max)
    };
    let (lower, upper) = (0..normals[0].mean.len()).map(|j| (end(j, -1.0), end(j, 1.0))).unzip();
    Noise::in_box(lower, upper)
}

impl GivenNoise {
    fn check(&self, columns: &mut Extent, root: &str) -> Result<()> {
        if self.weight.is_some_and(|weight| !(0.0..=1.0).contains(&weight)) {
            let detail = "the weight of the noise must lie between 0 and 1";
            return Err(Error::field(format!("{root}/noise/weight"), detail));
        }
        for (field, ends) in [("lower", &self.lower), ("upper", &self.upper)] {
            let pointer = format!("{root}/noise/{field}");
            match ends {
                Some(ends) => columns.check(ends.len(), &pointer)?,
                None if self.lower.is_none() && self.upper.is_none() => {}
                None => {
                    return Err(Error::field(pointer, "give both `lower` and `upper`, or neither"));
                }
            }
        }
        Ok(())
    }

    /// The `fallback` noise, overridden by the fields that were given.
    pub fn complete(&self, fallback: Noise, root: &str) -> Result<Noise> {
        let noise = match (self.lower.clone().zip(self.upper.clone()), self.log_density) {
            (Some((lower, upper)), Some(log_density)) => Noise { log_density, lower, upper },
            (Some((lower, upper)), None) => Noise::in_box(lower, upper),
            (None, Some(log_density)) => fallback.with_log_density(log_density),
            (None, None) => fallback,
        };
        if !noise.is_valid() || noise.log_density.abs() > 1e6 {
            let detail = "the noise needs a box of finite size: `upper` above `lower`, \
                          or a `log_density` that suits the data";
            return Err(Error::field(format!("{root}/noise"), detail));
        }
        Ok(noise)
    }

    pub fn has_extent(&self) -> bool {
        self.log_density.is_some() || self.lower.is_some()
    }
}

fn read_variances(variances: &[f64], columns: &mut Extent, pointer: &str) -> Result<Symmetric> {
    columns.check(variances.len(), pointer)?;
    for (column, &variance) in variances.iter().enumerate() {
        check_variance(variance, &format!("{pointer}/{column}"))?;
    }
    Ok(Symmetric::from_diagonal(variances.to_vec()))
}

pub fn read_matrix(
    rows: &[Vec<f64>],
    columns: &mut Extent,
    pointer: &str,
    limits: &Limits,
) -> Result<Symmetric> {
    columns.check(rows.len(), pointer)?;
    limits.check_columns(rows.len()).map_err(|error| error.at(pointer))?;
    for (index, row) in rows.iter().enumerate() {
        columns.check(row.len(), &format!("{pointer}/{index}"))?;
    }
    let mut matrix = Symmetric::zeros(rows.len(), Layout::Dense);
    matrix.cells_mut().copy_from_slice(&rows.concat());
    let deviations: Vec<f64> = matrix.diagonal().map(f64::sqrt).collect();
    let is_skew =
        |i: usize, j: usize| (rows[i][j] - rows[j][i]).abs() > 1e-6 * deviations[i] * deviations[j];
    if (0..rows.len()).any(|i| (0..i).any(|j| is_skew(i, j))) {
        return Err(Error::field(pointer, format!("{pointer} is not symmetric")));
    }
    let in_range = matrix.diagonal().all(|variance| check_variance(variance, pointer).is_ok());
    if !in_range || Cholesky::new(matrix.clone()).is_none() {
        return Err(Error::field(pointer, format!("{pointer} is not positive definite")));
    }
    Ok(matrix)
}
