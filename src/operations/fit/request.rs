//! From the body of a fit request to a fit that is ready to run.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::column_warnings::ColumnWarnings;
use super::declared::Declared;
use super::histograms::HistogramRows;
use super::like;
use super::options::{CheckedOptions, OptionsRequest};
use super::run::PreparedFit;
use super::weights::{Weights, WeightsAre};
use crate::contract::model_type::Training;
use crate::contract::registry::ModelSpec;
use crate::contract::shapes::{DataRows, RowLabels, RowMarks, RowWeights, StartingPoint};
use crate::contract::stored::document::check_name;
use crate::contract::stored::missing_codes::MissingCodes;
use crate::contract::stored::model::Model;
use crate::contract::stored::training_sample::TrainingSample;
use crate::contract::wording::reading_warnings;
use crate::data::{Labels, Splitting};
use crate::error::{Error, Result, quote_all};
use crate::formats::{
    Data, Dataset, DocumentShape, FileOptions, Payload, Roles, TableShape, check_names, json,
};
use crate::limits::Limits;

/// Data, and the model to fit to it.
// The large fields stay as text until the model's type says how to read them.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FitRequest<'a> {
    /// Left out, a `gaussian_mixture` with its defaults.
    #[serde(borrow)]
    #[schema(value_type = Option<ModelSpec>)]
    model: Option<&'a RawValue>,
    #[schema(value_type = DataRows, required)]
    data: Option<&'a RawValue>,
    /// Names for array rows; `x1`, `x2`, ... by default.
    columns: Option<Vec<String>>,
    /// The columns to model, in this order. By default, all that have no other role, except text.
    #[serde(rename = "use")]
    used: Option<Vec<String>>,
    /// Row weights, or their column. Weight 3 is that row three times, in BIC too, unless
    /// `weights_are` is `sampling`.
    #[schema(value_type = Option<RowWeights>)]
    weights: Option<&'a RawValue>,
    /// What `weights` stand for. It may be given here or among the `options`.
    weights_are: Option<WeightsAre>,
    /// The known component of some or all rows, or its column.
    #[schema(value_type = Option<RowLabels>)]
    labels: Option<&'a RawValue>,
    /// Marks that teach an `auto` model what is odd, or their column: true (yes, 1) for an anomaly,
    /// false (no, 0) for a row that was checked and is in order, and null or a blank for the others.
    #[schema(value_type = Option<RowMarks>)]
    known_anomalies: Option<&'a RawValue>,
    #[schema(value_type = Option<StartingPoint>)]
    init: Option<&'a RawValue>,
    /// JSON pointers into `init`, such as `/weights` or `/means/0`, that the fit must not change.
    fixed: Option<Vec<String>>,
    /// A stored model's id or name. The fit takes its type, settings, columns and number of
    /// components, searches afresh, and numbers its components to match.
    like: Option<String>,
    /// A stable name to predict through. It means the newest model of that name, unless it is pinned.
    name: Option<String>,
    options: Option<OptionsRequest>,
    /// How to read a file that is sent in place of `data`.
    file: Option<FileOptions>,
}

/// A request that has been read, and no longer needs its body.
pub struct ParsedRequest {
    spec: ModelSpec,
    table: Dataset,
    missing_codes: MissingCodes,
    roles: Roles,
    /// Starting parameters as JSON.
    init: Option<String>,
    /// The stored model in `init`, or else in `like`.
    parent: Option<Arc<Model>>,
    is_like_parent: bool,
    fixed: Vec<String>,
    name: Option<String>,
    options: CheckedOptions,
}

