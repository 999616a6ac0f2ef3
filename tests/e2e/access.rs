//! Who is let in: routers' certificates, operators' tokens, and the guards of a controller that has
//! no credentials.

use serde_json::{Value, json};

use crate::support::{
    Api, Controller, Folder, Producer, Site, assert_refused, cacheplane, eventually, free_address,
    network, provider, run, sleep_ms, succeeds,
};

fn two_routers() -> Value {
    network(&[("a", "b", 1.0)], json!([provider("/p", "b")]))
}

/// A site without agents, whose controller has credentials. They are in its folder, under `keys`.
fn secured_site() -> Site {
    let folder = Folder::new();
    let keys = folder.path("keys");
    let file = folder.write("network.json", two_routers().to_string());
    run(&["credentials", &keys, "--network", &file]);
    let database = format!("sqlite://{}", folder.path("db"));
    let controller = Controller::start(&database, Some(&keys), &["--network", &file]);
    Site::with_controller(controller, folder)
}

/// Runs an operator's command against a [`secured_site`], with the first admin token.
fn run_as_admin(site: &Site, arguments: &[&str]) -> String {
    let mut command = cacheplane(arguments);
    command.args(["--credentials", &site.folder.path("keys/admin")]);
    command.args(["--url", &site.api.url]);
    succeeds(&mut command)
}

#[test]
fn a_router_needs_its_own_current_certificate() {
    let mut site = secured_site();
    let keys = site.folder.path("keys");
    let own = format!("{keys}/routers/a");
    let other_routers = format!("{keys}/routers/b");
    let controllers = format!("{keys}/controller");

    // These credentials trust the right authority, but their certificate is from another one.
    let foreign_keys = site.folder.path("foreign");
    let foreign = format!("{foreign_keys}/routers/a");
    run(&["credentials", &foreign_keys, "--router", "a"]);
    std::fs::copy(
        format!("{own}/authority.pem"),
        format!("{foreign}/authority.pem"),
    )
    .unwrap();

    let refusals: [(&[&str], &str); _] = [
        (&["--credentials", &other_routers], "is for router"),
        (&["--credentials", &foreign], "no session"),
        (&["--credentials", &controllers], "no session"),
        (&[], "no session"),
    ];
    for (flags, reason) in refusals {
        site.start_agent("a", flags);
        site.agents["a"].wait_for_log(reason);
        assert_eq!(site.api.status("connected"), 0);
        assert!(!site.agents["a"].log().contains("connected"));
    }

    // Its own certificate works until it is revoked.
    site.start_agent("a", &["--credentials", &own]);
    eventually("it is let in", || site.api.status("in_sync") == 1);
    run_as_admin(&site, &["revoke", "router", "a"]);
    site.agents["a"].wait_for_log("has been revoked");
    eventually("it is out", || site.api.status("connected") == 0);

    // A new certificate works until it expires, which also ends the stream that is open.
    run(&[
        "credentials",
        &keys,
        "--router",
        "a",
        "--renew",
        "--lifetime",
        "8s",
    ]);
    site.start_agent("a", &["--credentials", &own]);
    site.agents["a"].wait_for_log("connected");
    site.agents["a"].wait_for_log("has expired");
    site.start_agent("a", &["--credentials", &own]);
    site.agents["a"].wait_for_log("no session");
    assert_eq!(site.api.status("connected"), 0);
}

/// The method and the path of every route in the OpenAPI document, and of the metrics page. A
/// parameter such as `{name}` is filled in with its own name.
fn all_routes(api: &Api) -> Vec<(String, String)> {
    let document = api.get("/openapi.json");
    let mut routes = Vec::new();
    for (path, operations) in document["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys() {
            routes.push((method.to_uppercase(), path.replace(['{', '}'], "")));
        }
    }
    routes.push(("GET".into(), "/metrics".into()));
    routes
}

/// Every byte that a site's SQLite database has on disk, as text.
fn database_text(site: &Site) -> String {
    let mut text = String::new();
    for file in ["db", "db-wal"] {
        let bytes = std::fs::read(site.folder.path(file)).unwrap_or_default();
        text.push_str(&String::from_utf8_lossy(&bytes));
    }
    text
}

