//! The cells of a model's rows, as its own OpenAPI description lists them.

mod typical;

use serde_json::{Value, json};
use typical::{has_running_times, typical_row};

use crate::contract::stored::model::Model;
use crate::data::timestamps::as_timestamp;
use crate::em::Control;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::{ColumnType, Input};
use crate::plot::rounded;

/// A column of a request to score, for the model's own OpenAPI description.
pub struct Field {
    pub name: String,
    pub schema: Value,
    pub example: Value,
}

impl Field {
    /// Removes all that comes from the training rows: the levels and the example.
    pub fn conceal(&mut self) {
        self.example = Value::Null;
        if self.schema["type"] == "string" {
            self.schema = json!({"type": "string"});
        }
    }
}

impl Model {
    /// The query parameter that gives a row, `text` or `node`, for a model that takes no cells.
    pub fn query_keyword(&self) -> Option<Field> {
        let (name, example) = match &self.schema.input {
            Input::Cells(_) => return None,
            Input::Documents { .. } => ("text", self.example_text()),
            Input::Events { node, .. } => ("node", node.to_owned()),
        };
        Some(Field {
            name: name.to_owned(),
            schema: json!({"type": "string"}),
            example: example.into(),
        })
    }

    fn example_text(&self) -> String {
        self.document
            .top_terms
            .iter()
            .flatten()
            .next()
            .map(|terms| terms.join(" "))
            .unwrap_or_default()
    }

    /// The cells of a row in a body. Their examples make a typical row.
    pub fn fields(&self, limits: &Limits, control: &Control) -> Result<Vec<Field>> {
        let named = |examples: Vec<Value>| {
            let field = |(name, example): (&String, Value)| {
                let kinds =
                    if example.is_string() { json!("string") } else { json!(["number", "string"]) };
                Field { name: name.clone(), schema: json!({"type": kinds}), example }
            };
            self.summary().columns.iter().zip(examples).map(field).collect()
        };
        Ok(match &self.schema.input {
            Input::Cells(_) => self.cell_fields(&typical_row(self, limits, control)?),
            Input::Documents { .. } => named(vec![self.example_text().into()]),
            Input::Events { node, time } => {
                named(vec![format!("new {node}").into(), json!(node), json!(time)])
            }
        })
    }

    fn cell_fields(&self, row: &[f64]) -> Vec<Field> {
        let field = |(column, name): (usize, &String)| {
            let typical = row[column];
            let (schema, example) = match self.column(column).0 {
                ColumnType::Number => (json!({"type": "number"}), json!(typical)),
                ColumnType::Censorable => {
                    let censored = json!({"type": "string", "description": "Censored, like >5, <=0.2 or 3..7"});
                    let example = match has_running_times(self, column) {
                        true => json!(format!(">{}", rounded(typical))),
                        false => json!(typical),
                    };
                    (json!({"oneOf": [{"type": "number"}, censored]}), example)
                }
                ColumnType::Time => (
                    json!({"type": "string", "description": "A timestamp"}),
                    json!(as_timestamp(typical)),
                ),
                ColumnType::OpenLevels(levels) => (
                    json!({"type": "string", "examples": levels.names}),
                    json!(levels.names.get(typical as usize)),
                ),
                ColumnType::Levels(levels) => (
                    json!({"type": "string", "enum": levels.names}),
                    json!(levels.names.get(typical as usize)),
                ),
            };
            Field { name: name.clone(), schema, example }
        };
        self.input_columns.iter().enumerate().map(field).collect()
    }
}
