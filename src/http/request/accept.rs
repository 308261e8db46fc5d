//! The `Accept` header.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

/// One entry of the header, such as `text/plain;version=0.0.4;q=0.5`.
pub struct MediaRange<'a> {
    kind: &'a str,
    parameters: &'a str,
}

pub fn media_ranges(headers: &HeaderMap) -> impl Iterator<Item = MediaRange<'_>> {
    let values = headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
    values.flat_map(|value| value.split(',')).map(|range| {
        let (kind, parameters) = range.split_once(';').unwrap_or((range, ""));
        MediaRange { kind: kind.trim(), parameters }
    })
}

impl<'a> MediaRange<'a> {
    pub fn is(&self, kind: &str) -> bool {
        self.kind.eq_ignore_ascii_case(kind)
    }

    pub fn parameter(&self, name: &str) -> Option<&'a str> {
        let mut pairs = self.parameters.split(';').filter_map(|pair| pair.trim().split_once('='));
        pairs.find(|pair| pair.0.eq_ignore_ascii_case(name)).map(|pair| pair.1.trim_matches('"'))
    }

    pub fn quality(&self) -> f64 {
        self.parameter("q").and_then(|text| text.parse().ok()).unwrap_or(1.0)
    }
}
