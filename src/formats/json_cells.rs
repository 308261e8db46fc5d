//! What the JSON readers share.

use std::fmt;

use serde::de::{Deserialize, DeserializeSeed, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// Hands the next value, of whatever type, to a visitor.
pub struct AnyValue<V>(pub V);

impl<'de, V: Visitor<'de>> DeserializeSeed<'de> for AnyValue<V> {
    type Value = V::Value;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<V::Value, D::Error> {
        input.deserialize_any(self.0)
    }
}

/// An object's entries, in their order.
pub struct Entries<'a>(pub Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Entries(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a row")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

/// The visitor methods for the four kinds of cell, each passed to `self.take`.
macro_rules! visit_cells {
    () => {
        fn visit_unit<E: de::Error>(self) -> Result<(), E> {
            self.take(Cell::Missing)
        }
        fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
            self.take(Cell::Boolean(value))
        }
        fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
            match value >> f64::MANTISSA_DIGITS {
                0 => self.take(Cell::Number(value as f64)),
                // As a float, a 64-bit identifier would merge with its neighbours.
                _ => self.take_digits(&value.to_string(), value as f64),
            }
        }
        fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
            match value.unsigned_abs() >> f64::MANTISSA_DIGITS {
                0 => self.take(Cell::Number(value as f64)),
                _ => self.take_digits(&value.to_string(), value as f64),
            }
        }
        fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
            self.take(Cell::Number(value))
        }
        fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
            self.take(Cell::Text(value))
        }
    };
}

pub(super) use visit_cells;
