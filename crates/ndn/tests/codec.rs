use cacheplane_ndn::fragment::{self, Reassembler};
use cacheplane_ndn::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn name(uri: &str) -> NameBuf {
    uri.parse().unwrap()
}

fn element(kind: u64, value: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    tlv::write(&mut out, kind, value);
    out
}

fn any_name() -> impl Strategy<Value = NameBuf> {
    let value = prop_oneof![
        vec(any::<u8>(), 0..6),
        vec(Just(b'.'), 0..5),
        vec(any::<u8>(), 250..260)
    ];
    vec((prop_oneof![Just(8), Just(50), 3..u16::MAX], value), 1..6).prop_map(|components| {
        let mut name = NameBuf::default();
        components
            .iter()
            .for_each(|(kind, value)| name.push(*kind, value));
        name
    })
}

#[test]
fn an_interest_has_the_bytes_of_the_specification() {
    let wire = [
        5, 20, 7, 3, 8, 1, b'a', 33, 0, 18, 0, 10, 4, 1, 2, 3, 4, 12, 1, 200, 34, 0,
    ];
    assert_eq!(Interest::parse(&wire).unwrap_err(), Malformed::BadField);
    let wire = [
        5, 21, 7, 3, 8, 1, b'a', 33, 0, 18, 0, 10, 4, 1, 2, 3, 4, 12, 1, 200, 34, 1, 9,
    ];
    let a = name("/a");
    let mut builder = InterestBuilder::new(a.as_name(), 0x0102_0304);
    (
        builder.can_be_prefix,
        builder.must_be_fresh,
        builder.lifetime_ms,
        builder.hop_limit,
    ) = (true, true, Some(200), Some(9));
    assert_eq!(builder.build(), wire);
    let interest = Interest::parse(&wire).unwrap();
    assert_eq!(
        (
            interest.nonce(),
            interest.lifetime_ms(),
            interest.hop_limit()
        ),
        (Some(0x0102_0304), 200, Some(9))
    );
}

#[test]
fn unknown_elements_pass_only_when_not_critical() {
    let with = |kind| {
        element(
            5,
            &[element(7, &[8, 1, b'a']), element(kind, b"x")].concat(),
        )
    };
    assert!(Interest::parse(&with(200)).is_ok());
    assert_eq!(
        Interest::parse(&with(201)).unwrap_err(),
        Malformed::CriticalElement
    );
    assert_eq!(
        Interest::parse(&with(30 - 2)).unwrap_err(),
        Malformed::CriticalElement
    );
    assert_eq!(
        Interest::parse(&element(5, &element(7, &[]))).unwrap_err(),
        Malformed::BadName
    );
    assert_eq!(
        Data::parse(&element(6, &element(7, &[]))).unwrap_err(),
        Malformed::MissingSignature
    );
}

#[test]
fn link_headers_follow_the_ignore_rule_and_the_order() {
    let frame = |kinds: &[u64]| {
        element(
            100,
            &kinds
                .iter()
                .flat_map(|&kind| element(kind, &[1]))
                .collect::<Vec<_>>(),
        )
    };
    assert!(Frame::parse(&frame(&[804, 836, 836, 952, 80])).is_ok());
    for bad in [&[802][..], &[960], &[832, 812], &[804, 804], &[80, 832]] {
        assert_eq!(
            Frame::parse(&frame(bad)),
            Err(Malformed::BadLinkHeader),
            "{bad:?}"
        );
    }
}

#[test]
fn altered_parameters_are_refused() {
    let a = name("/a");
    let mut wire = InterestBuilder {
        parameters: Some(b"x"),
        ..InterestBuilder::new(a.as_name(), 1)
    }
    .build();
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
    for bad in ["a", "/..", "/seg=x", "/sha256digest=00"] {
        assert!(bad.parse::<NameBuf>().is_err(), "{bad}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn names_survive_their_uri(name in any_name()) {
        prop_assert_eq!(name.to_string().parse::<NameBuf>().unwrap(), name);
    }

    #[test]
    fn data_survives_the_wire(name in any_name(), content in vec(any::<u8>(), 0..600), fresh: Option<u64>, last: Option<u64>) {
        let wire = DataBuilder { freshness_ms: fresh, final_segment: last, ..DataBuilder::new(name.as_name(), &content) }.build();
        let data = Data::parse(&wire).unwrap();
        prop_assert_eq!((data.name(), data.content()), (name.as_name(), &content[..]));
        prop_assert_eq!((data.freshness_ms, data.final_segment), (fresh.unwrap_or(0), last));
    }

    #[test]
    fn forwarding_keeps_a_signed_interest_valid(
        name in any_name(), hint in any_name(), nonce: Option<u32>, hop_limit: Option<u8>, signed_at: Option<u64>, strip: bool,
    ) {
        let forwarding_hint = &[hint.as_name()];
        let wire = InterestBuilder { name: name.as_name(), forwarding_hint, nonce, hop_limit, signed_at, ..Default::default() }.build();
        let (before, mut out) = (Interest::parse(&wire).unwrap(), Vec::new());
        before.write_forwarded(&mut out, 7, strip);
        let after = Interest::parse(&out).unwrap();
        prop_assert_eq!((after.name(), after.nonce()), (before.name(), Some(7)));
        prop_assert_eq!(after.hop_limit(), hop_limit.map(|limit| limit.saturating_sub(1)));
        prop_assert_eq!(after.forwarding_hint().next(), (!strip).then_some(hint.as_name()));
    }

    #[test]
    fn a_cut_packet_is_never_accepted(name in any_name(), cut: prop::sample::Index) {
        for wire in [InterestBuilder::new(name.as_name(), 1).build(), DataBuilder::new(name.as_name(), b"x").build()] {
            prop_assert!(Packet::parse(&wire[..cut.index(wire.len())]).is_err());
        }
    }

    #[test]
    fn fragments_fit_the_mtu_and_rejoin_in_any_order(
        size in 1..8700usize, mtu in fragment::MIN_MTU..9000, token in vec(any::<u8>(), 0..=32), turn: prop::sample::Index,
    ) {
        let packet: Vec<u8> = (0..size).map(|i| i as u8).collect();
        let header = LpHeader { pit_token: &token, no_cache: true, extension: &[7; 60], ..Default::default() };
        let (mut frames, mut sequence) = (Vec::new(), u64::MAX - 1);
        fragment::split(&header, &packet, mtu, &mut sequence, |header, payload| {
            let mut wire = Vec::new();
            header.write(&mut wire, payload);
            assert_eq!(wire.len(), header.frame_size(payload.len()));
            frames.push(wire);
        });
        let turn = turn.index(frames.len());
        frames.rotate_left(turn);
        let (mut reassembler, mut whole, mut joined) = (Reassembler::default(), Vec::new(), 0);
        for wire in &frames {
            prop_assert!(wire.len() <= mtu);
            let frame = Frame::parse(wire).unwrap();
            let result = if frames.len() == 1 { Some(frame) } else { reassembler.accept(0, &frame, &mut whole).unwrap() };
            if let Some(frame) = result {
                prop_assert_eq!(frame, Frame { header, payload: &packet });
                joined += 1;
            }
        }
        prop_assert_eq!(joined, 1);
    }
}
