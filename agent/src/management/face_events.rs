//! `faces/events`: the stream of notifications about faces.
//!
//! Events are numbered from 0. A subscriber sends an Interest for one number, or without a number
//! for the next event. If that event has not happened yet, the Interest waits here until it does.

use std::collections::VecDeque;

use cacheplane_forwarder::FaceId;
use cacheplane_model::{MILLISECOND, Micros};
use cacheplane_ndn::Interest;
use cacheplane_ndn::name::SEQUENCE;

use super::face_records;
use super::fields::{Fields, management_name};
use super::reply::Requester;
use crate::faces::Faces;

pub(super) const PATH: &str = "faces/events";
/// The index of the name component that follows `/localhost/nfd/faces/events`.
const NUMBER_COMPONENT: usize = 4;
/// The TLV type of the element around an event's record.
pub(super) const NOTIFICATION: u64 = 192;
/// How many events are kept, so that a subscriber that falls behind in a burst can catch up.
const KEPT_EVENTS: usize = 256;
/// Bounds the Interests that wait. Any beyond it get no answer.
const MAX_SUBSCRIBERS: usize = 256;

/// What happened to a face. The numbers are NFD's.
#[derive(Clone, Copy)]
pub(crate) enum FaceEvent {
    Created = 1,
    Destroyed = 2,
    Up = 3,
    Down = 4,
}

/// An Interest that waits for an event.
struct Subscriber {
    requester: Requester,
    event_number: u64,
    expires: Micros,
}

/// The latest events, and the Interests that wait for later ones.
#[derive(Default)]
pub(crate) struct FaceEvents {
    /// Oldest first. The last one has the number `next_number - 1`.
    recent: VecDeque<Fields>,
    next_number: u64,
    subscribers: Vec<Subscriber>,
}

impl FaceEvents {
    /// Records an event, and sends it to those who wait for it. The face must still be open.
    pub(crate) fn publish(&mut self, faces: &mut Faces, id: FaceId, event: FaceEvent) {
        let Some(face) = faces.table.get(id) else {
            return;
        };
        let record = face_records::event(face, event as u64);
        let notification = Fields::default().with(NOTIFICATION, record);
        if self.recent.len() == KEPT_EVENTS {
            self.recent.pop_front();
        }
        self.recent.push_back(notification);
        let number = self.next_number;
        self.next_number += 1;

        let waiting: Vec<Subscriber> = self
            .subscribers
            .extract_if(.., |subscriber| subscriber.event_number == number)
            .collect();
        for subscriber in waiting {
            if subscriber.expires > faces.now {
                self.send_event(faces, &subscriber.requester, number);
            }
        }
    }

    /// Answers an Interest for a past event, and keeps one for a future event.
    pub(super) fn subscribe(
        &mut self,
        faces: &mut Faces,
        requester: Requester,
        interest: &Interest<'_>,
    ) {
        let component = interest.name().components().nth(NUMBER_COMPONENT);
        let event_number = component
            .and_then(|component| component.number(SEQUENCE))
            .unwrap_or(self.next_number);
        if event_number < self.next_number {
            self.send_event(faces, &requester, event_number);
            return;
        }

        self.subscribers.retain(|earlier| {
            let is_replaced =
                earlier.requester.face == requester.face && earlier.event_number == event_number;
            earlier.expires > faces.now && !is_replaced
        });
        if self.subscribers.len() < MAX_SUBSCRIBERS {
            self.subscribers.push(Subscriber {
                requester,
                event_number,
                expires: faces.now + interest.lifetime_ms() * MILLISECOND,
            });
        }
    }

    /// Sends a past event, if it is still kept.
    fn send_event(&self, faces: &mut Faces, requester: &Requester, number: u64) {
        let later_events = self.next_number - 1 - number;
        let Some(notification) = self.recent.iter().nth_back(later_events as usize) else {
            return;
        };
        let mut name = management_name(PATH);
        name.push_number(SEQUENCE, number);
        requester.send_data(faces, name.as_name(), notification.as_bytes(), None);
    }
}
