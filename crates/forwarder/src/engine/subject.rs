//! What the pipelines work out once about a packet's name.

use cacheplane_model::{Class, Flow};
use cacheplane_ndn::Name;

/// How far a name may travel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    Global,
    /// Under `/localhop`: over one link at most.
    LocalHop,
    /// Under `/localhost`: not off this machine.
    LocalHost,
}

impl Scope {
    #[inline]
    pub(super) fn of(name: Name<'_>) -> Self {
        // Each is a generic component, encoded: its type, its length and its text.
        match name.as_bytes() {
            bytes if bytes.first_chunk() == Some(b"\x08\x09localhost") => Self::LocalHost,
            bytes if bytes.first_chunk() == Some(b"\x08\x08localhop") => Self::LocalHop,
            _ => Self::Global,
        }
    }

    /// Whether packets of this scope appear in the router's counters. Management traffic does not.
    #[inline]
    pub(super) fn is_counted(self) -> bool {
        self != Self::LocalHost
    }
}

/// A packet's name, less any implicit digest, and all that follows from it.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub name: Name<'a>,
    pub hash: u64,
    pub scope: Scope,
    /// The number of its provider.
    pub provider: usize,
    /// Its QoS flow. Regular traffic has none.
    pub flow: Option<Flow<'a>>,
}

impl Subject<'_> {
    #[inline]
    pub(super) fn class(&self) -> Class {
        self.flow.map_or(Class::Regular, |flow| flow.class)
    }
}
