//! A page of Prometheus metrics, built anew from current values at each scrape.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;

use cacheplane_model::report::{PartitionId, Status};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::{Metric, Registry};

type Labels = Vec<(&'static str, String)>;
type Families<M> = HashMap<&'static str, Family<Labels, M>>;

pub struct Exposition {
    registry: Registry,
    counters: Families<Counter<f64, AtomicU64>>,
    gauges: Families<Gauge<f64, AtomicU64>>,
}

/// A metric's name and help, and the labels of one of its series.
type Series<'a> = (&'static str, &'static str, &'a [(&'static str, &'a str)]);

fn series<M: Metric + Clone + Default>(
    registry: &mut Registry,
    families: &mut Families<M>,
    (name, help, labels): Series<'_>,
) -> M
where
    Family<Labels, M>: Metric,
{
    let family = families.entry(name).or_insert_with(|| {
        let family = Family::default();
        registry.register(name, help, family.clone());
        family
    });
    family
        .get_or_create(
            &labels
                .iter()
                .map(|&(key, value)| (key, value.to_owned()))
                .collect(),
        )
        .clone()
}

impl Exposition {
    pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

    pub fn new(prefix: &str) -> Self {
        Self {
            registry: Registry::with_prefix(prefix),
            counters: HashMap::new(),
            gauges: HashMap::new(),
        }
    }

    pub fn counter(
        &mut self,
        name: &'static str,
        help: &'static str,
        labels: &[(&'static str, &str)],
        value: f64,
    ) {
        series(&mut self.registry, &mut self.counters, (name, help, labels)).inc_by(value);
    }

    pub fn gauge(
        &mut self,
        name: &'static str,
        help: &'static str,
        labels: &[(&'static str, &str)],
        value: f64,
    ) {
        series(&mut self.registry, &mut self.gauges, (name, help, labels)).inc_by(value);
    }

    /// One router's counters and tables, each with `labels` before its own.
    pub fn router(&mut self, labels: &[(&'static str, &str)], status: &Status) {
        let (counters, tables) = (status.counters, status.tables);
        for (direction, traffic) in [("in", counters.received), ("out", counters.sent)] {
            let labels = [labels, &[("direction", direction)]].concat();
            self.counter(
                "packet_bytes",
                "Bytes of packets",
                &labels,
                traffic.bytes as f64,
            );
            for (kind, count) in [
                ("interest", traffic.interests),
                ("data", traffic.data),
                ("nack", traffic.nacks),
            ] {
                self.counter(
                    "packets",
                    "Packets, without management",
                    &[&labels[..], &[("type", kind)]].concat(),
                    count as f64,
                );
            }
        }
        for (name, help, count) in [
            (
                "store_hits",
                "Interests that the store answered",
                counters.store_hits,
            ),
            (
                "store_misses",
                "Interests that went on",
                counters.store_misses,
            ),
            (
                "aggregated",
                "Interests that joined a pending one",
                counters.joined,
            ),
            (
                "unsatisfied",
                "PIT entries that ended without Data",
                counters.unsatisfied,
            ),
            (
                "steered",
                "Interests that were steered to a target",
                counters.steered,
            ),
            (
                "steer_retries",
                "Steered Interests that were asked again, unsteered",
                counters.steer_retries,
            ),
        ] {
            self.counter(name, help, labels, count as f64);
        }
        for (reason, count) in &status.drops {
            self.counter(
                "drops",
                "Packets dropped",
                &[labels, &[("reason", reason)]].concat(),
                *count as f64,
            );
        }
        let sizes = [
            tables.pit,
            tables.fib,
            tables.store,
            tables.rit,
            tables.flows,
            tables.faces,
        ];
        for (table, size) in ["pit", "fib", "store", "rit", "flows", "faces"]
            .into_iter()
            .zip(sizes)
        {
            self.gauge(
                "table_entries",
                "Entries in each table",
                &[labels, &[("table", table)]].concat(),
                size as f64,
            );
        }
        for partition in &status.partitions {
            let name = match &partition.id {
                PartitionId::Shared => "shared".into(),
                PartitionId::Qos => "qos".into(),
                PartitionId::Dedicated(prefix) => prefix.to_string(),
            };
            let labels = [labels, &[("partition", &name)]].concat();
            self.gauge(
                "partition_capacity_packets",
                "The size of each partition",
                &labels,
                partition.capacity.into(),
            );
            self.gauge(
                "partition_used_packets",
                "Packets in each partition",
                &labels,
                partition.used.into(),
            );
        }
        let down = status
            .faces
            .iter()
            .filter(|face| face.neighbour.is_some() && !face.up)
            .count();
        self.gauge(
            "links_down",
            "Links whose face is down",
            labels,
            down as f64,
        );
    }

    pub fn finish(self) -> String {
        let mut page = String::new();
        prometheus_client::encoding::text::encode(&mut page, &self.registry)
            .expect("a String takes any text");
        page
    }
}
