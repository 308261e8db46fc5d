//! Finds where a table starts, and whether its first line names the columns.

use std::collections::HashSet;

use super::delimiter::usual_width;
use super::records::Record;
use crate::data::same_name;
use crate::error::{Error, Result, quote};
use crate::formats::FileOptions;
use crate::formats::cells::numerals::{Kind, kind};
use crate::formats::sink::Naming;

/// A file's first records, and what its columns seem to hold.
pub struct Sniffer<'a> {
    records: &'a [Record],
    options: &'a FileOptions,
    pub width: usize,
    /// Whether most cells of each column are numbers or booleans, so that a word stands out.
    is_typed: Vec<bool>,
}

impl<'a> Sniffer<'a> {
    pub fn new(records: &'a [Record], options: &'a FileOptions) -> Self {
        let mut sniffer =
            Self { records, options, width: usual_width(records).0, is_typed: Vec::new() };
        let is_typed = |position| {
            let cells = sniffer.body().map(|record| record.get(position));
            let cells = cells.filter(|cell| !options.may_be_missing(cell));
            let (words, all) = cells.fold((0, 0), |(words, all), cell| {
                (words + usize::from(kind(cell) == Kind::Word), all + 1)
            });
            all > 0 && 2 * words <= all
        };
        sniffer.is_typed = (0..sniffer.width).map(is_typed).collect();
        sniffer
    }

    /// The records of the usual width, except the first, which may be the header.
    fn body(&self) -> impl Iterator<Item = &'a Record> + use<'a> {
        let width = self.width;
        self.records.iter().skip(1).filter(move |record| record.len() == width)
    }

    fn is_word(&self, cell: &str) -> bool {
        !self.options.may_be_missing(cell) && kind(cell) == Kind::Word
    }

    /// A record's words, and its other cells, in the typed columns.
    fn typed_cells(&self, record: &'a Record) -> (Vec<&'a str>, Vec<&'a str>) {
        let cells = record
            .cells()
            .zip(&self.is_typed)
            .filter_map(|(cell, is_typed)| is_typed.then_some(cell));
        cells.filter(|cell| !self.options.may_be_missing(cell)).partition(|cell| self.is_word(cell))
    }

