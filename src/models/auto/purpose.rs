//! What a model is for, and the settings that follow from that.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    /// Few groups that a person would recognise.
    #[default]
    Clusters,
    /// The best ranking of odd rows, though some are among the training rows.
    Anomalies,
    /// The best filled-in values and samples.
    Imputation,
}

impl Purpose {
    /// The most numeric columns that are modelled as they are, and the directions kept of more.
    pub(super) fn widest(self) -> (usize, usize) {
        match self {
            Self::Clusters => (40, 30),
            Self::Anomalies => (64, 30),
            Self::Imputation => (100, 50),
        }
    }

    /// The most distinct values with which a numeric column is modelled as a category.
    pub(super) fn longest_scale(self) -> usize {
        if self == Self::Anomalies { 1 } else { 2 }
    }

    /// The gain in a row's log-likelihood for which a column is straightened. Mild skew passes for
    /// groups, unless a projection evens it out. But it is in a long tail that anomalies show.
    pub(super) fn least_straightening(self, is_wide: bool) -> f64 {
        match self {
            Self::Clusters if !is_wide => 0.05,
            Self::Clusters => 0.2,
            Self::Imputation => 0.3,
            Self::Anomalies => 0.8,
        }
    }

    /// The least variance of a component, in squared steps between neighbouring values.
    pub(super) fn floor(self) -> f64 {
        if self == Self::Imputation { 1.0 / 12.0 } else { 1.0 }
    }

    /// The made-up rows that draw a covariance of this `width` toward the common one.
    pub(super) fn shrinkage(self, width: usize) -> f64 {
        2.0 + width as f64 * if self == Self::Clusters { 2.0 } else { 0.5 }
    }

    /// The made-up rows for each axis that draw the common covariance toward its diagonal.
    pub(super) fn diagonal_rows(self) -> f64 {
        if self == Self::Imputation { 1.0 } else { 0.3 }
    }

    /// The sizes of the mixtures that are averaged. Where not all can be afforded, the earlier are kept.
    pub(super) fn averaged_sizes(self) -> &'static [usize] {
        match self {
            Self::Clusters => &[],
            Self::Anomalies => &[1, 4, 16, 8, 4, 32, 8, 16, 2, 32],
            Self::Imputation => &[2, 4, 8, 16, 32, 8, 16, 4, 64, 32, 16, 8],
        }
    }

    /// The fewest rows for each component of such a mixture.
    pub(super) fn rows_per_member_component(self) -> usize {
        if self == Self::Imputation { 3 } else { 10 }
    }

    /// The share of the rows, the least likely ones, that the components do not learn from.
    pub(super) fn trimmed_share(self) -> f64 {
        if self == Self::Anomalies { 0.03 } else { 0.0 }
    }
}
