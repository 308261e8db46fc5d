//! Things that a user should know about a result that is still usable.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::quote_all;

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
        };
        Warning { code: code.to_owned(), message: message.into() }
    }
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
