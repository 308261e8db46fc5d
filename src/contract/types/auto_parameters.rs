//! The `parameters` of an `auto` model.

use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::auto_columns::ColumnEncoding;
use super::checks::{Extent, check_proportions};
use super::gaussian_parameters::read_matrix;
use crate::error::{Error, Result};
use crate::formats::{check_names, json};
use crate::limits::Limits;
use crate::models::auto::{
    AutoMixture, Dependencies, Ensemble, Lesson, Node, Purpose, Refinements, Support,
};
use crate::models::components::categories::Categories;
use crate::models::components::gaussian::{Gaussians, Normal};
use crate::models::encoder::{Centres, Encoding, Projection, Relation};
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
    /// By component, then by category, then by level. A column with `levels`, `values` or a
    /// `point_mass` is a category, and a `time` is its hour and then its weekday. `values` get a last
    /// level for all others, as do `levels` without `unknown`. A point mass is the second of two.
    probabilities: Vec<Vec<Vec<f64>>>,
    /// By category: what all components share. Left out, the categories are independent in each.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    categories: Vec<Node>,
    /// Sums and products that hold exactly among the columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    relations: Vec<Relation>,
    /// One for each axis that some training rows lacked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    supports: Vec<Support>,
    /// What `known_anomalies` taught it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    lessons: Vec<Lesson>,
    /// For labelled rows: the power that the components' probabilities are raised to.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    label_power: Option<f64>,
    /// Rows with an `anomaly_score` above this are outliers, which the model does not learn from.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    cut_off: Option<f64>,
}

/// The subspace that the components of a wide table live in.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PrincipalDirections {
    /// By direction, then by column with a `transform`. They are orthonormal.
    directions: Vec<Vec<f64>>,
    /// The variance of the z-scores orthogonal to the directions.
    residual_variance: f64,
    /// By direction: the variance along it that is no noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    signals: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(inline, nullable = false)]
    centres: Option<WrittenCentres>,
}

/// The centres of small groups of rows. A row's distance from the nearest adds to its anomaly score.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct WrittenCentres {
    /// By centre, then by transformed column.
    means: Vec<Vec<f64>>,
    /// What the squared distance is divided by.
    variance: f64,
}

impl WrittenCentres {
    fn read(&self, width: usize, root: &str) -> Result<Centres> {
        let Self { means, variance } = self;
        let is_valid = |mean: &Vec<f64>| mean.len() == width && mean.iter().all(|z| z.abs() < 1e6);
        if means.is_empty() || !means.iter().all(is_valid) || *variance < 1e-12 {
            let detail = "`centres` needs a positive `variance`, and `means` with a z-score for each transform";
            return Err(Error::field(format!("{root}/projection/centres"), detail));
        }
        Ok(Centres {
            means: DMatrix::from_vec(width, means.len(), means.concat()),
            variance: *variance,
        })
    }
}

impl AutoParameters {
    pub fn new(model: &AutoMixture) -> Self {
        let (encoding, Mixture { weights, components }) =
            (&model.encoding, &model.joint().residual);
        let (normals, axes) = (&components.first.normals, Vec::from_iter(0..encoding.real_axes()));
        let levels = |k| {
            (0..components.second.codes.columns())
                .map(|column| components.second.of(k, column).to_vec())
                .collect()
        };
        let nodes = &model.joint().dependencies.nodes;
        let is_plain = model.joint().dependencies.is_empty()
            && nodes
                .iter()
                .zip(encoding.categories())
                .all(|(node, &levels)| node.counts == Node::plain(levels).counts);
        Self {
            weights: weights.to_vec(),
            members: Some(Vec::from_iter(
                model.ensemble.members.iter().map(ExactSizeIterator::len),
            ))
            .filter(|sizes| sizes.len() > 1),
            encodings: (0..encoding.names.len())
                .map(|column| ColumnEncoding::new(model, column))
                .collect(),
            projection: encoding.projection.as_ref().map(|projection| PrincipalDirections {
                directions: projection
                    .directions
                    .column_iter()
                    .map(|direction| direction.iter().copied().collect())
                    .collect(),
                residual_variance: projection.residual_variance,
                signals: projection.signals.clone(),
                centres: projection.centres.as_ref().map(|Centres { means, variance }| {
                    WrittenCentres {
                        means: means
                            .column_iter()
                            .map(|mean| mean.iter().copied().collect())
                            .collect(),
                        variance: *variance,
                    }
                }),
            }),
            means: normals.iter().map(|normal| normal.mean[..axes.len()].to_vec()).collect(),
            covariances: normals
                .iter()
                .map(|normal| normal.matrix().select(&axes).to_rows())
                .collect(),
            probabilities: (0..weights.len()).map(levels).collect(),
            categories: if is_plain { Vec::new() } else { nodes.clone() },
            lessons: model.refinements.lessons.clone(),
            relations: encoding.relations.clone(),
            supports: model.refinements.supports.clone(),
            label_power: model.refinements.label_power,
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
        let (mut encoding, size) = (written.encoding(root, limits)?, written.weights.len());
        if let Some(at) =
            written.relations.iter().position(|relation| !relation.is_valid(&encoding.variables))
        {
            let detail = "a relation needs two or more different columns of numbers, and `exceptions` between 0 and 1";
            return Err(Error::field(format!("{root}/relations/{at}"), detail));
        }
        encoding.relations.clone_from(&written.relations);
        let dependencies = written.dependencies(&encoding, root, limits)?;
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
            second: written.categories(&dependencies, root)?,
            split: encoding.axes(),
        };
        let sizes = written.member_sizes(root)?;
        let refinements = Arc::new(written.refinements(sizes.len(), &encoding, root)?);
        let mixture = Mixture { weights: Proportions::new(written.weights), components };
        let ensemble = Ensemble::new(Arc::new(dependencies), mixture, &sizes);
        Ok(AutoMixture::new(Arc::new(encoding), purpose, written.cut_off, ensemble, refinements))
    }

