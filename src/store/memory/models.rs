//! Models in memory.

use std::sync::Arc;

use async_trait::async_trait;
use serde_json::value::{RawValue, to_raw_value};

use super::store::{MemoryStore, Models};
use crate::contract::Model;
use crate::error::{Error, Result};
use crate::store::model::no_model;
use crate::store::name::still_pinned;
use crate::store::traits::ModelStore;
use crate::store::{CompareAndSwap, Listing, Page};

#[async_trait]
impl ModelStore for MemoryStore {
    async fn check_room(&self) -> Result<()> {
        let models = self.models.read();
        self.capacity.check(models.by_id.len(), models.bytes + 1)
    }

    async fn insert_version(&self, model: Arc<Model>, swap: CompareAndSwap) -> Result<()> {
        self.insert(model, &swap)
    }

    async fn model(&self, reference: &str) -> Result<Arc<Model>> {
        let models = self.models.read();
        let id = models.served(reference).unwrap_or(reference);
        models.by_id.get(id).cloned().ok_or_else(|| no_model(reference))
    }

    async fn current_model(&self, reference: &str) -> Result<Arc<Model>> {
        self.model(reference).await
    }

    async fn models(&self, name: Option<&str>, page: Page) -> Result<Listing<Box<RawValue>>> {
        let is_wanted = |model: &Model| name.is_none() || model.summary().name.as_deref() == name;
        let found =
            self.models.read().by_id.list(page, |model| is_wanted(model).then(|| model.clone()));
        let items =
            found.items.iter().map(|model| to_raw_value(model.summary()).map_err(Error::internal));
        let items = items.collect::<Result<_>>()?;
        Ok(Listing { items, next: found.next })
    }

    async fn delete_model(&self, reference: &str) -> Result<()> {
        let mut models = self.models.write();
        let ids = models.versions.get(reference).cloned().unwrap_or(vec![reference.to_owned()]);
        let pins = models.pins.iter().filter(|(name, id)| *name == reference || ids.contains(id));
        if let Some((name, id)) = pins.min() {
            return Err(still_pinned(name, id));
        }
        ids.iter().try_for_each(|id| models.remove(id))
    }
}

impl MemoryStore {
    pub(super) fn insert(&self, model: Arc<Model>, swap: &CompareAndSwap) -> Result<()> {
        let (id, bytes) = (model.id().to_owned(), model.bytes());
        let mut models = self.models.write();
        let name = model.summary().name.as_ref();
        swap.check(name.and_then(|name| models.served(name)))?;
        let moving_pin =
            name.filter(|&name| swap.follows.is_some() && models.pins.contains_key(name));
        let versions = name.and_then(|name| models.versions.get(name));
        let is_update = |id: &&String| {
            models.by_id.get(id).is_some_and(|model| model.summary().updated_from.is_some())
        };
        let updates = versions.into_iter().flatten().rev().filter(is_update);
        let mut old = Vec::from_iter(updates.skip(swap.keep.get() - 1).cloned());
        old.retain(|old| {
            models.pins.iter().all(|(name, id)| id != old || Some(name) == moving_pin)
        });
        let freed: usize = old.iter().filter_map(|id| Some(models.by_id.get(id)?.bytes())).sum();
        self.capacity.check(models.by_id.len() - old.len(), models.bytes - freed + bytes)?;
        old.iter().try_for_each(|id| models.remove(id))?;
        models.bytes += bytes;
        models.pins.extend(moving_pin.map(|name| (name.clone(), id.clone())));
        if let Some(name) = name {
            models.versions.entry(name.clone()).or_default().push(id.clone());
        }
        models.by_id.insert(id, model);
        Ok(())
    }
}

impl Models {
    fn remove(&mut self, id: &str) -> Result<()> {
        let model = self.by_id.remove(id).ok_or_else(|| no_model(id))?;
        self.bytes -= model.bytes();
        if let Some(name) = &model.summary().name
            && let Some(ids) = self.versions.get_mut(name)
        {
            ids.retain(|other| other != id);
            if ids.is_empty() {
                self.versions.remove(name);
            }
        }
        Ok(())
    }
}
