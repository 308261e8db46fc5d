//! The models that were used lately, and what each id or name last stood for.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hashlink::LinkedHashMap;
use parking_lot::Mutex;

use crate::contract::Model;

/// How long a reference is trusted before the database is asked again. Unlike a notice of changes,
/// this cannot be missed by a replica that was paused or cut off.
const TIME_TO_LIVE: Duration = Duration::from_millis(500);

pub struct Cache {
    max_bytes: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Each model and its size by id, the least recently used first.
    models: LinkedHashMap<String, (Arc<Model>, usize)>,
    /// The id that each reference stands for, and until when that is trusted.
    references: HashMap<String, (String, Instant)>,
    bytes: usize,
    epoch: Epoch,
}

/// Counts this replica's own changes, so that an answer from before one is not trusted after it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Epoch(u64);

impl Cache {
    pub fn new(max_bytes: usize) -> Self {
        Self { max_bytes, state: Mutex::default() }
    }

    pub fn epoch(&self) -> Epoch {
        self.state.lock().epoch
    }

    /// The model that `reference` last stood for, and whether that is still trusted.
    pub fn get(&self, reference: &str) -> Option<(Arc<Model>, bool)> {
        let (state, now) = (&mut *self.state.lock(), Instant::now());
        let (id, trusted_until) =
            state.references.get(reference).map_or((reference, now), |(id, until)| (id, *until));
        let (model, _) = state.models.to_back(id)?;
        Some((model.clone(), now < trusted_until))
    }

    /// Records that `reference` stood for `model` at the time `seen`, in `epoch`.
    pub fn trust(&self, reference: &str, model: &Arc<Model>, seen: Instant, epoch: Epoch) {
        let mut state = self.state.lock();
        if state.epoch == epoch {
            state.keep(model, self.max_bytes);
            state
                .references
                .insert(reference.to_owned(), (model.id().to_owned(), seen + TIME_TO_LIVE));
        }
    }

    /// Caches a model that this replica has just stored.
    pub fn add(&self, model: &Arc<Model>) {
        self.state.lock().keep(model, self.max_bytes);
    }

    /// Notes that this replica has just pointed `name` at the model `id`, or at an unknown one. The
    /// entry is already expired, so it is used only while the database is unavailable.
    pub fn redirect(&self, name: &str, id: Option<&str>) {
        let mut state = self.state.lock();
        state.epoch.0 += 1;
        match id {
            Some(id) => state.references.insert(name.to_owned(), (id.to_owned(), Instant::now())),
            None => state.references.remove(name),
        };
    }

    /// Drops the model with this id, or all with this name.
    pub fn forget(&self, reference: &str) {
        let mut state = self.state.lock();
        state.epoch.0 += 1;
        state.references.remove(reference);
        let is_meant = |model: &Model| {
            model.id() == reference || model.summary().name.as_deref() == Some(reference)
        };
        let meant = state.models.iter().filter(|(_, (model, _))| is_meant(model));
        for id in Vec::from_iter(meant.map(|(id, _)| id.clone())) {
            state.remove(&id);
        }
    }
}

impl State {
    /// Keeps a model, and evicts the least recently used to make room. A model larger than the
    /// whole cache is still kept, alone.
    fn keep(&mut self, model: &Arc<Model>, max_bytes: usize) {
        if self.models.contains_key(model.id()) {
            return;
        }
        let bytes = model.bytes();
        while self.bytes + bytes > max_bytes
            && let Some(oldest) = self.models.keys().next().cloned()
        {
            self.remove(&oldest);
        }
        self.bytes += bytes;
        self.models.insert(model.id().to_owned(), (model.clone(), bytes));
    }

    fn remove(&mut self, id: &str) {
        let Some((_, bytes)) = self.models.remove(id) else { return };
        self.bytes -= bytes;
        self.references.retain(|_, (target, _)| target != id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::fixtures::model;

    #[test]
    fn the_least_recently_used_goes_first() {
        let cache = Cache::new(model("a").bytes() * 5 / 2);
        let models = ["a", "b", "c"].map(model);
        cache.add(&models[0]);
        cache.add(&models[1]);
        cache.get(models[0].id()).unwrap();
        cache.add(&models[2]);
        assert_eq!(models.map(|model| cache.get(model.id()).is_some()), [true, false, true]);
    }

    #[test]
    fn an_answer_from_before_a_deletion_is_not_kept() {
        let cache = Cache::new(1 << 20);
        let epoch = cache.epoch();
        cache.forget("a");
        cache.trust("a", &model("a"), Instant::now(), epoch);
        assert!(cache.get("a").is_none());
    }
}
