//! Answers as named columns, for the writers of files.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::contract::Warning;
use crate::formats::{CsvDialect, SentFile, SentForm, VerbatimColumn};
use crate::models::Draws;
use crate::models::{MOST_REASONS, Matrix};
use crate::operations::{
    AnswerRows, ColumnCounts, FilledCell, FilledTable, Imputation, Kept, MOST_DRIVERS, Prediction,
    QueryAnswer, Sample, TableAnswer,
};

pub trait Tabular {
    fn table(&self) -> AnswerTable<'_>;

    fn warnings(&self) -> &[Warning];

    /// The cells that were filled, and the gaps that were not.
    fn gap_counts(&self) -> Option<[&ColumnCounts; 2]> {
        None
    }

    /// What was found, in a few lines for people.
    fn summary(&self) -> Option<&str> {
        None
    }
}

/// The cell in each row.
type Each<'a, T> = Box<dyn Fn(usize) -> T + Sync + 'a>;

pub enum Cells<'a> {
    /// NaN is a missing cell.
    Numbers(Each<'a, f64>),
    Integers(Each<'a, Option<i32>>),
    Booleans(&'a [Option<bool>]),
    Texts(Each<'a, Option<Cow<'a, str>>>),
    /// The column as it was sent, or `None` if no row had it, and its cells with any gaps filled.
    Sent(Option<&'a VerbatimColumn>, Each<'a, FilledCell<'a>>),
}

#[derive(Default)]
pub struct AnswerTable<'a> {
    pub columns: Vec<(String, Cells<'a>)>,
    pub rows: usize,
    /// Whether the kept cells write their numbers with a decimal comma.
    pub has_decimal_comma: bool,
    /// The CSV or the workbook that the kept columns came in.
    pub file: Option<&'a SentFile>,
    /// Whether the table starts with all columns that were sent, and has their rows once.
    pub has_whole_file: bool,
    /// Whether the rows do not line up with those that were sent.
    pub has_own_rows: bool,
    /// Set where the table is the one that was sent, with its gaps filled once.
    pub filled: Option<FilledTable<'a>>,
    taken: HashSet<String>,
}

impl<'a> AnswerTable<'a> {
    /// Starts with the `kept` columns, whose rows are repeated `copies` times.
    fn new(kept: Option<&'a Kept>, rows: usize, copies: usize) -> Self {
        let mut table = Self::beside(kept, rows, copies);
        for column in kept.iter().flat_map(|kept| &kept.table.columns) {
            table.add_kept(column, rows);
        }
        table
    }

    /// A table with no columns yet, which answers the rows of `kept`.
    fn beside(kept: Option<&'a Kept>, rows: usize, copies: usize) -> Self {
        let table = Self {
            rows: rows * copies,
            file: kept.and_then(|kept| kept.file.as_ref()),
            has_whole_file: kept.is_some_and(|kept| kept.is_all) && copies == 1,
            ..Self::default()
        };
        let has_decimal_comma = table.sent_dialect().is_some_and(|own| own.has_decimal_comma);
        Self { has_decimal_comma, ..table }
    }

    /// The dialect of the CSV that the kept columns came in.
    pub fn sent_dialect(&self) -> Option<CsvDialect> {
        if let SentForm::Csv { dialect, .. } = self.file?.form { Some(dialect) } else { None }
    }

    fn add_kept(&mut self, column: &'a VerbatimColumn, rows: usize) {
        self.add(
            &column.name,
            Cells::Sent(Some(column), Box::new(move |row| FilledCell::Sent(column, row % rows))),
        );
    }

    /// Adds a column. If its name is taken, `_` is appended until it is free.
    fn add(&mut self, name: &str, cells: Cells<'a>) {
        let mut name = name.to_owned();
        while !self.taken.insert(name.clone()) {
            name.push('_');
        }
        self.columns.push((name, cells));
    }

    /// Adds an output of a prediction, if it was asked for.
    fn add_output<T>(
        &mut self,
        name: &str,
        output: &'a Option<Vec<T>>,
        cells: fn(&'a [T]) -> Cells<'a>,
    ) {
        if let Some(output) = output {
            self.rows = output.len();
            self.add(name, cells(output));
        }
    }

    /// Adds a column for each component. A row that starts with NaN has no answer.
    fn add_wide(&mut self, name: &str, matrix: &'a Option<Matrix>, components: usize) {
        let Some(matrix) = matrix else { return };
        self.rows = matrix.rows().count();
        for index in 0..matrix.width {
            let title = match index < components {
                true => format!("{name}_{index}"),
                false => format!("{name}_noise"),
            };
            let (cells, width) = (&matrix.cells[..], matrix.width);
            let cell = move |row: usize| {
                if cells[row * width].is_nan() { f64::NAN } else { cells[row * width + index] }
            };
            self.add(&title, Cells::Numbers(Box::new(cell)));
        }
    }

    /// Adds the model's columns. `place` maps a table row to its `AnswerRows` and its index there.
    fn add_written(
        &mut self,
        (names, first): (&[String], &'a AnswerRows),
        place: impl Fn(usize) -> (&'a AnswerRows, usize) + Copy + Sync + 'a,
    ) {
        for (column, (name, levels)) in names.iter().zip(&first.levels).enumerate() {
            let number = move |row| {
                let (rows, row) = place(row);
                Some(rows.matrix.row(row)[column])
                    .filter(|&cell| cell != Draws::GAP)
                    .unwrap_or(f64::NAN)
            };
            let cells = match levels {
                _ if first.has_unread(column) => Cells::Sent(
                    None,
                    Box::new(move |row| {
                        let (rows, row) = place(row);
                        rows.cell(row, column)
                    }),
                ),
                None => Cells::Numbers(Box::new(number)),
                Some(levels) => {
                    Cells::Texts(Box::new(move |row| levels.name(number(row)).map(Into::into)))
                }
            };
            self.add(name, cells);
        }
    }
}

impl Tabular for Prediction<'_> {
    fn table(&self) -> AnswerTable<'_> {
        fn numbers(cells: &[f64]) -> Cells<'_> {
            Cells::Numbers(Box::new(|row| cells[row]))
        }
        let mut table = AnswerTable::new(self.kept, self.kept.map_or(0, |kept| kept.table.rows), 1);
        table.add_output("node", &self.nodes, |nodes| {
            Cells::Texts(Box::new(|row| Some((&nodes[row]).into())))
        });
        table.add_output("label", &self.labels, |labels| {
            Cells::Integers(Box::new(|row| labels[row]))
        });
        table.add_output("name", &self.names, |names| {
            Cells::Texts(Box::new(|row| names[row].as_ref().map(Into::into)))
        });
        table.add_output("label_probability", &self.label_probability, numbers);
        table.add_wide("probability", &self.probabilities, self.components);
        table.add_wide("filtered", &self.filtered, self.components);
        table.add_wide("next_state", &self.next_state, self.components);
        table.add_wide("distance", &self.distances, self.components);
        table.add_wide("score", &self.scores, self.components);
        table.add_output("expected", &self.expected, numbers);
        table.add_output("survival", &self.survival, numbers);
        table.add_output("log_density", &self.log_density, numbers);
        for (bands, band) in
            self.bands.iter().flat_map(|all| all.bands.iter().map(move |band| (all, band)))
        {
            for (end, cells) in ["expected", "lower", "upper"].into_iter().zip(&band.ends) {
                table.rows = cells.len();
                table.add(&format!("{}_{end}", bands.columns[band.column]), numbers(cells));
            }
        }
        table.add_output("is_anomaly", &self.is_anomaly, Cells::Booleans);
        table.add_output("anomaly_score", &self.anomaly_score, numbers);
        table.add_output("tail_probability", &self.tail_probability, numbers);
        table.add_output("incident", &self.incident, |numbers| {
            Cells::Integers(Box::new(|row| numbers[row]))
        });
        table.add_output("unseen_terms", &self.unseen_terms, numbers);
        for (reasons, place) in
            self.reasons.iter().flat_map(|all| (0..MOST_REASONS).map(move |at| (all, at)))
        {
            let in_words = move |row: usize| {
                let is_anomaly =
                    self.is_anomaly.as_ref().is_some_and(|flags| flags[row] == Some(true));
                reasons.in_words(row, is_anomaly).nth(place).map(Into::into)
            };
            table.rows = reasons.rows();
            table.add(&format!("reason_{}", place + 1), Cells::Texts(Box::new(in_words)));
        }
        table
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// An imputation's copies follow one another, and a last column numbers them: 0 for the means.
impl Tabular for Imputation<'_> {
    fn table(&self) -> AnswerTable<'_> {
        let (rows, sent) = (self.data.filled.matrix.rows().count(), self.data.as_sent());
        let copy = move |row: usize| {
            (row / rows).checked_sub(1).map_or(&self.data, |draw| &self.draws[draw])
        };
        let (kept, copies) = (self.kept.as_deref(), 1 + self.draws.len());
        let mut table = match sent {
            None => AnswerTable::new(kept, rows, copies),
            Some(_) => AnswerTable::beside(kept, rows, copies),
        };
        match sent {
            None => table.add_written((&self.columns, &self.data.filled), move |row| {
                (&copy(row).filled, row % rows)
            }),
            Some(sent) => {
                table.filled = Some(sent).filter(|_| copies == 1);
                for (column, name) in self.columns.iter().enumerate() {
                    let cell = move |row| sent.of(&copy(row).filled).cell(row % rows, column);
                    table.add(name, Cells::Sent(sent.column(column), Box::new(cell)));
                }
            }
        }
        if !self.draws.is_empty() {
            table.add("draw", Cells::Integers(Box::new(move |row| i32::try_from(row / rows).ok())));
        }
        table
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    fn gap_counts(&self) -> Option<[&ColumnCounts; 2]> {
        Some([&self.filled, &self.unfilled])
    }
}

impl Tabular for Sample {
    fn table(&self) -> AnswerTable<'_> {
        let mut table = AnswerTable::new(None, self.data.matrix.rows().count(), 1);
        table.add_written((&self.columns, &self.data), |row| (&self.data, row));
        if let Some(labels) = &self.labels {
            table.add("label", Cells::Integers(Box::new(|row| Some(labels[row]))));
        }
        table
    }

    fn warnings(&self) -> &[Warning] {
        &[]
    }
}

/// A column's name is its target's and its output's, such as `fare_quantile_0.95`.
impl Tabular for QueryAnswer<'_> {
    fn table(&self) -> AnswerTable<'_> {
        fn column(matrix: &Matrix, index: usize) -> Cells<'_> {
            Cells::Numbers(Box::new(move |row| matrix.row(row)[index]))
        }
        let mut table = AnswerTable::new(self.kept, self.rows, 1);
        for target in &self.targets {
            let mut add =
                |output: &str, cells| table.add(&format!("{}_{output}", target.column), cells);
            if let Some(cells) = &target.expected {
                let number = |row: usize| cells[row].number().unwrap_or(f64::NAN);
                let text =
                    |row: usize| Some(cells[row].text(false)).filter(|text| !text.is_empty());
                let cells = match target.is_number {
                    true => Cells::Numbers(Box::new(number)),
                    false => Cells::Texts(Box::new(text)),
                };
                add("expected", cells);
            }
            if let Some(quantiles) = &target.quantiles {
                let shares = self.shares.iter().enumerate();
                shares.for_each(|(at, share)| {
                    add(&format!("quantile_{share}"), column(quantiles, at))
                });
            }
            if let Some((probabilities, levels)) = target.probabilities.as_ref().zip(target.levels)
            {
                let levels = levels.iter().enumerate();
                levels.for_each(|(at, level)| {
                    add(&format!("probability_{level}"), column(probabilities, at))
                });
            }
            if let Some(surprise) = &target.surprise {
                add("surprise", Cells::Numbers(Box::new(|row| surprise[row])));
            }
            if let Some(drivers) = &target.drivers {
                for place in 0..MOST_DRIVERS {
                    let in_words =
                        move |row: usize| Some(drivers[row].get(place)?.in_words().into());
                    add(&format!("driver_{}", place + 1), Cells::Texts(Box::new(in_words)));
                }
            }
        }
        table
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl<T: TableAnswer> Tabular for T {
    fn table(&self) -> AnswerTable<'_> {
        let (names, rows) = self.rows();
        let mut table = AnswerTable {
            has_own_rows: true,
            ..AnswerTable::beside(Some(rows.sent()), rows.count(), 1)
        };
        for (column, name) in names.iter().enumerate() {
            let cell = move |row| rows.cell(row, column);
            table.add(name, Cells::Sent(rows.like(column), Box::new(cell)));
        }
        table
    }

    fn warnings(&self) -> &[Warning] {
        self.remarks().1
    }

    fn summary(&self) -> Option<&str> {
        Some(self.remarks().0)
    }
}
