//! What a Parquet column's type says, where the `parquet` crate leaves it out of the Arrow type.

use std::sync::Arc;

use arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::Result;
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type, TypePtr};

use super::retype::{INTERVAL, INTERVAL_BYTES, map_leaves};

/// The logical types that Arrow has as extension types, with their names there.
pub const EXTENSIONS: [(LogicalType, &str); 2] =
    [(LogicalType::Uuid, "arrow.uuid"), (LogicalType::Json, "arrow.json")];

/// The `tree` of a schema with a `change` made to each of its columns, in order.
pub fn map_columns(
    tree: &TypePtr,
    change: &mut dyn FnMut(&TypePtr) -> Result<TypePtr>,
) -> Result<TypePtr> {
    let Type::GroupType { basic_info, fields } = &**tree else { return change(tree) };
    let fields = fields.iter().map(|field| map_columns(field, change)).collect::<Result<_>>()?;
    Ok(Arc::new(Type::GroupType { basic_info: basic_info.clone(), fields }))
}

/// The `column` with other annotations, and stored as `physical`.
pub fn annotated(
    column: &Type,
    physical: Physical,
    (logical, converted): (Option<LogicalType>, ConvertedType),
) -> Result<TypePtr> {
    let info = column.get_basic_info();
    let length =
        if let Type::PrimitiveType { type_length, .. } = column { *type_length } else { -1 };
    Type::primitive_type_builder(info.name(), physical)
        .with_repetition(info.repetition())
        .with_id(info.has_id().then(|| info.id()))
        .with_length(length)
        .with_logical_type(logical)
        .with_converted_type(converted)
        .build()
        .map(Arc::new)
}

/// The `schema` with no annotations on the columns that `is_bare` picks.
fn stripped(
    schema: &SchemaDescriptor,
    is_bare: impl Fn(&Type) -> bool,
) -> Result<SchemaDescriptor> {
    let mut strip = |column: &TypePtr| match is_bare(column) {
        true => annotated(column, column.get_physical_type(), (None, ConvertedType::NONE)),
        false => Ok(column.clone()),
    };
    map_columns(&schema.root_schema_ptr(), &mut strip).map(SchemaDescriptor::new)
}

/// The `schema` with a `change` made to each leaf, which is given its place among the file's columns.
fn map_schema(schema: &Schema, mut change: impl FnMut(Field, usize) -> Field) -> Schema {
    let mut places = 0..;
    let mut change = |leaf| change(leaf, places.next().unwrap_or_default());
    let fields = schema.fields().iter().map(|field| map_leaves(field, &mut change));
    Schema::new_with_metadata(Vec::from_iter(fields), schema.metadata().clone())
}

/// A way to decode a file, and the `schema` that its arrays are then converted to.
pub struct Decoding {
    pub metadata: ArrowReaderMetadata,
    pub schema: Schema,
}

