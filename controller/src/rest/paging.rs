//! Cuts lists into pages.
//!
//! A page that is not the last has `next`, which is the request's own URL with a new `cursor`. Each
//! list chooses what its cursor is: an offset, an id, or the key of the last row.

use axum::extract::{FromRequestParts, OriginalUri, Query};
use axum::http::Uri;
use axum::http::request::Parts;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::input::given;
use super::problem::{Problem, Result};

/// The largest `limit`, which bounds the size of an answer. [`PageQuery`] repeats the number.
const MAX_LIMIT: usize = 100_000;
/// The size of a page when no `limit` is given. The lists of most networks fit into one such page.
pub(super) const DEFAULT_LIMIT: usize = 10_000;
/// A cursor that is a number must be below this, so that adding a limit to it cannot overflow.
const NUMERIC_CURSOR_BOUND: i64 = 1 << 60;

/// One page of a list.
#[derive(Serialize, ToSchema)]
pub(super) struct Page<T> {
    /// The items on this page.
    pub items: Vec<T>,
    /// The path and query of the next page. It is absent on the last page.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
}

/// The parameters of every list that has pages.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct PageQuery {
    /// The most items to give on one page.
    #[param(minimum = 1, maximum = 100_000)]
    limit: Option<usize>,
    /// Where the page begins. Do not make one up: follow the `next` of the page before.
    cursor: Option<String>,
}

/// Which page a request asks for.
pub(super) struct Paging {
    query: PageQuery,
    /// The request's whole URL, from which that of the next page is made.
    uri: Uri,
}

impl<S: Sync + Send> FromRequestParts<S> for Paging {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let Query(query) = Query::<PageQuery>::try_from_uri(&parts.uri)
            .map_err(|rejection| Problem::bad_request(rejection.body_text()))?;
        if let Some(limit) = query.limit
            && !(1..=MAX_LIMIT).contains(&limit)
        {
            return Err(Problem::bad_request(format!(
                "limit must be 1 to {MAX_LIMIT}"
            )));
        }
        // Routing has cut `/api/v1` from the request's own URI.
        let uri = match parts.extensions.get() {
            Some(OriginalUri(whole)) => whole.clone(),
            None => parts.uri.clone(),
        };
        Ok(Self { query, uri })
    }
}

impl Paging {
    /// The size of the page, which is `default` unless the request gives one.
    pub(super) fn limit_or(&self, default: usize) -> usize {
        self.query.limit.unwrap_or(default)
    }

    /// The cursor as `parse` reads it, or `None` for the first page.
    pub(super) fn cursor<T>(&self, parse: fn(&str) -> Option<T>) -> Result<Option<T>> {
        let Some(text) = given(&self.query.cursor) else {
            return Ok(None);
        };
        match parse(text) {
            Some(cursor) => Ok(Some(cursor)),
            None => Err(Problem::bad_request(
                "the cursor is not one that this list gave",
            )),
        }
    }

    /// A cursor that is an offset or an id.
    pub(super) fn numeric_cursor(&self) -> Result<Option<i64>> {
        self.cursor(|text| {
            let number = text.parse().ok()?;
            let in_range = (0..NUMERIC_CURSOR_BOUND).contains(&number);
            in_range.then_some(number)
        })
    }

    /// Makes a page of the first `limit` items. The caller fetches one item more, whose presence
    /// shows that there is another page. `cursor_after` is given the page's last item, and must
    /// make a cursor that needs no escaping in a URL.
    pub(super) fn page<T>(
        &self,
        mut items: Vec<T>,
        limit: usize,
        cursor_after: impl FnOnce(&T) -> String,
    ) -> Page<T> {
        let mut next = None;
        if items.len() > limit {
            items.truncate(limit);
            next = Some(self.url_with_cursor(&cursor_after(&items[limit - 1])));
        }
        Page { items, next }
    }

    /// The requested page of a list in memory. The cursor is an offset, so the list's order must
    /// stay the same between requests.
    pub(super) fn page_by_offset<T>(&self, list: impl Iterator<Item = T>) -> Result<Page<T>> {
        let offset = self.numeric_cursor()?.unwrap_or(0) as usize;
        let limit = self.limit_or(DEFAULT_LIMIT);
        let items = list.skip(offset).take(limit + 1).collect();
        Ok(self.page(items, limit, |_| (offset + limit).to_string()))
    }

    /// The request's path and query, with `cursor` as the last parameter in place of any it had.
    fn url_with_cursor(&self, cursor: &str) -> String {
        let mut other_parameters = String::new();
        for parameter in self.uri.query().unwrap_or_default().split('&') {
            if !parameter.is_empty() && !parameter.starts_with("cursor=") {
                other_parameters.push_str(parameter);
                other_parameters.push('&');
            }
        }
        format!("{}?{other_parameters}cursor={cursor}", self.uri.path())
    }
}
