//! A fitted model of any type, behind one interface.

use serde_json::{Map, Value};

use super::model_type::{Ability, ModelType};
use crate::em::Control;
use crate::error::{Error, Result};
use crate::models::{self, Draws, Matrix, ModelError, Predict, Scoring, UpdateResult, UpdateTask};
use crate::numeric::Random;

/// The outer error says that the type lacks the ability, and the inner one is the model's own.
type Attempt<T> = Result<Result<T, ModelError>>;

/// `L` is the form in which the registry holds a model of any type.
pub trait Engine<L>: Send + Sync {
    fn predictor(&self) -> &dyn Predict;

    /// The `model` field of a request for a fit like this one.
    fn spec_for_refit(&self) -> Result<Map<String, Value>>;

    /// Refuses an `ability` that this model lacks, though others of its type may have it.
    fn check(&self, ability: Ability) -> Result<()>;

    fn impute(&self, scoring: &Scoring, draws: Draws) -> Attempt<(Matrix, Vec<models::Warning>)>;

    fn sample(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)>;

    fn update(&self, task: UpdateTask) -> Attempt<UpdateResult<L>>;
}

pub struct Typed<T: ModelType, L> {
    pub spec: T,
    pub model: T::Model,
    /// Converts a model of this type to `L`.
    pub load: fn(T, T::Model) -> L,
}

impl<T: ModelType + Sync, L> Engine<L> for Typed<T, L> {
    fn predictor(&self) -> &dyn Predict {
        &self.model
    }

    fn spec_for_refit(&self) -> Result<Map<String, Value>> {
        let mut spec = self.spec.clone();
        spec.for_refit(&self.model);
        serde_json::to_value(spec).and_then(serde_json::from_value).map_err(Error::internal)
    }

    fn check(&self, ability: Ability) -> Result<()> {
        self.spec
            .obstacle(&self.model, ability)
            .map_or(Ok(()), |obstacle| Err(ability.refusal(&obstacle)))
    }

    fn impute(&self, scoring: &Scoring, draws: Draws) -> Attempt<(Matrix, Vec<models::Warning>)> {
        Ok(T::ABILITIES.impute.ok_or_else(|| cannot("fill gaps"))?(&self.model, scoring, draws))
    }

    fn sample(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        self.check(Ability::Sample)?;
        Ok(T::ABILITIES.sample.ok_or_else(|| cannot("draw rows"))?(
            &self.model,
            count,
            given,
            random,
            control,
        )?)
    }

    fn update(&self, task: UpdateTask) -> Attempt<UpdateResult<L>> {
        let result = T::ABILITIES.update.ok_or_else(|| cannot("be updated"))?(&self.model, task);
        Ok(result.map(|result| result.map(|model| (self.load)(self.spec.clone(), model))))
    }
}

fn cannot(action: &str) -> Error {
    Error::unsupported(format!("this type of model cannot {action}; a `gaussian_mixture` can"))
}
