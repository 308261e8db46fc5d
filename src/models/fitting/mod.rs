//! What the fits of all types share: options, starting points, the sizes to try, and the result.

pub mod agglomerate;
pub mod alignment;
pub mod lloyd;
pub mod numeric_data;
pub mod once;
pub mod options;
pub mod predecessor;
pub mod result;
pub mod seeds;
pub mod set_aside;
pub mod simplex;
pub mod sizes;
pub mod standard_errors;
