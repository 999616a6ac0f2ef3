//! The stream of notifications about faces.

use std::collections::VecDeque;

use cacheplane_forwarder::FaceId;
use cacheplane_model::{MILLISECOND, Micros};
use cacheplane_ndn::Interest;
use cacheplane_ndn::name::SEQUENCE;

use super::Asker;
use super::datasets::identity;
use super::face_commands::flags;
use super::fields::{FLAGS, Fields, management_name};
use crate::router::Router;

const NOTIFICATION: u64 = 192;
const EVENT_KIND: u64 = 193;
const KEPT: usize = 256;
const SUBSCRIBERS: usize = 256;

#[derive(Clone, Copy)]
pub(crate) enum FaceEvent {
    Created = 1,
    Destroyed = 2,
    Up = 3,
    Down = 4,
}

#[derive(Default)]
pub(super) struct Stream {
    /// The latest events. The next has the number `next`.
    recent: VecDeque<Fields>,
    next: u64,
    /// Who waits, for which event, and until when.
    waiting: Vec<(Asker, u64, Micros)>,
}

impl Router {
    pub(super) fn subscribe(&mut self, asker: Asker, interest: &Interest<'_>) {
        let (now, stream) = (self.now(), &mut self.management.events);
        let wanted = interest
            .name()
            .components()
            .nth(4)
            .and_then(|last| last.number(SEQUENCE))
            .unwrap_or(stream.next);
        if wanted < stream.next {
            return self.notify(&asker, wanted);
        }
        stream.waiting.retain(|(held, number, until)| {
            *until > now && (held.face, *number) != (asker.face, wanted)
        });
        if stream.waiting.len() < SUBSCRIBERS {
            stream
                .waiting
                .push((asker, wanted, now + interest.lifetime_ms() * MILLISECOND));
        }
    }

    fn notify(&mut self, asker: &Asker, number: u64) {
        let (stream, mut name) = (&self.management.events, management_name("faces/events"));
        name.push_number(SEQUENCE, number);
        if let Some(event) = stream
            .recent
            .iter()
            .nth_back((stream.next - 1 - number) as usize)
            .cloned()
        {
            self.answer(asker, name.as_name(), event.as_bytes(), None);
        }
    }

    pub(crate) fn announce_face(&mut self, id: FaceId, event: FaceEvent) {
        let (Some(face), stream) = (self.faces.get(id), &mut self.management.events) else {
            return;
        };
        let record = identity(
            Fields::default().with_number(EVENT_KIND, event as u64),
            face,
            None,
        )
        .with_number(FLAGS, flags(face));
        stream
            .recent
            .drain(..stream.recent.len().saturating_sub(KEPT - 1));
        stream
            .recent
            .push_back(Fields::default().with(NOTIFICATION, record));
        let number = stream.next;
        stream.next += 1;
        for (asker, _, until) in stream
            .waiting
            .extract_if(.., |waiting| waiting.1 == number)
            .collect::<Vec<_>>()
        {
            if until > self.now() {
                self.notify(&asker, number);
            }
        }
    }
}
