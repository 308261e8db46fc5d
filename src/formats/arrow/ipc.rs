//! Decodes Arrow's stream, and its file, which is also called Feather.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::convert::try_fb_to_schema;
use arrow_ipc::reader::{read_dictionary, read_record_batch};
use arrow_ipc::{Message, MetadataVersion, root_as_footer_with_opts, root_as_message_with_opts};
use arrow_schema::{Schema, SchemaRef};
use bytes::Bytes;
use flatbuffers::VerifierOptions;
use rayon::prelude::*;

use super::allowance::Allowance;
use super::columnar::Columnar;
use crate::error::{Error, Result};
use crate::formats::Format;

const MAGIC: &[u8] = b"ARROW1";
/// The bytes that an array takes apart from its buffers.
const ARRAY_BYTES: usize = 300;

/// Batches with more fields are decoded whole, since decoding one field steps over all the others.
const MOST_FIELDS_APART: usize = 100;

pub struct IpcFile<'a> {
    schema: SchemaRef,
    batches: Vec<Batch<'a>>,
    rows: usize,
}

/// A batch that is not yet decoded, with the dictionaries in force at its place in the file.
struct Batch<'a> {
    header: arrow_ipc::RecordBatch<'a>,
    body: Buffer,
    dictionaries: Arc<HashMap<i64, ArrayRef>>,
    version: MetadataVersion,
    whole: Option<RecordBatch>,
}

impl Batch<'_> {
    fn decode(&self, schema: &SchemaRef, fields: Option<&[usize]>) -> Result<RecordBatch> {
        let Self { header, body, dictionaries, version, .. } = self;
        read_record_batch(body, *header, schema.clone(), dictionaries, fields, version)
            .map_err(damaged)
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Format::Arrow.damaged(cause)
}

/// A message's header and its body.
type Framed<'a> = (Message<'a>, Buffer);

/// Limits for the verifier, since a small flatbuffer with shared parts can expand to a huge one.
fn verifier(bytes: &[u8]) -> VerifierOptions {
    let (max_tables, max_apparent_size) = (bytes.len() / 4 + 1, 16 * bytes.len() + 1024);
    VerifierOptions { max_tables, max_apparent_size, ..Default::default() }
}

/// Takes a message off the `rest` of the `file`, or gives `None` at the mark of its end.
fn take_message<'a>(file: &Bytes, rest: &mut &'a [u8]) -> Result<Option<Framed<'a>>> {
    let mut take = |length: usize| rest.split_off(..length).ok_or_else(|| damaged("it ends early"));
    let length = match take(4)? {
        b"\xff\xff\xff\xff" => take(4)?,
        before_version_1 => before_version_1,
    };
    let header = take(length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))?;
    if header.is_empty() {
        return Ok(None);
    }
    let message = root_as_message_with_opts(&verifier(header), header);
    let message = message.map_err(|_| damaged("the header of a batch cannot be read"))?;
    let body = take(usize::try_from(message.bodyLength()).unwrap_or(usize::MAX))?;
    Ok(Some((message, file.slice_ref(body).into())))
}

fn schema_of(schema: Option<arrow_ipc::Schema>, allowance: &Allowance) -> Result<SchemaRef> {
    let schema = schema.ok_or_else(|| damaged("it has no schema"))?;
    allowance.spend(ARRAY_BYTES * schema.fields().map_or(0, |fields| fields.len()))?;
    if !schema.endianness().equals_to_target_endianness() {
        return Err(damaged("its bytes are in another machine's order"));
    }
    Ok(Arc::new(try_fb_to_schema(schema).map_err(damaged)?))
}

/// The schema and the messages that a file's footer lists, the dictionaries first.
fn file_messages<'a>(
    file: &'a Bytes,
    allowance: &Allowance,
) -> Result<(SchemaRef, Vec<Framed<'a>>)> {
    let find = || {
        let (rest, length) = file.strip_suffix(MAGIC)?.split_last_chunk()?;
        let footer = &rest[rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?..];
        root_as_footer_with_opts(&verifier(footer), footer).ok()
    };
    let footer = find().ok_or_else(|| damaged("its footer is missing"))?;
    let (mut messages, mut unread) = (Vec::new(), file.len());
    for block in [footer.dictionaries(), footer.recordBatches()].into_iter().flatten().flatten() {
        let start = usize::try_from(block.offset()).unwrap_or(usize::MAX).min(file.len());
        let mut rest = &file[start..];
        messages.extend(take_message(file, &mut rest)?);
        let length = file.len() - start - rest.len();
        unread = unread.checked_sub(length).ok_or_else(|| damaged("its batches overlap"))?;
    }
    Ok((schema_of(footer.schema(), allowance)?, messages))
}

