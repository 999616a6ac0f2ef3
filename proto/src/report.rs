//! Reports.

use cacheplane_model::Report;
use cacheplane_model::limits::{PREFIX_BYTES, PROVIDERS, ROUTER_NAME_BYTES};
use cacheplane_model::message::limits;
use cacheplane_model::report::{
    Counters, Demand, FaceStatus, NameCount, Outcomes, PartitionId, PartitionStatus, Status,
    Tables, Traffic,
};

use crate::{BadMessage, Wire, bytes, each, name, v1, within};

const DROP_REASONS: usize = 64;
const REASON_BYTES: usize = 32;
const URI_BYTES: usize = 512;

impl Wire for Report {
    type Message = v1::Report;

    fn to_wire(&self) -> v1::Report {
        v1::Report {
            round: self.round,
            duration: self.duration,
            version: Some(self.version.into()),
            demand: self.demand.iter().map(Wire::to_wire).collect(),
            status: Some(self.status.to_wire()),
        }
    }

    fn from_wire(report: v1::Report) -> Result<Self, BadMessage> {
        within("providers in a report", report.demand.len(), PROVIDERS + 1)?;
        within(
            "names in a report",
            report.demand.iter().map(|d| d.suffixes.len()).sum(),
            limits::REPORT_NAMES,
        )?;
        Ok(Self {
            round: report.round,
            duration: report.duration,
            version: report.version.unwrap_or_default().into(),
            demand: each(report.demand, Demand::from_wire)?,
            status: Status::from_wire(report.status.unwrap_or_default())?,
        })
    }
}

impl Wire for Demand {
    type Message = v1::Demand;

    fn to_wire(&self) -> v1::Demand {
        let Outcomes {
            requests,
            hits,
            misses,
            aggregated,
            fills,
            latency_us,
        } = self.outcomes;
        let prefix = self
            .provider
            .as_ref()
            .map(|prefix| prefix.as_name())
            .unwrap_or_default();
        let own = || {
            self.names
                .iter()
                .filter_map(|held| Some((held.name.as_name().strip_prefix(prefix)?, held)))
        };
        v1::Demand {
            provider: self.provider.as_ref().map(bytes),
            requests,
            hits,
            misses,
            aggregated,
            fills,
            latency: latency_us,
            distinct: self.distinct,
            suffixes: own()
                .map(|(suffix, _)| suffix.as_bytes().to_vec())
                .collect(),
            counts: own().map(|(_, held)| held.count).collect(),
            firsts: own().map(|(_, held)| held.first.into()).collect(),
            spans: own()
                .map(|(_, held)| held.last.saturating_sub(held.first).into())
                .collect(),
        }
    }

    fn from_wire(demand: v1::Demand) -> Result<Self, BadMessage> {
        let v1::Demand {
            requests,
            hits,
            misses,
            aggregated,
            fills,
            latency,
            distinct,
            ..
        } = demand;
        if [&demand.counts, &demand.firsts, &demand.spans]
            .iter()
            .any(|list| list.len() != demand.suffixes.len())
        {
            return Err(BadMessage(
                "the lists of a provider's demand differ in length".into(),
            ));
        }
        let provider = demand
            .provider
            .map(|prefix| name(&prefix, PREFIX_BYTES))
            .transpose()?;
        let prefix = provider
            .as_ref()
            .map_or(&[][..], |prefix| prefix.as_bytes());
        let tick = |tick: u32| tick.min(u32::from(NameCount::TICKS) - 1) as u16;
        let names = demand.suffixes.iter().enumerate().map(|(at, suffix)| {
            Ok(NameCount {
                name: name(&[prefix, suffix].concat(), limits::NAME_BYTES)?,
                count: demand.counts[at],
                first: tick(demand.firsts[at]),
                last: tick(demand.firsts[at].saturating_add(demand.spans[at])),
            })
        });
        let outcomes = Outcomes {
            requests,
            hits,
            misses,
            aggregated,
            fills,
            latency_us: latency,
        };
        Ok(Self {
            names: names.collect::<Result<_, _>>()?,
            provider,
            outcomes,
            distinct,
        })
    }
}

fn write_traffic(
    Traffic {
        interests,
        data,
        nacks,
        bytes,
    }: Traffic,
) -> Option<v1::Traffic> {
    Some(v1::Traffic {
        interests,
        data,
        nacks,
        bytes,
    })
}

