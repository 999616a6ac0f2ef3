//! The results of a scenario, worked out from the counts of one run or of several.

mod confidence;
mod counts;
mod latencies;

use cacheplane_model::{Class, Network, ratio};
use serde::Serialize;
use serde_json::{Map, Value};

pub(crate) use self::counts::{Cell, Counts};
use self::counts::{Selection, Tally};

/// The results of some requests: all of them, one provider's or one class's. They leave the warm-up
/// out.
///
/// Over several seeds, counts are sums, and the other figures are taken over the requests of all
/// runs together. A ratio or a mean of nothing is 0.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Metrics {
    /// The requests that consumers made. A retransmission is not a new request.
    pub requests: u64,
    /// Requests that were answered from a store, without joining a pending Interest.
    pub hits: u64,
    /// Requests that were answered by joining a pending Interest.
    pub aggregated: u64,
    /// Requests that were still unanswered after every retransmission.
    pub lost: u64,
    /// Interests that consumers sent again.
    pub retransmissions: u64,
    /// Hits as a share of the requests.
    pub hit_ratio: f64,
    /// The share of the requests that were not lost.
    pub answered_ratio: f64,
    /// The mean time from a request to its answer, at the consumer's router.
    pub mean_latency_ms: f64,
    /// The median of that time. It is accurate to 0.4%, as the other percentiles are.
    pub p50_latency_ms: f64,
    /// The 95th percentile of that time.
    pub p95_latency_ms: f64,
    /// The 99th percentile of that time.
    pub p99_latency_ms: f64,
    /// The mean number of links that the Data crossed, the origin's included.
    pub mean_hops: f64,
    /// Interests that reached an origin, per request. Those that fill replicas count too.
    pub origin_load: f64,
    /// Bytes on the links between routers, per request.
    pub link_load: f64,
    /// The share of stored packets that repeat another, at the end of the run.
    pub redundancy: f64,
    /// Different stored packets as a share of all space, at the end of the run.
    pub diversity: f64,
    /// For each of the [`figures`](Self::figures), by name, half the width of its 95% confidence
    /// interval. `None` if there was only one seed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ci95: Option<Map<String, Value>>,
    /// See [`Outcome::control_link_bytes`]. It is `None` for one provider or class, because control
    /// messages belong to none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub control_link_bytes: Option<u64>,
}

impl Metrics {
    /// The figures that are not counts, each with the name of its field.
    pub fn figures(&self) -> [(&'static str, f64); 11] {
        [
            ("hit_ratio", self.hit_ratio),
            ("answered_ratio", self.answered_ratio),
            ("mean_latency_ms", self.mean_latency_ms),
            ("p50_latency_ms", self.p50_latency_ms),
            ("p95_latency_ms", self.p95_latency_ms),
            ("p99_latency_ms", self.p99_latency_ms),
            ("mean_hops", self.mean_hops),
            ("origin_load", self.origin_load),
            ("link_load", self.link_load),
            ("redundancy", self.redundancy),
            ("diversity", self.diversity),
        ]
    }

    /// The value of one of the [`figures`](Self::figures), and half the width of its confidence
    /// interval if it has one. `None` if no figure has this name.
    pub fn figure(&self, name: &str) -> Option<(f64, Option<f64>)> {
        let mut figures = self.figures().into_iter();
        let (_, value) = figures.find(|&(figure, _)| figure == name)?;
        let half_width = self.ci95.as_ref().and_then(|widths| widths.get(name));
        Some((value, half_width.and_then(Value::as_f64)))
    }

    fn of_runs(runs: &[Counts], selection: Selection) -> Self {
        let mut each_run = Vec::new();
        let mut total = Tally::default();
        let mut total_capacity = 0;
        for run in runs {
            let tally = run.sum(selection);
            each_run.push(Self::of_tally(&tally, run.capacity));
            total.add(&tally);
            total_capacity += run.capacity;
        }
        let mut metrics = Self::of_tally(&total, total_capacity);
        if runs.len() > 1 {
            metrics.ci95 = Some(half_widths(&each_run));
        }
        metrics
    }

    /// `capacity` is the space of all stores, in packets.
    fn of_tally(tally: &Tally, capacity: u64) -> Self {
        let divide = |part, whole| ratio(part, whole).unwrap_or(0.0);
        let answered = tally.requests - tally.lost;
        Self {
            requests: tally.requests,
            hits: tally.hits,
            aggregated: tally.aggregated,
            lost: tally.lost,
            retransmissions: tally.retransmissions,
            hit_ratio: divide(tally.hits, tally.requests),
            answered_ratio: divide(answered, tally.requests),
            mean_latency_ms: divide(tally.total_latency, answered) / 1e3,
            p50_latency_ms: tally.latencies.percentile_ms(0.5),
            p95_latency_ms: tally.latencies.percentile_ms(0.95),
            p99_latency_ms: tally.latencies.percentile_ms(0.99),
            mean_hops: divide(tally.hops, answered),
            origin_load: divide(tally.origin_requests, tally.requests),
            link_load: divide(tally.link_bytes, tally.requests),
            redundancy: divide(tally.copies - tally.distinct_copies, tally.copies),
            diversity: divide(tally.distinct_copies, capacity),
            ci95: None,
            control_link_bytes: None,
        }
    }
}

/// Half the width of each figure's confidence interval, by name. It needs at least two runs.
fn half_widths(runs: &[Metrics]) -> Map<String, Value> {
    let mut widths = Map::new();
    for (index, (name, _)) in Metrics::default().figures().into_iter().enumerate() {
        let mut samples = Vec::new();
        for run in runs {
            let (_, value) = run.figures()[index];
            samples.push(value);
        }
        widths.insert(name.to_owned(), confidence::half_width(&samples).into());
    }
    widths
}

/// The results of one provider or of one class.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Group {
    /// The provider's prefix, or the name of the class.
    pub name: String,
    /// The results of its requests.
    #[serde(flatten)]
    pub metrics: Metrics,
}

