//! Converts a router's settings, with its neighbours and its QoS settings.

use cacheplane_model::policy::{Neighbour, Settings};
use cacheplane_model::qos::{Qos, QosRule};

use crate::convert::{
    read_address, read_list, read_prefix, read_setting, write_address, write_name,
};
use crate::{BadMessage, Wire, v1};

impl Wire for Settings {
    type Message = v1::Settings;

    fn to_wire(&self) -> v1::Settings {
        v1::Settings {
            router: self.router,
            address: write_address(self.address.as_ref()),
            neighbours: self.neighbours.iter().map(write_neighbour).collect(),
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
            qos: self.qos.as_ref().map(Qos::to_wire),
            qos_cache: self.qos_cache,
        }
    }

    fn from_wire(settings: v1::Settings) -> Result<Self, BadMessage> {
        Ok(Self {
            router: settings.router,
            address: read_address(settings.address)?,
            neighbours: read_list(settings.neighbours, read_neighbour)?,
            period: settings.period,
            cache: settings.cache,
            sized: settings.sized,
            pit: settings.pit,
            scheme: read_setting(&settings.scheme)?,
            replacement: read_setting(&settings.replacement)?,
            betweenness: settings.betweenness,
            steer_timeout: settings.steer_timeout,
            report_names: settings.report_names,
            ppcs_threshold: settings.ppcs_threshold,
            ppcs_base: settings.ppcs_base,
            climb_hops: settings.climb_hops.try_into().unwrap_or(u8::MAX),
            qos: settings.qos.map(Qos::from_wire).transpose()?,
            qos_cache: settings.qos_cache,
        })
    }
}

fn write_neighbour(neighbour: &Neighbour) -> v1::Neighbour {
    v1::Neighbour {
        router: neighbour.router,
        name: neighbour.name.clone(),
        address: write_address(neighbour.address.as_ref()),
        delay: neighbour.delay,
        mtu: neighbour.mtu,
        betweenness: neighbour.betweenness,
        nfd: !neighbour.agent,
    }
}

fn read_neighbour(neighbour: v1::Neighbour) -> Result<Neighbour, BadMessage> {
    Ok(Neighbour {
        router: neighbour.router,
        name: neighbour.name,
        address: read_address(neighbour.address)?,
        delay: neighbour.delay,
        mtu: neighbour.mtu,
        betweenness: neighbour.betweenness,
        agent: !neighbour.nfd,
    })
}

/// The list of QoS routers is not sent, because only the controller needs it.
impl Wire for Qos {
    type Message = v1::Qos;

    fn to_wire(&self) -> v1::Qos {
        let prefixes = self.prefixes.as_deref().unwrap_or_default();
        v1::Qos {
            share: self.share,
            partition: self.partition,
            flow_table: self.flow_table,
            pit_policy: self.pit_policy.to_string(),
            reserve: self.reserve,
            restricted: self.prefixes.is_some(),
            prefixes: prefixes.iter().map(write_name).collect(),
            rules: self.rules.iter().map(write_rule).collect(),
        }
    }

    fn from_wire(qos: v1::Qos) -> Result<Self, BadMessage> {
        let prefixes = read_list(qos.prefixes, |prefix| read_prefix(&prefix))?;
        Ok(Self {
            routers: None,
            share: qos.share,
            partition: qos.partition,
            flow_table: qos.flow_table,
            pit_policy: read_setting(&qos.pit_policy)?,
            reserve: qos.reserve,
            prefixes: qos.restricted.then_some(prefixes),
            rules: read_list(qos.rules, read_rule)?,
        })
    }
}

fn write_rule(rule: &QosRule) -> v1::QosRule {
    v1::QosRule {
        prefix: write_name(&rule.prefix),
        class: rule.class.to_string(),
    }
}

fn read_rule(rule: v1::QosRule) -> Result<QosRule, BadMessage> {
    Ok(QosRule {
        prefix: read_prefix(&rule.prefix)?,
        class: read_setting(&rule.class)?,
    })
}
