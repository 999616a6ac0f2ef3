//! Type-length-value encoding.

use crate::Malformed;

/// Reads a variable-length number, and returns it with the bytes after it.
#[inline]
pub fn read_number(bytes: &[u8]) -> Result<(u64, &[u8]), Malformed> {
    let (&first, rest) = bytes.split_first().ok_or(Malformed::Truncated)?;
    match first {
        0..=252 => Ok((first.into(), rest)),
        253 => rest
            .split_first_chunk()
            .map(|(n, rest)| (u16::from_be_bytes(*n).into(), rest))
            .ok_or(Malformed::Truncated),
        254 => rest
            .split_first_chunk()
            .map(|(n, rest)| (u32::from_be_bytes(*n).into(), rest))
            .ok_or(Malformed::Truncated),
        255 => rest
            .split_first_chunk()
            .map(|(n, rest)| (u64::from_be_bytes(*n), rest))
            .ok_or(Malformed::Truncated),
    }
}

/// Reads one element, and returns its type, its value and the bytes after it.
#[inline(always)]
pub fn read(bytes: &[u8]) -> Result<(u64, &[u8], &[u8]), Malformed> {
    let (kind, length, rest) = match bytes {
        [kind @ 0..=252, length @ 0..=252, rest @ ..] => {
            (u64::from(*kind), usize::from(*length), rest)
        }
        _ => read_long_head(bytes)?,
    };
    let (value, rest) = rest.split_at_checked(length).ok_or(Malformed::Truncated)?;
    Ok((kind, value, rest))
}

#[inline]
fn read_long_head(bytes: &[u8]) -> Result<(u64, usize, &[u8]), Malformed> {
    let (kind, rest) = read_number(bytes)?;
    let (length, rest) = read_number(rest)?;
    Ok((kind, usize::try_from(length).unwrap_or(usize::MAX), rest))
}

/// Reads the value of the one element, of type `kind`, that fills `bytes`.
#[inline]
pub fn read_whole(bytes: &[u8], kind: u64) -> Result<&[u8], Malformed> {
    match read(bytes)? {
        (found, ..) if found != kind => Err(Malformed::UnknownType),
        (_, value, []) => Ok(value),
        _ => Err(Malformed::TrailingBytes),
    }
}

/// The whole size of the element that `bytes` begins, once its type and length have arrived.
#[inline]
pub fn element_size(bytes: &[u8]) -> Option<usize> {
    let (_, length, rest) = read_long_head(bytes).ok()?;
    Some((bytes.len() - rest.len()).saturating_add(length))
}

/// The elements of a container, as type and value. It ends after the first error.
pub fn elements(mut bytes: &[u8]) -> impl Iterator<Item = Result<(u64, &[u8]), Malformed>> {
    std::iter::from_fn(move || {
        (!bytes.is_empty()).then(|| {
            let (kind, value, rest) = read(std::mem::take(&mut bytes))?;
            bytes = rest;
            Ok((kind, value))
        })
    })
}

/// The value of the first element of type `kind`.
pub fn find(bytes: &[u8], kind: u64) -> Option<&[u8]> {
    elements(bytes)
        .map_while(Result::ok)
        .find(|element| element.0 == kind)
        .map(|element| element.1)
}

/// Whether a reader that does not know this type must reject the packet.
#[inline]
pub fn is_critical(kind: u64) -> bool {
    kind <= 31 || kind % 2 == 1
}

#[inline]
pub fn read_integer(value: &[u8]) -> Result<u64, Malformed> {
    match *value {
        [a] => Ok(a.into()),
        [a, b] => Ok(u16::from_be_bytes([a, b]).into()),
        [a, b, c, d] => Ok(u32::from_be_bytes([a, b, c, d]).into()),
        _ => value
            .try_into()
            .map(u64::from_be_bytes)
            .or(Err(Malformed::BadField)),
    }
}

#[inline]
pub fn number_size(number: u64) -> usize {
    match number {
        0..=252 => 1,
        253..=0xffff => 3,
        0x1_0000..=0xffff_ffff => 5,
        _ => 9,
    }
}

/// The size of an element whose value has `length` bytes.
#[inline]
pub fn size(kind: u64, length: usize) -> usize {
    number_size(kind) + number_size(length as u64) + length
}

#[inline]
pub fn integer_size(number: u64) -> usize {
    match number {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        0x1_0000..=0xffff_ffff => 4,
        _ => 8,
    }
}

#[inline]
fn write_number(out: &mut Vec<u8>, number: u64) {
    match number_size(number) {
        1 => out.push(number as u8),
        3 => out.extend_from_slice(&[253, (number >> 8) as u8, number as u8]),
        size => {
            out.push(if size == 5 { 254 } else { 255 });
            out.extend_from_slice(&number.to_be_bytes()[9 - size..]);
        }
    }
}

#[inline]
pub fn write_head(out: &mut Vec<u8>, kind: u64, length: usize) {
    write_number(out, kind);
    write_number(out, length as u64);
}

#[inline]
pub fn write(out: &mut Vec<u8>, kind: u64, value: &[u8]) {
    write_head(out, kind, value.len());
    out.extend_from_slice(value);
}

#[inline]
pub fn write_integer(out: &mut Vec<u8>, kind: u64, number: u64) {
    write(out, kind, &number.to_be_bytes()[8 - integer_size(number)..]);
}

/// Writes an element whose value `fill` appends.
pub fn write_nested(out: &mut Vec<u8>, kind: u64, fill: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    fill(out);
    let length = out.len() - start;
    write_head(out, kind, length);
    let head = out.len() - start - length;
    out[start..].rotate_right(head);
}
