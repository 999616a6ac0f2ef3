//! Policy updates.

use std::sync::Arc;

use cacheplane_model::limits::PREFIX_BYTES;
use cacheplane_model::policy::{
    Changes, Neighbour, NextHops, Pin, PolicyUpdate, ProviderPolicy, Settings, Target, Version,
};
use cacheplane_model::qos::{Qos, QosRule};
use cacheplane_ndn::NameBuf;

use crate::{BadMessage, Wire, bytes, each, name, parse, v1};

impl From<Version> for v1::Version {
    fn from(Version { epoch, number }: Version) -> Self {
        Self { epoch, number }
    }
}

impl From<v1::Version> for Version {
    fn from(v1::Version { epoch, number }: v1::Version) -> Self {
        Self { epoch, number }
    }
}

fn prefix(bytes: Vec<u8>) -> Result<NameBuf, BadMessage> {
    name(&bytes, PREFIX_BYTES)
}

fn split<T: Copy, W>(
    changes: &Changes<T>,
    set: impl Fn(Vec<u8>, T) -> W,
) -> (Vec<W>, Vec<Vec<u8>>) {
    let kept = changes
        .iter()
        .filter_map(|(name, value)| Some(set(bytes(name), (*value)?)));
    (
        kept.collect(),
        changes
            .iter()
            .filter(|change| change.1.is_none())
            .map(|change| bytes(&change.0))
            .collect(),
    )
}

fn join<T>(
    set: impl Iterator<Item = (Vec<u8>, T)>,
    removed: Vec<Vec<u8>>,
) -> Result<Changes<T>, BadMessage> {
    let changes = set
        .map(|(name, value)| (name, Some(value)))
        .chain(removed.into_iter().map(|name| (name, None)));
    changes
        .map(|(name, value)| Ok((prefix(name)?, value)))
        .collect()
}

impl Wire for PolicyUpdate {
    type Message = v1::PolicyUpdate;

    fn to_wire(&self) -> v1::PolicyUpdate {
        let (routes, removed_routes) =
            split(&self.routes, |prefix, NextHops { primary, backup }| {
                v1::Route {
                    prefix,
                    primary,
                    backup,
                }
            });
        let (pins, removed_pins) = split(&self.pins, |name, Pin { dedicated, source }| v1::Pin {
            name,
            dedicated,
            source,
        });
        let target = |&Target {
                          router,
                          via: NextHops { primary, backup },
                          delay,
                          cache,
                      }| v1::Target {
            router,
            primary,
            backup,
            delay,
            cache,
        };
        v1::PolicyUpdate {
            version: Some(self.version.into()),
            base: self.base,
            settings: self.settings.as_ref().map(|settings| settings.to_wire()),
            providers: (self.providers.as_ref()).map(|list| v1::Providers {
                list: list.iter().map(Wire::to_wire).collect(),
            }),
            targets: self.targets.as_ref().map(|list| v1::Targets {
                list: list.iter().map(target).collect(),
            }),
            routes,
            removed_routes,
            pins,
            removed_pins,
        }
    }

    fn from_wire(update: v1::PolicyUpdate) -> Result<Self, BadMessage> {
        let target = |v1::Target {
                          router,
                          primary,
                          backup,
                          delay,
                          cache,
                      }| Target {
            router,
            via: NextHops { primary, backup },
            delay,
            cache,
        };
        let route = |v1::Route {
                         prefix,
                         primary,
                         backup,
                     }| (prefix, NextHops { primary, backup });
        let pin = |v1::Pin {
                       name,
                       dedicated,
                       source,
                   }| (name, Pin { dedicated, source });
        let providers = update
            .providers
            .map(|providers| each(providers.list, ProviderPolicy::from_wire));
        Ok(Self {
            version: update.version.unwrap_or_default().into(),
            base: update.base,
            settings: update
                .settings
                .map(Settings::from_wire)
                .transpose()?
                .map(Arc::new),
            providers: providers.transpose()?.map(Arc::from),
            targets: update
                .targets
                .map(|targets| targets.list.into_iter().map(target).collect()),
            routes: join(update.routes.into_iter().map(route), update.removed_routes)?,
            pins: join(update.pins.into_iter().map(pin), update.removed_pins)?,
        })
    }
}

impl Wire for Settings {
    type Message = v1::Settings;

