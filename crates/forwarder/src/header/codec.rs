//! The header field's encoding.

use cacheplane_ndn::Name;

use super::{Extension, Provenance, Sighting, Slot, Steer, Trail};

// The first byte of the field.
const TRAIL: u8 = 1;
const PROVENANCE: u8 = 2;
const SIGHTING: u8 = 3;
const PROBE: u8 = 4;

// The bits of a provenance's flags.
const JOINED: u32 = 1;
const ADOPTED: u32 = 2;
const PUSH: u32 = 4;

// In LEB128, each byte has seven bits of the number, and a high bit that says that more follow.
const BITS_PER_BYTE: usize = 7;
const MORE_FOLLOWS: u8 = 0x80;

/// The numbers of a field, in their order on the wire. A new number must go at the end.
type Numbers = [u32; 14];

impl<'a> Extension<'a> {
    /// Replaces the contents of `out` with the field's value. That is empty for a trail or a
    /// provenance that has nothing to say, and the field can then be left out.
    ///
    /// The value is a byte for the kind, a bit mask of the numbers that are not 0, and then those
    /// numbers. The mask and the numbers are in LEB128. A sighting ends with its name.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        out.clear();
        let (kind, numbers) = match self {
            Self::Trail(trail) if *trail == Trail::default() => return,
            Self::Trail(trail) => (TRAIL, trail.to_numbers()),
            Self::Provenance(provenance) if *provenance == Provenance::default() => return,
            Self::Provenance(provenance) => (PROVENANCE, provenance.to_numbers()),
            Self::Sighting(sighting) => {
                (SIGHTING, padded(&[sighting.holder, sighting.residence_ms]))
            }
            Self::Probe(router) => (PROBE, padded(&[*router])),
        };
        out.push(kind);
        write_numbers(out, &numbers);
        if let Self::Sighting(sighting) = self {
            out.extend_from_slice(sighting.name.as_bytes());
        }
    }

    /// Reads a field's value. It skips numbers that it does not know, so that later releases can
    /// add some.
    ///
    /// Returns `None` for a value that is empty, broken or of an unknown kind. The packet should
    /// then be forwarded as if it had no such field.
    #[inline]
    pub fn parse(field: &'a [u8]) -> Option<Self> {
        let (&kind, mut rest) = field.split_first()?;
        let numbers = read_numbers(&mut rest)?;
        match kind {
            TRAIL => Some(Self::Trail(Trail::from_numbers(numbers))),
            PROVENANCE => Some(Self::Provenance(Provenance::from_numbers(numbers))),
            SIGHTING => {
                let [holder, residence_ms, ..] = numbers;
                let name = Name::parse(rest).ok()?;
                Some(Self::Sighting(Sighting {
                    name,
                    holder,
                    residence_ms,
                }))
            }
            PROBE => Some(Self::Probe(numbers[0])),
            _ => None,
        }
    }
}

impl Slot {
    #[inline]
    fn number(self) -> u32 {
        self.0
    }
}

impl Trail {
    #[inline]
    fn to_numbers(self) -> Numbers {
        [
            self.steer.target.number(),
            self.bid,
            self.keeper.number(),
            self.caches,
            self.capacity,
            self.steer.climb,
            self.visited[0].number(),
            self.visited[1].number(),
            self.visited[2].number(),
            self.visited[3].number(),
            self.edge.number(),
            self.requests,
            self.threshold,
            self.path_caches,
        ]
    }

    #[inline]
    fn from_numbers(numbers: Numbers) -> Self {
        let [
            target,
            bid,
            keeper,
            caches,
            capacity,
            climb,
            visited @ ..,
            edge,
            requests,
            threshold,
            path_caches,
        ] = numbers;
        Self {
            steer: Steer {
                target: Slot(target),
                climb,
            },
            bid,
            keeper: Slot(keeper),
            caches,
            capacity,
            edge: Slot(edge),
            requests,
            threshold,
            path_caches,
            visited: visited.map(Slot),
        }
    }
}

impl Provenance {
    #[inline]
    fn to_numbers(self) -> Numbers {
        let bit = |is_set: bool, flag: u32| if is_set { flag } else { 0 };
        let flags = bit(self.joined, JOINED) | bit(self.adopted, ADOPTED) | bit(self.push, PUSH);
        padded(&[
            self.holder.number(),
            self.hops,
            flags,
            self.keeper.number(),
            self.caches,
            self.capacity,
            self.residence_ms,
        ])
    }

