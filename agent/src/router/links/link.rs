//! The link to one neighbour, and whether that neighbour counts as lost.

use cacheplane_forwarder::{FaceId, LINK_TIMEOUT};
use cacheplane_model::Micros;
use cacheplane_model::policy::Neighbour;

use crate::faces::Faces;

pub(super) struct Link {
    pub(super) neighbour: Neighbour,
    /// `None` while the neighbour has no usable address, or has yet to dial this router.
    pub(super) face: Option<FaceId>,
    pub(super) health: Health,
}

impl Link {
    /// Looks at the link's face. Returns true if the neighbour has just been lost or regained.
    pub(super) fn update_health(&mut self, faces: &Faces) -> bool {
        let face = self.face.and_then(|id| faces.table.get(id));
        let was_lost = self.health.is_lost();
        if face.is_some_and(|face| face.up) {
            self.health.on_up();
        } else {
            self.health.on_down(faces.now);
        }
        if self.health.is_lost() == was_lost {
            return false;
        }
        self.log_change();
        true
    }

    fn log_change(&self) {
        let neighbour = &self.neighbour.name;
        if !self.health.is_lost() {
            tracing::info!(?neighbour, "a link is up");
        } else if let Some(address) = &self.neighbour.address {
            tracing::warn!(?neighbour, %address, "a link is down");
        } else {
            tracing::warn!(
                ?neighbour,
                "a link is down, as the neighbour has no address"
            );
        }
    }
}

/// Whether a neighbour can be reached.
#[derive(Clone, Copy)]
pub(super) enum Health {
    /// The link has never been up. The neighbour does not count as lost before the deadline.
    Starting {
        deadline: Micros,
    },
    Up,
    /// The controller hears of this, so that it routes around the link.
    Lost,
}

impl Health {
    pub(super) fn new(now: Micros) -> Self {
        Self::Starting {
            deadline: now + LINK_TIMEOUT,
        }
    }

    pub(super) fn is_lost(self) -> bool {
        matches!(self, Self::Lost)
    }

    fn on_up(&mut self) {
        *self = Self::Up;
    }

    fn on_down(&mut self, now: Micros) {
        match *self {
            Self::Starting { deadline } if now < deadline => {}
            _ => *self = Self::Lost,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_link_is_given_time_to_come_up() {
        let mut health = Health::new(0);
        health.on_down(LINK_TIMEOUT - 1);
        assert!(!health.is_lost());
        health.on_down(LINK_TIMEOUT);
        assert!(health.is_lost());
        health.on_up();
        assert!(!health.is_lost());
    }

    #[test]
    fn a_link_that_has_been_up_is_lost_at_once() {
        let mut health = Health::new(0);
        health.on_up();
        health.on_down(1);
        assert!(health.is_lost());
    }
}
