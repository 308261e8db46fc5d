//! The answer of `/synthesize`.

use serde::Serialize;
use utoipa::ToSchema;

use super::columns::{SyntheticRows, Treatment};
use super::likeness::{Likeness, SyntheticAndReal};
use crate::contract::shapes::Cell;
use crate::contract::wording::Warning;
use crate::operations::whole_table::answer::{OwnRows, TableAnswer, as_arrays, counted, listed};

const PRIVACY: &str = "This is no formal guarantee of privacy: levels, ranges and patterns of the \
    real rows show in it.";

/// Rows that are not real, in the columns of the table that was sent.
#[derive(Serialize, ToSchema)]
pub struct SyntheticTable {
    columns: Vec<String>,
    #[serde(serialize_with = "as_arrays")]
    #[schema(value_type = Vec<Vec<Cell>>)]
    data: SyntheticRows,
    summary: SynthesisSummary,
    warnings: Vec<Warning>,
}

/// How like the real table the synthetic one is. A distance is the share of the rows, from 0 to 1,
/// that would have to move among ten bins of a column for the two tables to match.
#[derive(Serialize, ToSchema)]
struct SynthesisSummary {
    /// The other fields in words, and that they are no formal guarantee of privacy.
    text: String,
    rows: usize,
    real_rows: usize,
    /// The mean distance of a column. `real` is what a fresh real sample of this size would have.
    column_distance: SyntheticAndReal,
    /// The same for the bins of two columns together, where there are two.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pair_distance: Option<SyntheticAndReal>,
    /// The share of the rows that equal a real row in every drawn column, dates aside. `real` is
    /// the share of the real rows that equal another.
    repeated_share: SyntheticAndReal,
    columns: Vec<ColumnNote>,
}

/// How one column was made.
#[derive(Serialize, ToSchema)]
#[schema(as = SyntheticColumn)]
pub struct ColumnNote {
    column: String,
    treatment: Treatment,
    /// The share of its cells that are gaps.
    gaps: SyntheticAndReal,
    /// Its distance from the real column, if the model drew it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    distance: Option<f64>,
}

impl ColumnNote {
    pub fn new(name: &str, treatment: Treatment, real_gaps: f64) -> Self {
        let gaps = SyntheticAndReal { synthetic: 0.0, real: real_gaps };
        Self { column: name.to_owned(), treatment, gaps, distance: None }
    }
}

pub struct Measures {
    pub likeness: Likeness,
    pub repeated: SyntheticAndReal,
}

impl SynthesisSummary {
    fn in_words(&self) -> String {
        let percent = |share: f64| format!("{:.1}%", 100.0 * share);
        let apart = |subject: &str, SyntheticAndReal { synthetic, real }| {
            format!(
                "{subject} differs from the real one by {} on average, where a fresh real sample would by {}.",
                percent(synthetic),
                percent(real)
            )
        };
        let treated = |heading: &str, treatment: Treatment| {
            let columns = self.columns.iter().filter(|note| note.treatment == treatment);
            listed(heading, columns.map(|note| note.column.clone()))
        };
        let SyntheticAndReal { synthetic, real } = self.repeated_share;
        let lines = [
            Some(format!(
                "Made {} like the {} real ones.",
                counted(self.rows, "row"),
                self.real_rows
            )),
            Some(apart("A column's distribution", self.column_distance)),
            self.pair_distance.map(|distance| apart("That of a pair of columns", distance)),
            Some(format!(
                "{} of the rows repeat a real row, where {} of the real rows repeat another.",
                percent(synthetic),
                percent(real)
            )),
            Some(PRIVACY.to_owned()),
            treated("Fresh identifiers", Treatment::Identifiers),
            treated("Left empty", Treatment::Empty),
            treated("Real cells, shuffled", Treatment::Shuffled),
        ];
        Vec::from_iter(lines.into_iter().flatten()).join("\n")
    }
}

impl SyntheticTable {
    pub(super) fn new(
        data: SyntheticRows,
        mut notes: Vec<ColumnNote>,
        measures: Measures,
        warnings: Vec<Warning>,
    ) -> Self {
        let Measures { likeness: Likeness { each, columns, pairs }, repeated } = measures;
        let mut distances = each.into_iter();
        for (column, note) in notes.iter_mut().enumerate() {
            let gaps = (0..data.count).filter(|&row| data.value(row, column).is_none()).count();
            note.gaps.synthetic = gaps as f64 / data.count as f64;
            if matches!(note.treatment, Treatment::Drawn | Treatment::Dates) {
                note.distance = distances.next();
            }
        }
        let mut summary = SynthesisSummary {
            text: String::new(),
            rows: data.count,
            real_rows: data.sent.table.rows,
            column_distance: columns,
            pair_distance: pairs,
            repeated_share: repeated,
            columns: notes,
        };
        summary.text = summary.in_words();
        let columns = summary.columns.iter().map(|note| note.column.clone()).collect();
        Self { columns, data, summary, warnings }
    }
}

impl TableAnswer for SyntheticTable {
    fn rows(&self) -> (&[String], &dyn OwnRows) {
        (&self.columns, &self.data)
    }

    fn remarks(&self) -> (&str, &[Warning]) {
        (&self.summary.text, &self.warnings)
    }
}
