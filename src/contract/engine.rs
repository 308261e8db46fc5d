//! A fitted model of any type, behind one interface.

use serde_json::{Map, Value};

use super::model_type::{Ability, ModelType};
use crate::em::Control;
use crate::error::{Error, Result};
use crate::models::auto::ColumnDependence;
use crate::models::{
    self, Draws, Matrix, ModelError, Predict, Question, Scoring, UpdateResult, UpdateTask,
};
use crate::numeric::{Random, random};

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

    fn query(
        &self,
        scoring: &Scoring,
        question: Question,
    ) -> Attempt<(Matrix, Vec<models::Warning>)>;

    /// Refuses a type that cannot answer [`Self::query`].
    fn check_query(&self) -> Result<()>;

    /// Refuses a model that cannot draw rows.
    fn check_sample(&self) -> Result<()>;

    /// Whether [`Self::sample_given`] can draw gaps.
    fn draws_gaps(&self) -> bool;

    /// Draws rows that have the cells of the one row in `scoring`, which may be all gaps.
    fn sample_given(
        &self,
        scoring: &Scoring,
        draws: Draws,
        has_gaps: bool,
    ) -> Attempt<(Matrix, Vec<i32>)>;

    fn dependence(&self, control: &Control) -> Result<Vec<ColumnDependence>>;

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

    fn query(
        &self,
        scoring: &Scoring,
        question: Question,
    ) -> Attempt<(Matrix, Vec<models::Warning>)> {
        Ok(T::ABILITIES.query.ok_or_else(|| cannot(QUERY))?(&self.model, scoring, question))
    }

    fn check_query(&self) -> Result<()> {
        T::ABILITIES.query.map(drop).ok_or_else(|| cannot(QUERY))
    }

    fn check_sample(&self) -> Result<()> {
        self.check(Ability::Sample)?;
        T::ABILITIES.sample.map(drop).ok_or_else(|| cannot("draw rows"))
    }

    fn draws_gaps(&self) -> bool {
        T::ABILITIES.sample_with_gaps.is_some()
    }

    fn sample_given(
        &self,
        scoring: &Scoring,
        draws: Draws,
        has_gaps: bool,
    ) -> Attempt<(Matrix, Vec<i32>)> {
        self.check(Ability::Sample)?;
        let Some(sample) = T::ABILITIES.sample_with_gaps else {
            let sample =
                T::ABILITIES.sample_given.ok_or_else(|| cannot("draw rows with `given` cells"))?;
            return Ok(sample(&self.model, scoring, draws));
        };
        let has_cell = |column| !scoring.batch.column(column).has_missing();
        let given = (0..draws.width).any(has_cell).then_some(scoring.batch);
        let random = &mut random(draws.seed, 0);
        Ok(sample(&self.model, given, draws.count, has_gaps, random, scoring.control))
    }

    fn dependence(&self, control: &Control) -> Result<Vec<ColumnDependence>> {
        let detail = "only an `auto` model measures what predicts what; fit one to these rows";
        let measure = T::ABILITIES.dependence.ok_or_else(|| Error::unsupported(detail))?;
        Ok(measure(&self.model, control)?)
    }

    fn update(&self, task: UpdateTask) -> Attempt<UpdateResult<L>> {
        let result = T::ABILITIES.update.ok_or_else(|| cannot("be updated"))?(&self.model, task);
        Ok(result.map(|result| result.map(|model| (self.load)(self.spec.clone(), model))))
    }
}

const QUERY: &str = "predict one column from the others";

fn cannot(action: &str) -> Error {
    Error::unsupported(format!("this type of model cannot {action}; a `gaussian_mixture` can"))
}
