//! Running beside NFD. The agent is one of NFD's applications: it registers the prefixes that are served elsewhere,
//! and reads NFD's RIB to learn those that are served here.
//!
//! Every route that it adds belongs to its own face, so NFD drops them when the agent goes, however it goes.

use std::collections::BTreeSet;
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
use crate::router::Remote;

const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// Above that of an application's route, so that a local producer wins.
const ROUTE_COST: u64 = 100;

pub(crate) async fn run(socket: PathBuf, policy: watch::Receiver<Policy>, remote: Remote) {
    let mut last_error = String::new();
    loop {
        let mut face = None;
        let Err(error) = attend(&socket, &policy, &remote, &mut face).await;
        let error = format!("{error:#}");
        if face.is_some() || error != last_error {
            tracing::warn!(error, "not attached to NFD, and trying again");
        }
        _ = remote
            .call(move |router| face.into_iter().for_each(|face| router.close(face)))
            .await;
        last_error = error;
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

async fn attend(
    socket: &Path,
    policy: &watch::Receiver<Policy>,
    remote: &Remote,
    attached: &mut Option<FaceId>,
) -> anyhow::Result<std::convert::Infallible> {
    // Packets get a connection of their own, which the packet thread takes over once NFD has named its face.
    let (mut control, mut packets) = (
        Connection::open(socket).await?,
        Connection::open(socket).await?,
    );
    let number = packets
        .command("faces/update", &Fields::default())
        .await?
        .number(FACE_ID)
        .context("NFD named no face")?;
    let (stream, path) = (packets.into_socket()?, socket.display().to_string());
    let face = *attached.insert(
        remote
            .call(move |router| router.attach_nfd(stream.into(), path))
            .await??,
    );
    tracing::info!(socket = %socket.display(), face = number, "attached to NFD");

    let (mut registered, mut learnt) = (BTreeSet::new(), BTreeSet::new());
    loop {
        let policy = policy.borrow().clone();
        let wanted: BTreeSet<NameBuf> = policy.routes.keys().cloned().collect();
        let route = |prefix: &NameBuf| {
            Fields::default()
                .with_name(prefix.as_name())
                .with_numbers([(FACE_ID, number), (ORIGIN, ORIGIN_STATIC)])
        };
        for prefix in wanted.difference(&registered) {
            control
                .command("rib/register", &route(prefix).with_number(COST, ROUTE_COST))
                .await?;
        }
        for prefix in registered.difference(&wanted) {
            control.command("rib/unregister", &route(prefix)).await?;
        }
        registered = wanted;

        let local = served_here(&control.dataset("rib/list").await?, &policy);
        let (added, removed): (Vec<_>, Vec<_>) = (
            local.difference(&learnt).cloned().collect(),
            learnt.difference(&local).cloned().collect(),
        );
        let alive = remote.call(move |router| {
            let alive = router.faces.get(face).is_some();
            let rib = router.forwarder.rib_mut();
            removed
                .iter()
                .for_each(|(prefix, origin)| rib.remove(prefix.as_name(), face, *origin));
            added
                .iter()
                .filter(|_| alive)
                .for_each(|&(ref prefix, origin)| {
                    _ = rib.add(
                        prefix.as_name(),
                        Route {
                            origin,
                            ..Route::to(face)
                        },
                    )
                });
            alive
        });
        ensure!(alive.await?, "NFD closed the agent's face");
        learnt = local;
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

/// The prefixes to hand to NFD, each with the origin for its route: those of its applications, which are announced,
/// and those of this router's providers, which NFD may reach by routes of its own.
fn served_here(rib: &Fields, policy: &Policy) -> BTreeSet<(NameBuf, u64)> {
    let has_producer = |entry: &Fields| {
        entry
            .records(INNER_ENTRY)
            .any(|route| route.number(ORIGIN) == Some(Route::ORIGIN_APP))
    };
    let global = |prefix: &NameBuf| {
        prefix
            .as_name()
            .components()
            .next()
            .is_none_or(|first| !matches!(first.value, b"localhost" | b"localhop"))
    };
    let producers = rib
        .records(ENTRY)
        .filter(has_producer)
        .filter_map(|entry| Some(entry.name()?.to_buf()))
        .filter(global);
    let providers = policy.providers.iter().filter(|provider| {
        provider.origin.is_none() && !policy.routes.contains_key(&provider.prefix)
    });
    producers
        .map(|prefix| (prefix, Route::ORIGIN_APP))
        .chain(providers.map(|provider| (provider.prefix.clone(), ORIGIN_STATIC)))
        .collect()
}
