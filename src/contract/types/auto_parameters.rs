//! The `parameters` of an `auto` model.

use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::checks::{Extent, check_proportions};
use super::gaussian_parameters::read_matrix;
use crate::error::{Error, Result};
use crate::formats::{check_names, json};
use crate::limits::Limits;
use crate::models::auto::{
    AutoMixture, Coding, Encoding, Ensemble, Number, Projection, Purpose, Transform, Variable,
};
use crate::models::components::categories::{Categories, Codes};
use crate::models::components::gaussian::{Gaussians, Normal};
use crate::models::mixture::{Mixture, Product, Proportions};
use crate::numeric::{Layout, Symmetric};

/// How each column is encoded, and the mixture of the encoded rows.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AutoParameters {
    weights: Vec<f64>,
    /// If the model averages several mixtures: the number of components of each, in order.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    members: Option<Vec<usize>>,
    /// One for each modelled column.
    encodings: Vec<ColumnEncoding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    projection: Option<PrincipalDirections>,
    /// By component, then by axis. The axes are the z-scores of the transformed columns (those with
    /// a `transform`), or their scores along the `projection`.
    means: Vec<Vec<f64>>,
    /// For each component, its covariance matrix over the axes.
    covariances: Vec<Vec<Vec<f64>>>,
    /// By component, then by column with `levels`, `values` or a `point_mass`, then by level.
    /// `levels` and `values` get a last level for all others. A point mass is the second of two.
    probabilities: Vec<Vec<Vec<f64>>>,
    /// Rows with an `anomaly_score` above this are outliers, which the model does not learn from.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    cut_off: Option<f64>,
}

/// A category has `levels`. A number has a `range`, and either a few `values` or a `transform`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ColumnEncoding {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    levels: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    range: Option<NumberRange>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    values: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    transform: Option<Transform>,
    /// A value with a probability of its own, such as an exact zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    point_mass: Option<f64>,
}

/// The bounds of filled and sampled cells. They exclude an extreme value that only one row has.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NumberRange {
    lowest: f64,
    highest: f64,
    whole: bool,
    /// The distance between neighbouring values.
    step: f64,
}

/// The subspace that the components of a wide table live in.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PrincipalDirections {
    /// By direction, then by column with a `transform`. They are orthonormal.
    directions: Vec<Vec<f64>>,
    /// The variance of the z-scores orthogonal to the directions.
    residual_variance: f64,
}

impl AutoParameters {
    pub fn new(model: &AutoMixture) -> Self {
        let (encoding, Mixture { weights, components }) = (&model.encoding, model.mixture());
        let (normals, axes) = (&components.first.normals, Vec::from_iter(0..encoding.real_axes()));
        let levels = |k| {
            (0..components.second.codes.columns())
                .map(|column| components.second.of(k, column).to_vec())
                .collect()
        };
        Self {
            weights: weights.to_vec(),
            members: Some(Vec::from_iter(
                model.ensemble.members.iter().map(ExactSizeIterator::len),
            ))
            .filter(|sizes| sizes.len() > 1),
            encodings: encoding
                .names
                .iter()
                .zip(&encoding.variables)
                .map(ColumnEncoding::new)
                .collect(),
            projection: encoding.projection.as_ref().map(|projection| PrincipalDirections {
                directions: projection
                    .directions
                    .column_iter()
                    .map(|direction| direction.iter().copied().collect())
                    .collect(),
                residual_variance: projection.residual_variance,
            }),
            means: normals.iter().map(|normal| normal.mean[..axes.len()].to_vec()).collect(),
            covariances: normals
                .iter()
                .map(|normal| normal.matrix().select(&axes).to_rows())
                .collect(),
            probabilities: (0..weights.len()).map(levels).collect(),
            cut_off: model.cut_off,
        }
    }

    /// How many mixtures are averaged.
    pub fn members(&self) -> usize {
        self.members.as_ref().map_or(1, Vec::len)
    }

    /// The dimension of the normal components.
    pub fn axes(&self) -> usize {
        self.means.first().map_or(0, Vec::len)
    }