fn stream_messages<'a>(
    file: &'a Bytes,
    allowance: &Allowance,
    assumptions: &mut Vec<String>,
) -> Result<(SchemaRef, Vec<Framed<'a>>)> {
    let (mut rest, mut messages) = (&file[..], Vec::new());
    let schema = take_message(file, &mut rest)?.and_then(|first| first.0.header_as_schema());
    while !rest.is_empty() {
        match take_message(file, &mut rest)? {
            Some(message) => messages.push(message),
            None => return Ok((schema_of(schema, allowance)?, messages)),
        }
    }
    assumptions.push(
        "the stream has no mark at its end, and was taken as whole; close its writer".to_owned(),
    );
    Ok((schema_of(schema, allowance)?, messages))
}

/// Counts the bytes that a `batch` unpacks to, or that are copied where they are not aligned.
fn spend_on(batch: arrow_ipc::RecordBatch, body: &[u8], allowance: &Allowance) -> Result<()> {
    for node in batch.nodes().into_iter().flatten() {
        allowance.limits.check_cells(usize::try_from(node.length()).unwrap_or(usize::MAX), 1)?;
        allowance.spend(ARRAY_BYTES)?;
    }
    for buffer in batch.buffers().into_iter().flatten() {
        let size = || {
            let stored = body.get(usize::try_from(buffer.offset()).ok()?..)?;
            let stored = stored.get(..usize::try_from(buffer.length()).ok()?)?;
            let claimed = stored.first_chunk().filter(|_| batch.compression().is_some());
            let claimed = claimed.and_then(|size| usize::try_from(i64::from_le_bytes(*size)).ok());
            Some(claimed.unwrap_or(stored.len()))
        };
        allowance.spend(size().ok_or_else(|| damaged("a buffer lies outside its batch"))?)?;
    }
    Ok(())
}

impl<'a> IpcFile<'a> {
    pub fn open(
        file: &'a Bytes,
        allowance: &Allowance,
        assumptions: &mut Vec<String>,
    ) -> Result<Self> {
        let (schema, messages) = match file.starts_with(MAGIC) {
            true => file_messages(file, allowance),
            false => stream_messages(file, allowance, assumptions),
        }?;
        let mut dictionaries = Arc::new(HashMap::<i64, ArrayRef>::new());
        let (mut batches, mut rows) = (Vec::new(), 0_usize);
        for (message, body) in &messages {
            if let Some(batch) = message.header_as_record_batch() {
                rows = rows.saturating_add(usize::try_from(batch.length()).unwrap_or(usize::MAX));
                allowance.limits.check_cells(rows, 1)?;
                spend_on(batch, body, allowance)?;
                let (body, dictionaries, version) =
                    (body.clone(), dictionaries.clone(), message.version());
                batches.push(Batch { header: batch, body, dictionaries, version, whole: None });
                continue;
            }
            let entries = message.header_as_dictionary_batch();
            let (entries, batch) = entries
                .and_then(|entries| Some((entries, entries.data()?)))
                .ok_or_else(|| damaged("a message holds no rows"))?;
            spend_on(batch, body, allowance)?;
            // A delta copies the dictionary, since earlier batches keep the old one.
            let extended = dictionaries.get(&entries.id()).filter(|_| entries.isDelta());
            let copied = extended.map_or(0, |old| old.get_array_memory_size());
            allowance.spend(copied + 32 * dictionaries.len())?;
            let dictionaries = Arc::make_mut(&mut dictionaries);
            read_dictionary(body, entries, &schema, dictionaries, &message.version())
                .map_err(damaged)?;
        }
        if schema.fields().len() > MOST_FIELDS_APART {
            let decode = |batch: &mut Batch| {
                batch.decode(&schema, None).map(|whole| batch.whole = Some(whole))
            };
            batches.par_iter_mut().try_for_each(decode)?;
        }
        Ok(Self { schema, batches, rows })
    }
}

impl Columnar for IpcFile<'_> {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn for_each(&self, index: usize, take: &mut dyn FnMut(ArrayRef) -> Result<()>) -> Result<()> {
        // Short slices stay in the cache while their lists are spread over columns.
        const SLICE_ROWS: usize = 4096;
        for batch in &self.batches {
            let array = match &batch.whole {
                Some(whole) => whole.column(index).clone(),
                None => batch.decode(&self.schema, Some(&[index]))?.column(0).clone(),
            };
            // An empty array is passed on too, since it carries its dictionary's levels.
            for start in (0..array.len().max(1)).step_by(SLICE_ROWS) {
                take(array.slice(start, SLICE_ROWS.min(array.len() - start)))?;
            }
        }
        Ok(())
    }
}
