//! The status codes in the answer to a command. Like HTTP's, those from 400 up are failures.

pub(crate) const OK: u64 = 200;
pub(crate) const BAD_PARAMETERS: u64 = 400;
pub(crate) const FORBIDDEN: u64 = 403;
/// There is no such face or strategy.
pub(crate) const NOT_FOUND: u64 = 404;
/// A face of that kind, or with those settings, cannot be created.
pub(crate) const UNSUPPORTED_FACE: u64 = 406;
/// The face exists already, or cannot take those settings.
pub(crate) const CONFLICT: u64 = 409;
/// A route names a face that does not exist.
pub(crate) const NO_NEXT_HOP: u64 = 410;
pub(crate) const PREFIX_TOO_LONG: u64 = 414;
pub(crate) const INTERNAL_ERROR: u64 = 500;
/// The agent does not know the command.
pub(crate) const NOT_SUPPORTED: u64 = 501;
pub(crate) const CANNOT_CONNECT: u64 = 504;
pub(crate) const TABLE_FULL: u64 = 507;
