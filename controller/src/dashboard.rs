//! Serves the files of the `dashboard` folder, which are compiled in.
//!
//! `index.html` is served at `/`, and every other file under `/assets/`. Only the kinds of file
//! that a browser uses are served, which leaves out the linters' configuration.

use std::path::Path;

use axum::Router;
use axum::http::header;
use axum::routing::get;
use include_dir::{Dir, include_dir};

static FOLDER: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/dashboard");

/// A file that is served.
struct Asset {
    url_path: String,
    content_type: &'static str,
    content: &'static [u8],
}

/// A route for each file of the dashboard.
pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let mut router = Router::new();
    for asset in assets_in(&FOLDER) {
        let headers = [(header::CONTENT_TYPE, asset.content_type)];
        router = router.route(&asset.url_path, get((headers, asset.content)));
    }
    router
}

/// The files to serve from `folder` and the folders inside it.
fn assets_in(folder: &'static Dir<'static>) -> Vec<Asset> {
    let mut assets = Vec::new();
    for file in folder.files() {
        if let Some(content_type) = content_type(file.path()) {
            assets.push(Asset {
                url_path: url_path(file.path()),
                content_type,
                content: file.contents(),
            });
        }
    }
    for inner in folder.dirs() {
        assets.extend(assets_in(inner));
    }
    assets
}

/// `None` for a kind of file that is not served.
fn content_type(file: &Path) -> Option<&'static str> {
    match file.extension()?.to_str()? {
        "html" => Some("text/html; charset=utf-8"),
        "css" => Some("text/css; charset=utf-8"),
        "js" => Some("text/javascript; charset=utf-8"),
        "svg" => Some("image/svg+xml"),
        _ => None,
    }
}

fn url_path(file: &Path) -> String {
    if file == Path::new("index.html") {
        "/".into()
    } else {
        format!("/assets/{}", file.display())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::path::PathBuf;

    use super::*;

    const LINT_CONFIGURATION: [&str; 2] = [".eslintrc.json", "tsconfig.json"];

    fn files_on_disk(folder: &Path) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for entry in std::fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.is_dir() {
                files.extend(files_on_disk(&path));
            } else {
                files.push(path);
            }
        }
        files
    }

    #[test]
    fn every_file_on_disk_is_served_except_the_lint_configuration() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("dashboard");
        let mut expected = BTreeMap::new();
        for file in files_on_disk(&root) {
            let relative = file.strip_prefix(&root).unwrap();
            if !LINT_CONFIGURATION.contains(&relative.to_str().unwrap()) {
                expected.insert(url_path(relative), std::fs::read(&file).unwrap());
            }
        }

        let served = assets_in(&FOLDER);
        let mut served_paths: Vec<&String> = served.iter().map(|asset| &asset.url_path).collect();
        served_paths.sort();
        assert_eq!(served_paths, expected.keys().collect::<Vec<_>>());
        for asset in &served {
            let path = &asset.url_path;
            assert!(asset.content == expected[path], "{path} is out of date");
        }
    }

    #[test]
    fn each_kind_of_file_has_its_path_and_content_type() {
        let served = assets_in(&FOLDER);
        for (path, expected) in [
            ("/", Some("text/html; charset=utf-8")),
            ("/assets/style.css", Some("text/css; charset=utf-8")),
            ("/assets/icon.svg", Some("image/svg+xml")),
            ("/assets/app.js", Some("text/javascript; charset=utf-8")),
            (
                "/assets/pages/map.js",
                Some("text/javascript; charset=utf-8"),
            ),
            ("/assets/index.html", None),
            ("/assets/.eslintrc.json", None),
            ("/assets/tsconfig.json", None),
        ] {
            let asset = served.iter().find(|asset| asset.url_path == path);
            assert_eq!(asset.map(|asset| asset.content_type), expected, "{path}");
        }
    }
}
