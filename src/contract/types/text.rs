//! What the types that read documents share.

use std::sync::Arc;

use super::checks::{Extent, check_proportions};
use crate::contract::model_type::{Feature, Training};
use crate::error::{Error, Result};
use crate::formats::check_names;
use crate::models::text::{Filter, Topics, TrainingCorpus, Vocabulary};

pub const NO_FIXED: (Feature, &str) =
    (Feature::Fixed, "a text model's terms come from the data, so it takes no `fixed`");

/// Simulated documents, for the OpenAPI description.
pub const EXAMPLE: [&str; 6] = [
    "A late goal won the match",
    "The keeper saved a goal in the match",
    "One goal decided a close match",
    "Bake the bread in a hot oven",
    "Bread needs flour and a hot oven",
    "The oven must be hot for bread",
];

/// The documents of a fit, and the names of the columns that held their text.
pub fn read_corpus(training: &Training, filter: Filter) -> Result<(TrainingCorpus, Vec<String>)> {
    if filter.max_document_share.is_some_and(|share| share <= 0.0 || share > 1.0) {
        return Err(Error::field("/model/max_document_share", "a share is above 0 and at most 1"));
    }
    let columns =
        Some(training.data.texts()?.text_columns.names.clone()).filter(|names| !names.is_empty());
    Ok((
        TrainingCorpus::new(training.batch(&[]), filter)?,
        columns.unwrap_or(vec!["text".to_owned()]),
    ))
}

/// The vocabulary of an import.
pub fn read_vocabulary(names: &[String], filter: Filter) -> Result<Arc<Vocabulary>> {
    check_names(names, "/parameters/vocabulary")?;
    Ok(Arc::new(Vocabulary::new(names.iter().map(String::as_str), filter)))
}

/// Checks the `[K][V]` probabilities that a user wrote at `pointer`.
pub fn read_topics(rows: &[Vec<f64>], terms: usize, pointer: &str) -> Result<Topics> {
    if rows.is_empty() {
        return Err(Error::field(pointer, "give at least one component"));
    }
    for (component, row) in rows.iter().enumerate() {
        Extent { length: Some(terms), unit: "term" }
            .check(row.len(), &format!("{pointer}/{component}"))?;
        check_proportions(row, &format!("{pointer}/{component}"))?;
    }
    Ok(Topics::from_rows(rows))
}