    /// The free parameters of the projection, which `fit` does not count.
    pub fn projection_parameters(&self) -> usize {
        let directions = self.projection.iter().flat_map(|own| own.directions.iter().enumerate());
        directions.map(|(earlier, direction)| direction.len().saturating_sub(earlier + 1)).sum()
    }

    /// Reads and checks the JSON `text` at `root`.
    pub fn read(text: &str, root: &str, purpose: Purpose, limits: &Limits) -> Result<AutoMixture> {
        let written: Self = json::read_object(text, root)?;
        let (encoding, size) = (written.encoding(root, limits)?, written.weights.len());
        limits.check_components(size).map_err(|error| error.at(root))?;
        check_proportions(&written.weights, &format!("{root}/weights"))?;
        for (field, length) in [
            ("means", written.means.len()),
            ("covariances", written.covariances.len()),
            ("probabilities", written.probabilities.len()),
        ] {
            check_length(length, size, "component", &format!("{root}/{field}"))?;
        }
        let axes = encoding.real_axes();
        limits.check_memory(64.0 * (size * axes * axes) as f64)?;
        let normal = |k: usize| {
            let (mean, pointer) = (&written.means[k], format!("{root}/covariances/{k}"));
            check_length(mean.len(), axes, "axis", &format!("{root}/means/{k}"))?;
            check_length(written.covariances[k].len(), axes, "axis", &pointer)?;
            if axes == 0 {
                return Ok(Normal::new(
                    vec![0.0],
                    Symmetric::from_diagonal(vec![1.0]).with_layout(Layout::Dense),
                )?);
            }
            let matrix = read_matrix(
                &written.covariances[k],
                &mut Extent { length: Some(axes), unit: "axis" },
                &pointer,
                limits,
            )?;
            let normal = Normal::new(mean.clone(), matrix)?;
            let precisions = normal.covariance.inverse().diagonal();
            let sizes = mean.iter().copied().chain(normal.matrix().diagonal()).chain(precisions);
            match sizes.map(f64::abs).fold(0.0, f64::max) < 1e30 {
                true => Ok(normal),
                false => Err(Error::field(
                    pointer,
                    format!("component {k} is far from the scale of z-scores"),
                )),
            }
        };
        let components = Product {
            first: Gaussians::new((0..size).map(normal).collect::<Result<_>>()?, None),
            second: written.categories(&encoding, root)?,
            split: encoding.axes(),
        };
        let sizes = written.member_sizes(root)?;
        let mixture = Mixture { weights: Proportions::new(written.weights), components };
        Ok(AutoMixture {
            encoding: Arc::new(encoding),
            purpose,
            cut_off: written.cut_off,
            ensemble: Ensemble::new(mixture, &sizes),
        })
    }

    fn member_sizes(&self, root: &str) -> Result<Vec<usize>> {
        let (sizes, mut rest) =
            (self.members.clone().unwrap_or(vec![self.weights.len()]), &self.weights[..]);
        let has_its_share = |&size: &usize| {
            rest.split_off(..size).is_some_and(|weights| {
                (weights.iter().sum::<f64>() * sizes.len() as f64 - 1.0).abs() < 1e-4
            })
        };
        if sizes.iter().all(has_its_share) && rest.is_empty() {
            return Ok(sizes);
        }
        let detail = "`members` must cut `weights` into parts that each add up to the same";
        Err(Error::field(format!("{root}/members"), detail))
    }

