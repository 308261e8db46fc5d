//! The `fixed` pointers of a Gaussian mixture.

use super::covariance::Covariance;
use super::fixed::Pointer;
use super::gaussian_parameters::StatedParameters;
use crate::error::{Error, Result};
use crate::models::components::gaussian::{FixedConflict, FixedMask};

/// `is_dense` says whether the covariances to fit have correlations.
pub fn read_fixed(
    pointers: &[String],
    given: &StatedParameters,
    width: usize,
    is_dense: bool,
) -> Result<FixedMask> {
    let (initial, components) = (&given.values, given.values.components.unwrap_or(0));
    let mut mask = FixedMask::none(components, width);
    for pointer in Pointer::all(pointers) {
        let pointer = pointer?;
        let require = |exists: bool| if exists { Ok(()) } else { Err(pointer.points_at_nothing()) };
        match (pointer.field, &given.noise) {
            ("weights", _) => {
                require(initial.weights.is_some())?;
                let [range] = pointer.ranges([components])?;
                mask.weights[range].fill(true);
            }
            ("means", _) => {
                require(!initial.means.is_empty())?;
                let [range, columns] = pointer.ranges([components, width])?;
                for component in range {
                    require(initial.mean(component).is_some())?;
                    mask.means[component][columns.clone()].fill(true);
                }
            }
            ("variances" | "covariances", _) => {
                require(components > 0)?;
                let is_variances = pointer.field == "variances";
                let [range, columns, others] = match is_variances {
                    true => pointer.ranges([components, width]).map(|[k, j]| [k, j, 0..width])?,
                    false => pointer.ranges([components, width, width])?,
                };
                let is_part = columns.len() < width || others.len() < width;
                let leaves_correlations = is_variances && given.as_matrices && width > 1;
                if is_part && !is_variances || is_dense && (is_part || leaves_correlations) {
                    return Err(pointer.error(
                        "holds part of a matrix, which has no exact M-step; fix a whole one, such \
                         as `/covariances/0`, or single variances of a `diag` model",
                    ));
                }
                for component in range {
                    require(initial.covariance(component).is_some())?;
                    mask.variances[component][columns.clone()].fill(true);
                }
            }
            ("noise", Some(noise)) => {
                let has_weight = initial.noise_weight.is_some();
                let (weight, extent) = match pointer.rest[..] {
                    [] => (has_weight, true),
                    ["weight"] if has_weight => (true, false),
                    ["log_density" | "lower" | "upper"] if noise.has_extent() => (false, true),
                    _ => return Err(pointer.points_at_nothing()),
                };
                (mask.noise_weight, mask.noise_box) =
                    (mask.noise_weight || weight, mask.noise_box || extent);
            }
            _ => return Err(pointer.points_at_nothing()),
        }
    }
    Ok(mask)
}

/// The error for a structure that cannot keep the fixed covariances.
pub fn conflict(name: Covariance, reason: FixedConflict) -> Error {
    let problem = match reason {
        FixedConflict::HasCorrelations => "has no correlations, and a fixed covariance has",
        FixedConflict::OtherForm => "is not the form of the fixed covariances",
        FixedConflict::PartlyShared => {
            "shares some of a covariance between components, so fix all covariances or none"
        }
        FixedConflict::PartOfSphere => {
            "has one variance for all columns, so fix a component's variances together"
        }
        FixedConflict::SharedButDifferent => {
            "has one covariance for all components, and the fixed ones differ"
        }
    };
    Error::unsupported(format!("`{}` {problem}", name.name())).at("/fixed")
}
