//! The flags of `simulate` that describe a generated workload and the conditions of a run.
//!
//! The simulator owns the defaults. A flag that is not given leaves the simulator's default.

use cacheplane_simulator::{Burst, Conditions, Fault, QosMix, Workload};

// It is flattened into `simulate`, whose `--trace` refers to these flags by this struct's name.
#[derive(clap::Args)]
#[command(next_help_heading = "Generated workload")]
pub(super) struct WorkloadArgs {
    /// The total number of requests [default: 200000]
    #[arg(long, value_name = "N")]
    requests: Option<u64>,
    /// Objects asked for per second [default: 500, or what the slowest link can carry]
    #[arg(long)]
    rate: Option<f64>,
    /// The number of objects of each provider [default: its own catalogue, or 10000]
    #[arg(long, value_name = "N")]
    catalogue: Option<u64>,
    /// The q of the Zipf-Mandelbrot law. A larger one makes the most popular objects more alike
    #[arg(long, value_name = "Q")]
    plateau: Option<f64>,
    /// The share of requests that follow their region's own order of popularity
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
    /// Add a flash crowd. 200-260:0.5 gives it half of all requests from second 200 to second 260
    #[arg(long, value_name = "FROM-TO:SHARE", value_parser = parse_burst)]
    flash: Option<Burst>,
    /// Add a scan of names that are each asked for only once. It is written like --flash
    #[arg(long, value_name = "FROM-TO:SHARE", value_parser = parse_burst)]
    scan: Option<Burst>,
    /// Segments per object
    #[arg(long, value_name = "N")]
    segments: Option<u32>,
    /// The chance that a consumer gives up on an object after each segment
    #[arg(long, value_name = "SHARE")]
    abandonment: Option<f64>,
    /// The shares of objects that are prompt, reliable and prompt-reliable
    #[arg(long, value_name = "P,R,PR", value_parser = parse_qos_mix)]
    qos_mix: Option<QosMix>,
}

// It is flattened into `simulate`.
#[derive(clap::Args)]
#[command(next_help_heading = "Conditions")]
pub(super) struct ConditionArgs {
    /// How many first requests only warm the caches, and are not counted [default: none of a trace,
    /// and half of a generated workload]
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
    /// The lifetime of each Interest [default: 4000]
    #[arg(long, value_name = "MS")]
    lifetime_ms: Option<u64>,
    /// How often an Interest is sent again before its request counts as lost [default: 3]
    #[arg(long, value_name = "N")]
    retransmissions: Option<u32>,
    /// The length of the queue in each direction of a link that has a bandwidth [default: 200]
    #[arg(long, value_name = "N")]
    queue_packets: Option<u32>,
    /// The one-way delay between each router and the controller [default: along the links, from the
    /// most central router]
    #[arg(long, value_name = "MS")]
    control_delay_ms: Option<f64>,
    /// Make something fail, with times in seconds: controller@100-200, router:NAME@100,
    /// link:A,B@100-130, or cut-off:NAME@50 to part a router from the controller. It may be
    /// repeated
    #[arg(long, value_name = "WHAT@FROM-TO", value_parser = parse_fault)]
    fail: Vec<Fault>,
}

impl WorkloadArgs {
    /// The workload that the flags describe. It has not been validated.
    pub(super) fn workload(&self) -> Workload {
        let defaults = Workload::default();
        Workload {
            requests: self.requests.unwrap_or(defaults.requests),
            rate: self.rate,
            catalogue: self.catalogue,
            plateau: self.plateau.unwrap_or(defaults.plateau),
            regions: self.regions.unwrap_or(defaults.regions),
            regional: self.regional.unwrap_or(defaults.regional),
            shift_s: self.shift,
            drift_s: self.drift,
            flash: self.flash.clone(),
            scan: self.scan.clone(),
            segments: self.segments.unwrap_or(defaults.segments),
            abandonment: self.abandonment.unwrap_or(defaults.abandonment),
            qos: self.qos_mix.clone().unwrap_or_default(),
            ..defaults
        }
    }
}

impl ConditionArgs {
    /// The conditions that the flags describe. They have not been validated.
    pub(super) fn conditions(&self) -> Conditions {
        let defaults = Conditions::default();
        Conditions {
            warmup: self.warmup,
            sequential: self.sequential,
            content_bytes: self.content_bytes.unwrap_or(defaults.content_bytes),
            freshness_ms: self.freshness_ms,
            lifetime_ms: self.lifetime_ms.unwrap_or(defaults.lifetime_ms),
            retransmissions: self.retransmissions.unwrap_or(defaults.retransmissions),
            queue_packets: self.queue_packets.unwrap_or(defaults.queue_packets),
            control_delay_ms: self.control_delay_ms,
            faults: self.fail.clone(),
            ..defaults
        }
    }
}

/// A stretch of virtual time, in seconds.
struct Span {
    at_s: f64,
    until_s: Option<f64>,
}

/// Parses `FROM` or `FROM-TO`.
fn parse_span(text: &str) -> Option<Span> {
    match text.split_once('-') {
        Some((from, to)) => Some(Span {
            at_s: from.parse().ok()?,
            until_s: Some(to.parse().ok()?),
        }),
        None => Some(Span {
            at_s: text.parse().ok()?,
            until_s: None,
        }),
    }
}

/// Parses `FROM-TO:SHARE`.
fn parse_burst(text: &str) -> Result<Burst, &'static str> {
    const USAGE: &str = "write seconds and a share, as in 200-260:0.5";
    let (times, share) = text.split_once(':').ok_or(USAGE)?;
    let span = parse_span(times).ok_or(USAGE)?;
    Ok(Burst {
        at_s: span.at_s,
        until_s: span.until_s.ok_or(USAGE)?,
        share: share.parse().map_err(|_| USAGE)?,
    })
}

/// Parses `PROMPT,RELIABLE,PROMPT_RELIABLE`.
fn parse_qos_mix(text: &str) -> Result<QosMix, &'static str> {
    let shares: Result<Vec<f64>, _> = text.split(',').map(str::parse).collect();
    match shares.as_deref() {
        Ok(&[prompt, reliable, prompt_reliable]) => Ok(QosMix {
            prompt,
            reliable,
            prompt_reliable,
        }),
        _ => Err("write three shares, as in 0.1,0.05,0.05"),
    }
}

/// Parses `WHAT@FROM` or `WHAT@FROM-TO`.
fn parse_fault(text: &str) -> Result<Fault, &'static str> {
    const USAGE: &str =
        "write controller, router:NAME, link:A,B or cut-off:NAME, then @FROM or @FROM-TO";
    let (what, times) = text.rsplit_once('@').ok_or(USAGE)?;
    let span = parse_span(times).ok_or(USAGE)?;
    let mut fault = Fault {
        at_s: span.at_s,
        until_s: span.until_s,
        ..Fault::default()
    };
    match what.split_once(':').unwrap_or((what, "")) {
        ("controller", "") => fault.controller = true,
        ("router", name) => fault.router = Some(name.into()),
        ("cut-off", name) => fault.cut_off = Some(name.into()),
        ("link", ends) => {
            let (one, other) = ends.split_once(',').ok_or(USAGE)?;
            fault.link = Some([one.into(), other.into()]);
        }
        _ => return Err(USAGE),
    }
    Ok(fault)
}
