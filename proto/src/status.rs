//! Converts a router's status: its counters, tables, partitions and faces.

use cacheplane_model::limits::PROVIDERS;
use cacheplane_model::report::{
    Counters, FaceStatus, PartitionId, PartitionStatus, Status, Tables, Traffic,
};

use crate::convert::{check_limit, check_router_name, read_list, read_prefix, write_name};
use crate::{BadMessage, Wire, v1};

// The controller keeps each router's status, so every list and text in one is bounded.
const MAX_DROP_REASONS: usize = 64;
const REASON_BYTES: usize = 32;
const URI_BYTES: usize = 512;
/// The shared and the QoS partition, and two for each provider: while providers are being replaced,
/// the old partitions drain beside the new.
const MAX_PARTITIONS: usize = 2 * PROVIDERS + 2;

impl Wire for Status {
    type Message = v1::Status;

    fn to_wire(&self) -> v1::Status {
        let counters = &self.counters;
        v1::Status {
            received: Some(write_traffic(counters.received)),
            sent: Some(write_traffic(counters.sent)),
            store_hits: counters.store_hits,
            store_misses: counters.store_misses,
            joined: counters.joined,
            satisfied: counters.satisfied,
            unsatisfied: counters.unsatisfied,
            steered: counters.steered,
            steer_retries: counters.steer_retries,
            drops: self.drops.iter().cloned().map(write_drops).collect(),
            tables: Some(write_tables(self.tables)),
            partitions: self.partitions.iter().map(write_partition).collect(),
            faces: self.faces.iter().map(write_face).collect(),
        }
    }

    fn from_wire(status: v1::Status) -> Result<Self, BadMessage> {
        check_limit("reasons for drops", status.drops.len(), MAX_DROP_REASONS)?;
        check_limit("partitions", status.partitions.len(), MAX_PARTITIONS)?;
        check_limit("faces in a report", status.faces.len(), Self::MAX_FACES)?;
        Ok(Self {
            counters: Counters {
                received: read_traffic(status.received),
                sent: read_traffic(status.sent),
                store_hits: status.store_hits,
                store_misses: status.store_misses,
                joined: status.joined,
                satisfied: status.satisfied,
                unsatisfied: status.unsatisfied,
                steered: status.steered,
                steer_retries: status.steer_retries,
            },
            drops: read_list(status.drops, read_drops)?,
            tables: read_tables(status.tables),
            partitions: read_list(status.partitions, read_partition)?,
            faces: read_list(status.faces, read_face)?,
        })
    }
}

fn write_traffic(traffic: Traffic) -> v1::Traffic {
    v1::Traffic {
        interests: traffic.interests,
        data: traffic.data,
        nacks: traffic.nacks,
        bytes: traffic.bytes,
    }
}

fn read_traffic(traffic: Option<v1::Traffic>) -> Traffic {
    let traffic = traffic.unwrap_or_default();
    Traffic {
        interests: traffic.interests,
        data: traffic.data,
        nacks: traffic.nacks,
        bytes: traffic.bytes,
    }
}

fn write_drops((reason, packets): (String, u64)) -> v1::Drops {
    v1::Drops { reason, packets }
}

fn read_drops(drops: v1::Drops) -> Result<(String, u64), BadMessage> {
    check_limit("bytes in a reason", drops.reason.len(), REASON_BYTES)?;
    Ok((drops.reason, drops.packets))
}

fn write_tables(tables: Tables) -> v1::Tables {
    v1::Tables {
        pit: tables.pit,
        fib: tables.fib,
        store: tables.store,
        rit: tables.rit,
        flows: tables.flows,
        faces: tables.faces,
    }
}

fn read_tables(tables: Option<v1::Tables>) -> Tables {
    let tables = tables.unwrap_or_default();
    Tables {
        pit: tables.pit,
        fib: tables.fib,
        store: tables.store,
        rit: tables.rit,
        flows: tables.flows,
        faces: tables.faces,
    }
}

fn write_partition(partition: &PartitionStatus) -> v1::Partition {
    let provider = match &partition.id {
        PartitionId::Dedicated(prefix) => Some(write_name(prefix)),
        PartitionId::Shared | PartitionId::Qos => None,
    };
    v1::Partition {
        provider,
        qos: partition.id == PartitionId::Qos,
        capacity: partition.capacity,
        used: partition.used,
        pinned: partition.pinned,
    }
}

fn read_partition(partition: v1::Partition) -> Result<PartitionStatus, BadMessage> {
    let id = match partition.provider {
        Some(prefix) => PartitionId::Dedicated(read_prefix(&prefix)?),
        None if partition.qos => PartitionId::Qos,
        None => PartitionId::Shared,
    };
    Ok(PartitionStatus {
        id,
        capacity: partition.capacity,
        used: partition.used,
        pinned: partition.pinned,
    })
}

fn write_face(face: &FaceStatus) -> v1::Face {
    v1::Face {
        id: face.id,
        uri: face.uri.clone(),
        neighbour: face.neighbour.clone(),
        down: !face.up,
        received: Some(write_traffic(face.received)),
        sent: Some(write_traffic(face.sent)),
    }
}

fn read_face(face: v1::Face) -> Result<FaceStatus, BadMessage> {
    check_limit("bytes in a face's URI", face.uri.len(), URI_BYTES)?;
    if let Some(neighbour) = &face.neighbour {
        check_router_name(neighbour)?;
    }
    Ok(FaceStatus {
        id: face.id,
        uri: face.uri,
        neighbour: face.neighbour,
        up: !face.down,
        received: read_traffic(face.received),
        sent: read_traffic(face.sent),
    })
}
