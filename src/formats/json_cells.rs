//! What the JSON readers of tables and of documents share.

use serde::de::{DeserializeSeed, Deserializer, Visitor};

/// Hands the next value, of whatever type, to a visitor.
pub struct AnyValue<V>(pub V);

impl<'de, V: Visitor<'de>> DeserializeSeed<'de> for AnyValue<V> {
    type Value = V::Value;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<V::Value, D::Error> {
        input.deserialize_any(self.0)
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
