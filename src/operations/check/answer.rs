//! The answer of `/check`.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;
use utoipa::ToSchema;

use super::culprits::{Doubt, Expected};
use crate::contract::shapes;
use crate::contract::stored::model::Model;
use crate::contract::wording::Warning;
use crate::data::Levels;
use crate::error::Result;
use crate::formats::VerbatimColumn;
use crate::operations::impute::answer_rows::ColumnCounts;
use crate::operations::impute::filled_cell::FilledCell;
use crate::operations::input::kept::Kept;
use crate::operations::whole_table::answer::{OwnRows, TableAnswer, as_arrays, counted, listed};
use crate::operations::whole_table::content::Content;
use crate::operations::whole_table::request::SentTable;
use crate::operations::whole_table::writer::ColumnWriter;

const MOST_IDENTIFIERS: usize = 2;
/// The mean length in bytes up to which a text, such as a name, can stand for an identifier.
const SHORT_TEXT: usize = 60;
/// The answer's columns after `row` and the identifiers.
const FINDING: [&str; 4] = ["column", "value", "expected", "surprise"];

/// A row for each doubtful cell, the most surprising first.
#[derive(Serialize, ToSchema)]
pub struct DoubtfulCells {
    /// `row`, which counts from 0, any identifiers of that row, and then `column`, `value`,
    /// `expected` and `surprise`.
    columns: Vec<String>,
    #[serde(serialize_with = "as_arrays")]
    #[schema(value_type = Vec<Vec<shapes::Cell>>)]
    data: DoubtRows,
    summary: CheckSummary,
    warnings: Vec<Warning>,
}

#[derive(Serialize, ToSchema)]
struct CheckSummary {
    /// The other fields in words.
    text: String,
    rows: usize,
    /// The number of cells that were judged, which leaves out gaps.
    cells: usize,
    /// The number of doubtful cells, and of the rows that have one.
    doubtful_cells: usize,
    doubtful_rows: usize,
    /// The tail probability below which a cell was doubtful.
    threshold: f64,
    /// The number of parts of the table, each of which was judged by a fit to the others.
    folds: usize,
    /// The number of doubtful cells, for each column that has any.
    #[schema(value_type = HashMap<String, u64>)]
    by_column: ColumnCounts,
    /// The reason, for each column that was not checked.
    unchecked: BTreeMap<String, String>,
}

/// What the folds have found so far.
pub struct Findings {
    pub doubts: Vec<Doubt>,
    threshold: f64,
    folds: usize,
    /// For each column of the table, how many of its cells were judged.
    judged: Vec<usize>,
    /// Why some fit left a column out, by the column's name.
    reasons: BTreeMap<String, String>,
    warnings: Vec<Warning>,
}

impl Findings {
    pub fn new(columns: usize, folds: usize, threshold: f64) -> Self {
        let (doubts, reasons, warnings) = Default::default();
        Self { doubts, threshold, folds, judged: vec![0; columns], reasons, warnings }
    }

    /// Records a `model`, whose columns have these `places`, and which judges the rows `held_out`.
    pub fn add_fit(
        &mut self,
        model: &Model,
        places: &[usize],
        (source, held_out): (&SentTable, &[usize]),
    ) {
        for &place in places {
            self.judged[place] +=
                held_out.iter().filter(|&&row| !source.table.columns[place].is_gap(row)).count();
        }
        let report = model.document.column_report.iter().flatten();
        self.reasons
            .extend(report.filter_map(|line| Some((line.name.clone(), line.reason.clone()?))));
        self.warnings.extend(model.summary().warnings.iter().cloned());
        self.warnings.dedup();
    }

    fn summary(&self, source: &SentTable) -> CheckSummary {
        let (columns, mut counts) = (&source.table.columns, vec![0; self.judged.len()]);
        self.doubts.iter().for_each(|doubt| counts[doubt.place] += 1);
        let named = columns.iter().map(|column| column.name.clone()).zip(counts);
        let mut by_column = Vec::from_iter(named.filter(|(_, count)| *count > 0));
        by_column.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        let mut unchecked = self.reasons.clone();
        unchecked
            .retain(|name, _| source.table.find(name).is_some_and(|place| self.judged[place] == 0));
        let mut rows = Vec::from_iter(self.doubts.iter().map(|doubt| doubt.row));
        rows.sort_unstable();
        rows.dedup();
        let (cells, threshold) = (self.judged.iter().sum(), self.threshold);
        let verdict = match self.doubts.len() {
            0 => format!("None of the {} is doubtful.", counted(cells, "cell")),
            count => format!(
                "{count} of {} {} doubtful, in {}. The table counts rows from 0.",
                counted(cells, "cell"),
                if count == 1 { "is" } else { "are" },
                counted(rows.len(), "row")
            ),
        };
        let rule = format!(
            "A cell is doubtful if it cannot be read, or if its tail probability, given the rest \
             of its row, is under the threshold of {threshold}."
        );
        let lists = [
            listed("By column", by_column.iter().map(|(name, count)| format!("{name} ({count})"))),
            listed("Not checked", unchecked.keys().cloned()),
        ];
        CheckSummary {
            text: Vec::from_iter([verdict, rule].into_iter().chain(lists.into_iter().flatten()))
                .join("\n"),
            rows: source.table.rows,
            cells,
            doubtful_cells: self.doubts.len(),
            doubtful_rows: rows.len(),
            threshold,
            folds: self.folds,
            by_column: ColumnCounts(by_column),
            unchecked,
        }
    }