#[test]
fn every_route_checks_the_token_and_no_secret_is_stored_or_logged() {
    let mut site = secured_site();
    let make_token = |arguments: &[&str]| run_as_admin(&site, arguments).trim().to_owned();
    let read_only = make_token(&["token", "viewer"]);
    let revoked = make_token(&["token", "old", "--admin"]);
    let expired = make_token(&["token", "brief", "--admin", "--lifetime", "0.01s"]);
    site.api.call("DELETE", "/tokens/old", Value::Null);
    sleep_ms(20);

    let anonymous = site.api.with_token(None);
    let bad_tokens = [
        (None, "needed"),
        (Some("cp_wrong"), "wrong"),
        (Some(&revoked), "revoked"),
        (Some(&expired), "expired"),
    ];
    let mut admin_routes = 0;
    for (method, path) in all_routes(&anonymous) {
        let request = |token| site.api.with_token(token).request(&method, &path, &[], "");
        for (token, cause) in bad_tokens {
            request(token).assert_problem(401, cause);
        }
        let only_reads = (method == "GET" && !path.contains("tokens")) || path.ends_with("what-if");
        let status = request(Some(&read_only)).status;
        if only_reads {
            assert_ne!(status, 403, "{method} {path}");
        } else {
            assert_eq!(status, 403, "{method} {path}");
            admin_routes += 1;
        }
    }
    assert!(admin_routes > 20);
    assert!(anonymous.is_ready());
    assert_eq!(site.api.status("revision"), 1);

    // A change shows the name of the first admin token. Once revoked, that token must stay revoked,
    // although the controller finds it among its credentials again when it restarts.
    site.api.call("PATCH", "/routers/a", json!({ "users": 2 }));
    let changes = site.api.items("/changes");
    let author = changes[0]["author"].as_str().unwrap();
    site.api
        .call("DELETE", &format!("/tokens/{author}"), Value::Null);
    let log = site.controller.process.log();
    site.controller.restart();
    let answer = site.api.send("GET", "/status", Value::Null);
    answer.assert_problem(401, "revoked");

    let stored = database_text(&site);
    let first_admin = site.api.token.clone().unwrap();
    for secret in [read_only, revoked, expired, first_admin] {
        assert!(!stored.contains(&secret));
        assert!(!log.contains(&secret));
    }
}

#[test]
fn loopback_is_closed_to_other_sites_and_nothing_else_opens_without_credentials() {
    let site = Site::without_agents(&two_routers());
    other_web_sites_are_refused(&site.api);
    a_flood_of_writes_is_limited(&site.api);

    let database = format!("sqlite://{}", site.folder.path("other"));
    for flag in ["--http", "--grpc"] {
        let arguments = ["controller", flag, "0.0.0.0:0", "--database", &database];
        assert_refused(&arguments, "cacheplane credentials");
    }
    a_database_error_hides_the_password();
}

/// A page in the operator's browser can send requests to loopback. Its headers give it away.
fn other_web_sites_are_refused(api: &Api) {
    let purge_with = |header| api.request("POST", "/api/v1/purge", &[header], r#"{"prefix": "/"}"#);
    for host in ["evil.example", "127.0.0.1.evil.example"] {
        purge_with(("host", host)).assert_problem(403, "localhost");
    }
    for header in [
        ("origin", "http://evil.example"),
        ("origin", "null"),
        ("origin", "http://127.0.0.1:1"),
        ("sec-fetch-site", "cross-site"),
    ] {
        purge_with(header).assert_problem(403, "other sites");
    }
    assert_eq!(purge_with(("origin", &api.url)).status, 200);
}

/// Four threads post to a path that does not exist, each until it gets something other than 404.
fn a_flood_of_writes_is_limited(api: &Api) {
    let first_other_status = || {
        for _ in 0..20_000 {
            let status = api.send("POST", "/nothing", Value::Null).status;
            if status != 404 {
                return Some(status);
            }
        }
        None
    };
    let statuses = std::thread::scope(|scope| {
        let threads: [_; 4] = std::array::from_fn(|_| scope.spawn(first_other_status));
        threads.map(|thread| thread.join().unwrap())
    });
    assert!(statuses.contains(&Some(429)));
}

fn a_database_error_hides_the_password() {
    let unreachable = format!("postgres://me:hunter2@{}/db", free_address());
    let mut command = cacheplane(&["controller", "--http", "0", "--grpc", "0"]);
    let output = command.args(["--database", &unreachable]).output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(error.contains("cannot open the database"), "{error}");
    assert!(!error.contains("hunter2"), "{error}");
}

#[test]
fn a_router_announces_only_what_the_operator_allows() {
    let mut network = two_routers();
    network["routers"][1]["announce"] = json!(["/p", "/site"]);
    let site = Site::start(&network);
    let _forbidden = Producer::start(&site.socket("b"), "/bank");
    let _allowed = Producer::start(&site.socket("b"), "/site/app");
    site.app("a").wait_for_route("/site/app");
    let mut app = site.app("a");
    app.ask("/bank/1");
    app.gets("Nack NoRoute");
    assert_eq!(site.report("b")["refused_prefixes"], json!(["/bank"]));
}