impl ParsedRequest {
    /// `find_model` looks up the stored model that `init` or `like` may name.
    pub fn read(
        payload: &Payload,
        limits: &Limits,
        find_model: impl Fn(&str) -> Result<Arc<Model>>,
    ) -> Result<Self> {
        let body = payload.open();
        let request: FitRequest = body.read(limits)?;
        let data = body.data(request.data, request.file)?;
        let find_model = |reference: &str, pointer| {
            find_model(reference).map_err(|error| error.naming_a_model_at(pointer))
        };
        if request.like.is_some() && request.init.is_some() {
            let detail = "`like` searches afresh and `init` goes on from a start; give one of them";
            return Err(Error::field("/like", detail));
        }
        let like = request.like.map(|reference| find_model(&reference, "/like")).transpose()?;
        let mut spec = match &like {
            Some(old) => like::spec(old, request.model)?,
            None => ModelSpec::read(request.model)?,
        };
        let options = request.options.unwrap_or_default().with_weights_are(request.weights_are)?;
        let options = options.check(limits)?;
        if options.model.settings.incremental {
            spec.check_additive("cannot be fitted incrementally")
                .map_err(|error| error.at("/options/algorithm"))?;
        }
        request.name.as_deref().map(check_name).transpose()?;
        request.columns.as_deref().map(|names| check_names(names, "/columns")).transpose()?;
        let mut roles = Roles::read(request.weights, request.labels, limits)?
            .with_known_anomalies(request.known_anomalies, limits)?;
        (roles.used, roles.covariates) = (request.used, spec.covariate_names());
        roles.required = spec.named_columns();

        let is_exclusive = roles.used.is_some();
        let (parent, init) = match request.init.map(RawValue::get) {
            Some(text) if text.starts_with('"') => {
                let model = find_model(&json::read::<String>(text, "/init")?, "/init")?;
                let parameters = serde_json::to_string(&model.document.parameters);
                (Some(model), Some(parameters.map_err(Error::internal)?))
            }
            text => (like.clone(), text.map(str::to_owned)),
        };
        if let Some(parent) = &parent {
            inherit_columns(
                parent,
                if like.is_some() { "like" } else { "init" },
                &spec,
                &mut roles,
            )?;
        }
        // As at predict, array rows with no names are in the stored model's order.
        let inherited = parent.as_ref().filter(|_| roles.role_columns().next().is_none());
        let inherited =
            inherited.map(|model| [&model.summary().columns[..], &roles.covariates].concat());
        let (names, keep) = (request.columns.as_deref(), roles.wanted()?);
        let mut missing_codes = MissingCodes::default();
        let table = if spec.reads_documents() {
            let columns = &Vec::from_iter(roles.role_columns().cloned());
            let text_keys = roles.used.as_deref();
            let shape =
                DocumentShape { names, columns, text_keys, is_exclusive, ..Default::default() };
            read_documents(&data, shape, &mut spec, parent.as_deref(), limits)?
        } else {
            let (defaults, keep) = (inherited.as_deref(), keep.as_deref());
            let declared = Declared { spec: &spec, roles: &roles, parent: parent.as_deref() };
            let shape = TableShape { names, defaults, keep, ..declared.shape() };
            let table;
            (table, missing_codes) = declared.read(&data, shape, limits)?;
            table
        };
        if table.rows == 0 {
            return Err(Error::data("`data` has no rows"));
        }
        like.as_ref().map(|old| like::check_columns(old, &table)).transpose()?;
        let fixed = request.fixed.unwrap_or_default();
        if init.is_none() && !fixed.is_empty() {
            return Err(Error::field("/fixed", "`fixed` points into `init`, so give `init` too"));
        }
        let (name, is_like_parent) = (request.name, like.is_some());
        Ok(Self {
            spec,
            table,
            missing_codes,
            roles,
            init,
            parent,
            is_like_parent,
            fixed,
            name,
            options,
        })
    }

    /// The stored model that `init` or `like` named.
    pub fn parent(&self) -> Option<&Model> {
        self.parent.as_deref()
    }

