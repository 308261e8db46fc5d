//! The trait that one column of labelled rows offers for each group.

use std::cmp::Ordering;

use super::answer::Trait;
use super::sentences::{self, Shares};
use crate::data::appearance::holds_durations;
use crate::data::timestamps::{DAY, hour_of, weekday_of};
use crate::data::{Cell, Column, Levels, spelling};
use crate::models::encoder::{self, Category, Kind};
use crate::models::{Difference, Finding, GroupedRows, Keywords};
use crate::operations::synthesize::moments;

/// Where fewer than this share of the rows have a cell, a sentence says that it is about those.
const NEARLY_ALL: f64 = 0.8;
const PARTS_OF_DAY: [&str; 4] = [
    "between 00:00 and 06:00",
    "between 06:00 and 12:00",
    "between 12:00 and 18:00",
    "between 18:00 and 24:00",
];

/// A trait, with what decides whether it is told.
pub struct Candidate {
    pub found: Trait,
    pub is_clear: bool,
    rank: f64,
}

impl Candidate {
    /// Orders the better one first.
    pub fn order(&self, other: &Self) -> Ordering {
        other.is_clear.cmp(&self.is_clear).then(other.rank.total_cmp(&self.rank))
    }
}

/// A column's candidate for each group.
pub type Candidates = Vec<Option<Candidate>>;

/// For each group, the better of two candidates.
pub fn better(first: Candidates, second: Candidates) -> Candidates {
    let best = |(a, b): (Option<_>, Option<_>)| a.into_iter().chain(b).min_by(Candidate::order);
    first.into_iter().zip(second).map(best).collect()
}

/// What the figures of a finding stand for.
#[derive(Clone, Copy)]
enum Scale<'a> {
    /// Numbers with this unit, which has a leading space or is empty.
    Numbers(&'a str),
    /// Seconds since 1970.
    Dates,
    /// Indices into these levels.
    Levels(&'a [&'a str]),
}

impl<'a> Scale<'a> {
    fn level(self, difference: Difference) -> Option<&'a str> {
        let Self::Levels(names) = self else { return None };
        names.get(difference.level()? as usize).copied()
    }

    fn sentence(self, difference: Difference, has_rest: bool) -> String {
        match difference {
            Difference::Numbers { place, own, rest } => match self {
                Self::Numbers(unit) => {
                    sentences::numbers(place, own, has_rest.then_some(rest), unit)
                }
                _ => sentences::dates(place, own, has_rest.then_some(rest)),
            },
            Difference::Level { own, rest, .. } => {
                let level = self.level(difference).unwrap_or_default();
                sentences::level(level, own, has_rest.then_some(rest), Shares::Counted)
            }
        }
    }
}

/// Puts the `findings` of the column `name` into words.
fn worded(
    rows: &GroupedRows,
    name: &str,
    findings: Vec<Option<Finding>>,
    scale: Scale,
) -> Candidates {
    let has_rest = !rows.is_one_group();
    let candidate = |Finding { strength, difference, runner_up, is_clear, given }| {
        let mut text = format!("{name} {}", scale.sentence(difference, has_rest));
        if let Some((second, level)) = runner_up.and_then(|own| Some((own, scale.level(own)?))) {
            text += &sentences::next_level(level, second.figures());
        }
        if given < NEARLY_ALL {
            text += ", blanks aside";
        }
        let [typical, rest] = difference.figures();
        let found = Trait {
            column: name.to_owned(),
            text,
            strength: Some(strength),
            level: scale.level(difference).map(str::to_owned),
            typical: Some(typical),
            rest: has_rest.then_some(rest),
            terms: None,
        };
        Candidate { found, rank: difference.rank(strength), is_clear: is_clear || !has_rest }
    };
    let is_told = |finding: &Finding| finding.strength > 0.0 || !has_rest;
    findings.into_iter().map(|finding| finding.filter(is_told).map(candidate)).collect()
}

/// The candidates of a column in which `level_of` gives each row's place among a few `levels`.
fn of_levels(
    rows: &mut GroupedRows,
    name: &str,
    levels: &[&str],
    level_of: impl Fn(usize) -> Option<usize>,
) -> Candidates {
    let findings = rows.in_levels(level_of, levels.len(), |_| true);
    worded(rows, name, findings, Scale::Levels(levels))
}

