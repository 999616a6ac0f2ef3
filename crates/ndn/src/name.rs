//! Names and their components (packet format 0.3, "Name").
//!
//! A name is a series of components, each of which is a TLV element. Names are kept in that encoded
//! form. NDN's canonical order is then the order of the bytes, and one name is a prefix of another
//! when its bytes are, so neither comparison has to decode anything.
//!
//! [`Name`] borrows its bytes and [`NameBuf`] owns them, like `str` and `String`.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};

use crate::signature::DIGEST_BYTES;
use crate::{Malformed, tlv};

/// The TLV type of a Name element.
pub const NAME: u64 = 7;

/// The type of a component that holds the SHA-256 digest of a whole Data packet. As the last
/// component of an Interest's name, it asks for exactly that packet.
pub const IMPLICIT_DIGEST: u16 = 1;

/// The type of a component that holds the SHA-256 digest of an Interest's parameters.
pub const PARAMETERS_DIGEST: u16 = 2;

/// The type of an ordinary component, which may hold any bytes.
pub const GENERIC: u16 = 8;

// The types below come from the NDN naming conventions. Each such component holds an integer.

/// The type of a component that numbers a segment of an object, written as in `seg=0`.
pub const SEGMENT: u16 = 50;

/// The type of a component that holds a byte offset, written as in `off=0`.
pub(crate) const BYTE_OFFSET: u16 = 52;

/// The type of a component that numbers a version of an object, written as in `v=1`.
pub const VERSION: u16 = 54;

/// The type of a component that holds a timestamp, written as in `t=1`.
pub(crate) const TIMESTAMP: u16 = 56;

/// The type of a component that numbers an item of a sequence, written as in `seq=1`.
pub const SEQUENCE: u16 = 58;

/// From this type on, a component may hold any bytes. Type 0 is invalid, and 1 and 2 are digests.
pub(crate) const FIRST_UNRESTRICTED_TYPE: u16 = 3;

/// One component of a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Component<'a> {
    /// The component's TLV type, such as [`GENERIC`] or [`SEGMENT`].
    pub kind: u16,
    /// The component's bytes, without their TLV head.
    pub value: &'a [u8],
}

impl Component<'_> {
    /// The integer that this component holds, if it is of type `kind` and holds a valid one.
    pub fn number(&self, kind: u16) -> Option<u64> {
        if self.kind != kind {
            return None;
        }
        tlv::read_integer(self.value).ok()
    }
}

/// A borrowed name: the encoded components, without the head of the Name element around them.
///
/// Names are ordered canonically and displayed as URIs. The default is the root name, `/`.
#[derive(Clone, Copy, Default, Eq, PartialOrd, Ord)]
pub struct Name<'a> {
    bytes: &'a [u8],
}

impl PartialEq for Name<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        // Most names are short, and for those a call to `memcmp` costs more than the comparison.
        // Two chunks of a fixed size cover such a name, one from each end. They may overlap.
        let ours = self.bytes;
        let theirs = other.bytes;
        if ours.len() != theirs.len() {
            return false;
        }
        match ours.len() {
            0..4 => ours.iter().zip(theirs).all(|(a, b)| a == b),
            4..8 => both_ends_match::<4>(ours, theirs),
            8..=16 => both_ends_match::<8>(ours, theirs),
            17..=32 => both_ends_match::<16>(ours, theirs),
            _ => ours == theirs,
        }
    }
}

/// Whether two slices agree in their first `N` bytes and in their last `N` bytes.
#[inline(always)]
fn both_ends_match<const N: usize>(ours: &[u8], theirs: &[u8]) -> bool {
    ours.first_chunk::<N>() == theirs.first_chunk() && ours.last_chunk::<N>() == theirs.last_chunk()
}

impl Hash for Name<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.bytes.hash(hasher);
    }
}

/// The digest components that validation finds in a name, which saves an Interest a second pass.
#[derive(Clone, Copy, Default)]
pub(crate) struct Digests<'a> {
    /// The offset of the last component, if that is an implicit digest.
    pub(crate) implicit_offset: Option<usize>,
    /// The value of the parameters digest.
    pub(crate) parameters: Option<&'a [u8]>,
    /// Whether the name has more than one parameters digest.
    pub(crate) parameters_repeated: bool,
}

impl<'a> Name<'a> {
    /// Validates the value of a Name element. No bytes at all are the root name.
    pub fn parse(value: &'a [u8]) -> Result<Self, Malformed> {
        Self::parse_with_digests(value).map(|(name, _)| name)
    }

    #[inline(always)]
    pub(crate) fn parse_with_digests(bytes: &'a [u8]) -> Result<(Self, Digests<'a>), Malformed> {
        // The types of components, widened so that they can be patterns for a TLV type.
        const IMPLICIT: u64 = IMPLICIT_DIGEST as u64;
        const PARAMETERS: u64 = PARAMETERS_DIGEST as u64;
        const FIRST_UNRESTRICTED: u64 = FIRST_UNRESTRICTED_TYPE as u64;
        const LAST_VALID: u64 = u16::MAX as u64;

        let mut digests = Digests::default();
        let mut rest = bytes;
        while !rest.is_empty() {
            let (kind, value, after) = tlv::read(rest).map_err(|_| Malformed::BadName)?;
            match kind {
                FIRST_UNRESTRICTED..=LAST_VALID => {}
                IMPLICIT if value.len() == DIGEST_BYTES => {
                    if after.is_empty() {
                        digests.implicit_offset = Some(bytes.len() - rest.len());
                    }
                }
                PARAMETERS if value.len() == DIGEST_BYTES => {
                    if digests.parameters.is_some() {
                        digests.parameters_repeated = true;
                    }
                    digests.parameters = Some(value);
                }
                _ => return Err(Malformed::BadName),
            }
            rest = after;
        }
        Ok((Self { bytes }, digests))
    }