    fn encoding(&self, root: &str, limits: &Limits) -> Result<Encoding> {
        let (pointer, names) = (
            format!("{root}/encodings"),
            Vec::from_iter(self.encodings.iter().map(|column| column.name.clone())),
        );
        limits.check_columns(names.len()).map_err(|error| error.at(&pointer))?;
        check_length(names.len(), names.len().max(1), "column", &pointer)?;
        check_names(&names, &pointer)?;
        let variable =
            |(at, column): (usize, &ColumnEncoding)| column.variable(&format!("{pointer}/{at}"));
        let variables =
            self.encodings.iter().enumerate().map(variable).collect::<Result<Vec<_>>>()?;
        let Some(PrincipalDirections { directions, residual_variance }) = &self.projection else {
            return Ok(Encoding::new(names, variables, None));
        };
        let width = variables.iter().filter(|variable| variable.transform().is_some()).count();
        let is_unit = |direction: &Vec<f64>| {
            direction.len() == width
                && (crate::numeric::dot(direction, direction) - 1.0).abs() < 1e-3
        };
        let is_valid = (1..width).contains(&directions.len())
            && directions.iter().all(is_unit)
            && (1e-30..1e30).contains(residual_variance)
            && variables.iter().all(|variable| variable.point_mass().is_none());
        if !is_valid {
            let detail = "a projection needs fewer directions than there are transforms, each of length 1 with an entry for each \
                          transform; a positive `residual_variance`; and no `point_mass`";
            return Err(Error::field(format!("{root}/projection"), detail));
        }
        let directions = DMatrix::from_vec(width, directions.len(), directions.concat());
        Ok(Encoding::new(
            names,
            variables,
            Some(Projection { directions, residual_variance: *residual_variance }),
        ))
    }

    fn categories(&self, encoding: &Encoding, root: &str) -> Result<Categories> {
        let counts = Vec::from_iter(
            encoding.variables.iter().filter_map(|variable| Some(variable.levels()?.0)),
        );
        for (k, columns) in self.probabilities.iter().enumerate() {
            check_length(
                columns.len(),
                counts.len(),
                "category",
                &format!("{root}/probabilities/{k}"),
            )?;
            for (column, (by_level, &count)) in columns.iter().zip(&counts).enumerate() {
                let pointer = format!("{root}/probabilities/{k}/{column}");
                check_length(by_level.len(), count, "level", &pointer)?;
                check_proportions(by_level, &pointer)?;
                if by_level.contains(&0.0) {
                    return Err(Error::field(pointer, "every level needs a probability above 0"));
                }
            }
        }
        Ok(Categories::new(&Codes::new(counts), self.weights.len(), |k, column| {
            self.probabilities[k][column].clone()
        }))
    }
}

fn check_length(length: usize, wanted: usize, unit: &'static str, pointer: &str) -> Result<()> {
    Extent { length: Some(wanted), unit }.check(length, pointer)
}

impl ColumnEncoding {
    fn new((name, variable): (&String, &Variable)) -> Self {
        let named = Self {
            name: name.clone(),
            transform: variable.transform().copied(),
            point_mass: variable.point_mass(),
            ..Self::default()
        };
        match variable {
            Variable::Category(levels) => Self { levels: Some(levels.names.clone()), ..named },
            &Variable::Number(Number { lowest, highest, is_whole, step, ref coding }) => Self {
                range: Some(NumberRange { lowest, highest, whole: is_whole, step }),
                values: if let Coding::Scale(values) = coding {
                    Some(values.clone())
                } else {
                    None
                },
                ..named
            },
        }
    }

    fn variable(&self, pointer: &str) -> Result<Variable> {
        let refuse = |detail| Err(Error::field(pointer, detail));
        let (range, coding) = match (
            &self.levels,
            &self.range,
            &self.values,
            self.transform,
            self.point_mass,
        ) {
            (Some(names), None, None, None, None) => {
                let levels: crate::data::Levels = names.iter().map(String::as_str).collect();
                return if levels.len() == names.len() {
                    Ok(Variable::Category(levels.into()))
                } else {
                    refuse("a level is listed twice")
                };
            }
            (None, Some(range), Some(values), None, None) if !values.is_empty() => {
                (range, Coding::Scale(values.clone()))
            }
            (None, Some(range), None, Some(transform), point_mass) if transform.is_valid() => {
                (range, Coding::Measure { transform, point_mass })
            }
            _ => {
                return refuse(
                    "a column needs `levels`; or a `range`, with either some `values` or a rising `transform`",
                );
            }
        };
        let &NumberRange { lowest, highest, whole: is_whole, step } = range;
        let mut numbers =
            self.values.iter().flatten().chain(&self.point_mass).chain([&lowest, &highest]);
        if lowest > highest || step <= 0.0 || numbers.any(|number| number.abs() > 1e100) {
            return refuse(
                "a `range` runs upward with a positive `step`, and no value is beyond 1e100",
            );
        }
        Ok(Variable::Number(Number { lowest, highest, is_whole, step, coding }))
    }
}
