//! The values of Arrow's arrays as cells.

use std::borrow::Cow;
use std::fmt::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, downcast_dictionary_array, downcast_run_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use jiff::tz::Offset;

use crate::data::as_clock;
use crate::numeric::autovectorize;

pub enum Value<'a> {
    Null,
    Boolean(bool),
    Integer(i128),
    Float(f64),
    /// A number with just the digits that it was stored with.
    Numeral(String),
    Text(Cow<'a, str>),
    /// A struct, a list or a map.
    Nested,
}

/// The array and index that hold the value at `index`, through any dictionary, run or union.
pub fn resolve(array: &dyn Array, index: usize) -> Option<(&dyn Array, usize)> {
    match array.data_type() {
        _ if array.is_null(index) => None,
        DataType::Null => None,
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => resolve(array.values(), array.keys().value(index).as_usize()),
            _ => None
        ),
        DataType::RunEndEncoded(..) => downcast_run_array!(
            array => resolve(array.values(), array.get_physical_index(index)),
            _ => None
        ),
        DataType::Union(..) => {
            let union = array.as_union();
            resolve(union.child(union.type_id(index)), union.value_offset(index))
        }
        _ => Some((array, index)),
    }
}

fn at<T: ArrowPrimitiveType>(array: &dyn Array, index: usize) -> T::Native {
    array.as_primitive::<T>().value(index)
}

pub fn value(array: &dyn Array, index: usize) -> Value<'_> {
    use DataType::*;
    use TimeUnit::*;
    let Some((array, index)) = resolve(array, index) else { return Value::Null };
    let ticks = |unit: &TimeUnit, count: i64| {
        i128::from(count) * [1_000_000_000, 1_000_000, 1000, 1][*unit as usize]
    };
    match array.data_type() {
        Boolean => Value::Boolean(array.as_boolean().value(index)),
        Int8 => Value::Integer(at::<Int8Type>(array, index).into()),
        Int16 => Value::Integer(at::<Int16Type>(array, index).into()),
        Int32 => Value::Integer(at::<Int32Type>(array, index).into()),
        Int64 => Value::Integer(at::<Int64Type>(array, index).into()),
        UInt8 => Value::Integer(at::<UInt8Type>(array, index).into()),
        UInt16 => Value::Integer(at::<UInt16Type>(array, index).into()),
        UInt32 => Value::Integer(at::<UInt32Type>(array, index).into()),
        UInt64 => Value::Integer(at::<UInt64Type>(array, index).into()),
        Float16 => Value::Float(at::<Float16Type>(array, index).into()),
        Float32 => Value::Float(at::<Float32Type>(array, index).into()),
        Float64 => Value::Float(at::<Float64Type>(array, index)),
        Decimal32(_, scale) => decimal(at::<Decimal32Type>(array, index), *scale),
        Decimal64(_, scale) => decimal(at::<Decimal64Type>(array, index), *scale),
        Decimal128(_, scale) => decimal(at::<Decimal128Type>(array, index), *scale),
        Decimal256(_, scale) => decimal(at::<Decimal256Type>(array, index), *scale),
        Utf8 => Value::Text(array.as_string::<i32>().value(index).into()),
        LargeUtf8 => Value::Text(array.as_string::<i64>().value(index).into()),
        Utf8View => Value::Text(array.as_string_view().value(index).into()),
        Binary => binary(array.as_binary::<i32>().value(index)),
        LargeBinary => binary(array.as_binary::<i64>().value(index)),
        BinaryView => binary(array.as_binary_view().value(index)),
        FixedSizeBinary(_) => hexadecimal(array.as_fixed_size_binary().value(index)),
        Date32 => moment(86_400 * ticks(&Second, at::<Date32Type>(array, index).into()), None),
        Date64 => moment(ticks(&Millisecond, at::<Date64Type>(array, index)), None),
        Timestamp(unit, zone) => {
            let count = match unit {
                Second => at::<TimestampSecondType>(array, index),
                Millisecond => at::<TimestampMillisecondType>(array, index),
                Microsecond => at::<TimestampMicrosecondType>(array, index),
                Nanosecond => at::<TimestampNanosecondType>(array, index),
            };
            moment(ticks(unit, count), Some(if zone.is_some() { "Z" } else { "" }))
        }
        Time32(Second) => clock(ticks(&Second, at::<Time32SecondType>(array, index).into())),
        Time32(unit) => clock(ticks(unit, at::<Time32MillisecondType>(array, index).into())),
        Time64(Nanosecond) => clock(at::<Time64NanosecondType>(array, index).into()),
        Time64(unit) => clock(ticks(unit, at::<Time64MicrosecondType>(array, index))),
        Duration(Second) => Value::Float(at::<DurationSecondType>(array, index) as f64),
        Duration(Millisecond) => {
            Value::Float(at::<DurationMillisecondType>(array, index) as f64 / 1e3)
        }
        Duration(Microsecond) => {
            Value::Float(at::<DurationMicrosecondType>(array, index) as f64 / 1e6)
        }
        Duration(Nanosecond) => {
            Value::Float(at::<DurationNanosecondType>(array, index) as f64 / 1e9)
        }
        // A month counts 30 days, as in PostgreSQL and DuckDB.
        Interval(_) => {
            let (months, days, nanoseconds) = interval(array, index);
            let days = 30.0 * f64::from(months) + f64::from(days);
            Value::Float(86_400.0 * days + nanoseconds as f64 / 1e9)
        }
        _ => Value::Nested,
    }
}

