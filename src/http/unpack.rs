//! From a body as it was sent to its fields and its file: gzip, multipart and content types.

use std::convert::Infallible;
use std::io::Read;

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use flate2::read::MultiGzDecoder;
use tokio::runtime::Handle;

use super::flat::RequestKind;
use crate::error::{Code, Error, Result, quote};
use crate::formats::{File, Format, Payload, json_bytes};
use crate::limits::Limits;

const GZIP: &[u8] = b"\x1f\x8b";

/// The largest body that is parsed in less time than a change of threads takes.
const SMALL_BYTES: usize = 8 << 10;

/// What a request says about its body.
#[derive(Clone)]
pub struct Envelope {
    content_type: String,
    content_encoding: String,
    pairs: Vec<(String, String)>,
    pub limits: Limits,
}

/// A whole body. Opening it takes time, so it is done off the async threads.
pub struct Received {
    pub envelope: Envelope,
    pub bytes: Vec<u8>,
}

impl Envelope {
    pub fn new(headers: &HeaderMap, pairs: Vec<(String, String)>, limits: Limits) -> Self {
        let text =
            |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        Self {
            content_type: text(CONTENT_TYPE).to_owned(),
            content_encoding: text(CONTENT_ENCODING).to_ascii_lowercase(),
            pairs,
            limits,
        }
    }

    fn is_multipart(&self) -> bool {
        essence(&self.content_type) == "multipart/form-data"
    }

    /// Unpacks gzip, if `bytes` are that. The body limit holds for what comes out, too.
    fn inflate(&self, bytes: Vec<u8>) -> Result<Vec<u8>> {
        if !bytes.starts_with(GZIP) {
            return Ok(bytes);
        }
        let damaged = |cause| {
            Error::new(
                Code::MalformedBody,
                format!("the gzip data is damaged or cut short: {cause}"),
            )
        };
        let (mut decoder, mut inflated) = (MultiGzDecoder::new(&bytes[..]), Vec::new());
        while decoder.by_ref().take(1 << 20).read_to_end(&mut inflated).map_err(damaged)? > 0 {
            self.limits.check_body(inflated.len())?;
        }
        Ok(inflated)
    }

    fn decode(&self, bytes: Vec<u8>) -> Result<Vec<u8>> {
        match self.content_encoding.as_str() {
            "" | "identity" | "gzip" | "x-gzip" => self.inflate(bytes),
            other => Err(Error::new(
                Code::MalformedBody,
                format!("the Content-Encoding {} is not read; use gzip, or none", quote(other)),
            )),
        }
    }
}

impl Received {
    pub fn is_small(&self) -> bool {
        self.bytes.len() <= SMALL_BYTES
            && !self.bytes.starts_with(GZIP)
            && !self.envelope.is_multipart()
    }

    /// The body as JSON, for a route that takes no file.
    pub fn json(self) -> Result<Vec<u8>> {
        json_bytes(self.envelope.decode(self.bytes)?)
    }

    pub fn open(self, form: RequestKind) -> Result<Payload> {
        let Self { mut envelope, bytes } = self;
        let bytes = envelope.decode(bytes)?;
        let mut payload = match envelope.is_multipart() {
            true => Handle::current().block_on(read_parts(&mut envelope, bytes))?,
            false => read_whole(&envelope, bytes)?,
        };
        if !envelope.pairs.is_empty() {
            payload.fields = form.merge(payload.fields, &envelope.pairs, &envelope.limits)?;
        }
        Ok(payload)
    }
}

