//! The gRPC contract, spoken by hand from each side.

use cacheplane_model::message::{Hello, Reply};
use cacheplane_model::policy::{PolicyUpdate, ProviderPolicy, Settings, Version};
use cacheplane_model::report::{Demand, Outcomes};
use cacheplane_model::{AgentMessage, ControllerMessage, Report};
use cacheplane_proto::v1::control_client::ControlClient;
use cacheplane_proto::v1::control_server::{Control, ControlServer, SERVICE_NAME};
use cacheplane_proto::{Wire, v1};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic::{Code, Request, Response, Status, Streaming};

use crate::support::*;

async fn channel(site: &Site) -> Channel {
    Channel::from_shared(format!("http://{}", site.grpc))
        .unwrap()
        .connect()
        .await
        .unwrap()
}

struct FakeAgent(
    mpsc::Sender<v1::AgentMessage>,
    Streaming<v1::ControllerMessage>,
);

impl FakeAgent {
    async fn connect(site: &Site, router: &str) -> Result<Self, Status> {
        let (sender, outgoing) = mpsc::channel(16);
        sender
            .try_send(
                AgentMessage::Hello(Hello {
                    router: router.into(),
                    ..Hello::default()
                })
                .to_wire(),
            )
            .unwrap();
        Ok(Self(
            sender,
            ControlClient::new(channel(site).await)
                .session(ReceiverStream::new(outgoing))
                .await?
                .into_inner(),
        ))
    }

    async fn next<T>(&mut self, wanted: impl Fn(ControllerMessage) -> Option<T>) -> T {
        loop {
            if let Some(found) = wanted(
                ControllerMessage::from_wire(self.1.message().await.unwrap().unwrap()).unwrap(),
            ) {
                return found;
            }
        }
    }

    async fn policy(&mut self) -> Box<PolicyUpdate> {
        self.next(|message| {
            if let ControllerMessage::Policy(update) = message {
                Some(update)
            } else {
                None
            }
        })
        .await
    }

    async fn say(&self, message: AgentMessage) {
        self.0.send(message.to_wire()).await.unwrap();
    }
}

fn line() -> Value {
    let mut network = network(
        &[("a", "b", 1.0), ("b", "c", 1.0)],
        json!([provider("/p", "b")]),
    );
    (
        network["providers"][0]["budget"],
        network["planning"]["core_share"],
    ) = (json!(30), json!(1));
    network
}

