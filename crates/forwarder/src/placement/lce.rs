//! Leave a copy everywhere: every router keeps all Data that passes, as NFD does.

use super::{Data, Keep, Placer, Provenance, Trail, Visit};

pub(super) struct Lce;

impl Placer for Lce {
    fn on_data(&mut self, _: &mut Visit<'_>, _: &Data<'_>, _: &Trail, _: &mut Provenance) -> Keep {
        Keep::Yes
    }
}
