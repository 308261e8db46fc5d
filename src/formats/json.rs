//! Reads JSON into typed values, with errors that point at the field and say what to change.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, Deserializer, IgnoredAny, IntoDeserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_path_to_error::Segment;

use crate::error::{Code, Error, Result, unknown};
use crate::limits::Limits;

/// Reads a request body, which must be a JSON object.
pub fn read_body<'a, T: Deserialize<'a>>(body: &'a [u8], limits: &Limits) -> Result<T> {
    let text = std::str::from_utf8(body).map_err(|cause| {
        malformed(&format_args!("byte {} is not UTF-8; save it as UTF-8", cause.valid_up_to()))
    })?;
    check_small_fields(text, limits)?;
    // Broken syntax outranks a wrong field, even where the field comes first.
    read_object(text, "").or_else(|error| check_syntax(text).and(Err(error)))
}

pub(super) fn check_syntax(text: &str) -> Result<()> {
    serde_json::from_str(text).map(|IgnoredAny| ()).map_err(|cause| malformed(&cause))
}

fn malformed(cause: &dyn fmt::Display) -> Error {
    Error::new(Code::MalformedBody, format!("the body is not valid JSON: {cause}"))
}

/// What is wrong with one line of JSON Lines.
pub(super) fn malformed_line(cause: &serde_json::Error) -> Error {
    match cause.is_data() {
        true => Error::data(message(cause)),
        false => Error::new(
            Code::MalformedBody,
            format!(
                "{} at character {}; each line must be one whole row of JSON",
                message(cause),
                cause.column()
            ),
        ),
    }
}

/// Rows are checked against the limits as they are read. The other fields become vectors and
/// strings that may take many times the size of their text, so that size is checked first.
fn check_small_fields(body: &str, limits: &Limits) -> Result<()> {
    const GROWTH: f64 = 16.0;
    #[derive(Deserialize)]
    struct RowFields<'a> {
        #[serde(borrow)]
        data: Option<&'a RawValue>,
        weights: Option<&'a RawValue>,
        labels: Option<&'a RawValue>,
    }
    // A small body is not worth a pass of its own.
    if body.len() <= 1 << 20 && limits.check_memory(GROWTH * body.len() as f64).is_ok() {
        return Ok(());
    }
    let rows = serde_json::from_str(body).map_or(0, |RowFields { data, weights, labels }| {
        [data, weights, labels].into_iter().flatten().map(|raw| raw.get().len()).sum()
    });
    limits
        .check_memory(GROWTH * (body.len() - rows) as f64)
        .or_else(|exceeded| check_syntax(body).and(Err(exceeded.into())))
}

/// Reads a JSON object, and refuses the array that serde would take for a struct's fields in order.
pub fn read_object<'a, T: Deserialize<'a>>(text: &'a str, pointer: &str) -> Result<T> {
    if !text.trim_start().starts_with('{') {
        let what = if pointer.is_empty() { "the body" } else { pointer };
        return Err(Error::field(pointer, format!("{what} must be a JSON object")));
    }
    read(text, pointer)
}

/// Reads the JSON `text` that lies at `pointer` in a request.
pub fn read<'a, T: Deserialize<'a>>(text: &'a str, pointer: &str) -> Result<T> {
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut reader).map_err(|error| {
        let mut pointer = pointer.to_owned();
        for segment in error.path() {
            match segment {
                Segment::Seq { index } => pointer += &format!("/{index}"),
                Segment::Map { key } => pointer += &format!("/{}", escape_pointer(key)),
                Segment::Enum { .. } | Segment::Unknown => {}
            }
        }
        explain(error.inner(), pointer)
    })?;
    reader.end().map_err(|cause| explain(&cause, pointer.to_owned()))?;
    Ok(value)
}

/// Reads one word of a query as an enum.
pub fn read_word<T: de::DeserializeOwned>(word: &str) -> Result<T> {
    let text = serde_json::Value::from(word).to_string();
    read(&text, "").map_err(|error| Error { pointer: None, ..error })
}

