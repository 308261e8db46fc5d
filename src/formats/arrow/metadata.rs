//! The schema of an answer, with the metadata of the file whose columns it keeps.

use arrow_schema::Schema;

use super::pandas::{self, Pandas};
use super::{AnswerColumn, spark};

/// Keys under which other writers list the file's columns. Their readers would miss the new ones.
const OUTDATED: [&str; 3] = ["parquet.avro.schema", "avro.schema", "iceberg.schema"];

/// May add a pandas index to the `columns`, or move one from them into the metadata.
pub fn answer_schema(columns: &mut Vec<AnswerColumn>, rows: usize) -> Schema {
    let sent = columns.iter().find_map(|column| column.sent);
    let mut metadata = sent.map(|sent| sent.metadata.clone()).unwrap_or_default();
    metadata.retain(|key, _| !OUTDATED.contains(&key.as_str()));
    if let Some((pandas, sent)) = Pandas::of(&metadata).zip(sent) {
        metadata.insert(pandas::KEY, pandas.for_answer(columns, (sent.array.len(), rows)));
    }
    let of_spark = metadata.remove(spark::KEY);
    if let Some(schema) = of_spark.and_then(|sent| spark::schema_for_answer(&sent, columns)) {
        metadata.insert(spark::KEY, schema);
    }
    let fields = Vec::from_iter(columns.iter().map(|column| column.field.clone()));
    Schema::new_with_metadata(fields, metadata)
}
