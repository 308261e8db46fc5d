//! Items by id and in the order of their arrival.

use std::collections::{BTreeMap, HashMap};

use crate::store::{Listing, Page};

pub struct OrderedMap<T> {
    items: BTreeMap<u64, T>,
    places: HashMap<String, u64>,
    arrivals: u64,
}

impl<T> Default for OrderedMap<T> {
    fn default() -> Self {
        Self { items: BTreeMap::new(), places: HashMap::new(), arrivals: 0 }
    }
}

impl<T> OrderedMap<T> {
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn insert(&mut self, id: String, item: T) {
        self.arrivals += 1;
        self.places.insert(id, self.arrivals);
        self.items.insert(self.arrivals, item);
    }

    pub fn get(&self, id: &str) -> Option<&T> {
        self.items.get(self.places.get(id)?)
    }

    pub fn get_mut(&mut self, id: &str) -> Option<&mut T> {
        self.items.get_mut(self.places.get(id)?)
    }

    pub fn remove(&mut self, id: &str) -> Option<T> {
        self.items.remove(&self.places.remove(id)?)
    }

    /// A page of the items that `view` keeps. A cursor stays good when items come and go.
    pub fn list<V>(&self, page: Page, view: impl Fn(&T) -> Option<V>) -> Listing<V> {
        let older = self.items.range(..page.before.unwrap_or(u64::MAX)).rev();
        let mut kept = older.filter_map(|(&place, item)| Some((place, view(item)?)));
        let (places, items): (Vec<_>, Vec<_>) = kept.by_ref().take(page.limit).unzip();
        Listing { items, next: kept.next().and(places.last().copied()) }
    }
}
