//! The bands and the incidents of a prediction, for programs and in words.

use std::collections::{BTreeMap, HashMap};

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::reasons::CellJson;
use crate::contract::shapes;
use crate::data::Moment;
use crate::data::timestamps::DAY;
use crate::models::{Band, Batch, Change, Incident};
use crate::plot::briefly_apart;

/// Each metric's band, by its name among the model's `columns`.
pub struct Bands<'a> {
    pub bands: Vec<Band>,
    pub columns: &'a [String],
}

/// One metric's band in each row. It is null where the row has no baseline.
#[derive(Serialize, ToSchema)]
#[schema(as = Band)]
pub struct BandColumns<'a> {
    #[schema(value_type = Vec<Option<f64>>)]
    expected: &'a [f64],
    #[schema(value_type = Vec<Option<f64>>)]
    lower: &'a [f64],
    #[schema(value_type = Vec<Option<f64>>)]
    upper: &'a [f64],
}

/// OpenAPI's view of [`Bands`].
#[derive(ToSchema)]
#[schema(as = Bands)]
#[expect(dead_code, reason = "only describes the field")]
pub struct BandsShape(HashMap<String, BandColumns<'static>>);

impl Serialize for Bands<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.bands.iter().map(
            |Band { column, ends: [expected, lower, upper], .. }| {
                (&self.columns[*column], BandColumns { expected, lower, upper })
            },
        ))
    }
}

/// Flagged rows of one key that lie close in time.
#[derive(Serialize, ToSchema)]
#[schema(as = Incident)]
pub struct IncidentReport<'a> {
    /// The key's cells, with commas between. Null where the model has no key.
    #[schema(required)]
    key: Option<String>,
    /// The same by column.
    by: BTreeMap<&'a str, String>,
    /// The time of its first row, as it was sent.
    #[schema(value_type = shapes::Cell)]
    start: CellJson<'a>,
    /// That of its last row.
    #[schema(value_type = shapes::Cell)]
    end: CellJson<'a>,
    /// The metric of its oddest row.
    metric: &'a str,
    /// How many rows were flagged.
    rows: usize,
    /// The highest among them.
    pub anomaly_score: f64,
    /// For people. Its wording may change.
    pub text: String,
}

impl<'a> IncidentReport<'a> {
    /// `columns` are the model's, and `batch` has the rows.
    pub fn new(incident: Incident, columns: &'a [String], batch: Batch<'a>) -> Self {
        let Incident {
            key,
            time,
            ends,
            rows,
            metric,
            change,
            value,
            expected,
            is_rate,
            step,
            score,
        } = incident;
        let cells = Vec::from_iter(key.iter().map(|cell| &*cell.1).filter(|cell| !cell.is_empty()))
            .join(", ");
        let (name, unit) = (&columns[metric], if is_rate { " a second" } else { "" });
        let (found, usual) = (briefly_apart(value, expected), briefly_apart(expected, value));
        let (subject, when) = (
            if cells.is_empty() { name.clone() } else { format!("{cells}: {name}") },
            when(ends.map(|end| end.1), step),
        );
        let text = match change {
            Change::Rose => {
                format!("{subject} rose to {found}{unit} {when}; about {usual} was expected")
            }
            Change::Fell => {
                format!("{subject} fell to {found}{unit} {when}; about {usual} was expected")
            }
            Change::Erratic => format!("{subject} varied far more than usual {when}"),
            Change::Steady => format!("{subject} varied far less than usual {when}"),
        };
        let [start, end] = ends.map(|(row, _)| CellJson(batch.column(time).cell(row)));
        Self {
            key: (!key.is_empty()).then_some(cells),
            by: key.into_iter().map(|(column, cell)| (&*columns[column], cell)).collect(),
            start,
            end,
            metric: name,
            rows,
            anomaly_score: score,
            text,
        }
    }
}

/// Like `from 10:00 to 16:00 on 4 March 2026`, on the wall clock. Where the `step` between rows is a
/// day or more, midnight goes without saying.
fn when(ends: [Moment; 2], step: f64) -> String {
    let [start, end] = ends.map(Moment::civil);
    let clock = if start.second() + end.second() > 0 && start.duration_until(end).as_secs() < 600 {
        "%H:%M:%S"
    } else {
        "%H:%M"
    };
    let [from, to] = [start, end].map(|moment| moment.strftime(clock).to_string());
    let [first_day, last_day] = [start, end].map(|moment| moment.strftime("%-d %B %Y").to_string());
    match (step > DAY / 2.0 && from == "00:00" && to == from, first_day == last_day) {
        (true, true) => format!("on {first_day}"),
        (true, false) => format!("from {first_day} to {last_day}"),
        (false, true) if from == to => format!("at {from} on {first_day}"),
        (false, true) => format!("from {from} to {to} on {first_day}"),
        (false, false) => format!("from {from} on {first_day} to {to} on {last_day}"),
    }
}
