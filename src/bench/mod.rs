//! The `bench` command, which measures the throughput and latency of a forwarder on this machine.
//!
//! A consumer and a producer ([`Load`]) share one thread and one processor core. The forwarder
//! between them ([`target`]) gets another core, if this program starts it. One *exchange* is an
//! Interest from the consumer and the Data that answers it.

mod procfs;
mod target;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use cacheplane_load::{Load, Names, REPEATED_NAMES};
use cacheplane_model::Scheme;
use serde::Serialize;

use self::target::Target;
use crate::input::parse_address;
use crate::output::{self, ABSENT, percent, table};

/// The least time for which the load runs before it is measured, so that start-up is not counted.
const MIN_WARM_UP: Duration = Duration::from_millis(500);
/// Interests in flight over a Unix socket: enough to keep the forwarder busy.
const DEFAULT_UNIX_WINDOW: u32 = 128;
/// Interests in flight over UDP. They are fewer, because a full UDP socket drops packets.
const DEFAULT_UDP_WINDOW: u32 = 64;

/// Measure a forwarder's throughput and latency. Without --socket, it measures an agent of its own
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The Unix socket of a running forwarder that speaks NFD's management protocol
    #[arg(long, value_name = "PATH", conflicts_with_all = ["copy_loop", "scheme"])]
    socket: Option<PathBuf>,
    /// Send packets over UDP. With --socket, give the forwarder's address on loopback
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    #[arg(num_args = 0..=1, default_missing_value = "0")]
    udp: Option<SocketAddr>,
    /// Measure a loop that only copies bytes between the two sockets, to find the limit of the I/O
    #[arg(long, conflicts_with_all = ["hit", "scheme", "routes"])]
    copy_loop: bool,
    /// Ask for 10,000 names again and again, so that the store answers. Otherwise every name is new
    #[arg(long)]
    hit: bool,
    /// Bytes of content in each Data packet
    #[arg(long, default_value_t = 1024, value_parser = clap::value_parser!(u32).range(..=8600))]
    size: u32,
    /// Interests in flight. 1 gives the round trip at light load [default: 128, and 64 over UDP]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=4096))]
    window: Option<u32>,
    /// How long to measure
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// The size of the forwarder's store, in packets. The store is filled before measuring
    #[arg(long, value_name = "N", default_value_t = 65_536)]
    #[arg(value_parser = clap::value_parser!(u64).range(..=100_000_000))]
    cache: u64,
    /// Register this many unrelated routes first, to measure with a large FIB
    #[arg(long, value_name = "N", default_value_t = 0)]
    #[arg(value_parser = clap::value_parser!(u32).range(..=190_000))]
    routes: u32,
    /// Put the agent under a controller, with this scheme, dedicated space and QoS
    #[arg(long)]
    scheme: Option<Scheme>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    fn window(&self) -> u32 {
        let default = match self.udp {
            Some(_) => DEFAULT_UDP_WINDOW,
            None => DEFAULT_UNIX_WINDOW,
        };
        self.window.unwrap_or(default)
    }

    /// Enough exchanges to fill the store, with some to spare.
    fn warm_up_exchanges(&self) -> u64 {
        if self.hit {
            2 * REPEATED_NAMES
        } else {
            self.cache + self.cache / 8
        }
    }
}

/// The result, with the fields that `--json` prints.
#[derive(Serialize)]
struct Measurement {
    exchanges_per_s: f64,
    /// Per second of the forwarder's processor time, in the kernel and out of it.
    exchanges_per_cpu_s: Option<f64>,
    // Percentiles of the round trip, in microseconds.
    p50_us: f64,
    p90_us: f64,
    p99_us: f64,
    p999_us: f64,
    /// The share of answers that did not come from the producer.
    hit_ratio: f64,
    /// Interests that were refused or not answered.
    lost: u64,
    /// The memory of the forwarder's process.
    resident_bytes: Option<u64>,
    data_packet_bytes: usize,
}

/// Measures the forwarder that the flags describe, and prints the result.
pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    if let Some(udp) = args.udp {
        ensure!(
            udp.ip().is_loopback(),
            "--udp must be on loopback: the load stays on this machine"
        );
        ensure!(
            args.socket.is_none() || udp.port() > 0,
            "with --socket, --udp needs the forwarder's address"
        );
    }
    let cores = procfs::allowed_cores().context("cannot tell which cores may be used")?;
    let mut target = Target::start(&args, *cores.start(), *cores.end())?;
    let result = measure(&args, &mut target);
    // Clean up after a failure too, since the forwarder may be someone else's.
    target.stop();
    let measurement = result?;
    if args.json {
        output::json(&measurement)
    } else {
        output::print(measurement.to_table())
    }
}

fn measure(args: &Args, target: &mut Target) -> anyhow::Result<Measurement> {
    let ports = target.connect(args.routes)?;
    let names = if args.hit {
        Names::Repeated
    } else {
        Names::AlwaysNew
    };
    let mut load = Load::new(
        ports,
        target.prefix(),
        args.size as usize,
        args.window().into(),
        names,
    );
    load.run(MIN_WARM_UP, args.warm_up_exchanges())?;

    let cpu_before = forwarder_cpu_seconds(args, target);
    let mut tally = load.run(Duration::from_secs(args.seconds), 0)?;
    let cpu_after = forwarder_cpu_seconds(args, target);
    let resident_bytes = procfs::resident_bytes(target.process());

    let answered = tally.answered as f64;
    let exchanges_per_cpu_s = match (cpu_before, cpu_after) {
        (Some(before), Some(after)) if after > before => {
            Some((answered / (after - before)).round())
        }
        _ => None,
    };
    let miss_ratio = tally.produced as f64 / tally.answered.max(1) as f64;
    Ok(Measurement {
        exchanges_per_s: (answered / tally.elapsed.as_secs_f64()).round(),
        exchanges_per_cpu_s,
        p50_us: tally.percentile_us(0.5),
        p90_us: tally.percentile_us(0.9),
        p99_us: tally.percentile_us(0.99),
        p999_us: tally.percentile_us(0.999),
        hit_ratio: (1.0 - miss_ratio).max(0.0),
        lost: tally.lost,
        resident_bytes,
        data_packet_bytes: load.data_size(),
    })
}

/// The processor time that the forwarder has used so far. Call it from the load's thread.
fn forwarder_cpu_seconds(args: &Args, target: &Target) -> Option<f64> {
    let whole_process = procfs::cpu_seconds(target.process())?;
    if args.socket.is_some() {
        return Some(whole_process);
    }
    // The forwarder shares this process with the load, whose time must not be counted.
    Some(whole_process - procfs::cpu_seconds(procfs::THIS_THREAD)?)
}

impl Measurement {
    fn to_table(&self) -> String {
        let per_cpu_second = self.exchanges_per_cpu_s.map(|rate| rate.to_string());
        let resident_mib = self.resident_bytes.map(|bytes| (bytes >> 20).to_string());
        let header = [
            "exchanges/s",
            "per CPU-second",
            "p50 (µs)",
            "p90",
            "p99",
            "p99.9",
            "hits",
            "lost",
            "memory (MiB)",
        ];
        let row = vec![
            self.exchanges_per_s.to_string(),
            per_cpu_second.unwrap_or_else(|| ABSENT.into()),
            format!("{:.0}", self.p50_us),
            format!("{:.0}", self.p90_us),
            format!("{:.0}", self.p99_us),
            format!("{:.0}", self.p999_us),
            percent(Some(self.hit_ratio)),
            self.lost.to_string(),
            resident_mib.unwrap_or_else(|| ABSENT.into()),
        ];
        table(&header, &[row])
    }
}