pub fn of_numbers(rows: &mut GroupedRows, name: &str, column: &Column) -> Candidates {
    let numbers = encoder::numbers(column);
    let mut given = numbers.iter().copied().filter(|number| !number.is_nan());
    let first = given.next().unwrap_or(0.0);
    let second = given.find(|&number| number != first).unwrap_or(first);
    // The median of a flag says less than the share of one of its values.
    if column.texts().next().is_none() && given.all(|number| number == first || number == second) {
        let [one, other] =
            [first, second].map(|value| spelling(Cell::Number(value)).unwrap_or_default());
        let level_of =
            |row: usize| (!numbers[row].is_nan()).then(|| usize::from(numbers[row] != first));
        return of_levels(rows, name, &[&one, &other], level_of);
    }
    let findings = rows.in_numbers(&numbers);
    worded(
        rows,
        name,
        findings,
        Scale::Numbers(if holds_durations(column) { " seconds" } else { "" }),
    )
}

pub fn of_category(rows: &mut GroupedRows, name: &str, column: &Column, kind: Kind) -> Candidates {
    let category = Category::fit(column, None, kind, false);
    let (cells, levels) = (category.read(column).0, &category.levels.names);
    let level_of = |row: usize| (!cells[row].is_nan()).then(|| cells[row] as usize);
    // The index after the last stands for all levels that only one row has.
    let findings = rows.in_levels(level_of, levels.len() + 1, |level| level < levels.len());
    worded(rows, name, findings, Scale::Levels(&Vec::from_iter(levels.iter().map(String::as_str))))
}

/// Groups may differ in their dates, in their days of the week, or in their times of day.
pub fn of_dates(rows: &mut GroupedRows, name: &str, column: &Column) -> Candidates {
    let Some(moments) = moments(column) else {
        return of_category(rows, name, column, Kind::Category);
    };
    let seconds = Vec::from_iter(moments.iter().map(|at| at.map_or(f64::NAN, |at| at as f64)));
    let moment = |row: usize| Some(seconds[row]).filter(|at| !at.is_nan());
    let given = || (0..seconds.len()).filter_map(moment);
    let mut best = Vec::from_iter((0..rows.groups()).map(|_| None));
    // A time with no date is on the first day of 1970.
    if given().any(|at| !(0.0..DAY).contains(&at)) {
        let findings = rows.in_numbers(&seconds);
        best = worded(rows, name, findings, Scale::Dates);
        let is_weekend = |row| moment(row).map(|at| usize::from(weekday_of(at) >= 5));
        best = better(best, of_levels(rows, name, &["on a weekday", "on a weekend"], is_weekend));
    }
    if given().any(|at| at % DAY != 0.0) {
        let part = |row| moment(row).map(|at| hour_of(at) / 6);
        best = better(best, of_levels(rows, name, &PARTS_OF_DAY, part));
    }
    best
}

/// A candidate for each group that clearly lacks the column more often than the rest.
pub fn of_gaps(rows: &mut GroupedRows, name: &str, column: &Column) -> Candidates {
    let level_of = |row| Some(usize::from(column.cell(row) != Cell::Missing));
    let findings = rows.in_levels(level_of, 2, |level| level == 0);
    let clear = findings.into_iter().map(|finding| finding.filter(|own| own.is_clear));
    worded(rows, name, clear.collect(), Scale::Levels(&[""]))
}

pub fn of_keywords(name: &str, keywords: Vec<Option<Keywords>>, names: &Levels) -> Candidates {
    let candidate = |Keywords { terms, own, rest, is_clear }| {
        let terms = Vec::from_iter(terms.into_iter().map(|term| names.names[term].clone()));
        let strength = (own - rest).max(0.0);
        let found = Trait {
            column: name.to_owned(),
            text: format!("{name} {}", sentences::terms(&terms, own, rest)),
            strength: Some(strength),
            level: None,
            typical: Some(own),
            rest: Some(rest),
            terms: Some(terms),
        };
        Candidate { found, rank: strength, is_clear }
    };
    keywords.into_iter().map(|keywords| keywords.map(candidate)).collect()
}
