//! `estep predict`, `estep impute` and `estep describe`: the commands that use a fitted model.

use reqwest::Method;

use super::arguments::{DescribeArguments, ScoreArguments};
use super::connection::Connection;
use super::input_file::InputFile;
use super::output::Files;
use super::reply::Expected;
use super::saved::model_id;
use super::{print, summary};
use crate::cli::outcome::{Outcome, warn};

pub async fn score<const KIND: usize>(
    service: &Connection,
    mut files: Files,
    action: &str,
    arguments: &ScoreArguments<KIND>,
) -> Outcome {
    let out = files.answer(arguments.out.as_deref(), &arguments.file, arguments.common.json)?;
    let id = model_id(service, &arguments.model).await?;
    let request = service.request(Method::POST, &["models", &id, action], &arguments.fields.0);
    let request = InputFile::read(&arguments.file).await?.attach(request);
    let reply = service.send(request, Expected::Media(out.media_type)).await?;
    print::table_warnings(&reply).iter().for_each(|(_, message)| warn(message));
    out.save(reply.body).await
}

pub async fn describe(service: &Connection, arguments: &DescribeArguments) -> Outcome {
    let id = model_id(service, &arguments.model).await?;
    let description = service.get_json(&["models", &id, "describe"], "components").await?;
    if arguments.common.json {
        return print::line(&description.to_string());
    }
    let model = service.get_json(&["models", &id], "id").await?;
    print::line(&(summary::groups(&description, None) + &summary::left_out(&model)))
}
