//! Lists in pages, and the filters that several lists have.

use axum::Json;
use axum::extract::{FromRequestParts, OriginalUri, Query};
use axum::http::Uri;
use axum::http::request::Parts;
use cacheplane_ndn::NameBuf;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::problem::{Problem, Result};

const MAX_LIMIT: usize = 100_000;
/// The usual size of a page of something that the network's size bounds.
pub(super) const WHOLE: usize = 10_000;

#[derive(Serialize, ToSchema)]
pub(super) struct Page<T> {
    pub items: Vec<T>,
    /// The path and query of the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
}

#[derive(Clone, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct PageQuery {
    /// The most items to give.
    #[param(minimum = 1, maximum = 100_000)]
    limit: Option<usize>,
    /// Where to go on, as `next` gives it.
    cursor: Option<String>,
}

#[derive(Clone)]
pub(super) struct Paging(PageQuery, Uri);

impl<S: Sync + Send> FromRequestParts<S> for Paging {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let Query(query) = Query::<PageQuery>::try_from_uri(&parts.uri)
            .map_err(|refusal| Problem::bad_request(refusal.body_text()))?;
        if query
            .limit
            .is_some_and(|limit| !(1..=MAX_LIMIT).contains(&limit))
        {
            return Err(Problem::bad_request(format!(
                "limit must be 1 to {MAX_LIMIT}"
            )));
        }
        Ok(Self(
            query,
            parts
                .extensions
                .get()
                .map_or(parts.uri.clone(), |OriginalUri(uri)| uri.clone()),
        ))
    }
}

impl Paging {
    pub fn limit(&self, usual: usize) -> usize {
        self.0.limit.unwrap_or(usual)
    }

    pub fn cursor<T>(&self, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        let read = |cursor| {
            parse(cursor)
                .ok_or_else(|| Problem::bad_request("the cursor is not one that this list gave"))
        };
        given(&self.0.cursor).map(read).transpose()
    }

    /// A cursor that is a count or an id.
    pub fn number(&self) -> Result<Option<i64>> {
        self.cursor(|cursor| {
            cursor
                .parse()
                .ok()
                .filter(|number| (0..1 << 60).contains(number))
        })
    }

    /// `items` has one more than `limit` if there is another page. A cursor must be safe in a URL.
    pub fn page<T>(
        &self,
        mut items: Vec<T>,
        limit: usize,
        cursor: impl FnOnce(&T) -> String,
    ) -> Json<Page<T>> {
        let last = (items.len() > limit).then(|| cursor(&items[limit - 1]));
        items.truncate(limit);
        let kept = self
            .1
            .query()
            .unwrap_or_default()
            .split('&')
            .filter(|pair| !pair.is_empty() && !pair.starts_with("cursor="));
        let query: String = kept.map(|pair| format!("{pair}&")).collect();
        Json(Page {
            items,
            next: last.map(|cursor| format!("{}?{query}cursor={cursor}", self.1.path())),
        })
    }

    /// A page of a list whose order is stable.
    pub fn slice<T>(&self, items: impl Iterator<Item = T>, usual: usize) -> Result<Json<Page<T>>> {
        let (offset, limit) = (self.number()?.unwrap_or(0) as usize, self.limit(usual));
        Ok(
            self.page(items.skip(offset).take(limit + 1).collect(), limit, |_| {
                (offset + limit).to_string()
            }),
        )
    }
}

/// An empty parameter is one that was not given.
pub(super) fn given(parameter: &Option<String>) -> Option<&str> {
    parameter.as_deref().filter(|text| !text.is_empty())
}

pub(super) fn name(what: &str, text: &str) -> Result<NameBuf> {
    NameBuf::from_path(text).map_err(|fault| {
        Problem::bad_request(format!("{what} {text:?} is not an NDN name: {fault}"))
    })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    /// A provider's prefix.
    pub provider: Option<String>,
    /// A router's name.
    pub router: Option<String>,
}

impl Filter {
    /// As the API writes it, however the request spelt it.
    pub fn provider(&self) -> Result<Option<String>> {
        given(&self.provider)
            .map(|text| name("provider", text).map(|prefix| prefix.to_string()))
            .transpose()
    }

    pub fn passes(&self, router: &str) -> bool {
        given(&self.router).is_none_or(|wanted| wanted == router)
    }
}