/// The months, days and nanoseconds of a value in an array of intervals.
pub fn interval(array: &dyn Array, index: usize) -> (i32, i32, i64) {
    match array.data_type() {
        DataType::Interval(IntervalUnit::YearMonth) => {
            (at::<IntervalYearMonthType>(array, index), 0, 0)
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            let span = at::<IntervalDayTimeType>(array, index);
            (0, span.days, i64::from(span.milliseconds) * 1_000_000)
        }
        _ => IntervalMonthDayNanoType::to_parts(at::<IntervalMonthDayNanoType>(array, index)),
    }
}

/// Bytes that identify a value among those of its type: for text, the text itself. `None` for a
/// null or a nested value.
pub fn bytes(array: &dyn Array, index: usize) -> Option<Cow<'_, [u8]>> {
    if let Some(width) = array.data_type().primitive_width().filter(|_| array.is_valid(index)) {
        let data = array.to_data();
        return Some(data.buffers()[0][(data.offset() + index) * width..][..width].to_vec().into());
    }
    match value(array, index) {
        Value::Text(Cow::Borrowed(text)) => Some(text.as_bytes().into()),
        // Hex-encoded bytes end in 0xff, which UTF-8 lacks, so that no real text equals them.
        Value::Text(digits) => Some([digits.as_bytes(), &[0xff]].concat().into()),
        Value::Boolean(flag) => Some(vec![flag.into()].into()),
        _ => None,
    }
}

fn decimal(unscaled: impl ToString, scale: i8) -> Value<'static> {
    let text = unscaled.to_string();
    let (sign, digits) = text.strip_prefix('-').map_or(("", &*text), |digits| ("-", digits));
    Value::Numeral(match usize::try_from(scale) {
        Ok(0) => text,
        Ok(places) => {
            let digits = format!("{digits:0>width$}", width = places + 1);
            let (whole, fraction) = digits.split_at(digits.len() - places);
            format!("{sign}{whole}.{fraction}")
        }
        Err(_) => format!("{text}e{}", scale.unsigned_abs()),
    })
}

fn binary(bytes: &[u8]) -> Value<'_> {
    str::from_utf8(bytes).map_or_else(|_| hexadecimal(bytes), |text| Value::Text(text.into()))
}

