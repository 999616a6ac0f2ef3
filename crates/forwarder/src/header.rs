//! What routers carry for each other in NDNLPv2 field 956.
//!
//! The field is a kind byte, a bit mask of the numbers that are not 0, and those numbers, all as LEB128. A reader
//! skips the numbers that it does not know, so later releases can add some. A sighting ends with its name.

use cacheplane_model::RouterId;
use cacheplane_ndn::Name;

/// Where an Interest is steered. Part of the PIT key, so that a miss that returns the way it came does not wait on
/// itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Steer {
    pub target: Slot,
    /// On a climb, one more than the hops that it may still take off the shortest path.
    pub climb: u32,
}

impl Steer {
    pub fn to(router: RouterId) -> Self {
        Self {
            target: Slot::of(router),
            climb: 0,
        }
    }

    #[inline]
    pub fn is_set(self) -> bool {
        self.target.get().is_some()
    }
}

/// A router or none, as the number that goes on the wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Slot(u32);

impl Slot {
    #[inline]
    pub fn of(router: RouterId) -> Self {
        Self(router.wrapping_add(1))
    }

    #[inline]
    pub fn get(self) -> Option<RouterId> {
        self.0.checked_sub(1)
    }
}

/// What an Interest gathers on its way up. Each scheme fills only what it needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trail {
    pub steer: Steer,
    /// The highest bid to keep the Data, and who made it.
    pub bid: u32,
    pub keeper: Slot,
    /// Stores passed, and their capacity.
    pub caches: u32,
    pub capacity: u32,
    /// The consumer's router, and from it: its requests for the object, its threshold, and its path's stores.
    pub edge: Slot,
    pub requests: u32,
    pub threshold: u32,
    pub path_caches: u32,
    /// The last routers of a climb, latest first.
    pub visited: [Slot; 4],
}

impl Trail {
    /// A bid that no router can beat, so that none keeps the Data.
    pub const NO_KEEPER: u32 = u32::MAX;
}

/// What Data gathers on its way back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Provenance {
    /// The router whose store answered. None when the origin did.
    pub holder: Slot,
    /// Links crossed, the origin's included.
    pub hops: u32,
    /// Whether the Interest had joined another on the way.
    pub joined: bool,
    /// Whether a QoS router above has adopted the flow.
    pub adopted: bool,
    /// Whether the holder asks the next store to keep it.
    pub push: bool,
    pub keeper: Slot,
    /// Stores passed since the one that answered, and the capacity of the last.
    pub caches: u32,
    pub capacity: u32,
    /// How long the holder expects to keep it.
    pub residence_ms: u32,
}

/// An entry of an edge's lookup table, shared with its neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting<'a> {
    pub name: Name<'a>,
    pub holder: RouterId,
    pub residence_ms: u32,
}

impl Sighting<'_> {
    /// A sighting cannot be fragmented, so it must fit the smallest MTU.
    pub const MAX_NAME_BYTES: usize = 200;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension<'a> {
    Trail(Trail),
    Provenance(Provenance),
    Sighting(Sighting<'a>),
    /// Shows that the link is alive, and says who sends.
    Probe(RouterId),
}

const FIELDS: usize = 14;

impl<'a> Extension<'a> {
    #[inline]
    fn numbers(&self) -> (u8, [u32; FIELDS]) {
        let pad =
            |known: &[u32]| std::array::from_fn(|index| known.get(index).copied().unwrap_or(0));
        match *self {
            Self::Trail(Trail {
                steer,
                bid,
                keeper,
                caches,
                capacity,
                edge,
                requests,
                threshold,
                path_caches,
                visited,
            }) => {
                let (target, climb, [a, b, c, d]) =
                    (steer.target.0, steer.climb, visited.map(|slot| slot.0));
                (
                    1,
                    [
                        target,
                        bid,
                        keeper.0,
                        caches,
                        capacity,
                        climb,
                        a,
                        b,
                        c,
                        d,
                        edge.0,
                        requests,
                        threshold,
                        path_caches,
                    ],
                )
            }
            Self::Provenance(p) => {
                let flags =
                    u32::from(p.joined) | u32::from(p.adopted) << 1 | u32::from(p.push) << 2;
                (
                    2,
                    pad(&[
                        p.holder.0,
                        p.hops,
                        flags,
                        p.keeper.0,
                        p.caches,
                        p.capacity,
                        p.residence_ms,
                    ]),
                )
            }
            Self::Sighting(sighting) => (3, pad(&[sighting.holder, sighting.residence_ms])),
            Self::Probe(router) => (4, pad(&[router])),
        }
    }

