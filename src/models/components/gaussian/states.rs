//! Normals as the states of a model that is no mixture, with all their columns.

use super::fixed::FixedMask;
use super::floor::Floor;
use super::initial::InitialValues;
use super::m_step::Constraints;
use super::missing::check_missing_cells;
use super::model::{GaussianModel, StartData};
use super::reduction::Reduction;
use super::structure::Structure;
use crate::data::{ColumnSummary, Rows};
use crate::limits::Limits;
use crate::models::error::Result;
use crate::models::fitting::numeric_data::{NumericData, subsample};
use crate::models::fitting::options::{Assignment, Options};
use crate::models::fitting::sizes::Sizes;
use crate::models::mixture::MixtureEm;

/// What the normals of all sizes and structures share.
pub struct NormalStates {
    /// The rows that starts are made from.
    rows: Rows,
    constraints: Constraints,
    starts: StartData,
    reduction: Reduction,
}

impl NormalStates {
    /// Drops the `sizes` that the distinct rows are too few to start. No normal is thinner than the
    /// rounding of its columns, so that one on a repeated value has a finite likelihood.
    pub fn new(
        data: NumericData,
        initial: InitialValues,
        fixed: FixedMask,
        sizes: &mut Sizes,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let (rows, columns) = (data.lay_out(0..data.width()), data.summaries);
        check_missing_cells(sizes.most(), &rows, limits)?;
        if !initial.is_whole() {
            sizes.limit_to(&rows)?;
        }
        let floor = Floor::new(&columns)
            .with_rounding(columns.iter().map(ColumnSummary::rounding_variance).collect());
        let size = 30 * sizes.most() * (columns.len() + 1);
        Ok(Self {
            rows: subsample(&rows, &columns, size, options.settings.seed).unwrap_or(rows),
            constraints: Constraints { floor, fixed, mean_constraint: None, noise: None },
            reduction: Reduction::new(Vec::new(), columns.len()),
            starts: StartData { columns, initial, ..StartData::default() },
        })
    }

    /// The mixture of so many `normals`, for its model and its starts.
    pub fn mixture(
        &self,
        normals: usize,
        structure: Structure,
    ) -> MixtureEm<'_, GaussianModel<'_>> {
        let Self { rows, constraints, starts, reduction } = self;
        let (width, structure) = (rows.width(), structure.for_width(rows.width()));
        let model = GaussianModel {
            normals,
            width,
            structure,
            prior: None,
            constraints,
            starts,
            reduction,
            reduced: None,
        };
        MixtureEm::new(model, rows, Assignment::Soft)
    }
}
