//! Takes in policy updates from the controller.
//!
//! Checking an update and building its tables can take a while. An [`Intake`] does that apart from
//! the forwarder, so a driver can run it on another thread. The packet thread then only has to swap
//! the tables in.

use std::sync::Arc;

use cacheplane_model::message::Reply;
use cacheplane_model::policy::{
    Changes, NextHops, Pin, PolicyUpdate, ProviderPolicy, Refusal, Settings, Version,
};
use cacheplane_model::{Classifier, Policy, PrefixTable};

use crate::targets::Targets;

/// The packet thread makes up to this many changes to routes itself. More would hold packets up,
/// so a whole new table is built for them.
const MAX_ROUTE_CHANGES_IN_PLACE: usize = 512;

/// Holds a router's current policy, and turns each update into a [`Prepared`].
#[derive(Clone, Default)]
pub struct Intake {
    policy: Policy,
}

/// A policy update that is ready for [`Forwarder::apply`](crate::Forwarder::apply).
///
/// It holds only what has changed, so every one must be applied, in the order they were made.
pub struct Prepared {
    pub(crate) version: Version,
    pub(crate) settings: Arc<Settings>,
    pub(crate) providers: Arc<[ProviderPolicy]>,
    /// Present when the settings or the providers have changed.
    pub(crate) reconfiguration: Option<Reconfiguration>,
    /// Present when the targets have changed.
    pub(crate) targets: Option<Targets>,
    pub(crate) routes: RouteUpdate,
    /// Removals come first, to free the space that the additions need.
    pub(crate) pins: Changes<Pin>,
}

/// The tables that are built from the settings.
pub(crate) struct Reconfiguration {
    /// `None` when QoS is off.
    pub classifier: Option<Classifier>,
}

pub(crate) enum RouteUpdate {
    InPlace(Changes<NextHops>),
    NewTable(Box<PrefixTable<NextHops>>),
}

impl Prepared {
    /// The settings of the new policy, whether or not they have changed.
    pub fn settings(&self) -> &Arc<Settings> {
        &self.settings
    }

    /// The providers of the new policy, whether or not they have changed.
    pub fn providers(&self) -> &Arc<[ProviderPolicy]> {
        &self.providers
    }
}

/// The tables that an update replaced. Freeing a large one takes a while, so the driver chooses
/// the thread on which to drop this.
pub struct Retired {
    pub(crate) routes: Option<Box<PrefixTable<NextHops>>>,
}

impl Retired {
    /// Whether there is nothing to free.
    pub fn is_empty(&self) -> bool {
        self.routes.is_none()
    }
}

impl Intake {
    /// The last policy that was accepted or adopted.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Checks an update. Returns the reply for the controller, and what to apply if the update is
    /// good. A refused update changes nothing.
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

    /// Takes a whole policy without checking it. That suits one that was checked before it was
    /// saved, and the settings of a router that has no controller.
    pub fn adopt(&mut self, next: Policy) -> Prepared {
        let changes = next.changes_since(&self.policy);
        self.policy = next.clone();

        let is_reconfigured = changes.settings.is_some() || changes.providers.is_some();
        let reconfiguration = is_reconfigured.then(|| Reconfiguration {
            classifier: next.settings.qos.as_ref().map(Classifier::new),
        });
        let routes = if changes.routes.len() > MAX_ROUTE_CHANGES_IN_PLACE {
            let all = next
                .routes
                .iter()
                .map(|(prefix, hops)| (prefix.clone(), *hops));
            RouteUpdate::NewTable(Box::new(all.collect()))
        } else {
            RouteUpdate::InPlace(changes.routes)
        };
        let mut pins = changes.pins;
        pins.sort_by_key(|(_, pin)| pin.is_some());
        Prepared {
            version: next.version,
            settings: next.settings,
            providers: next.providers,
            reconfiguration,
            targets: changes.targets.map(|targets| Targets::new(&targets)),
            routes,
            pins,
        }
    }
}
