//! The numbers, such as -999, that a model treats as codes for a missing value.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::contract::wording::{Warning, WarningCode};
use crate::data::{TASK_CELLS, Table};
use crate::error::quote;
use crate::formats::missing_codes;

/// For each column that has any, the codes for a missing value, such as -999. The model treats such
/// a cell as unknown, and does not fill it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub struct MissingCodes(BTreeMap<String, Vec<f64>>);

impl MissingCodes {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds the codes found in the `wanted` columns of `table`.
    pub fn find_in(&mut self, table: &Table, wanted: impl Fn(&str) -> bool + Sync) {
        let columns = table.columns.par_iter().with_min_len(TASK_CELLS.div_ceil(table.rows.max(1)));
        let columns = columns.filter(|column| wanted(&column.name) && !column.is_mostly_words());
        let found: Vec<_> =
            columns.map(|column| (column, missing_codes(column.values()))).collect();
        for (column, codes) in found.into_iter().filter(|found| !found.1.is_empty()) {
            let known = self.0.entry(column.name.clone()).or_default();
            known.extend(codes);
            known.sort_by(f64::total_cmp);
            known.dedup();
        }
    }

    /// Hides the codes in `table` from the model.
    pub fn withhold(&self, table: &mut Table) {
        for (name, codes) in &self.0 {
            table.find(name).inspect(|&place| table.columns[place].withhold(codes));
        }
    }

    pub fn only(mut self, columns: &[String]) -> Self {
        self.0.retain(|name, _| columns.contains(name));
        self
    }

    pub fn warning(&self) -> Option<Warning> {
        const MOST_COLUMNS: usize = 10;
        let in_words = |(name, codes): (&String, &Vec<f64>)| {
            let codes = Vec::from_iter(codes.iter().map(f64::to_string));
            format!("{} in column {}", codes.join(" and "), quote(name))
        };
        let mut found = Vec::from_iter(self.0.iter().take(MOST_COLUMNS).map(in_words));
        found.extend((self.0.len() > MOST_COLUMNS).then(|| "more in `missing_codes`".to_owned()));
        (!found.is_empty()).then(|| {
            WarningCode::MissingCode.warn(format!(
                "{}: left out of the fit as a code for no value, since it stands far outside its \
                 column. To have it filled, list it in `missing`; if it is a value, set `missing` \
                 without it",
                found.join(", ")
            ))
        })
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(name, codes)| 80 + name.len() + 8 * codes.len()).sum()
    }
}
