//! The codec against bytes from the specifications, and round trips of random packets.

use cacheplane_ndn::data::DATA;
use cacheplane_ndn::fragment::{self, Reassembler};
use cacheplane_ndn::interest::INTEREST;
use cacheplane_ndn::lp::LP_PACKET;
use cacheplane_ndn::name::{GENERIC, NAME, SEGMENT};
use cacheplane_ndn::{
    Data, DataBuilder, Frame, Interest, InterestBuilder, LpHeader, Malformed, NameBuf, Packet, tlv,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

fn element(kind: u64, value: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    tlv::write(&mut out, kind, value);
    out
}

/// Names of one to five components, of any type that is not a digest.
fn any_name() -> impl Strategy<Value = NameBuf> {
    let kind = prop_oneof![Just(GENERIC), Just(SEGMENT), 3..u16::MAX];
    let value = prop_oneof![
        vec(any::<u8>(), 0..6),
        // Periods have a spelling of their own in a URI.
        vec(Just(b'.'), 0..5),
        // These lengths lie on both sides of the longest that is encoded in one byte.
        vec(any::<u8>(), 250..260)
    ];
    vec((kind, value), 1..6).prop_map(|components| {
        let mut name = NameBuf::default();
        for (kind, value) in components {
            name.push(kind, &value);
        }
        name
    })
}

#[test]
fn an_interest_has_the_bytes_of_the_specification() {
    let wire = [
        5, 21, // Interest
        7, 3, 8, 1, b'a', // Name
        33, 0, // CanBePrefix
        18, 0, // MustBeFresh
        10, 4, 1, 2, 3, 4, // Nonce
        12, 1, 200, // InterestLifetime
        34, 1, 9, // HopLimit
    ];
    let name = name("/a");
    let builder = InterestBuilder {
        can_be_prefix: true,
        must_be_fresh: true,
        lifetime_ms: Some(200),
        hop_limit: Some(9),
        ..InterestBuilder::new(name.as_name(), 0x0102_0304)
    };
    assert_eq!(builder.build(), wire);

    let interest = Interest::parse(&wire).unwrap();
    assert_eq!(interest.nonce(), Some(0x0102_0304));
    assert_eq!(interest.lifetime_ms(), 200);
    assert_eq!(interest.hop_limit(), Some(9));
}

#[test]
fn an_empty_hop_limit_is_refused() {
    let wire = [
        5, 20, // Interest
        7, 3, 8, 1, b'a', // Name
        33, 0, // CanBePrefix
        18, 0, // MustBeFresh
        10, 4, 1, 2, 3, 4, // Nonce
        12, 1, 200, // InterestLifetime
        34, 0, // HopLimit, without its byte
    ];
    assert_eq!(Interest::parse(&wire).unwrap_err(), Malformed::BadField);
}

#[test]
fn unknown_elements_pass_only_when_not_critical() {
    let interest_with = |unknown_kind| {
        let name = element(NAME, &[8, 1, b'a']);
        element(INTEREST, &[name, element(unknown_kind, b"x")].concat())
    };
    assert!(Interest::parse(&interest_with(200)).is_ok());
    // A type is critical if it is odd, or if it is below 32.
    for critical in [201, 28] {
        let fault = Interest::parse(&interest_with(critical)).unwrap_err();
        assert_eq!(fault, Malformed::CriticalElement, "{critical}");
    }
}

#[test]
fn an_interest_needs_a_name_with_a_component() {
    let wire = element(INTEREST, &element(NAME, &[]));
    assert_eq!(Interest::parse(&wire).unwrap_err(), Malformed::BadName);
}

#[test]
fn data_needs_a_signature() {
    let wire = element(DATA, &element(NAME, &[]));
    assert_eq!(Data::parse(&wire).unwrap_err(), Malformed::MissingSignature);
}

#[test]
fn link_headers_follow_the_ignore_rule_and_the_order() {
    const FRAGMENT: u64 = 80;
    const INCOMING_FACE_ID: u64 = 812;
    const CONGESTION_MARK: u64 = 832;
    const ACK: u64 = 836;
    let frame_of = |kinds: &[u64]| {
        let fields: Vec<u8> = kinds.iter().flat_map(|&kind| element(kind, &[1])).collect();
        element(LP_PACKET, &fields)
    };

    // 804 and 952 are unknown, and may be ignored.
    assert!(Frame::parse(&frame_of(&[804, ACK, ACK, 952, FRAGMENT])).is_ok());

    let invalid: [(&str, &[u64]); 5] = [
        ("unknown, and not a multiple of 4", &[802]),
        ("unknown, and above 959", &[960]),
        ("out of order", &[CONGESTION_MARK, INCOMING_FACE_ID]),
        ("repeated", &[804, 804]),
        ("after the payload", &[FRAGMENT, CONGESTION_MARK]),
    ];
    for (fault, kinds) in invalid {
        let wire = frame_of(kinds);
        let result = Frame::parse(&wire);
        assert_eq!(result, Err(Malformed::BadLinkHeader), "{fault}");
    }
}

#[test]
fn altered_parameters_are_refused() {
    let name = name("/a");
    let builder = InterestBuilder {
        parameters: Some(b"x"),
        ..InterestBuilder::new(name.as_name(), 1)
    };
    let mut wire = builder.build();
    assert!(Interest::parse(&wire).unwrap().has_parameters);

    *wire.last_mut().unwrap() = b'y';
    assert_eq!(Interest::parse(&wire).unwrap_err(), Malformed::BadDigest);
}

#[test]
fn uris_are_spelt_as_ndn_cxx_spells_them() {
    assert_eq!(
        name("ndn:/a b/.../seg=256/32=x").as_bytes(),
        b"\x08\x03a b\x08\x00\x32\x02\x01\x00\x20\x01x"
    );
    assert_eq!(name("/a b/q?x=1/").to_string(), "/a%20b/q%3Fx%3D1");
    assert_eq!(
        name("/v/seg=7").as_name().split_segment(),
        Some((name("/v").as_name(), 7))
    );
    for invalid in ["a", "/..", "/seg=x", "/sha256digest=00"] {
        assert!(invalid.parse::<NameBuf>().is_err(), "{invalid}");
    }
}

/// Encodes the frames that carry a packet, and checks that each has the size that was predicted.
fn split_into_frames(header: &LpHeader<'_>, packet: &[u8], mtu: usize) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    // The sequence number wraps around within the packet.
    let mut sequence = u64::MAX - 1;
    fragment::split(header, packet, mtu, &mut sequence, |header, payload| {
        let mut wire = Vec::new();
        header.write(&mut wire, payload);
        assert_eq!(wire.len(), header.frame_size(payload.len()));
        frames.push(wire);
    });
    frames
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn names_survive_their_uri(name in any_name()) {
        prop_assert_eq!(name.to_string().parse::<NameBuf>().unwrap(), name);
    }

    #[test]
    fn data_survives_the_wire(
        name in any_name(),
        content in vec(any::<u8>(), 0..600),
        freshness_ms: Option<u64>,
        final_segment: Option<u64>,
    ) {
        let builder = DataBuilder {
            freshness_ms,
            final_segment,
            ..DataBuilder::new(name.as_name(), &content)
        };
        let wire = builder.build();

        let data = Data::parse(&wire).unwrap();
        prop_assert_eq!(data.name(), name.as_name());
        prop_assert_eq!(data.content(), &content[..]);
        prop_assert_eq!(data.freshness_ms, freshness_ms.unwrap_or(0));
        prop_assert_eq!(data.final_segment, final_segment);
    }

    #[test]
    fn forwarding_keeps_a_signed_interest_valid(
        name in any_name(),
        hint in any_name(),
        nonce: Option<u32>,
        hop_limit: Option<u8>,
        signed_at: Option<u64>,
        strip_hint: bool,
    ) {
        let builder = InterestBuilder {
            name: name.as_name(),
            forwarding_hint: &[hint.as_name()],
            nonce,
            hop_limit,
            signed_at,
            ..Default::default()
        };
        let wire = builder.build();
        let received = Interest::parse(&wire).unwrap();

        let new_nonce = 7;
        let mut forwarded_wire = Vec::new();
        received.write_forwarded(&mut forwarded_wire, new_nonce, strip_hint);

        let forwarded = Interest::parse(&forwarded_wire).unwrap();
        prop_assert_eq!(forwarded.name(), received.name());
        prop_assert_eq!(forwarded.nonce(), Some(new_nonce));
        prop_assert_eq!(forwarded.hop_limit(), hop_limit.map(|limit| limit.saturating_sub(1)));
        let expected_hint = if strip_hint { None } else { Some(hint.as_name()) };
        prop_assert_eq!(forwarded.forwarding_hint().next(), expected_hint);
    }

    #[test]
    fn a_cut_packet_is_never_accepted(name in any_name(), cut: Index) {
        let interest = InterestBuilder::new(name.as_name(), 1).build();
        let data = DataBuilder::new(name.as_name(), b"x").build();
        for wire in [interest, data] {
            prop_assert!(Packet::parse(&wire[..cut.index(wire.len())]).is_err());
        }
    }

    #[test]
    fn fragments_fit_the_mtu_and_rejoin_in_any_order(
        size in 1..8700usize,
        mtu in fragment::MIN_MTU..9000,
        token in vec(any::<u8>(), 0..=32),
        first_to_arrive: Index,
    ) {
        let packet: Vec<u8> = (0..size).map(|offset| offset as u8).collect();
        let header = LpHeader {
            pit_token: &token,
            no_cache: true,
            extension: &[7; 60],
            ..Default::default()
        };
        let mut frames = split_into_frames(&header, &packet, mtu);
        let first_to_arrive = first_to_arrive.index(frames.len());
        frames.rotate_left(first_to_arrive);

        let mut reassembler = Reassembler::default();
        let mut whole = Vec::new();
        let mut completed_packets = 0;
        for wire in &frames {
            prop_assert!(wire.len() <= mtu);
            let frame = Frame::parse(wire).unwrap();
            let completed = if frames.len() == 1 {
                Some(frame)
            } else {
                reassembler.accept(0, &frame, &mut whole).unwrap()
            };
            if let Some(frame) = completed {
                prop_assert_eq!(frame, Frame { header, payload: &packet });
                completed_packets += 1;
            }
        }
        prop_assert_eq!(completed_packets, 1);
    }
}