impl Decoding {
    pub fn new(footer: ParquetMetaData) -> Result<Self> {
        let file = footer.file_metadata();
        let (columns, pairs) = (file.schema_descr_ptr(), file.key_value_metadata());
        // The crate drops an interval's months, unless it wrote the file and so knows the unit. The
        // intervals of other writers are therefore decoded as bytes.
        let is_foreign = !file.created_by().is_some_and(|name| name.starts_with("parquet-rs"));
        let is_interval = |column: &Type| {
            is_foreign && column.get_basic_info().converted_type() == ConvertedType::INTERVAL
        };
        let decoded = stripped(&columns, is_interval)?.into();
        let (version, rows, writer) = (file.version(), file.num_rows(), file.created_by());
        let (writer, orders) = (writer.map(Into::into), file.column_orders().cloned());
        let file = FileMetaData::new(version, rows, writer, pairs.cloned(), decoded, orders);

        // Parquet has no unit of seconds, so writers store milliseconds, and the crate then drops
        // the time zone. With the annotation stripped, it returns the writer's Arrow type and zone.
        let is_time = |column: &Type| {
            matches!(column.get_basic_info().logical_type_ref(), Some(LogicalType::Timestamp(_)))
        };
        let mut noted = Vec::new();
        map_schema(&parquet_to_arrow_schema(&stripped(&columns, is_time)?, pairs)?, |leaf, _| {
            noted.push(leaf.data_type().clone());
            leaf
        });

        let footer = ParquetMetaData::new(file, footer.into_builder().take_row_groups());
        let metadata = ArrowReaderMetadata::try_new(footer.into(), ArrowReaderOptions::new())?;
        let metadata = with_dictionaries_of_text_only(metadata)?;
        let schema = map_schema(metadata.schema(), |leaf, place| {
            let Some(column) = columns.columns().get(place) else { return leaf };
            match (leaf.data_type().clone(), noted.get(place)) {
                (INTERVAL_BYTES, _) if is_interval(column.self_type()) => {
                    leaf.with_data_type(INTERVAL)
                }
                (DataType::Timestamp(unit, _), Some(DataType::Timestamp(_, zone @ Some(_)))) => {
                    leaf.with_data_type(DataType::Timestamp(unit, zone.clone()))
                }
                (DataType::Date64, _) if column.physical_type() == Physical::INT32 => {
                    leaf.with_data_type(DataType::Date32)
                }
                _ => with_extension(leaf, column),
            }
        });
        Ok(Self { metadata, schema })
    }

    /// This decoding, but with microseconds for INT96 timestamps such as Spark's, since nanoseconds
    /// reach only from 1677 to 2262. `None` if the file has no INT96 column.
    pub fn for_far_dates(&self) -> Result<Option<Self>> {
        let columns = self.metadata.parquet_schema().columns();
        let coarsen = |leaf: Field, place: usize| match leaf.data_type().clone() {
            DataType::Timestamp(TimeUnit::Nanosecond, zone)
                if columns.get(place).is_some_and(|column| is_int96(column)) =>
            {
                leaf.with_data_type(DataType::Timestamp(TimeUnit::Microsecond, zone))
            }
            _ => leaf,
        };
        if !columns.iter().any(|column| is_int96(column)) {
            return Ok(None);
        }
        let decoded = map_schema(self.metadata.schema(), coarsen).into();
        let options = ArrowReaderOptions::new().with_schema(decoded);
        let metadata = ArrowReaderMetadata::try_new(self.metadata.metadata().clone(), options)?;
        Ok(Some(Self { metadata, schema: map_schema(&self.schema, coarsen) }))
    }
}

/// Parquet keeps the order of a dictionary's levels only for text and bytes. Any other dictionary is
/// decoded as plain values, as PyArrow does, and not with an order that nobody gave it.
fn with_dictionaries_of_text_only(metadata: ArrowReaderMetadata) -> Result<ArrowReaderMetadata> {
    let plain = |field: &Field| match field.data_type() {
        DataType::Dictionary(_, levels)
            if levels.is_primitive() || **levels == DataType::Boolean =>
        {
            field.clone().with_data_type((**levels).clone())
        }
        _ => field.clone(),
    };
    let fields = Vec::from_iter(metadata.schema().fields().iter().map(|field| plain(field)));
    let schema = Schema::new_with_metadata(fields, metadata.schema().metadata().clone());
    if schema == **metadata.schema() {
        return Ok(metadata);
    }
    let options = ArrowReaderOptions::new().with_schema(schema.into());
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)
}

pub fn is_int96(column: &ColumnDescriptor) -> bool {
    column.physical_type() == Physical::INT96
}

fn with_extension(mut leaf: Field, column: &ColumnDescriptor) -> Field {
    let known = EXTENSIONS.iter().find(|entry| column.logical_type_ref() == Some(&entry.0));
    if let Some((_, name)) = known.filter(|_| leaf.extension_type_name().is_none()) {
        leaf.metadata_mut().insert(EXTENSION_TYPE_NAME_KEY, *name);
        leaf.metadata_mut().insert(arrow_schema::extension::EXTENSION_TYPE_METADATA_KEY, "");
    }
    leaf
}