    /// The index of the table's first record, below any title and comments.
    pub fn start(&self) -> usize {
        let is_above = |index: usize| {
            let (record, rest) = (&self.records[index], &self.records[index + 1..]);
            let Some(next) = rest.first() else { return false };
            let is_full = record.len() == self.width;
            let is_data = |below: &&'a Record| {
                let (words, others) = self.typed_cells(below);
                words.is_empty() && !others.is_empty()
            };
            let has_header_below = rest.iter().take_while(|below| !is_data(below)).any(|below| {
                below.len() + 1 >= self.width
                    && below.filled() >= self.width.min(2)
                    && !self.typed_cells(below).0.is_empty()
            });
            let is_comment = record.get(0).starts_with('#');
            let is_lone = self.width > 1
                && record.filled() == 1
                && !record.get(0).is_empty()
                && (!is_full
                    || self.is_typed[0]
                    || has_header_below
                    || !self.is_typed.contains(&true));
            let stands_apart = !is_full || is_comment || next.blanks > 0 || next.filled() == 0;
            record.filled() == 0 && self.width > 1
                || self.is_word(record.get(0))
                    && (is_lone
                        || is_comment && !is_full
                        || has_header_below && stands_apart && !is_data(&record))
        };
        let titles = (0..self.records.len()).take_while(|&index| is_above(index)).count();
        titles + self.sparse_lines(&self.records[titles..])
    }

    /// How many of the first `records` are sparse lines, with several empty cells, above a header
    /// that names every column.
    fn sparse_lines(&self, records: &'a [Record]) -> usize {
        const MOST_LINES: usize = 20;
        let has_data =
            |position: &usize| self.body().any(|record| !record.get(*position).is_empty());
        let used = Vec::from_iter((0..self.width).filter(has_data));
        let is_sparse = |record: &&Record| {
            2 * record.filled() <= used.len() || record.filled() + 2 <= used.len()
        };
        let count = records.iter().take(MOST_LINES).take_while(is_sparse).count();
        let [header, below @ ..] = &records[count..] else { return 0 };
        let names = HashSet::<&str>::from_iter(used.iter().map(|&position| header.get(position)));
        // An index has no name, unless a line above gives it one.
        let may_lack_first =
            used.len() > 2 && records[..count].iter().all(|line| line.get(0).is_empty());
        let is_complete = names.len() == used.len()
            && used.iter().all(|&position| {
                !header.get(position).is_empty() || position == 0 && may_lack_first
            });
        let (words, others) = self.typed_cells(header);
        let is_header = match self.is_typed.contains(&true) {
            true if others.is_empty() => !words.is_empty(),
            true => self.is_numbered(header, &others),
            false => {
                below.iter().all(|row| used.iter().all(|&at| row.get(at) != header.get(at)))
                    && records[..count].iter().all(|line| 2 * line.filled() <= used.len())
            }
        };
        if is_complete && is_header && !below.is_empty() { count } else { 0 }
    }

    pub fn has_typed_column(&self) -> bool {
        self.is_typed.contains(&true)
    }

    /// Whether the first record is a header.
    pub fn has_header(&self, naming: Naming, assumptions: &mut Vec<String>) -> Result<bool> {
        let first = &self.records[0];
        let is_known = |cell: &str| naming.names().any(|name| same_name(name, cell));
        let (words, others) = self.typed_cells(first);
        if let Some(header) = self.options.header {
            Ok(header)
        } else if first.cells().any(|cell| self.is_word(cell) && is_known(cell))
            || naming.given.is_none()
                && !naming.wanted.is_empty()
                && naming.wanted.iter().all(|name| first.cells().any(|cell| cell == name))
        {
            Ok(true)
        } else if self.records.len() == 1 {
            Ok(first.cells().all(|cell| cell.is_empty() || self.is_word(cell))
                && !naming.is_scoring)
        } else if first.len() != self.width || others.is_empty() && !words.is_empty() {
            Ok(first.cells().any(|cell| self.is_word(cell)))
        } else if self.is_numbered(first, &others) {
            Ok(true)
        } else if words.is_empty() && counts_up(&others) {
            Ok(self.is_pandas_header(first, naming, assumptions))
        } else if let (Some(word), Some(other)) = (words.first(), others.first()) {
            let detail = format!(
                "it has a word, {}, and a value, {}, above columns of values; \
                 set `header=true` if it names the columns, or else mend the word",
                quote(word),
                quote(other)
            );
            let position = first.cells().position(|cell| cell == *word);
            Err(Error::ambiguous(detail).in_cell(first.line, position, None))
        } else if !others.is_empty()
            || self.is_typed.iter().all(|&is| is)
            || naming.expects_cells && naming.is_scoring
        {
            Ok(false)
        } else {
            Ok(self.heads_text(first, assumptions))
        }
    }

    /// Whether `cells` are numeric names: 0, 1, ... after pandas' index, or years above non-years.
    fn is_numbered(&self, first: &Record, cells: &[&str]) -> bool {
        let Ok(numbers) = cells.iter().map(|cell| cell.parse()).collect::<Result<Vec<u32>, _>>()
        else {
            return false;
        };
        let below = || self.body().flat_map(|record| self.typed_cells(record).1);
        let is_year = |cell: &str| cell.parse().is_ok_and(|year: u32| (1800..2200).contains(&year));
        let has_index =
            first.get(0).is_empty() && self.body().all(|record| !record.get(0).is_empty());
        counts_up(cells) && has_index
            || numbers.len() > 1
                && numbers.is_sorted_by(|a, b| a < b)
                && cells.iter().all(|cell| is_year(cell))
                && 10 * below().filter(|cell| is_year(cell)).count() < below().count()
    }

    /// Whether a first line like `0,1,2` is a header. Decimals in the columns below suggest so.
    fn is_pandas_header(
        &self,
        first: &Record,
        naming: Naming,
        assumptions: &mut Vec<String>,
    ) -> bool {
        let has_fractions = |position| {
            let mut cells = self
                .body()
                .map(|record| record.get(position))
                .filter(|cell| !self.options.may_be_missing(cell));
            self.is_typed[position] && cells.all(|cell| cell.contains(['.', ',']))
        };
        let (is_from_zero, fractional) =
            (first.get(0) == "0", (0..self.width).filter(|&at| has_fractions(at)).count());
        let is_header = !naming.is_scoring
            && (is_from_zero && self.width > 1 && fractional > 0
                || self.width > 2 && fractional == self.width);
        let comes_again = self.body().any(|record| record.cells().eq(first.cells()));
        if !comes_again && (self.width > 1 || is_from_zero && fractional > 0) {
            assumptions.push(assumption(first, is_header));
        }
        is_header
    }

    /// Whether `first` is the header of text columns: its cells are short and do not recur below.
    fn heads_text(&self, first: &Record, assumptions: &mut Vec<String>) -> bool {
        let column = |position| self.body().map(move |record| record.get(position));
        let is_like_a_name = |(position, cell): (usize, &str)| {
            cell.is_empty()
                || self.is_word(cell)
                    && !cell.starts_with(|c: char| c.is_ascii_digit())
                    && cell.split(' ').count() <= 4
                    && column(position).all(|below| below != cell)
        };
        let is_header = first.cells().enumerate().all(is_like_a_name);
        let repeats = |position| {
            2 * HashSet::<&str>::from_iter(column(position)).len() <= column(position).count()
        };
        if !(0..self.width).any(repeats) && (!is_header || self.width == 1) {
            assumptions.push(assumption(first, is_header));
        }
        is_header
    }
}

fn counts_up(cells: &[&str]) -> bool {
    let from =
        |low: usize| cells.iter().zip(low..).all(|(cell, number)| *cell == number.to_string());
    !cells.is_empty() && (from(0) || from(1))
}

fn assumption(first: &Record, is_header: bool) -> String {
    let (taken, flag) = if is_header { ("the header", "false") } else { ("data", "true") };
    format!("line {} was read as {taken}; if it is not, set `header={flag}`", first.line)
}
