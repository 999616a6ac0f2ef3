//! The forwarder that is measured: an agent that is started here, the copy loop, or a forwarder
//! that is already running. This file starts it if need be, and connects the load to it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use cacheplane_agent::app::Connection;
use cacheplane_agent::management::fields::{FACE_ID, Fields, URI};
use cacheplane_agent::sys::pin_to_core;
use cacheplane_agent::{Agent, Controllers, Options};
use cacheplane_controller::Controller;
use cacheplane_load::{Ports, Socket, copy_loop};
use cacheplane_model::network::{Provider, Router};
use cacheplane_model::qos::Qos;
use cacheplane_model::{Capacity, Network, Scheme};
use cacheplane_ndn::NameBuf;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::{Args, procfs};

/// The name of the only router in the network that `--scheme` sets up.
const ROUTER: &str = "bench";
/// That network's period, which is short enough for a plan to fall within a default run.
const PERIOD_S: f64 = 2.0;
/// The share of the store that its provider rents, so that dedicated space is in use.
const RENTED_SHARE: f64 = 0.25;
/// Its provider's catalogue. It is huge, because the load need never repeat a name.
const CATALOGUE: u64 = 1 << 40;
/// The wait before the first Interest. Some forwarders answer a registration before they act on it.
const REGISTRATION_DELAY: Duration = Duration::from_millis(200);

/// The forwarder under test, and everything that was started or made for it.
pub(super) struct Target {
    prefix: NameBuf,
    process: String,
    /// The forwarder's Unix socket.
    socket: PathBuf,
    /// The forwarder's UDP address, if the load goes over UDP.
    udp: Option<SocketAddr>,
    agent: Option<Agent>,
    controller: Option<Controller>,
    /// The load's ends of the copy loop, until [`Self::connect`] hands them out.
    copy_loop_ports: Option<Ports>,
    management: Option<Management>,
    /// It holds the agent's socket and the controller's database, and is deleted when dropped.
    folder: TempDir,
    runtime: Runtime,
}

impl Target {
    /// Starts what the flags ask for, and leaves the calling thread pinned to `load_core`.
    ///
    /// A new thread inherits the core of the thread that starts it, which is how the forwarder
    /// comes to run on `forwarder_core`. A controller runs on the load's core, because in a real
    /// network it would not take time from a router.
    pub(super) fn start(
        args: &Args,
        forwarder_core: usize,
        load_core: usize,
    ) -> anyhow::Result<Self> {
        pin_to_core(load_core)?;
        let mut target = Self::new(args)?;
        if args.copy_loop {
            pin_to_core(forwarder_core)?;
            target.copy_loop_ports = Some(match args.udp {
                Some(_) => copy_loop::start_udp()?,
                None => copy_loop::start_unix()?,
            });
        } else if args.socket.is_none() {
            if let Some(scheme) = args.scheme {
                target.start_controller(scheme, args.cache)?;
            }
            pin_to_core(forwarder_core)?;
            target.start_agent(args.cache)?;
        }
        pin_to_core(load_core)?;
        Ok(target)
    }

    fn new(args: &Args) -> anyhow::Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()?;
        let folder = tempfile::tempdir()?;
        let own_socket = folder.path().join("bench.sock");
        let run_id = format!("{:08x}", fastrand::u32(..));
        Ok(Self {
            prefix: NameBuf::default().child("bench").child(run_id),
            process: procfs::THIS_PROCESS.into(),
            socket: args.socket.clone().unwrap_or(own_socket),
            udp: args.udp,
            agent: None,
            controller: None,
            copy_loop_ports: None,
            management: None,
            folder,
            runtime,
        })
    }

    fn start_controller(&mut self, scheme: Scheme, cache: u64) -> anyhow::Result<()> {
        let options = cacheplane_controller::Options {
            network: Some(one_router_network(&self.prefix, scheme, cache)),
            ..cacheplane_controller::Options::local(self.folder.path())
        };
        self.controller = Some(self.runtime.block_on(Controller::start(options))?);
        Ok(())
    }

    fn start_agent(&mut self, cache: u64) -> anyhow::Result<()> {
        let controllers = self.controller.as_ref().map(|controller| Controllers {
            router: ROUTER.into(),
            urls: vec![controller.grpc.to_string()],
            credentials: None,
        });
        let options = Options {
            controllers,
            socket: Some(self.socket.clone()),
            udp: self.udp.into_iter().collect(),
            cache: Some(Capacity::Packets(cache)),
            ..Options::default()
        };
        let agent = self.runtime.block_on(Agent::start(options))?;
        // The port may have been left to the kernel, so ask the agent which one it got.
        let ip = self
            .udp
            .map_or(IpAddr::from(Ipv4Addr::LOCALHOST), |udp| udp.ip());
        let listener = agent.listening().first();
        self.udp = listener.map(|address| SocketAddr::new(ip, address.port));
        self.agent = Some(agent);
        Ok(())
    }

    /// The prefix of the load's names. It is new for each run, so no store holds any of them yet.
    pub(super) fn prefix(&self) -> &NameBuf {
        &self.prefix
    }

    /// The forwarder's folder in `/proc`. It is known after [`Self::connect`].
    pub(super) fn process(&self) -> &str {
        &self.process
    }

    /// Registers `other_routes` routes that are never used, connects a consumer and a producer, and
    /// routes the prefix to the producer.
    pub(super) fn connect(&mut self, other_routes: u32) -> anyhow::Result<Ports> {
        if let Some(ports) = self.copy_loop_ports.take() {
            return Ok(ports);
        }
        self.runtime.block_on(async {
            let connection = Connection::open(&self.socket).await?;
            self.process = match connection.peer_process() {
                Some(id) => id.to_string(),
                None => "unknown".into(),
            };
            let management = self.management.insert(Management {
                connection,
                producer_face: None,
            });
            management.register_other_routes(other_routes).await?;
            let ports = match self.udp {
                Some(forwarder) => management.connect_over_udp(forwarder, &self.prefix).await?,
                None => connect_over_unix(&self.socket, &self.prefix).await?,
            };
            tokio::time::sleep(REGISTRATION_DELAY).await;
            Ok(ports)
        })
    }

    /// Stops what was started. A forwarder that was already running is left without the faces and
    /// routes that were made on it.
    pub(super) fn stop(mut self) {
        self.runtime.block_on(async {
            if let Some(management) = &mut self.management {
                management.destroy_producer_face().await;
            }
            if let Some(agent) = self.agent {
                agent.stop().await;
            }
            if let Some(controller) = self.controller {
                controller.stop().await;
            }
        });
    }
}

