//! The forwarder: its tables, and the pipelines that packets go through.
//!
//! ```text
//! Interest -> interest -+- hit --> Data goes back
//!                       +- miss -> steer -> pending (the PIT) -> forwarding -> Interest goes on
//! Data -----> data -> each waiting face is answered -> the store may keep it
//! Nack, timeout, dead link -> failures -> another hop, or no steering, or a Nack goes back
//! ```
//!
//! The pipelines name no caching scheme. They call the hooks of a *placer*, which decides where
//! Data is kept, and of *steerers*, which decide where an Interest is sent. The provider's scheme
//! chooses both. Between agents, an Interest carries a *trail* and Data a *provenance* for those
//! hooks; see [`header`](crate::header).

mod control;
mod data;
mod failures;
mod forwarding;
mod interest;
mod management;
mod pending;
mod steer;
mod subject;
mod upkeep;

use std::sync::Arc;

use cacheplane_model::policy::{Settings, Version};
use cacheplane_model::report::Counters;
use cacheplane_model::{Micros, Placement, fixed_hash};
use cacheplane_ndn::{Frame, Malformed, Name, NameBuf, Packet, PitToken};

use self::subject::{Scope, Subject};
use self::upkeep::Upkeep;
use crate::demand::TopNames;
use crate::drops::Drops;
use crate::events::EventQueue;
use crate::face::Faces;
use crate::fib::Fib;
use crate::header::{Extension, Provenance, Trail};
use crate::pit::{DeadNonces, EntryId, Pit};
use crate::placement::{self, Placer, Visit};
use crate::providers::Providers;
use crate::qos::Qos;
use crate::replicas::Replicas;
use crate::steering::{Steerers, View};
use crate::store::Store;
use crate::tables::NameHasher;
use crate::{DropReason, FaceId, Outbox};

/// How a packet arrived: its face, and what its NDNLPv2 header said.
#[derive(Clone, Copy, Debug, Default)]
pub struct Inbound<'a> {
    /// The face that it came in by.
    pub face: FaceId,
    /// An Interest's PIT token, which goes back with its answer. Empty if there is none.
    pub pit_token: &'a [u8],
    /// The face that an Interest must leave by (NextHopFaceId), if the driver allows it to choose.
    pub next_hop: Option<FaceId>,
    /// Whether the sender of Data asks that it not be stored.
    pub no_cache: bool,
    /// Whether Data has a congestion mark, which is passed on.
    pub congestion_mark: bool,
}

impl Inbound<'_> {
    /// A packet that came on this face with nothing in its header.
    pub fn on(face: FaceId) -> Self {
        Self {
            face,
            ..Self::default()
        }
    }
}

/// One NDN router, with no I/O of its own.
///
/// A driver calls a `handle_` method for each packet or message, and passes in the time. That time
/// must never go back. After any call, [`Forwarder::next_timeout`] says when the driver must next
/// call [`Forwarder::handle_timeout`].
pub struct Forwarder {
    // What the controller has set.
    version: Version,
    settings: Arc<Settings>,
    providers: Providers,

    // What local management has set.
    regions: Vec<NameBuf>,
    store_admits: bool,
    store_serves: bool,

    // The tables that any NDN forwarder has.
    faces: Faces,
    fib: Fib,
    pit: Pit,
    dead_nonces: DeadNonces,
    store: Store,

    // Caching decisions. The placers are in the order of `Placement::ALL`.
    placers: Vec<Box<dyn Placer>>,
    steerers: Steerers,
    replicas: Replicas,
    qos: Qos,

    // What the controller is told.
    top_names: TopNames,
    events: EventQueue,
    counters: Counters,
    drops: Drops,

    upkeep: Upkeep,
    hasher: NameHasher,
    rng: fastrand::Rng,
    scratch: Scratch,
}

/// Lists that the Data pipeline fills for each packet. They are kept for their allocations.
#[derive(Default)]
struct Scratch {
    matching_entries: Vec<EntryId>,
    answered: Vec<(FaceId, PitToken)>,
}

