//! What each release stored must open whole: its databases, an agent's state and a network file.
//!
//! The files under tests/released were written by those releases' own binaries, through
//! scripts/record-release. They must never be edited.

use std::path::PathBuf;
use std::process::Command;

use cacheplane_model::policy::PolicyUpdate;
use cacheplane_proto::Wire;
use serde_json::Value;

use crate::support::{
    Controller, Folder, PlainAgent, eventually, free_address, in_project, read_json, succeeds,
    variable,
};

/// The recorded history only gets older, and must not be pruned before it is read.
const KEEP_HISTORY: &[&str] = &["--retention", "36500d"];

/// The folder of each release.
fn releases() -> Vec<PathBuf> {
    let entries = std::fs::read_dir(in_project("tests/released")).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let folders: Vec<PathBuf> = paths.filter(|path| path.is_dir()).collect();
    assert!(!folders.is_empty());
    folders
}

/// Whether `new` has all that `old` had. Objects may have gained keys, and lists items.
fn contains(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => old
            .iter()
            .all(|(key, old)| new.get(key).is_some_and(|new| contains(new, old))),
        (Value::Array(new), Value::Array(old)) => {
            // Each search goes on from the last match, so the order is checked too.
            let mut rest = new.iter();
            old.iter().all(|old| rest.any(|new| contains(new, old)))
        }
        _ => new == old,
    }
}

/// Opens a database, and asks again all that its release was asked.
fn assert_same_answers(database: &str, recorded: &Value) {
    let controller = Controller::start(database, None, KEEP_HISTORY);
    eventually("the controller leads", || controller.api.is_ready());
    for (path, old) in recorded.as_object().unwrap() {
        let mut old = old.clone();
        if path.starts_with("/series") {
            // The new controller's idle periods may fall into the same point, and change these.
            let point = old["items"][0].as_object_mut().unwrap();
            point.retain(|key, _| key != "at" && key != "request_rate");
        }
        let new = controller.api.get(path);
        assert!(contains(&new, &old), "{path} was {old}, and is {new}");
    }
}

#[test]
fn a_released_sqlite_database_opens_whole() {
    for release in releases() {
        let folder = Folder::new();
        let database = folder.write(
            "db",
            std::fs::read(release.join("database.sqlite")).unwrap(),
        );
        let recorded = read_json(release.join("sqlite-answers.json"));
        assert_same_answers(&format!("sqlite://{database}"), &recorded);
    }
}

#[test]
fn a_released_postgres_database_opens_whole() {
    let Some(server) = variable("CACHEPLANE_TEST_POSTGRES") else {
        return;
    };
    let psql = |database: &str| {
        let mut command = Command::new("psql");
        command.args(["--no-psqlrc", "--set", "ON_ERROR_STOP=1", "--dbname"]);
        command.arg(format!("{server}/{database}"));
        command
    };
    for (number, release) in releases().iter().enumerate() {
        let database = format!("released_{number}_{}", std::process::id());
        succeeds(psql("postgres").args(["--command", &format!("CREATE DATABASE {database}")]));
        succeeds(
            psql(&database)
                .arg("--file")
                .arg(release.join("postgres.sql")),
        );
        let recorded = read_json(release.join("postgres-answers.json"));
        assert_same_answers(&format!("{server}/{database}"), &recorded);
    }
}

#[test]
fn a_released_network_file_opens_whole() {
    for release in releases() {
        let folder = Folder::new();
        let database = format!("sqlite://{}", folder.path("db"));
        let file = release.join("network.toml").display().to_string();
        let controller = Controller::start(&database, None, &["--network", &file]);

        let new = controller.api.get("/network");
        let old = &read_json(release.join("sqlite-answers.json"))["/network"];
        assert!(contains(&new, old), "the network was {old}, and is {new}");
    }
}

#[test]
fn a_released_agents_state_opens_whole() {
    const CHECKSUM_BYTES: usize = 8;
    for release in releases() {
        let saved = std::fs::read(release.join("Bern.policy")).unwrap();
        let first_line = saved.iter().position(|&byte| byte == b'\n').unwrap() + 1;
        let body = &saved[first_line + CHECKSUM_BYTES..];
        let policy = PolicyUpdate::decode(body).unwrap();
        assert!(!policy.pins.is_empty() && !policy.routes.is_empty());
        assert_eq!(policy.encode(), body, "reading the policy lost a part");

        // Nothing listens at the controller's address, so the policy can only come from the file.
        let state = Folder::new();
        state.write("Bern.policy", &saved);
        let controller = format!("http://{}", free_address());
        let agent = PlainAgent::start(&[
            "--name",
            "Bern",
            "--controller",
            &controller,
            "--state",
            &state.root(),
            "--udp",
            "127.0.0.1:0",
        ]);
        eventually("the agent uses the saved policy", || {
            agent.metric("policy_version") == policy.version.number as f64
        });
        assert_eq!(agent.metric("policy_epoch"), policy.version.epoch as f64);
    }
}
