//! Describes how two networks differ, and how two plans differ.

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_model::Network;
use cacheplane_planner::Plan;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::store::PlanRecord;

/// A summary is for reading, so it stops after this many lines and counts the rest.
const MAX_LINES: usize = 200;
/// For the same reason, a setting's value is cut to this many characters.
const MAX_VALUE_CHARS: usize = 200;

/// A line of words for each difference between two networks. It is empty only if they are equal.
pub(crate) fn between_networks(old: &Network, new: &Network) -> Vec<String> {
    let old_parts = parts(old);
    let new_parts = parts(new);
    let mut lines = Vec::new();
    for (title, new_settings) in &new_parts {
        match old_parts.get(title) {
            Some(old_settings) => lines.extend(between_settings(title, old_settings, new_settings)),
            None => lines.push(format!("added {title}")),
        }
    }
    for title in old_parts.keys() {
        if !new_parts.contains_key(title) {
            lines.push(format!("removed {title}"));
        }
    }

    if lines.is_empty() && old != new {
        lines.push("changed the order of routers, links or providers".into());
    }
    if lines.len() > MAX_LINES {
        let more = lines.len() - MAX_LINES;
        lines.truncate(MAX_LINES);
        lines.push(format!("and {more} more"));
    }
    lines
}

/// The settings of every part of a network as JSON, under titles such as `router "Berlin"`.
fn parts(network: &Network) -> BTreeMap<String, Value> {
    let mut parts = BTreeMap::new();
    parts.insert("planning".into(), to_json(&network.planning));
    parts.insert("defaults".into(), to_json(&network.defaults));
    if let Some(qos) = &network.qos {
        parts.insert("qos".into(), to_json(qos));
    }
    for router in &network.routers {
        parts.insert(format!("router {:?}", router.name), to_json(router));
    }
    for provider in &network.providers {
        parts.insert(format!("provider {}", provider.prefix), to_json(provider));
    }
    for link in &network.links {
        // A link has the same title whichever end is written first.
        let [a, b] = &link.between;
        let title = format!("link {:?} to {:?}", a.min(b), a.max(b));
        parts.insert(title, to_json(link));
    }
    parts
}

fn to_json(settings: &impl Serialize) -> Value {
    serde_json::to_value(settings).unwrap_or_default()
}

/// A line for each setting of one part that has changed.
fn between_settings(title: &str, old: &Value, new: &Value) -> Vec<String> {
    let mut keys = BTreeSet::new();
    for settings in [old, new] {
        if let Some(object) = settings.as_object() {
            keys.extend(object.keys());
        }
    }
    let mut lines = Vec::new();
    for key in keys {
        if old[key] != new[key] {
            let before = describe(&old[key]);
            let after = describe(&new[key]);
            lines.push(format!("{title}: {key} {before} → {after}"));
        }
    }
    lines
}

fn describe(value: &Value) -> String {
    if value.is_null() {
        return "unset".into();
    }
    value.to_string().chars().take(MAX_VALUE_CHARS).collect()
}

/// How a plan differs from the one before.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PlanChanges {
    /// The dedicated partitions that were added, removed or resized.
    pub allocations: Vec<Resized>,
    /// The edges whose core changed.
    pub matches: Vec<Rematched>,
}

/// A change in the space that a provider has on a router.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Resized {
    /// The provider's prefix.
    pub provider: String,
    /// The router's name.
    pub router: String,
    /// The packets of space that it had, or 0 for none.
    pub before: u32,
    /// The packets of space that it has in the new plan, or 0 for none.
    pub after: u32,
}

/// A change in the core that an edge is matched with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Rematched {
    /// The edge's name.
    pub edge: String,
    /// The core that it had, or null for none.
    pub before: Option<String>,
    /// The core that it has in the new plan, or null for none.
    pub after: Option<String>,
}

impl PlanRecord {
    /// The record of a plan that follows this one. The caller fills in its time and reason.
    pub(crate) fn followed_by(&self, plan: &Plan) -> Self {
        let mut next = Self {
            id: self.id + 1,
            allocations: plan.allocations.clone(),
            providers: plan.providers.clone(),
            ..Self::default()
        };
        for router in &plan.routers {
            if router.core {
                next.cores.push(router.name.clone());
            }
            if let Some(core) = &router.matched_core {
                next.matches.insert(router.name.clone(), core.clone());
            }
        }
        next.changes = PlanChanges {
            allocations: resized(self, &next),
            matches: rematched(self, &next),
        };
        next
    }

    /// The packets of each allocation, by provider and router.
    fn partition_sizes(&self) -> BTreeMap<(String, &str), u32> {
        let mut sizes = BTreeMap::new();
        for allocation in &self.allocations {
            let key = (allocation.provider.to_string(), allocation.router.as_str());
            sizes.insert(key, allocation.packets);
        }
        sizes
    }
}

/// In order of provider, and then of router.
fn resized(old: &PlanRecord, new: &PlanRecord) -> Vec<Resized> {
    let old_sizes = old.partition_sizes();
    let new_sizes = new.partition_sizes();
    let partitions: BTreeSet<_> = old_sizes.keys().chain(new_sizes.keys()).collect();
    let mut changes = Vec::new();
    for partition in partitions {
        let before = old_sizes.get(partition).copied();
        let after = new_sizes.get(partition).copied();
        if before != after {
            let (provider, router) = partition;
            changes.push(Resized {
                provider: provider.clone(),
                router: router.to_string(),
                before: before.unwrap_or(0),
                after: after.unwrap_or(0),
            });
        }
    }
    changes
}

/// In order of the edges' names.
fn rematched(old: &PlanRecord, new: &PlanRecord) -> Vec<Rematched> {
    let edges: BTreeSet<_> = old.matches.keys().chain(new.matches.keys()).collect();
    let mut changes = Vec::new();
    for edge in edges {
        let before = old.matches.get(edge);
        let after = new.matches.get(edge);
        if before != after {
            changes.push(Rematched {
                edge: edge.clone(),
                before: before.cloned(),
                after: after.cloned(),
            });
        }
    }
    changes
}
