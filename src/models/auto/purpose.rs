//! What a model is for, and the settings that follow from that.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::models::encoder::EncoderSettings;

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

/// How a model is fitted. docs/auto.md has the measured effect of each choice.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub encoder: EncoderSettings,
    /// The pseudo-counts, for each axis, that shrink a covariance toward the pooled one.
    pub shrinkage: f64,
    /// The pseudo-counts, for each axis, that shrink the pooled covariance toward its diagonal.
    pub diagonal_shrinkage: f64,
    /// The pseudo-counts, in all, that shrink a component's levels of a category toward the pooled shares.
    pub level_shrinkage: f64,
    /// The sizes of the mixtures that are averaged. Where not all can be afforded, the earlier are kept.
    pub member_sizes: &'static [usize],
    /// The fewest rows for each component of such a mixture.
    pub rows_per_component: usize,
    /// The greatest share of gross rows that the mixtures do not learn from.
    pub most_unlearned: f64,
    /// Whether gross rows that are alike are a group, and so ordinary.
    pub has_far_groups: bool,
    /// The share of the rows, those farthest out, that start a broad component in each member. It
    /// takes in the wrong cells, which would otherwise blur the relations in all components.
    pub background_share: f64,
}

impl Purpose {
    pub(super) fn settings(self) -> Settings {
        match self {
            Self::Clusters => Settings {
                encoder: EncoderSettings {
                    widest: 40,
                    directions: 30,
                    centres: 0,
                    longest_scales: [2, 2],
                    least_gain: 0.05,
                    chooses_jointly: false,
                    floor: 1.0,
                    step_power: 2.0,
                },
                shrinkage: 2.0,
                diagonal_shrinkage: 0.3,
                level_shrinkage: 1.0,
                member_sizes: &[],
                rows_per_component: 5,
                most_unlearned: 0.02,
                has_far_groups: true,
                background_share: 0.0,
            },
            Self::Anomalies => Settings {
                // It is in a long tail that anomalies show, so a transform has to gain much.
                encoder: EncoderSettings {
                    widest: 64,
                    directions: 30,
                    centres: 64,
                    longest_scales: [8, 1],
                    least_gain: 0.8,
                    chooses_jointly: true,
                    floor: 1.0,
                    step_power: 0.5,
                },
                shrinkage: 0.5,
                diagonal_shrinkage: 0.3,
                level_shrinkage: 12.0,
                member_sizes: &[1, 4, 16, 8, 4, 32, 8, 16, 2, 32],
                rows_per_component: 10,
                most_unlearned: 0.1,
                has_far_groups: false,
                background_share: 0.1,
            },
            Self::Imputation => Settings {
                // A twelfth is the variance of a rounding error.
                encoder: EncoderSettings {
                    widest: 100,
                    directions: 50,
                    centres: 0,
                    longest_scales: [8, 2],
                    least_gain: 0.3,
                    chooses_jointly: true,
                    floor: 1.0 / 12.0,
                    step_power: 0.5,
                },
                shrinkage: 0.5,
                diagonal_shrinkage: 1.0,
                level_shrinkage: 1.0,
                member_sizes: &[1, 2, 4, 8, 16, 32, 8, 16, 4, 64, 32, 16],
                rows_per_component: 3,
                most_unlearned: 0.02,
                has_far_groups: false,
                background_share: 0.0,
            },
        }
    }
}
