//! Converts a policy update, with its providers, targets, routes and pins.
//!
//! The model lists the changes to a table together, with `None` for a removal. The contract has one
//! list for the entries that are set and another for the names that are removed.

use std::sync::Arc;

use cacheplane_model::policy::{
    Changes, NextHops, Pin, PolicyUpdate, ProviderPolicy, Settings, Target,
};

use crate::convert::{
    read_address, read_list, read_prefix, read_setting, read_version, write_address, write_name,
};
use crate::{BadMessage, Wire, v1};

impl Wire for PolicyUpdate {
    type Message = v1::PolicyUpdate;

    fn to_wire(&self) -> v1::PolicyUpdate {
        let (routes, removed_routes) = write_changes(&self.routes, write_route);
        let (pins, removed_pins) = write_changes(&self.pins, write_pin);
        v1::PolicyUpdate {
            version: Some(self.version.into()),
            base: self.base,
            settings: self.settings.as_deref().map(Settings::to_wire),
            providers: self.providers.as_deref().map(write_providers),
            targets: self.targets.as_deref().map(write_targets),
            routes,
            removed_routes,
            pins,
            removed_pins,
        }
    }

    fn from_wire(update: v1::PolicyUpdate) -> Result<Self, BadMessage> {
        let settings = update.settings.map(Settings::from_wire).transpose()?;
        Ok(Self {
            version: read_version(update.version),
            base: update.base,
            settings: settings.map(Arc::new),
            providers: update.providers.map(read_providers).transpose()?,
            targets: update.targets.map(read_targets),
            routes: read_changes(update.routes, update.removed_routes, read_route)?,
            pins: read_changes(update.pins, update.removed_pins, read_pin)?,
        })
    }
}

/// Splits changes into the entries that are set and the names that are removed.
fn write_changes<Value: Copy, Entry>(
    changes: &Changes<Value>,
    write_entry: fn(Vec<u8>, Value) -> Entry,
) -> (Vec<Entry>, Vec<Vec<u8>>) {
    let mut entries = Vec::new();
    let mut removed = Vec::new();
    for (name, change) in changes {
        match change {
            Some(value) => entries.push(write_entry(write_name(name), *value)),
            None => removed.push(write_name(name)),
        }
    }
    (entries, removed)
}

/// The reverse of [`write_changes`], except that all removals come last.
fn read_changes<Value, Entry>(
    entries: Vec<Entry>,
    removed: Vec<Vec<u8>>,
    read_entry: fn(Entry) -> (Vec<u8>, Value),
) -> Result<Changes<Value>, BadMessage> {
    let mut changes = Changes::new();
    for entry in entries {
        let (name, value) = read_entry(entry);
        changes.push((read_prefix(&name)?, Some(value)));
    }
    for name in removed {
        changes.push((read_prefix(&name)?, None));
    }
    Ok(changes)
}

fn write_route(prefix: Vec<u8>, next_hops: NextHops) -> v1::Route {
    v1::Route {
        prefix,
        primary: next_hops.primary,
        backup: next_hops.backup,
    }
}

fn read_route(route: v1::Route) -> (Vec<u8>, NextHops) {
    let next_hops = NextHops {
        primary: route.primary,
        backup: route.backup,
    };
    (route.prefix, next_hops)
}

fn write_pin(name: Vec<u8>, pin: Pin) -> v1::Pin {
    v1::Pin {
        name,
        dedicated: pin.dedicated,
        source: pin.source,
    }
}

fn read_pin(entry: v1::Pin) -> (Vec<u8>, Pin) {
    let pin = Pin {
        dedicated: entry.dedicated,
        source: entry.source,
    };
    (entry.name, pin)
}

fn write_targets(targets: &[Target]) -> v1::Targets {
    let write_target = |target: &Target| v1::Target {
        router: target.router,
        primary: target.via.primary,
        backup: target.via.backup,
        delay: target.delay,
        cache: target.cache,
    };
    v1::Targets {
        list: targets.iter().map(write_target).collect(),
    }
}

fn read_targets(targets: v1::Targets) -> Arc<[Target]> {
    let read_target = |target: v1::Target| Target {
        router: target.router,
        via: NextHops {
            primary: target.primary,
            backup: target.backup,
        },
        delay: target.delay,
        cache: target.cache,
    };
    targets.list.into_iter().map(read_target).collect()
}

fn write_providers(providers: &[ProviderPolicy]) -> v1::Providers {
    v1::Providers {
        list: providers.iter().map(ProviderPolicy::to_wire).collect(),
    }
}

fn read_providers(providers: v1::Providers) -> Result<Arc<[ProviderPolicy]>, BadMessage> {
    Ok(read_list(providers.list, ProviderPolicy::from_wire)?.into())
}

impl Wire for ProviderPolicy {
    type Message = v1::Provider;

    fn to_wire(&self) -> v1::Provider {
        v1::Provider {
            prefix: write_name(&self.prefix),
            scheme: self.scheme.to_string(),
            replacement: self.replacement.to_string(),
            dedicated: self.dedicated,
            core: self.core,
            origin_delay: self.origin_delay,
            path_caches: self.path_caches,
            origin: write_address(self.origin.as_ref()),
        }
    }

    fn from_wire(provider: v1::Provider) -> Result<Self, BadMessage> {
        Ok(Self {
            scheme: read_setting(&provider.scheme)?,
            replacement: read_setting(&provider.replacement)?,
            prefix: read_prefix(&provider.prefix)?,
            dedicated: provider.dedicated,
            core: provider.core,
            origin_delay: provider.origin_delay,
            path_caches: provider.path_caches,
            origin: read_address(provider.origin)?,
        })
    }
}
