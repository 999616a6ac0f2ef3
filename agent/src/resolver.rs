//! Resolves the host names in the policy, again and again, since a neighbour may come up later or move.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;
use std::time::Duration;

use cacheplane_model::Policy;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::router::Remote;

const INTERVAL: Duration = Duration::from_secs(2);

fn host_names(policy: &Policy) -> BTreeSet<String> {
    let neighbours = policy
        .settings
        .neighbours
        .iter()
        .map(|neighbour| &neighbour.address);
    let addresses = neighbours
        .chain(policy.providers.iter().map(|provider| &provider.origin))
        .chain([&policy.settings.address]);
    addresses
        .flatten()
        .map(|address| address.host.clone())
        .filter(|host| host.parse::<IpAddr>().is_err())
        .collect()
}

/// IPv4 first, so that both ends of a link choose the same family.
async fn resolve(host: String) -> (String, Vec<IpAddr>) {
    let found = tokio::net::lookup_host((host.as_str(), 0))
        .await
        .into_iter()
        .flatten();
    let addresses: BTreeSet<IpAddr> = found.map(|address| address.ip()).collect();
    (host, addresses.into_iter().collect())
}

pub(crate) async fn run(mut policy: watch::Receiver<Policy>, remote: Remote) {
    let mut known: HashMap<String, Vec<IpAddr>> = HashMap::new();
    loop {
        let wanted = host_names(&policy.borrow_and_update());
        known.retain(|host, _| wanted.contains(host));
        let mut lookups: JoinSet<_> = wanted.iter().cloned().map(resolve).collect();
        // A failed lookup keeps the last answer, and a slow one holds no other back.
        while let Some(Ok((host, addresses))) = lookups.join_next().await {
            if !addresses.is_empty() && known.insert(host, addresses.clone()) != Some(addresses) {
                let hosts = known.clone();
                _ = remote.call(move |router| router.set_hosts(hosts)).await;
            }
        }
        let changed = policy.wait_for(|policy| host_names(policy) != wanted);
        if tokio::time::timeout(INTERVAL, changed)
            .await
            .is_ok_and(|changed| changed.is_err())
        {
            return;
        }
    }
}