    pub fn into_answer(mut self, source: SentTable) -> Result<DoubtfulCells> {
        self.doubts.sort_by(|a, b| b.surprise.total_cmp(&a.surprise).then(a.row.cmp(&b.row)));
        let (summary, identifiers) = (self.summary(&source), identifiers(&source));
        let mut columns = vec!["row".to_owned()];
        for &at in &identifiers {
            let mut name = source.sent.table.columns[at].name.clone();
            while columns.contains(&name) || FINDING.contains(&name.as_str()) {
                name.push('_');
            }
            columns.push(name);
        }
        columns.extend(FINDING.map(String::from));

        // Each fit numbers its levels in its own way, so those that were expected get new numbers.
        let mut levels = HashMap::<usize, Option<Levels>>::new();
        let line = |Doubt { row, place, expected, surprise }| {
            let levels = levels.entry(place).or_default();
            let expected = match expected {
                Expected::Number(number) => number,
                Expected::Text(text) => levels.get_or_insert_default().add(&text) as f64,
                Expected::Blank => f64::NAN,
            };
            DoubtRow { row, number: source.table.place_of(row), place, expected, surprise }
        };
        let rows = Vec::from_iter(self.doubts.into_iter().map(line));
        let column = |(place, levels): (usize, Option<Levels>)| {
            let writer = ColumnWriter::new(&source, place, levels.map(Into::into));
            let name = source.table.columns[place].name.clone();
            (place, DoubtedColumn { name, sent: source.sent_place(place), writer })
        };
        let doubted = levels.into_iter().map(column).collect();
        let data = DoubtRows { rows, doubted, identifiers, sent: source.sent };
        let bytes =
            (0..data.count()).flat_map(|row| (1..data.width() - 1).map(move |at| (row, at)));
        let bytes: usize = bytes.map(|(row, at)| 24 + data.cell(row, at).text(false).len()).sum();
        source.limits.check_memory(3.0 * bytes as f64)?;
        Ok(DoubtfulCells {
            columns,
            data,
            summary,
            warnings: [source.warnings, self.warnings].concat(),
        })
    }
}

/// The places among the columns sent of those that say which row is meant: identifiers, or else
/// one column of names or other short texts.
fn identifiers(source: &SentTable) -> Vec<usize> {
    let places = source.places().into_iter().enumerate().filter(|&(at, _)| !source.is_index(at));
    let contents =
        Vec::from_iter(places.map(|(at, place)| (at, Content::of(&source.cells(at, place)))));
    let proper = contents.iter().filter(|(_, content)| *content == Content::Identifiers);
    let proper = Vec::from_iter(proper.map(|column| column.0).take(MOST_IDENTIFIERS));
    let is_short_text = |&&(at, content): &&(usize, Content)| {
        matches!(content, Content::PersonalDetails | Content::FreeText)
            && source.sent.table.columns[at].bytes() <= SHORT_TEXT * source.table.rows
            && 2 * source.sent.table.columns[at].gaps(source.table.rows) < source.table.rows
    };
    match proper.is_empty() {
        true => Vec::from_iter(contents.iter().find(is_short_text).map(|column| column.0)),
        false => proper,
    }
}

struct DoubtRow {
    /// The row of the table, and its number among all rows that were sent.
    row: usize,
    number: usize,
    place: usize,
    expected: f64,
    surprise: f64,
}

struct DoubtedColumn {
    name: String,
    /// Its place among the columns sent.
    sent: Option<usize>,
    writer: ColumnWriter,
}

struct DoubtRows {
    rows: Vec<DoubtRow>,
    /// By their places in the table.
    doubted: HashMap<usize, DoubtedColumn>,
    identifiers: Vec<usize>,
    sent: Kept,
}

impl OwnRows for DoubtRows {
    fn sent(&self) -> &Kept {
        &self.sent
    }

    fn count(&self) -> usize {
        self.rows.len()
    }

    fn width(&self) -> usize {
        1 + self.identifiers.len() + FINDING.len()
    }

    fn cell(&self, row: usize, column: usize) -> FilledCell<'_> {
        let DoubtRow { row, number, place, expected, surprise } = self.rows[row];
        let DoubtedColumn { name, sent, writer } = &self.doubted[&place];
        let sent = sent.map(|at| &self.sent.table.columns[at]);
        match (self.like(column), self.width() - column) {
            _ if column == 0 => FilledCell::Whole(number as i64),
            (Some(identifiers), _) => FilledCell::Sent(identifiers, row),
            (_, 4) => FilledCell::Level(name),
            (_, 3) => sent.map_or(FilledCell::Missing, |sent| FilledCell::Sent(sent, row)),
            (_, 2) => writer.cell(sent, expected).unwrap_or(FilledCell::Missing),
            // Beyond this size a float has no decimals to round.
            _ => FilledCell::Number(if surprise < 1e12 {
                (100.0 * surprise).round() / 100.0
            } else {
                surprise
            }),
        }
    }

    fn like(&self, column: usize) -> Option<&VerbatimColumn> {
        Some(&self.sent.table.columns[*self.identifiers.get(column.checked_sub(1)?)?])
    }
}

impl TableAnswer for DoubtfulCells {
    fn rows(&self) -> (&[String], &dyn OwnRows) {
        (&self.columns, &self.data)
    }

    fn remarks(&self) -> (&str, &[Warning]) {
        (&self.summary.text, &self.warnings)
    }
}
