//! The answer of `/drift`, and its words.

use serde::Serialize;
use utoipa::ToSchema;

use crate::contract::stored::model::Model;
use crate::contract::wording::Warning;
use crate::models::drift::{Change, Event};

#[derive(Serialize, ToSchema)]
pub struct Drift {
    /// Whether any of `columns` or `scores` has drifted.
    pub(super) drifted: bool,
    pub(super) rows: usize,
    /// The share of the rows whose tail probability is below `threshold`. Null for a type with none.
    #[schema(required)]
    pub(super) flagged_share: Option<f64>,
    /// The share of the rows with each label. Empty for a type with no labels.
    pub(super) component_shares: Vec<f64>,
    /// The drifted columns first, then by size of change. For text, the commonest terms.
    pub(super) columns: Vec<ColumnDrift>,
    /// The same for the rows' scores, which also show a change in how columns go together.
    pub(super) scores: Vec<ScoreDrift>,
    /// The model that answered.
    pub(super) model_id: String,
    pub(super) warnings: Vec<Warning>,
}

#[derive(Serialize, ToSchema)]
pub struct ColumnDrift {
    pub(super) column: String,
    #[serde(flatten)]
    #[schema(inline)]
    finding: Finding,
}

#[derive(Serialize, ToSchema)]
pub struct ScoreDrift {
    #[schema(inline)]
    output: Subject,
    #[serde(flatten)]
    #[schema(inline)]
    finding: Finding,
}

/// The set of values with the strongest evidence of a change in its share.
#[derive(Serialize, ToSchema)]
struct Finding {
    drifted: bool,
    /// Cohen's h between the two shares, from 0 to pi.
    change: f64,
    /// For people. Its wording may change.
    text: String,
    /// The share of the rows sent that have those values.
    share: f64,
    /// Their share of the training rows.
    training_share: f64,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Labels,
    Distances,
    TailProbability,
}

impl Drift {
    /// Ranks the columns, and gives the verdict.
    pub(super) fn concluded(mut self) -> Self {
        self.columns.sort_by(|ColumnDrift { finding: a, .. }, ColumnDrift { finding: b, .. }| {
            b.drifted.cmp(&a.drifted).then(b.change.total_cmp(&a.change))
        });
        self.drifted = self.columns.iter().any(|column| column.finding.drifted)
            || self.scores.iter().any(|score| score.finding.drifted);
        self
    }
}

fn percent(share: f64) -> String {
    let places = if share > 0.0 && share < 0.0995 || share > 0.99 && share < 1.0 { 1 } else { 0 };
    format!("{:.places$}%", 100.0 * share)
}

fn range_in_words(low: Option<f64>, high: Option<f64>) -> String {
    // An edge has no more digits than it needs, unless it is huge or tiny.
    let number = |edge: f64| match edge == 0.0 || (1e-5..1e12).contains(&edge.abs()) {
        // The edges beside a column of zeros lie next to 0.
        _ if edge.abs() < 1e-30 => "0".to_owned(),
        true => edge.to_string(),
        false => format!("{edge:e}"),
    };
    match (low.map(number), high.map(number)) {
        (Some(low), Some(high)) => format!("from {low} to {high}"),
        (Some(low), None) => format!("above {low}"),
        (None, Some(high)) => format!("below {high}"),
        (None, None) => "a number".to_owned(),
    }
}

impl Finding {
    /// `clause` describes the rows that are counted, such as "age is above 60".
    fn new(clause: String, Change { shares, size, has_drifted, .. }: Change) -> Self {
        let [before, now] = shares.map(percent);
        Self {
            drifted: has_drifted,
            change: size,
            text: format!("{clause} in {now} of the rows, against {before} in training"),
            share: shares[1],
            training_share: shares[0],
        }
    }
}

impl ColumnDrift {
    /// For a column that had only this `value` in training.
    pub(super) fn of_constant(name: &str, value: &str, change: Change) -> Self {
        let clause = match change.event {
            Event::Missing => format!("{name} is missing"),
            Event::Other => format!("{name} is other than {value}"),
            _ => format!("{name} is {value}"),
        };
        Self { column: name.to_owned(), finding: Finding::new(clause, change) }
    }

    pub(super) fn new(model: &Model, (column, name): (usize, &String), change: Change) -> Self {
        let (subject, levels) = match model.structure() {
            data if data.has_columns() => (name.clone(), data.levels(column)),
            _ => (format!("the count of \"{name}\""), None),
        };
        let values = match (change.event, levels) {
            (Event::Range(low, high), _) => range_in_words(low, high),
            (Event::Missing, _) => "missing".to_owned(),
            (Event::Level(level), Some(levels)) => levels.names[level].clone(),
            (_, Some(_)) => "a level that the model lacks".to_owned(),
            (_, None) => "censored or no number".to_owned(),
        };
        Self {
            column: name.clone(),
            finding: Finding::new(format!("{subject} is {values}"), change),
        }
    }
}

impl Subject {
    pub(super) fn report(self, model: &Model, change: Change) -> ScoreDrift {
        let subject = match self {
            Self::Labels => "the label",
            Self::Distances => "the distance to the nearest centre",
            Self::TailProbability => "the tail probability",
        };
        let values = match change.event {
            Event::Range(low, high) => range_in_words(low, high),
            Event::Level(label) => model.name_of(label as i32).unwrap_or(label.to_string()),
            Event::Other => "noise".to_owned(),
            Event::Missing => "null".to_owned(),
        };
        ScoreDrift { output: self, finding: Finding::new(format!("{subject} is {values}"), change) }
    }
}