/// All results of a scenario, from one run or from one for each of several seeds. Counts are sums
/// over the runs.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Outcome {
    /// The results of all requests.
    #[serde(flatten)]
    pub metrics: Metrics,
    /// The bytes of every packet on every link, those to the origins too. It includes the warm-up.
    pub data_bytes: u64,
    /// The bytes of every control message as gRPC encodes it, counted once however far it travels.
    /// It includes the warm-up. To compare with `data_bytes`, use [`Outcome::control_link_bytes`].
    pub control_bytes: u64,
    /// The packets that the full queues of links dropped. It includes the warm-up.
    pub queue_drops: u64,
    /// The mean rate since the warm-up in the busiest direction of any link. Over several runs it
    /// is their average.
    pub busiest_link_mbps: f64,
    /// The results of each provider, in the network's order.
    pub providers: Vec<Group>,
    /// The results of each QoS class that had requests.
    pub classes: Vec<Group>,
}

impl Outcome {
    pub(crate) fn of(network: &Network, runs: &[Counts]) -> Self {
        let mut providers = Vec::new();
        for (index, provider) in network.providers.iter().enumerate() {
            providers.push(Group {
                name: provider.prefix.to_string(),
                metrics: Metrics::of_runs(runs, Selection::Provider(index)),
            });
        }
        let mut classes = Vec::new();
        for &class in Class::ALL {
            let metrics = Metrics::of_runs(runs, Selection::Class(class));
            if metrics.requests > 0 {
                let name = class.to_string();
                classes.push(Group { name, metrics });
            }
        }
        let total_mbps: f64 = runs.iter().map(|run| run.busiest_link_mbps).sum();
        Self {
            metrics: Metrics {
                control_link_bytes: Some(runs.iter().map(|run| run.control_link_bytes).sum()),
                ..Metrics::of_runs(runs, Selection::All)
            },
            data_bytes: runs.iter().map(|run| run.data_bytes).sum(),
            control_bytes: runs.iter().map(|run| run.control_bytes).sum(),
            queue_drops: runs.iter().map(|run| run.queue_drops).sum(),
            busiest_link_mbps: total_mbps / runs.len() as f64,
            providers,
            classes,
        }
    }

    /// The bytes of every control message, counted on each link that it crosses, as `data_bytes`
    /// counts packets. It includes the warm-up.
    pub fn control_link_bytes(&self) -> u64 {
        self.metrics.control_link_bytes.unwrap_or(0)
    }

    /// The results of the provider or class that has this name, if there is one. Without a name,
    /// the results of all requests.
    pub fn group(&self, name: Option<&str>) -> Option<&Metrics> {
        let Some(name) = name else {
            return Some(&self.metrics);
        };
        let mut groups = self.providers.iter().chain(&self.classes);
        let group = groups.find(|group| group.name == name)?;
        Some(&group.metrics)
    }
}
