//! The trait impls shared by types that are written as text in files, flags and the API.
//!
//! An enum whose variants have names is an ordinary enum, for which `strum` lists the variants and
//! their names. To add a variant, add it to the enum; nothing in this file changes.

use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::suggest::unknown_name;

/// Gives an enum `ALL`, `NAMES`, `name()`, `Display`, `FromStr`, serde and an OpenAPI schema.
///
/// The enum must derive `strum::VariantArray` and `strum::VariantNames`, and must not set
/// discriminants. `kind` is what an error calls it, as in "unknown placement".
///
/// `strum` can derive `FromStr` too, but this one trims the text and suggests a name when it fails.
macro_rules! impl_names {
    ($type:ty, kind = $kind:literal) => {
        impl $type {
            /// Every variant, in the order of declaration.
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

            /// The name of every variant, in the same order as [`Self::ALL`].
            pub const NAMES: &[&str] = <Self as strum::VariantNames>::VARIANTS;

            /// The name that files, flags and the API use for this variant.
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
                let index = crate::named::find_name($kind, word, Self::NAMES)?;
                Ok(Self::ALL[index])
            }
        }

        crate::named::impl_as_text!($type, schema = crate::named::one_of(Self::NAMES));
    };
}

/// Makes serde write a type with its `Display` and read it with its `FromStr`, and gives it an
/// OpenAPI schema.
macro_rules! impl_as_text {
    ($type:ty, schema = $schema:expr) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let text = String::deserialize(deserializer)?;
                text.parse().map_err(serde::de::Error::custom)
            }
        }

        impl utoipa::PartialSchema for $type {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                $schema
            }
        }

        impl utoipa::ToSchema for $type {}
    };
}

pub(crate) use {impl_as_text, impl_names};

/// Whether `word` spells `name`, ignoring ASCII case and surrounding white space.
pub(crate) fn spells(word: &str, name: &str) -> bool {
    word.trim().eq_ignore_ascii_case(name)
}

/// Returns the index of the name that `word` spells, or an error message that lists the names.
pub(crate) fn find_name(kind: &str, word: &str, names: &[&str]) -> Result<usize, String> {
    let index = names.iter().position(|name| spells(word, name));
    index.ok_or_else(|| unknown_name(kind, word, names))
}

/// The OpenAPI schema of a string that is one of `names`.
pub(crate) fn one_of(names: &[&str]) -> RefOr<Schema> {
    ObjectBuilder::new()
        .schema_type(Type::String)
        .enum_values(Some(names.iter().copied()))
        .into()
}

#[cfg(test)]
mod tests {
    use crate::network::{Metric, Renting, Software};
    use crate::qos::PitPolicy;
    use crate::{Class, Placement, Replacement};

    /// The names are derived from the variants, so renaming a variant would break stored networks.
    #[test]
    fn released_names_keep_their_spelling() {
        let placements = "none lce lcd mcd edge probcache cl4m wave ppcs hash degree planned";
        for (names, released) in [
            (Placement::NAMES, placements),
            (Replacement::NAMES, "lru fifo lfu lff utility s3fifo"),
            (Metric::NAMES, "delay hops"),
            (Renting::NAMES, "optimal uniform"),
            (Software::NAMES, "agent nfd"),
            (Class::NAMES, "regular reliable prompt prompt-reliable"),
            (PitPolicy::NAMES, "drop eqpr prr qlpcc"),
        ] {
            for name in released.split(' ') {
                assert!(names.contains(&name), "{name} is not among {names:?}");
            }
        }
    }

    #[test]
    fn a_name_is_read_in_any_case_and_written_with_padding() {
        assert_eq!(" S3Fifo ".parse(), Ok(Replacement::S3Fifo));
        assert_eq!(format!("{:>8}", Replacement::S3Fifo), "  s3fifo");
    }

    #[test]
    fn an_unknown_name_gets_a_suggestion_and_the_choices() {
        assert_eq!(
            "hop".parse::<Metric>().unwrap_err(),
            "unknown metric \"hop\". Did you mean \"hops\"? The choices are delay, hops"
        );
    }
}
