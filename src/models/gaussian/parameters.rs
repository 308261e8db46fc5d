//! The `parameters` of a Gaussian mixture, as a model document holds them.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::given::Given;
use super::mixture::{Mixture, Normal};
use super::noise::Noise;
use super::scorer::GaussianScorer;
use super::spec::GaussianSpec;
use crate::em::Halt;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::choice::Counts;
use crate::models::registry::{Loaded, ModelSpec, Parameters};
use crate::numeric::{Factored, Layout};

#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = GaussianMixtureParameters)]
pub struct GaussianParameters {
    /// One for each component. With noise, they add up to the rest.
    weights: Vec<f64>,
    /// By component, then by column.
    means: Vec<Vec<f64>>,
    /// By component, then by column: the diagonals of the covariances.
    variances: Vec<Vec<f64>>,
    /// A matrix for each component. Absent where every structure asked for is axis-aligned.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    covariances: Option<Vec<Vec<Vec<f64>>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    noise: Option<NoiseParameters>,
}

/// The uniform component.
#[derive(Clone, Debug, Serialize, ToSchema)]
struct NoiseParameters {
    weight: f64,
    /// It holds outside the box too, so that a far row counts as noise.
    log_density: f64,
    /// The ends of the box, by column. They serve rows with gaps, and sampling.
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl GaussianParameters {
    pub fn new(mixture: &Mixture, as_matrices: bool) -> Self {
        let matrices = || mixture.normals.iter().map(|normal| normal.covariance.matrix());
        Self {
            weights: mixture.normals.iter().map(|normal| normal.weight).collect(),
            means: mixture.normals.iter().map(|normal| normal.mean.clone()).collect(),
            variances: matrices().map(|matrix| matrix.diagonal().collect()).collect(),
            covariances: as_matrices.then(|| matrices().map(|matrix| matrix.to_rows()).collect()),
            noise: mixture.noise.clone().map(|Noise { weight, log_density, lower, upper }| {
                NoiseParameters { weight, log_density, lower, upper }
            }),
        }
    }
}

/// `mixture` as a document and a scorer. `as_matrices` says whether to write `covariances`.
pub fn load(spec: GaussianSpec, mut mixture: Mixture, as_matrices: bool) -> Loaded {
    mixture.prefer_diagonals();
    Loaded {
        spec: ModelSpec::GaussianMixture(spec.clone()),
        parameters: Parameters::GaussianMixture(GaussianParameters::new(&mixture, as_matrices)),
        scorer: Box::new(GaussianScorer::new(spec, mixture, as_matrices)),
    }
}

/// The numbers are taken as they are; whether they have the named structure is not checked.
pub fn import(mut spec: GaussianSpec, text: &str, limits: &Limits) -> Result<Loaded> {
    const ROOT: &str = "/parameters";
    let given = Given::read(text, ROOT, None, spec.noise, limits)?;
    if let Some(field) = given.lacks() {
        let or = if field == "covariances" { " or `variances`" } else { "" };
        let detail = format!("`parameters` needs `{field}`{or} for every component");
        return Err(Error::field(format!("{ROOT}/{field}"), detail));
    }
    let (components, width) = (given.means.len(), given.width.unwrap_or(0));
    Counts::new(spec.components.as_ref(), Some((components, "parameters")), None, limits)?;
    let [covariance] = spec.covariances()[..] else {
        return Err(Error::field("/model/covariance", "an imported model has one `covariance`"));
    };
    spec.mean_constraint.as_ref().map(|constraint| constraint.check(width, limits)).transpose()?;
    let as_matrices = given.as_matrices || covariance.structure().layout() == Layout::Dense;
    let numbers = components * width * if as_matrices { width } else { 1 };
    limits.check_memory(numbers as f64 * 64.0)?;

    let normal = |k: usize| {
        Some(Normal {
            weight: given.weights.as_ref().map_or(1.0, |weights| weights[k]),
            mean: given.mean(k)?.clone(),
            covariance: Arc::new(Factored::new(given.covariance(k)?.clone())?),
        })
    };
    let normals: Vec<_> =
        (0..components).map(normal).collect::<Option<_>>().ok_or(Halt::Breakdown)?;
    let noise = match &given.noise {
        None => None,
        Some(noise) if noise.has_extent() => Some(noise.complete(box_around(&normals), ROOT)?),
        Some(_) => return Err(Error::field("/parameters/noise", "noise needs its `log_density`")),
    };
    spec.noise = noise.is_some();
    Ok(load(spec.chosen(components, covariance), Mixture { normals, noise }, as_matrices))
}

/// The proportions of the noise's box, for parameters that give only its density.
fn box_around(normals: &[Normal]) -> Noise {
    let end = |column: usize, side: f64| {
        let reach = |n: &Normal| {
            side * n.mean[column] + 3.0 * n.covariance.matrix().get(column, column).sqrt()
        };
        side * normals.iter().map(reach).fold(f64::NEG_INFINITY, f64::max)
    };
    let (lower, upper) = (0..normals[0].mean.len()).map(|j| (end(j, -1.0), end(j, 1.0))).unzip();
    Noise::in_box(0.0, lower, upper)
}