fn read_traffic(traffic: Option<v1::Traffic>) -> Traffic {
    let v1::Traffic {
        interests,
        data,
        nacks,
        bytes,
    } = traffic.unwrap_or_default();
    Traffic {
        interests,
        data,
        nacks,
        bytes,
    }
}

impl Wire for Status {
    type Message = v1::Status;

    fn to_wire(&self) -> v1::Status {
        let Counters {
            store_hits,
            store_misses,
            joined,
            satisfied,
            unsatisfied,
            steered,
            steer_retries,
            ..
        } = self.counters;
        let Tables {
            pit,
            fib,
            store,
            rit,
            flows,
            faces,
        } = self.tables;
        let partition = |partition: &PartitionStatus| v1::Partition {
            provider: if let PartitionId::Dedicated(prefix) = &partition.id {
                Some(bytes(prefix))
            } else {
                None
            },
            qos: partition.id == PartitionId::Qos,
            capacity: partition.capacity,
            used: partition.used,
            pinned: partition.pinned,
        };
        let face = |face: &FaceStatus| v1::Face {
            id: face.id,
            uri: face.uri.clone(),
            neighbour: face.neighbour.clone(),
            down: !face.up,
            received: write_traffic(face.received),
            sent: write_traffic(face.sent),
        };
        v1::Status {
            received: write_traffic(self.counters.received),
            sent: write_traffic(self.counters.sent),
            store_hits,
            store_misses,
            joined,
            satisfied,
            unsatisfied,
            steered,
            steer_retries,
            drops: self
                .drops
                .iter()
                .cloned()
                .map(|(reason, packets)| v1::Drops { reason, packets })
                .collect(),
            tables: Some(v1::Tables {
                pit,
                fib,
                store,
                rit,
                flows,
                faces,
            }),
            partitions: self.partitions.iter().map(partition).collect(),
            faces: self.faces.iter().map(face).collect(),
        }
    }

    fn from_wire(status: v1::Status) -> Result<Self, BadMessage> {
        within("reasons for drops", status.drops.len(), DROP_REASONS)?;
        // While providers are being replaced, the old partitions drain beside the new.
        within("partitions", status.partitions.len(), 2 * PROVIDERS + 2)?;
        within("faces in a report", status.faces.len(), Self::MAX_FACES)?;
        let v1::Status {
            store_hits,
            store_misses,
            joined,
            satisfied,
            unsatisfied,
            steered,
            steer_retries,
            ..
        } = status;
        let v1::Tables {
            pit,
            fib,
            store,
            rit,
            flows,
            faces,
        } = status.tables.unwrap_or_default();
        let (received, sent) = (read_traffic(status.received), read_traffic(status.sent));
        let drops = |drops: v1::Drops| {
            within("bytes in a reason", drops.reason.len(), REASON_BYTES)
                .map(|()| (drops.reason, drops.packets))
        };
        let partition = |v1::Partition {
                             provider,
                             qos,
                             capacity,
                             used,
                             pinned,
                         }| {
            let id = match provider {
                Some(prefix) => PartitionId::Dedicated(name(&prefix, PREFIX_BYTES)?),
                None if qos => PartitionId::Qos,
                None => PartitionId::Shared,
            };
            Ok(PartitionStatus {
                id,
                capacity,
                used,
                pinned,
            })
        };
        let face = |v1::Face {
                        id,
                        uri,
                        neighbour,
                        down,
                        received,
                        sent,
                    }| {
            within("bytes in a face's URI", uri.len(), URI_BYTES)?;
            within(
                "bytes in a router's name",
                neighbour.as_ref().map_or(0, String::len),
                ROUTER_NAME_BYTES,
            )?;
            Ok(FaceStatus {
                id,
                uri,
                neighbour,
                up: !down,
                received: read_traffic(received),
                sent: read_traffic(sent),
            })
        };
        Ok(Self {
            counters: Counters {
                received,
                sent,
                store_hits,
                store_misses,
                joined,
                satisfied,
                unsatisfied,
                steered,
                steer_retries,
            },
            drops: each(status.drops, drops)?,
            tables: Tables {
                pit,
                fib,
                store,
                rit,
                flows,
                faces,
            },
            partitions: each(status.partitions, partition)?,
            faces: each(status.faces, face)?,
        })
    }
}
