//! What each column that was sent holds, which decides how it is described.

use std::collections::HashMap;

use crate::contract::stored::model::Model;
use crate::data::appearance::{ENOUGH_ROWS, names_a_code};
use crate::data::{Column, Table, same_name};
use crate::models::Input;
use crate::models::encoder::{Kind, Reason, detect, is_tick_box};

/// How many distinct texts a column is judged by.
const SAMPLE: usize = 1000;
/// What the columns of a vector are called, before their numbers, by tools that know no better name.
const NAMELESS: [&str; 9] = ["", "x", "v", "e", "d", "f", "dim", "col", "feature"];

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Numbers,
    /// The kind says whether levels that differ only in spelling are one.
    Levels(Kind),
    Dates,
    Words,
    /// One dimension of a vector, which means nothing to a reader.
    Dimension,
    /// Identifiers, or no cells.
    Nothing,
}

/// The content of each of a `table`'s columns, and whether the `model` reads that column.
pub fn contents(model: &Model, table: &Table) -> Vec<(Content, bool)> {
    let inputs = HashMap::<_, _>::from_iter(model.input_columns.iter().zip(0..));
    let report = model.document.column_report.iter().flatten();
    let kinds = HashMap::<_, _>::from_iter(report.map(|line| (&line.name, line.kind)));
    let reads_documents = matches!(model.schema.input, Input::Documents { .. });
    let content = |(column, is_dimension): (&Column, bool)| {
        if reads_documents && model.input_columns.iter().any(|own| same_name(own, &column.name)) {
            return (Content::Words, true);
        }
        let place = inputs.get(&column.name).copied();
        let content = match (place, kinds.get(&column.name)) {
            _ if column.missing_cells() == column.len() => Content::Nothing,
            _ if is_dimension => Content::Dimension,
            (None, _) => detected(column),
            (_, Some(Kind::Time)) => Content::Dates,
            (_, Some(Kind::Number)) => Content::Numbers,
            (_, Some(&kind)) => levels_or_words(column, kind),
            (Some(place), None) if model.levels_of(place).is_some() => {
                levels_or_words(column, Kind::ExactCategory)
            }
            // A covariate may name a regression's groups, or be a flag.
            (Some(place), None) if place >= model.summary().columns.len() => detected(column),
            (Some(_), None) if column.is_mostly_words() => detected(column),
            (Some(_), None) => Content::Numbers,
        };
        (content, place.is_some())
    };
    table.columns.iter().zip(dimensions(table)).map(content).collect()
}

/// The content of a column that the model says nothing of.
fn detected(column: &Column) -> Content {
    let is_key = names_a_code(&column.name) && column.texts().count() >= ENOUGH_ROWS;
    match detect(column) {
        Ok(Kind::Number) => Content::Numbers,
        Ok(Kind::Time) | Err(Reason::Date) => Content::Dates,
        Err(Reason::Constant) if is_tick_box(column) => Content::Levels(Kind::Category),
        Ok(kind) if !is_key => levels_or_words(column, kind),
        // Texts of one word each, which seldom repeat, are identifiers.
        Err(Reason::FreeText) if !is_key && mean_words(column) >= 1.5 => Content::Words,
        _ => Content::Nothing,
    }
}

/// Many sentences are free text even where they repeat.
fn levels_or_words(column: &Column, kind: Kind) -> Content {
    let is_prose = column.texts().count() > ENOUGH_ROWS && mean_words(column) >= 4.0;
    if is_prose { Content::Words } else { Content::Levels(kind) }
}

/// The mean number of words in a column's distinct texts. Chinese and the scripts near it in
/// Unicode have no spaces, and about two letters to a word.
fn mean_words(column: &Column) -> f64 {
    let words = |text: &str| {
        let unspaced = text.chars().filter(|&letter| letter >= '\u{E00}' && letter.is_alphabetic());
        text.split_whitespace().count().max(unspaced.count() / 2)
    };
    let counts = Vec::from_iter(column.texts().take(SAMPLE).map(words));
    counts.iter().sum::<usize>() as f64 / counts.len().max(1) as f64
}

/// Whether each column is a dimension of a vector. Those are the parts of a list, such as
/// `embedding.0`, and long runs of numbered columns whose names say nothing, such as `x1` to `x384`.
fn dimensions(table: &Table) -> Vec<bool> {
    let mut runs = HashMap::<&str, Vec<(usize, usize)>>::new();
    for (place, column) in table.columns.iter().enumerate() {
        let stem = column.name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        if let Ok(number) = column.name[stem.len()..].parse()
            && !column.is_mostly_words()
        {
            runs.entry(stem).or_default().push((number, place));
        }
    }
    let mut is_dimension = vec![false; table.columns.len()];
    for (stem, run) in runs {
        let word = stem.trim_end_matches(['.', '_', '-', ' ']).to_lowercase();
        let is_list = stem.ends_with('.') && run.iter().all(|&(number, _)| number < run.len());
        let has_fractions = || {
            let mut numbers = run.iter().flat_map(|&(_, place)| table.columns[place].values());
            numbers.any(|number| number.fract().abs() > 0.0)
        };
        let is_vector = is_list && run.len() >= 2
            || (word.contains("emb") || word.contains("vec")) && run.len() >= 8 && has_fractions()
            || NAMELESS.contains(&word.as_str()) && run.len() >= 32 && has_fractions();
        run.iter().for_each(|&(_, place)| is_dimension[place] = is_vector);
    }
    is_dimension
}
