//! Parameters as users write them, in `init` or an import: whole or in part, and checked.

use serde::Deserialize;

use super::held::Held;
use super::noise::Noise;
use crate::error::{Error, Result};
use crate::formats::json;
use crate::limits::Limits;
use crate::models::extent::{Extent, check_magnitudes, check_variance, present};
use crate::numeric::{Factored, Layout, Symmetric};

/// A null in place of a component's entry leaves that one to the service.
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
    pub weight: Option<f64>,
    pub log_density: Option<f64>,
    lower: Option<Vec<f64>>,
    upper: Option<Vec<f64>>,
}

#[derive(Clone, Default)]
pub struct Given {
    pub components: Option<usize>,
    pub width: Option<usize>,
    /// Of the normals.
    pub weights: Option<Vec<f64>>,
    /// Each is empty, or has an entry for each component.
    pub means: Vec<Option<Vec<f64>>>,
    pub covariances: Vec<Option<Symmetric>>,
    /// Whether the covariances were written as matrices.
    pub as_matrices: bool,
    pub noise: Option<GivenNoise>,
}

impl Given {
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

        let mut given = Self {
            components: components.length,
            width: columns.length,
            weights: written.weights,
            means,
            covariances,
            as_matrices: written.covariances.is_some(),
            noise: written.noise.or(has_noise.then(GivenNoise::default)),
        };
        given.check_weights(root)?;
        given.noise.as_ref().map(|noise| noise.check(&mut columns, root)).transpose()?;
        Ok(given)
    }

    fn check_weights(&mut self, root: &str) -> Result<()> {
        let Some(weights) = &self.weights else { return Ok(()) };
        if let Some(k) = weights.iter().position(|weight| !(0.0..=1.0).contains(weight)) {
            return Err(Error::field(
                format!("{root}/weights/{k}"),
                "a weight lies between 0 and 1",
            ));
        }
        let sum: f64 = weights.iter().sum();
        let noise =
            self.noise.as_mut().map(|noise| *noise.weight.get_or_insert((1.0 - sum).max(0.0)));
        let total = sum + noise.unwrap_or(0.0);
        let detail = match noise {
            _ if (total - 1.0).abs() <= 1e-6 => return Ok(()),
            Some(_) => format!("`weights` and `noise.weight` must add up to 1, not {total}"),
            None => format!("`weights` must add up to 1, not {total}"),
        };
        Err(Error::field(format!("{root}/weights"), detail))
    }

    /// Noise that starts at weight 0 would stay there, so it takes a little from the normals.
    pub fn revive_noise(&mut self, held: &Held) {
        const SHARE: f64 = 0.01;
        let Some(noise) =
            self.noise.as_mut().filter(|own| own.weight == Some(0.0) && !held.noise_weight())
        else {
            return;
        };
        let components = self.components.unwrap_or(0);
        let free = self
            .weights
            .iter_mut()
            .flatten()
            .enumerate()
            .filter(|(k, _)| !held.weight(*k, components));
        let taken = free
            .map(|(_, weight)| SHARE * std::mem::replace(weight, *weight * (1.0 - SHARE)))
            .sum();
        noise.weight = self.weights.is_some().then_some(taken);
    }

    pub fn mean(&self, component: usize) -> Option<&Vec<f64>> {
        self.means.get(component)?.as_ref()
    }

    pub fn covariance(&self, component: usize) -> Option<&Symmetric> {
        self.covariances.get(component)?.as_ref()
    }

    pub fn has_all_means(&self) -> bool {
        !self.means.is_empty() && self.means.iter().all(Option::is_some)
    }

    /// The first field that a whole set of parameters would have and this one lacks.
    pub fn lacks(&self) -> Option<&'static str> {
        if !self.has_all_means() {
            Some("means")
        } else if self.covariances.iter().any(Option::is_none) {
            Some("covariances")
        } else if self.weights.is_none() && (self.components != Some(1) || self.noise.is_some()) {
            Some("weights")
        } else {
            None
        }
    }

    /// The same for the columns at `kept` alone.
    pub fn marginal(&self, kept: &[usize]) -> Self {
        let select = |values: &Vec<f64>| kept.iter().map(|&column| values[column]).collect();
        Self {
            width: Some(kept.len()),
            means: self.means.iter().map(|mean| mean.as_ref().map(select)).collect(),
            covariances: self.covariances.iter().map(|c| Some(c.as_ref()?.select(kept))).collect(),
            ..self.clone()
        }
    }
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

    /// `fallback`, with all that was given put in its place.
    pub fn complete(&self, fallback: Noise, root: &str) -> Result<Noise> {
        let weight = self.weight.unwrap_or(fallback.weight);
        let noise = match (self.lower.clone().zip(self.upper.clone()), self.log_density) {
            (Some((lower, upper)), Some(log_density)) => {
                Noise { weight, log_density, lower, upper }
            }
            (Some((lower, upper)), None) => Noise::in_box(weight, lower, upper),
            (None, Some(log_density)) => Noise { weight, ..fallback.with_log_density(log_density) },
            (None, None) => Noise { weight, ..fallback },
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

fn read_matrix(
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
    if !in_range || Factored::new(matrix.clone()).is_none() {
        return Err(Error::field(pointer, format!("{pointer} is not positive definite")));
    }
    Ok(matrix)
}
