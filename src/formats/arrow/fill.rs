//! Fills the gaps of a typed column. The column keeps its type unless a filled cell needs a wider one.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::*;
use arrow_buffer::{IntervalDayTime, IntervalMonthDayNano, NullBuffer, i256};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use arrow_select::take::take;
use half::f16;

use super::TypedColumn;
use super::cells::{EXACT_INTEGERS, Value, value};
use super::join::{dictionary, join};
use super::retype::from_integers;
use crate::data::{boolean, seconds};

/// A cell to be written in the type of its column.
pub struct Fill<'a> {
    /// The cell as it would be written in a text column.
    pub text: Cow<'a, str>,
    pub number: Option<f64>,
}

impl TypedColumn {
    /// The cells at `places`, which index the column's rows followed by the `fills`, with a null
    /// for no place. `None` means that no numeric type holds them all.
    pub fn pick(&self, places: Vec<Option<u64>>, fills: &[Fill]) -> Option<ArrayRef> {
        let all = match fills.is_empty() {
            true if places.iter().copied().eq((0..self.array.len() as u64).map(Some)) => {
                return Some(self.array.clone());
            }
            true => self.array.clone(),
            false => {
                let fills = Vec::from_iter(fills.iter().map(Some));
                match parse(self.array.data_type(), &fills) {
                    Some(fills) => join(&[self.array.clone(), fills]),
                    None => widened(&self.array, &fills),
                }?
            }
        };
        take(&all, &UInt64Array::from(places), None).ok()
    }
}

/// `array` followed by the `fills`, in the first wider type that keeps its numbers exact.
fn widened(array: &dyn Array, fills: &[Option<&Fill>]) -> Option<ArrayRef> {
    use DataType::*;
    let mut fits_floats = true;
    let own = (0..array.len()).map(|row| {
        let (text, number) = match value(array, row) {
            Value::Null => return Some(None),
            Value::Boolean(flag) => (u8::from(flag).to_string(), None),
            Value::Integer(integer) => {
                fits_floats &= integer.unsigned_abs() <= EXACT_INTEGERS;
                (integer.to_string(), None)
            }
            Value::Float(number) => (String::new(), Some(number)),
            Value::Numeral(digits) => (digits, None),
            Value::Text(_) | Value::Nested => return None,
        };
        Some(Some(Fill { text: text.into(), number }))
    });
    let own: Vec<_> = own.collect::<Option<_>>()?;
    let wider = match *array.data_type() {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            vec![Decimal128(38, scale), Decimal256(76, scale)]
        }
        Null => vec![],
        Float16 | Float32 => vec![Float64],
        _ if fits_floats => vec![Int64, Float64],
        // An integer of 64 bits has up to 20 digits, which leaves 18 for a fraction.
        _ => vec![Int64, Decimal128(38, 18)],
    };
    let cells = Vec::from_iter(own.iter().map(Option::as_ref).chain(fills.iter().copied()));
    wider.iter().find_map(|kind| parse(kind, &cells))
}

impl Fill<'_> {
    fn float(&self) -> Option<f64> {
        let flag = || boolean(&self.text).map(f64::from);
        self.number.or_else(|| self.text.parse().ok()).or_else(flag)
    }

    fn integer(&self) -> Option<i128> {
        let exact = self.text.parse().ok().filter(|_| self.number.is_none());
        exact.or_else(|| self.float().filter(|number| number.fract() == 0.0).map(|n| n as i128))
    }

    fn seconds(&self) -> Option<f64> {
        self.float().or_else(|| seconds(&self.text))
    }

    /// The nanoseconds since 1970. A time with no zone is in UTC.
    fn moment(&self) -> Option<i128> {
        let civil = || jiff::tz::Offset::UTC.to_timestamp(self.text.parse()?);
        Some(self.text.parse().or_else(|_| civil()).ok()?.as_nanosecond())
    }

    /// The number in units of its last decimal place, rounded to `scale` places.
    fn unscaled(&self, precision: u8, scale: i8) -> Option<i256> {
        let places = usize::try_from(scale).unwrap_or(0);
        let (whole, fraction) = self.text.split_once('.').unwrap_or((&self.text, ""));
        let exact = (self.number.is_none() && scale >= 0 && fraction.len() <= places)
            .then(|| i256::from_string(&format!("{whole}{fraction:0<places$}")));
        let rounded = || {
            let number = self.float()? / 10_f64.powi(-i32::from(scale.min(0)));
            i256::from_string(&format!("{number:.places$}").replace('.', ""))
        };
        let limit = i256::from(10).checked_pow(precision.into())?;
        exact
            .flatten()
            .or_else(rounded)
            .filter(|unscaled| (-limit < *unscaled) && *unscaled < limit)
    }
}