    /// Makes a name of bytes that came from [`Name::as_bytes`], without checking them again.
    ///
    /// Other bytes cause no panic. Their components simply end at the first one that is broken.
    #[inline]
    pub const fn from_validated(bytes: &'a [u8]) -> Self {
        Self { bytes }
    }

    /// The encoded components.
    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        self.bytes
    }

    /// Whether this is the root name, which has no components.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.bytes.is_empty()
    }

    /// Counts the components, which takes a pass over the name.
    pub fn len(self) -> usize {
        self.steps().count()
    }

    /// Iterates over the components, giving each with the prefix that it is the last component of.
    #[inline]
    pub fn steps(self) -> impl Iterator<Item = (Component<'a>, Name<'a>)> {
        let mut rest = self.bytes;
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let (kind, value, after) = tlv::read(rest).ok()?;
                rest = after;
                let component = Component {
                    kind: kind as u16,
                    value,
                };
                Some((component, self.before(after)))
            },
        )
    }

    /// The prefix that comes before `tail`, which is the last bytes of this name.
    #[inline(always)]
    fn before(self, tail: &[u8]) -> Name<'a> {
        Name::from_validated(&self.bytes[..self.bytes.len() - tail.len()])
    }

    /// Iterates over the components, from the first.
    pub fn components(self) -> impl Iterator<Item = Component<'a>> {
        self.steps().map(|(component, _)| component)
    }

    /// Iterates over every prefix, from the root to the name itself.
    #[inline]
    pub fn prefixes(self) -> impl Iterator<Item = Name<'a>> {
        let root = Name::from_validated(&[]);
        std::iter::once(root).chain(self.steps().map(|(_, prefix)| prefix))
    }

    /// The first `count` components, or the whole name if it has fewer.
    pub fn prefix(self, count: usize) -> Name<'a> {
        self.prefixes().nth(count).unwrap_or(self)
    }

    /// Whether this name begins with all the components of `prefix`. A name starts with itself.
    #[inline]
    pub fn starts_with(self, prefix: Name<'_>) -> bool {
        self.bytes
            .get(..prefix.bytes.len())
            .is_some_and(|start| Name::from_validated(start) == prefix)
    }

    /// The components after `prefix`, or `None` if this name does not start with it.
    pub fn strip_prefix(self, prefix: Name<'_>) -> Option<Name<'a>> {
        let suffix = self.bytes.strip_prefix(prefix.bytes)?;
        Some(Name::from_validated(suffix))
    }

    /// Splits `/object/seg=7` into the object's name and the segment's number.
    ///
    /// Returns `None` unless the last component is a segment number.
    pub fn split_segment(self) -> Option<(Name<'a>, u64)> {
        let mut rest = self.bytes;
        loop {
            let (kind, value, after) = tlv::read(rest).ok()?;
            if after.is_empty() {
                let last = Component {
                    kind: kind as u16,
                    value,
                };
                let segment = last.number(SEGMENT)?;
                return Some((self.before(rest), segment));
            }
            rest = after;
        }
    }

    /// Copies the name into a new allocation.
    pub fn to_buf(self) -> NameBuf {
        NameBuf {
            bytes: self.bytes.to_vec(),
        }
    }

    /// Appends the name as a whole Name element.
    pub fn write(self, out: &mut Vec<u8>) {
        tlv::write(out, NAME, self.bytes);
    }
}

/// An owned name. The default is the root name, `/`.
///
/// `parse`, `Display` and serde all use its URI, such as `/video/intro/seg=3`.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NameBuf {
    bytes: Vec<u8>,
}

impl NameBuf {
    /// Borrows the name.
    #[inline]
    pub fn as_name(&self) -> Name<'_> {
        Name::from_validated(&self.bytes)
    }

    /// The encoded components.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Replaces this name with a copy of `name`, reusing the allocation.
    #[inline]
    pub fn assign(&mut self, name: Name<'_>) {
        self.bytes.clear();
        self.bytes.extend_from_slice(name.bytes);
    }

    /// Appends all the components of `suffix`.
    pub fn extend(&mut self, suffix: Name<'_>) {
        self.bytes.extend_from_slice(suffix.bytes);
    }

    /// Appends a component of type `kind`.
    ///
    /// Nothing is checked. For a valid name, `kind` must not be 0 and a digest must have 32 bytes.
    pub fn push(&mut self, kind: u16, value: &[u8]) {
        tlv::write(&mut self.bytes, kind.into(), value);
    }

    /// Appends a component of type `kind` that holds an integer, such as a [`SEGMENT`] number.
    pub fn push_number(&mut self, kind: u16, number: u64) {
        tlv::write_integer(&mut self.bytes, kind.into(), number);
    }

    /// Returns a copy of this name with one [`GENERIC`] component appended.
    pub fn child(&self, value: impl AsRef<[u8]>) -> Self {
        let mut name = self.clone();
        name.push(GENERIC, value.as_ref());
        name
    }
}

/// Lets a map whose keys are `NameBuf`s be searched with [`Name::as_bytes`], which needs no copy.
impl Borrow<[u8]> for NameBuf {
    fn borrow(&self) -> &[u8] {
        &self.bytes
    }
}
