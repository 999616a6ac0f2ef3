//! Writes a page of Prometheus metrics.
//!
//! No metric is kept between scrapes. Each page is built anew from values that its caller has.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;

use cacheplane_model::report::{Counters, PartitionId, PartitionStatus, Status, Tables, Traffic};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::{Metric, Registry};

/// The key and the value of a label.
type Label<'a> = (&'static str, &'a str);
/// The labels that tell one series of a metric from the others.
type OwnedLabels = Vec<(&'static str, String)>;
/// The metrics of one type, by name. Prometheus calls a metric with all its series a family.
type Families<M> = HashMap<&'static str, Family<OwnedLabels, M>>;

/// A page of metrics that is being built. Metrics appear in the order of their first mention.
pub struct Exposition {
    registry: Registry,
    counters: Families<Counter<f64, AtomicU64>>,
    gauges: Families<Gauge<f64, AtomicU64>>,
}

impl Exposition {
    /// The HTTP content type of a finished page.
    pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

    /// An empty page. The name of every metric on it will begin with `prefix` and an underscore.
    pub fn new(prefix: &str) -> Self {
        Self {
            registry: Registry::with_prefix(prefix),
            counters: HashMap::new(),
            gauges: HashMap::new(),
        }
    }

    /// Adds `value` to the series of a counter that has these labels. A series starts at 0.
    ///
    /// `help` describes the counter, and only the first one given for a name is used.
    pub fn counter(
        &mut self,
        name: &'static str,
        help: &'static str,
        labels: &[(&'static str, &str)],
        value: f64,
    ) {
        let family = family(&mut self.registry, &mut self.counters, name, help);
        family.get_or_create(&to_owned(labels)).inc_by(value);
    }

    /// Adds `value` to the series of a gauge that has these labels. A series starts at 0.
    ///
    /// `help` describes the gauge, and only the first one given for a name is used.
    pub fn gauge(
        &mut self,
        name: &'static str,
        help: &'static str,
        labels: &[(&'static str, &str)],
        value: f64,
    ) {
        let family = family(&mut self.registry, &mut self.gauges, name, help);
        family.get_or_create(&to_owned(labels)).inc_by(value);
    }

    /// Adds the metrics of one router's status. Each series has `labels` before its own labels.
    pub fn router(&mut self, labels: &[(&'static str, &str)], status: &Status) {
        self.traffic(labels, "in", status.counters.received);
        self.traffic(labels, "out", status.counters.sent);
        self.interest_outcomes(labels, &status.counters);
        for (reason, count) in &status.drops {
            let labels = with_label(labels, "reason", reason);
            self.counter("drops", "Packets dropped", &labels, *count as f64);
        }
        self.table_sizes(labels, &status.tables);
        for partition in &status.partitions {
            self.partition(labels, partition);
        }
        let links = status.faces.iter().filter(|face| face.neighbour.is_some());
        let links_down = links.filter(|face| !face.up).count() as f64;
        self.gauge("links_down", "Links whose face is down", labels, links_down);
    }

    /// The page, in the OpenMetrics text format.
    pub fn finish(self) -> String {
        let mut page = String::new();
        prometheus_client::encoding::text::encode(&mut page, &self.registry)
            .expect("a String takes any text");
        page
    }

    fn traffic(&mut self, labels: &[Label<'_>], direction: &str, traffic: Traffic) {
        let labels = with_label(labels, "direction", direction);
        let bytes = traffic.bytes as f64;
        self.counter("packet_bytes", "Bytes of packets", &labels, bytes);
        for (packet_type, count) in [
            ("interest", traffic.interests),
            ("data", traffic.data),
            ("nack", traffic.nacks),
        ] {
            let labels = with_label(&labels, "type", packet_type);
            let help = "Packets, without management";
            self.counter("packets", help, &labels, count as f64);
        }
    }

    fn interest_outcomes(&mut self, labels: &[Label<'_>], counters: &Counters) {
        let mut add = |name, help, count: u64| self.counter(name, help, labels, count as f64);
        add(
            "store_hits",
            "Interests that the store answered",
            counters.store_hits,
        );
        add(
            "store_misses",
            "Interests that went on",
            counters.store_misses,
        );
        add(
            "aggregated",
            "Interests that joined a pending one",
            counters.joined,
        );
        add(
            "unsatisfied",
            "PIT entries that ended without Data",
            counters.unsatisfied,
        );
        add(
            "steered",
            "Interests that were steered to a target",
            counters.steered,
        );
        add(
            "steer_retries",
            "Steered Interests that were asked again, unsteered",
            counters.steer_retries,
        );
    }

    fn table_sizes(&mut self, labels: &[Label<'_>], tables: &Tables) {
        for (table, entries) in [
            ("pit", tables.pit),
            ("fib", tables.fib),
            ("store", tables.store),
            ("rit", tables.rit),
            ("flows", tables.flows),
            ("faces", tables.faces),
        ] {
            let labels = with_label(labels, "table", table);
            let help = "Entries in each table";
            self.gauge("table_entries", help, &labels, entries as f64);
        }
    }

    fn partition(&mut self, labels: &[Label<'_>], partition: &PartitionStatus) {
        let name = match &partition.id {
            PartitionId::Shared => "shared".into(),
            PartitionId::Qos => "qos".into(),
            PartitionId::Dedicated(prefix) => prefix.to_string(),
        };
        let labels = with_label(labels, "partition", &name);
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
}

/// The metric of this name. It is added to the page when it is first asked for.
fn family<'a, M: Clone + Default>(
    registry: &mut Registry,
    families: &'a mut Families<M>,
    name: &'static str,
    help: &'static str,
) -> &'a Family<OwnedLabels, M>
where
    Family<OwnedLabels, M>: Metric,
{
    families.entry(name).or_insert_with(|| {
        let family = Family::default();
        registry.register(name, help, family.clone());
        family
    })
}

fn with_label<'a>(labels: &[Label<'a>], key: &'static str, value: &'a str) -> Vec<Label<'a>> {
    [labels, &[(key, value)]].concat()
}

fn to_owned(labels: &[Label<'_>]) -> OwnedLabels {
    let own = |&(key, value): &Label<'_>| (key, value.to_owned());
    labels.iter().map(own).collect()
}
