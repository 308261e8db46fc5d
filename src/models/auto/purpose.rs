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
    /// The pseudo-counts that shrink a component's probabilities of levels toward the pooled ones.
    pub level_shrinkage: f64,
    /// The sizes of the mixtures that are averaged. Where not all can be afforded, the earlier are kept.
    pub member_sizes: &'static [usize],
    /// The fewest rows for each component of such a mixture.
    pub rows_per_component: usize,
    /// The share of the rows, the least likely ones, that the components do not learn from.
    pub trimmed_share: f64,
}

pub fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        let all = std::env::var("KNOBS").unwrap_or_default();
        all.split(',').filter_map(|pair| pair.split_once('=')).map(|(k, v)| (k.into(), v.parse().unwrap())).collect()
    });
    KNOBS.iter().find(|(key, _)| key == name).map_or(default, |pair| pair.1)
}

impl Purpose {
    pub(super) fn settings(self) -> Settings {
        let s = match self {
            Self::Clusters => Settings {
                encoder: EncoderSettings { widest: 40, directions: 30, longest_scale: 2, least_gain: 0.05, floor: 1.0, point_masses: 6 },
                shrinkage: 2.0,
                diagonal_shrinkage: 0.3,
                level_shrinkage: 1.0,
                member_sizes: &[],
                rows_per_component: 5,
                trimmed_share: 0.0,
            },
            Self::Anomalies => Settings {
                encoder: EncoderSettings { widest: 64, directions: 30, longest_scale: 1, least_gain: 0.8, floor: 1.0, point_masses: 6 },
                shrinkage: 0.5,
                diagonal_shrinkage: 0.3,
                level_shrinkage: 3.0,
                member_sizes: &[1, 4, 16, 8, 4, 32, 8, 16, 2, 32],
                rows_per_component: 10,
                trimmed_share: 0.03,
            },
            Self::Imputation => Settings {
                encoder: EncoderSettings { widest: 100, directions: 50, longest_scale: 2, least_gain: 0.3, floor: 1.0 / 12.0, point_masses: 6 },
                shrinkage: 0.5,
                diagonal_shrinkage: 1.0,
                level_shrinkage: 3.0,
                member_sizes: match knob("sizes", 0.0) as usize {
                    0 => &[1, 2, 4, 8, 16, 32, 8, 16, 4, 64, 32, 16],
                    1 => &[1, 2, 4, 8, 16, 32, 64, 128],
                    2 => &[1, 2, 4, 8, 16, 32, 8, 16, 4, 64, 32, 16, 64, 64, 32, 32, 8, 8, 4, 4],
                    _ => &[1, 2, 4, 4, 8, 8, 16, 16],
                },
                rows_per_component: 3,
                trimmed_share: 0.0,
            },
        };
        let e = s.encoder;
        Settings {
            encoder: EncoderSettings { widest: knob("widest", e.widest as f64) as usize, longest_scale: knob("scale", e.longest_scale as f64) as usize, least_gain: knob("gain", e.least_gain), floor: knob("floor", e.floor), point_masses: knob("masses", e.point_masses as f64) as usize, ..e },
            shrinkage: knob("shrink", s.shrinkage),
            diagonal_shrinkage: knob("diag", s.diagonal_shrinkage),
            level_shrinkage: knob("lev", s.level_shrinkage),
            rows_per_component: knob("rpc", s.rows_per_component as f64) as usize,
            trimmed_share: knob("trim", s.trimmed_share),
            ..s
        }
    }
}
