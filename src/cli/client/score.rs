//! The commands that use a fitted model: `predict`, `impute`, `query`, `sample` and `describe`.

use std::path::Path;

use reqwest::Method;

use super::arguments::{DescribeArguments, SampleArguments, ScoreArguments};
use super::connection::Connection;
use super::input_file::InputFile;
use super::output::Files;
use super::reply::Expected;
use super::saved::model_id;
use super::{groups, print, summary};
use crate::cli::outcome::{Outcome, WrongUsage, warn};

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
    let reply = service.send(request, Expected::Media(out.media_type)).await;
    let reply = reply.map_err(|failure| arguments.fields.blame(failure.into()))?;
    print::table_warnings(&reply).iter().for_each(|(_, message)| warn(message));
    out.save(reply.body).await
}

pub async fn sample(
    service: &Connection,
    mut files: Files,
    arguments: &SampleArguments,
) -> Outcome {
    let SampleArguments { model, n, given, gaps, seed, outputs, out, common } = arguments;
    let out = files.answer(out.as_deref(), Path::new(model), common.json)?;
    let id = model_id(service, model).await?;
    let mut fields = vec![("n", n.to_string()), ("seed", seed.to_string())];
    fields.extend(given.iter().map(|cells| ("given", cells.clone())));
    fields.extend(gaps.then(|| ("gaps", gaps.to_string())));
    fields.extend(outputs.clone().map(|list| ("outputs", list)));
    let request = service.request(Method::GET, &["models", &id, "sample"], &fields);
    out.save(service.send(request, Expected::Media(out.media_type)).await?.body).await
}

pub async fn describe(service: &Connection, arguments: &DescribeArguments) -> Outcome {
    if let (None, Some((name, _))) = (&arguments.file, arguments.fields.0.first()) {
        return Err(WrongUsage(format!("--{name} is about rows, so give a FILE too")).into());
    }
    let id = model_id(service, &arguments.model).await?;
    let description = match &arguments.file {
        Some(file) => {
            let file = InputFile::read(file).await?;
            groups::from_rows(service, &id, &file, &arguments.fields.0).await?
        }
        None => service.get_json(&["models", &id, "describe"], "components").await?,
    };
    if arguments.common.json {
        return print::line(&description.to_string());
    }
    let model = service.get_json(&["models", &id], "id").await?;
    print::warnings(&description);
    print::line(&(groups::in_words(&description, &model) + &summary::left_out(&model)))
}
