//! Status datasets. Each is made once and kept for a while, so that its segments belong together.

use std::collections::BTreeSet;

use cacheplane_forwarder::{FaceId, FaceKind, Route, Strategy};
use cacheplane_model::report::Traffic;
use cacheplane_model::{MILLISECOND, Micros, SECOND, Transport};
use cacheplane_ndn::name::{SEGMENT, VERSION};
use cacheplane_ndn::{Name, NameBuf, tlv};

use super::face_commands::flags;
use super::fields::*;
use super::table_commands::{ORIGIN_FIB, strategy_choice};
use super::{Asker, refuse, unix_ms};
use crate::faces::{Face, Persistency, uri};
use crate::router::{IDLE_TIMEOUT, Router};

const SEGMENT_BYTES: usize = 8000;
const SNAPSHOT_LIFETIME: Micros = 60 * SECOND;
const SNAPSHOTS: usize = 16;
const FACE_FILTER: u64 = 150;
const URI_SCHEME: u64 = 131;
const CHANNEL: u64 = 130;
/// The origin that the controller's routes are shown with: NFD's number for a routing daemon.
const ORIGIN_ROUTING: u64 = 128;

pub(super) struct Snapshot {
    /// With its version.
    name: NameBuf,
    content: Fields,
    expires: Micros,
}

fn counters(received: Traffic, sent: Traffic) -> [(u64, u64); 6] {
    [
        (144, received.interests),
        (145, received.data),
        (151, received.nacks),
        (146, sent.interests),
        (147, sent.data),
        (152, sent.nacks),
    ]
}

/// The fields that a face's status and its events share.
pub(super) fn identity(record: Fields, face: &Face, expires_ms: Option<u64>) -> Fields {
    let record = record
        .with_number(FACE_ID, face.number)
        .with(URI, &face.uri)
        .with(LOCAL_URI, &face.local_uri);
    record
        .with_number(EXPIRATION_PERIOD, expires_ms)
        .with_numbers([
            (FACE_SCOPE, u64::from(face.kind == FaceKind::Local)),
            (FACE_PERSISTENCY, face.effective_persistency() as u64),
            (LINK_TYPE, 0),
        ])
}

fn list(records: impl IntoIterator<Item = Fields>) -> Fields {
    Fields::default().with_records(ENTRY, records)
}

impl Router {
    /// False if the name is that of no dataset.
    pub(super) fn serve_dataset(&mut self, asker: &Asker, path: &str, argument: &[u8]) -> bool {
        let now = self.now();
        self.management
            .snapshots
            .retain(|snapshot| snapshot.expires > now);
        if let Some((versioned, segment)) = asker.name.as_name().split_segment() {
            self.send_segment(asker, versioned, segment);
            return true;
        }
        let content = match path {
            "status/general" => self.general_status(),
            "faces/list" => self.face_list(&Fields::default()),
            "faces/query" => match tlv::read_whole(argument, FACE_FILTER).and_then(Fields::parse) {
                Ok(filter) => self.face_list(&filter),
                Err(_) => {
                    self.respond(asker, refuse(400, "the filter is missing or malformed"));
                    return true;
                }
            },
            "faces/channels" => self.channels(),
            "fib/list" => self.fib(),
            "rib/list" => self.rib(),
            "cs/info" => self.store_info(),
            "strategy-choice/list" => self.strategies(),
            _ => return false,
        };
        let (management, mut name) = (&mut self.management, asker.name.clone());
        management.last_version = unix_ms().max(management.last_version + 1);
        name.push_number(VERSION, management.last_version);
        let is_whole = content.as_bytes().len() <= SEGMENT_BYTES;
        management.snapshots.push_front(Snapshot {
            name: name.clone(),
            content,
            expires: now + SNAPSHOT_LIFETIME,
        });
        self.send_segment(asker, name.as_name(), 0);
        // One that is already sent whole must not push out one that is still being fetched.
        self.management.snapshots.pop_front_if(|_| is_whole);
        self.management.snapshots.truncate(SNAPSHOTS);
        true
    }

    fn send_segment(&mut self, asker: &Asker, versioned: Name<'_>, segment: u64) {
        let Some(snapshot) = self
            .management
            .snapshots
            .iter()
            .find(|held| held.name.as_name() == versioned)
        else {
            return;
        };
        let (content, mut name) = (snapshot.content.as_bytes(), snapshot.name.clone());
        let last = (content.len().saturating_sub(1) / SEGMENT_BYTES) as u64;
        if segment <= last {
            let part = content
                .chunks(SEGMENT_BYTES)
                .nth(segment as usize)
                .unwrap_or_default()
                .to_vec();
            name.push_number(SEGMENT, segment);
            self.answer(asker, name.as_name(), &part, Some(last));
        }
    }

    fn general_status(&self) -> Fields {
        let status = self.forwarder.status(self.now());
        let (tables, counts) = (status.tables, status.counters);
        let sizes = [
            tables.fib + tables.pit,
            tables.fib,
            tables.pit,
            0,
            tables.store,
        ];
        Fields::default()
            .with(128, concat!("cacheplane ", env!("CARGO_PKG_VERSION")))
            .with_numbers([(129, self.management.started_ms), (130, unix_ms())])
            .with_numbers((131..).zip(sizes))
            .with_numbers(counters(counts.received, counts.sent))
            .with_numbers([(153, counts.satisfied), (154, counts.unsatisfied)])
    }

