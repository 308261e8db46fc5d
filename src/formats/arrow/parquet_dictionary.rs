//! Writes a dictionary of text to Parquet with its levels as they are.
//!
//! pandas and R take the order of a categorical's levels from the dictionary page. The `parquet`
//! crate would make a new page, with only the levels that occur and in the order in which they occur.

use arrow_array::{AnyDictionaryArray, Array};
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::BATCH_ROWS;
use super::cells::bytes;

/// The pages of a `column` that is not nested, with their description. The `array` must have a level,
/// and no level may be null.
pub fn encode(
    array: &dyn AnyDictionaryArray,
    column: ColumnDescPtr,
) -> Result<(Bytes, ColumnCloseResult)> {
    let (levels, keys) = (array.values(), array.normalized_keys());
    let mut sink = TrackedWrite::new(Vec::new());
    let mut writer = SerializedPageWriter::new(&mut sink);
    let mut write = |page: Page| {
        let size = page.buffer().len();
        writer.write_page(CompressedPage::new(page, size)).map(|page| page.bytes_written)
    };
    let mut page = Vec::new();
    (0..levels.len())
        .filter_map(|at| bytes(levels, at))
        .for_each(|level| prefix(&level, &mut page));
    let (buf, num_values) = (page.into(), levels.len() as u32);
    let first_data_page = write(Page::DictionaryPage {
        buf,
        num_values,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    })?;

    let width = (levels.len() - 1).max(1).ilog2() + 1;
    for first in (0..keys.len()).step_by(BATCH_ROWS) {
        let (rows, mut page) = (first..keys.len().min(first + BATCH_ROWS), Vec::new());
        if column.max_def_level() > 0 {
            prefix(&packed(rows.clone().map(|row| array.is_valid(row).into()), 1), &mut page);
        }
        page.push(width as u8);
        page.extend(packed(
            rows.clone().filter(|&row| array.is_valid(row)).map(|row| keys[row]),
            width,
        ));
        write(Page::DataPage {
            buf: page.into(),
            num_values: rows.len() as u32,
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;
    }
    let pages = Bytes::from(sink.into_inner()?);
    let metadata = ColumnChunkMetaData::builder(column)
        .set_compression(Compression::UNCOMPRESSED)
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
        .set_num_values(keys.len() as i64)
        .set_total_compressed_size(pages.len() as i64)
        .set_total_uncompressed_size(pages.len() as i64)
        .set_dictionary_page_offset(Some(0))
        .set_data_page_offset(first_data_page as i64)
        .build()?;
    let description = ColumnCloseResult {
        bytes_written: pages.len() as u64,
        rows_written: keys.len() as u64,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    Ok((pages, description))
}

/// Writes `bytes` with their length before them.
fn prefix(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend(bytes);
}

/// Packs `numbers` into `width` bits each. Eight make a group, and up to 63 groups make a run, whose
/// header then fits in one byte.
fn packed(numbers: impl Iterator<Item = usize>, width: u32) -> Vec<u8> {
    let (mut numbers, mut out) = (Vec::from_iter(numbers), Vec::new());
    numbers.resize(numbers.len().next_multiple_of(8), 0);
    for run in numbers.chunks(63 * 8) {
        out.push(((run.len() / 8) << 1 | 1) as u8);
        let (mut pending, mut bits) = (0_u64, 0);
        for &number in run {
            pending |= (number as u64) << bits;
            bits += width;
            while bits >= 8 {
                out.push(pending as u8);
                (pending, bits) = (pending >> 8, bits - 8);
            }
        }
    }
    out
}
