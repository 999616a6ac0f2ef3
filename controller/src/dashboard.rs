//! The dashboard's files, compiled in.

use axum::Router;
use axum::http::header;
use axum::routing::get;

macro_rules! files {
    ($($name:literal),+ $(,)?) => { &[$(($name, include_str!(concat!("../dashboard/", $name)))),+] };
}

const FILES: &[(&str, &str)] = files![
    "api.js",
    "app.js",
    "canvas.js",
    "chart.js",
    "dom.js",
    "edit.js",
    "format.js",
    "icon.svg",
    "index.html",
    "layout.js",
    "pages/answers.js",
    "pages/history.js",
    "pages/map.js",
    "pages/overview.js",
    "pages/providers.js",
    "pages/routers.js",
    "pages/tables.js",
    "parts.js",
    "style.css",
];

pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES
        .iter()
        .fold(Router::new(), |router, &(name, content)| {
            let (path, kind) = match name.rsplit('.').next() {
                Some("html") => ("/".into(), "text/html; charset=utf-8"),
                Some("css") => (format!("/assets/{name}"), "text/css; charset=utf-8"),
                Some("svg") => (format!("/assets/{name}"), "image/svg+xml"),
                _ => (format!("/assets/{name}"), "text/javascript; charset=utf-8"),
            };
            router.route(&path, get(([(header::CONTENT_TYPE, kind)], content)))
        })
}
