//! The flags that describe a workload and the conditions of a run.

use cacheplane_simulator::{Burst, Conditions, Fault, QosMix, Workload};

#[derive(clap::Args)]
#[command(next_help_heading = "Generated workload")]
pub struct WorkloadArgs {
    /// Interests in all [default: 200000]
    #[arg(long, value_name = "N")]
    requests: Option<u64>,
    /// Objects asked for per second [default: 500, or what the slowest link can carry]
    #[arg(long)]
    rate: Option<f64>,
    /// Objects of each provider [default: its own catalogue, or 10000]
    #[arg(long, value_name = "N")]
    catalogue: Option<u64>,
    /// Zipf-Mandelbrot's q, which flattens the head
    #[arg(long, value_name = "Q")]
    plateau: Option<f64>,
    /// The share of requests that follow their region's own taste
    #[arg(long, value_name = "SHARE")]
    regional: Option<f64>,
    /// How many regions there are [default: 4]
    #[arg(long, value_name = "N")]
    regions: Option<u32>,
    /// Make one region at a time six times as busy, each for this many seconds
    #[arg(long, value_name = "S")]
    shift: Option<f64>,
    /// Replace each object by a new one after this many seconds
    #[arg(long, value_name = "S")]
    drift: Option<f64>,
    /// A flash crowd, as in 200-260:0.5 for half of all requests in those seconds
    #[arg(long, value_name = "FROM-TO:SHARE", value_parser = burst)]
    flash: Option<Burst>,
    /// A scan of names that are asked for once, written the same way
    #[arg(long, value_name = "FROM-TO:SHARE", value_parser = burst)]
    scan: Option<Burst>,
    /// Segments per object
    #[arg(long, value_name = "N")]
    segments: Option<u32>,
    /// The chance that a consumer leaves after each segment
    #[arg(long, value_name = "SHARE")]
    abandonment: Option<f64>,
    /// The shares of objects that are prompt, reliable and prompt-reliable
    #[arg(long, value_name = "P,R,PR", value_parser = qos_mix)]
    qos_mix: Option<QosMix>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Conditions")]
pub struct ConditionArgs {
    /// Requests that only warm the caches [default: none of a trace, and half of a generated workload]
    #[arg(long, value_name = "N")]
    warmup: Option<u64>,
    /// Start each request when the one before has ended, as for a trace without times
    #[arg(long)]
    sequential: bool,
    /// Bytes of content in each Data [default: 1024]
    #[arg(long, value_name = "BYTES")]
    content_bytes: Option<u32>,
    /// Let Data go stale after this long [default: never]
    #[arg(long, value_name = "MS")]
    freshness_ms: Option<u64>,
    /// Of each Interest [default: 4000]
    #[arg(long, value_name = "MS")]
    lifetime_ms: Option<u64>,
    /// Before a request counts as lost [default: 3]
    #[arg(long, value_name = "N")]
    retransmissions: Option<u32>,
    /// For each direction of a link that has a bandwidth [default: 200]
    #[arg(long, value_name = "N")]
    queue_packets: Option<u32>,
    /// One way, between each router and the controller [default: along the links, from the most central router]
    #[arg(long, value_name = "MS")]
    control_delay_ms: Option<f64>,
    /// controller@100-200, router:NAME@100, link:A,B@100-130 or cut-off:NAME@50, in seconds. It may be repeated
    #[arg(long, value_name = "WHAT@FROM-TO", value_parser = fault)]
    fail: Vec<Fault>,
}

fn span(text: &str) -> Option<(f64, Option<f64>)> {
    match text.split_once('-') {
        Some((from, to)) => Some((from.parse().ok()?, Some(to.parse().ok()?))),
        None => Some((text.parse().ok()?, None)),
    }
}

fn burst(text: &str) -> Result<Burst, &'static str> {
    let parse = |(times, share): (&str, &str)| {
        let (at_s, until_s) = span(times)?;
        Some(Burst {
            at_s,
            until_s: until_s?,
            share: share.parse().ok()?,
        })
    };
    text.split_once(':')
        .and_then(parse)
        .ok_or("write seconds and a share, as in 200-260:0.5")
}

fn qos_mix(text: &str) -> Result<QosMix, &'static str> {
    match text
        .split(',')
        .map(str::parse)
        .collect::<Result<Vec<f64>, _>>()
        .as_deref()
    {
        Ok(&[prompt, reliable, prompt_reliable]) => Ok(QosMix {
            prompt,
            reliable,
            prompt_reliable,
        }),
        _ => Err("write three shares, as in 0.1,0.05,0.05"),
    }
}

fn fault(text: &str) -> Result<Fault, &'static str> {
    let parse = |(what, times): (&str, &str)| {
        let (at_s, until_s) = span(times)?;
        let fault = Fault {
            at_s,
            until_s,
            ..Fault::default()
        };
        Some(match what.split_once(':').unwrap_or((what, "")) {
            ("controller", "") => Fault {
                controller: true,
                ..fault
            },
            ("router", name) => Fault {
                router: Some(name.into()),
                ..fault
            },
            ("cut-off", name) => Fault {
                cut_off: Some(name.into()),
                ..fault
            },
            ("link", ends) => Fault {
                link: Some(ends.split_once(',').map(|(a, b)| [a.into(), b.into()])?),
                ..fault
            },
            _ => return None,
        })
    };
    text.rsplit_once('@')
        .and_then(parse)
        .ok_or("write controller, router:NAME, link:A,B or cut-off:NAME, then @FROM or @FROM-TO")
}

impl WorkloadArgs {
    pub fn workload(&self) -> Workload {
        let usual = Workload::default();
        Workload {
            requests: self.requests.unwrap_or(usual.requests),
            rate: self.rate,
            catalogue: self.catalogue,
            plateau: self.plateau.unwrap_or(usual.plateau),
            regions: self.regions.unwrap_or(usual.regions),
            regional: self.regional.unwrap_or(usual.regional),
            shift_s: self.shift,
            drift_s: self.drift,
            flash: self.flash.clone(),
            scan: self.scan.clone(),
            segments: self.segments.unwrap_or(usual.segments),
            abandonment: self.abandonment.unwrap_or(usual.abandonment),
            qos: self.qos_mix.clone().unwrap_or_default(),
            ..usual
        }
    }
}

impl ConditionArgs {
    pub fn conditions(&self) -> Conditions {
        let usual = Conditions::default();
        Conditions {
            warmup: self.warmup,
            sequential: self.sequential,
            content_bytes: self.content_bytes.unwrap_or(usual.content_bytes),
            freshness_ms: self.freshness_ms,
            lifetime_ms: self.lifetime_ms.unwrap_or(usual.lifetime_ms),
            retransmissions: self.retransmissions.unwrap_or(usual.retransmissions),
            queue_packets: self.queue_packets.unwrap_or(usual.queue_packets),
            control_delay_ms: self.control_delay_ms,
            faults: self.fail.clone(),
            ..usual
        }
    }
}
