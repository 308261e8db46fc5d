//! The request of `/update`.

use std::num::NonZeroUsize;
use std::time::Instant;

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::batch::NewRows;
use super::successor::{check_importable, check_type, is_kmeans, run, successor};
use crate::contract::shapes::{DataRows, RowLabels, RowWeights};
use crate::contract::stored::histograms::Histograms;
use crate::contract::stored::model::Model;
use crate::contract::wording::Warning;
use crate::em::{Control, Halt};
use crate::error::{Code, Error, Result, quote};
use crate::formats::json::Whole;
use crate::formats::{FileOptions, Opened, Payload};
use crate::limits::Limits;
use crate::models::{ModelError, Task};
use crate::operations::fit::histograms::HistogramRows;
use crate::operations::fit::options::UpdateOptions;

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
    /// What the old rows' weight is multiplied by. A `series` model forgets by their age if it is left out.
    #[schema(default = 1, minimum = 0, maximum = 1)]
    decay: Option<f64>,
    options: Option<UpdateOptions>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
    /// How many of the versions that updates made stay under the name, this one included. Fits and
    /// imports always stay. The server's `--keep-versions` by default.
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
            request.keep_versions.map(|count| NonZeroUsize::new(count.get()).ok_or_else(refusal));
        let keep_versions = keep_versions.transpose()?;
        let model = match request.data.is_some() || payload.file.is_some() {
            true => request.partial_fit(parent, &body, limits, control)?,
            false => request.m_step(parent, limits, control)?,
        };
        Ok(Self { model, keep_versions })
    }
}

impl UpdateRequest<'_> {
    fn partial_fit(
        self,
        parent: &Model,
        body: &Opened,
        limits: &Limits,
        control: &Control,
    ) -> Result<Model> {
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
            return Err(ModelError::ForeignState.into());
        }
        let options = self.options.unwrap_or_default().check(limits)?;
        let (data, roles) = (body.data(self.data, self.file)?, [self.weights, self.labels]);
        let mut rows = NewRows::read(parent, &data, self.columns.as_deref(), roles, limits)?;
        if rows.batch().total_weight() == 0.0 {
            return Err(Error::data("`data` has no rows, or none with any weight"));
        }
        let (started, control) = (Instant::now(), control.with_time_limit(options.time_limit));
        let (past_rows, past_objective, settings) =
            (fit.rows, fit.objective, options.model.settings);
        let outcome = rows.run(
            parent,
            |batch| Task::PartialFit {
                batch,
                past_rows,
                past_objective,
                decay,
                has_decay: self.decay.is_some(),
                settings,
            },
            limits,
            &control,
        )?;
        let (batch, past) = (rows.batch(), Histograms::of(parent));
        let part = batch.total_weight() / (batch.total_weight() + decay * past_rows);
        let counted = HistogramRows::draw(batch.table, batch.weights, &parent.input_columns);
        let histograms = |model: &Model| match past {
            // With no old histograms, a small batch cannot represent the many rows before it.
            None if part < 0.5 => Ok(None),
            _ => Histograms::count(
                model,
                counted,
                past.map(|past| (past, part)),
                &control.without_time_limit(),
            ),
        };
        successor(parent, outcome, histograms, rows.query.warnings(), started)
    }

    fn m_step(self, parent: &Model, limits: &Limits, control: &Control) -> Result<Model> {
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
            self.decay.is_some_and(|decay| decay != 1.0),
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
        limits.check_memory(64.0 * parent.schema.numbers_held as f64)?;
        let (started, statistics) = (Instant::now(), &statistics);
        let outcome =
            match run(parent, Task::MStep { rows, log_likelihood, statistics }, limits, control)? {
                Err(ModelError::Halt(Halt::Breakdown)) => {
                    return Err(Error::field("/statistics", "these sums give no finite model"));
                }
                outcome => outcome?,
            };
        if is_kmeans(parent) && outcome.objective > 1e-6 * log_likelihood.abs() {
            let detail = "no data could give these sums: the inertia would be negative";
            return Err(Error::field("/log_likelihood", detail));
        }
        let histograms = |_: &Model| Ok(Histograms::of(parent).cloned());
        let model = successor(parent, outcome, histograms, Vec::new(), started)?;
        check_importable(&model).map(|()| model)
    }
}

fn refuse_any<const N: usize>(fields: [&str; N], given: [bool; N], beside: &str) -> Result<()> {
    let refuse = |(field, _)| {
        Err(Error::field(format!("/{field}"), format!("`{field}` does not go with {beside}")))
    };
    fields.into_iter().zip(given).find(|&(_, is_given)| is_given).map_or(Ok(()), refuse)
}
