//! Which routers have a QoS partition, and how large it is.

use cacheplane_model::qos::Qos;
use cacheplane_model::{Network, RouterId};

use crate::cores::Ranking;
use crate::{share_of, store_packets};

/// Each router's QoS partition in packets, which is 0 if it has none.
pub(super) fn partitions(network: &Network, ranking: &Ranking) -> Vec<u32> {
    let mut partitions = vec![0; network.routers.len()];
    let Some(qos) = &network.qos else {
        return partitions;
    };
    for router in qos_routers(network, qos, ranking) {
        let own_share = network.routers[router as usize].qos_partition;
        let store = store_packets(network, router) as usize;
        partitions[router as usize] = share_of(store, own_share.unwrap_or(qos.partition)) as u32;
    }
    partitions
}

/// The routers that the operator names, or else the most important of each connected part.
fn qos_routers(network: &Network, qos: &Qos, ranking: &Ranking) -> Vec<RouterId> {
    if let Some(names) = &qos.routers {
        let ids = network.router_ids();
        return names.iter().map(|name| ids[name.as_str()]).collect();
    }
    let mut routers = Vec::new();
    for part in &ranking.parts {
        let with_store = part.iter().filter(|&&id| store_packets(network, id) > 0);
        routers.extend(with_store.take(share_of(part.len(), qos.share)));
    }
    routers
}
