//! Short ways to build and to describe NDN packets.

use cacheplane_ndn::{Data, DataBuilder, Frame, Interest, InterestBuilder, LpHeader, NameBuf};

/// Parses a name, which must be valid.
pub(crate) fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

/// The builder of an Interest with a random nonce. The name is leaked so that the builder borrows
/// nothing, which makes this unfit for floods of Interests.
pub(crate) fn interest(uri: &str) -> InterestBuilder<'static> {
    let name = Box::leak(Box::new(name(uri)));
    InterestBuilder::new(name.as_name(), fastrand::u32(..))
}

/// A small Data packet.
pub(crate) fn data(uri: &str, freshness_ms: u64) -> Vec<u8> {
    let name = name(uri);
    let builder = DataBuilder {
        freshness_ms: Some(freshness_ms),
        ..DataBuilder::new(name.as_name(), b"content")
    };
    builder.build()
}

/// A Data packet of exactly this size on the wire.
pub(crate) fn data_of_size(uri: &str, size: usize) -> Vec<u8> {
    // Large enough that its lengths take as many bytes to encode as those of the real packet.
    const SAMPLE_CONTENT: usize = 1000;
    let name = name(uri);
    let build = |content_bytes| DataBuilder::new(name.as_name(), &vec![7; content_bytes]).build();
    let overhead = build(SAMPLE_CONTENT).len() - SAMPLE_CONTENT;
    build(size - overhead)
}

/// A packet in a frame with this link header.
pub(crate) fn framed(header: LpHeader<'_>, packet: &[u8]) -> Vec<u8> {
    let mut wire = Vec::new();
    header.write(&mut wire, packet);
    wire
}

/// The link header of a frame.
pub(crate) fn header_of(wire: &[u8]) -> LpHeader<'_> {
    Frame::parse(wire).unwrap().header
}

/// A frame in a few words, such as `Interest /a`, `Data /a` or `Nack NoRoute`.
pub(crate) fn describe(wire: &[u8]) -> String {
    let frame = Frame::parse(wire).unwrap();
    if let Some(reason) = frame.header.nack {
        format!("Nack {reason:?}")
    } else if let Ok(interest) = Interest::parse(frame.payload) {
        format!("Interest {}", interest.name())
    } else {
        format!("Data {}", Data::parse(frame.payload).unwrap().name())
    }
}
