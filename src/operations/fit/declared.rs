//! Reads the rows of a fit, by what its request says of their columns.

use crate::contract::registry::ModelSpec;
use crate::contract::stored::missing_codes::MissingCodes;
use crate::contract::stored::model::Model;
use crate::data::same_name;
use crate::error::Result;
use crate::formats::{Data, Dataset, Holds, KnownColumns, PerRow, Roles, TableShape};
use crate::limits::Limits;

/// What a request says of its columns before they are read.
pub struct Declared<'a> {
    pub spec: &'a ModelSpec,
    pub roles: &'a Roles,
    pub parent: Option<&'a Model>,
}

impl Declared<'_> {
    /// How the rows of a fit are read, but for their names.
    pub fn shape(&self) -> TableShape<'_> {
        let is_auto = self.spec.is_auto();
        let known = Some(self as _);
        TableShape { keeps_durations: is_auto, infers_kinds: is_auto, known, ..Default::default() }
    }

    /// The rows, and the codes for a missing value that were withheld from them.
    pub fn read(
        &self,
        data: &Data,
        shape: TableShape,
        limits: &Limits,
    ) -> Result<(Dataset, MissingCodes)> {
        let (mut table, mut codes) = (data.table(shape, limits)?, MissingCodes::default());
        table.match_case(&self.roles.named());
        if data.options().missing.is_none() {
            self.parent.inspect(|old| codes.clone_from(&old.document.missing_codes));
            codes.find_in(&table, |name| self.may_have_codes(name));
            codes.withhold(&mut table);
        }
        Ok((table, codes))
    }

    fn is_text(&self, name: &str) -> bool {
        let names = |role: &Option<PerRow>| {
            role.as_ref().and_then(PerRow::column_name).is_some_and(|own| same_name(own, name))
        };
        names(&self.roles.labels)
            || names(&self.roles.known_anomalies)
            || !names(&self.roles.weights) && self.spec.takes_as_text(name)
    }

    /// Whether outliers here may be missing-value codes. Weights and exposures must keep theirs.
    fn may_have_codes(&self, name: &str) -> bool {
        let is_needed = |(role, column): &(&str, &String)| *role != "membership" && *column == name;
        !self.is_text(name)
            && !self.roles.role_columns().any(|role| role == name)
            && !self.spec.covariates().iter().any(is_needed)
    }
}

impl KnownColumns for Declared<'_> {
    fn holds(&self, name: &str) -> Option<Holds<'_>> {
        let inherited = self.parent.and_then(|parent| parent.holds(name));
        inherited.or(self.is_text(name).then_some(Holds::Text))
    }
}
