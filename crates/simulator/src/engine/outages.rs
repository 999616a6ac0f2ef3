//! Whether a link, a router, a control stream or the controller is down.

/// The two ends of a fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Begins,
    Ends,
}

/// Counts the faults that keep one thing down. Faults may overlap, and the thing comes back only
/// when the last of them ends.
#[derive(Default)]
pub(super) struct Outages {
    active: u32,
}

impl Outages {
    #[inline]
    pub(super) fn is_down(&self) -> bool {
        self.active > 0
    }

    pub(super) fn count(&self) -> u32 {
        self.active
    }

    /// Notes that a fault begins or ends. Returns whether that took the thing down or brought it
    /// back.
    pub(super) fn record(&mut self, phase: Phase) -> bool {
        match phase {
            Phase::Begins => {
                self.active += 1;
                self.active == 1
            }
            Phase::Ends => {
                self.active -= 1;
                self.active == 0
            }
        }
    }
}
