//! A model as a database keeps it: its document, and what an export leaves out.

use serde::{Deserialize, Serialize};

use super::import::import;
use super::model::Model;
use super::training_sample::TrainingSample;
use crate::em::Trace;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::{TailTable, Tails};

/// Both parts are JSON, in the form that the document's `format_version` names.
pub struct Stored {
    pub document: Vec<u8>,
    pub extras: Vec<u8>,
}

/// What an export omits or an import ignores. Floats that may be infinite are stored as bits.
#[derive(Serialize, Deserialize)]
struct Extras {
    id: String,
    created_at: jiff::Timestamp,
    updated_from: Option<String>,
    /// The log-likelihood, the objective and the lower bound.
    trace: [Vec<u64>; 3],
    /// Format 1 kept its tail table here: each log-density with the share strictly below it.
    tail: Option<Vec<[u64; 2]>>,
    #[serde(rename = "excerpt")]
    training_sample: Option<TrainingSample>,
}

impl Model {
    pub fn to_stored(&self) -> Result<Stored> {
        let Trace { log_likelihood, objective, lower_bound } = &self.trace;
        let extras = Extras {
            id: self.id().to_owned(),
            created_at: self.summary().created_at,
            updated_from: self.summary().updated_from.clone(),
            trace: [log_likelihood, objective, lower_bound]
                .map(|values| values.iter().map(|value| value.to_bits()).collect()),
            tail: None,
            training_sample: self.training_sample.clone(),
        };
        Ok(Stored {
            document: serde_json::to_vec(&self.document).map_err(Error::internal)?,
            extras: serde_json::to_vec(&extras).map_err(Error::internal)?,
        })
    }

    /// Ignores the limits, since a model that was once accepted must open under any later flags.
    pub fn from_stored(stored: &Stored) -> Result<Self> {
        let mut model = import(&stored.document, &Limits::NONE)?;
        let extras: Extras = serde_json::from_slice(&stored.extras).map_err(Error::internal)?;
        let [log_likelihood, objective, lower_bound] =
            extras.trace.map(|bits| bits.into_iter().map(f64::from_bits).collect());
        model.trace = Trace { log_likelihood, objective, lower_bound };
        (model.document.summary.id, model.document.summary.created_at) =
            (extras.id, extras.created_at);
        model.document.summary.updated_from = extras.updated_from;
        if let Some(bits) = extras.tail {
            let knots =
                Vec::from_iter(bits.into_iter().map(|knot| knot.map(f64::from_bits).into()));
            model.tails = Tails::new(Some(TailTable::from_shares_below(&knots)));
        }
        model.training_sample = extras.training_sample;
        Ok(model)
    }
}
