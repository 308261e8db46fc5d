//! The table as it was sent, with only its gaps filled.

use serde::{Serialize, Serializer};

use super::answer_rows::AnswerRows;
use super::column_style::ColumnStyle;
use super::filled_cell::FilledCell;
use crate::contract::stored::model::Model;
use crate::data::appearance::{has_leading_zero, names_a_code};
use crate::formats::{Verbatim, VerbatimColumn};
use crate::models::Matrix;
use crate::operations::input::rows::Query;

/// Where a column of the answer comes from.
#[derive(Default)]
struct Origin {
    /// The column's place among the columns sent, and among the model's.
    sent: Option<usize>,
    modelled: Option<usize>,
    /// For each row, whether its cell is to be filled. Empty for a column that takes no fill.
    is_gap: Vec<bool>,
    /// The number of gaps that are never filled, since the column is unmodelled or holds codes.
    other_gaps: usize,
    style: ColumnStyle,
}

impl Origin {
    fn modelled(
        model: &Model,
        query: &Query,
        column: usize,
        sent: Option<&VerbatimColumn>,
    ) -> Self {
        let (cells, levels) = (query.batch().column(column), model.levels_of(column));
        let is_gap = Vec::from_iter((0..cells.len()).map(|row| cells.is_gap(row)));
        let gaps = is_gap.iter().filter(|&&is_gap| is_gap).count();
        let origin = Self { modelled: Some(column), ..Self::default() };
        // `auto` has already told codes from measurements, and the other types take both as numbers.
        let is_code = levels.is_none()
            && !model.summary().model.is_auto()
            && (names_a_code(&cells.name) || cells.texts().any(has_leading_zero));
        if gaps == 0 || is_code {
            return Self { other_gaps: gaps, ..origin };
        }
        let levels = levels.map(|levels| &**levels);
        let style = ColumnStyle::new(cells, levels, sent, query.has_decimal_comma());
        Self { is_gap, style, ..origin }
    }
}

/// How the columns sent line up with the model's.
pub struct TableLayout {
    origins: Vec<Origin>,
}

impl TableLayout {
    /// The layout, and the names of the answer's columns. For JSON, a model column that no row has
    /// is added at the end as a column of gaps.
    pub fn new(model: &Model, query: &Query, sent: &Verbatim) -> (Self, Vec<String>) {
        let names = &model.summary().columns;
        let places = Vec::from_iter(names.iter().map(|name| sent.find(name)));
        let of_sent = |(at, cells): (usize, &VerbatimColumn)| {
            let origin = match places.iter().position(|&place| place == Some(at)) {
                Some(column) => Origin::modelled(model, query, column, Some(cells)),
                None => Origin { other_gaps: cells.gaps(sent.rows), ..Origin::default() },
            };
            (Origin { sent: Some(at), ..origin }, cells.name.clone())
        };
        let absent = (0..names.len()).filter(|&column| places[column].is_none() && sent.is_json);
        let absent = absent.map(|at| (Origin::modelled(model, query, at, None), names[at].clone()));
        let (origins, columns) = sent.columns.iter().enumerate().map(of_sent).chain(absent).unzip();
        (Self { origins }, columns)
    }

    /// The `variances` of the model's columns, with 0 for every cell that stays as it was.
    pub fn variances(&self, variances: &Matrix) -> Matrix {
        let mut cells = Vec::with_capacity(variances.rows().count() * self.origins.len());
        for (row, of_model) in variances.rows().enumerate() {
            cells.extend(self.origins.iter().map(|origin| match origin.modelled {
                _ if of_model[0].is_nan() => f64::NAN,
                Some(column) if origin.is_gap.get(row) == Some(&true) => of_model[column],
                _ => 0.0,
            }));
        }
        Matrix { width: self.origins.len().max(1), cells }
    }
}

/// One completion of the rows sent.
#[derive(Clone, Copy)]
pub struct FilledTable<'a> {
    pub layout: &'a TableLayout,
    pub sent: &'a Verbatim,
    pub filled: &'a AnswerRows,
}

impl<'a> FilledTable<'a> {
    /// The same table with another completion.
    pub fn of(self, filled: &'a AnswerRows) -> Self {
        Self { filled, ..self }
    }

    /// The cells that were sent for a column of the answer.
    pub fn column(self, column: usize) -> Option<&'a VerbatimColumn> {
        self.layout.origins[column].sent.map(|at| &self.sent.columns[at])
    }

    fn as_sent(self, row: usize, column: usize) -> FilledCell<'a> {
        self.column(column).map_or(FilledCell::Missing, |cells| FilledCell::Sent(cells, row))
    }

    /// The value that fills a cell, if any. Gaps stay unfilled in a row that the model has no
    /// answer for.
    pub fn fill(self, row: usize, column: usize) -> Option<FilledCell<'a>> {
        let origin = &self.layout.origins[column];
        let place = origin.modelled.filter(|_| origin.is_gap.get(row) == Some(&true))?;
        let value = Some(self.filled.matrix.row(row)[place]).filter(|value| value.is_finite())?;
        origin
            .style
            .fill(value, self.filled.levels[place].as_deref(), |row| self.as_sent(row, column))
    }

    pub fn cell(self, row: usize, column: usize) -> FilledCell<'a> {
        self.fill(row, column).unwrap_or_else(|| self.as_sent(row, column))
    }

    /// The cells of a column that were filled, and its gaps that were not.
    pub fn counts(self, column: usize) -> (usize, usize) {
        let origin = &self.layout.origins[column];
        let gaps = || (0..origin.is_gap.len()).filter(|&row| origin.is_gap[row]);
        let filled = gaps().filter(|&row| self.fill(row, column).is_some()).count();
        (filled, gaps().count() - filled + origin.other_gaps)
    }
}

impl Serialize for FilledTable<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let cells = |row| (0..self.layout.origins.len()).map(move |column| self.cell(row, column));
        out.collect_seq((0..self.sent.rows).map(|row| Vec::from_iter(cells(row))))
    }
}
