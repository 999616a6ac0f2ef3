//! What the unit tests of several modules share.

use cacheplane_model::Class;
use cacheplane_model::policy::{ProviderPolicy, Settings};
use cacheplane_ndn::{Data, DataBuilder, NameBuf};

use crate::store::{Offer, Position, Space, Store};
use crate::tables::NameHasher;

pub(crate) fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

pub(crate) fn hasher() -> NameHasher {
    NameHasher::new(1)
}

pub(crate) fn hash(uri: &str) -> u64 {
    hasher().hash(name(uri).as_name())
}

pub(crate) fn store(settings: &Settings, providers: &[ProviderPolicy]) -> Store {
    let mut store = Store::new(hasher());
    store.resize(settings, providers);
    store
}

/// Offers the store an unpinned packet at time 0, and returns its slot.
pub(crate) fn put(store: &mut Store, uri: &str, space: Space) -> Option<u32> {
    let wire = DataBuilder::new(name(uri).as_name(), b"content").build();
    let offer = Offer {
        data: &Data::parse(&wire).unwrap(),
        shared: None,
        hash: hash(uri),
        position: Position {
            space,
            pinned: false,
            class: Class::Prompt,
        },
    };
    store.offer(0, offer)
}

/// The stored names, in alphabetical order.
pub(crate) fn stored_names(store: &Store) -> Vec<String> {
    let mut names: Vec<_> = store
        .entries()
        .map(|entry| entry.name().to_string())
        .collect();
    names.sort();
    names
}
