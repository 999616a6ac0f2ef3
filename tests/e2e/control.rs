//! The control stream, tested from each side: a fake agent talks to the real controller, and a fake
//! controller talks to the real agent.

use cacheplane_model::message::{Hello, Reply};
use cacheplane_model::policy::{PolicyUpdate, ProviderPolicy, Settings, Version};
use cacheplane_model::report::{Demand, Outcomes};
use cacheplane_model::{AgentMessage, ControllerMessage, Report};
use cacheplane_proto::v1::control_client::ControlClient;
use cacheplane_proto::v1::control_server::{Control, ControlServer, SERVICE_NAME};
use cacheplane_proto::{Wire, v1};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::{Channel, Server};
use tonic::{Code, Request, Response, Status, Streaming};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::support::{
    Folder, PlainAgent, Site, eventually, free_address, name, network, number, provider,
};

/// More than any test has waiting in one channel.
const CHANNEL_CAPACITY: usize = 16;

async fn grpc_channel(site: &Site) -> Channel {
    let endpoint = Channel::from_shared(format!("http://{}", site.grpc)).unwrap();
    endpoint.connect().await.unwrap()
}

/// The agent's end of a control stream, which says only what the test makes it say.
struct FakeAgent {
    outgoing: mpsc::Sender<v1::AgentMessage>,
    incoming: Streaming<v1::ControllerMessage>,
}

impl FakeAgent {
    async fn connect(site: &Site, router: &str) -> Result<Self, Status> {
        let (outgoing, to_controller) = mpsc::channel(CHANNEL_CAPACITY);
        // The controller answers the call only after it has read the Hello.
        let hello = AgentMessage::Hello(Hello {
            router: router.into(),
            ..Hello::default()
        });
        outgoing.try_send(hello.to_wire()).unwrap();
        let mut client = ControlClient::new(grpc_channel(site).await);
        let response = client.session(ReceiverStream::new(to_controller)).await?;
        Ok(Self {
            outgoing,
            incoming: response.into_inner(),
        })
    }

    async fn send(&self, message: AgentMessage) {
        self.outgoing.send(message.to_wire()).await.unwrap();
    }

    async fn receive(&mut self) -> ControllerMessage {
        let wire = self.incoming.message().await.unwrap().unwrap();
        ControllerMessage::from_wire(wire).unwrap()
    }

    /// Skips to the next policy.
    async fn next_policy(&mut self) -> Box<PolicyUpdate> {
        loop {
            if let ControllerMessage::Policy(update) = self.receive().await {
                return update;
            }
        }
    }

    /// Skips to the next poll, and answers it with a report of this many requests for `/p`. The
    /// report is sent twice.
    async fn report_twice(&mut self, requests: u64) {
        let round = loop {
            if let ControllerMessage::Poll { round } = self.receive().await {
                break round;
            }
        };
        let demand = Demand {
            provider: Some(name("/p")),
            outcomes: Outcomes {
                requests,
                ..Outcomes::default()
            },
            ..Demand::default()
        };
        let report = Report {
            round,
            duration: 500_000,
            demand: vec![demand],
            ..Report::default()
        };
        let message = AgentMessage::Report(report.into());
        self.send(message.clone()).await;
        self.send(message).await;
    }
}

/// The line a-b-c, in which every router is a core. A provider behind `b` has a budget of 30.
fn line() -> Value {
    let links = [("a", "b", 1.0), ("b", "c", 1.0)];
    let mut network = network(&links, json!([provider("/p", "b")]));
    network["providers"][0]["budget"] = json!(30);
    network["planning"]["core_share"] = json!(1);
    network
}

#[tokio::test(flavor = "multi_thread")]
async fn a_session_gets_a_whole_policy_then_changes_and_a_nack_is_shown() {
    let site = Site::without_agents(&line());
    let refusal = FakeAgent::connect(&site, "d").await.err().unwrap();
    assert_eq!(refusal.code(), Code::NotFound);
    assert!(refusal.message().contains("no router \"d\""));

    let mut agent = FakeAgent::connect(&site, "a").await.unwrap();
    let whole = agent.next_policy().await;
    assert!(whole.base.is_none());
    let ack = Reply {
        offered: whole.version.number,
        in_use: whole.version,
        ..Reply::default()
    };
    agent.send(AgentMessage::Reply(ack)).await;
    eventually("the ACK counts", || {
        site.api.get("/routers/a")["in_sync"] == true
    });

    // The next policy builds on the first, and holds only the part that has changed.
    site.api
        .call("PATCH", "/providers/p", json!({ "budget": 3 }));
    let change = agent.next_policy().await;
    assert_eq!(change.base, Some(whole.version.number));
    assert!(change.settings.is_none());
    assert!(change.providers.is_some());

    let nack = Reply {
        offered: change.version.number,
        in_use: whole.version,
        error: Some("no room".into()),
        out_of_step: false,
    };
    agent.send(AgentMessage::Reply(nack)).await;
    eventually("the NACK shows", || {
        site.api.get("/routers/a")["nack"] == "no room"
            && site.api.status("out_of_sync") == json!(["a"])
    });

    let mut reconnected = FakeAgent::connect(&site, "a").await.unwrap();
    assert!(reconnected.next_policy().await.base.is_none());
}

