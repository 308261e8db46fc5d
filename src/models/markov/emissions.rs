//! What the states emit, and which columns of a table that is.

use std::sync::Arc;

use crate::data::{Calendar, Rows};
use crate::models::batch::Batch;
use crate::models::components::families::{Columns, Families, Observed, Purpose, Slots};
use crate::models::components::gaussian::Gaussians;
use crate::models::error::Result;
use crate::models::mixture::Components;
use crate::models::warning::Warning;

/// Each state's distribution of a row. At least one part is there.
#[derive(Clone, Debug)]
pub struct Emissions {
    pub normals: Option<Gaussians>,
    pub families: Option<Families>,
}

impl Emissions {
    /// The emissions with state `order[k]` in place `k`.
    pub fn permuted(&self, order: &[usize]) -> Self {
        Self {
            normals: self.normals.as_ref().map(|own| own.permuted(order)),
            families: self.families.as_ref().map(|own| own.permuted(order)),
        }
    }
}

/// The places among a model's columns and covariates of those in each role.
#[derive(Clone, Debug)]
pub struct Roles {
    /// The columns that are jointly normal.
    pub normal: Vec<usize>,
    /// The other modelled columns.
    pub other: Vec<usize>,
    pub sequence: Option<usize>,
    pub time: Option<usize>,
    /// How the times were written, where they were text.
    pub calendar: Option<Calendar>,
}

/// A whole table as the rows of each part of the emissions.
pub struct Laid {
    pub normal: Option<Rows>,
    pub other: Option<Rows>,
    pub slots: Slots,
    pub warnings: Vec<Warning>,
}

/// The places in the table of some of a `batch`'s `columns`.
pub fn places_of(batch: Batch, columns: &[usize]) -> Vec<usize> {
    columns.iter().map(|&column| batch.places[column]).collect()
}

impl Roles {
    pub fn width(&self) -> usize {
        self.normal.len() + self.other.len()
    }

    /// `families` are the variables of the other columns.
    pub fn lay_out(
        &self,
        batch: Batch,
        families: Option<&Arc<Columns>>,
        purpose: Purpose,
    ) -> Result<Laid> {
        let places = [&self.normal, &self.other].map(|columns| places_of(batch, columns));
        let [normal, other] = places.each_ref().map(|places| Batch { places, ..batch });
        let normal = (!self.normal.is_empty()).then(|| normal.moderate_columns()).transpose()?;
        let mut laid = Laid {
            normal: normal.map(|columns| Rows::new(&columns, None, None)),
            other: None,
            slots: Slots::default(),
            warnings: Vec::new(),
        };
        if let Some(columns) = families {
            let (observed, warnings) = Observed::read(columns, other, purpose)?;
            let (slots, rows) = Slots::lay_out(&columns.variables, &observed, None, None);
            (laid.other, laid.slots, laid.warnings) = (Some(rows), slots, warnings);
        }
        Ok(laid)
    }
}
