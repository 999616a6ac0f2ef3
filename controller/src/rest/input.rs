//! Reads the parts of a request that several routes have: names, filters, formats and JSON bodies.

use axum::http::{HeaderMap, HeaderName, header};
use cacheplane_formats::{Syntax, Text, parse_document};
use cacheplane_model::Network;
use cacheplane_ndn::NameBuf;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::problem::{Problem, Result};
use crate::snapshot::Snapshot;

/// A parameter's text. An empty parameter, as a blank field of a form makes, counts as absent.
pub(super) fn given(parameter: &Option<String>) -> Option<&str> {
    parameter.as_deref().filter(|text| !text.is_empty())
}

/// Reads an NDN name. An error names the `parameter` that it came from.
pub(super) fn parse_name(parameter: &str, text: &str) -> Result<NameBuf> {
    NameBuf::from_path(text).map_err(|error| {
        Problem::bad_request(format!("{parameter} {text:?} is not an NDN name: {error}"))
    })
}

/// A provider's prefix as the API writes it, however the request spelt it.
fn canonical_prefix(text: &str) -> Result<String> {
    Ok(parse_name("provider", text)?.to_string())
}

/// The prefix in an optional `provider` parameter, as the API writes it.
pub(super) fn given_provider(parameter: &Option<String>) -> Result<Option<String>> {
    given(parameter).map(canonical_prefix).transpose()
}

/// The index of the router with this name, or a 404 that suggests a similar name.
pub(super) fn find_router(network: &Network, name: &str) -> Result<usize> {
    let names = network.routers.iter().map(|router| router.name.as_str());
    let index = names.clone().position(|known| known == name);
    index.ok_or_else(|| Problem::unknown("router", name, names))
}

/// The index of the provider with this prefix, or a 404 that suggests a similar prefix.
pub(super) fn find_provider(snapshot: &Snapshot, prefix: &str) -> Result<usize> {
    let prefix = canonical_prefix(prefix)?;
    let providers = snapshot.providers.iter();
    let prefixes = providers.map(|provider| provider.prefix.as_str());
    let index = prefixes.clone().position(|known| known == prefix);
    index.ok_or_else(|| Problem::unknown("provider", &prefix, prefixes))
}

/// Reads a body of JSON with the network file's reader, whose errors name the line and the key.
pub(super) fn json_body<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    let text = Text::decode(body)?.content;
    Ok(parse_json(&text)?)
}

/// Reads JSON, and checks no more than its types.
pub(super) fn parse_json<T: DeserializeOwned>(
    text: &str,
) -> std::result::Result<T, cacheplane_formats::FileError> {
    parse_document(text, Syntax::Json, |_| Ok(()))
}

/// Whether a header holds a lower-case word, in any case.
pub(super) fn header_mentions(headers: &HeaderMap, name: HeaderName, word: &str) -> bool {
    let text = headers.get(name).and_then(|value| value.to_str().ok());
    text.is_some_and(|text| text.to_ascii_lowercase().contains(word))
}

/// The parameters of a list whose rows have a provider and a router.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    /// Gives only the rows for the provider with this prefix.
    pub provider: Option<String>,
    /// Gives only the rows for the router with this name.
    pub router: Option<String>,
}

/// Whether `value` passes a filter. Everything passes a filter that was not given.
pub(super) fn passes(filter: Option<&str>, value: &str) -> bool {
    filter.is_none_or(|wanted| wanted == value)
}

/// The parameter of a route that can answer in JSON or in one other format.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Format {
    /// The format of the answer: `json`, or else `toml` for the network and `csv` for allocations.
    /// It overrides the `Accept` header.
    format: Option<String>,
}

impl Format {
    /// Whether the request asks for the format `other`, by this parameter or by its headers.
    pub(super) fn asks_for(&self, other: &str, headers: &HeaderMap) -> Result<bool> {
        match given(&self.format) {
            None => Ok(header_mentions(headers, header::ACCEPT, other)
                || header_mentions(headers, header::CONTENT_TYPE, other)),
            Some("json") => Ok(false),
            Some(format) if format == other => Ok(true),
            Some(_) => Err(Problem::bad_request(format!(
                "format must be json or {other}"
            ))),
        }
    }
}
