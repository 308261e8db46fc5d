//! A flag for each field of a request, so that the client has whatever the API has.

use std::error::Error;
use std::sync::LazyLock;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};

use super::reply::Failure;
use crate::cli::outcome::WrongUsage;
use crate::http::{FlatField, RequestKind};

/// The query's pairs, for the kind of request at index `KIND` of [`RequestKind::ALL`].
pub struct Fields<const KIND: usize>(pub Vec<(&'static str, String)>);

impl<const KIND: usize> Fields<KIND> {
    /// Turns the service's refusal of a flag's value into a usage error that names the flag.
    pub fn blame(&self, error: Box<dyn Error>) -> Box<dyn Error> {
        let Some(Failure { detail, pointer, .. }) = error.downcast_ref() else { return error };
        let is_blamed = |name: &&str| pointer.split('/').take(3).any(|segment| segment == *name);
        let Some(name) = self.0.iter().map(|pair| pair.0).find(is_blamed) else { return error };
        let detail = detail.strip_prefix(&format!("{pointer}: ")).unwrap_or(detail);
        WrongUsage(format!("--{}: {detail}", name.replace('_', "-"))).into()
    }

    /// Each field with its flag.
    fn all() -> &'static [(&'static FlatField, String)] {
        static FLAGS: LazyLock<[Vec<(&FlatField, String)>; RequestKind::ALL.len()]> =
            LazyLock::new(|| {
                RequestKind::ALL.map(|request_kind| {
                    request_kind
                        .fields()
                        .iter()
                        .map(|field| (field, field.name.replace('_', "-")))
                        .collect()
                })
            });
        &FLAGS[KIND]
    }
}

impl<const KIND: usize> Args for Fields<KIND> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::all().iter().map(|(field, flag)| {
            let mut help = field.description.trim_end_matches('.').to_owned();
            if !field.words().is_empty() {
                help += &format!(" [values: {}]", field.words().join(", "));
            }
            let heading = match field.group {
                Some("model") => "Model",
                Some("options") => "Fitting",
                Some(_) => "File",
                None => "Request",
            };
            let flag = Arg::new(field.name.as_str())
                .long(flag.as_str())
                .help(help.trim().to_owned())
                .help_heading(heading);
            match (field.is_boolean(), field.takes_list()) {
                (true, _) => flag
                    .value_name("BOOL")
                    .num_args(0..=1)
                    .require_equals(true)
                    .default_missing_value("true"),
                (_, true) => flag.value_name("LIST").action(ArgAction::Append),
                _ => flag.value_name("VALUE").allow_negative_numbers(true),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const KIND: usize> FromArgMatches for Fields<KIND> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let pairs = |(field, _): &'static (&FlatField, String)| {
            let values = matches.get_many::<String>(&field.name).into_iter().flatten();
            values.map(|value| (field.name.as_str(), value.clone()))
        };
        Ok(Self(Self::all().iter().flat_map(pairs).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|fields| *self = fields)
    }
}
