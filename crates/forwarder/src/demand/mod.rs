//! What an edge learns about its own consumers' requests, in bounded memory.

mod distinct;
mod top_names;

pub(crate) use self::distinct::Distinct;
pub(crate) use self::top_names::TopNames;
