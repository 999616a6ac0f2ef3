//! Resolves the host names in the policy. It does so again and again, because a neighbour may come
//! up later or move.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use cacheplane_model::Policy;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::router::Hosts;
use crate::router::remote::Remote;

/// The pause between rounds of lookups. It bounds how late a change of address is noticed.
const INTERVAL: Duration = Duration::from_secs(2);

/// Keeps the packet thread's table of hosts up to date, for as long as policies can come.
pub(crate) async fn run(mut policy: watch::Receiver<Policy>, remote: Remote) {
    let mut known = Hosts::new();
    loop {
        let wanted = host_names(&policy.borrow_and_update());
        known.retain(|host, _| wanted.contains(host));
        look_up_all(&wanted, &mut known, &remote).await;

        // A policy with other host names cuts the pause short.
        let other_names = policy.wait_for(|policy| host_names(policy) != wanted);
        if let Ok(Err(_no_more_policies)) = tokio::time::timeout(INTERVAL, other_names).await {
            return;
        }
    }
}

/// Looks all hosts up at once and passes each change on as it comes, so that a slow lookup holds
/// no other back.
async fn look_up_all(hosts: &BTreeSet<String>, known: &mut Hosts, remote: &Remote) {
    let mut lookups: JoinSet<_> = hosts.iter().cloned().map(look_up).collect();
    while let Some(Ok((host, addresses))) = lookups.join_next().await {
        // After a failed lookup, the last answer stays in use.
        if addresses.is_empty() || known.get(&host) == Some(&addresses) {
            continue;
        }
        known.insert(host, addresses);
        let hosts = known.clone();
        // This fails only if the packet thread has stopped, which `Agent::failed` reports.
        let _ = remote.call(move |router| router.set_hosts(hosts)).await;
    }
}

/// Gives a host with its addresses, or with none if the lookup fails. They are sorted with IPv4
/// first, so that both ends of a link choose the same family.
async fn look_up(host: String) -> (String, Vec<IpAddr>) {
    let addresses: BTreeSet<IpAddr> = match tokio::net::lookup_host((host.as_str(), 0)).await {
        Ok(found) => found.map(|address| address.ip()).collect(),
        Err(_) => BTreeSet::new(),
    };
    (host, addresses.into_iter().collect())
}

/// The hosts that a policy gives by name: of neighbours, of origins and of the router itself.
fn host_names(policy: &Policy) -> BTreeSet<String> {
    let settings = &policy.settings;
    let neighbours = settings.neighbours.iter();
    let providers = policy.providers.iter();
    let addresses = neighbours
        .filter_map(|neighbour| neighbour.address.as_ref())
        .chain(providers.filter_map(|provider| provider.origin.as_ref()))
        .chain(&settings.address);
    addresses
        .map(|address| address.host.clone())
        .filter(|host| host.parse::<IpAddr>().is_err())
        .collect()
}