/// Router `c` reports the largest possible number of requests. The provider must still rent a fair
/// part of its 30 packets at `a`.
#[tokio::test(flavor = "multi_thread")]
async fn a_repeated_report_counts_once_and_an_absurd_one_cannot_take_the_plan() {
    let site = Site::without_agents(&line());
    let mut a = FakeAgent::connect(&site, "a").await.unwrap();
    let mut b = FakeAgent::connect(&site, "b").await.unwrap();
    let mut c = FakeAgent::connect(&site, "c").await.unwrap();
    for _ in 0..4 {
        a.report_twice(500).await;
        b.report_twice(500).await;
        c.report_twice(u64::MAX).await;
    }
    assert_eq!(site.report("a")["requests"], 2000);
    let allocations = site.api.items("/allocations?router=a");
    assert!(number(&allocations[0]["packets"]) >= 8.0);
    assert_eq!(site.api.get_page("/metrics").status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn health_and_reflection_are_served() {
    let site = Site::without_agents(&line());

    let mut health = HealthClient::new(grpc_channel(&site).await);
    let request = HealthCheckRequest {
        service: SERVICE_NAME.into(),
    };
    let answer = health.check(request).await.unwrap().into_inner();
    assert_eq!(answer.status, ServingStatus::Serving as i32);

    let mut reflection = ServerReflectionClient::new(grpc_channel(&site).await);
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let response = reflection
        .server_reflection_info(tokio_stream::once(request))
        .await
        .unwrap();
    let services = response.into_inner().message().await;
    assert!(format!("{services:?}").contains(SERVICE_NAME));
}

/// A controller that hands each control stream to the test.
struct FakeController {
    streams: mpsc::Sender<ControlStream>,
}

/// The controller's end of one control stream.
struct ControlStream {
    outgoing: mpsc::Sender<Result<v1::ControllerMessage, Status>>,
    incoming: Streaming<v1::AgentMessage>,
}

#[tonic::async_trait]
impl Control for FakeController {
    type SessionStream = ReceiverStream<Result<v1::ControllerMessage, Status>>;

    async fn session(
        &self,
        request: Request<Streaming<v1::AgentMessage>>,
    ) -> Result<Response<Self::SessionStream>, Status> {
        let (outgoing, to_agent) = mpsc::channel(CHANNEL_CAPACITY);
        let stream = ControlStream {
            outgoing,
            incoming: request.into_inner(),
        };
        self.streams.send(stream).await.unwrap();
        Ok(Response::new(ReceiverStream::new(to_agent)))
    }
}

impl FakeController {
    /// Serves at this address until the test ends, and gives each stream that an agent opens.
    fn serve(address: &str) -> mpsc::Receiver<ControlStream> {
        let (streams, opened) = mpsc::channel(CHANNEL_CAPACITY);
        let service = ControlServer::new(Self { streams });
        tokio::spawn(Server::builder().serve(address.parse().unwrap(), service));
        opened
    }
}

/// A whole policy for a store of 10 packets, of which one provider rents `dedicated`.
struct Offer {
    epoch: u64,
    dedicated: u32,
}

impl ControlStream {
    /// Sends a policy, and returns the agent's reply.
    async fn offer(&mut self, Offer { epoch, dedicated }: Offer) -> Reply {
        let settings = Settings {
            cache: 10,
            ..Settings::default()
        };
        let provider = ProviderPolicy {
            dedicated,
            ..ProviderPolicy::default()
        };
        let update = PolicyUpdate {
            version: Version { epoch, number: 1 },
            settings: Some(settings.into()),
            providers: Some([provider].into()),
            ..PolicyUpdate::default()
        };
        let message = ControllerMessage::Policy(update.into());
        self.outgoing.send(Ok(message.to_wire())).await.unwrap();
        loop {
            let wire = self.incoming.message().await.unwrap().unwrap();
            if let Ok(AgentMessage::Reply(reply)) = AgentMessage::from_wire(wire) {
                return reply;
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_agent_refuses_an_impossible_policy_and_a_deposed_leaders_even_after_a_restart() {
    let state = Folder::new();
    let address = free_address();
    let mut streams = FakeController::serve(&address);
    let start_agent = || {
        PlainAgent::start(&[
            "--name",
            "a",
            "--controller",
            &address,
            "--state",
            &state.root(),
        ])
    };

    let mut agent = start_agent();
    let mut stream = streams.recv().await.unwrap();
    let fits = Offer {
        epoch: 5,
        dedicated: 10,
    };
    let reply = stream.offer(fits).await;
    assert_eq!(reply.in_use.epoch, 5);
    assert_eq!(reply.error.unwrap_or_default(), "");

    let too_large = Offer {
        epoch: 6,
        dedicated: 11,
    };
    let reply = stream.offer(too_large).await;
    assert_eq!(reply.in_use.epoch, 5);
    assert_eq!(
        reply.error.unwrap_or_default(),
        "the partitions take 11 packets of a store of 10"
    );
    assert!(agent.process.stop("TERM").success());

    // The agent has saved its policy, so after a restart it still refuses an earlier epoch.
    let mut agent = start_agent();
    let mut stream = streams.recv().await.unwrap();
    let outdated = Offer {
        epoch: 4,
        dedicated: 1,
    };
    let reply = stream.offer(outdated).await;
    assert_eq!(reply.in_use.epoch, 5);
    let error = reply.error.unwrap_or_default();
    assert!(error.contains("has replaced that one"), "{error}");
    agent.process.kill();

    // If the saved policy is damaged, the agent says so and starts without one.
    state.write("a.policy", "cacheplane policy 1\ndamaged beyond repair");
    let agent = start_agent();
    assert!(agent.process.log().contains("cannot be used"));
    assert_eq!(agent.metric("policy_epoch"), 0.0);
}
