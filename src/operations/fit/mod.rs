//! Fitting: `request` reads and checks a request, and `run` turns the result into a stored model.

pub mod column_warnings;
pub mod declared;
pub mod histograms;
pub mod like;
pub mod masking;
pub mod options;
pub mod request;
pub mod run;
pub mod weights;
