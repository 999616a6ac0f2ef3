//! Creating, changing and deleting one router, link, provider or QoS rule.

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::Response;
use cacheplane_model::Network;
use cacheplane_model::network::{Link, Provider, Router};
use cacheplane_model::qos::QosRule;
use cacheplane_ndn::NameBuf;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Api;
use super::editing::{Change, Edit, EditQuery, Precondition, json_body, tagged};
use super::paging::{Page, PageQuery, Paging, WHOLE};
use super::problem::{Problem, Result};

/// An entry of one of the network's lists.
trait Item: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {
    const WHAT: &str;

    fn list(network: &mut Network) -> &mut Vec<Self>;

    /// What a path names it by.
    fn key(&self) -> Vec<String>;

    fn has_key(&self, key: &[String]) -> bool {
        self.key() == key
    }

    /// Removes what cannot stay without it.
    fn leave(&self, _network: &mut Network) {}
}

fn is_prefix(prefix: &NameBuf, key: &[String]) -> bool {
    NameBuf::from_path(&key[0]).as_ref() == Ok(prefix)
}

impl Item for Router {
    const WHAT: &str = "router";

    fn list(network: &mut Network) -> &mut Vec<Self> {
        &mut network.routers
    }

    fn key(&self) -> Vec<String> {
        vec![self.name.clone()]
    }

    fn leave(&self, network: &mut Network) {
        network
            .links
            .retain(|link| !link.between.contains(&self.name));
        network
            .qos
            .iter_mut()
            .flat_map(|qos| &mut qos.routers)
            .for_each(|names| names.retain(|name| *name != self.name));
    }
}

impl Item for Link {
    const WHAT: &str = "link";

    fn list(network: &mut Network) -> &mut Vec<Self> {
        &mut network.links
    }

    fn key(&self) -> Vec<String> {
        self.between.to_vec()
    }

    fn has_key(&self, key: &[String]) -> bool {
        self.joins(&key[0], &key[1])
    }
}

impl Item for Provider {
    const WHAT: &str = "provider";

    fn list(network: &mut Network) -> &mut Vec<Self> {
        &mut network.providers
    }

    fn key(&self) -> Vec<String> {
        vec![self.prefix.to_string()]
    }

    fn has_key(&self, key: &[String]) -> bool {
        is_prefix(&self.prefix, key)
    }
}

impl Item for QosRule {
    const WHAT: &str = "QoS rule";

    /// A first rule turns QoS on.
    fn list(network: &mut Network) -> &mut Vec<Self> {
        &mut network.qos.get_or_insert_default().rules
    }

    fn key(&self) -> Vec<String> {
        vec![self.prefix.to_string()]
    }

    fn has_key(&self, key: &[String]) -> bool {
        is_prefix(&self.prefix, key)
    }
}

fn find<T: Item>(network: &mut Network, key: &[String]) -> Result<usize> {
    let list = T::list(network);
    list.iter()
        .position(|item| item.has_key(key))
        .ok_or_else(|| {
            let known: Vec<String> = list.iter().map(|item| item.key().join(" to ")).collect();
            Problem::unknown(T::WHAT, &key.join(" to "), known.iter().map(String::as_str))
        })
}

async fn create<T: Item>(edit: Edit, body: &[u8]) -> Result<Response> {
    let item: T = json_body(body)?;
    edit.apply(StatusCode::CREATED, move |network| {
        let key = item.key();
        if T::list(network).iter().any(|held| held.has_key(&key)) {
            return Err(Problem::new(
                StatusCode::CONFLICT,
                format!("there is already a {} {:?}", T::WHAT, key.join(" to ")),
            ));
        }
        T::list(network).push(item.clone());
        Ok(())
    })
    .await
}

/// With `merge`, keys that the body lacks keep their values, and null unsets one (RFC 7396).
async fn update<T: Item>(
    edit: Edit,
    key: Vec<String>,
    body: &[u8],
    merge: bool,
) -> Result<Response> {
    let given: Map<String, Value> = json_body(body)?;
    edit.apply(StatusCode::OK, move |network| {
        let at = find::<T>(network, &key)?;
        let held = serde_json::to_value(&T::list(network)[at]).map_err(Problem::internal)?;
        let mut fields = held
            .as_object()
            .filter(|_| merge)
            .cloned()
            .unwrap_or_default();
        fields.extend(given.clone());
        fields.retain(|_, value| !value.is_null());
        let text = Value::Object(fields).to_string();
        let item =
            cacheplane_formats::parse_document(&text, cacheplane_formats::Syntax::Json, |_| Ok(()));
        T::list(network)[at] = item.map_err(|error| Problem::invalid(error.cause))?;
        Ok(())
    })
    .await
}