    /// Checks the rows against the model's type, and lays them out.
    pub fn check(self, limits: &Limits) -> Result<PreparedFit> {
        let Self {
            spec,
            table,
            missing_codes,
            roles,
            init,
            parent,
            is_like_parent,
            fixed,
            name,
            options,
        } = self;
        let (like, parent) = if is_like_parent { (parent, None) } else { (None, parent) };
        let mut training = Training {
            init: init.as_deref(),
            fixed: &fixed,
            asked_criterion: options.asked_criterion,
            ..Training::of_table(&table, &roles, options.model, limits)
        };
        spec.check_features(&training)?;
        let has_errors = options.model.standard_errors.is_some();
        let Weights { values: weights, unit: weight_unit } =
            Weights::new(roles.read_weights(&table)?, options.weights_are, has_errors)?;
        let mut labels = roles.read_labels(&table, limits)?;
        if let Some(old) = &like {
            labels = labels.map(|labels| like::renumber(labels, old));
        }
        (training.weights, training.labels) = (weights.as_deref(), labels.as_ref());
        let known_anomalies = roles.read_known_anomalies(&table)?;
        training.known_anomalies = known_anomalies.as_deref();
        let keeps_sample = options.keep_sample && !spec.reads_documents();
        let (type_name, plan) = (spec.type_name(), spec.plan(&training)?);
        let column_warnings = match &plan.column_report {
            Some(report) => {
                ColumnWarnings::merged(&table, |place| report[place].merges_spellings())
            }
            None => ColumnWarnings::among(&table, &plan.columns, weights.is_some()),
        };
        let inputs = [&plan.columns[..], &roles.covariates].concat();
        let missing_codes = missing_codes.only(&inputs);
        let draw_sample = || match &plan.shown_rows {
            Some(rows) => TrainingSample::of_first(&table, rows),
            None => TrainingSample::draw(&table, weights.as_deref()),
        };
        let training_sample = keeps_sample.then(draw_sample);
        Ok(PreparedFit {
            counted: HistogramRows::draw(&table, weights.as_deref(), &inputs),
            type_name,
            plan,
            column_warnings,
            name,
            weight_unit,
            time_limit: options.time_limit,
            known_names: known_names(labels.as_ref(), parent.as_deref())?,
            training_sample,
            warnings: reading_warnings(&table).into_iter().chain(missing_codes.warning()).collect(),
            missing_codes,
            like: like.map(|old| (old, table)),
            limits: limits.clone(),
        })
    }
}

/// Reads a fit's documents, and records in `spec` how they were split, unless that is the default.
fn read_documents(
    data: &Data,
    shape: DocumentShape,
    spec: &mut ModelSpec,
    parent: Option<&Model>,
    limits: &Limits,
) -> Result<Dataset> {
    let read = |splitting| data.documents(DocumentShape { splitting, ..shape }, limits);
    let inherited = parent.map(|parent| parent.summary().model.splitting().unwrap_or_default());
    let (table, splitting) = match spec.splitting().or(inherited) {
        Some(given) => (read(given)?, given),
        None => {
            let table = read(Splitting::Characters)?;
            match table.texts()?.runs.splitting() {
                Splitting::Characters => return Ok(table),
                found => {
                    drop(table);
                    (read(found)?, found)
                }
            }
        }
    };
    if let Some(field) = spec.splitting_mut().filter(|_| splitting != Splitting::default()) {
        *field = Some(splitting);
    }
    Ok(table)
}

/// The names of the labels, or else those of the stored model that the fit starts from.
fn known_names(labels: Option<&Labels>, parent: Option<&Model>) -> Result<Vec<String>> {
    let labelled = labels.map_or(&[][..], |labels| &labels.names);
    match parent.and_then(|parent| parent.summary().component_names.as_ref()) {
        None => Ok(labelled.to_vec()),
        Some(inherited) if inherited.starts_with(labelled) => Ok(inherited.clone()),
        Some(inherited) => {
            let detail = format!(
                "the labels must first appear in the order of the components in `init`: {}; \
                 or send them as indices",
                quote_all(inherited)
            );
            Err(Error::field("/labels", detail))
        }
    }
}

/// Checks that the request suits `parent`, and takes its columns. `field` is `init` or `like`.
fn inherit_columns(parent: &Model, field: &str, spec: &ModelSpec, roles: &mut Roles) -> Result<()> {
    let (theirs, ours) = (parent.summary().model.type_name(), spec.type_name());
    if theirs != ours {
        return Err(Error::field(
            "/init",
            format!("`init` names a {theirs}, but `model` is a {ours}"),
        ));
    }
    let columns = &parent.summary().columns;
    if roles.used.get_or_insert_with(|| columns.clone()) != columns {
        let detail =
            format!("`use` must be the columns of the model in `{field}`: {}", quote_all(columns));
        return Err(Error::field("/use", detail));
    }
    Ok(())
}
