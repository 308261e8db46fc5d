//! Statistics of a shard, and a new model from an old one and either rows or summed statistics.

mod batch;
mod lesson;
mod request;
mod shard;
mod state;
mod successor;

pub use batch::{Batch, placeholder_rows};
pub use lesson::{Learned, Lesson, Resumed, Task, check_counts, is_near};
pub use request::{Update, UpdateRequest};
pub use shard::{Statistics, StatisticsRequest, statistics};
pub use state::{UpdateState, flagged};

use super::Model;
use super::registry::ModelSpec;
use crate::em::Control;
use crate::error::{Code, Error, Result};
use crate::limits::Limits;

/// Its objective is no likelihood, but minus half the inertia.
fn is_kmeans(model: &Model) -> bool {
    matches!(model.summary().model, ModelSpec::KMeans(_))
}

fn check_type(model: &Model) -> Result<()> {
    model.summary().model.check_additive("has no statistics to share or to update")
}

fn learn(model: &Model, task: Task, limits: &Limits, control: &Control) -> Result<Learned> {
    let none = UpdateState::default();
    let state = model.document.update_state.as_ref().unwrap_or(&none);
    model.scorer().learn(&Lesson { task, state, limits, control })
}

fn explain(
    error: Error,
    batch: &mut Batch,
    model: &Model,
    limits: &Limits,
    control: &Control,
) -> Error {
    let row =
        (error.code == Code::NoEstimate).then(|| batch.impossible_row(model, limits, control));
    row.flatten().unwrap_or(error)
}
