//! An object for each line, with the fields of its request. The library's own JSON format parses
//! those again for every line.

use std::fmt;

use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::field::RecordFields;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::registry::LookupSpan;

pub struct Json;

impl<S: Subscriber + for<'a> LookupSpan<'a>> FormatEvent<S, Json> for Json {
    fn format_event(
        &self,
        context: &FmtContext<S, Json>,
        mut out: Writer,
        event: &Event,
    ) -> fmt::Result {
        let (now, level) = (jiff::Timestamp::now(), event.metadata().level().as_str());
        write!(out, r#"{{"timestamp":"{now:.6}","level":"{level}""#)?;
        self.format_fields(out.by_ref(), event)?;
        if let Some(span) = context.lookup_current()
            && let Some(fields) = span.extensions().get::<FormattedFields<Json>>()
        {
            out.write_str(fields)?;
        }
        out.write_str("}\n")
    }
}

impl FormatFields<'_> for Json {
    fn format_fields<R: RecordFields>(&self, mut out: Writer, fields: R) -> fmt::Result {
        let mut members = Members(Vec::with_capacity(256));
        fields.record(&mut members);
        out.write_str(str::from_utf8(&members.0).map_err(|_| fmt::Error)?)
    }
}

/// `,"name":value` for each field.
struct Members(Vec<u8>);

impl Members {
    fn add(&mut self, field: &Field, value: impl serde::Serialize) {
        for part in [",\"", field.name(), "\":"] {
            self.0.extend_from_slice(part.as_bytes());
        }
        // Neither a vector nor these plain values can fail.
        let _ = serde_json::to_writer(&mut self.0, &value);
    }
}

impl Visit for Members {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.add(field, format_args!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.add(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field, value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.add(field, value);
    }
}
