//! The type-length-value encoding of all NDN packets (packet format 0.3, "TLV encoding").
//!
//! An *element* is a type, a length, and that many bytes of value. The type and the length together
//! are its *head*. A value may itself be a series of elements. Since `type` is a keyword, the code
//! calls an element's type its `kind`.
//!
//! There are two encodings of unsigned numbers, both big-endian:
//!
//! - A *number* (VAR-NUMBER) encodes a type or a length. Up to 252 it is one byte. A larger one is
//!   a marker byte followed by two, four or eight bytes.
//! - An *integer* (NonNegativeInteger) is the whole value of an element, in one, two, four or eight
//!   bytes. It needs no marker, because the element has a length.
//!
//! Writers use the shortest form of both. Readers accept longer forms too.

use crate::Malformed;

/// The largest number that is encoded as a single byte.
const MAX_ONE_BYTE: u8 = 252;

// The markers that begin a longer number.
const TWO_BYTES_FOLLOW: u8 = 253;
const FOUR_BYTES_FOLLOW: u8 = 254;
const EIGHT_BYTES_FOLLOW: u8 = 255;

/// Every type up to this one is critical, whether it is odd or even.
const LAST_ALWAYS_CRITICAL: u64 = 31;

/// Reads a type or a length from the start of `bytes`, and returns it with the bytes after it.
#[inline]
pub fn read_number(bytes: &[u8]) -> Result<(u64, &[u8]), Malformed> {
    let (&first, rest) = bytes.split_first().ok_or(Malformed::Truncated)?;
    match first {
        0..=MAX_ONE_BYTE => Ok((first.into(), rest)),
        TWO_BYTES_FOLLOW => {
            let (number, rest) = rest.split_first_chunk().ok_or(Malformed::Truncated)?;
            Ok((u16::from_be_bytes(*number).into(), rest))
        }
        FOUR_BYTES_FOLLOW => {
            let (number, rest) = rest.split_first_chunk().ok_or(Malformed::Truncated)?;
            Ok((u32::from_be_bytes(*number).into(), rest))
        }
        EIGHT_BYTES_FOLLOW => {
            let (number, rest) = rest.split_first_chunk().ok_or(Malformed::Truncated)?;
            Ok((u64::from_be_bytes(*number), rest))
        }
    }
}

/// Reads the element at the start of `bytes`. Returns its type, its value and the bytes after it.
#[inline(always)]
pub fn read(bytes: &[u8]) -> Result<(u64, &[u8], &[u8]), Malformed> {
    let (kind, length, rest) = match bytes {
        // Nearly every element has a head of two bytes, so that case has a short cut.
        [
            kind @ 0..=MAX_ONE_BYTE,
            length @ 0..=MAX_ONE_BYTE,
            rest @ ..,
        ] => (u64::from(*kind), usize::from(*length), rest),
        _ => read_head(bytes)?,
    };
    let (value, rest) = rest.split_at_checked(length).ok_or(Malformed::Truncated)?;
    Ok((kind, value, rest))
}

/// Reads a head of any size. Returns the type, the length and the bytes after the head.
#[inline]
fn read_head(bytes: &[u8]) -> Result<(u64, usize, &[u8]), Malformed> {
    let (kind, rest) = read_number(bytes)?;
    let (length, rest) = read_number(rest)?;
    let length = usize::try_from(length).unwrap_or(usize::MAX);
    Ok((kind, length, rest))
}

/// Returns the value of an element that must be of type `kind` and must fill all of `bytes`.
#[inline]
pub fn read_whole(bytes: &[u8], kind: u64) -> Result<&[u8], Malformed> {
    let (found_kind, value, rest) = read(bytes)?;
    if found_kind != kind {
        return Err(Malformed::UnknownType);
    }
    if !rest.is_empty() {
        return Err(Malformed::TrailingBytes);
    }
    Ok(value)
}

/// The size in bytes of the whole element at the start of `bytes`, or `None` if its head is cut.
///
/// The value need not be there yet, so a reader of a stream learns how many bytes to wait for.
#[inline]
pub fn element_size(bytes: &[u8]) -> Option<usize> {
    let (_, length, rest) = read_head(bytes).ok()?;
    let head_size = bytes.len() - rest.len();
    Some(head_size.saturating_add(length))
}