    /// Replaces `out` with the field's value, which is empty when there is nothing to say.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        out.clear();
        if matches!(self, Self::Trail(trail) if *trail == Trail::default()) {
            return;
        }
        let (kind, numbers) = self.numbers();
        let mask = numbers
            .iter()
            .rev()
            .fold(0, |mask, &number| mask << 1 | u32::from(number != 0));
        if mask == 0 && kind <= 2 {
            return;
        }
        out.push(kind);
        write_number(out, mask);
        let mut left = mask;
        while left != 0 {
            write_number(out, numbers[left.trailing_zeros() as usize]);
            left &= left - 1;
        }
        if let Self::Sighting(sighting) = self {
            out.extend_from_slice(sighting.name.as_bytes());
        }
    }

    /// `None` for a field that is empty, broken or of an unknown kind. The packet then goes on without it.
    #[inline]
    pub fn parse(field: &'a [u8]) -> Option<Self> {
        let (kind, mut rest) = field.split_first()?;
        let (mut mask, mut n) = (read_number(&mut rest)?, [0; 32]);
        while mask != 0 {
            n[mask.trailing_zeros() as usize] = read_number(&mut rest)?;
            mask &= mask - 1;
        }
        Some(match kind {
            1 => Self::Trail(Trail {
                steer: Steer {
                    target: Slot(n[0]),
                    climb: n[5],
                },
                bid: n[1],
                keeper: Slot(n[2]),
                caches: n[3],
                capacity: n[4],
                visited: [n[6], n[7], n[8], n[9]].map(Slot),
                edge: Slot(n[10]),
                requests: n[11],
                threshold: n[12],
                path_caches: n[13],
            }),
            2 => Self::Provenance(Provenance {
                holder: Slot(n[0]),
                hops: n[1],
                joined: n[2] & 1 != 0,
                adopted: n[2] & 2 != 0,
                push: n[2] & 4 != 0,
                keeper: Slot(n[3]),
                caches: n[4],
                capacity: n[5],
                residence_ms: n[6],
            }),
            3 => Self::Sighting(Sighting {
                name: Name::parse(rest).ok()?,
                holder: n[0],
                residence_ms: n[1],
            }),
            4 => Self::Probe(n[0]),
            _ => return None,
        })
    }
}

#[inline]
fn write_number(out: &mut Vec<u8>, mut number: u32) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
fn read_number(bytes: &mut &[u8]) -> Option<u32> {
    let mut number = 0;
    for shift in (0..32).step_by(7) {
        let byte = bytes.split_off_first()?;
        number |= u32::from(byte & 0x7f) << shift;
        if *byte < 0x80 {
            return Some(number);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_parses_is_written_to_the_same_value() {
        let (mut rng, mut parsed) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let bytes: Vec<u8> = [rng.u8(1..=4)]
                .into_iter()
                .chain((0..rng.usize(..30)).map(|_| rng.u8(..160)))
                .collect();
            let Some(extension) = Extension::parse(&bytes) else {
                continue;
            };
            let mut written = Vec::new();
            extension.write(&mut written);
            let blank = [
                Extension::Trail(Trail::default()),
                Extension::Provenance(Provenance::default()),
            ];
            assert_eq!(
                Extension::parse(&written),
                (!blank.contains(&extension)).then_some(extension)
            );
            parsed += 1;
        }
        assert!(parsed > 5_000);
    }
}
