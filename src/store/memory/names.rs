//! Names and their pins in memory.

use std::collections::BTreeSet;

use async_trait::async_trait;

use super::store::{MemoryStore, Models};
use crate::error::Result;
use crate::store::Name;
use crate::store::model::no_model;
use crate::store::name::no_name;
use crate::store::traits::NameStore;

#[async_trait]
impl NameStore for MemoryStore {
    async fn name(&self, name: &str) -> Result<Name> {
        self.models.read().name(name)
    }

    async fn names(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        let models = self.models.read();
        let all = BTreeSet::from_iter(models.versions.keys().chain(models.pins.keys()));
        let later = all.into_iter().filter(|name| name.as_str() > after);
        later.take(limit).map(|name| models.name(name)).collect()
    }

    async fn pin(&self, name: &str, model_id: &str) -> Result<()> {
        let mut models = self.models.write();
        models.by_id.get(model_id).ok_or_else(|| no_model(model_id))?;
        if !models.pins.contains_key(name) {
            self.capacity.check_pins(models.pins.len())?;
        }
        models.pins.insert(name.to_owned(), model_id.to_owned());
        Ok(())
    }

    async fn unpin(&self, name: &str) -> Result<()> {
        let mut models = self.models.write();
        models.name(name)?;
        models.pins.remove(name);
        Ok(())
    }
}

impl Models {
    /// The id of the model that answers for `name`.
    pub(super) fn served(&self, name: &str) -> Option<&str> {
        self.pins.get(name).or_else(|| self.versions.get(name)?.last()).map(String::as_str)
    }

    fn name(&self, name: &str) -> Result<Name> {
        let model_id = self.served(name).ok_or_else(|| no_name(name))?.to_owned();
        Ok(Name { name: name.to_owned(), model_id, pinned: self.pins.contains_key(name) })
    }
}
