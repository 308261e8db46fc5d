//! A model's `standard_errors`: runs the method asked for, and says what it could not give.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::options::{ErrorMethod, Options};
use super::warning::{Concern, Warning};
use crate::em::uncertainty::{self, Chart, Smooth};
use crate::em::{Control, Halt};
use crate::error::quote_all;

/// The information matrix takes memory by the square of this, and time by its cube.
const MOST_DIMENSIONS: usize = 2_000;

/// An estimate that fewer rows than this speak for, in expectation, is on its boundary.
pub const BOUNDARY_ROWS: f64 = 0.01;

/// How a bootstrap went.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Replicates {
    pub succeeded: usize,
    /// They collapsed or had no finite estimate, and are left out.
    pub failed: usize,
}

#[derive(Default)]
pub struct StandardErrors {
    /// Shaped like the parameters.
    pub values: Option<Value>,
    pub replicates: Option<Replicates>,
    pub warnings: Vec<Warning>,
}

/// What a model type knows of its own fit.
pub trait Uncertain: Sync {
    type Estimator: Smooth;

    fn estimator(&self) -> &Self::Estimator;

    fn fit(&self) -> &Parameters<Self>;

    /// As the model's document would hold them.
    fn written(&self, parameters: &Parameters<Self>) -> Option<Value>;

    /// The free directions, less those that would cross a boundary.
    fn chart(&self) -> Result<impl Chart, Halt>;

    /// JSON pointers to the estimates that lie on a boundary, or that no data inform.
    fn without_errors(&self) -> Vec<String>;

    fn row_weights(&self) -> &[f64];

    /// The fit under new row weights, with its components aligned. `None` where it fails.
    fn replicate(
        &self,
        weights: &[f64],
        control: &Control,
    ) -> Result<Option<Parameters<Self>>, Halt>;
}

type Parameters<U> = <<U as Uncertain>::Estimator as crate::em::Estimator>::Parameters;

impl StandardErrors {
    pub fn of<U: Uncertain>(model: &U, options: &Options, control: &Control) -> Result<Self, Halt> {
        let mut result = Self::default();
        let Some(method) = options.standard_errors else { return Ok(result) };
        let mut written = model.written(model.fit()).ok_or(Halt::Breakdown)?;
        let errors = match result.compute(model, method, options.settings.seed, control) {
            Ok(errors) => errors,
            Err(Halt::Canceled) => return Err(Halt::Canceled),
            Err(Halt::TimeLimit) => result.give_up("the time ran out; raise `time_limit_ms`"),
            Err(Halt::Breakdown) => result.give_up("the likelihood is not smooth at this fit"),
        };
        // A number that is not finite becomes null.
        let mut each = errors.iter().copied().chain(std::iter::repeat(f64::NAN));
        visit_numbers(&mut written, &mut |number| *number = each.next().into());

        let pointers = model.without_errors();
        let mut explained = 0;
        for pointer in &pointers {
            if let Some(part) = written.pointer_mut(pointer) {
                explained += nulls(part);
                visit_numbers(part, &mut |number| *number = Value::Null);
            }
        }
        if !pointers.is_empty() {
            let message = format!(
                "no standard error, being on a boundary or informed by no data: {}",
                quote_all(&pointers)
            );
            result.warnings.push(Concern::OnBoundary.warn(message));
        }
        if errors.iter().filter(|error| !error.is_finite()).count() > explained {
            let message =
                "the likelihood is flat along some parameters, so their standard errors are null";
            result.warnings.push(Concern::NotIdentified.warn(message));
        }
        result.values = Some(written);
        Ok(result)
    }

    fn compute<U: Uncertain>(
        &mut self,
        model: &U,
        method: ErrorMethod,
        seed: u64,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        control.check()?;
        let report = |parameters: &Parameters<U>| {
            let mut numbers = Vec::new();
            visit_numbers(&mut model.written(parameters)?, &mut |number| {
                numbers.extend(number.as_f64())
            });
            Some(numbers)
        };
        let ErrorMethod::Bootstrap(asked) = method else {
            if crate::em::Estimator::free_parameters(model.estimator()) > MOST_DIMENSIONS {
                return Ok(self.give_up(&format!(
                    "`information` takes up to {MOST_DIMENSIONS} parameters; use `bootstrap`"
                )));
            }
            return uncertainty::information(
                model.estimator(),
                model.fit(),
                &model.chart()?,
                report,
                control,
            );
        };
        let replicate =
            |weights: &[f64]| Ok(model.replicate(weights, control)?.as_ref().and_then(report));
        let uncertainty::Bootstrap { errors, succeeded, failed } =
            uncertainty::bootstrap(model.row_weights(), asked, seed, control, replicate)?;
        self.replicates = Some(Replicates { succeeded, failed });
        if succeeded < asked {
            self.warnings.push(Concern::StandardErrorsIncomplete.warn(format!(
                "the standard errors rest on {succeeded} of {asked} replicates: {failed} collapsed or had no \
                 finite estimate, and {} were not done in time",
                asked - succeeded - failed
            )));
        }
        Ok(errors)
    }

    fn give_up(&mut self, reason: &str) -> Vec<f64> {
        self.warnings
            .push(Concern::StandardErrorsIncomplete.warn(format!("no standard errors: {reason}")));
        Vec::new()
    }
}

fn visit_numbers(value: &mut Value, visit: &mut impl FnMut(&mut Value)) {
    match value {
        Value::Number(_) => visit(value),
        Value::Array(items) => items.iter_mut().for_each(|item| visit_numbers(item, visit)),
        Value::Object(fields) => fields.values_mut().for_each(|field| visit_numbers(field, visit)),
        _ => {}
    }
}

fn nulls(value: &Value) -> usize {
    match value {
        Value::Array(items) => items.iter().map(nulls).sum(),
        Value::Object(fields) => fields.values().map(nulls).sum(),
        other => other.is_null().into(),
    }
}
