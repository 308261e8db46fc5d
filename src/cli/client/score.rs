//! `estep predict`, `estep impute` and `estep describe`: the commands that use a fitted model.

use std::path::Path;

use reqwest::Method;
use reqwest::header::ACCEPT;

use super::arguments::{DescribeArguments, ScoreArguments};
use super::connection::{Connection, send};
use super::input_file::InputFile;
use super::saved::model_id;
use super::{print, summary};
use crate::cli::outcome::Outcome;

pub async fn score<const KIND: usize>(
    service: &Connection,
    action: &str,
    arguments: &ScoreArguments<KIND>,
) -> Outcome {
    for input in [&arguments.file, Path::new(&arguments.model)] {
        arguments.out.iter().try_for_each(|path| print::check_path(path, input))?;
    }
    let id = model_id(service, &arguments.model).await?;
    let request = service.request(Method::POST, &["models", &id, action], &arguments.fields.0);
    let request = InputFile::read(&arguments.file).await?.attach(request);
    let accept = if arguments.common.json {
        "application/json"
    } else {
        print::table_type(arguments.out.as_deref())
    };
    let response = send(request.header(ACCEPT, accept)).await?;
    print::csv_warnings(&response).iter().for_each(|(_, message)| print::warn(message));
    print::save(arguments.out.as_deref(), &response.bytes().await?)
}

pub async fn describe(service: &Connection, arguments: &DescribeArguments) -> Outcome {
    let id = model_id(service, &arguments.model).await?;
    let description = service.get_json(&["models", &id, "describe"]).await?;
    if arguments.common.json {
        return print::line(&description.to_string());
    }
    let model = service.get_json(&["models", &id]).await?;
    print::line(&(summary::groups(&description, None) + &summary::left_out(&model)))
}