#[tokio::test(flavor = "multi_thread")]
async fn a_session_gets_a_whole_policy_then_changes_and_a_nack_is_shown() {
    let site = Site::bare(&line());
    let unknown = FakeAgent::connect(&site, "d").await.err().unwrap();
    assert!(unknown.code() == Code::NotFound && unknown.message().contains("no router \"d\""));

    let mut agent = FakeAgent::connect(&site, "a").await.unwrap();
    let whole = agent.policy().await;
    agent
        .say(AgentMessage::Reply(Reply {
            offered: whole.version.number,
            in_use: whole.version,
            ..Reply::default()
        }))
        .await;
    eventually("the ACK counts", || {
        site.api.get("/routers/a")["in_sync"] == true
    });
    site.api
        .call("PATCH", "/providers/p", json!({ "budget": 3 }));
    let change = agent.policy().await;
    assert!(
        whole.base.is_none()
            && change.base == Some(whole.version.number)
            && change.settings.is_none()
            && change.providers.is_some()
    );
    agent
        .say(AgentMessage::Reply(Reply {
            offered: change.version.number,
            in_use: whole.version,
            error: Some("no room".into()),
            out_of_step: false,
        }))
        .await;
    eventually("the NACK shows", || {
        site.api.get("/routers/a")["nack"] == "no room"
            && site.api.status("out_of_sync") == json!(["a"])
    });
    assert!(
        FakeAgent::connect(&site, "a")
            .await
            .unwrap()
            .policy()
            .await
            .base
            .is_none()
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repeated_report_counts_once_and_an_absurd_one_cannot_take_the_plan() {
    let site = Site::bare(&line());
    let mut agents = Vec::new();
    for (router, requests) in [("a", 500), ("b", 500), ("c", u64::MAX)] {
        agents.push((FakeAgent::connect(&site, router).await.unwrap(), requests));
    }
    for _ in 0..4 {
        for (agent, requests) in &mut agents {
            let round = agent
                .next(|message| {
                    if let ControllerMessage::Poll { round } = message {
                        Some(round)
                    } else {
                        None
                    }
                })
                .await;
            let demand = vec![Demand {
                provider: Some(name("/p")),
                outcomes: Outcomes {
                    requests: *requests,
                    ..Outcomes::default()
                },
                ..Demand::default()
            }];
            let report = AgentMessage::Report(
                Report {
                    round,
                    duration: 500_000,
                    demand,
                    ..Report::default()
                }
                .into(),
            );
            agent.say(report.clone()).await;
            agent.say(report).await;
        }
    }
    assert_eq!(site.report("a")["requests"], 2000);
    assert!(number(&site.api.items("/allocations?router=a")[0]["packets"]) >= 8.0);
    assert_eq!(site.api.request("GET", "/metrics", &[], "").status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn health_and_reflection_are_served() {
    use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
        server_reflection_request::MessageRequest,
    };
    let site = Site::bare(&line());
    let health = HealthClient::new(channel(&site).await)
        .check(HealthCheckRequest {
            service: SERVICE_NAME.into(),
        })
        .await
        .unwrap();
    assert_eq!(health.into_inner().status, 1);
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let services = ServerReflectionClient::new(channel(&site).await)
        .server_reflection_info(tokio_stream::once(request))
        .await
        .unwrap();
    assert!(format!("{:?}", services.into_inner().message().await).contains(SERVICE_NAME));
}

type Downlink = mpsc::Sender<Result<v1::ControllerMessage, Status>>;

/// Hands each session to the test.
struct FakeController(mpsc::Sender<(Downlink, Streaming<v1::AgentMessage>)>);

#[tonic::async_trait]
impl Control for FakeController {
    type SessionStream = ReceiverStream<Result<v1::ControllerMessage, Status>>;

    async fn session(
        &self,
        request: Request<Streaming<v1::AgentMessage>>,
    ) -> Result<Response<Self::SessionStream>, Status> {
        let (downlink, outgoing) = mpsc::channel(16);
        self.0.send((downlink, request.into_inner())).await.unwrap();
        Ok(Response::new(ReceiverStream::new(outgoing)))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_agent_refuses_an_impossible_policy_and_a_deposed_leaders_even_after_a_restart() {
    let (folder, address, (sessions, mut opened)) = (
        Folder::new(),
        format!("127.0.0.1:{}", free_port()),
        mpsc::channel(16),
    );
    tokio::spawn(tonic::transport::Server::builder().serve(
        address.parse().unwrap(),
        ControlServer::new(FakeController(sessions)),
    ));
    let start = || {
        Plain::start(&[
            "--name",
            "a",
            "--controller",
            &address,
            "--state",
            &folder.path(""),
        ])
    };
    let offer = async |(downlink, uplink): &mut (Downlink, Streaming<v1::AgentMessage>),
                       epoch,
                       dedicated| {
        let (settings, provider) = (
            Settings {
                cache: 10,
                ..Settings::default()
            },
            ProviderPolicy {
                dedicated,
                ..ProviderPolicy::default()
            },
        );
        let update = PolicyUpdate {
            version: Version { epoch, number: 1 },
            settings: Some(settings.into()),
            providers: Some([provider].into()),
            ..PolicyUpdate::default()
        };
        downlink
            .send(Ok(ControllerMessage::Policy(update.into()).to_wire()))
            .await
            .unwrap();
        loop {
            if let Ok(AgentMessage::Reply(reply)) =
                AgentMessage::from_wire(uplink.message().await.unwrap().unwrap())
            {
                return (reply.in_use.epoch, reply.error.unwrap_or_default());
            }
        }
    };
    let mut agent = start();
    let mut session = opened.recv().await.unwrap();
    assert_eq!(offer(&mut session, 5, 10).await, (5, String::new()));
    assert_eq!(
        offer(&mut session, 6, 11).await,
        (5, "the partitions take 11 packets of a store of 10".into())
    );
    assert!(agent.process.stop("TERM").success());

    let mut agent = start();
    let (epoch, error) = offer(&mut opened.recv().await.unwrap(), 4, 1).await;
    assert!(
        epoch == 5 && error.contains("has replaced that one"),
        "{error}"
    );
    agent.process.kill();
    folder.write("a.policy", "cacheplane policy 1\ndamaged beyond repair");
    let agent = start();
    assert!(agent.process.log().contains("cannot be used") && agent.metric("policy_epoch") == 0.0);
}
