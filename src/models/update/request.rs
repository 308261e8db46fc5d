//! The request of `/update`.

use std::num::NonZeroUsize;
use std::time::Instant;

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::successor::successor;
use super::{Batch, Learned, Task, UpdateState, check_type, explain, is_kmeans, learn};
use crate::em::Control;
use crate::error::{Code, Error, Result, quote};
use crate::formats::json::Whole;
use crate::formats::{FileOptions, Opened, Payload};
use crate::limits::Limits;
use crate::models::Model;
use crate::models::options::UpdateOptions;
use crate::models::shapes::{DataRows, RowLabels, RowWeights};
use crate::models::warning::Warning;

/// New rows as `data`, or the sum over all shards of what `/statistics` answered.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateRequest<'a> {
    /// Columns are matched by name, and others are ignored.
    #[serde(borrow)]
    #[schema(value_type = Option<DataRows>)]
    data: Option<&'a RawValue>,
    /// Names for array rows. Left out, they are in the model's order.
    columns: Option<Vec<String>>,
    /// Row weights, or their column.
    #[schema(value_type = Option<RowWeights>)]
    weights: Option<&'a RawValue>,
    /// The known component of some or all rows, or its column.
    #[schema(value_type = Option<RowLabels>)]
    labels: Option<&'a RawValue>,
    /// What the old rows' weight is multiplied by.
    #[schema(default = 1, minimum = 0, maximum = 1)]
    decay: Option<f64>,
    options: Option<UpdateOptions>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
    /// How many of the name's newest versions stay, this one included. The server's
    /// `--keep-versions` by default.
    #[schema(value_type = Option<u64>, minimum = 1)]
    keep_versions: Option<Whole>,
    /// The model that `statistics` were taken under.
    model_id: Option<String>,
    rows: Option<f64>,
    log_likelihood: Option<f64>,
    statistics: Option<Vec<f64>>,
    /// Ignored, so that an answer of `/statistics` can be sent as it is.
    #[serde(rename = "warnings")]
    _warnings: Option<Vec<Warning>>,
}

pub struct Update {
    pub model: Model,
    pub keep_versions: Option<NonZeroUsize>,
}

impl Update {
    pub fn run(
        parent: &Model,
        payload: &Payload,
        limits: &Limits,
        control: &Control,
    ) -> Result<Self> {
        check_type(parent)?;
        let body = payload.open();
        let request: UpdateRequest = body.read(limits)?;
        let refusal = || Error::field("/keep_versions", "`keep_versions` must be at least 1");
        let keep_versions =
            request.keep_versions.map(|own| NonZeroUsize::new(own.get()).ok_or_else(refusal));
        let keep_versions = keep_versions.transpose()?;
        let (learned, started) = match request.data.is_some() || payload.file.is_some() {
            true => request.absorb(parent, &body, limits, control)?,
            false => request.maximize(parent, limits, control)?,
        };
        Ok(Self { model: successor(parent, learned, started)?, keep_versions })
    }
}

impl UpdateRequest<'_> {
    fn absorb(
        self,
        parent: &Model,
        body: &Opened,
        limits: &Limits,
        control: &Control,
    ) -> Result<(Learned, Instant)> {
        let given = [
            self.rows.is_some(),
            self.log_likelihood.is_some(),
            self.statistics.is_some(),
            self.model_id.is_some(),
        ];
        refuse_any(["rows", "log_likelihood", "statistics", "model_id"], given, "`data`")?;
        let decay = self.decay.unwrap_or(1.0);
        if !(0.0..=1.0).contains(&decay) {
            return Err(Error::field(
                "/decay",
                "`decay` is from 0, which forgets the old rows, to 1",
            ));
        }
        let fit = parent.summary().fit.as_ref().filter(|_| parent.document.update_state.is_some());
        let fit = fit.ok_or_else(|| {
            Error::unsupported(
                "this model was imported without `fit` and `update_state`, so it holds no statistics \
                 to add to; fit the rows with it as `init`, or import a whole export",
            )
        })?;
        if fit.rows < 0.0 {
            return Err(UpdateState::misfit());
        }
        let options = self.options.unwrap_or_default().check(limits)?;
        let (data, roles) = (body.data(self.data, self.file)?, [self.weights, self.labels]);
        let mut batch = Batch::read(parent, &data, self.columns.as_deref(), roles, limits)?;
        if batch.weight() == 0.0 {
            return Err(Error::data("`data` has no rows, or none with any weight"));
        }
        let task = Task::Absorb {
            batch: &batch,
            past_rows: fit.rows,
            past_objective: fit.objective,
            decay,
            settings: options.settings,
        };
        let started = Instant::now();
        let mut learned = learn(parent, task, limits, &control.with_time_limit(options.time_limit))
            .map_err(|error| explain(error, &mut batch, parent, limits, control))?;
        learned.warnings.extend(batch.query.warnings());
        Ok((learned, started))
    }

    fn maximize(
        self,
        parent: &Model,
        limits: &Limits,
        control: &Control,
    ) -> Result<(Learned, Instant)> {
        let missing = |field: &str| {
            let detail =
                "send `data`, or all of `model_id`, `rows`, `log_likelihood` and `statistics`";
            Error::field(format!("/{field}"), detail)
        };
        let statistics = self.statistics.ok_or_else(|| missing("statistics"))?;
        let model_id = self.model_id.ok_or_else(|| missing("model_id"))?;
        let rows = self.rows.ok_or_else(|| missing("rows"))?;
        let log_likelihood = self.log_likelihood.ok_or_else(|| missing("log_likelihood"))?;
        let given = [
            self.decay.is_some_and(|own| own != 1.0),
            self.weights.is_some(),
            self.labels.is_some(),
            self.columns.is_some(),
            self.options.is_some(),
        ];
        refuse_any(["decay", "weights", "labels", "columns", "options"], given, "`statistics`")?;
        if model_id != parent.id() {
            let detail = format!(
                "the statistics were taken under the model {}, and this is {}; take them again",
                quote(&model_id),
                quote(parent.id())
            );
            return Err(Error::new(Code::UpdateConflict, detail).at("/model_id"));
        } else if !(1e-30..=1e60).contains(&rows) {
            return Err(Error::field("/rows", "`rows` is the total weight of the shards, above 0"));
        }
        limits.check_memory(64.0 * parent.scorer().numbers_held() as f64)?;
        let (started, statistics) = (Instant::now(), &statistics);
        let learned =
            learn(parent, Task::Maximize { rows, log_likelihood, statistics }, limits, control);
        let blame = |error: Error| match error.code {
            Code::NoEstimate => Error::field("/statistics", "these sums give no finite model"),
            _ => error,
        };
        let learned = learned.map_err(blame)?;
        if is_kmeans(parent) && learned.objective > 1e-6 * log_likelihood.abs() {
            let detail = "no data could give these sums: the inertia would be negative";
            return Err(Error::field("/log_likelihood", detail));
        }
        Ok((learned, started))
    }
}

fn refuse_any<const N: usize>(fields: [&str; N], given: [bool; N], beside: &str) -> Result<()> {
    let refuse = |(field, _)| {
        Err(Error::field(format!("/{field}"), format!("`{field}` does not go with {beside}")))
    };
    fields.into_iter().zip(given).find(|own| own.1).map_or(Ok(()), refuse)
}