/// The connection on which the forwarder is given commands. The routes that it registers for
/// itself last until it is closed.
struct Management {
    connection: Connection,
    /// The UDP face that was made for the producer. It would outlast the connection.
    producer_face: Option<u64>,
}

impl Management {
    async fn register_other_routes(&mut self, count: u32) -> anyhow::Result<()> {
        for route in 0..count {
            let prefix = NameBuf::default()
                .child("other")
                .child(format!("{route:08x}"));
            self.connection.register(prefix.as_name()).await?;
        }
        Ok(())
    }

    /// A forwarder takes no commands over UDP, so the producer's face and route are made for it.
    async fn connect_over_udp(
        &mut self,
        forwarder: SocketAddr,
        prefix: &NameBuf,
    ) -> anyhow::Result<Ports> {
        let consumer = UdpSocket::bind((forwarder.ip(), 0))?;
        let producer = UdpSocket::bind((forwarder.ip(), 0))?;

        let scheme = if forwarder.is_ipv4() { "udp4" } else { "udp6" };
        let uri = format!("{scheme}://{}", producer.local_addr()?);
        let request = Fields::default().with(URI, uri);
        let created = self.connection.command("faces/create", &request).await?;
        let face = created
            .number(FACE_ID)
            .context("the forwarder named no face")?;
        self.producer_face = Some(face);

        let route = Fields::default()
            .with_name(prefix.as_name())
            .with_number(FACE_ID, face);
        self.connection.command("rib/register", &route).await?;

        let to_forwarder = |socket| Socket::Udp {
            socket,
            peer: forwarder,
        };
        Ok(Ports::new(to_forwarder(consumer), to_forwarder(producer))?)
    }

    async fn destroy_producer_face(&mut self) {
        if let Some(face) = self.producer_face {
            let request = Fields::default().with_number(FACE_ID, face);
            // A failure to clean up must not hide the result, or the error that came before it.
            let _ = self.connection.command("faces/destroy", &request).await;
        }
    }
}

async fn connect_over_unix(socket: &Path, prefix: &NameBuf) -> anyhow::Result<Ports> {
    let consumer = Connection::open(socket).await?;
    let mut producer = Connection::open(socket).await?;
    producer.register(prefix.as_name()).await?;
    let consumer = Socket::Unix(consumer.into_socket()?);
    let producer = Socket::Unix(producer.into_socket()?);
    Ok(Ports::new(consumer, producer)?)
}

/// A network with QoS and a paying provider, so that every part of a policy is in use.
fn one_router_network(prefix: &NameBuf, scheme: Scheme, cache: u64) -> Network {
    let router = Router {
        name: ROUTER.into(),
        users: 1,
        cache: Some(Capacity::Packets(cache)),
        ..Router::default()
    };
    let provider = Provider {
        prefix: prefix.clone(),
        router: ROUTER.into(),
        // Space is rented only where it saves delay, so the origin needs some.
        delay_ms: 1.0,
        // At the default price, one unit of budget rents one packet.
        budget: cache as f64 * RENTED_SHARE,
        catalogue: Some(CATALOGUE),
        ..Provider::default()
    };
    let mut network = Network {
        routers: vec![router],
        providers: vec![provider],
        qos: Some(Qos::default()),
        ..Network::default()
    };
    network.planning.scheme = scheme;
    network.planning.period_s = PERIOD_S;
    network
}
