//! The OpenAPI descriptions of the service and of each stored model.

pub mod generators;
pub mod model;
pub mod service;