    #[inline]
    fn from_numbers(numbers: Numbers) -> Self {
        let [
            holder,
            hops,
            flags,
            keeper,
            caches,
            capacity,
            residence_ms,
            ..,
        ] = numbers;
        Self {
            holder: Slot(holder),
            hops,
            joined: flags & JOINED != 0,
            adopted: flags & ADOPTED != 0,
            push: flags & PUSH != 0,
            keeper: Slot(keeper),
            caches,
            capacity,
            residence_ms,
        }
    }
}

#[inline]
fn padded(first: &[u32]) -> Numbers {
    let mut numbers = Numbers::default();
    numbers[..first.len()].copy_from_slice(first);
    numbers
}

/// The positions of the bits that are set, lowest first.
#[inline]
fn set_bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if mask == 0 {
            return None;
        }
        let lowest = mask.trailing_zeros() as usize;
        mask &= mask - 1;
        Some(lowest)
    })
}

#[inline]
fn write_numbers(out: &mut Vec<u8>, numbers: &Numbers) {
    let mut mask = 0;
    for (position, &number) in numbers.iter().enumerate() {
        if number != 0 {
            mask |= 1 << position;
        }
    }
    write_leb128(out, mask);
    for position in set_bits(mask) {
        write_leb128(out, numbers[position]);
    }
}

#[inline]
fn read_numbers(bytes: &mut &[u8]) -> Option<Numbers> {
    let mask = read_leb128(bytes)?;
    let mut numbers = Numbers::default();
    for position in set_bits(mask) {
        let number = read_leb128(bytes)?;
        if let Some(known) = numbers.get_mut(position) {
            *known = number;
        }
    }
    Some(numbers)
}

#[inline]
fn write_leb128(out: &mut Vec<u8>, mut number: u32) {
    while number >= MORE_FOLLOWS.into() {
        out.push(number as u8 | MORE_FOLLOWS);
        number >>= BITS_PER_BYTE;
    }
    out.push(number as u8);
}

#[inline]
fn read_leb128(bytes: &mut &[u8]) -> Option<u32> {
    let mut number = 0;
    for shift in (0..u32::BITS).step_by(BITS_PER_BYTE) {
        let byte = *bytes.split_off_first()?;
        number |= u32::from(byte & !MORE_FOLLOWS) << shift;
        if byte & MORE_FOLLOWS == 0 {
            return Some(number);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(extension: Extension<'_>) -> Vec<u8> {
        let mut bytes = Vec::new();
        extension.write(&mut bytes);
        bytes
    }

    #[test]
    fn the_released_encoding_holds_in_both_directions() {
        let trail = Trail {
            steer: Steer {
                target: Slot::of(4),
                climb: 2,
            },
            bid: 300,
            path_caches: 7,
            ..Trail::default()
        };
        let provenance = Provenance {
            hops: 3,
            joined: true,
            push: true,
            residence_ms: 9,
            ..Provenance::default()
        };
        let cases: [(Extension<'_>, &[u8]); 3] = [
            (
                Extension::Trail(trail),
                &[1, 0xa3, 0x40, 5, 0xac, 0x02, 2, 7],
            ),
            (Extension::Provenance(provenance), &[2, 0x46, 3, 5, 9]),
            (Extension::Probe(0), &[4, 0]),
        ];
        for (extension, bytes) in cases {
            assert_eq!(written(extension), bytes);
            assert_eq!(Extension::parse(bytes), Some(extension));
        }
    }

    #[test]
    fn a_number_from_a_later_release_is_skipped() {
        // The mask has bits 0 and 14.
        let trail = Trail {
            steer: Steer::to(4),
            ..Trail::default()
        };
        assert_eq!(
            Extension::parse(&[TRAIL, 0x81, 0x80, 0x01, 5, 99]),
            Some(Extension::Trail(trail))
        );
    }

    #[test]
    fn whatever_parses_is_written_to_the_same_value() {
        let blank = [
            Extension::Trail(Trail::default()),
            Extension::Provenance(Provenance::default()),
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        let mut parsed = 0;
        for _ in 0..20_000 {
            let mut bytes = vec![rng.u8(TRAIL..=PROBE)];
            for _ in 0..rng.usize(..30) {
                bytes.push(rng.u8(..160));
            }
            let Some(extension) = Extension::parse(&bytes) else {
                continue;
            };
            let expected = (!blank.contains(&extension)).then_some(extension);
            assert_eq!(Extension::parse(&written(extension)), expected);
            parsed += 1;
        }
        assert!(parsed > 5_000);
    }
}
