//! Credentials, tokens, and what loopback is closed to.

use crate::support::*;

const NULL: Value = Value::Null;

fn two_routers() -> Value {
    network(&[("a", "b", 1.0)], json!([provider("/p", "b")]))
}

fn secured() -> (Site, String) {
    let folder = Folder::new();
    let (keys, file) = (
        folder.path("keys"),
        folder.write("network.json", two_routers().to_string()),
    );
    run(&["credentials", &keys, "--network", &file]);
    (
        Site::around(
            Controller::start(
                &format!("sqlite://{}", folder.path("db")),
                Some(&keys),
                &["--network", &file],
            ),
            folder,
        ),
        keys,
    )
}

#[test]
fn a_router_needs_its_own_current_certificate() {
    let (mut site, keys) = secured();
    let (foreign, own) = (site.folder.path("foreign"), format!("{keys}/routers/a"));
    run(&["credentials", &foreign, "--router", "a"]);
    std::fs::copy(
        format!("{own}/authority.pem"),
        format!("{foreign}/routers/a/authority.pem"),
    )
    .unwrap();
    for (arguments, reason) in [
        (
            &["--credentials", &format!("{keys}/routers/b")][..],
            "is for router",
        ),
        (
            &["--credentials", &format!("{foreign}/routers/a")],
            "no session",
        ),
        (
            &["--credentials", &format!("{keys}/controller")],
            "no session",
        ),
        (&[], "no session"),
    ] {
        site.start_agent("a", arguments);
        site.agents["a"].logs(reason);
        assert!(site.api.status("connected") == 0 && !site.agents["a"].log().contains("connected"));
    }

    site.start_agent("a", &["--credentials", &own]);
    eventually("it is let in", || site.api.status("in_sync") == 1);
    run(&[
        "revoke",
        "router",
        "a",
        "--credentials",
        &format!("{keys}/admin"),
        "--url",
        &site.api.url,
    ]);
    site.agents["a"].logs("has been revoked");
    eventually("it is out", || site.api.status("connected") == 0);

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
    site.agents["a"].logs("connected");
    site.agents["a"].logs("has expired");
    site.start_agent("a", &["--credentials", &own]);
    site.agents["a"].logs("no session");
    assert_eq!(site.api.status("connected"), 0);
}

#[test]
fn every_route_checks_the_token_and_no_secret_is_stored_or_logged() {
    let (mut site, keys) = secured();
    let make = |more: &[&str]| {
        run(&[
            &[
                "token",
                "--credentials",
                &format!("{keys}/admin"),
                "--url",
                &site.api.url,
            ],
            more,
        ]
        .concat())
        .trim()
        .to_owned()
    };
    let with = |token: Option<&str>| {
        let mut api = site.api.clone();
        api.token = token.map(Into::into);
        api
    };
    let (read, revoked, expired) = (
        make(&["viewer"]),
        make(&["old", "--admin"]),
        make(&["brief", "--admin", "--lifetime", "0.01s"]),
    );
    site.api.call("DELETE", "/tokens/old", NULL);
    pause(20);

    let document = with(None).get("/openapi.json");
    let routes = document["paths"]
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, item)| {
            item.as_object()
                .unwrap()
                .keys()
                .map(move |method| (method.to_uppercase(), path))
        });
    let mut writes = 0;
    for (method, path) in routes
        .map(|(method, path)| (method, path.replace(['{', '}'], "")))
        .chain([("GET".into(), "/metrics".into())])
    {
        for (token, cause) in [
            (None, "needed"),
            (Some("cp_wrong"), "wrong"),
            (Some(&revoked), "revoked"),
            (Some(&expired), "expired"),
        ] {
            with(token)
                .request(&method, &path, &[], "")
                .is_problem(401, cause);
        }
        let only_reads = (method == "GET" && !path.contains("tokens")) || path.ends_with("what-if");
        assert_eq!(
            with(Some(&read)).request(&method, &path, &[], "").status == 403,
            !only_reads,
            "{method} {path}"
        );
        writes += usize::from(!only_reads);
    }
    assert!(writes > 20 && with(None).is_ready() && site.api.status("revision") == 1);

    site.api.call("PATCH", "/routers/a", json!({ "users": 2 }));
    let author = site.api.items("/changes")[0]["author"]
        .as_str()
        .unwrap()
        .to_owned();
    site.api.call("DELETE", &format!("/tokens/{author}"), NULL);
    let log = site.controller.process.log();
    site.controller.restart();
    site.api
        .send("GET", "/status", NULL)
        .is_problem(401, "revoked");
    let stored = ["db", "db-wal"]
        .map(|file| {
            String::from_utf8_lossy(&std::fs::read(site.folder.path(file)).unwrap_or_default())
                .into_owned()
        })
        .concat();
    assert!(
        [read, revoked, expired, site.api.token.clone().unwrap()]
            .iter()
            .all(|secret| !stored.contains(secret) && !log.contains(secret))
    );
}

#[test]
fn loopback_is_closed_to_other_sites_and_nothing_else_opens_without_credentials() {
    let site = Site::bare(&two_routers());
    let purge = |headers: &[(&str, &str)]| {
        site.api
            .request("POST", "/api/v1/purge", headers, r#"{"prefix": "/"}"#)
    };
    purge(&[("host", "evil.example")]).is_problem(403, "localhost");
    purge(&[("host", "127.0.0.1.evil.example")]).is_problem(403, "localhost");
    for header in [
        ("origin", "http://evil.example"),
        ("origin", "null"),
        ("origin", "http://127.0.0.1:1"),
        ("sec-fetch-site", "cross-site"),
    ] {
        purge(&[header]).is_problem(403, "other sites");
    }
    assert_eq!(purge(&[("origin", &site.api.url)]).status, 200);
    let statuses: Vec<u16> = std::thread::scope(|scope| {
        let bursts = [(); 4].map(|()| {
            scope.spawn(|| {
                (0..20_000)
                    .map(|_| site.api.send("POST", "/nothing", NULL).status)
                    .find(|&status| status != 404)
            })
        });
        bursts
            .into_iter()
            .filter_map(|burst| burst.join().unwrap())
            .collect()
    });
    assert!(statuses.contains(&429));

    let database = format!("sqlite://{}", site.folder.path("other"));
    ["--http", "--grpc"].iter().for_each(|flag| {
        refused(
            &["controller", flag, "0.0.0.0:0", "--database", &database],
            "cacheplane credentials",
        )
    });
    let unreachable = format!("postgres://me:hunter2@127.0.0.1:{}/db", free_port());
    let output = cacheplane(&[
        "controller",
        "--http",
        "0",
        "--grpc",
        "0",
        "--database",
        &unreachable,
    ])
    .output()
    .unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        error.contains("cannot open the database") && !error.contains("hunter2"),
        "{error}"
    );
}

#[test]
fn a_router_announces_only_what_the_operator_allows() {
    let mut network = two_routers();
    network["routers"][1]["announce"] = json!(["/p", "/site"]);
    let site = Site::start(&network);
    let _producers =
        ["/bank", "/site/app"].map(|prefix| Producer::start(&site.socket("b"), prefix));
    site.app("a").reaches("/site/app");
    site.app("a")
        .send(&interest("/bank/1").build())
        .gets("Nack NoRoute");
    assert_eq!(site.report("b")["refused_prefixes"], json!(["/bank"]));
}