impl Forwarder {
    /// A plain NDN forwarder, which has no faces and caches all Data as NFD does.
    ///
    /// The seed keys its hash tables and its random numbers, so a live router must keep it secret.
    pub fn new(seed: u64) -> Self {
        let hasher = NameHasher::new(seed);
        let mut forwarder = Self {
            version: Version::default(),
            settings: Arc::default(),
            providers: Providers::default(),
            regions: Vec::new(),
            store_admits: true,
            store_serves: true,
            faces: Faces::default(),
            fib: Fib::default(),
            pit: Pit::default(),
            dead_nonces: DeadNonces::default(),
            store: Store::new(hasher.clone()),
            placers: Placement::ALL.iter().copied().map(placement::new).collect(),
            steerers: Steerers::default(),
            replicas: Replicas::default(),
            qos: Qos::default(),
            top_names: TopNames::default(),
            events: EventQueue::default(),
            counters: Counters::default(),
            drops: Drops::default(),
            upkeep: Upkeep::default(),
            hasher,
            // Peers see these numbers as nonces, so they must not be those that keyed the hasher.
            rng: fastrand::Rng::with_seed(fixed_hash(&seed.to_le_bytes())),
            scratch: Scratch::default(),
        };
        forwarder.configure(Arc::default(), &[]);
        forwarder
    }

    /// Takes a whole frame from a face, and hands its packet to the right pipeline. `next_hop` is
    /// as in [`Inbound::next_hop`].
    ///
    /// A malformed packet is dropped and counted, and the error says what was wrong with it.
    #[inline]
    pub fn handle_frame(
        &mut self,
        now: Micros,
        face: FaceId,
        frame: &Frame<'_>,
        next_hop: Option<FaceId>,
        out: &mut impl Outbox,
    ) -> Result<(), Malformed> {
        let header = &frame.header;
        let extension = Extension::parse(header.extension);
        if frame.payload.is_empty() {
            if let Some(Extension::Sighting(sighting)) = extension {
                self.handle_sighting(now, face, sighting);
            }
            return Ok(());
        }
        let packet = match Packet::parse(frame.payload) {
            Ok(packet) => packet,
            Err(fault) => {
                self.count_drop(fault.into());
                return Err(fault);
            }
        };
        let from = Inbound {
            face,
            pit_token: header.pit_token,
            next_hop,
            no_cache: header.no_cache,
            congestion_mark: header.congestion_mark,
        };
        match packet {
            Packet::Interest(interest) if !header.no_cache => {
                let trail = match extension {
                    Some(Extension::Trail(trail)) => trail,
                    _ => Trail::default(),
                };
                match header.nack {
                    None => self.handle_interest(now, &from, &interest, trail, out),
                    Some(reason) => {
                        self.handle_nack(now, face, &interest, reason, trail.steer, out)
                    }
                }
            }
            Packet::Data(data) if header.nack.is_none() => {
                let provenance = match extension {
                    Some(Extension::Provenance(provenance)) => provenance,
                    _ => Provenance::default(),
                };
                self.handle_data(now, &from, &data, None, provenance, out);
            }
            // NoCache goes only with Data, and a Nack only with an Interest.
            _ => self.count_drop(DropReason::BadLinkHeader),
        }
        Ok(())
    }

    /// Counts packets that the driver had to drop, so that they appear in the router's status.
    pub fn count_drops(&mut self, reason: DropReason, packets: u64) {
        self.drops.count(reason, packets);
    }

    fn count_drop(&mut self, reason: DropReason) {
        self.count_drops(reason, 1);
    }

    #[inline]
    fn subject<'a>(&self, name: Name<'a>) -> Subject<'a> {
        let scope = Scope::of(name);
        let provider = match scope {
            Scope::Global => self.providers.find(name),
            Scope::LocalHop | Scope::LocalHost => Providers::LOCAL,
        };
        Subject {
            name,
            hash: self.hasher.hash(name),
            scope,
            provider,
            flow: self.qos.flow_of(name),
        }
    }

    /// The placer of the subject's provider, and what it may see.
    #[inline]
    fn placer<'a>(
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
            waited: 0,
            settings: &self.settings,
            provider,
            store: &mut self.store,
            rng: &mut self.rng,
        };
        (
            self.placers[provider.scheme.placement as usize].as_mut(),
            visit,
        )
    }

    /// Whether the scheme of the subject's provider has any steerer.
    #[inline]
    fn has_steerers(&self, subject: &Subject<'_>) -> bool {
        let scheme = self.providers[subject.provider].policy.scheme;
        self.steerers.serve(scheme.steering)
    }

    /// The steerers, and what they may see.
    #[inline]
    fn steerers<'a>(
        &'a mut self,
        now: Micros,
        subject: &Subject<'a>,
        at_edge: bool,
    ) -> (&'a mut Steerers, View<'a>) {
        let view = View {
            now,
            name: subject.name,
            hash: subject.hash,
            at_edge,
            settings: &self.settings,
            provider: &self.providers[subject.provider].policy,
            capacity: self.store.shared_capacity(),
            fib: &self.fib,
            faces: &self.faces,
        };
        (&mut self.steerers, view)
    }
}