    fn to_wire(&self) -> v1::Settings {
        let neighbour = |neighbour: &Neighbour| v1::Neighbour {
            router: neighbour.router,
            name: neighbour.name.clone(),
            address: neighbour.address.as_ref().map(ToString::to_string),
            delay: neighbour.delay,
            mtu: neighbour.mtu,
            betweenness: neighbour.betweenness,
            nfd: !neighbour.agent,
        };
        v1::Settings {
            router: self.router,
            address: self.address.as_ref().map(ToString::to_string),
            neighbours: self.neighbours.iter().map(neighbour).collect(),
            period: self.period,
            cache: self.cache,
            sized: self.sized,
            pit: self.pit,
            scheme: self.scheme.to_string(),
            replacement: self.replacement.to_string(),
            betweenness: self.betweenness,
            steer_timeout: self.steer_timeout,
            report_names: self.report_names,
            ppcs_threshold: self.ppcs_threshold,
            ppcs_base: self.ppcs_base,
            climb_hops: self.climb_hops.into(),
            qos: self.qos.as_ref().map(Wire::to_wire),
            qos_cache: self.qos_cache,
        }
    }

    fn from_wire(settings: v1::Settings) -> Result<Self, BadMessage> {
        let neighbour = |v1::Neighbour {
                             router,
                             name,
                             address,
                             delay,
                             mtu,
                             betweenness,
                             nfd,
                         }| {
            let address = address.as_deref().map(parse).transpose()?;
            Ok(Neighbour {
                router,
                name,
                address,
                delay,
                mtu,
                betweenness,
                agent: !nfd,
            })
        };
        let v1::Settings {
            router,
            period,
            cache,
            sized,
            pit,
            betweenness,
            steer_timeout,
            report_names,
            ..
        } = settings;
        Ok(Self {
            router,
            address: settings.address.as_deref().map(parse).transpose()?,
            neighbours: each(settings.neighbours, neighbour)?,
            period,
            cache,
            sized,
            pit,
            scheme: parse(&settings.scheme)?,
            replacement: parse(&settings.replacement)?,
            betweenness,
            steer_timeout,
            report_names,
            ppcs_threshold: settings.ppcs_threshold,
            ppcs_base: settings.ppcs_base,
            climb_hops: settings.climb_hops.try_into().unwrap_or(u8::MAX),
            qos: settings.qos.map(Qos::from_wire).transpose()?,
            qos_cache: settings.qos_cache,
        })
    }
}

impl Wire for Qos {
    type Message = v1::Qos;

    fn to_wire(&self) -> v1::Qos {
        let rule = |rule: &QosRule| v1::QosRule {
            prefix: bytes(&rule.prefix),
            class: rule.class.to_string(),
        };
        v1::Qos {
            share: self.share,
            partition: self.partition,
            flow_table: self.flow_table,
            pit_policy: self.pit_policy.to_string(),
            reserve: self.reserve,
            restricted: self.prefixes.is_some(),
            prefixes: self.prefixes.iter().flatten().map(bytes).collect(),
            rules: self.rules.iter().map(rule).collect(),
        }
    }

    fn from_wire(qos: v1::Qos) -> Result<Self, BadMessage> {
        let v1::Qos {
            share,
            partition,
            flow_table,
            reserve,
            ..
        } = qos;
        let rule = |rule: v1::QosRule| {
            Ok(QosRule {
                prefix: prefix(rule.prefix)?,
                class: parse(&rule.class)?,
            })
        };
        let prefixes = qos.restricted.then_some(each(qos.prefixes, prefix)?);
        let (pit_policy, rules) = (parse(&qos.pit_policy)?, each(qos.rules, rule)?);
        Ok(Self {
            routers: None,
            share,
            partition,
            flow_table,
            pit_policy,
            reserve,
            prefixes,
            rules,
        })
    }
}

impl Wire for ProviderPolicy {
    type Message = v1::Provider;

    fn to_wire(&self) -> v1::Provider {
        v1::Provider {
            prefix: bytes(&self.prefix),
            scheme: self.scheme.to_string(),
            replacement: self.replacement.to_string(),
            dedicated: self.dedicated,
            core: self.core,
            origin_delay: self.origin_delay,
            path_caches: self.path_caches,
            origin: self.origin.as_ref().map(ToString::to_string),
        }
    }

    fn from_wire(provider: v1::Provider) -> Result<Self, BadMessage> {
        let v1::Provider {
            dedicated,
            core,
            origin_delay,
            path_caches,
            ..
        } = provider;
        let (scheme, replacement) = (parse(&provider.scheme)?, parse(&provider.replacement)?);
        let (prefix, origin) = (
            prefix(provider.prefix)?,
            provider.origin.as_deref().map(parse).transpose()?,
        );
        Ok(Self {
            prefix,
            scheme,
            replacement,
            dedicated,
            core,
            origin_delay,
            path_caches,
            origin,
        })
    }
}
