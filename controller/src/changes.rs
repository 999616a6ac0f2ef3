//! The difference between two networks, and between two plans.

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_model::Network;
use cacheplane_planner::Plan;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::store::PlanRecord;

const MAX_LINES: usize = 200;

/// Every part of a network that has settings, under a title.
fn parts(network: &Network) -> BTreeMap<String, Value> {
    fn part(title: String, settings: &impl Serialize) -> (String, Value) {
        (title, serde_json::to_value(settings).unwrap_or_default())
    }
    let mut parts = BTreeMap::from([
        part("planning".into(), &network.planning),
        part("defaults".into(), &network.defaults),
    ]);
    parts.extend(network.qos.iter().map(|qos| part("qos".into(), qos)));
    parts.extend(
        network
            .routers
            .iter()
            .map(|router| part(format!("router {:?}", router.name), router)),
    );
    parts.extend(
        network
            .providers
            .iter()
            .map(|provider| part(format!("provider {}", provider.prefix), provider)),
    );
    parts.extend(network.links.iter().map(|link| {
        let [a, b] = &link.between;
        part(format!("link {:?} to {:?}", a.min(b), a.max(b)), link)
    }));
    parts
}

/// A line for each difference, in words.
pub(crate) fn between_networks(old: &Network, new: &Network) -> Vec<String> {
    let (before, after, mut lines) = (parts(old), parts(new), Vec::new());
    for (title, settings) in &after {
        let Some(earlier) = before.get(title) else {
            lines.push(format!("added {title}"));
            continue;
        };
        let keys: BTreeSet<&String> = [earlier, settings]
            .into_iter()
            .filter_map(Value::as_object)
            .flat_map(|map| map.keys())
            .collect();
        let show = |value: &Value| {
            if value.is_null() {
                "unset".into()
            } else {
                format!("{:.200}", value.to_string())
            }
        };
        let changed = keys
            .into_iter()
            .filter(|key| earlier[*key] != settings[*key]);
        lines.extend(changed.map(|key| {
            format!(
                "{title}: {key} {} → {}",
                show(&earlier[key]),
                show(&settings[key])
            )
        }));
    }
    lines.extend(
        before
            .keys()
            .filter(|title| !after.contains_key(*title))
            .map(|title| format!("removed {title}")),
    );
    if lines.is_empty() && old != new {
        lines.push("changed the order of routers, links or providers".into());
    }
    if lines.len() > MAX_LINES {
        let more = lines.split_off(MAX_LINES).len();
        lines.push(format!("and {more} more"));
    }
    lines
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PlanChanges {
    pub allocations: Vec<Resized>,
    pub matches: Vec<Rematched>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Resized {
    pub provider: String,
    pub router: String,
    /// In packets.
    pub before: u32,
    pub after: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Rematched {
    pub edge: String,
    /// Its core.
    pub before: Option<String>,
    pub after: Option<String>,
}

fn differences<'a, K: Ord, V: PartialEq>(
    old: &'a BTreeMap<K, V>,
    new: &'a BTreeMap<K, V>,
) -> impl Iterator<Item = (&'a K, Option<&'a V>, Option<&'a V>)> {
    let keys: BTreeSet<&K> = old.keys().chain(new.keys()).collect();
    keys.into_iter()
        .map(|key| (key, old.get(key), new.get(key)))
        .filter(|(_, old, new)| old != new)
}

impl PlanRecord {
    /// The record of a plan that follows this one. It has no time or reason yet.
    pub(crate) fn followed_by(&self, plan: &Plan) -> Self {
        let mut next = Self {
            id: self.id + 1,
            allocations: plan.allocations.clone(),
            providers: plan.providers.clone(),
            cores: plan
                .routers
                .iter()
                .filter(|router| router.core)
                .map(|router| router.name.clone())
                .collect(),
            matches: plan
                .routers
                .iter()
                .filter_map(|router| Some((router.name.clone(), router.matched_core.clone()?)))
                .collect(),
            ..Self::default()
        };
        let [before, after] = [self, &next].map(|record| {
            record
                .allocations
                .iter()
                .map(|held| {
                    (
                        (held.provider.to_string(), held.router.clone()),
                        held.packets,
                    )
                })
                .collect()
        });
        let resized =
            differences(&before, &after).map(|((provider, router), before, after)| Resized {
                provider: provider.clone(),
                router: router.clone(),
                before: before.copied().unwrap_or(0),
                after: after.copied().unwrap_or(0),
            });
        let rematched =
            differences(&self.matches, &next.matches).map(|(edge, before, after)| Rematched {
                edge: edge.clone(),
                before: before.cloned(),
                after: after.cloned(),
            });
        next.changes = PlanChanges {
            allocations: resized.collect(),
            matches: rematched.collect(),
        };
        next
    }
}
