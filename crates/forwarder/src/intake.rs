//! Takes policy updates in. It checks them and builds their tables apart from the forwarder, so that a driver can do
//! that on another thread and the packet path only swaps pointers.

use std::sync::Arc;

use cacheplane_model::message::Reply;
use cacheplane_model::policy::{
    Changes, NextHops, Pin, PolicyUpdate, ProviderPolicy, Refusal, Settings, Version,
};
use cacheplane_model::{Classifier, Policy, PrefixTable};

use crate::fib::Targets;

/// More changes to routes than this are made on a new table.
const ROUTES_IN_PLACE: usize = 512;

#[derive(Clone, Default)]
pub struct Intake {
    policy: Policy,
}

/// A policy update, ready for [`Forwarder::apply`](crate::Forwarder::apply).
pub struct Prepared {
    pub(crate) version: Version,
    pub(crate) settings: Arc<Settings>,
    pub(crate) providers: Arc<[ProviderPolicy]>,
    /// Present when the settings or the providers have changed.
    pub(crate) classifier: Option<Option<Classifier>>,
    pub(crate) targets: Option<Targets>,
    pub(crate) route_table: Option<Box<PrefixTable<NextHops>>>,
    pub(crate) routes: Changes<NextHops>,
    pub(crate) pins: Changes<Pin>,
}

impl Prepared {
    pub fn settings(&self) -> &Arc<Settings> {
        &self.settings
    }

    pub fn providers(&self) -> &Arc<[ProviderPolicy]> {
        &self.providers
    }
}

/// The tables that an update replaced. Freeing a large one takes a while, so the driver chooses where to drop it.
pub struct Retired(pub(crate) Option<Box<PrefixTable<NextHops>>>);

impl Retired {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }
}

impl Intake {
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The reply for the controller, and what to apply unless the update is refused.
    pub fn accept(&mut self, update: &PolicyUpdate) -> (Reply, Option<Prepared>) {
        let result = self.policy.updated(update).map(|next| self.adopt(next));
        let refusal = result.as_ref().err();
        let reply = Reply {
            offered: update.version.number,
            in_use: self.policy.version,
            error: refusal.map(Refusal::to_string),
            out_of_step: refusal == Some(&Refusal::OutOfStep),
        };
        (reply, result.ok())
    }

    /// Takes a policy on trust, as a router without a controller does with its own settings.
    pub fn adopt(&mut self, next: Policy) -> Prepared {
        let mut changes = next.changes_since(&self.policy);
        let rebuilt = changes.routes.len() > ROUTES_IN_PLACE;
        changes.pins.sort_by_key(|(_, pin)| pin.is_some());
        self.policy = next.clone();
        Prepared {
            version: next.version,
            classifier: (changes.settings.is_some() || changes.providers.is_some())
                .then(|| next.settings.qos.as_ref().map(Classifier::new)),
            targets: changes.targets.map(|targets| Targets::new(&targets)),
            route_table: rebuilt.then(|| {
                Box::new(
                    next.routes
                        .iter()
                        .map(|(prefix, hops)| (prefix.clone(), *hops))
                        .collect(),
                )
            }),
            routes: if rebuilt { Vec::new() } else { changes.routes },
            pins: changes.pins,
            settings: next.settings,
            providers: next.providers,
        }
    }
}
