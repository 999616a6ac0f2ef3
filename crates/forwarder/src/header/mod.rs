//! What agents tell each other, in NDNLPv2 header field 956.
//!
//! NDN packets are never altered, so all that a caching scheme needs from the rest of a path rides
//! in this one field. An Interest carries a [`Trail`], and Data carries a [`Provenance`]. The field
//! is believed only from configured neighbours, and is never sent to an application.
//!
//! [`Extension::write`] describes the encoding.

mod codec;

use cacheplane_model::RouterId;
use cacheplane_ndn::Name;

/// An optional router, in the form that goes on the wire: 0 for none, or else the id plus 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Slot(u32);

impl Slot {
    /// This router. The default is no router.
    #[inline]
    pub fn of(router: RouterId) -> Self {
        Self(router.wrapping_add(1))
    }

    /// The router, if there is one.
    #[inline]
    pub fn get(self) -> Option<RouterId> {
        self.0.checked_sub(1)
    }
}

/// Where an Interest is steered. The default is nowhere: the Interest follows its name's route.
///
/// It is part of the PIT's key. An Interest that misses at its target often goes back the way it
/// came, and must not be mistaken there for a loop, or wait on its own entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Steer {
    /// The router that the Interest is sent to. That router answers, or else clears the steering.
    pub target: Slot,
    /// 0, except on a `ptbcf` climb. There it is 1 more than the number of hops that the Interest
    /// may still take off the shortest path, and the target is always a neighbour.
    pub climb: u32,
}

impl Steer {
    /// Steering to a router, by the shortest path.
    pub fn to(router: RouterId) -> Self {
        Self {
            target: Slot::of(router),
            climb: 0,
        }
    }

    /// Whether there is a target.
    #[inline]
    pub fn is_set(self) -> bool {
        self.target.get().is_some()
    }
}

/// What an Interest gathers on its way to a copy. Each scheme fills in only what it needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trail {
    /// Where the Interest is steered.
    pub steer: Steer,
    /// The highest bid so far to be the one router on the path that keeps the Data.
    pub bid: u32,
    /// The router that is to keep the Data: the highest bidder, or under `hash` the name's home.
    pub keeper: Slot,
    /// How many stores the Interest has passed.
    pub caches: u32,
    /// The capacity of those stores together, in packets.
    pub capacity: u32,
    /// For `ppcs`: the consumer's own router.
    pub edge: Slot,
    /// For `ppcs`: the edge's count of requests for the object in this period.
    pub requests: u32,
    /// For `ppcs`: the count at which the edge takes an object to be popular.
    pub threshold: u32,
    /// For `ppcs`: how many stores lie between the edge and the origin, the edge's included.
    pub path_caches: u32,
    /// For `ptbcf`: the last routers of a climb, latest first.
    pub visited: [Slot; 4],
}

impl Trail {
    /// A bid that no router can beat, so that none on the path keeps the Data.
    pub const NO_KEEPER: u32 = u32::MAX;
}

/// What Data gathers on its way back. Each scheme fills in only what it needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Provenance {
    /// The router whose store answered. It is empty when the origin answered.
    pub holder: Slot,
    /// How many links the Data has crossed, the origin's included.
    pub hops: u32,
    /// Whether the Interest joined a pending one somewhere on its way.
    pub joined: bool,
    /// Whether a QoS router that the Data has passed is the adopter of its flow.
    pub adopted: bool,
    /// For `wave`: whether the next store on the way is asked to keep the Data.
    pub push: bool,
    /// The [`Trail::keeper`] that the Interest had when it was answered.
    pub keeper: Slot,
    /// How many stores the Data has passed, not counting one that answered.
    pub caches: u32,
    /// For `probcache`: the capacity of the last store that had the Data in hand, in packets.
    pub capacity: u32,
    /// For `ctr` and `ptbcf`: how long the holder expects to keep its copy.
    pub residence_ms: u32,
}

impl Provenance {
    /// Whether the origin answered, and not a store.
    #[inline]
    pub(crate) fn is_from_origin(&self) -> bool {
        self.holder.get().is_none()
    }
}

/// An edge's word to its neighbours that it has just seen Data come from a holder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting<'a> {
    /// The name of the Data.
    pub name: Name<'a>,
    /// The router whose store answered.
    pub holder: RouterId,
    /// How long the holder expects to keep its copy.
    pub residence_ms: u32,
}

impl Sighting<'_> {
    /// Longer names are not shared. A sighting cannot be fragmented, so it must fit the least MTU.
    pub const MAX_NAME_BYTES: usize = 200;
}

/// The value of the header field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension<'a> {
    /// Goes with an Interest, or with a Nack.
    Trail(Trail),
    /// Goes with Data.
    Provenance(Provenance),
    /// Goes alone, in a frame that has no packet.
    Sighting(Sighting<'a>),
    /// Goes alone too. It shows that the link is alive, and says which router sent it.
    Probe(RouterId),
}
