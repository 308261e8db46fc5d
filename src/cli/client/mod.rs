//! The commands that use a service: one at `--server`, or else one in this process.

mod answer;
mod arguments;
mod connection;
mod drift;
mod fields;
mod fit;
mod input_file;
mod manage;
mod print;
mod saved;
mod score;
mod summary;

use clap::Subcommand;

pub use connection::http_client;

use super::outcome::{Interrupted, Outcome};
use crate::http::RequestKind;
use answer::Question;
use arguments::{
    AnomalyArguments, AnswerArguments, DescribeArguments, DriftArguments, FillArguments,
    FitArguments, ManageArguments, ScoreArguments,
};
use connection::Connection;

#[derive(Subcommand)]
pub enum Command {
    /// Find the groups in a table, and print it with a label for each row
    Cluster(AnswerArguments),
    /// Find the odd rows of a table, and print it with a flag and the reasons for each
    Anomalies(AnomalyArguments),
    /// Print a table with its gaps filled
    Fill(FillArguments),
    /// Say in words what sets each of a model's components apart
    Describe(DescribeArguments),
    /// Fit a model to a file, and print its components
    Fit(FitArguments),
    /// Score the rows of a file, and print CSV
    Predict(ScoreArguments<{ RequestKind::Predict as usize }>),
    /// Fill the gaps in a file, and print CSV
    Impute(ScoreArguments<{ RequestKind::Impute as usize }>),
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
    pub async fn run(self) -> Outcome {
        let common = match &self {
            Self::Cluster(answer)
            | Self::Anomalies(AnomalyArguments { answer, .. })
            | Self::Fill(FillArguments { answer, .. }) => &answer.common,
            Self::Describe(arguments) => &arguments.common,
            Self::Fit(arguments) => &arguments.common,
            Self::Predict(arguments) => &arguments.common,
            Self::Impute(arguments) => &arguments.common,
            Self::Models(arguments) => &arguments.common,
            Self::Drift(arguments) => &arguments.common,
            Self::Names(arguments) => &arguments.common,
            Self::Jobs(arguments) => &arguments.common,
        };
        let (service, json) = (Connection::open(&common.target).await?, common.json);
        let answer = async |question: Question| {
            let outcome = answer::answer(&service, question).await;
            outcome.map_err(|error| question.arguments().fields.blame(error))
        };
        let work = async {
            match &self {
                Self::Cluster(arguments) => answer(Question::Cluster(arguments)).await,
                Self::Anomalies(arguments) => answer(Question::Anomalies(arguments)).await,
                Self::Fill(arguments) => answer(Question::Fill(arguments)).await,
                Self::Describe(arguments) => score::describe(&service, arguments).await,
                Self::Fit(arguments) => fit::fit(&service, arguments)
                    .await
                    .map_err(|error| arguments.fields.blame(error)),
                Self::Predict(arguments) => score::score(&service, "predict", arguments)
                    .await
                    .map_err(|error| arguments.fields.blame(error)),
                Self::Impute(arguments) => score::score(&service, "impute", arguments)
                    .await
                    .map_err(|error| arguments.fields.blame(error)),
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
