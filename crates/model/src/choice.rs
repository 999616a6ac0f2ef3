//! Closed sets of names, and help for a name that is nearly one of them.

/// The candidate that `word` is most likely a slip for.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let closeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let related = word.len().min(candidate.len()) > 2
            && (candidate.starts_with(&word) || word.starts_with(&candidate));
        strsim::normalized_damerau_levenshtein(&word, &candidate).max(if related {
            0.7
        } else {
            0.0
        })
    };
    let scored = candidates
        .into_iter()
        .map(|candidate| (closeness(candidate), candidate));
    scored
        .filter(|(score, _)| *score >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|best| best.1)
}

pub(crate) fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    let hint = suggest(word, known.iter().copied())
        .map_or(String::new(), |near| format!(" Did you mean {near:?}?"));
    format!(
        "unknown {what} {word:?}.{hint} The choices are {}",
        known.join(", ")
    )
}

/// Reads and writes a type as the text of its `FromStr` and `Display`.
macro_rules! as_text {
    ($type:ty, $schema:expr) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?
                    .parse()
                    .map_err(serde::de::Error::custom)
            }
        }

        impl utoipa::PartialSchema for $type {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                $schema(
                    utoipa::openapi::ObjectBuilder::new()
                        .schema_type(utoipa::openapi::Type::String),
                )
                .into()
            }
        }

        impl utoipa::ToSchema for $type {}
    };
}

/// Declares an enum whose variants have names.
macro_rules! choice {
    ($(#[$meta:meta])* $type:ident $what:literal { $($(#[$doc:meta])* $variant:ident = $name:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $type { $($(#[$doc])* $variant,)+ }

        impl $type {
            pub const ALL: &[Self] = &[$(Self::$variant),+];
            pub const NAMES: &[&str] = &[$($name),+];

            pub fn name(self) -> &'static str {
                Self::NAMES[self as usize]
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = String;

            fn from_str(word: &str) -> Result<Self, String> {
                let found = Self::ALL.iter().find(|choice| choice.name().eq_ignore_ascii_case(word.trim()));
                found.copied().ok_or_else(|| crate::choice::unknown($what, word, Self::NAMES))
            }
        }

        crate::choice::as_text!($type, |text: utoipa::openapi::ObjectBuilder| text.enum_values(Some([$($name),+])));
    };
}

pub(crate) use {as_text, choice};
