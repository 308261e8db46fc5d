//! Requests to a service. Its problem documents become errors.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::Args;
use parking_lot::Mutex;
use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderValue, LOCATION};
use reqwest::redirect::Policy;
use reqwest::{Client, ClientBuilder, Method, Request, RequestBuilder, Response, StatusCode, Url};
use serde_json::Value;

use super::reply::{Expected, Failure, Reply};
use super::retry::{Repetition, Retries};
use crate::cli::outcome::{Outcome, warn};
use crate::cli::serve;

const MOST_REDIRECTS: usize = 10;
const CLEAN_UP_TIME: Duration = Duration::from_secs(5);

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
    /// A client for each origin that a redirect led to, since certificates and proxies differ.
    redirected: Mutex<HashMap<String, Client>>,
    base: Url,
    authorization: Option<HeaderValue>,
    has_answered: AtomicBool,
    pub is_remote: bool,
    /// What to delete when the command ends, however it ends: its job, and any temporary model.
    leftovers: Mutex<Vec<(Url, Expected<'static>)>>,
}

/// Plain HTTP must work on a machine that has no root certificates.
pub fn http_client(url: &Url) -> ClientBuilder {
    #[allow(
        deprecated,
        reason = "ring lacks only post-quantum key exchange, and is far lighter to build"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let builder =
        Client::builder().redirect(Policy::none()).connect_timeout(Duration::from_secs(10));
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
        let mut authorization = None;
        if let Some(key) = key.as_deref().and_then(|keys| keys.split(',').next()) {
            let mut value = HeaderValue::try_from(format!("Bearer {}", key.trim()))
                .map_err(|_| "--api-key must be ASCII")?;
            value.set_sensitive(true);
            authorization = Some(value);
        }
        Ok(Self {
            client: http_client(&base).build()?,
            redirected: Mutex::default(),
            base,
            authorization,
            has_answered: AtomicBool::new(false),
            is_remote: target.server.is_some(),
            leftovers: Mutex::default(),
        })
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

    /// Gets a JSON object, which must have this `field`.
    pub async fn get(&self, path: &[&str], field: &str) -> Outcome<Reply> {
        Ok(self.send(self.request(Method::GET, path, &[]), Expected::Object(field)).await?)
    }

    pub async fn get_json(&self, path: &[&str], field: &str) -> Outcome<Value> {
        Ok(self.get(path, field).await?.json)
    }

    /// Sends a request that does no harm if it arrives twice.
    pub async fn send(
        &self,
        request: RequestBuilder,
        expected: Expected<'_>,
    ) -> Result<Reply, Failure> {
        let request = match expected {
            Expected::Media(media_type) => request.header(ACCEPT, media_type).build()?,
            _ => request.build()?,
        };
        let is_cheap = request.method() == Method::GET;
        let repetition = if is_cheap { Repetition::Cheap } else { Repetition::Harmless };
        self.repeat(request, expected, repetition).await
    }

    /// Sends a request that must not take effect twice.
    pub async fn send_once(
        &self,
        request: RequestBuilder,
        expected: Expected<'_>,
    ) -> Result<Reply, Failure> {
        self.repeat(request.build()?, expected, Repetition::Harmful).await
    }

    async fn repeat(
        &self,
        mut request: Request,
        expected: Expected<'_>,
        repetition: Repetition,
    ) -> Result<Reply, Failure> {
        if let Some(key) = &self.authorization {
            request.headers_mut().entry(AUTHORIZATION).or_insert(key.clone());
        }
        let mut retries = Retries::new(repetition, self.has_answered.load(Ordering::Relaxed));
        loop {
            match self.attempt(copy(&request), expected).await {
                Ok(reply) => {
                    self.has_answered.store(true, Ordering::Relaxed);
                    return Ok(reply);
                }
                Err(failure) => retries.wait(failure).await?,
            }
        }
    }

    /// Follows redirects itself, since reqwest drops the key on the way from http to https.
    async fn attempt(
        &self,
        mut request: Request,
        expected: Expected<'_>,
    ) -> Result<Reply, Failure> {
        let (mut client, mut is_key_withheld) = (self.client.clone(), false);
        for _ in 0..=MOST_REDIRECTS {
            let response = client.execute(copy(&request)).await?;
            let Some(next) = redirect_to_follow(&response) else {
                return Reply::read(response, expected).await.map_err(|mut failure| {
                    if is_key_withheld && failure.status.is_some_and(|status| status == 401) {
                        let origin = request.url().origin().ascii_serialization();
                        failure.detail = format!(
                            "a redirect led to {origin}, which was not sent the key; if you trust \
                             it, give it as --server"
                        );
                    }
                    failure
                });
            };
            if !may_have_key(request.url(), &next) {
                is_key_withheld |= request.headers_mut().remove(AUTHORIZATION).is_some();
            }
            client = self.client_for(&next)?;
            *request.url_mut() = next;
        }
        let detail = format!("the service redirects more than {MOST_REDIRECTS} times");
        Err(Failure { detail, status: Some(StatusCode::TEMPORARY_REDIRECT), ..Failure::default() })
    }

    fn client_for(&self, url: &Url) -> reqwest::Result<Client> {
        Ok(match self.redirected.lock().entry(url.origin().ascii_serialization()) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => new.insert(http_client(url).build()?).clone(),
        })
    }

    pub fn delete_at_end(&self, path: &[&str], expected: Expected<'static>) {
        self.leftovers.lock().push((self.url(path, &[]), expected));
    }

    /// Takes back a [`Self::delete_at_end`].
    pub fn keep(&self, path: &[&str]) {
        self.leftovers.lock().retain(|(url, _)| *url != self.url(path, &[]));
    }

    pub async fn clean_up(self) {
        let leftovers = std::mem::take(&mut *self.leftovers.lock());
        for (url, expected) in leftovers {
            let path = url.path().to_owned();
            let deletion = self.send(self.client.delete(url), expected);
            let cause = match tokio::time::timeout(CLEAN_UP_TIME, deletion).await {
                Ok(Ok(_)) => continue,
                Ok(Err(failure)) if failure.is_not_found() => continue,
                Ok(Err(failure)) => failure.detail,
                Err(_) => "it did not answer in time".to_owned(),
            };
            warn(&format!("{path} may be left on the service: {cause}"));
        }
    }
}

