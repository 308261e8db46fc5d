//! The commands that use a service: one at `--server`, or else one in this process.

mod connection;
mod fields;
mod fit;
mod manage;
mod print;
mod score;

use std::path::PathBuf;

use clap::{Args, Subcommand};

pub use connection::http_client;

use super::Outcome;
use crate::http::Form;
use connection::{Connection, Target};
use fields::Fields;

#[derive(Subcommand)]
pub enum Command {
    /// Fit a model to a file, and print its components
    Fit(FitArguments),
    /// Score the rows of a file, and print CSV
    Predict(ScoreArguments<{ Form::Predict as usize }>),
    /// Fill the gaps in a file, and print CSV
    Impute(ScoreArguments<{ Form::Impute as usize }>),
    /// List, show, import or delete a service's models
    Models(ManageArguments<manage::ModelAction>),
    /// List, show or cancel a service's jobs
    Jobs(ManageArguments<manage::JobAction>),
}

#[derive(Args)]
#[command(
    after_help = "Example: estep fit faithful.csv --components 2 --out model.json --plot fit.svg"
)]
pub struct FitArguments {
    /// CSV, JSON, JSON Lines, .npy or text, with or without gzip; - for standard input
    file: PathBuf,
    /// Save the model here, for `predict` and `impute`
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Save a plot of the fit here, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    fields: Fields<{ Form::Fit as usize }>,
}

#[derive(Args)]
pub struct ScoreArguments<const FORM: usize> {
    /// A file that `fit --out` saved, or the id or name of a model at --server
    model: String,
    /// The rows; - for standard input
    file: PathBuf,
    /// Write the answer here
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    fields: Fields<FORM>,
}

#[derive(Args)]
pub struct ManageArguments<Action: Subcommand> {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
struct Common {
    /// Print the service's JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

/// Ctrl-C ended the command.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct WrongUsage(String);

impl Command {
    pub async fn run(self) -> Outcome {
        let common = match &self {
            Self::Fit(own) => &own.common,
            Self::Predict(own) => &own.common,
            Self::Impute(own) => &own.common,
            Self::Models(own) => &own.common,
            Self::Jobs(own) => &own.common,
        };
        let (service, json) = (Connection::open(&common.target).await?, common.json);
        let work = async {
            match &self {
                Self::Fit(own) => {
                    fit::fit(&service, own).await.map_err(|error| own.fields.blame(error))
                }
                Self::Predict(own) => score::score(&service, "predict", own)
                    .await
                    .map_err(|error| own.fields.blame(error)),
                Self::Impute(own) => score::score(&service, "impute", own)
                    .await
                    .map_err(|error| own.fields.blame(error)),
                Self::Models(own) => manage::models(&service, own.action.as_ref(), json).await,
                Self::Jobs(own) => manage::jobs(&service, own.action.as_ref(), json).await,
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
