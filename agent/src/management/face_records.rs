//! How a face is described in answers, datasets and events. Fields come in the order that NFD's
//! clients expect.

use cacheplane_forwarder::FaceKind;
use cacheplane_model::report::Traffic;
use cacheplane_model::{MILLISECOND, Micros};

use super::fields::{
    EXPIRATION_PERIOD, FACE_ID, FACE_PERSISTENCY, FACE_SCOPE, FLAGS, Fields, LINK_TYPE, LOCAL_URI,
    MTU, URI,
};
use crate::faces::Face;

// The bits of a face's Flags field.
pub(super) const LOCAL_FIELDS: u64 = 1;
pub(super) const RELIABILITY: u64 = 2;
pub(super) const CONGESTION_MARKING: u64 = 4;

// The values of the FaceScope and LinkType fields.
const SCOPE_NON_LOCAL: u64 = 0;
const SCOPE_LOCAL: u64 = 1;
const POINT_TO_POINT: u64 = 0;

// The TLV types of the counters.
const IN_INTERESTS: u64 = 144;
const IN_DATA: u64 = 145;
const OUT_INTERESTS: u64 = 146;
const OUT_DATA: u64 = 147;
const IN_BYTES: u64 = 148;
const OUT_BYTES: u64 = 149;
const IN_NACKS: u64 = 151;
const OUT_NACKS: u64 = 152;

/// The TLV type of the field that says what happened to a face.
const EVENT_KIND: u64 = 193;

/// The value of a face's Flags field.
pub(super) fn flags(face: &Face) -> u64 {
    let mut flags = 0;
    if face.local_fields {
        flags |= LOCAL_FIELDS;
    }
    if face.marks_congestion {
        flags |= CONGESTION_MARKING;
    }
    flags
}

/// The parameters in the answer to `faces/create`.
pub(super) fn created(face: &Face) -> Fields {
    with_settings(with_identity(Fields::default(), face), face)
}

/// The parameters in the answer to `faces/update`. ndn-cxx rejects one that has the URIs.
pub(super) fn updated(face: &Face) -> Fields {
    with_settings(Fields::default().with_number(FACE_ID, face.number), face)
}

/// A face's entry in `faces/list` and `faces/query`.
pub(super) fn status(face: &Face, now: Micros) -> Fields {
    let expires_in_ms = face
        .idle_deadline()
        .map(|deadline| deadline.saturating_sub(now) / MILLISECOND);
    let record = with_identity(Fields::default(), face);
    let record = record.with_number(EXPIRATION_PERIOD, expires_in_ms);
    let record = with_properties(record, face).with_number(MTU, face.mtu as u64);
    with_packet_counters(record, face.received, face.sent)
        .with_number(IN_BYTES, face.received.bytes)
        .with_number(OUT_BYTES, face.sent.bytes)
        .with_number(FLAGS, flags(face))
}

/// The record of an event in `faces/events`.
pub(super) fn event(face: &Face, kind: u64) -> Fields {
    let record = Fields::default().with_number(EVENT_KIND, kind);
    let record = with_identity(record, face);
    with_properties(record, face).with_number(FLAGS, flags(face))
}

/// Adds the counts of packets. `status/general` has the same fields for the whole router.
pub(super) fn with_packet_counters(record: Fields, received: Traffic, sent: Traffic) -> Fields {
    record
        .with_number(IN_INTERESTS, received.interests)
        .with_number(IN_DATA, received.data)
        .with_number(IN_NACKS, received.nacks)
        .with_number(OUT_INTERESTS, sent.interests)
        .with_number(OUT_DATA, sent.data)
        .with_number(OUT_NACKS, sent.nacks)
}

fn with_identity(record: Fields, face: &Face) -> Fields {
    record
        .with_number(FACE_ID, face.number)
        .with(URI, &face.uris.remote)
        .with(LOCAL_URI, &face.uris.local)
}

fn with_properties(record: Fields, face: &Face) -> Fields {
    let scope = match face.kind {
        FaceKind::Local => SCOPE_LOCAL,
        FaceKind::Remote | FaceKind::Agent => SCOPE_NON_LOCAL,
    };
    record
        .with_number(FACE_SCOPE, scope)
        .with_number(FACE_PERSISTENCY, face.effective_persistency() as u64)
        .with_number(LINK_TYPE, POINT_TO_POINT)
}

fn with_settings(record: Fields, face: &Face) -> Fields {
    let mtu = face.is_udp().then_some(face.mtu as u64);
    record
        .with_number(MTU, mtu)
        .with_number(FLAGS, flags(face))
        .with_number(FACE_PERSISTENCY, face.effective_persistency() as u64)
}
