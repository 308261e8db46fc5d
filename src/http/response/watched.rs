//! The answer of `/watch` as JSON and as a table.

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::json_lines_writer::JsonCell;
use super::tabular::{AnswerTable, Tabular};
use crate::contract::{Warning, shapes};
use crate::operations::{WatchSummary, Watched};

/// The table that was sent. Each metric adds `{metric}_expected`, `{metric}_lower` and `{metric}_upper`,
/// and each row `is_anomaly`, `anomaly_score` and `incident`.
#[derive(Serialize, ToSchema)]
pub struct WatchedTable<'a> {
    columns: Vec<String>,
    #[serde(serialize_with = "as_arrays")]
    #[schema(value_type = Vec<Vec<shapes::Cell>>)]
    data: &'a Watched<'a>,
    summary: &'a WatchSummary<'a>,
    warnings: &'a [Warning],
}

impl<'a> WatchedTable<'a> {
    pub fn new(data: &'a Watched<'a>) -> Self {
        let columns = data.prediction.table().columns.into_iter().map(|column| column.0).collect();
        Self { columns, data, summary: &data.summary, warnings: &data.prediction.warnings }
    }
}

fn as_arrays<S: Serializer>(watched: &Watched, out: S) -> Result<S::Ok, S::Error> {
    let table = watched.prediction.table();
    out.collect_seq(
        (0..table.rows)
            .map(|row| Vec::from_iter(table.columns.iter().map(|(_, cells)| JsonCell(cells, row)))),
    )
}

impl Tabular for WatchedTable<'_> {
    fn table(&self) -> AnswerTable<'_> {
        self.data.prediction.table()
    }

    fn warnings(&self) -> &[Warning] {
        self.warnings
    }

    fn summary(&self) -> Option<&str> {
        Some(&self.summary.text)
    }
}
