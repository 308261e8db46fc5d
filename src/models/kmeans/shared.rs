//! The rows and the user's initial values, which all candidates of a job share.

use std::sync::OnceLock;

use crate::data::{ColumnSummary, Rows};
use crate::models::fitting::once::once;
use crate::models::fitting::seeds::Seeder;

pub struct Shared {
    pub rows: Rows,
    pub subsample: Option<Rows>,
    pub columns: Vec<ColumnSummary>,
    /// It is made when a start first needs it.
    pub seeder: OnceLock<Seeder>,
    /// The initial centres: none, or an entry for each component.
    pub initial: Vec<Option<Vec<f64>>>,
    /// Empty, or `[K][d]`: which cells of the means are fixed.
    pub fixed: Vec<bool>,
}

impl Shared {
    pub fn has_whole_start(&self) -> bool {
        !self.initial.is_empty() && self.initial.iter().all(Option::is_some)
    }

    pub fn is_ordered(&self) -> bool {
        !self.initial.is_empty() || self.rows.is_labelled()
    }

    pub fn seeder(&self) -> &Seeder {
        once(&self.seeder, || {
            Seeder::new(self.subsample.as_ref().unwrap_or(&self.rows), &self.columns)
        })
    }

    pub fn is_fixed(&self, cell: usize) -> bool {
        self.fixed.get(cell) == Some(&true)
    }

    pub fn fixes_any_of(&self, component: usize) -> bool {
        let width = self.rows.width();
        (0..width).any(|column| self.is_fixed(component * width + column))
    }
}
