//! The rows that are sent to a stored model, and what the request asks to get back.

pub mod kept;
pub mod outputs;
pub mod pairs;
pub mod rows;
