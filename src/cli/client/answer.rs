//! `estep cluster`, `estep anomalies` and `estep fill`: fit a file, and give it back with the answer.

use indicatif::ProgressBar;
use reqwest::Method;
use serde_json::Value;

use super::arguments::{AnomalyArguments, AnswerArguments, FillArguments};
use super::connection::Connection;
use super::fit::{run_job, save_plot, tell_of_stored_model};
use super::input_file::InputFile;
use super::output::{Files, Output, PLAIN_CSV};
use super::reply::{Expected, JSON, Reply};
use super::{groups, print, summary};
use crate::cli::outcome::{Outcome, is_broken_pipe, warn};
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

    /// The fit's fields. `purpose` is added unless it, `--like` or a non-`auto` `--type` is given.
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
        fields.extend(self.fields_shared_with(RequestKind::Inspect));
        (route, fields)
    }

    /// The fit's fields that a `kind` of request takes too. Those of `/inspect` say how to read the
    /// file, and every request with it needs them.
    fn fields_shared_with(self, kind: RequestKind) -> Pairs {
        let is_shared =
            |pair: &&(&str, String)| kind.fields().iter().any(|field| field.name == pair.0);
        self.arguments().fields.0.iter().filter(is_shared).cloned().collect()
    }
}

pub async fn answer(service: &Connection, mut files: Files, question: Question<'_>) -> Outcome {
    let arguments = question.arguments();
    let outputs = Outputs {
        table: files.answer(arguments.out.as_deref(), &arguments.file, arguments.common.json)?,
        model: files.model(arguments.save_model.as_deref())?,
        plot: files.plot(arguments.plot.as_deref())?,
    };
    let file = InputFile::read(&arguments.file).await?;
    let id = run_job(service, &question.fit_fields(), &file).await?;
    let answering = answer_with(service, &id, question, &file, outputs);
    if arguments.fields.0.iter().any(|(name, _)| *name == "name") {
        return answering.await.inspect_err(|_| tell_of_stored_model(service, &id));
    }
    // Without `--name`, the model is only temporary.
    service.delete_at_end(&["models", &id], Expected::NoContent);
    answering.await
}

struct Outputs {
    table: Output,
    model: Option<Output>,
    plot: Option<Output>,
}

/// Answers with the model `id`, which was fitted to the `file`.
async fn answer_with(
    service: &Connection,
    id: &str,
    question: Question<'_>,
    file: &InputFile,
    outputs: Outputs,
) -> Outcome {
    let Reply { body: document, json: model, .. } = service.get(&["models", id], "id").await?;
    if let Some(output) = outputs.model {
        output.save(document).await?;
    }

    let spinner = ProgressBar::new_spinner().with_message("answering");
    spinner.enable_steady_tick(std::time::Duration::from_millis(100));
    let description = service.get_json(&["models", id, "openapi.json"], "components").await?;
    let (route, fields) =
        question.request(&description["components"]["schemas"]["Prediction"]["properties"]);
    let ask = |media_type, keeps_columns: bool| {
        let keep = keeps_columns.then(|| ("keep", "*".to_owned()));
        let fields = Vec::from_iter(fields.iter().cloned().chain(keep));
        let request = service.request(Method::POST, &["models", id, route], &fields);
        service.send(file.attach(request), Expected::Media(media_type))
    };
    let media_type = outputs.table.media_type;
    let reply = ask(media_type, true).await?;
    // `fill` summarises from the headers of any table, and `anomalies` from the cells of plain CSV.
    let summarised = match question {
        Question::Fill(_) if media_type == JSON => ask(PLAIN_CSV, true).await?,
        Question::Anomalies(_) if media_type != PLAIN_CSV => ask(PLAIN_CSV, false).await?,
        _ => reply.clone(),
    };
    spinner.finish_and_clear();
    // A reader that stops early, such as `head`, must not prevent the summary or the plot.
    let saved = match outputs.table.save(reply.body).await {
        Err(error) if !is_broken_pipe(&*error) => return Err(error),
        saved => saved,
    };

    let mut of_description = Vec::new();
    let found = match question {
        Question::Cluster(_) => {
            let fields = question.fields_shared_with(RequestKind::Describe);
            let mut description = groups::from_rows(service, id, file, &fields).await?;
            if model["model"]["type"] == "regression_mixture" {
                let lines = service.get_json(&["models", id, "describe"], "components").await?;
                put_traits_first(&lines, &mut description);
            }
            // The fit has warned of the rest, since it read the same file.
            let of_rows = print::items(&description["warnings"]).iter();
            let of_rows = of_rows.filter(|warning| {
                warning["code"] == "column_ignored"
                    && !print::items(&model["warnings"]).contains(warning)
            });
            of_description.extend(of_rows.map(|warning| print::text(&warning["message"])));
            groups::in_words(&description, &model)
        }
        Question::Anomalies(arguments) => {
            summary::anomalies(&summary::read(&summarised.body)?, arguments.threshold)
        }
        Question::Fill(_) => summary::filled_cells(&summarised.headers),
    };
    eprintln!("{found}{}", summary::left_out(&model));
    let has_report = model["column_report"].is_array();
    let of_fit = print::items(&model["warnings"]).iter();
    let of_fit = of_fit.filter(|warning| !has_report || warning["code"] != "column_ignored");
    of_fit.for_each(|warning| warn(&print::text(&warning["message"])));
    of_description.iter().for_each(|message| warn(message));
    // Skip the other warnings: rare levels are pooled by design, and the fit read the same file.
    let of_answer = print::table_warnings(&summarised).into_iter();
    of_answer.filter(|(code, _)| code == "no_answer").for_each(|(_, message)| warn(&message));

    let kind = if matches!(question, Question::Anomalies(_)) { "anomalies" } else { "fit" };
    save_plot(service, id, kind, outputs.plot).await.and(saved)
}

/// Regressions differ in their `lines`, which no single column of their rows shows.
fn put_traits_first(lines: &Value, description: &mut Value) {
    let components = description["components"].as_array_mut().into_iter().flatten();
    for (component, line) in components.zip(print::items(&lines["components"])) {
        component["traits"] =
            [&line["traits"], &component["traits"]].map(print::items).concat().into();
    }
}
