//! Things that a user should know about a result that is still usable.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::quote_all;
use crate::formats::Dataset as Table;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// A stable name, such as `not_converged` or `component_collapsed`. More may be added.
    pub code: String,
    pub message: String,
}

#[derive(Clone, Copy)]
pub enum Concern {
    NotConverged,
    CandidatesSkipped,
    CandidatesCollapsed,
    ComponentCollapsed,
    ComponentEmpty,
    ConstantColumn,
    CollinearColumns,
    ColumnIgnored,
    ColumnAbsent,
    NotIdentified,
    SmallWeights,
    UnseenLevel,
    OnBoundary,
    StandardErrorsIncomplete,
    PrecisionLost,
    UnseenTerms,
    RowsIgnored,
    FileAssumption,
    NoAnswer,
}

impl Concern {
    /// `None` where there are no such `components`.
    pub fn about_components(
        self,
        components: impl Iterator<Item = usize>,
        what: &str,
    ) -> Option<Warning> {
        let found: Vec<_> = components.map(|component| component.to_string()).collect();
        let noun = if found.len() == 1 { "component" } else { "components" };
        (!found.is_empty()).then(|| self.warn(format!("{noun} {}: {what}", found.join(", "))))
    }

    pub fn warn(self, message: impl Into<String>) -> Warning {
        let code = match self {
            Self::NotConverged => "not_converged",
            Self::CandidatesSkipped => "candidates_skipped",
            Self::CandidatesCollapsed => "candidates_collapsed",
            Self::ComponentCollapsed => "component_collapsed",
            Self::ComponentEmpty => "component_empty",
            Self::ConstantColumn => "constant_column",
            Self::CollinearColumns => "collinear_columns",
            Self::ColumnIgnored => "column_ignored",
            Self::ColumnAbsent => "column_absent",
            Self::NotIdentified => "not_identified",
            Self::SmallWeights => "small_weights",
            Self::UnseenLevel => "unseen_level",
            Self::OnBoundary => "on_boundary",
            Self::StandardErrorsIncomplete => "standard_errors_incomplete",
            Self::PrecisionLost => "precision_lost",
            Self::UnseenTerms => "unseen_terms",
            Self::RowsIgnored => "rows_ignored",
            Self::NoAnswer => "no_answer",
            Self::FileAssumption => "file_assumption",
        };
        Warning { code: code.to_owned(), message: message.into() }
    }
}

/// What was guessed or left out while the rows were read.
pub fn reading_warnings(table: &Table) -> Vec<Warning> {
    const SHOWN: usize = 10;
    let assumptions = table.reading.iter().flat_map(|reading| &reading.assumptions).take(SHOWN);
    let is_mostly_counts = table
        .texts
        .as_ref()
        .is_some_and(|texts| texts.counts_left_out > texts.documents.entry_count());
    let counts = is_mostly_counts.then(|| {
        Concern::ColumnIgnored
            .warn("numbers beside text were left out; if they are the counts, remove the text")
    });
    assumptions.map(|text| Concern::FileAssumption.warn(text)).chain(counts).collect()
}

pub fn unseen_warning(unseen: &[String]) -> Option<Warning> {
    let message = || {
        format!(
            "levels that the model does not have count as missing, such as {}",
            quote_all(unseen)
        )
    };
    (!unseen.is_empty()).then(|| Concern::UnseenLevel.warn(message()))
}
