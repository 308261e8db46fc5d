//! What a Parquet file will take to decode, found before the decoder allocates it.

use std::io::Read;

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::thrift::{Item, varint, walk, zigzag};

/// The deepest nesting that a schema may have. A list counts as two levels.
const DEEPEST: usize = 64;

/// The bytes that the parsed footer takes, or what is wrong with it.
pub fn footer_bytes(file: &[u8]) -> Result<usize, &'static str> {
    const STRUCT_BYTES: usize = 400;
    let (rest, &[a, b, c, d, ref magic @ ..]) =
        file.split_last_chunk::<8>().ok_or("it is empty")?;
    let start = rest.len().checked_sub(u32::from_le_bytes([a, b, c, d]) as usize);
    let mut footer = &rest[start.filter(|_| magic == b"PAR1").ok_or("its footer is missing")?..];
    // For each open group of the schema: its children to come, and the bytes of its path.
    let (mut groups, mut children, mut name) = (Vec::<(i64, usize)>::new(), 0, 0);
    let (mut bytes, mut depth) = (2 * footer.len(), 0);
    let mut visit = |path: &[i64], item| match (path, item) {
        ([2, 4], Item::Text(length)) => name = length,
        ([2, 5], Item::Integer(count)) => children = count,
        ([2], Item::EndOfStruct) => {
            while groups.pop_if(|group| group.0 <= 0).is_some() {}
            let parent = groups.last_mut().map_or(0, |group| {
                group.0 -= 1;
                group.1
            });
            let path = parent.saturating_add(name + 32);
            groups.push((std::mem::take(&mut children), path));
            bytes = bytes.saturating_add(path).saturating_add(STRUCT_BYTES);
            depth = depth.max(groups.len());
        }
        ([_] | [_, _], Item::EndOfStruct) => bytes = bytes.saturating_add(STRUCT_BYTES),
        _ => {}
    };
    walk(&mut footer, &mut visit).ok_or("its footer cannot be read")?;
    if depth > DEEPEST { Err("its columns are nested too deeply") } else { Ok(bytes) }
}

/// The sizes of one column's pages in one row group.
#[derive(Default)]
pub struct PageSizes {
    /// The most bytes that one page takes while it is decoded.
    pub largest: usize,
    /// The values in all pages, nulls too.
    pub values: usize,
    /// Whether a page starts with the lengths of its texts.
    pub has_lengths: bool,
    /// Each compressed page with its claimed unpacked size, which not every codec enforces.
    unbounded: Vec<(Bytes, usize)>,
}

impl PageSizes {
    /// Reads the headers of the pages, and unpacks none.
    pub fn of(file: &Bytes, chunk: &ColumnChunkMetaData) -> Option<Self> {
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        let [start, length] = [start, chunk.compressed_size()].map(|at| usize::try_from(at).ok());
        let (mut rest, mut sizes) = (file.get(start?..)?.get(..length?)?, Self::default());
        while !rest.is_empty() {
            let [mut unpacked, mut packed, mut values, mut entries, mut levels] = [0_usize; 5];
            let mut is_packed = true;
            let mut visit = |path: &[i64], item| {
                let Item::Integer(number) = item else { return };
                let number = usize::try_from(number).unwrap_or(usize::MAX);
                match path {
                    [2] => unpacked = number,
                    [3] => packed = number,
                    [5 | 8, 1] => values = number,
                    [7, 1] => entries = number,
                    [5, 2] | [8, 4] => sizes.has_lengths |= matches!(number, 6 | 7),
                    [8, 5 | 6] => levels = levels.saturating_add(number),
                    [8, 7] => is_packed = number == 1,
                    _ => {}
                }
            };
            walk(&mut rest, &mut visit)?;
            let page = rest.split_off(..packed)?.get(levels..)?;
            sizes.largest = sizes.largest.max(unpacked.checked_add(entries.checked_mul(16)?)?);
            sizes.values = sizes.values.checked_add(values)?;
            let claimed = unpacked.checked_sub(levels)?;
            sizes
                .unbounded
                .extend((is_packed && claimed > 0).then(|| (file.slice_ref(page), claimed)));
        }
        Some(sizes)
    }

    /// Whether no page unpacks to more than it claims. Snappy and Zstandard stop there by themselves.
    pub fn are_true(&self, compression: Compression) -> bool {
        self.unbounded.iter().all(|(page, claimed)| {
            let decoder: Box<dyn Read> = match compression {
                Compression::GZIP(_) => Box::new(flate2::read::MultiGzDecoder::new(&page[..])),
                Compression::BROTLI(_) => Box::new(brotli::Decompressor::new(&page[..], 4096)),
                Compression::LZ4 => Box::new(lz4_flex::frame::FrameDecoder::new(&page[..])),
                _ => return true,
            };
            // A page that fails here also fails in the decoder, and no later.
            let length =
                std::io::copy(&mut decoder.take(*claimed as u64 + 1), &mut std::io::sink());
            !length.is_ok_and(|length| length > *claimed as u64)
        })
    }
}

/// The most bytes that the values of a column of text can have once they are decoded.
pub struct TextSizes {
    /// The longest value that is built from a dictionary entry or from the previous value's prefix.
    pub longest: usize,
    pub total: usize,
}

