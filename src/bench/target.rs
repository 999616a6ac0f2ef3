//! What is measured: starts it if it is ours, and gives the producer its route.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use cacheplane_agent::app::Connection;
use cacheplane_agent::management::fields::{FACE_ID, Fields, URI};
use cacheplane_agent::sys::pin_to_core;
use cacheplane_agent::{Agent, Controllers, Options};
use cacheplane_controller::Controller;
use cacheplane_model::network::{Provider, Router};
use cacheplane_model::qos::Qos;
use cacheplane_model::{Capacity, Network, Scheme};
use cacheplane_ndn::NameBuf;
use tokio::runtime::Runtime;

use super::port::{Port, Socket};
use super::{Args, copy_loop};

const ROUTER: &str = "bench";
/// Some forwarders answer a registration before they act on it.
const SETTLING: Duration = Duration::from_millis(200);

pub struct Target {
    /// New for each run, so that a store holds nothing of it.
    pub prefix: NameBuf,
    /// Its entry in /proc.
    pub process: String,
    runtime: Runtime,
    socket: PathBuf,
    udp: Option<SocketAddr>,
    ours: (Option<Agent>, Option<Controller>, tempfile::TempDir),
    copying: Option<(Port, Port)>,
    /// The connection that holds the other routes, and the UDP face that was made for the producer.
    management: Option<(Connection, Option<u64>)>,
}

/// One router, a quarter of whose store a provider rents.
fn network(prefix: &NameBuf, scheme: Scheme, cache: u64) -> Network {
    let router = Router {
        name: ROUTER.into(),
        users: 1,
        cache: Some(Capacity::Packets(cache)),
        ..Router::default()
    };
    let provider = Provider {
        prefix: prefix.clone(),
        router: ROUTER.into(),
        delay_ms: 1.0,
        budget: cache as f64 / 4.0,
        ..Provider::default()
    };
    let provider = Provider {
        catalogue: Some(1 << 40),
        ..provider
    };
    let mut network = Network {
        routers: vec![router],
        providers: vec![provider],
        qos: Some(Qos::default()),
        ..Network::default()
    };
    (network.planning.scheme, network.planning.period_s) = (scheme, 2.0);
    network
}

impl Target {
    /// Leaves the caller on the load's core. A controller runs there too, as it would not share a router's.
    pub fn start(args: &Args, forwarder_core: usize, load_core: usize) -> anyhow::Result<Self> {
        pin_to_core(load_core)?;
        let (runtime, folder) = (
            tokio::runtime::Builder::new_multi_thread()
                .worker_threads(1)
                .enable_all()
                .build()?,
            tempfile::tempdir()?,
        );
        let (socket, any_port) = (
            args.socket
                .clone()
                .unwrap_or(folder.path().join("bench.sock")),
            SocketAddr::from((Ipv4Addr::LOCALHOST, 0)),
        );
        let prefix = NameBuf::default()
            .child("bench")
            .child(format!("{:08x}", fastrand::u32(..)));
        let (mut agent, mut controller, mut copying, mut udp) = (None, None, None, args.udp);
        if args.copy_loop {
            pin_to_core(forwarder_core)?;
            let (work, consumer, producer) = if udp.is_some() {
                copy_loop::over_udp()
            } else {
                copy_loop::over_unix()
            }?;
            std::thread::spawn(work);
            copying = Some((consumer, producer));
        } else if args.socket.is_none() {
            let options = args.scheme.map(|scheme| cacheplane_controller::Options {
                network: Some(network(&prefix, scheme, args.cache)),
                ..cacheplane_controller::Options::local(folder.path())
            });
            controller = options
                .map(|options| runtime.block_on(Controller::start(options)))
                .transpose()?;
            let named = |controller: &Controller| Controllers {
                router: ROUTER.into(),
                urls: vec![controller.grpc.to_string()],
                credentials: None,
            };
            let options = Options {
                controllers: controller.as_ref().map(named),
                socket: Some(socket.clone()),
                udp: udp.into_iter().collect(),
                cache: Some(Capacity::Packets(args.cache)),
                ..Options::default()
            };
            pin_to_core(forwarder_core)?;
            let started = agent.insert(runtime.block_on(Agent::start(options))?);
            udp = started
                .listening()
                .first()
                .map(|address| SocketAddr::new(udp.unwrap_or(any_port).ip(), address.port));
        }
        pin_to_core(load_core)?;
        Ok(Self {
            prefix,
            process: "self".into(),
            runtime,
            socket,
            udp,
            ours: (agent, controller, folder),
            copying,
            management: None,
        })
    }

    /// The consumer's and the producer's ends.
    pub fn connect(&mut self, args: &Args) -> anyhow::Result<(Port, Port)> {
        if let Some(ends) = self.copying.take() {
            return Ok(ends);
        }
        self.runtime.block_on(async {
            let (management, face) = self
                .management
                .insert((Connection::open(&self.socket).await?, None));
            self.process = management
                .peer_process()
                .map_or("unknown".into(), |process| process.to_string());
            for route in 0..args.routes {
                management
                    .register(
                        NameBuf::default()
                            .child("other")
                            .child(format!("{route:08x}"))
                            .as_name(),
                    )
                    .await?;
            }
            let ends = if let Some(forwarder) = self.udp {
                let (consumer, producer) = (
                    UdpSocket::bind((forwarder.ip(), 0))?,
                    UdpSocket::bind((forwarder.ip(), 0))?,
                );
                let uri = format!(
                    "udp{}://{}",
                    if forwarder.is_ipv4() { 4 } else { 6 },
                    producer.local_addr()?
                );
                let made = management
                    .command("faces/create", &Fields::default().with(URI, uri))
                    .await?;
                let number = *face.insert(
                    made.number(FACE_ID)
                        .context("the forwarder named no face")?,
                );
                management
                    .command(
                        "rib/register",
                        &Fields::default()
                            .with_name(self.prefix.as_name())
                            .with_number(FACE_ID, number),
                    )
                    .await?;
                [consumer, producer].map(|socket| Socket::Udp(socket, forwarder))
            } else {
                let (consumer, mut producer) = (
                    Connection::open(&self.socket).await?,
                    Connection::open(&self.socket).await?,
                );
                producer.register(self.prefix.as_name()).await?;
                [consumer.into_socket()?, producer.into_socket()?].map(Socket::Unix)
            };
            tokio::time::sleep(SETTLING).await;
            let [consumer, producer] = ends.map(Port::new);
            Ok((consumer?, producer?))
        })
    }

    /// Leaves another's forwarder without the faces and routes that were made.
    pub fn stop(self) {
        let (agent, controller, _folder) = self.ours;
        self.runtime.block_on(async {
            if let Some((mut management, Some(face))) = self.management {
                _ = management
                    .command(
                        "faces/destroy",
                        &Fields::default().with_number(FACE_ID, face),
                    )
                    .await;
            }
            if let Some(agent) = agent {
                agent.stop().await;
            }
            if let Some(controller) = controller {
                controller.stop().await;
            }
        });
    }
}