/// Clients put all manner of types on JSON, so a body that starts as a request is one.
fn read_whole(envelope: &Envelope, bytes: Vec<u8>) -> Result<Payload> {
    let format =
        Format::of_signature(&bytes)?.or(Format::of_content_type(&essence(&envelope.content_type)));
    let format = match (format, opening(&bytes)) {
        (Some(Format::Csv | Format::Text), (Some(b'{'), Some(b'"'))) => None,
        (Some(Format::Json) | None, (Some(b'['), _)) if !envelope.pairs.is_empty() => {
            Some(Format::Json)
        }
        (Some(Format::Json), _) | (None, (None | Some(b'{' | b'['), _)) => None,
        (Some(format), _) => Some(format),
        (None, _) => {
            let detail =
                "the body is not JSON; for a file, set its Content-Type, such as `text/csv`";
            return Err(Error::new(Code::MalformedBody, detail));
        }
    };
    Ok(match format {
        None => Payload { fields: json_bytes(bytes)?, file: None },
        Some(format) => {
            let file = File { format, charset: charset(&envelope.content_type), bytes };
            Payload { fields: b"{}".to_vec(), file: Some(file) }
        }
    })
}

/// Reads a multipart body. Parts other than `spec` and `data` count as pairs of the query.
async fn read_parts(envelope: &mut Envelope, bytes: Vec<u8>) -> Result<Payload> {
    const MAX_PARTS: usize = 100;
    let refuse = |why: &dyn std::fmt::Display| {
        Error::new(Code::MalformedBody, format!("the multipart body cannot be read: {why}"))
    };
    let boundary =
        multer::parse_boundary(&envelope.content_type).map_err(|cause| refuse(&cause))?;
    let whole = futures_util::stream::iter([Ok::<_, Infallible>(Bytes::from(bytes))]);
    let (mut parts, mut spec, mut file) = (multer::Multipart::new(whole, boundary), None, None);
    while let Some(part) = parts.next_field().await.map_err(|cause| refuse(&cause))? {
        let name = part.name().unwrap_or_default().to_owned();
        let by_name = part.file_name().map(Format::of_name);
        let content_type = part.content_type().map(ToString::to_string).unwrap_or_default();
        let bytes = part.bytes().await.map_err(|cause| refuse(&cause))?.into();
        let is_repeat = match name.as_str() {
            "spec" => spec.replace(json_bytes(bytes)?).is_some(),
            "data" if file.is_some() => true,
            "data" => {
                let bytes = envelope.inflate(bytes)?;
                let format = Format::of_signature(&bytes)?.or(by_name.flatten());
                let format = format.or(Format::of_content_type(&essence(&content_type)));
                let format = format.unwrap_or_else(|| Format::guess(&bytes));
                if format == Format::Json && opening(&bytes).0 == Some(b'{') {
                    // A file that holds a whole request.
                    spec.replace(json_bytes(bytes)?).is_some()
                } else {
                    file.replace(File { format, charset: charset(&content_type), bytes }).is_some()
                }
            }
            _ if by_name.is_some() || bytes.len() > 1 << 20 || envelope.pairs.len() > MAX_PARTS => {
                let detail =
                    format!("the file goes in a part named `data`, and not {}", quote(&name));
                return Err(Error::new(Code::UnknownField, detail));
            }
            _ => {
                envelope.pairs.push((name, String::from_utf8_lossy(&bytes).into_owned()));
                continue;
            }
        };
        if is_repeat {
            return Err(refuse(&format_args!("`{name}` repeats what another part holds")));
        }
    }
    Ok(Payload { fields: spec.unwrap_or_else(|| b"{}".to_vec()), file })
}

/// The first two characters that are not blank, in UTF-8 or UTF-16.
fn opening(bytes: &[u8]) -> (Option<u8>, Option<u8>) {
    let is_blank = |byte: &u8| {
        byte.is_ascii_whitespace() || matches!(byte, 0 | 0xbb | 0xbf | 0xef | 0xfe | 0xff)
    };
    let mut start = bytes.iter().copied().take(4096).filter(|byte| !is_blank(byte));
    (start.next(), start.next())
}

fn essence(content_type: &str) -> String {
    content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

fn charset(content_type: &str) -> Option<String> {
    let value = |parameter: &str| {
        Some(parameter.trim().strip_prefix("charset=")?.trim_matches('"').to_owned())
    };
    content_type.to_ascii_lowercase().split(';').find_map(value)
}
