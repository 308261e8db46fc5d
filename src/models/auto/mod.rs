//! A mixture for any table, in three stages. docs/auto.md gives the reasons.
//!
//! 1. The [encoder](crate::models::encoder) turns a row into axes and categories.
//! 2. The fit finds what all components share, in `pilot`: a tree over the categories, and the effect
//!    of each level on the axes. It then fits one or several mixtures to what is left.
//! 3. A `predictor` gives the distribution of any cell given the others. Fills, quantiles, reasons
//!    and draws all come from it.

mod answers;
mod calibration;
mod choice;
mod completions;
mod consensus;
mod density;
mod dependencies;
mod draws;
mod effects;
mod ensemble;
mod fit;
mod fitted;
mod folds;
mod gaps;
mod held_out;
mod importance;
mod joint;
mod label_power;
mod lanes;
mod lessons;
mod margin;
mod marginals;
mod no_groups;
mod outliers;
mod pilot;
mod posterior;
mod predictive;
mod predictor;
mod priors;
mod problem;
mod purpose;
mod rarity;
mod refine;
mod report;
mod residuals;
mod sample;
mod search;
mod selection;
mod shared_statistics;
mod sparse;
mod stacking;
mod starts;
mod subsamples;
mod support;
mod surprises;
mod tables;
mod tree;
mod uncertainty;
mod update;

pub use calibration::Calibration;
pub use dependencies::{Dependencies, Node};
pub use ensemble::Ensemble;
pub use fitted::{AutoMixture, Refinements};
pub use gaps::Gaps;
pub use importance::ColumnDependence;
pub use lessons::Lesson;
pub use margin::Margin;
pub use problem::{AutoProblem, AutoRequest};
pub use purpose::Purpose;
pub use support::Support;
