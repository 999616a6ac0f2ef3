//! The routes that add, change and delete one item: a router, a link, a provider or a QoS rule.
//!
//! All four kinds behave alike. [`Item`] says what differs between them, and `item_routes!` writes
//! the handlers for each.

use std::sync::Arc;

use axum::Json;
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
use super::editing::{Change, Edit, EditQuery, Modification, Precondition, with_etag};
use super::input::{json_body, parse_json};
use super::paging::{Page, PageQuery, Paging};
use super::problem::{Problem, Result};

/// An entry in one of the network's lists.
trait Item: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// What messages call this kind of item.
    const KIND: &str;

    /// The network's list of this kind of item.
    fn list(network: &mut Network) -> &mut Vec<Self>;

    /// The segments of a URL that name this item. A link has two, and the other kinds have one.
    fn key(&self) -> Vec<String>;

    /// Whether `key` names this item, which it may do in another spelling than the item's own.
    fn has_key(&self, key: &[String]) -> bool;

    /// Removes from the network whatever cannot stay once this item has been deleted.
    fn remove_dependents(&self, _network: &mut Network) {}
}

impl Item for Router {
    const KIND: &str = "router";

    fn list(network: &mut Network) -> &mut Vec<Self> {
        &mut network.routers
    }

    fn key(&self) -> Vec<String> {
        vec![self.name.clone()]
    }

    fn has_key(&self, key: &[String]) -> bool {
        self.name == key[0]
    }

    fn remove_dependents(&self, network: &mut Network) {
        let links = &mut network.links;
        links.retain(|link| !link.between.contains(&self.name));
        if let Some(qos) = &mut network.qos
            && let Some(qos_routers) = &mut qos.routers
        {
            qos_routers.retain(|name| *name != self.name);
        }
    }
}

impl Item for Link {
    const KIND: &str = "link";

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
    const KIND: &str = "provider";

    fn list(network: &mut Network) -> &mut Vec<Self> {
        &mut network.providers
    }

    fn key(&self) -> Vec<String> {
        vec![self.prefix.to_string()]
    }

    fn has_key(&self, key: &[String]) -> bool {
        spells(&key[0], &self.prefix)
    }
}

impl Item for QosRule {
    const KIND: &str = "QoS rule";

    fn list(network: &mut Network) -> &mut Vec<Self> {
        // Adding the first rule turns QoS on.
        &mut network.qos.get_or_insert_default().rules
    }

    fn key(&self) -> Vec<String> {
        vec![self.prefix.to_string()]
    }

    fn has_key(&self, key: &[String]) -> bool {
        spells(&key[0], &self.prefix)
    }
}

/// Whether `text` is a way to write `prefix`.
fn spells(text: &str, prefix: &NameBuf) -> bool {
    NameBuf::from_path(text).is_ok_and(|name| name == *prefix)
}

/// A key as messages show it. A link's is `A to B`.
fn describe(key: &[String]) -> String {
    key.join(" to ")
}

/// The index of the item with this key, or a 404 that suggests a similar key.
fn find<T: Item>(list: &[T], key: &[String]) -> Result<usize> {
    if let Some(index) = list.iter().position(|item| item.has_key(key)) {
        return Ok(index);
    }
    let known: Vec<String> = list.iter().map(|item| describe(&item.key())).collect();
    let known = known.iter().map(String::as_str);
    Err(Problem::unknown(T::KIND, &describe(key), known))
}

/// Adds the item in `body` to the end of its list.
fn add<T: Item>(body: &[u8]) -> Result<Modification> {
    let item: T = json_body(body)?;
    Ok(Arc::new(move |network| {
        let list = T::list(network);
        let key = item.key();
        if list.iter().any(|existing| existing.has_key(&key)) {
            return Err(Problem::duplicate(T::KIND, &describe(&key)));
        }
        list.push(item.clone());
        Ok(())
    }))
}

/// What an update does with an item's fields that the request does not mention.
#[derive(Clone, Copy)]
enum OtherFields {
    /// They lose their values, as with PUT.
    Unset,
    /// They keep their values, as with PATCH.
    Keep,
}

/// Gives the item with this key the fields in `body`. A field that is null there is unset.
fn update<T: Item>(key: Vec<String>, body: &[u8], others: OtherFields) -> Result<Modification> {
    let given: Map<String, Value> = json_body(body)?;
    Ok(Arc::new(move |network| {
        let list = T::list(network);
        let index = find(list, &key)?;
        let old = serde_json::to_value(&list[index]).map_err(Problem::internal)?;
        let new = updated_json(old, &given, others);
        // An error's line would be of that text and not of the body, so only its cause is kept.
        list[index] = parse_json(&new).map_err(|error| Problem::invalid(error.cause))?;
        Ok(())
    }))
}

fn updated_json(old: Value, given: &Map<String, Value>, others: OtherFields) -> String {
    let mut fields = match (others, old) {
        (OtherFields::Keep, Value::Object(old_fields)) => old_fields,
        _ => Map::new(),
    };
    fields.extend(given.clone());
    fields.retain(|_, value| !value.is_null());
    Value::Object(fields).to_string()
}