fn copy(request: &Request) -> Request {
    request.try_clone().expect("every body is held in memory")
}

/// Only 307 and 308 keep a request's method and body. The others turn it into a GET.
fn redirect_to_follow(response: &Response) -> Option<Url> {
    let next = response.url().join(response.headers().get(LOCATION)?.to_str().ok()?).ok()?;
    let is_as_secure = ["https", response.url().scheme()].contains(&next.scheme());
    (matches!(response.status().as_u16(), 307 | 308) && is_as_secure).then_some(next)
}

/// The key is sent only to the same origin, or from http to https on the same host.
fn may_have_key(from: &Url, to: &Url) -> bool {
    from.origin() == to.origin()
        || (from.scheme(), to.scheme()) == ("http", "https") && from.host() == to.host()
}

#[cfg(test)]
mod tests {
    use reqwest::ResponseBuilderExt;

    use super::*;

    #[test]
    fn a_redirect_never_gives_up_tls_and_the_key_never_leaves_its_host() {
        // Whether the key is sent, if the redirect is followed at all.
        for (from, location, outcome) in [
            ("http://a.test/x", "/y", Some(true)),
            ("http://a.test/x", "https://a.test/x", Some(true)),
            ("http://a.test:8080/x", "https://a.test:8443/x", Some(true)),
            ("http://a.test/x", "http://a.test:81/x", Some(false)),
            ("http://a.test/x", "https://b.test/x", Some(false)),
            ("https://a.test/x", "//b.a.test/x", Some(false)),
            ("https://a.test/x", "http://a.test/x", None),
            ("http://a.test/x", "ftp://a.test/x", None),
        ] {
            let from = Url::parse(from).unwrap();
            let response = axum::http::Response::builder().status(308).header(LOCATION, location);
            let next = redirect_to_follow(&response.url(from.clone()).body("").unwrap().into());
            assert_eq!(next.map(|next| may_have_key(&from, &next)), outcome, "{location}");
        }
    }
}
