//! Warns where a new model would change the columns that a name's clients must send.

use serde::Deserialize;

use crate::contract::Model;
use crate::error::{Error, Result};
use crate::store::{Page, Store};

/// Compares `model` with the last one of its name, by the summary alone.
pub async fn warn_of_changed_columns(store: &dyn Store, model: &mut Model) -> Result<()> {
    #[derive(Deserialize)]
    struct Last {
        columns: Vec<String>,
    }
    let Some(name) = &model.summary().name else { return Ok(()) };
    let newest = store.models(Some(name), Page { limit: 1, before: None }).await?.items;
    if let Some(summary) = newest.first() {
        let last: Last = serde_json::from_str(summary.get()).map_err(Error::internal)?;
        model.warn_of_columns_beside(&last.columns);
    }
    Ok(())
}
