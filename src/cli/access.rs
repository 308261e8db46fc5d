//! The flags that say who may use the service.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use clap::builder::BoolishValueParser;

use super::outcome::Outcome;
use crate::http::{Access, Keys};

#[derive(Args)]
#[command(next_help_heading = "Access")]
pub struct AccessFlags {
    /// A key that may do everything. Give several, to rotate them
    #[arg(
        long,
        env = "ESTEP_API_KEY",
        value_name = "KEY",
        value_delimiter = ',',
        hide_env_values = true
    )]
    api_key: Vec<String>,
    /// A file with such a key on each line
    #[arg(long, env = "ESTEP_API_KEY_FILE", value_name = "FILE")]
    api_key_file: Option<PathBuf>,
    /// A key that may only score with a model whose id or name it knows
    #[arg(
        long,
        env = "ESTEP_SCORING_KEY",
        value_name = "KEY",
        value_delimiter = ',',
        hide_env_values = true
    )]
    scoring_key: Vec<String>,
    /// A file with such a key on each line
    #[arg(long, env = "ESTEP_SCORING_KEY_FILE", value_name = "FILE")]
    scoring_key_file: Option<PathBuf>,
    /// Listen beyond loopback with no key, so that anyone who reaches the service may use it
    #[arg(long, env = "ESTEP_ALLOW_ANONYMOUS", value_parser = BoolishValueParser::new())]
    allow_anonymous: bool,
    /// A host name that a server with no key answers to, as behind a proxy
    #[arg(long, env = "ESTEP_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    /// An origin whose pages may use the service, like https://app.example; or *
    #[arg(long, env = "ESTEP_CORS_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', value_parser = parse_origin)]
    cors_origin: Vec<String>,
}

fn parse_origin(text: &str) -> Result<String, &'static str> {
    let url =
        reqwest::Url::parse(text).ok().filter(|url| url.path() == "/" && url.origin().is_tuple());
    let origin = url
        .map(|url| url.origin().ascii_serialization())
        .or((text == "*").then(|| text.to_owned()));
    origin.ok_or("an origin is a scheme and a host, with no path")
}

/// An empty key or file is an error, since it would leave the service open. No error quotes a key.
fn keys(flag: &str, given: &[String], file: Option<&PathBuf>) -> Outcome<Keys> {
    let mut keys: Vec<String> = given.iter().map(|key| key.trim().to_owned()).collect();
    if let Some(path) = file {
        let text = std::fs::read_to_string(path)
            .map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        keys.extend(
            lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(str::to_owned),
        );
        if keys.len() == given.len() {
            return Err(format!("{} holds no key", path.display()).into());
        }
    }
    match keys.iter().all(|key| !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_graphic()))
    {
        true => Ok(keys.into_iter().collect()),
        false => Err(format!(
            "each {flag} must be one or more ASCII letters, digits and signs, with no space"
        )
        .into()),
    }
}

impl AccessFlags {
    /// `host` is the value of `--host`, and `addresses` are what it resolves to.
    pub fn check(&self, host: &str, addresses: &[SocketAddr]) -> Outcome<Access> {
        let mut access = Access {
            full_keys: keys("--api-key", &self.api_key, self.api_key_file.as_ref())?,
            scoring_keys: keys("--scoring-key", &self.scoring_key, self.scoring_key_file.as_ref())?,
            origins: self.cors_origin.clone(),
            hosts: None,
        };
        let is_loopback = addresses.iter().all(|address| address.ip().is_loopback());
        if !access.has_keys() && !is_loopback && !self.allow_anonymous {
            return Err(format!("anyone who reaches {host} could use the service; set --api-key, or confirm with --allow-anonymous").into());
        }
        let names = self.allow_host.iter().map(String::as_str).chain([host]);
        access.hosts = (!access.has_keys() && (is_loopback || !self.allow_host.is_empty()))
            .then(|| names.map(|name| without_port(name).to_ascii_lowercase()).collect());
        Ok(access)
    }
}

fn without_port(host: &str) -> &str {
    let split =
        host.rsplit_once(':').filter(|(name, _)| name.ends_with(']') || !name.contains(':'));
    split.map_or(host, |(name, _)| name)
}
