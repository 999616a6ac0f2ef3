//! Names. Byte order of the encoded components is NDN's canonical order, so names compare as bytes.

use std::borrow::Borrow;

use crate::{Malformed, tlv};

pub const NAME: u64 = 7;
pub const IMPLICIT_DIGEST: u16 = 1;
pub const PARAMETERS_DIGEST: u16 = 2;
pub const GENERIC: u16 = 8;
pub const SEGMENT: u16 = 50;
pub const VERSION: u16 = 54;
pub const SEQUENCE: u16 = 58;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Component<'a> {
    pub kind: u16,
    pub value: &'a [u8],
}

impl Component<'_> {
    /// The number that this component holds, if it is of type `kind`.
    pub fn number(&self, kind: u16) -> Option<u64> {
        (self.kind == kind).then(|| tlv::read_integer(self.value).ok())?
    }
}

/// The value of a valid Name element.
#[derive(Clone, Copy, Default, Eq, PartialOrd, Ord)]
pub struct Name<'a>(&'a [u8]);

/// Names are short, and a call to `memcmp` costs more than comparing them a word at a time.
impl PartialEq for Name<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        let (a, b) = (self.0, other.0);
        match a.len() {
            length if length != b.len() => false,
            0..4 => a.iter().zip(b).all(|(a, b)| a == b),
            4..8 => {
                a.first_chunk::<4>() == b.first_chunk() && a.last_chunk::<4>() == b.last_chunk()
            }
            8..=16 => {
                a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk()
            }
            17..=32 => {
                a.first_chunk::<16>() == b.first_chunk() && a.last_chunk::<16>() == b.last_chunk()
            }
            _ => a == b,
        }
    }
}

impl std::hash::Hash for Name<'_> {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

/// What validation learns about the digest components of a name.
#[derive(Clone, Copy, Default)]
pub(crate) struct Digests<'a> {
    /// Where a final implicit digest starts.
    pub implicit_at: Option<usize>,
    pub parameters: Option<&'a [u8]>,
    pub repeated: bool,
}

impl<'a> Name<'a> {
    pub fn parse(value: &'a [u8]) -> Result<Self, Malformed> {
        Self::parse_with_digests(value).map(|(name, _)| name)
    }

    #[inline(always)]
    pub(crate) fn parse_with_digests(bytes: &'a [u8]) -> Result<(Self, Digests<'a>), Malformed> {
        let (mut rest, mut digests) = (bytes, Digests::default());
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest).map_err(|_| Malformed::BadName)?;
            match kind {
                3..=0xffff => {}
                1 if value.len() == 32 => {
                    digests.implicit_at = after.is_empty().then_some(bytes.len() - rest.len())
                }
                2 if value.len() == 32 => {
                    digests.repeated |= digests.parameters.replace(value).is_some()
                }
                _ => return Err(Malformed::BadName),
            }
            rest = after;
        }
        Ok((Self(bytes), digests))
    }

    /// For bytes that came from [`Name::as_bytes`]. Other bytes give a name that ends at the first broken component.
    #[inline]
    pub const fn from_validated(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub fn len(self) -> usize {
        self.steps().count()
    }

    /// Each component, with the prefix that it ends.
    #[inline]
    pub fn steps(self) -> impl Iterator<Item = (Component<'a>, Name<'a>)> {
        let mut rest = self.0;
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let (kind, value, after) = tlv::read(rest).ok()?;
                rest = after;
                Some((
                    Component {
                        kind: kind as u16,
                        value,
                    },
                    Name(&self.0[..self.0.len() - after.len()]),
                ))
            },
        )
    }

    pub fn components(self) -> impl Iterator<Item = Component<'a>> {
        self.steps().map(|step| step.0)
    }

    /// Every prefix, from the root to the name itself.
    #[inline]
    pub fn prefixes(self) -> impl Iterator<Item = Name<'a>> {
        std::iter::once(Name(&[])).chain(self.steps().map(|step| step.1))
    }

    /// The first `count` components, or all if there are fewer.
    pub fn prefix(self, count: usize) -> Name<'a> {
        self.prefixes().nth(count).unwrap_or(self)
    }

    #[inline]
    pub fn starts_with(self, prefix: Name<'_>) -> bool {
        self.0
            .get(..prefix.0.len())
            .is_some_and(|head| Name(head) == prefix)
    }

    /// What follows `prefix`.
    pub fn strip_prefix(self, prefix: Name<'_>) -> Option<Name<'a>> {
        self.0.strip_prefix(prefix.0).map(Name)
    }

    /// The object that this name is a segment of, and the segment's number.
    pub fn split_segment(self) -> Option<(Name<'a>, u64)> {
        let mut rest = self.0;
        loop {
            match tlv::read(rest).ok()? {
                (kind, value, []) => {
                    let number = Component {
                        kind: kind as u16,
                        value,
                    }
                    .number(SEGMENT)?;
                    return Some((Name(&self.0[..self.0.len() - rest.len()]), number));
                }
                (.., after) => rest = after,
            }
        }
    }

    pub fn to_buf(self) -> NameBuf {
        NameBuf(self.0.to_vec())
    }

    pub fn write(self, out: &mut Vec<u8>) {
        tlv::write(out, NAME, self.0);
    }
}

/// An owned name.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NameBuf(Vec<u8>);

impl NameBuf {
    #[inline]
    pub fn as_name(&self) -> Name<'_> {
        Name(&self.0)
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Becomes `name`, in the same allocation.
    #[inline]
    pub fn assign(&mut self, name: Name<'_>) {
        self.0.clear();
        self.0.extend_from_slice(name.0);
    }

    pub fn extend(&mut self, suffix: Name<'_>) {
        self.0.extend_from_slice(suffix.0);
    }

    pub fn push(&mut self, kind: u16, value: &[u8]) {
        tlv::write(&mut self.0, kind.into(), value);
    }

    pub fn push_number(&mut self, kind: u16, number: u64) {
        tlv::write_integer(&mut self.0, kind.into(), number);
    }

    /// This name and one generic component.
    pub fn child(&self, value: impl AsRef<[u8]>) -> Self {
        let mut name = self.clone();
        name.push(GENERIC, value.as_ref());
        name
    }
}

impl Borrow<[u8]> for NameBuf {
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}