    fn dependencies(
        &self,
        encoding: &Encoding,
        root: &str,
        limits: &Limits,
    ) -> Result<Dependencies> {
        let levels = Vec::from_iter(encoding.categories().iter().map(|&(levels, _)| levels));
        if self.categories.is_empty() {
            return Ok(Dependencies::new(
                encoding.categories().iter().copied().map(Node::plain).collect(),
            ));
        } else if !Dependencies::are_valid(&self.categories, &levels, encoding.real_axes()) {
            let detail = "each category needs `counts` and any `effects` for each of its levels, from 1 to that many \
                          `groups`, and any `parent` a row for each of its own levels; no category may descend from itself";
            return Err(Error::field(format!("{root}/categories"), detail));
        }
        limits
            .check_memory(self.categories.iter().map(Node::derived_bytes).sum::<usize>() as f64)?;
        Ok(Dependencies::new(self.categories.clone()))
    }

    fn refinements(&self, members: usize, encoding: &Encoding, root: &str) -> Result<Refinements> {
        let (columns, axes) = (&self.encodings, encoding.axes());
        let refinements = Refinements {
            calibrations: columns.iter().filter_map(|column| column.calibration.clone()).collect(),
            gaps: columns.iter().filter_map(|column| column.gaps.clone()).collect(),
            margins: columns.iter().map(|column| column.margin.clone()).collect(),
            supports: self.supports.clone(),
            label_power: self.label_power,
            lessons: self.lessons.clone(),
        };
        let refuse = |field: String, detail| Err(Error::field(format!("{root}/{field}"), detail));
        for (at, column) in columns.iter().enumerate() {
            if !column
                .calibration
                .as_ref()
                .map_or(refinements.calibrations.is_empty(), |own| own.is_valid(members))
            {
                let detail = "if one column has a `calibration`, each needs one: a positive weight for each member, which \
                              add up to 1, and `explained` from 0 to 1";
                return refuse(format!("encodings/{at}/calibration"), detail);
            } else if !column
                .gaps
                .as_ref()
                .map_or(refinements.gaps.is_empty(), |own| own.is_valid(columns.len()))
            {
                let detail = "if one column has `gaps`, each needs them: shares from 0 to 1, and 12 `shares` with any `column`";
                return refuse(format!("encodings/{at}/gaps"), detail);
            } else if column.margin.as_ref().is_some_and(|margin| !margin.is_valid()) {
                return refuse(
                    format!("encodings/{at}/margin"),
                    "a margin needs two ascending lists of one length",
                );
            }
        }
        if let Some(at) = self.supports.iter().position(|support| !support.is_valid(axes)) {
            let detail = "a support needs an `axis`, a `centre` on each axis, and a `share` and a `deviation` above 0 and up to 1";
            return refuse(format!("supports/{at}"), detail);
        } else if let Some(at) = self
            .lessons
            .iter()
            .position(|lesson| !lesson.is_valid(axes, encoding.categories().len()))
        {
            return refuse(
                format!("lessons/{at}"),
                "a lesson needs two `slopes` for each axis, and `levels` of the model's categories",
            );
        } else if self.label_power.is_some_and(|power| !(0.01..=100.0).contains(&power)) {
            return refuse("label_power".into(), "the power must be from 0.01 to 100");
        }
        Ok(refinements)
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
        let Some(PrincipalDirections { directions, residual_variance, signals, centres }) =
            &self.projection
        else {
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
            && signals.as_ref().is_none_or(|signals| {
                signals.len() == directions.len()
                    && signals.iter().all(|signal| (0.0..1e30).contains(signal))
            })
            && variables.iter().all(|variable| variable.point_mass().is_none());
        if !is_valid {
            let detail = "a projection needs fewer directions than there are transforms, each of length 1 with an entry for each \
                          transform; a positive `residual_variance`; any `signals` for each direction; and no `point_mass`";
            return Err(Error::field(format!("{root}/projection"), detail));
        }
        let directions = DMatrix::from_vec(width, directions.len(), directions.concat());
        Ok(Encoding::new(
            names,
            variables,
            Some(Projection {
                directions,
                residual_variance: *residual_variance,
                signals: signals.clone(),
                centres: centres.as_ref().map(|centres| centres.read(width, root)).transpose()?,
            }),
        ))
    }

    fn categories(&self, dependencies: &Dependencies, root: &str) -> Result<Categories> {
        let counts = Vec::from_iter(dependencies.nodes.iter().map(|node| node.groups));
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
        Ok(Categories::new(&dependencies.codes, self.weights.len(), |k, column| {
            self.probabilities[k][column].clone()
        }))
    }
}

fn check_length(length: usize, wanted: usize, unit: &'static str, pointer: &str) -> Result<()> {
    Extent { length: Some(wanted), unit }.check(length, pointer)
}
