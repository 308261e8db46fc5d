//! The components that rows are known to belong to.

/// The label of a row whose component is unknown.
pub const UNLABELLED: u32 = u32::MAX;

/// The known component of some or all rows.
pub struct Labels {
    /// A component or [`UNLABELLED`] for each row.
    pub components: Vec<u32>,
    /// The components' names in order of first appearance; empty where the labels are indices.
    pub names: Vec<String>,
    pub distinct: usize,
    /// The fewest components that these labels need: one more than the highest index.
    pub least_components: usize,
}
