//! The parts of nested arrays: a struct's fields and a list's items.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;

use crate::error::Result;
use crate::formats::Format;

/// The type of a list's items, or `None` for any other type.
pub fn item_type(kind: &DataType) -> Option<&DataType> {
    use DataType::*;
    match kind {
        List(item)
        | LargeList(item)
        | FixedSizeList(item, _)
        | ListView(item)
        | LargeListView(item) => Some(item.data_type()),
        _ => None,
    }
}

/// The items of all lists in `array`, and which of them make the one at `row`. A map is a list of entries.
pub fn items(array: &dyn Array, row: usize) -> Option<(&dyn Array, Range<usize>)> {
    let span = |start: i64, length: i64| start as usize..(start + length) as usize;
    Some(match array.data_type() {
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            (list.values(), span(list.value_offsets()[row].into(), list.value_length(row).into()))
        }
        DataType::LargeList(_) => {
            let list = array.as_list::<i64>();
            (list.values(), span(list.value_offsets()[row], list.value_length(row)))
        }
        DataType::ListView(_) => {
            let list = array.as_list_view::<i32>();
            (list.values(), span(list.value_offset(row).into(), list.value_size(row).into()))
        }
        DataType::LargeListView(_) => {
            let list = array.as_list_view::<i64>();
            (list.values(), span(list.value_offset(row), list.value_size(row)))
        }
        DataType::FixedSizeList(_, length) => {
            let length = i64::from(*length);
            (array.as_fixed_size_list().values(), span(row as i64 * length, length))
        }
        DataType::Map(..) => {
            let map = array.as_map();
            (map.entries(), span(map.value_offsets()[row].into(), map.value_length(row).into()))
        }
        _ => return None,
    })
}

/// The field at `index` of a struct, which is null wherever the struct is.
pub fn field(array: &dyn Array, index: usize) -> Result<ArrayRef> {
    let child = array.as_struct().column(index);
    let has_no_mask = matches!(
        child.data_type(),
        DataType::Null | DataType::Union(..) | DataType::RunEndEncoded(..)
    );
    if array.null_count() == 0 || has_no_mask {
        return Ok(child.clone());
    }
    let masked =
        child.to_data().into_builder().nulls(NullBuffer::union(array.nulls(), child.nulls()));
    masked.build().map(make_array).map_err(|cause| Format::Arrow.damaged(cause))
}
