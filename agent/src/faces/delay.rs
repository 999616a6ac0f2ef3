//! Emulated link delay, which makes routers on one machine behave as if they were far apart.

use std::collections::BTreeMap;

use cacheplane_model::Micros;

use super::backlog::WaitingFrame;

/// Bounds the memory that delayed frames take. Any frame beyond it is dropped.
const MAX_FRAMES: usize = 16_384;

/// Orders frames by when they are due, and those that are due together by their arrival.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    due: Micros,
    arrival: u64,
}

/// The frames that are waiting out the delay of their link.
#[derive(Default)]
pub(super) struct DelayLine {
    frames: BTreeMap<Turn, WaitingFrame>,
    /// How many frames have ever been added.
    arrivals: u64,
}

impl DelayLine {
    pub(super) fn has_room(&self) -> bool {
        self.frames.len() < MAX_FRAMES
    }

    /// Holds a frame until `due`. The caller has checked that there is room.
    pub(super) fn push(&mut self, due: Micros, frame: WaitingFrame) {
        self.arrivals += 1;
        let arrival = self.arrivals;
        self.frames.insert(Turn { due, arrival }, frame);
    }

    #[inline]
    pub(super) fn next_due(&self) -> Option<Micros> {
        let (turn, _) = self.frames.first_key_value()?;
        Some(turn.due)
    }

    /// Takes the next frame, if its delay is over.
    #[inline]
    pub(super) fn pop_due(&mut self, now: Micros) -> Option<WaitingFrame> {
        let first = self.frames.first_entry()?;
        if first.key().due > now {
            return None;
        }
        Some(first.remove())
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_forwarder::FaceId;

    use super::*;
    use crate::faces::Priority;

    #[test]
    fn frames_leave_when_due_and_keep_their_order() {
        let mut line = DelayLine::default();
        for (due, label) in [(20, "late"), (10, "first"), (10, "second")] {
            let frame = WaitingFrame {
                face: FaceId::default(),
                bytes: label.into(),
                priority: Priority::Regular,
            };
            line.push(due, frame);
        }
        assert!(line.pop_due(9).is_none());
        assert_eq!(line.pop_due(10).unwrap().bytes, b"first");
        assert_eq!(line.pop_due(10).unwrap().bytes, b"second");
        assert!(line.pop_due(10).is_none());
        assert_eq!(line.next_due(), Some(20));
    }
}