/// Deletes the item with this key, and whatever depends on it.
fn delete<T: Item>(key: Vec<String>) -> Modification {
    Arc::new(move |network| {
        let list = T::list(network);
        let index = find(list, &key)?;
        let item = list.remove(index);
        item.remove_dependents(network);
        Ok(())
    })
}

/// Makes the four routes for one kind of item. It is a macro because the OpenAPI document needs a
/// function of its own for each route, and takes the operation's id from that function's name.
macro_rules! item_routes {
    (
        item: $item:ident,
        tag: $tag:literal,
        list_path: $list_path:literal,
        item_path: $item_path:literal,
        keys: { $($key:literal: $about_key:literal),+ },
        handlers: [$post:ident, $put:ident, $patch:ident, $delete:ident],
    ) => {{
        /// Adds an item to the end of this list.
        ///
        /// If the list has it already, the answer is 409.
        #[utoipa::path(
            post,
            path = $list_path,
            tag = $tag,
            params(EditQuery, Precondition),
            request_body = $item,
            responses(
                (status = 201, description = "It was added", body = Change),
                (status = 200, description = "A dry run", body = Change)
            )
        )]
        async fn $post(edit: Edit, body: Bytes) -> Result<Response> {
            let modification = add::<$item>(&body)?;
            edit.apply(StatusCode::CREATED, modification).await
        }

        /// Replaces this item.
        ///
        /// Fields that the body leaves out are unset.
        #[utoipa::path(
            put,
            path = $item_path,
            tag = $tag,
            params($(($key = String, Path, description = $about_key),)+ EditQuery, Precondition),
            request_body = $item,
            responses((status = 200, description = "What changed", body = Change))
        )]
        async fn $put(edit: Edit, Path(key): Path<Vec<String>>, body: Bytes) -> Result<Response> {
            let modification = update::<$item>(key, &body, OtherFields::Unset)?;
            edit.apply(StatusCode::OK, modification).await
        }

        /// Changes some fields of this item.
        ///
        /// Fields that the body leaves out keep their values, and null unsets a field.
        #[utoipa::path(
            patch,
            path = $item_path,
            tag = $tag,
            params($(($key = String, Path, description = $about_key),)+ EditQuery, Precondition),
            request_body = Object,
            responses((status = 200, description = "What changed", body = Change))
        )]
        async fn $patch(edit: Edit, Path(key): Path<Vec<String>>, body: Bytes) -> Result<Response> {
            let modification = update::<$item>(key, &body, OtherFields::Keep)?;
            edit.apply(StatusCode::OK, modification).await
        }

        /// Deletes this item.
        ///
        /// Deleting a router also deletes its links, and takes it off the list of QoS routers.
        #[utoipa::path(
            delete,
            path = $item_path,
            tag = $tag,
            params($(($key = String, Path, description = $about_key),)+ EditQuery, Precondition),
            responses((status = 200, description = "What changed", body = Change))
        )]
        async fn $delete(edit: Edit, Path(key): Path<Vec<String>>) -> Result<Response> {
            edit.apply(StatusCode::OK, delete::<$item>(key)).await
        }

        OpenApiRouter::new()
            .routes(routes!($post))
            .routes(routes!($put, $patch, $delete))
    }};
}

pub(super) fn routes() -> OpenApiRouter<Api> {
    let router_routes = item_routes! {
        item: Router,
        tag: "routers",
        list_path: "/routers",
        item_path: "/routers/{name}",
        keys: { "name": "The router's name" },
        handlers: [add_router, replace_router, change_router, delete_router],
    };
    let link_routes = item_routes! {
        item: Link,
        tag: "links",
        list_path: "/links",
        item_path: "/links/{a}/{b}",
        keys: { "a": "The router at either end", "b": "The router at the other end" },
        handlers: [add_link, replace_link, change_link, delete_link],
    };
    let provider_routes = item_routes! {
        item: Provider,
        tag: "providers",
        list_path: "/providers",
        item_path: "/providers/{prefix}",
        keys: { "prefix": "The provider's prefix. `/video/hd` is written `video%2Fhd`" },
        handlers: [add_provider, replace_provider, change_provider, delete_provider],
    };
    let rule_routes = item_routes! {
        item: QosRule,
        tag: "qos",
        list_path: "/qos/rules",
        item_path: "/qos/rules/{prefix}",
        keys: { "prefix": "The rule's prefix. `/video/hd` is written `video%2Fhd`" },
        handlers: [add_rule, replace_rule, change_rule, delete_rule],
    };
    OpenApiRouter::new()
        .routes(routes!(rules))
        .merge(router_routes)
        .merge(link_routes)
        .merge(provider_routes)
        .merge(rule_routes)
}

/// Lists the QoS rules, each of which gives a class to the names under a prefix.
#[utoipa::path(
    get,
    path = "/qos/rules",
    tag = "qos",
    params(PageQuery),
    responses((status = 200, description = "The rules", body = Page<QosRule>))
)]
async fn rules(State(api): State<Api>, paging: Paging) -> Result<Response> {
    let revision = api.shared.network.current();
    let rules: &[QosRule] = match &revision.network.qos {
        Some(qos) => &qos.rules,
        None => &[],
    };
    let page = paging.page_by_offset(rules.iter())?;
    Ok(with_etag(revision.number, Json(page)))
}