    fn face_list(&self, filter: &Fields) -> Fields {
        let record = |face: &Face| {
            let expires = face.is_udp() && face.effective_persistency() == Persistency::OnDemand;
            let expires_ms = expires
                .then(|| (face.heard + IDLE_TIMEOUT).saturating_sub(self.now()) / MILLISECOND);
            identity(Fields::default(), face, expires_ms)
                .with_number(MTU, face.mtu as u64)
                .with_numbers(counters(face.received, face.sent))
                .with_numbers([
                    (148, face.received.bytes),
                    (149, face.sent.bytes),
                    (FLAGS, flags(face)),
                ])
        };
        let matches = |record: &Fields| {
            let has_scheme = |scheme: &str| {
                [URI, LOCAL_URI].iter().any(|&kind| {
                    record.text(kind).and_then(|uri| uri.split(':').next()) == Some(scheme)
                })
            };
            let numbers = [FACE_ID, FACE_SCOPE, FACE_PERSISTENCY, LINK_TYPE];
            numbers.iter().all(|&kind| {
                filter
                    .number(kind)
                    .is_none_or(|wanted| record.number(kind) == Some(wanted))
            }) && [URI, LOCAL_URI].iter().all(|&kind| {
                filter
                    .get(kind)
                    .is_none_or(|wanted| record.get(kind) == Some(wanted))
            }) && filter.text(URI_SCHEME).is_none_or(has_scheme)
        };
        list(self.faces.iter().map(record).filter(matches))
    }

    fn channels(&self) -> Fields {
        let udp = self
            .faces
            .udp
            .iter()
            .filter(|udp| udp.listening)
            .map(|udp| uri(Transport::Udp, udp.local));
        let uris = self
            .listeners
            .iter()
            .map(|listener| listener.uri.clone())
            .chain(udp);
        Fields::default().with_records(
            CHANNEL,
            uris.map(|uri| Fields::default().with(LOCAL_URI, uri)),
        )
    }

    fn hop(&self, face: FaceId) -> Fields {
        Fields::default().with_number(FACE_ID, self.faces.get(face).map_or(0, |face| face.number))
    }

    fn fib(&self) -> Fields {
        let local = self.forwarder.rib().iter().map(|(prefix, _)| prefix);
        let prefixes: BTreeSet<&NameBuf> = local
            .chain(self.forwarder.managed_routes().map(|(prefix, _)| prefix))
            .collect();
        list(prefixes.into_iter().map(|prefix| {
            let hops = self
                .forwarder
                .next_hops(prefix.as_name())
                .into_iter()
                .map(|(face, cost)| self.hop(face).with_number(COST, cost));
            Fields::default()
                .with_name(prefix.as_name())
                .with_records(INNER_ENTRY, hops)
        }))
    }

    fn rib(&self) -> Fields {
        let local = self
            .forwarder
            .rib()
            .iter()
            .flat_map(|(prefix, routes)| routes.iter().map(move |route| (prefix, *route)));
        let managed = self.forwarder.managed_routes().flat_map(|(prefix, hops)| {
            hops.map(move |(face, cost)| {
                (
                    prefix,
                    Route {
                        origin: ORIGIN_ROUTING,
                        cost,
                        ..Route::to(face)
                    },
                )
            })
        });
        let mut routes: Vec<(&NameBuf, Route)> = local
            .filter(|(_, route)| route.origin != ORIGIN_FIB)
            .chain(managed)
            .collect();
        routes.sort_by_key(|route| route.0);
        let record = |(_, route): &(&NameBuf, Route)| {
            let record = self.hop(route.face).with_numbers([
                (ORIGIN, route.origin),
                (COST, route.cost),
                (FLAGS, route.flags),
            ]);
            record.with_number(
                EXPIRATION_PERIOD,
                route
                    .expires
                    .map(|at| at.saturating_sub(self.now()) / MILLISECOND),
            )
        };
        let entry = |routes: &[(&NameBuf, Route)]| {
            Fields::default()
                .with_name(routes[0].0.as_name())
                .with_records(INNER_ENTRY, routes.iter().map(record))
        };
        list(routes.chunk_by(|a, b| a.0 == b.0).map(entry))
    }

    fn store_info(&self) -> Fields {
        let (status, capacity) = (
            self.forwarder.status(self.now()),
            self.forwarder.settings().cache,
        );
        let counts = [
            (135, status.tables.store),
            (129, status.counters.store_hits),
            (130, status.counters.store_misses),
        ];
        list([Fields::default()
            .with_numbers([(CAPACITY, capacity.into()), (FLAGS, self.store_flags())])
            .with_numbers(counts)])
    }

    fn strategies(&self) -> Fields {
        let chosen = &self.forwarder.rib().strategies;
        let root = chosen
            .get(Name::default())
            .is_none()
            .then(|| strategy_choice(Name::default(), Strategy::BestRoute));
        list(
            root.into_iter().chain(
                chosen
                    .iter()
                    .map(|(prefix, strategy)| strategy_choice(prefix.as_name(), *strategy)),
            ),
        )
    }
}