async fn delete<T: Item>(edit: Edit, key: Vec<String>) -> Result<Response> {
    edit.apply(StatusCode::OK, move |network| {
        let at = find::<T>(network, &key)?;
        T::list(network).remove(at).leave(network);
        Ok(())
    })
    .await
}

/// The four routes of one kind of item. The OpenAPI document needs a concrete function for each.
macro_rules! item_routes {
    ($item:ident, $tag:literal, $list:literal, $one:literal, [$($key:literal),+], $create:ident, $replace:ident, $change:ident, $delete:ident) => {{
        /// Adds one.
        #[utoipa::path(post, path = $list, tag = $tag, params(EditQuery, Precondition), request_body = $item,
            responses((status = 201, description = "It was added", body = Change), (status = 200, description = "A dry run", body = Change)))]
        async fn $create(edit: Edit, body: Bytes) -> Result<Response> {
            create::<$item>(edit, &body).await
        }

        /// Replaces one.
        #[utoipa::path(put, path = $one, tag = $tag, params($(($key = String, Path),)+ EditQuery, Precondition), request_body = $item,
            responses((status = 200, description = "What changed", body = Change)))]
        async fn $replace(edit: Edit, Path(key): Path<Vec<String>>, body: Bytes) -> Result<Response> {
            update::<$item>(edit, key, &body, false).await
        }

        /// Changes the keys that the body has. Null unsets one.
        #[utoipa::path(patch, path = $one, tag = $tag, params($(($key = String, Path),)+ EditQuery, Precondition), request_body = Object,
            responses((status = 200, description = "What changed", body = Change)))]
        async fn $change(edit: Edit, Path(key): Path<Vec<String>>, body: Bytes) -> Result<Response> {
            update::<$item>(edit, key, &body, true).await
        }

        /// Deletes one. A router takes its links with it.
        #[utoipa::path(delete, path = $one, tag = $tag, params($(($key = String, Path),)+ EditQuery, Precondition),
            responses((status = 200, description = "What changed", body = Change)))]
        async fn $delete(edit: Edit, Path(key): Path<Vec<String>>) -> Result<Response> {
            delete::<$item>(edit, key).await
        }

        OpenApiRouter::new().routes(routes!($create)).routes(routes!($replace, $change, $delete))
    }};
}

/// The operator's rules, each of which gives a prefix a class.
#[utoipa::path(get, path = "/qos/rules", tag = "qos", params(PageQuery),
    responses((status = 200, description = "The rules", body = Page<QosRule>)))]
async fn rules(State(api): State<Api>, paging: Paging) -> Result<Response> {
    let current = api.shared.network.current();
    Ok(tagged(
        current.number,
        paging.slice(current.network.qos.iter().flat_map(|qos| &qos.rules), WHOLE)?,
    ))
}

pub(super) fn routes() -> OpenApiRouter<Api> {
    let kinds = [
        item_routes!(
            Router,
            "routers",
            "/routers",
            "/routers/{name}",
            ["name"],
            add_router,
            replace_router,
            change_router,
            delete_router
        ),
        item_routes!(
            Link,
            "links",
            "/links",
            "/links/{a}/{b}",
            ["a", "b"],
            add_link,
            replace_link,
            change_link,
            delete_link
        ),
        item_routes!(
            Provider,
            "providers",
            "/providers",
            "/providers/{prefix}",
            ["prefix"],
            add_provider,
            replace_provider,
            change_provider,
            delete_provider
        ),
        item_routes!(
            QosRule,
            "qos",
            "/qos/rules",
            "/qos/rules/{prefix}",
            ["prefix"],
            add_rule,
            replace_rule,
            change_rule,
            delete_rule
        ),
    ];
    kinds.into_iter().fold(
        OpenApiRouter::new().routes(routes!(rules)),
        OpenApiRouter::merge,
    )
}
