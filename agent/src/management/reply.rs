//! The answers to management requests, and how they are sent.

use cacheplane_forwarder::FaceId;
use cacheplane_ndn::{DataBuilder, LpHeader, MAX_PACKET_SIZE, Name, NameBuf, PitToken};

use super::fields::{CONTROL_PARAMETERS, CONTROL_RESPONSE, Fields, STATUS_CODE, STATUS_TEXT};
use super::snapshots::Segment;
use super::status;
use crate::faces::{Faces, Priority};

/// The FreshnessPeriod of every answer. NFD gives the same.
const FRESHNESS_MS: u64 = 1000;

/// What a request gives back if it succeeds, or why it failed.
pub(super) type Outcome = Result<Fields, Refusal>;

/// The answer to a request that failed.
pub(super) struct Refusal {
    /// One of the codes in [`status`].
    pub(super) code: u64,
    pub(super) text: String,
    pub(super) parameters: Fields,
}

/// Fails with a refusal that has no parameters.
pub(super) fn refuse<T>(code: u64, text: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal {
        code,
        text: text.into(),
        parameters: Fields::default(),
    })
}

/// An Interest that management owes an answer.
#[derive(Clone)]
pub(super) struct Requester {
    pub(super) face: FaceId,
    pub(super) name: NameBuf,
    pub(super) token: PitToken,
}

impl Requester {
    /// Answers with a status, under the Interest's own name.
    pub(super) fn respond(&self, faces: &mut Faces, outcome: Outcome) {
        let content = match outcome {
            Ok(parameters) => control_response(status::OK, "OK", &parameters),
            Err(refusal) => control_response(refusal.code, &refusal.text, &refusal.parameters),
        };
        self.send_data(faces, self.name.as_name(), content.as_bytes(), None);
    }

    /// Answers with one segment of a dataset.
    pub(super) fn send_segment(&self, faces: &mut Faces, segment: &Segment) {
        let name = segment.name.as_name();
        self.send_data(faces, name, &segment.content, Some(segment.final_number));
    }

    /// Answers with a Data packet, unless it would be too large or the face has been closed.
    pub(super) fn send_data(
        &self,
        faces: &mut Faces,
        name: Name<'_>,
        content: &[u8],
        final_segment: Option<u64>,
    ) {
        let builder = DataBuilder {
            freshness_ms: Some(FRESHNESS_MS),
            final_segment,
            ..DataBuilder::new(name, content)
        };
        let data = builder.build();
        if data.len() > MAX_PACKET_SIZE {
            return;
        }
        let Some(face) = faces.table.get(self.face) else {
            return;
        };
        let counters_before = face.sent;
        let header = LpHeader {
            pit_token: self.token.as_bytes(),
            ..LpHeader::default()
        };
        faces.send_frame(self.face, &header, &data, Priority::Regular);
        // Management moves no counter, but sending has counted the frame.
        if let Some(face) = faces.table.get_mut(self.face) {
            face.sent = counters_before;
        }
    }
}

fn control_response(code: u64, text: &str, parameters: &Fields) -> Fields {
    // Even empty parameters are written, because python-ndn fails on a response without them.
    let response = Fields::default()
        .with_number(STATUS_CODE, code)
        .with(STATUS_TEXT, text)
        .with(CONTROL_PARAMETERS, parameters);
    Fields::default().with(CONTROL_RESPONSE, response)
}
