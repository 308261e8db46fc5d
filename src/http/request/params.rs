//! Query strings and paging.

use std::convert::Infallible;
use std::str::FromStr;

use axum::extract::FromRequestParts;
use axum::http::Uri;
use axum::http::request::Parts;
use utoipa::IntoParams;

use crate::error::{Code, Error, Result, quote, unknown};
use crate::store::Page;

/// A boolean in a query, where a name with no value means true.
pub fn flag(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "" | "1" | "true" => Some(true),
        "0" | "false" => Some(false),
        _ => None,
    }
}

/// The decoded pairs of a query string, in order and with repeats.
pub struct Params(pub Vec<(String, String)>);

impl<S: Sync> FromRequestParts<S> for Params {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::of(&parts.uri))
    }
}

impl Params {
    pub fn of(uri: &Uri) -> Self {
        Self(
            form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
                .into_owned()
                .collect(),
        )
    }

    /// Refuses any other name, since a misspelt one would otherwise be ignored.
    pub fn allow(&self, known: &[&str]) -> Result<()> {
        match self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            None => Ok(()),
            Some((name, _)) => {
                Err(Error::new(Code::UnknownField, unknown("parameter", name, known)))
            }
        }
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().rfind(|pair| pair.0 == name).map(|pair| pair.1.as_str())
    }

    pub fn whole<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let parse = |text: &str| {
            text.parse().map_err(|_| {
                let detail = format!("`{name}` must be a whole number from 0, not {}", quote(text));
                Error::new(Code::MalformedRequest, detail)
            })
        };
        self.text(name).map(parse).transpose()
    }

    /// False where the parameter is absent.
    pub fn flag(&self, name: &str) -> Result<bool> {
        let text = self.text(name).unwrap_or("false");
        flag(text).ok_or_else(|| {
            let detail = format!("`{name}` must be true or false, not {}", quote(text));
            Error::new(Code::MalformedRequest, detail)
        })
    }

    pub fn limit(&self) -> Result<usize> {
        match self.whole("limit")?.unwrap_or(100) {
            limit @ 1..=1000 => Ok(limit),
            _ => Err(Error::new(Code::InvalidField, "`limit` must be from 1 to 1000")),
        }
    }

    pub fn page(&self) -> Result<Page> {
        let limit = self.limit()?;
        let before = self.whole("cursor").map_err(|_| {
            Error::new(Code::MalformedRequest, "`cursor` must be the `next` of the page before")
        })?;
        Ok(Page { limit, before })
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "only describes the parameters")]
pub struct Paging {
    /// The most items to return.
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
    /// The `next` of the page before.
    cursor: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "only describes the parameters")]
pub struct ModelPath {
    /// A model's id, or a name, which means its pinned model or else its newest.
    #[param(example = "geyser")]
    id: String,
}
