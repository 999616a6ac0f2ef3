//! `bench`: a consumer and a producer on one core, against any forwarder on this machine.

mod copy_loop;
mod load;
mod port;
mod target;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};

use cacheplane_model::Scheme;
use serde::Serialize;

use self::load::Load;
use self::target::Target;
use crate::input::parse_address;
use crate::output::{self, table};

const WARM_UP: Duration = Duration::from_millis(500);
/// The unit of the CPU times in /proc.
const TICKS_PER_SECOND: f64 = 100.0;

/// Measure a forwarder's throughput and latency. Without --socket, it measures an agent of its own
#[derive(clap::Args)]
pub struct Args {
    /// The Unix socket of any forwarder that has NFD's management
    #[arg(long, value_name = "PATH", conflicts_with_all = ["copy_loop", "scheme"])]
    socket: Option<PathBuf>,
    /// Send packets over UDP. With --socket, give the forwarder's address on loopback
    #[arg(long, value_name = "ADDR", num_args = 0..=1, default_missing_value = "0", value_parser = parse_address)]
    udp: Option<SocketAddr>,
    /// Measure a loop that only copies between the two sockets: the limit of the I/O
    #[arg(long, conflicts_with_all = ["hit", "scheme", "routes"])]
    copy_loop: bool,
    /// Ask for 10,000 names again and again, so that the store answers. Otherwise every name is new
    #[arg(long)]
    hit: bool,
    /// Bytes of content
    #[arg(long, default_value_t = 1024, value_parser = clap::value_parser!(u32).range(..=8600))]
    size: u32,
    /// Interests in flight. 1 gives the round trip at light load [default: 128, and 64 over UDP]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=4096))]
    window: Option<u32>,
    /// How long to measure
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// The forwarder's store in packets, which is filled before measuring
    #[arg(long, value_name = "N", default_value_t = 65_536, value_parser = clap::value_parser!(u64).range(..=100_000_000))]
    cache: u64,
    /// Register this many other routes first
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=190_000))]
    routes: u32,
    /// Put the agent under a controller, with this scheme, dedicated space and QoS
    #[arg(long)]
    scheme: Option<Scheme>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Measured {
    exchanges_per_s: f64,
    /// Of the forwarder's CPU time, in the kernel and out of it.
    exchanges_per_cpu_s: Option<f64>,
    p50_us: f64,
    p90_us: f64,
    p99_us: f64,
    p999_us: f64,
    /// The share of answers that the producer did not give.
    hit_ratio: f64,
    /// Interests that were refused or not answered.
    lost: u64,
    resident_bytes: Option<u64>,
    data_packet_bytes: usize,
}

fn cpu_seconds(process: &str) -> Option<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let times = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    times
        .map(|ticks| ticks.parse::<f64>().ok())
        .sum::<Option<f64>>()
        .map(|ticks| ticks / TICKS_PER_SECOND)
}

fn status_field(process: &str, name: &str) -> Option<String> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.lines().find_map(|line| {
        Some(
            line.strip_prefix(name)?
                .trim_start_matches(':')
                .trim()
                .to_owned(),
        )
    })
}

/// The first and the last core that this process may use.
fn cores() -> Option<(usize, usize)> {
    let list = status_field("self", "Cpus_allowed_list")?;
    let mut numbers = list
        .split([',', '-'])
        .filter_map(|number| number.parse().ok());
    let first = numbers.next()?;
    Some((first, numbers.next_back().unwrap_or(first)))
}

pub fn run(args: Args) -> anyhow::Result<()> {
    ensure!(
        args.udp.is_none_or(|udp| udp.ip().is_loopback()),
        "--udp must be on loopback: the load stays on this machine"
    );
    ensure!(
        args.socket.is_none() || args.udp.is_none_or(|udp| udp.port() > 0),
        "with --socket, --udp needs the forwarder's address"
    );
    let (forwarder_core, load_core) = cores().context("cannot tell which cores may be used")?;
    let mut target = Target::start(&args, forwarder_core, load_core)?;

    let measured = target.connect(&args).and_then(|(consumer, producer)| {
        let window = args
            .window
            .unwrap_or(if args.udp.is_some() { 64 } else { 128 });
        let mut load = Load::new(
            consumer,
            producer,
            &target.prefix,
            args.size as usize,
            window.into(),
            args.hit,
        );
        load.run(
            WARM_UP,
            if args.hit {
                2 * load::REPEATED_NAMES
            } else {
                args.cache + args.cache / 8
            },
        )?;
        // A forwarder in this process has all its time but that of this thread.
        let own = || {
            if args.socket.is_some() {
                Some(0.0)
            } else {
                cpu_seconds("thread-self")
            }
        };
        let forwarder_cpu = || Some(cpu_seconds(&target.process)? - own()?);
        let before = forwarder_cpu();
        let mut tally = load.run(Duration::from_secs(args.seconds), 0)?;
        let cpu = forwarder_cpu()
            .zip(before)
            .map(|(after, before)| after - before)
            .filter(|&cpu| cpu > 0.0);
        let resident_kb = status_field(&target.process, "VmRSS")
            .and_then(|size| size.trim_end_matches(" kB").parse::<u64>().ok());
        let [p50_us, p90_us, p99_us, p999_us] =
            [0.5, 0.9, 0.99, 0.999].map(|share| tally.percentile_us(share));
        Ok(Measured {
            exchanges_per_s: (tally.answered as f64 / tally.elapsed.as_secs_f64()).round(),
            exchanges_per_cpu_s: cpu.map(|cpu| (tally.answered as f64 / cpu).round()),
            p50_us,
            p90_us,
            p99_us,
            p999_us,
            hit_ratio: (1.0 - tally.produced as f64 / tally.answered.max(1) as f64).max(0.0),
            lost: tally.lost,
            resident_bytes: resident_kb.map(|kb| kb * 1024),
            data_packet_bytes: load.data_size(),
        })
    });
    target.stop();
    let measured = measured?;
    if args.json {
        return output::json(&measured);
    }
    let Measured {
        exchanges_per_s,
        exchanges_per_cpu_s,
        p50_us,
        p90_us,
        p99_us,
        p999_us,
        ..
    } = measured;
    let mut row = vec![
        exchanges_per_s.to_string(),
        exchanges_per_cpu_s.map_or("-".into(), |rate| rate.to_string()),
    ];
    row.extend([p50_us, p90_us, p99_us, p999_us].map(|micros| format!("{micros:.0}")));
    row.extend([
        output::percent(Some(measured.hit_ratio)),
        measured.lost.to_string(),
    ]);
    row.push(
        measured
            .resident_bytes
            .map_or("-".into(), |bytes| (bytes >> 20).to_string()),
    );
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
    output::print(table(&header, &[row]))
}
