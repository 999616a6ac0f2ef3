//! Runs the agent beside an NFD on the same router.
//!
//! The agent connects to NFD as an application, and keeps two sets of routes up to date:
//!
//! - In NFD, it registers the prefixes that are served elsewhere, so that NFD hands it their
//!   Interests. These routes belong to the agent's own face, so NFD drops them however it stops.
//! - In its own RIB, it routes the prefixes that are served here to NFD. It learns of them by
//!   reading NFD's RIB.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use cacheplane_forwarder::{FaceId, Route};
use cacheplane_model::Policy;
use cacheplane_ndn::NameBuf;
use tokio::sync::watch;

use crate::app::Connection;
use crate::management::ORIGIN_STATIC;
use crate::management::fields::{COST, ENTRY, FACE_ID, Fields, INNER_ENTRY, ORIGIN};
use crate::router::Router;
use crate::router::remote::Remote;
use crate::scope;

/// The pause between readings of NFD's RIB, and between attempts to attach. It bounds how late a
/// new producer is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// The cost of the agent's routes in NFD. It is above an application's, so a local producer wins.
const ROUTE_COST: u64 = 100;

/// Attaches to the NFD at `socket`, and again whenever that fails. It never returns.
pub(crate) async fn run(socket: PathBuf, policy: watch::Receiver<Policy>, remote: Remote) {
    let mut last_error = String::new();
    loop {
        let (error, face) = match Attachment::open(&socket, &remote).await {
            Ok(mut attachment) => {
                let Err(error) = attachment.keep_routes_current(&policy, &remote).await;
                (error, Some(attachment.face))
            }
            Err(error) => (error, None),
        };
        // Attempts that keep failing in the same way are logged only once.
        let error = format!("{error:#}");
        if face.is_some() || error != last_error {
            tracing::warn!(error, "not attached to NFD, and trying again");
        }
        if let Some(face) = face {
            // This fails only if the packet thread has stopped, which `Agent::failed` reports.
            let _ = remote.call(move |router| router.close_face(face)).await;
        }
        last_error = error;
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

/// A route in the agent's RIB that leads to NFD.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct RouteToNfd {
    prefix: NameBuf,
    /// The value of [`Route::origin`]. It decides whether the controller hears of the route.
    added_by: u64,
}

/// The agent's two connections to NFD: one for packets, and one for management.
struct Attachment {
    management: Connection,
    /// The connection for packets, as the agent's forwarder knows it.
    face: FaceId,
    /// The same connection, as NFD numbers it.
    number_in_nfd: u64,
    /// The prefixes that NFD routes to the agent.
    registered: BTreeSet<NameBuf>,
    routes_to_nfd: BTreeSet<RouteToNfd>,
}

impl Attachment {
    async fn open(socket: &Path, remote: &Remote) -> anyhow::Result<Self> {
        let management = Connection::open(socket).await?;
        let mut packets = Connection::open(socket).await?;
        // An update that changes nothing is answered with the number of the sender's face.
        let answer = packets.command("faces/update", &Fields::default()).await?;
        let number_in_nfd = answer.number(FACE_ID).context("NFD named no face")?;

        let stream = packets.into_socket()?;
        let path = socket.display().to_string();
        let attach = move |router: &mut Router| router.attach_nfd(stream.into(), &path);
        let face = remote.call(attach).await??;
        tracing::info!(socket = %socket.display(), face = number_in_nfd, "attached to NFD");
        Ok(Self {
            management,
            face,
            number_in_nfd,
            registered: BTreeSet::new(),
            routes_to_nfd: BTreeSet::new(),
        })
    }

    /// Follows the policy and NFD's RIB, and returns the error that ended the attachment.
    async fn keep_routes_current(
        &mut self,
        policies: &watch::Receiver<Policy>,
        remote: &Remote,
    ) -> anyhow::Result<Infallible> {
        loop {
            let policy = policies.borrow().clone();
            self.register_remote_prefixes(&policy).await?;
            let nfd_rib = self.management.dataset("rib/list").await?;
            self.set_routes_to_nfd(served_here(&nfd_rib, &policy), remote)
                .await?;
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Makes NFD route to the agent exactly the prefixes that the policy has routes for.
    async fn register_remote_prefixes(&mut self, policy: &Policy) -> anyhow::Result<()> {
        let wanted: BTreeSet<NameBuf> = policy.routes.keys().cloned().collect();
        for prefix in wanted.difference(&self.registered) {
            let route = self.route_to_agent(prefix).with_number(COST, ROUTE_COST);
            self.management.command("rib/register", &route).await?;
        }
        for prefix in self.registered.difference(&wanted) {
            let route = self.route_to_agent(prefix);
            self.management.command("rib/unregister", &route).await?;
        }
        self.registered = wanted;
        Ok(())
    }

    fn route_to_agent(&self, prefix: &NameBuf) -> Fields {
        Fields::default()
            .with_name(prefix.as_name())
            .with_number(FACE_ID, self.number_in_nfd)
            .with_number(ORIGIN, ORIGIN_STATIC)
    }

    /// Makes `wanted` the agent's routes to NFD. Fails if the face to NFD has been closed.
    async fn set_routes_to_nfd(
        &mut self,
        wanted: BTreeSet<RouteToNfd>,
        remote: &Remote,
    ) -> anyhow::Result<()> {
        let added: Vec<_> = wanted.difference(&self.routes_to_nfd).cloned().collect();
        let removed: Vec<_> = self.routes_to_nfd.difference(&wanted).cloned().collect();
        let face = self.face;
        let change_routes = move |router: &mut Router| {
            ensure!(router.has_face(face), "NFD closed the agent's face");
            let rib = router.forwarder().rib_mut();
            for old in &removed {
                rib.remove(old.prefix.as_name(), face, old.added_by);
            }
            for new in &added {
                let route = Route {
                    origin: new.added_by,
                    ..Route::to(face)
                };
                rib.add(new.prefix.as_name(), route);
            }
            Ok(())
        };
        remote.call(change_routes).await??;
        self.routes_to_nfd = wanted;
        Ok(())
    }
}

/// The routes for the prefixes whose Interests the agent hands to NFD.
fn served_here(nfd_rib: &Fields, policy: &Policy) -> BTreeSet<RouteToNfd> {
    let mut routes = BTreeSet::new();
    // The prefixes of NFD's applications. The controller hears of these routes.
    for entry in nfd_rib.records(ENTRY) {
        let has_producer = entry
            .records(INNER_ENTRY)
            .any(|route| route.number(ORIGIN) == Some(Route::ORIGIN_APP));
        if has_producer
            && let Some(prefix) = entry.name()
            && scope::is_global(prefix)
        {
            routes.insert(RouteToNfd {
                prefix: prefix.to_buf(),
                added_by: Route::ORIGIN_APP,
            });
        }
    }
    // Providers for which the policy has neither an origin nor a route. NFD may have its own.
    for provider in policy.providers.iter() {
        if provider.origin.is_none() && !policy.routes.contains_key(&provider.prefix) {
            routes.insert(RouteToNfd {
                prefix: provider.prefix.clone(),
                added_by: ORIGIN_STATIC,
            });
        }
    }
    routes
}
