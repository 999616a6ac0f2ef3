//! Why packets are dropped.

use cacheplane_ndn::Malformed;

macro_rules! reasons {
    ($($variant:ident = $name:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum DropReason { $($variant,)+ }

        const NAMES: &[&str] = &[$($name),+];
    };
}

reasons! {
    Truncated = "truncated",
    TrailingBytes = "trailing_bytes",
    TooLarge = "too_large",
    UnknownType = "unknown_type",
    CriticalElement = "critical_element",
    BadName = "bad_name",
    BadField = "bad_field",
    MissingSignature = "missing_signature",
    BadDigest = "bad_digest",
    BadLinkHeader = "bad_link_header",
    HopLimit = "hop_limit",
    Scope = "scope",
    Loop = "loop",
    NoRoute = "no_route",
    PitFull = "pit_full",
    UnsolicitedData = "unsolicited_data",
    UnsolicitedNack = "unsolicited_nack",
    QueueFull = "queue_full",
    SendFailed = "send_failed",
    FaceLimit = "face_limit",
}

impl From<Malformed> for DropReason {
    fn from(fault: Malformed) -> Self {
        match fault {
            Malformed::Truncated => Self::Truncated,
            Malformed::TrailingBytes => Self::TrailingBytes,
            Malformed::TooLarge => Self::TooLarge,
            Malformed::UnknownType => Self::UnknownType,
            Malformed::CriticalElement => Self::CriticalElement,
            Malformed::BadName => Self::BadName,
            Malformed::BadField => Self::BadField,
            Malformed::MissingSignature => Self::MissingSignature,
            Malformed::BadDigest => Self::BadDigest,
            Malformed::BadLinkHeader => Self::BadLinkHeader,
        }
    }
}

#[derive(Default)]
pub(crate) struct Drops([u64; NAMES.len()]);

impl Drops {
    pub fn count(&mut self, reason: DropReason, packets: u64) {
        self.0[reason as usize] += packets;
    }

    pub fn list(&self) -> Vec<(String, u64)> {
        NAMES
            .iter()
            .zip(self.0)
            .filter(|(_, count)| *count > 0)
            .map(|(name, count)| (name.to_string(), count))
            .collect()
    }
}
