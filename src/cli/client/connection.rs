//! Requests to a service, with its problems as errors.

use std::error::Error;
use std::time::Duration;

use clap::Args;
use parking_lot::Mutex;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::{Client, ClientBuilder, Method, RequestBuilder, Response, Url};
use serde_json::Value;

use crate::cli::outcome::Outcome;
use crate::cli::serve;

#[derive(Args)]
pub struct Target {
    /// The service's URL. Without it one runs in this process, within the limits in ESTEP_MAX_*
    #[arg(long, env = "ESTEP_SERVER", global = true, value_name = "URL", value_parser = parse_url)]
    server: Option<Url>,
    /// The service's key. Of several, the first is sent
    #[arg(long, env = "ESTEP_API_KEY", global = true, value_name = "KEY", hide_env_values = true)]
    api_key: Option<String>,
}

fn parse_url(text: &str) -> Result<Url, String> {
    let text = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let url = Url::parse(&text).map_err(|cause| cause.to_string())?;
    matches!(url.scheme(), "http" | "https")
        .then_some(url)
        .ok_or("it must be http or https".to_owned())
}

pub struct Connection {
    client: Client,
    base: Url,
    pub is_remote: bool,
    /// What is to be deleted when the command ends, however it ends: its job, and any passing import.
    leftovers: Mutex<Vec<Url>>,
}

/// Plain HTTP must work on a machine that has no root certificates.
pub fn http_client(url: &Url) -> ClientBuilder {
    #[allow(
        deprecated,
        reason = "ring lacks only post-quantum key exchange, and is far lighter to build"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let builder = Client::builder().connect_timeout(Duration::from_secs(10));
    let builder = if url.scheme() == "http" { builder.tls_certs_only([]) } else { builder };
    let is_local = matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]"));
    if is_local { builder.no_proxy() } else { builder }
}

impl Connection {
    pub async fn open(target: &Target) -> Outcome<Self> {
        let (base, key) = match &target.server {
            Some(url) => (url.clone(), target.api_key.clone()),
            None => {
                let (address, key) = serve::in_process().await?;
                (Url::parse(&format!("http://{address}"))?, Some(key))
            }
        };
        let mut headers = HeaderMap::new();
        if let Some(key) = key.as_deref().and_then(|keys| keys.split(',').next()) {
            let mut value = HeaderValue::try_from(format!("Bearer {}", key.trim()))
                .map_err(|_| "--api-key must be ASCII")?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        let client = http_client(&base).default_headers(headers).build()?;
        Ok(Self { client, base, is_remote: target.server.is_some(), leftovers: Mutex::default() })
    }

    fn url(&self, path: &[&str], query: &[(&str, String)]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        url
    }

    pub fn request(
        &self,
        method: Method,
        path: &[&str],
        query: &[(&str, String)],
    ) -> RequestBuilder {
        self.client.request(method, self.url(path, query))
    }

    pub async fn get(&self, path: &[&str]) -> Outcome<Response> {
        send(self.request(Method::GET, path, &[])).await
    }

    pub async fn get_json(&self, path: &[&str]) -> Outcome<Value> {
        Ok(self.get(path).await?.json().await?)
    }

    pub fn delete_at_end(&self, path: &[&str]) {
        self.leftovers.lock().push(self.url(path, &[]));
    }

    /// Takes back a [`Self::delete_at_end`].
    pub fn keep(&self, path: &[&str]) {
        self.leftovers.lock().retain(|url| *url != self.url(path, &[]));
    }

    pub async fn clean_up(self) {
        for url in self.leftovers.into_inner() {
            let path = url.path().to_owned();
            if let Err(error) = send(self.client.delete(url).timeout(Duration::from_secs(5))).await
            {
                eprintln!("warning: {path} was left on the service: {error}");
            }
        }
    }
}

pub async fn send(request: RequestBuilder) -> Outcome<Response> {
    let response = request.send().await.map_err(|error| {
        let cause =
            std::iter::successors(Some(&error as &dyn Error), |&cause| cause.source()).last();
        let origin = error.url().map(|url| url.origin().ascii_serialization()).unwrap_or_default();
        format!("cannot reach {origin}: {}", cause.unwrap_or(&error))
    })?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let problem: Value = response.json().await.unwrap_or_default();
    let detail = problem["detail"]
        .as_str()
        .map_or_else(|| format!("the service answered {status}"), str::to_owned);
    let is_of_a_field = problem["code"] == "invalid_field";
    let pointer =
        problem["pointer"].as_str().filter(|_| is_of_a_field).unwrap_or_default().to_owned();
    Err(ServiceError { detail, pointer }.into())
}

/// The service's problem document.
#[derive(Debug, thiserror::Error)]
#[error("{detail}")]
pub struct ServiceError {
    pub detail: String,
    /// The pointer to a field whose value is wrong; otherwise empty.
    pub pointer: String,
}
