//! The commands that use a service: one at `--server`, or else one in this process.

mod answer;
mod arguments;
mod connection;
mod destination;
mod drift;
mod fields;
mod fit;
mod groups;
mod input_file;
mod manage;
mod output;
mod print;
mod reply;
mod retry;
mod saved;
mod score;
mod summary;
mod whole_table;

use std::path::Path;

use clap::Subcommand;

pub use connection::http_client;

use super::outcome::{Interrupted, Outcome};
use crate::http::RequestKind;
use answer::Question;
use arguments::{
    AnomalyArguments, AnswerArguments, DescribeArguments, DriftArguments, FillArguments,
    FitArguments, ManageArguments, SampleArguments, ScoreArguments, TableArguments, WatchArguments,
};
use connection::Connection;
use output::Files;
use saved::names_a_model;

#[derive(Subcommand)]
pub enum Command {
    /// Find the groups in a table, and print it with a label for each row
    Cluster(AnswerArguments),
    /// Find the odd rows of a table, and print it with a flag and the reasons for each
    Anomalies(AnomalyArguments),
    /// Print a table with its gaps filled
    Fill(FillArguments),
    /// List the cells of a table that are probably wrong, each with what was expected
    Check(TableArguments<{ RequestKind::Check as usize }>),
    /// Print a table like the one given, of rows that are not real
    Synthesize(TableArguments<{ RequestKind::Synthesize as usize }>),
    /// Find the incidents in metrics over time, and print the table with bands and flags
    Watch(WatchArguments),
    /// Say in words what sets each of a model's components apart, or each group of a file's rows
    Describe(DescribeArguments),
    /// Fit a model to a file, and print its components
    Fit(FitArguments),
    /// Score the rows of a file, and print CSV
    Predict(ScoreArguments<{ RequestKind::Predict as usize }>),
    /// Fill the gaps in a file, and print CSV
    Impute(ScoreArguments<{ RequestKind::Impute as usize }>),
    /// Predict any column of a file from its other cells, and print CSV
    Query(ScoreArguments<{ RequestKind::Query as usize }>),
    /// Draw rows from a model, and print CSV
    Sample(SampleArguments),
    /// Say what has changed in the rows of a file since a model was fitted
    Drift(DriftArguments),
    /// List, show, import or delete a service's models
    Models(ManageArguments<manage::ModelAction>),
    /// List, show, pin or unpin a service's names
    Names(ManageArguments<manage::NameAction>),
    /// List, show or cancel a service's jobs
    Jobs(ManageArguments<manage::JobAction>),
}

impl Command {
    /// Every argument that may name a file to read.
    fn inputs(&self) -> Vec<&Path> {
        match self {
            Self::Cluster(AnswerArguments { file, fields, .. })
            | Self::Anomalies(AnomalyArguments {
                answer: AnswerArguments { file, fields, .. },
                ..
            })
            | Self::Fill(FillArguments { answer: AnswerArguments { file, fields, .. }, .. })
            | Self::Fit(FitArguments { file, fields, .. }) => {
                let models = fields.0.iter().filter(|(name, value)| names_a_model(name, value));
                models.map(|(_, model)| Path::new(model)).chain([&**file]).collect()
            }
            Self::Predict(ScoreArguments { model, file, .. })
            | Self::Impute(ScoreArguments { model, file, .. })
            | Self::Query(ScoreArguments { model, file, .. })
            | Self::Drift(DriftArguments { model, file, .. }) => vec![Path::new(model), file],
            Self::Check(TableArguments { file, .. })
            | Self::Watch(WatchArguments { table: TableArguments { file, .. }, .. })
            | Self::Synthesize(TableArguments { file, .. }) => vec![file],
            Self::Describe(DescribeArguments { model, file, .. }) => {
                [Path::new(model)].into_iter().chain(file.as_deref()).collect()
            }
            Self::Sample(SampleArguments { model, .. }) => vec![Path::new(model)],
            Self::Models(ManageArguments {
                action: Some(manage::ModelAction::Import { file }),
                ..
            }) => vec![file],
            Self::Models(_) | Self::Names(_) | Self::Jobs(_) => Vec::new(),
        }
    }

    pub async fn run(self) -> Outcome {
        let files = Files::reading(self.inputs())?;
        // With SIGXFSZ handled, a write past `ulimit -f` just fails, and its temporary file goes.
        #[cfg(unix)]
        let _handler = tokio::signal::unix::signal(libc::SIGXFSZ.into())?;
        let common = match &self {
            Self::Cluster(answer)
            | Self::Anomalies(AnomalyArguments { answer, .. })
            | Self::Fill(FillArguments { answer, .. }) => &answer.common,
            Self::Describe(arguments) => &arguments.common,
            Self::Fit(arguments) => &arguments.common,
            Self::Predict(arguments) => &arguments.common,
            Self::Impute(arguments) => &arguments.common,
            Self::Query(arguments) => &arguments.common,
            Self::Sample(arguments) => &arguments.common,
            Self::Check(arguments) => &arguments.common,
            Self::Synthesize(arguments) => &arguments.common,
            Self::Watch(arguments) => &arguments.table.common,
            Self::Models(arguments) => &arguments.common,
            Self::Drift(arguments) => &arguments.common,
            Self::Names(arguments) => &arguments.common,
            Self::Jobs(arguments) => &arguments.common,
        };
        let (service, json) = (Connection::open(&common.target).await?, common.json);
        let answer = async |files, question: Question| {
            let outcome = answer::answer(&service, files, question).await;
            outcome.map_err(|error| question.arguments().fields.blame(error))
        };
        let work = async {
            match &self {
                Self::Cluster(arguments) => answer(files, Question::Cluster(arguments)).await,
                Self::Anomalies(arguments) => answer(files, Question::Anomalies(arguments)).await,
                Self::Fill(arguments) => answer(files, Question::Fill(arguments)).await,
                Self::Describe(arguments) => score::describe(&service, arguments)
                    .await
                    .map_err(|error| arguments.fields.blame(error)),
                Self::Fit(arguments) => fit::fit(&service, files, arguments)
                    .await
                    .map_err(|error| arguments.fields.blame(error)),
                Self::Predict(arguments) => {
                    score::score(&service, files, "predict", arguments).await
                }
                Self::Impute(arguments) => score::score(&service, files, "impute", arguments).await,
                Self::Query(arguments) => score::score(&service, files, "query", arguments).await,
                Self::Sample(arguments) => score::sample(&service, files, arguments).await,
                Self::Check(arguments) => {
                    whole_table::run(&service, files, "check", arguments).await
                }
                Self::Synthesize(arguments) => {
                    whole_table::run(&service, files, "synthesize", arguments).await
                }
                Self::Watch(arguments) => whole_table::watch(&service, files, arguments).await,
                Self::Models(arguments) => {
                    manage::models(&service, arguments.action.as_ref(), json).await
                }
                Self::Drift(arguments) => drift::drift(&service, arguments)
                    .await
                    .map_err(|error| arguments.fields.blame(error)),
                Self::Names(arguments) => {
                    manage::names(&service, arguments.action.as_ref(), json).await
                }
                Self::Jobs(arguments) => {
                    manage::jobs(&service, arguments.action.as_ref(), json).await
                }
            }
        };
        let outcome = tokio::select! {
            biased;
            _ = tokio::signal::ctrl_c() => Err(Interrupted.into()),
            outcome = work => outcome,
        };
        service.clean_up().await;
        outcome
    }
}