/// The name of an enum's variant as JSON spells it, or `None` for any other value.
pub fn to_word(value: impl Serialize) -> Option<String> {
    serde_json::json!(value).as_str().map(str::to_owned)
}

/// serde's message without its position, which counts from the start of a part of the body.
pub(super) fn message(cause: &serde_json::Error) -> String {
    let (message, position) =
        (cause.to_string(), format!(" at line {} column {}", cause.line(), cause.column()));
    message.strip_suffix(&position).unwrap_or(&message).to_owned()
}

fn explain(cause: &serde_json::Error, pointer: String) -> Error {
    let message = message(cause);
    for (start, kind, code) in [
        ("unknown field `", "field", Code::UnknownField),
        ("unknown variant `", "value", Code::InvalidField),
    ] {
        let rest = message.strip_prefix(start);
        if let Some((name, known)) = rest.and_then(|rest| rest.rsplit_once("`, expected ")) {
            let known: Vec<&str> = known.split('`').skip(1).step_by(2).collect();
            return Error::new(code, unknown(kind, name, &known)).at(pointer);
        }
    }
    // Only the end of the message is sure to be serde's own words. The rest may quote the user's.
    let message = match message.strip_suffix("expected f64") {
        Some(start) => format!("{start}expected a number"),
        None => message,
    };
    let message: String = message.chars().take(300).collect();
    let detail = if pointer.is_empty() { message } else { format!("{pointer}: {message}") };
    Error::field(pointer, detail)
}

pub fn escape_pointer(key: &str) -> String {
    key.replace('~', "~0").replace('/', "~1")
}

/// A whole number. `1e6` and `2.0` count, since R and Python write them so.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Whole(pub u64);

impl Whole {
    pub fn get(self) -> usize {
        usize::try_from(self.0).unwrap_or(usize::MAX)
    }
}

impl From<usize> for Whole {
    fn from(value: usize) -> Self {
        Self(value as u64)
    }
}

impl<'de> Deserialize<'de> for Whole {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        struct WholeVisitor;
        impl Visitor<'_> for WholeVisitor {
            type Value = Whole;

            fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
                out.write_str("a whole number that is not negative")
            }

            fn visit_u64<E: de::Error>(self, value: u64) -> Result<Whole, E> {
                Ok(Whole(value))
            }

            fn visit_f64<E: de::Error>(self, value: f64) -> Result<Whole, E> {
                if value >= 0.0 && value.fract() == 0.0 {
                    return Ok(Whole(value as u64));
                }
                Err(E::invalid_value(de::Unexpected::Float(value), &self))
            }
        }
        reader.deserialize_any(WholeVisitor)
    }
}

/// One value, or a list of them. Unlike an untagged enum it keeps the errors of its items.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum OneOrMany<T> {
    One(T),
    Many(Vec<T>),
}

impl<T> OneOrMany<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        struct EitherVisitor<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for EitherVisitor<T> {
            type Value = OneOrMany<T>;

            fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
                out.write_str("one value or a list of them")
            }

            fn visit_u64<E: de::Error>(self, value: u64) -> Result<Self::Value, E> {
                T::deserialize(value.into_deserializer()).map(OneOrMany::One)
            }

            fn visit_i64<E: de::Error>(self, value: i64) -> Result<Self::Value, E> {
                T::deserialize(value.into_deserializer()).map(OneOrMany::One)
            }

            fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self::Value, E> {
                T::deserialize(value.into_deserializer()).map(OneOrMany::One)
            }

            fn visit_str<E: de::Error>(self, value: &str) -> Result<Self::Value, E> {
                T::deserialize(value.into_deserializer()).map(OneOrMany::One)
            }

            fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
                let values = Vec::deserialize(de::value::SeqAccessDeserializer::new(items))?;
                if values.is_empty() {
                    return Err(de::Error::custom("the list is empty; give at least one value"));
                }
                Ok(OneOrMany::Many(values))
            }
        }
        reader.deserialize_any(EitherVisitor(PhantomData))
    }
}