fn hexadecimal(bytes: &[u8]) -> Value<'static> {
    let mut text = String::with_capacity(2 * bytes.len());
    bytes.iter().for_each(|byte| write!(text, "{byte:02x}").unwrap_or_default());
    Value::Text(text.into())
}

/// A time of day, with every digit of its fraction.
fn clock(nanoseconds: i128) -> Value<'static> {
    const SECOND: i128 = 1_000_000_000;
    let whole = as_clock(nanoseconds.div_euclid(SECOND) as f64);
    let mut text = format!("{whole}.{:09}", nanoseconds.rem_euclid(SECOND));
    while text.ends_with("000") {
        text.truncate(text.len() - 3);
    }
    Value::Text(text.trim_end_matches('.').to_owned().into())
}

/// A date in ISO 8601. With a `zone`, which may be empty, it has its time too.
fn moment(nanoseconds: i128, zone: Option<&str>) -> Value<'static> {
    let Ok(moment) = jiff::Timestamp::from_nanosecond(nanoseconds) else {
        // Out of range. Databases write "no end date" as the last day that they support.
        return Value::Text(if nanoseconds < 0 { "-9999-01-01" } else { "9999-12-31" }.into());
    };
    let civil = Offset::UTC.to_datetime(moment);
    Value::Text(
        zone.map_or_else(|| civil.date().to_string(), |zone| format!("{civil}{zone}")).into(),
    )
}

/// An array's values as floats, with NaN for null.
pub struct Floats<'a> {
    pub values: Cow<'a, [f64]>,
    pub are_finite: bool,
}

/// `None` unless the array has plain numbers that floats can hold.
pub fn floats(array: &dyn Array) -> Option<Floats<'_>> {
    fn each<T: ArrowPrimitiveType>(
        array: &dyn Array,
        widen: impl Fn(T::Native) -> f64,
    ) -> Cow<'_, [f64]> {
        array.as_primitive::<T>().values().iter().map(|&value| widen(value)).collect()
    }
    let mut floats = match array.data_type() {
        DataType::Float64 => array.as_primitive::<Float64Type>().values()[..].into(),
        DataType::Float32 => each::<Float32Type>(array, f64::from),
        DataType::Float16 => each::<Float16Type>(array, f64::from),
        DataType::Int64 => each::<Int64Type>(array, |value| value as f64),
        DataType::Int32 => each::<Int32Type>(array, f64::from),
        DataType::Int16 => each::<Int16Type>(array, f64::from),
        DataType::Int8 => each::<Int8Type>(array, f64::from),
        DataType::UInt32 => each::<UInt32Type>(array, f64::from),
        DataType::UInt8 => each::<UInt8Type>(array, f64::from),
        _ => return None,
    };
    if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
        let cells = floats.to_mut().iter_mut().zip(nulls);
        cells.filter(|(_, is_valid)| !is_valid).for_each(|(cell, _)| *cell = f64::NAN);
    }
    let limit = if array.data_type().is_floating() { f64::INFINITY } else { EXACT_INTEGERS as f64 };
    let are_finite = autovectorize(
        #[inline(always)]
        || floats.iter().filter(|float| float.abs() < limit).count(),
    ) == floats.len();
    let has_excess = !are_finite && floats.iter().any(|float| float.abs() >= limit);
    (!has_excess).then_some(Floats { values: floats, are_finite })
}

/// From 2^53 on, an f64 cannot tell neighbouring integers apart.
pub const EXACT_INTEGERS: u128 = 1 << f64::MANTISSA_DIGITS;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_of_day_keeps_every_digit() {
        for (nanoseconds, want) in [
            (86_399_999_700_000, "23:59:59.999700"),
            (3_600_250_000_000, "01:00:00.250"),
            (600_000_000_000, "00:10:00"),
        ] {
            assert!(matches!(clock(nanoseconds), Value::Text(text) if text == want), "{want}");
        }
    }
}
