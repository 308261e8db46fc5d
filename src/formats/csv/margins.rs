//! Lines around a table's rows that are no data: a row of units, a count and a row of sums.

use super::numerals::{Kind, kind, plain, unit};
use super::records::Record;
use crate::formats::{Decimal, FileOptions};

/// How spreadsheets label a last line of sums.
const TOTALS: [&str; 7] = ["Total", "Total:", "Totals", "Grand total", "Sum", "Summe", "Gesamt"];

/// `text` without a last line in which a database counts its rows, such as `(40 rows)`.
pub fn without_count(text: &str) -> &str {
    let Some((above, last)) = text.trim_end().rsplit_once('\n') else { return text };
    let (count, words) = last.trim_start_matches('(').split_once(' ').unwrap_or_default();
    let is_count = count.parse::<u64>().is_ok()
        && ["row)", "rows)", "rows affected)", "row in set", "rows in set", "rows selected"]
            .iter()
            .any(|ending| words.starts_with(ending));
    if is_count { &text[..=above.len()] } else { text }
}

pub fn is_labelled_total(record: &Record) -> bool {
    TOTALS.iter().any(|label| label.eq_ignore_ascii_case(record.get(0)))
}

/// Whether the first of `records` gives the units of the numbers in the others.
pub fn starts_with_units(records: &[Record], options: &FileOptions) -> bool {
    let [first, below @ ..] = records else { return false };
    let (mut units, mut has_other_text) = (Vec::new(), false);
    for (position, cell) in
        first.cells().enumerate().filter(|(_, cell)| !options.may_be_missing(cell))
    {
        let column = || below.iter().map(|record| record.get(position));
        let mut values = column().filter(|value| !options.may_be_missing(value)).peekable();
        let is_numeric =
            values.peek().is_some() && values.all(|value| matches!(kind(value), Kind::Numeral(_)));
        let is_unit = cell.chars().count() <= 20 && !cell.starts_with(|c: char| c.is_ascii_digit());
        match kind(cell) {
            Kind::Word if is_numeric && is_unit => units.push(cell),
            Kind::Word if !is_numeric && column().all(|value| value != cell) => {
                has_other_text = true
            }
            _ => return false,
        }
    }
    // One word alone is more likely a slip, unless it is plainly set apart.
    match units[..] {
        [] => false,
        [unit] => unit.starts_with(['(', '[']) || first.len() > 1 && !has_other_text,
        _ => true,
    }
}

/// A last row that may hold the sums of those above.
pub struct Sums {
    mark: Decimal,
    columns: Vec<Sum>,
    has_other_cells: bool,
    is_labelled: bool,
}

struct Sum {
    position: usize,
    claimed: f64,
    /// The unit of the claimed sum's last decimal, or 0 for a whole number.
    step: f64,
    /// The finest such unit among the terms.
    term_step: f64,
    sum: f64,
    terms: usize,
}

fn number(cell: &str, mark: Decimal) -> Option<(f64, f64)> {
    let text = plain(cell, mark, unit(cell))?;
    let step = text.split_once('.').map_or(0.0, |(_, places)| 0.1_f64.powi(places.len() as i32));
    Some((text.parse().ok()?, step))
}

impl Sums {
    /// `None` unless half the numbers of the `last` record outdo all in the file's `head`, which
    /// spares most files the adding.
    pub fn suspect(last: &Record, head: &[Record], mark: Decimal) -> Option<Self> {
        let sum = |(position, cell)| {
            let (claimed, step) = number(cell, mark).filter(|number| number.0 != 0.0)?;
            Some(Sum { position, claimed, step, term_step: step, sum: 0.0, terms: 0 })
        };
        let columns = Vec::from_iter(last.cells().enumerate().filter_map(sum));
        let outdoes = |column: &&Sum| {
            let above = head.iter().filter(|record| record.line < last.line);
            let mut above = above.filter_map(|record| number(record.get(column.position), mark));
            above.all(|(value, _)| value.abs() < column.claimed.abs())
        };
        let is_suspect = 2 * columns.iter().filter(outdoes).count() >= columns.len().max(1);
        is_suspect.then(|| Self {
            has_other_cells: last.len() == 1 || last.filled() > 1,
            is_labelled: last.cells().any(|cell| {
                let cell = cell.to_lowercase();
                cell == "all" || ["total", "sum", "gesamt"].iter().any(|label| cell.contains(label))
            }),
            mark,
            columns,
        })
    }

    pub fn add(&mut self, record: &Record) {
        for column in &mut self.columns {
            if let Some((value, step)) = number(record.get(column.position), self.mark) {
                column.term_step = column.term_step.min(if step > 0.0 { step } else { 1.0 });
                column.sum += value;
                column.terms += usize::from(value != 0.0);
            }
        }
    }

    /// One column may add up by chance, so it needs a label or a row that is otherwise empty.
    pub fn hold(&self) -> bool {
        let holds = |column: &&Sum| {
            // The terms may have been rounded after they were added.
            let slack = 0.5 * column.step + 0.6 * column.term_step * (column.terms as f64).sqrt();
            column.terms >= 4
                && (column.sum - column.claimed).abs() <= slack + 1e-9 * column.sum.abs()
        };
        let count = self.columns.iter().filter(holds).count();
        2 * count >= self.columns.len() && (count > 1 || self.is_labelled || !self.has_other_cells)
    }
}
