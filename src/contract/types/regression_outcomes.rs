//! The two levels of a binomial response that is text, and which of them is the success.

use std::sync::Arc;

use super::predictors::LevelNames;
use super::regression_spec::RegressionSpec;
use crate::contract::model_type::Training;
use crate::data::Levels;
use crate::error::{Error, Result, quote, quote_all, unknown};
use crate::formats::json::escape_pointer;

use crate::models::design::Predictor;

/// Words, in lower case, that say by themselves which level is meant to be counted.
const SUCCESSES: &str = "yes y true t 1 on success pass passed positive present ja oui si sí sim";
const FAILURES: &str = "no n false f 0 off failure fail failed negative absent none nein non não";

/// Whether a level sounds like a success (1), a failure (-1), or neither (0).
fn tone(level: &str) -> i32 {
    let level = level.trim().to_lowercase();
    let is_in = |words: &str| words.split(' ').any(|word| word == level);
    i32::from(is_in(SUCCESSES)) - i32::from(is_in(FAILURES))
}

impl RegressionSpec {
    /// The outcomes of a fit, if its response is text. `known` are the levels that `init` lists.
    pub(super) fn seen_outcomes(
        &mut self,
        training: &Training,
        known: &LevelNames,
    ) -> Result<Option<Arc<Levels>>> {
        let column =
            &training.data.columns[training.data.require(&self.response, "/model/response")?];
        let known = known.get(&self.response).map(Vec::as_slice);
        let listed = known.or(self.success.as_ref().map(|_| &[][..]));
        let levels = Predictor::levels_of(column, training.weights, listed);
        let Some(Levels { mut names, .. }) = levels.filter(|_| self.has_one_trial()) else {
            return Ok(None);
        };
        // With neither word known, the later in the alphabet is the success, as in R.
        if known.is_none() {
            names.sort_by_key(|name| tone(name));
        }
        self.in_order(names, "/model/response").map(Some)
    }

    /// The outcomes of an import, if its `levels` list the response.
    pub(super) fn stated_outcomes(&mut self, levels: &LevelNames) -> Result<Option<Arc<Levels>>> {
        let pointer = format!("/parameters/levels/{}", escape_pointer(&self.response));
        match levels.get(&self.response).filter(|_| self.has_one_trial()) {
            Some(names) => self.in_order(names.clone(), &pointer).map(Some),
            None if self.success.is_some() => {
                Err(Error::field(pointer, "with `success`, list the two levels of the response"))
            }
            None => Ok(None),
        }
    }

    /// Puts the level that `success` names last. Without one, the last of `names` becomes it.
    fn in_order(&mut self, mut names: Vec<String>, pointer: &str) -> Result<Arc<Levels>> {
        if names.len() != 2 {
            let detail = format!(
                "a `binomial` response of text needs two levels, and {} has {}: {}",
                quote(&self.response),
                names.len(),
                quote_all(&names)
            );
            return Err(Error::field(pointer, detail));
        }
        if let Some(success) = &self.success {
            let found = Levels::from_iter(names.iter().map(String::as_str)).find(success);
            let refuse = || Error::field("/model/success", unknown("level", success, &names));
            let place = found.ok_or_else(refuse)?;
            names.swap(place, 1);
        }
        self.success = Some(names[1].clone());
        Ok(Arc::new(names.iter().map(String::as_str).collect()))
    }
}