impl TextSizes {
    /// Gives `None` where a page claims more lengths than it has values, since the decoder would make
    /// room for them all.
    pub fn of(file: &Bytes, chunk: &ColumnChunkMetaData) -> Option<Self> {
        let mut pages = SerializedPageReader::new(file.clone().into(), chunk, 0, None).ok()?;
        let (column, mut longest, mut total) = (chunk.column_descr(), 0, 0_usize);
        let mut entry_lengths = Vec::new();
        while let Some(page) = pages.get_next_page().ok()? {
            let mut rest = &page.buffer()[..];
            match page {
                Page::DictionaryPage { .. } if column.physical_type() == Type::BYTE_ARRAY => {
                    entry_lengths.clear();
                    while let Some(text) = prefixed(&mut rest) {
                        longest = longest.max(text.len());
                        entry_lengths.push(text.len() as u32);
                    }
                    continue;
                }
                Page::DictionaryPage { .. } => continue,
                Page::DataPage { def_level_encoding, rep_level_encoding, .. } => {
                    let levels = [
                        (column.max_rep_level(), rep_level_encoding),
                        (column.max_def_level(), def_level_encoding),
                    ];
                    for (_, encoding) in levels.into_iter().filter(|level| level.0 > 0) {
                        prefixed(&mut rest).filter(|_| encoding == Encoding::RLE)?;
                    }
                }
                Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                    rest.split_off(..def_levels_byte_len as usize + rep_levels_byte_len as usize)?;
                }
            }
            let (values, spelled) = (page.num_values() as usize, rest.len());
            let repeated = match page.encoding() {
                _ if rest.is_empty() => 0,
                Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => {
                    sum_of_entries(rest, values, &entry_lengths)?
                }
                Encoding::DELTA_LENGTH_BYTE_ARRAY => sum_of_deltas(&mut rest, values).map(|_| 0)?,
                // A text that repeats the start of the one before can be as long as the page.
                Encoding::DELTA_BYTE_ARRAY => {
                    longest = longest.max(spelled);
                    let starts = sum_of_deltas(&mut rest, values)?;
                    sum_of_deltas(&mut rest, values).map(|_| starts)?
                }
                _ => 0,
            };
            total = total.saturating_add(spelled).saturating_add(repeated);
        }
        Some(Self { longest, total })
    }
}

/// Takes a length-prefixed byte string off `rest`.
fn prefixed<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(*rest.split_off(..4)?.first_chunk()?);
    rest.split_off(..length as usize)
}

/// The number at `index` among those that are packed into `width` bits each, which is 32 at most.
fn unpack(bytes: &[u8], index: usize, width: usize) -> u32 {
    let around = bytes.iter().skip(index * width / 8).take(5).rev();
    let word = around.fold(0, |word, &byte| word << 8 | u64::from(byte));
    ((word >> (index * width % 8)) & ((1 << width) - 1)) as u32
}

/// Adds up the `lengths` of the dictionary's entries that the first `most` keys in a `page` stand for.
fn sum_of_entries(mut page: &[u8], most: usize, lengths: &[u32]) -> Option<usize> {
    let width = page.split_off_first().map(|&bits| bits.into()).filter(|&bits| bits <= 32)?;
    let length = |key: u32| lengths.get(key as usize).map_or(0, |&length| length as usize);
    let (mut left, mut sum) = (most, 0_usize);
    while let Some(header) = varint(&mut page).filter(|_| left > 0) {
        // A run is either groups of eight packed keys, or one key that repeats.
        let (is_packed, count) = (header & 1 == 1, (header >> 1) as u32 as usize);
        let size = if is_packed { count * width } else { usize::div_ceil(width, 8) };
        let run = page.split_off(..page.len().min(size))?;
        let count = left.min(if is_packed { 8 * count } else { count });
        sum = sum.saturating_add(match is_packed {
            true => (0..count).map(|at| length(unpack(run, at, width))).sum(),
            false => count * length(unpack(run, 0, 8 * size)),
        });
        left -= count;
    }
    Some(sum)
}

/// Takes a list of `most` lengths or fewer off `rest`, in the encoding `DELTA_BINARY_PACKED`, and adds
/// them up.
fn sum_of_deltas(rest: &mut &[u8], most: usize) -> Option<usize> {
    let [block, miniblocks, count] = [(); 3].map(|()| usize::try_from(varint(rest)?).ok());
    let per_miniblock =
        block?.checked_div(miniblocks?).filter(|size| (1..1 << 20).contains(size))?;
    let mut left = count.filter(|&count| count <= most)?.saturating_sub(1);
    let mut length = zigzag(rest)? as u32;
    let mut sum = length as usize;
    while left > 0 {
        let least = zigzag(rest)? as u32;
        for &bits in rest.split_off(..miniblocks?)? {
            let width = if left == 0 { 0 } else { Some(bits.into()).filter(|&bits| bits <= 32)? };
            let deltas = rest.split_off(..rest.len().min(width * per_miniblock / 8))?;
            for at in 0..left.min(per_miniblock) {
                length = length.wrapping_add(least).wrapping_add(unpack(deltas, at, width));
                sum = sum.saturating_add(length as usize);
            }
            left = left.saturating_sub(per_miniblock);
        }
    }
    Some(sum)
}