/// Iterates over a series of elements, giving the type and the value of each.
///
/// An element that cannot be read gives an error, which is the last item.
pub fn elements(mut bytes: &[u8]) -> impl Iterator<Item = Result<(u64, &[u8]), Malformed>> {
    std::iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }
        match read(bytes) {
            Ok((kind, value, rest)) => {
                bytes = rest;
                Some(Ok((kind, value)))
            }
            Err(fault) => {
                bytes = &[];
                Some(Err(fault))
            }
        }
    })
}

/// The value of the first element of type `kind` in a series. A broken element ends the search.
pub fn find(bytes: &[u8], kind: u64) -> Option<&[u8]> {
    let (_, value) = elements(bytes)
        .map_while(Result::ok)
        .find(|&(found_kind, _)| found_kind == kind)?;
    Some(value)
}

/// Whether a reader must reject a packet in which an element of this type is unknown or misplaced.
///
/// Any other such element is skipped, which lets the format grow. NDNLPv2 has a rule of its own.
#[inline]
pub fn is_critical(kind: u64) -> bool {
    kind <= LAST_ALWAYS_CRITICAL || kind % 2 == 1
}

/// Reads an element's value as an integer. The value must have one, two, four or eight bytes.
#[inline]
pub fn read_integer(value: &[u8]) -> Result<u64, Malformed> {
    match *value {
        [a] => Ok(a.into()),
        [a, b] => Ok(u16::from_be_bytes([a, b]).into()),
        [a, b, c, d] => Ok(u32::from_be_bytes([a, b, c, d]).into()),
        _ => {
            let eight_bytes = value.try_into().map_err(|_| Malformed::BadField)?;
            Ok(u64::from_be_bytes(eight_bytes))
        }
    }
}

/// How many bytes it takes to write `number` as a type or a length, with its marker.
#[inline]
pub fn number_size(number: u64) -> usize {
    if number <= u64::from(MAX_ONE_BYTE) {
        1
    } else if number <= u64::from(u16::MAX) {
        3
    } else if number <= u64::from(u32::MAX) {
        5
    } else {
        9
    }
}

/// The size in bytes of a whole element of type `kind` whose value has `length` bytes.
#[inline]
pub fn size(kind: u64, length: usize) -> usize {
    number_size(kind) + number_size(length as u64) + length
}

/// How many bytes it takes to write `number` as an integer, without the element's head.
#[inline]
pub fn integer_size(number: u64) -> usize {
    match number {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        0x1_0000..=0xffff_ffff => 4,
        _ => 8,
    }
}

/// The size in bytes of the element that [`write_integer`] writes.
#[inline]
pub(crate) fn integer_element_size(kind: u64, number: u64) -> usize {
    size(kind, integer_size(number))
}

/// The last `count` of the eight big-endian bytes of a number.
#[inline(always)]
fn low_bytes(bytes: &[u8; 8], count: usize) -> &[u8] {
    &bytes[bytes.len() - count..]
}

#[inline]
fn write_number(out: &mut Vec<u8>, number: u64) {
    match number_size(number) {
        1 => out.push(number as u8),
        3 => {
            let [high, low] = (number as u16).to_be_bytes();
            out.extend_from_slice(&[TWO_BYTES_FOLLOW, high, low]);
        }
        size => {
            let marker = if size == 5 {
                FOUR_BYTES_FOLLOW
            } else {
                EIGHT_BYTES_FOLLOW
            };
            out.push(marker);
            out.extend_from_slice(low_bytes(&number.to_be_bytes(), size - 1));
        }
    }
}

/// Appends the head of an element. The caller must append `length` bytes of value after it.
#[inline]
pub fn write_head(out: &mut Vec<u8>, kind: u64, length: usize) {
    write_number(out, kind);
    write_number(out, length as u64);
}

/// Appends an element with this value.
#[inline]
pub fn write(out: &mut Vec<u8>, kind: u64, value: &[u8]) {
    write_head(out, kind, value.len());
    out.extend_from_slice(value);
}

/// Appends an element whose value is `number`, as an integer.
#[inline]
pub fn write_integer(out: &mut Vec<u8>, kind: u64, number: u64) {
    let bytes = number.to_be_bytes();
    write(out, kind, low_bytes(&bytes, integer_size(number)));
}

/// Appends an element whose value is whatever `fill` appends.
///
/// The head is inserted afterwards, so offsets into `out` that `fill` notes do not stay valid.
pub fn write_nested(out: &mut Vec<u8>, kind: u64, fill: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    fill(out);
    let length = out.len() - start;
    write_head(out, kind, length);
    let head_size = out.len() - start - length;
    out[start..].rotate_right(head_size);
}
