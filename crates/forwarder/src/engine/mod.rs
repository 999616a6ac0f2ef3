//! The forwarder: its tables, and one file for each pipeline.

mod control;
mod data;
mod forwarding;
mod interest;
mod management;
mod providers;
mod upkeep;

use std::sync::Arc;

use cacheplane_model::message::Events;
use cacheplane_model::policy::{Settings, Version};
use cacheplane_model::report::Counters;
use cacheplane_model::{Classifier, Flow, Micros, Placement};
use cacheplane_ndn::{Frame, Name, NameBuf, Packet};

use self::providers::Providers;
use self::upkeep::Upkeep;
use crate::demand::TopNames;
use crate::drops::Drops;
use crate::face::Faces;
use crate::fib::Fib;
use crate::flows::Flows;
use crate::header::{Extension, Provenance, Sighting, Trail};
use crate::pit::Pit;
use crate::pit::dead_nonces::DeadNonces;
use crate::placement::{self, Placer, Visit};
use crate::replicas::Replicas;
use crate::steering::{Che, Rit, Sightings};
use crate::store::Store;
use crate::tables::{NameHasher, keyed_hasher};
use crate::{DropReason, FaceId, FaceKind, Outbox};

/// How a packet arrived.
#[derive(Clone, Copy, Debug, Default)]
pub struct Inbound<'a> {
    pub face: FaceId,
    pub pit_token: &'a [u8],
    /// An Interest's NextHopFaceId, where the driver allows it.
    pub next_hop: Option<FaceId>,
    pub no_cache: bool,
    pub congestion_mark: bool,
}

impl Inbound<'_> {
    pub fn on(face: FaceId) -> Self {
        Self {
            face,
            ..Self::default()
        }
    }
}

/// Time must never go back. After any call, [`Forwarder::next_timeout`] says when to call
/// [`Forwarder::handle_timeout`].
pub struct Forwarder {
    version: Version,
    settings: Arc<Settings>,
    providers: Providers,
    classifier: Option<Classifier>,
    /// Names under which a forwarding hint has arrived.
    regions: Vec<NameBuf>,
    admits: bool,
    serves: bool,

    faces: Faces,
    fib: Fib,
    pit: Pit,
    dead_nonces: DeadNonces,
    store: Store,

    /// By [`Placement`].
    placers: Vec<Box<dyn Placer>>,
    rit: Rit,
    sightings: Sightings,
    che: Che,
    flows: Flows,
    replicas: Replicas,

    top_names: TopNames,
    events: Events,
    upkeep: Upkeep,
    counters: Counters,
    drops: Drops,

    hasher: NameHasher,
    rng: fastrand::Rng,
    /// Kept between packets for their allocations.
    matches: Vec<u32>,
    answered: Vec<(FaceId, cacheplane_ndn::PitToken)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    Global,
    LocalHop,
    LocalHost,
}

impl Scope {
    #[inline]
    fn of(name: Name<'_>) -> Self {
        match name.as_bytes() {
            bytes if bytes.first_chunk() == Some(b"\x08\x09localhost") => Self::LocalHost,
            bytes if bytes.first_chunk() == Some(b"\x08\x08localhop") => Self::LocalHop,
            _ => Self::Global,
        }
    }
}

/// What the pipelines work out once about a packet's name.
#[derive(Clone, Copy)]
struct Subject<'a> {
    name: Name<'a>,
    hash: u64,
    scope: Scope,
    provider: usize,
    flow: Option<Flow<'a>>,
}

impl Subject<'_> {
    #[inline]
    fn class(&self) -> cacheplane_model::Class {
        self.flow.map(|flow| flow.class).unwrap_or_default()
    }
}

