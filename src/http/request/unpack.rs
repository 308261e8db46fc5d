//! From a body as it was sent to its fields and its file: gzip, ZIP, multipart and content types.

use std::convert::Infallible;
use std::io::Read;

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use flate2::read::MultiGzDecoder;
use tokio::runtime::Handle;

use super::flat::RequestKind;
use crate::error::{Code, Error, Result, quote};
use crate::formats::{
    File, Format, GZIP, Payload, format_by_content, is_prometheus_answer, is_request, json_bytes,
    only_table,
};
use crate::limits::Limits;

/// The largest body that is faster to parse in place than to hand to another thread.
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

    /// A file of this `format`, or the table in it if it is an archive.
    fn file(&self, format: Format, content_type: &str, bytes: Vec<u8>) -> Result<File> {
        if format != Format::Zip {
            return Ok(File { format, charset: charset(content_type), bytes: bytes.into() });
        }
        let (name, bytes) = only_table(&bytes, &self.limits)?;
        let bytes = self.inflate(bytes)?;
        Ok(File {
            format: format_of(&bytes, Format::of_name(&name))?,
            charset: None,
            bytes: bytes.into(),
        })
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
            && !Format::of_magic(&self.bytes).is_some_and(Format::is_packed)
            && !Format::of_content_type(&essence(&self.envelope.content_type))
                .is_some_and(Format::is_packed)
            && !self.envelope.is_multipart()
    }

    /// The body as JSON, for a route that takes no file.
    pub fn json(self) -> Result<Vec<u8>> {
        json_bytes(self.envelope.decode(self.bytes)?)
    }

    pub fn open(self, request_kind: RequestKind) -> Result<Payload> {
        let Self { mut envelope, bytes } = self;
        let bytes = envelope.decode(bytes)?;
        let mut payload = match envelope.is_multipart() {
            true => Handle::current().block_on(read_parts(&mut envelope, bytes))?,
            false => read_whole(&envelope, bytes)?,
        };
        if !envelope.pairs.is_empty() {
            payload.fields =
                request_kind.merge(payload.fields, &envelope.pairs, &envelope.limits)?;
        }
        Ok(payload)
    }
}

/// Clients send JSON under any content type, so a body that starts like a request is read as one.
fn read_whole(envelope: &Envelope, bytes: Vec<u8>) -> Result<Payload> {
    let format =
        format_by_content(&bytes)?.or(Format::of_content_type(&essence(&envelope.content_type)));
    let format = match (format, opening(&bytes)) {
        (_, (Some(b'{'), _)) if is_prometheus_answer(&bytes) => Some(Format::Json),
        (Some(Format::Csv | Format::Text), (Some(b'{'), Some(b'"'))) => None,
        (Some(Format::Json) | None, (Some(b'['), _)) if !envelope.pairs.is_empty() => {
            Some(Format::Json)
        }
        (Some(Format::Json), _) | (None, (None | Some(b'{' | b'['), _)) => None,
        (Some(format), _) => Some(format),
        (None, _) if essence(&envelope.content_type) == "application/octet-stream" => {
            Some(Format::guess(&bytes))
        }
        (None, _) => {
            let detail =
                "the body is not JSON; for a file, set its Content-Type, such as `text/csv`";
            return Err(Error::new(Code::MalformedBody, detail));
        }
    };
    Ok(match format {
        None => Payload { fields: json_bytes(bytes)?, file: None },
        Some(format) => {
            let file = envelope.file(format, &envelope.content_type, bytes)?;
            Payload { fields: b"{}".to_vec(), file: Some(file) }
        }
    })
}

/// The format of a file by its first bytes, or else as it is `declared`. A name such as `.xlsx` is
/// often put on a file that is not packed at all.
fn format_of(bytes: &[u8], declared: Option<Format>) -> Result<Format> {
    let is_text = || !bytes.is_empty() && !bytes.iter().take(4096).any(|&byte| byte < b'\t');
    let declared = declared.filter(|format| !(format.is_packed() && is_text()));
    Ok(format_by_content(bytes)?.or(declared).unwrap_or_else(|| Format::guess(bytes)))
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
        let bytes: Vec<u8> = part.bytes().await.map_err(|cause| refuse(&cause))?.into();
        let is_repeat = match name.as_str() {
            // A form sends a field that was left blank as an empty part.
            "spec" if bytes.trim_ascii().is_empty() => false,
            "spec" => spec.replace(json_bytes(bytes)?).is_some(),
            "data" if file.is_some() => true,
            "data" => {
                let bytes = envelope.inflate(bytes)?;
                let declared =
                    by_name.flatten().or(Format::of_content_type(&essence(&content_type)));
                let format = format_of(&bytes, declared)?;
                let is_object = format == Format::Json && opening(&bytes).0 == Some(b'{');
                let json = is_object.then(|| json_bytes(bytes.clone()).ok()).flatten();
                match json.filter(|json| is_request(json)) {
                    Some(request) => spec.replace(request).is_some(),
                    None => file.replace(envelope.file(format, &content_type, bytes)?).is_some(),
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
