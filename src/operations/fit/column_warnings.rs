//! Warnings about columns that seem to be misread, such as identifiers modelled as numbers.

use crate::contract::wording::{Warning, WarningCode};
use crate::data::Column;
use crate::data::appearance::{
    ENOUGH_ROWS, NonMeasurement, has_leading_zero, holds_dates, holds_durations,
    holds_quoted_numbers, non_measurement, spelling_variants,
};
use crate::error::quote;
use crate::formats::Dataset;

const MOST_WARNINGS: usize = 10;

/// What a column seems to be, and what to do about it.
struct Doubt {
    column: String,
    advice: String,
    /// Whether the warning is dropped if the model takes the column as a category.
    is_about_numbers: bool,
}

#[derive(Default)]
pub struct ColumnWarnings(Vec<Doubt>);

impl ColumnWarnings {
    /// The warnings for a type that takes its `modelled` columns as they come. If `is_weighted`,
    /// the table may hold frequencies, so consecutive values are not taken for row numbers.
    pub fn among(table: &Dataset, modelled: &[String], is_weighted: bool) -> Self {
        let doubt = |column: &Column| {
            let is_modelled = modelled.contains(&column.name);
            let (advice, is_about_numbers) = match column.numbers() {
                Ok(numbers) if is_modelled => (of_numbers(column, numbers, is_weighted)?, true),
                Ok(_) => return None,
                Err(_) => (of_text(column, is_modelled)?, false),
            };
            Some(Doubt { column: column.name.clone(), advice, is_about_numbers })
        };
        Self(table.columns.iter().filter_map(doubt).collect())
    }

    /// The columns whose spellings `auto` has merged.
    pub fn merged(table: &Dataset, is_merged: impl Fn(usize) -> bool) -> Self {
        let doubt = |(place, column): (usize, &Column)| {
            let [first, second] = is_merged(place).then(|| spelling_variants(column))??.map(quote);
            let advice = format!(
                "has levels that differ only in spelling, such as {first} and {second}, and they \
                 were taken as one; if they differ, give it the kind `exact_category`"
            );
            Some(Doubt { column: column.name.clone(), advice, is_about_numbers: false })
        };
        Self(table.columns.iter().enumerate().filter_map(doubt).collect())
    }

    pub fn warnings(self, is_category: impl Fn(&str) -> bool) -> Vec<Warning> {
        let stands = |doubt: &Doubt| !(doubt.is_about_numbers && is_category(&doubt.column));
        let warn = |Doubt { column, advice, .. }| {
            WarningCode::ColumnSuspect.warn(format!("{} {advice}", quote(&column)))
        };
        self.0.into_iter().filter(stands).take(MOST_WARNINGS).map(warn).collect()
    }
}

fn of_numbers(column: &Column, numbers: &[f64], is_weighted: bool) -> Option<String> {
    let kind = match non_measurement(&column.name, numbers) {
        _ if column.texts().any(has_leading_zero) => "a code, such as a postcode",
        Some(NonMeasurement::Identifier) if !is_weighted => "an identifier",
        Some(NonMeasurement::Code) => "a code, such as a postcode",
        Some(NonMeasurement::Date) => "dates",
        Some(NonMeasurement::Identifier) | None => return None,
    };
    Some(format!(
        "looks like {kind}, and was modelled as a measurement; leave it out with `use`, or set \
         `type` to `auto`"
    ))
}

fn of_text(column: &Column, is_modelled: bool) -> Option<String> {
    const AS_LEVELS: &str =
        "and each became a level; leave it out with `use`, or set `type` to `auto`";
    let observed = column.len() - column.missing_cells();
    Some(if holds_durations(column) {
        "holds durations, which only the type `auto` reads as seconds".to_owned()
    } else if holds_quoted_numbers(column) {
        "holds numbers as text, which only the type `auto` reads as numbers".to_owned()
    } else if !is_modelled || !column.is_mostly_words() {
        return None;
    } else if holds_dates(column) {
        format!("looks like dates, {AS_LEVELS}")
    } else if column.texts().count() > (9 * observed / 10).max(ENOUGH_ROWS) {
        format!("looks like identifiers, {AS_LEVELS}")
    } else {
        let [first, second] = spelling_variants(column)?.map(quote);
        format!(
            "has levels that differ only in spelling, such as {first} and {second}; mend them, or \
             set `type` to `auto`, which takes them as one"
        )
    })
}
