//! Who may use the service: keys, the origins of browsers' requests, and host names.

use std::net::IpAddr;

use axum::extract::{MatchedPath, Request};
use axum::http::header::{AUTHORIZATION, HOST, HeaderName, ORIGIN};
use axum::http::uri::Authority;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};
use tower_http::cors::{AllowHeaders, AllowOrigin, Any, CorsLayer};

use crate::error::{Code, Error, Result};
use crate::http::request::unread::Unread;

/// The key that a route asks of a request.
#[derive(Clone, Copy, PartialEq)]
pub enum RequiredKey {
    Nothing,
    Any,
    Full,
}

impl RequiredKey {
    /// The key that a route requires. A route that is not named here needs a full key.
    pub fn of(route: &str) -> Self {
        match route.strip_prefix("/models/{id}").unwrap_or_default() {
            "/predict" | "/impute" | "/drift" | "/statistics" | "/openapi.json" => Self::Any,
            _ if route == "/metrics" => Self::Any,
            _ if is_probe(route) || matches!(route, "/" | "/openapi.json") => Self::Nothing,
            _ if ["/docs", "/page/", "/examples/"]
                .iter()
                .any(|prefix| route.starts_with(prefix)) =>
            {
                Self::Nothing
            }
            _ => Self::Full,
        }
    }
}

pub fn is_probe(route: &str) -> bool {
    matches!(route, "/healthz" | "/readyz")
}

/// API keys, held as hashes, which all have one length to compare.
#[derive(Default)]
pub struct Keys(Vec<[u8; 32]>);

impl<T: AsRef<[u8]>> FromIterator<T> for Keys {
    fn from_iter<I: IntoIterator<Item = T>>(keys: I) -> Self {
        Self(keys.into_iter().map(|key| Sha256::digest(key).into()).collect())
    }
}

impl Keys {
    /// Whether `hash` is that of a key. It takes constant time.
    fn has(&self, hash: &[u8]) -> bool {
        self.0.iter().fold(Choice::from(0), |found, key| found | key[..].ct_eq(hash)).into()
    }
}

#[derive(Default)]
pub struct Access {
    pub full_keys: Keys,
    pub scoring_keys: Keys,
    /// The origins allowed by CORS, in lower case, like `https://app.example`; or `*`.
    pub origins: Vec<String>,
    /// The host names that are answered beside loopback's, or `None` for any.
    pub hosts: Option<Vec<String>>,
}

fn header(request: &Request, name: HeaderName) -> Option<&str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
}

fn route(request: &Request) -> &str {
    request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str)
}

impl Access {
    pub fn has_keys(&self) -> bool {
        !self.full_keys.0.is_empty() || !self.scoring_keys.0.is_empty()
    }

    pub fn cors(&self) -> Option<CorsLayer> {
        let origins = match self.origins.iter().any(|origin| origin == "*") {
            true => AllowOrigin::any(),
            false => {
                AllowOrigin::list(self.origins.iter().filter_map(|origin| origin.parse().ok()))
            }
        };
        let cors =
            CorsLayer::new().allow_origin(origins).allow_headers(AllowHeaders::mirror_request());
        (!self.origins.is_empty()).then(|| cors.allow_methods(Any).expose_headers(Any))
    }

    /// Guards against DNS rebinding, by which a foreign page on loopback counts as same-origin.
    fn check_host(&self, request: &Request) -> Result<()> {
        let (Some(allowed), Some(host)) = (&self.hosts, header(request, HOST)) else {
            return Ok(());
        };
        let name = host
            .parse::<Authority>()
            .map(|authority| authority.host().to_ascii_lowercase())
            .unwrap_or_default();
        let is_loopback = name
            .trim_matches(['[', ']'])
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback());
        if is_loopback
            || name == "localhost"
            || name.ends_with(".localhost")
            || allowed.contains(&name)
        {
            return Ok(());
        }
        let detail = "a server with no keys answers only to loopback's names; set --api-key, or --allow-host";
        Err(Error::new(Code::ForeignHost, detail))
    }

    fn check_origin(&self, request: &Request) -> Result<()> {
        let site = header(request, HeaderName::from_static("sec-fetch-site"));
        let is_allowed = match header(request, ORIGIN) {
            // The browser's own verdict also holds behind a proxy that changes the host.
            _ if site == Some("same-origin") => true,
            Some(origin) => {
                origin
                    .split_once("://")
                    .is_some_and(|(_, host)| Some(host) == header(request, HOST))
                    || self.origins.iter().any(|allowed| allowed == origin || allowed == "*")
            }
            // An image or a link on a foreign page brings no origin.
            None => {
                !matches!(site, Some("cross-site" | "same-site"))
                    || RequiredKey::of(route(request)) == RequiredKey::Nothing
            }
        };
        let detail =
            "a page from another origin may not use this service; allow it with --cors-origin";
        is_allowed.then_some(()).ok_or_else(|| Error::new(Code::ForeignOrigin, detail))
    }

    pub fn check_browser(&self, request: &Request) -> Result<()> {
        match is_probe(route(request)) {
            true => Ok(()),
            false => self.check_host(request).and_then(|()| self.check_origin(request)),
        }
    }

    pub fn check_key(&self, request: &Request) -> Result<()> {
        let required = RequiredKey::of(route(request));
        if required == RequiredKey::Nothing || !self.has_keys() {
            return Ok(());
        }
        let words = header(request, AUTHORIZATION).and_then(|value| value.split_once(' '));
        let key = words
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |(_, key)| key.trim());
        let hash = Sha256::digest(key);
        match (self.full_keys.has(&hash), self.scoring_keys.has(&hash)) {
            (true, _) => Ok(()),
            (_, true) if required == RequiredKey::Any => Ok(()),
            (_, true) => Err(Error::new(Code::Forbidden, "this key is for scoring only")),
            _ => Err(Error::new(
                Code::Unauthorized,
                "send a valid key, as `Authorization: Bearer KEY`",
            )),
        }
    }
}

pub async fn pass(verdict: Result<()>, request: Request, next: Next) -> Response {
    match verdict {
        Ok(()) => next.run(request).await,
        Err(error) => {
            drop(Unread::of(request));
            error.into_response()
        }
    }
}
