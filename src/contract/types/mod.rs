//! Each model type's part of the contract: its `model` field, its `parameters`, `init` and `fixed`.

pub mod auto;
mod auto_columns;
mod auto_parameters;
pub mod checks;
pub mod gaussian;
pub mod grouped;
pub mod kmeans;
pub mod lda;
pub mod mixture;
pub mod multinomial;
pub mod network;
pub mod pca;
pub mod regression;

mod coefficients;
mod covariance;
mod family_name;
mod fixed;
mod formula;
mod gaussian_fixed;
mod gaussian_parameters;
pub mod markov;
mod markov_parameters;
mod mixing;
mod mixture_columns;
mod mixture_covariates;
mod mixture_parameters;
mod mixture_spec;
mod network_parameters;
mod predictors;
mod regression_columns;
mod regression_outcomes;
mod regression_parameters;
mod regression_spec;
pub mod series;
pub mod series_columns;
mod text;
