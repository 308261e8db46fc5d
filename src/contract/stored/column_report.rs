//! What became of each input column.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::appearance::holds_durations;
use crate::data::{Cell, Column, spelling};
use crate::models::anonymity::LEAST_ROWS;
use crate::models::encoder::{Coding, Kind, Number, Reason, Variable};

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ColumnLine {
    pub name: String,
    pub kind: Kind,
    /// The power transform of a numeric column: `log`, `square root` or `fourth root`, preceded by
    /// `mirrored` if it is left-skewed. Or `levels`, if its few values are modelled as categories.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    transform: Option<String>,
    /// `seconds`, for a column of durations.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub unit: Option<String>,
    /// A value that is so common that it has a probability of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    point_mass: Option<f64>,
    /// Why an ignored column was left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub reason: Option<String>,
    /// For a column that was left out as constant: its value, which `drift` monitors.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(inline, nullable = false)]
    pub constant: Option<Constant>,
    /// Whether the service left it out, and not the user.
    #[serde(skip)]
    pub is_detected_useless: bool,
}

/// The one value of a column.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Constant {
    pub value: String,
    /// The share of the rows that have it. The others have a gap.
    pub share: f64,
}

impl Constant {
    /// The value of a constant `column`. `None` if under `LEAST_ROWS` rows with weight have it.
    pub fn of(column: &Column, weights: Option<&[f64]>) -> Option<Self> {
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        let rows =
            (0..column.len()).filter(|&row| column.cell(row) != Cell::Missing && weight(row) > 0.0);
        let value = spelling(column.cell(rows.clone().nth(LEAST_ROWS - 1)?))?.into_owned();
        let share = rows.map(weight).sum::<f64>() / (0..column.len()).map(weight).sum::<f64>();
        Some(Self { value, share })
    }
}

impl ColumnLine {
    pub fn new(name: &str, kind: Kind) -> Self {
        Self {
            name: name.to_owned(),
            kind,
            transform: None,
            unit: None,
            point_mass: None,
            reason: None,
            constant: None,
            is_detected_useless: false,
        }
    }

    pub fn merges_spellings(&self) -> bool {
        self.kind == Kind::Category
    }

    pub fn ignored(name: &str, reason: &str) -> Self {
        Self { reason: Some(reason.to_owned()), ..Self::new(name, Kind::Ignored) }
    }

    pub fn useless(name: &str, reason: Reason) -> Self {
        let reason = match reason {
            Reason::Empty => "every cell is missing",
            Reason::Constant => "it is the same in every row",
            Reason::Identifier => "it looks like an identifier",
            Reason::FreeText => {
                "most rows have a text of their own, as with identifiers or free text"
            }
            Reason::Date => {
                "it holds dates or times; send an age as a number, or give timestamps the kind `time`"
            }
        };
        Self::left_out(name, reason)
    }

    pub fn of_constant(name: &str, constant: Constant) -> Self {
        Self { constant: Some(constant), ..Self::useless(name, Reason::Constant) }
    }

    /// A column that the service, rather than the user, leaves out.
    pub fn left_out(name: &str, reason: &str) -> Self {
        Self { is_detected_useless: true, ..Self::ignored(name, reason) }
    }

    /// Records the `column`'s unit, transform and point mass.
    pub fn describe(&mut self, column: &Column, variable: &Variable) {
        self.unit =
            (self.kind == Kind::Number && holds_durations(column)).then(|| "seconds".into());
        let transform = match (variable, variable.transform().map(|transform| transform.power)) {
            (Variable::Number(Number { coding: Coding::Scale(_), .. }), _) => {
                Some("levels".to_owned())
            }
            (_, None | Some(1.0)) => None,
            (_, Some(0.0)) => Some("log".to_owned()),
            (_, Some(0.5)) => Some("square root".to_owned()),
            (_, Some(0.25)) => Some("fourth root".to_owned()),
            (_, Some(power)) => Some(format!("power {power}")),
        };
        let is_mirrored = variable.transform().is_some_and(|transform| transform.spread < 0.0);
        self.transform =
            transform.map(|name| if is_mirrored { format!("mirrored {name}") } else { name });
        self.point_mass = variable.point_mass();
    }
}
