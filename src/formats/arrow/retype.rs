//! Gives arrays another type for the same values, where Parquet and Arrow differ in their types.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, FixedSizeBinaryArray, IntervalMonthDayNanoArray, make_array, new_empty_array,
};
use arrow_buffer::{Buffer, IntervalMonthDayNano, NullBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, IntervalUnit, TimeUnit};

use super::cells::interval;

pub const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
/// Parquet stores an interval as its months, days and milliseconds, in four bytes each.
pub const INTERVAL_BYTES: DataType = DataType::FixedSizeBinary(12);

/// The `field` with a `change` made to each of its leaves, in the order of Parquet's columns.
pub fn map_leaves(field: &Field, change: &mut dyn FnMut(Field) -> Field) -> Field {
    use DataType::*;
    let mut child = |child: &FieldRef| Arc::new(map_leaves(child, change));
    let kind = match field.data_type() {
        Struct(fields) => Struct(fields.iter().map(child).collect()),
        List(item) => List(child(item)),
        LargeList(item) => LargeList(child(item)),
        ListView(item) => ListView(child(item)),
        LargeListView(item) => LargeListView(child(item)),
        FixedSizeList(item, length) => FixedSizeList(child(item), *length),
        Map(entries, is_sorted) => Map(child(entries), *is_sorted),
        RunEndEncoded(ends, values) => RunEndEncoded(ends.clone(), child(values)),
        Dictionary(keys, levels) => {
            let levels = child(&Field::new("", (**levels).clone(), true).into());
            Dictionary(keys.clone(), levels.data_type().clone().into())
        }
        _ => return change(field.clone()),
    };
    field.clone().with_data_type(kind)
}

/// The types of the arrays within an array of this `kind`.
fn child_types(kind: &DataType) -> Vec<DataType> {
    let empty = new_empty_array(kind).to_data();
    empty.child_data().iter().map(|child| child.data_type().clone()).collect()
}

/// Converts an array to the type `to`, which `map_leaves` derived from the array's type.
pub fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    use DataType::*;
    const DAY_MILLISECONDS: i64 = 86_400_000;
    let unfit = |what: &str| ArrowError::CastError(what.to_owned());
    Ok(match (array.data_type(), to) {
        (from, to) if from == to => array.clone(),
        (Timestamp(TimeUnit::Second, _), Timestamp(TimeUnit::Millisecond, zone)) => {
            let scale =
                |time: i64| time.checked_mul(1000).ok_or_else(|| unfit("a time is too far"));
            let times = array.as_primitive::<TimestampSecondType>();
            let times = times.try_unary::<_, TimestampMillisecondType, _>(scale)?;
            Arc::new(times.with_timezone_opt(zone.clone()))
        }
        (Time32(TimeUnit::Second), _) => {
            let scale =
                |time: i32| time.checked_mul(1000).ok_or_else(|| unfit("a time is too far"));
            let times = array.as_primitive::<Time32SecondType>();
            Arc::new(times.try_unary::<_, Time32MillisecondType, _>(scale)?)
        }
        (Date64, _) => {
            let days = |time: i64| match i32::try_from(time / DAY_MILLISECONDS) {
                Ok(days) if time % DAY_MILLISECONDS == 0 => Ok(days),
                _ => Err(unfit("a date has a time of day, or is too far")),
            };
            Arc::new(array.as_primitive::<Date64Type>().try_unary::<_, Date32Type, _>(days)?)
        }
        (&INTERVAL_BYTES, &INTERVAL) => {
            let interval = |bytes: &[u8]| {
                let part = |at: usize| u32::from_le_bytes(bytes.as_chunks().0[at]);
                let nanoseconds = i64::from(part(2)) * 1_000_000;
                IntervalMonthDayNano::new(part(0) as i32, part(1) as i32, nanoseconds)
            };
            Arc::new(IntervalMonthDayNanoArray::from_unary(array.as_fixed_size_binary(), interval))
        }
        (Interval(_), _) => {
            let mut bytes = Vec::with_capacity(12 * array.len());
            for row in 0..array.len() {
                let (months, days, nanoseconds) =
                    if array.is_valid(row) { interval(array, row) } else { (0, 0, 0) };
                for part in [months.into(), days.into(), nanoseconds / 1_000_000] {
                    let part = u32::try_from(part).ok().filter(|_| nanoseconds % 1_000_000 == 0);
                    let problem = "an interval is negative, too long or finer than milliseconds";
                    bytes.extend(part.ok_or_else(|| unfit(problem))?.to_le_bytes());
                }
            }
            Arc::new(FixedSizeBinaryArray::try_new(12, bytes.into(), array.nulls().cloned())?)
        }
        // A zone, or the metadata of a nested field, changes no value.
        _ => {
            let data = array.to_data();
            let children = data.child_data().iter().zip(child_types(to));
            let children = children
                .map(|(child, to)| Ok(convert(&make_array(child.clone()), &to)?.to_data()))
                .collect::<Result<_, ArrowError>>()?;
            make_array(data.into_builder().data_type(to.clone()).child_data(children).build()?)
        }
    })
}

/// An array of a `kind` that is stored as integers, or `None` if one of them is too large for it.
pub fn from_integers(
    kind: &DataType,
    integers: &[i128],
    nulls: Option<NullBuffer>,
) -> Option<ArrayRef> {
    let width = kind.primitive_width()?;
    let spare_bits = 128 - 8 * width.min(16) as u32;
    let range = match kind.is_unsigned_integer() {
        true => 0..=(u128::MAX >> spare_bits) as i128,
        false => i128::MIN >> spare_bits..=i128::MAX >> spare_bits,
    };
    let mut bytes = Vec::with_capacity(width * integers.len());
    for integer in integers {
        let wide = arrow_buffer::i256::from_i128(*range.contains(integer).then_some(integer)?);
        bytes.extend_from_slice(&wide.to_le_bytes()[..width]);
    }
    let data = new_empty_array(kind).to_data().into_builder().len(integers.len()).nulls(nulls);
    data.buffers(vec![Buffer::from(&bytes[..])]).build().ok().map(make_array)
}