/// The `cells` as an array of this `kind`, or `None` if it cannot hold one of them.
fn parse(kind: &DataType, cells: &[Option<&Fill>]) -> Option<ArrayRef> {
    use DataType::*;
    fn each<'a, T, A: FromIterator<Option<T>>>(
        cells: &[Option<&Fill<'a>>],
        read: impl Fn(&Fill<'a>) -> Option<T>,
    ) -> Option<A> {
        cells.iter().map(|cell| cell.map_or(Some(None), |cell| read(cell).map(Some))).collect()
    }
    fn shared(array: Option<impl Array + 'static>) -> Option<ArrayRef> {
        Some(Arc::new(array?))
    }
    let integers = |read: &dyn Fn(&Fill) -> Option<i128>| {
        let integers = cells.iter().map(|cell| cell.map_or(Some(0), read));
        let nulls = NullBuffer::from_iter(cells.iter().map(Option::is_some));
        from_integers(kind, &integers.collect::<Option<Vec<_>>>()?, Some(nulls))
    };
    let per_second = |unit: &TimeUnit| 1000_i128.pow(*unit as u32);
    let ticks = |seconds: f64, unit| (seconds * per_second(unit) as f64).round() as i128;
    let days_and_rest = |cell: &Fill, unit| {
        let (ticks, day) = (ticks(cell.seconds()?, unit), 86_400 * per_second(unit));
        Some((i32::try_from(ticks / day).ok()?, ticks % day))
    };
    let texts = || cells.iter().map(|cell| cell.map(|cell| &*cell.text));
    let sequence = |first: i128| Vec::from_iter((first..).take(cells.len()));
    match kind {
        Boolean => shared(each::<_, BooleanArray>(cells, |cell| {
            cell.integer().filter(|flag| matches!(flag, 0 | 1)).map(|flag| flag == 1)
        })),
        _ if kind.is_integer() => integers(&|cell| cell.integer()),
        Float16 => shared(each::<_, Float16Array>(cells, |cell| {
            cell.float().map(f16::from_f64).filter(|number| number.is_finite())
        })),
        Float32 => shared(each::<_, Float32Array>(cells, |cell| {
            cell.float().map(|number| number as f32).filter(|number| number.is_finite())
        })),
        Float64 => shared(each::<_, Float64Array>(cells, |cell| cell.float())),
        &(Decimal32(digits, scale) | Decimal64(digits, scale) | Decimal128(digits, scale)) => {
            integers(&|cell| cell.unscaled(digits, scale)?.to_i128())
        }
        &Decimal256(digits, scale) => {
            let array = each::<_, Decimal256Array>(cells, |cell| cell.unscaled(digits, scale))?;
            shared(array.with_precision_and_scale(digits, scale).ok())
        }
        Utf8 => shared(Some(StringArray::from_iter(texts()))),
        LargeUtf8 => shared(Some(LargeStringArray::from_iter(texts()))),
        Utf8View => shared(Some(StringViewArray::from_iter(texts()))),
        Binary => shared(Some(BinaryArray::from_iter(texts()))),
        LargeBinary => shared(Some(LargeBinaryArray::from_iter(texts()))),
        BinaryView => shared(Some(BinaryViewArray::from_iter(texts()))),
        FixedSizeBinary(length) => {
            let byte = |pair: &[u8]| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
            let bytes = |cell: &Fill| cell.text.as_bytes().chunks(2).map(byte).collect();
            let all = each::<Vec<u8>, Vec<_>>(cells, bytes)?.into_iter();
            shared(FixedSizeBinaryArray::try_from_sparse_iter_with_size(all, *length).ok())
        }
        Date32 => integers(&|cell| Some(cell.moment()?.div_euclid(86_400_000_000_000))),
        Date64 => integers(&|cell| Some(cell.moment()? / 1_000_000)),
        Timestamp(unit, _) => {
            integers(&|cell| Some(cell.moment()? * per_second(unit) / 1_000_000_000))
        }
        Time32(unit) | Time64(unit) => integers(&|cell| {
            let day = 0..86_400 * per_second(unit);
            Some(ticks(cell.seconds()?, unit)).filter(|ticks| day.contains(ticks))
        }),
        Duration(unit) => integers(&|cell| Some(ticks(cell.seconds()?, unit))),
        Interval(IntervalUnit::YearMonth) => {
            integers(&|cell| Some((cell.seconds()? / (30.0 * 86_400.0)).round() as i128))
        }
        Interval(IntervalUnit::DayTime) => {
            shared(each::<_, PrimitiveArray<IntervalDayTimeType>>(cells, |cell| {
                let (days, rest) = days_and_rest(cell, &TimeUnit::Millisecond)?;
                Some(IntervalDayTime::new(days, rest as i32))
            }))
        }
        // Whole milliseconds, so that Parquet can hold the filled intervals too.
        Interval(IntervalUnit::MonthDayNano) => {
            shared(each::<_, PrimitiveArray<IntervalMonthDayNanoType>>(cells, |cell| {
                let (days, rest) = days_and_rest(cell, &TimeUnit::Millisecond)?;
                Some(IntervalMonthDayNano::new(0, days, rest as i64 * 1_000_000))
            }))
        }
        // `join` later merges equal levels, and restores the column's own key type.
        Dictionary(_, levels) => {
            dictionary(&from_integers(&Int64, &sequence(0), None)?, &parse(levels, cells)?)
        }
        RunEndEncoded(ends, values) => {
            let ends = from_integers(ends.data_type(), &sequence(1), None)?;
            let parts = vec![ends.to_data(), parse(values.data_type(), cells)?.to_data()];
            let data = new_empty_array(kind).to_data().into_builder().len(cells.len());
            data.child_data(parts).build().ok().map(make_array)
        }
        _ => None,
    }
}
