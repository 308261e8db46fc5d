//! `estep cluster`, `estep anomalies` and `estep fill`: fit a file, and give it back with the answer.

use indicatif::ProgressBar;
use reqwest::Method;
use reqwest::header::ACCEPT;
use serde_json::Value;

use super::arguments::{AnomalyArguments, AnswerArguments, FillArguments};
use super::connection::{Connection, send};
use super::fit::{check_outputs, run_job, save_plot};
use super::input_file::InputFile;
use super::{print, summary};
use crate::cli::outcome::Outcome;
use crate::http::RequestKind;

#[derive(Clone, Copy)]
pub enum Question<'a> {
    Cluster(&'a AnswerArguments),
    Anomalies(&'a AnomalyArguments),
    Fill(&'a FillArguments),
}

type Pairs = Vec<(&'static str, String)>;

impl<'a> Question<'a> {
    pub fn arguments(self) -> &'a AnswerArguments {
        match self {
            Self::Cluster(arguments) => arguments,
            Self::Anomalies(arguments) => &arguments.answer,
            Self::Fill(arguments) => &arguments.answer,
        }
    }

    /// The fields of the fit. A `--type` other than `auto` has no purpose, and `--like` brings its own.
    fn fit_fields(self) -> Pairs {
        let purpose = match self {
            Self::Cluster(_) => "clusters",
            Self::Anomalies(_) => "anomalies",
            Self::Fill(_) => "imputation",
        };
        let mut fields = self.arguments().fields.0.clone();
        let settles = |(name, value): &(&str, String)| {
            matches!(*name, "purpose" | "like") || *name == "type" && value != "auto"
        };
        if !fields.iter().any(settles) {
            fields.push(("purpose", purpose.to_owned()));
        }
        fields
    }

    /// The route that answers, and its fields. `offered` are the properties of the model's prediction.
    fn request(self, offered: &Value) -> (&'static str, Pairs) {
        let outputs = |needed: &str, others: &[&str]| {
            let others = others.iter().copied().filter(|name| offered.get(name).is_some());
            ("outputs", Vec::from_iter([needed].into_iter().chain(others)).join(","))
        };
        let (route, mut fields) = match self {
            Self::Cluster(_) => {
                ("predict", vec![outputs("labels", &["names", "label_probability"])])
            }
            Self::Anomalies(arguments) => {
                let outputs =
                    outputs("is_anomaly", &["anomaly_score", "tail_probability", "reasons"]);
                ("predict", vec![outputs, ("threshold", arguments.threshold.to_string())])
            }
            Self::Fill(arguments) => ("impute", vec![("round", arguments.round.to_string())]),
        };
        fields.push(("keep", "*".to_owned()));
        fields.extend(self.reading_fields());
        (route, fields)
    }

    /// The fields that say how to read the file, which every request with it needs.
    fn reading_fields(self) -> Pairs {
        let is_shared = |pair: &&(&str, String)| {
            RequestKind::Inspect.fields().iter().any(|field| field.name == pair.0)
        };
        self.arguments().fields.0.iter().filter(is_shared).cloned().collect()
    }
}

pub async fn answer(service: &Connection, question: Question<'_>) -> Outcome {
    let arguments = question.arguments();
    check_outputs(&arguments.file, &[&arguments.out, &arguments.save_model], &arguments.plot)?;
    let file = InputFile::read(&arguments.file).await?;
    let id = run_job(service, &question.fit_fields(), &file).await?;
    // Nobody could ask for a model that has no name.
    if arguments.fields.0.iter().all(|(name, _)| *name != "name") {
        service.delete_at_end(&["models", &id]);
    }
    let document = service.get(&["models", &id]).await?.bytes().await?;
    if let Some(path) = &arguments.save_model {
        print::save(Some(path), &document)?;
    }

    let spinner = ProgressBar::new_spinner().with_message("answering");
    spinner.enable_steady_tick(std::time::Duration::from_millis(100));
    let description = service.get_json(&["models", &id, "openapi.json"]).await?;
    let (route, fields) =
        question.request(&description["components"]["schemas"]["Prediction"]["properties"]);
    let request = |accept: &str| {
        let request = service.request(Method::POST, &["models", &id, route], &fields);
        send(file.attach(request).header(ACCEPT, accept))
    };
    let response = request(print::CSV).await?;
    let mut warnings = print::csv_warnings(&response);
    let table = response.bytes().await?;
    // The summary is made from the CSV, whatever is written.
    let kind = if arguments.common.json {
        "application/json"
    } else {
        print::table_type(arguments.out.as_deref())
    };
    let written = match kind {
        print::CSV => table.clone(),
        other => request(other).await?.bytes().await?,
    };
    spinner.finish_and_clear();
    // A reader that stops early, such as `head`, costs neither the summary nor the plot.
    let saved = print::save(arguments.out.as_deref(), &written);
    let saved = match saved {
        Err(error) if arguments.out.is_some() => return Err(error),
        saved => saved,
    };

    let (model, table): (Value, _) = (serde_json::from_slice(&document)?, summary::read(&table)?);
    let found = match question {
        Question::Cluster(_) => {
            summary::groups(&service.get_json(&["models", &id, "describe"]).await?, Some(&table))
        }
        Question::Anomalies(arguments) => summary::anomalies(&table, arguments.threshold),
        Question::Fill(_) => {
            let request = service.request(Method::POST, &["inspect"], &question.reading_fields());
            summary::filled(&send(file.attach(request)).await?.json().await?, &model)
        }
    };
    eprintln!("{found}{}", summary::left_out(&model));
    let has_report = model["column_report"].is_array();
    let of_fit = print::items(&model["warnings"]).iter();
    let of_fit = of_fit.filter(|warning| !has_report || warning["code"] != "column_ignored");
    let of_fit = Vec::from_iter(of_fit.map(|warning| print::text(&warning["message"])));
    // Rare levels share one by design, and the file was read twice.
    warnings.retain(|(code, _)| code == "no_answer");
    of_fit
        .iter()
        .chain(warnings.iter().map(|(_, message)| message))
        .for_each(|text| print::warn(text));

    let kind = if matches!(question, Question::Anomalies(_)) { "anomalies" } else { "fit" };
    save_plot(service, &id, kind, arguments.plot.as_deref()).await.and(saved)
}
