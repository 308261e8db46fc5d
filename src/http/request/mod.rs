//! From the headers, the query and the body of a request to its fields and its file.

pub mod accept;
pub mod body;
pub mod flat;
pub mod params;
pub mod unpack;
pub mod unread;
