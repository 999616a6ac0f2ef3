//! What a run counts, and the figures that come of it.

mod confidence;
mod latencies;

use cacheplane_model::{Class, Network, ratio};
use serde::Serialize;

use self::confidence::half_width;
use self::latencies::Latencies;

/// The counts of one provider and class.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    pub requests: u64,
    pub hits: u64,
    pub aggregated: u64,
    pub lost: u64,
    pub retransmissions: u64,
    pub latency: u64,
    pub hops: u64,
    pub origin_requests: u64,
    pub link_bytes: u64,
    /// Stored packets when the run ends, and how many of them differ.
    pub copies: u64,
    pub distinct: u64,
    pub latencies: Latencies,
}

impl Tally {
    fn sum<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut total = Self::default();
        for part in parts {
            total.requests += part.requests;
            total.hits += part.hits;
            total.aggregated += part.aggregated;
            total.lost += part.lost;
            total.retransmissions += part.retransmissions;
            total.latency += part.latency;
            total.hops += part.hops;
            total.origin_requests += part.origin_requests;
            total.link_bytes += part.link_bytes;
            total.copies += part.copies;
            total.distinct += part.distinct;
            total.latencies.add(&part.latencies);
        }
        total
    }

    fn metrics(&self, capacity: u64) -> Metrics {
        let (share, answered) = (
            |part, whole| ratio(part, whole).unwrap_or(0.0),
            self.requests - self.lost,
        );
        Metrics {
            requests: self.requests,
            hits: self.hits,
            aggregated: self.aggregated,
            lost: self.lost,
            retransmissions: self.retransmissions,
            hit_ratio: share(self.hits, self.requests),
            answered_ratio: share(answered, self.requests),
            mean_latency_ms: share(self.latency, answered) / 1e3,
            p50_latency_ms: self.latencies.percentile_ms(0.5),
            p95_latency_ms: self.latencies.percentile_ms(0.95),
            p99_latency_ms: self.latencies.percentile_ms(0.99),
            mean_hops: share(self.hops, answered),
            origin_load: share(self.origin_requests, self.requests),
            link_load: share(self.link_bytes, self.requests),
            redundancy: share(self.copies - self.distinct, self.copies),
            diversity: share(self.distinct, capacity),
            ci95: None,
        }
    }
}

/// The counts of one run.
#[derive(Clone, Default)]
pub(crate) struct Counts {
    /// By provider, and within that by class.
    pub cells: Vec<Tally>,
    pub capacity: u64,
    pub data_bytes: u64,
    pub control_bytes: u64,
    pub queue_drops: u64,
    pub busiest_link_mbps: f64,
}

/// Over several seeds, counts are sums and the rest are taken over all requests.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Metrics {
    pub requests: u64,
    pub hits: u64,
    pub aggregated: u64,
    pub lost: u64,
    pub retransmissions: u64,
    pub hit_ratio: f64,
    pub answered_ratio: f64,
    pub mean_latency_ms: f64,
    pub p50_latency_ms: f64,
    pub p95_latency_ms: f64,
    pub p99_latency_ms: f64,
    /// Links that the Data crossed, the origin's included.
    pub mean_hops: f64,
    /// Interests that reached an origin, per request.
    pub origin_load: f64,
    /// Bytes on links between routers, per request.
    pub link_load: f64,
    /// The share of stored packets that repeat another.
    pub redundancy: f64,
    /// Different stored packets, as a share of all space.
    pub diversity: f64,
    /// Half the width of each figure's 95% confidence interval, given several seeds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ci95: Option<serde_json::Map<String, serde_json::Value>>,
}

impl Metrics {
    /// The figures that are not counts, by name.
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

    /// A figure, and half the width of its confidence interval if it has one.
    pub fn figure(&self, name: &str) -> Option<(f64, Option<f64>)> {
        let value = self
            .figures()
            .into_iter()
            .find(|figure| figure.0 == name)?
            .1;
        Some((
            value,
            self.ci95
                .as_ref()
                .and_then(|widths| widths.get(name)?.as_f64()),
        ))
    }

    fn of(runs: &[Counts], chosen: impl Fn(usize) -> bool) -> Self {
        let tally = |run: &Counts| {
            Tally::sum(
                run.cells
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| chosen(*at))
                    .map(|cell| cell.1),
            )
        };
        let tallies: Vec<Tally> = runs.iter().map(tally).collect();
        let each: Vec<_> = tallies
            .iter()
            .zip(runs)
            .map(|(tally, run)| tally.metrics(run.capacity).figures())
            .collect();
        let pooled = Tally::sum(tallies.iter()).metrics(runs.iter().map(|run| run.capacity).sum());
        let width = |(at, (name, _)): (usize, (&str, f64))| {
            (
                name.to_owned(),
                half_width(&each.iter().map(|figures| figures[at].1).collect::<Vec<_>>()).into(),
            )
        };
        Self {
            ci95: (runs.len() > 1).then(|| {
                pooled
                    .figures()
                    .into_iter()
                    .enumerate()
                    .map(width)
                    .collect()
            }),
            ..pooled
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Group {
    pub name: String,
    #[serde(flatten)]
    pub metrics: Metrics,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Outcome {
    #[serde(flatten)]
    pub metrics: Metrics,
    /// These two cover the whole run, warm-up included.
    pub data_bytes: u64,
    pub control_bytes: u64,
    pub queue_drops: u64,
    /// The mean rate in the busiest direction of any link.
    pub busiest_link_mbps: f64,
    pub providers: Vec<Group>,
    /// Those that were asked for.
    pub classes: Vec<Group>,
}

impl Outcome {
    pub(crate) fn of(network: &Network, runs: &[Counts]) -> Self {
        let classes = Class::ALL.len();
        let provider = |(at, provider): (usize, &cacheplane_model::network::Provider)| Group {
            name: provider.prefix.to_string(),
            metrics: Metrics::of(runs, |cell| cell / classes == at),
        };
        let class = |&class: &Class| Group {
            name: class.to_string(),
            metrics: Metrics::of(runs, |cell| cell % classes == class as usize),
        };
        Self {
            metrics: Metrics::of(runs, |_| true),
            data_bytes: runs.iter().map(|run| run.data_bytes).sum(),
            control_bytes: runs.iter().map(|run| run.control_bytes).sum(),
            queue_drops: runs.iter().map(|run| run.queue_drops).sum(),
            busiest_link_mbps: runs.iter().map(|run| run.busiest_link_mbps).sum::<f64>()
                / runs.len() as f64,
            providers: network.providers.iter().enumerate().map(provider).collect(),
            classes: Class::ALL
                .iter()
                .map(class)
                .filter(|group| group.metrics.requests > 0)
                .collect(),
        }
    }

    /// The figures of one provider or class, or with `None` of all.
    pub fn group(&self, name: Option<&str>) -> Option<&Metrics> {
        let Some(name) = name else {
            return Some(&self.metrics);
        };
        self.providers
            .iter()
            .chain(&self.classes)
            .find(|group| group.name == name)
            .map(|group| &group.metrics)
    }
}