impl Forwarder {
    /// A plain NDN forwarder. `seed` keys its hashes, so a live router must keep it secret.
    pub fn new(seed: u64) -> Self {
        let hasher = NameHasher(keyed_hasher(seed));
        let mut forwarder = Self {
            version: Version::default(),
            settings: Arc::default(),
            providers: Providers::default(),
            classifier: None,
            regions: Vec::new(),
            admits: true,
            serves: true,
            faces: Faces::default(),
            fib: Fib::default(),
            pit: Pit::default(),
            dead_nonces: DeadNonces::default(),
            store: Store::new(hasher.clone()),
            placers: Placement::ALL
                .iter()
                .map(|&placement| placement::new(placement))
                .collect(),
            rit: Rit::default(),
            sightings: Sightings::default(),
            che: Che::default(),
            flows: Flows::default(),
            replicas: Replicas::default(),
            top_names: TopNames::default(),
            events: Events::default(),
            upkeep: Upkeep::default(),
            counters: Counters::default(),
            drops: Drops::default(),
            hasher,
            rng: fastrand::Rng::with_seed(cacheplane_model::fixed_hash(&seed.to_le_bytes())),
            matches: Vec::new(),
            answered: Vec::new(),
        };
        forwarder.configure(Arc::default(), &[]);
        forwarder
    }

    /// Takes a whole frame from a link. A malformed packet is counted, and the error says why.
    #[inline]
    pub fn handle_frame(
        &mut self,
        now: Micros,
        face: FaceId,
        frame: &Frame<'_>,
        next_hop: Option<FaceId>,
        out: &mut impl Outbox,
    ) -> Result<(), cacheplane_ndn::Malformed> {
        let header = &frame.header;
        let from = Inbound {
            face,
            pit_token: header.pit_token,
            next_hop,
            no_cache: header.no_cache,
            congestion_mark: header.congestion_mark,
        };
        let extension = Extension::parse(header.extension);
        if frame.payload.is_empty() {
            if let Some(Extension::Sighting(sighting)) = extension {
                self.handle_sighting(now, face, sighting);
            }
            return Ok(());
        }
        let packet =
            Packet::parse(frame.payload).inspect_err(|&fault| self.count_drops(fault.into(), 1))?;
        let trail = || {
            if let Some(Extension::Trail(trail)) = extension {
                trail
            } else {
                Trail::default()
            }
        };
        match (packet, header.nack) {
            (Packet::Interest(interest), None) if !header.no_cache => {
                self.handle_interest(now, &from, &interest, trail(), out)
            }
            (Packet::Interest(interest), Some(reason)) if !header.no_cache => {
                self.handle_nack(now, face, &interest, reason, trail().steer, out)
            }
            (Packet::Data(data), None) => {
                let provenance = if let Some(Extension::Provenance(provenance)) = extension {
                    provenance
                } else {
                    Provenance::default()
                };
                self.handle_data(now, &from, &data, None, provenance, out);
            }
            _ => self.count_drops(DropReason::BadLinkHeader, 1),
        }
        Ok(())
    }

    pub fn handle_sighting(&mut self, now: Micros, face: FaceId, sighting: Sighting<'_>) {
        if self.faces.kind(face) == Some(FaceKind::Agent) {
            self.sightings.learn(
                now,
                self.hasher.hash(sighting.name),
                sighting.holder,
                sighting.residence_ms,
                false,
            );
        }
    }

    /// For packets that the driver had to drop.
    pub fn count_drops(&mut self, reason: DropReason, packets: u64) {
        self.drops.count(reason, packets);
    }

    #[inline]
    fn subject<'a>(&self, name: Name<'a>) -> Subject<'a> {
        let scope = Scope::of(name);
        let provider = if scope == Scope::Global {
            self.providers.find(name)
        } else {
            Providers::LOCAL
        };
        let flow = self
            .classifier
            .as_ref()
            .and_then(|classifier| classifier.flow(name));
        Subject {
            name,
            hash: self.hasher.hash(name),
            scope,
            provider,
            flow,
        }
    }

    /// The subject's placement, and its view of this router.
    #[inline]
    fn visit<'a>(
        &'a mut self,
        now: Micros,
        subject: &Subject<'a>,
        at_edge: bool,
    ) -> (&'a mut dyn Placer, Visit<'a>) {
        let provider = &self.providers[subject.provider].policy;
        let visit = Visit {
            now,
            name: subject.name,
            hash: subject.hash,
            at_edge,
            settings: &self.settings,
            provider,
            store: &mut self.store,
            waited: 0,
            hasher: &self.hasher,
            rng: &mut self.rng,
        };
        (
            self.placers[provider.scheme.placement as usize].as_mut(),
            visit,
        )
    }
}
