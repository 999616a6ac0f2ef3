//! Small files of each format, as they are published and as people save them.

use std::io::Cursor;
use std::path::Path;

use cacheplane_formats::{
    FileError, Loaded, Request, Text, Trace, load_network, read_demand, to_toml,
};

const NETWORK: &str = "[defaults]\ncache = 10\n\n[[routers]]\nname = \"Zürich\"\nusers = 1\n\n[[routers]]\nname = \"Bern\"\n\n\
    [[links]]\nbetween = [\"Zürich\", \"Bern\"]\ndelay_ms = 0.5\n\n[[providers]]\nprefix = \"/p\"\nrouter = \"Bern\"\n";

/// Each has three nodes, a and b joined twice, and c alone.
const TOPOLOGIES: [&str; 10] = [
    include_str!("../../../fuzz/seeds/topologies/a.graphml"),
    include_str!("../../../fuzz/seeds/topologies/a.gml"),
    include_str!("../../../fuzz/seeds/topologies/sndlib.txt"),
    include_str!("../../../fuzz/seeds/topologies/sndlib.xml"),
    include_str!("../../../fuzz/seeds/topologies/a.brite"),
    include_str!("../../../fuzz/seeds/topologies/a.cch"),
    include_str!("../../../fuzz/seeds/topologies/latencies.intra"),
    include_str!("../../../fuzz/seeds/topologies/ndnsim.txt"),
    include_str!("../../../fuzz/seeds/topologies/minindn.conf"),
    include_str!("../../../fuzz/seeds/topologies/node-link.json"),
];

fn load(bytes: impl AsRef<[u8]>) -> Result<Loaded, FileError> {
    load_network(&Text::decode(bytes.as_ref())?, "file")
}

/// The same text, as different programs save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let latin1 = text.chars().map(|c| c as u8).collect();
    vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.into(),
        latin1,
    ]
}

#[test]
fn every_format_is_known_by_its_content_in_any_encoding() {
    for text in TOPOLOGIES {
        let network = load(text)
            .unwrap_or_else(|error| panic!("{error}: {text}"))
            .network;
        assert_eq!(
            (network.routers.len(), network.links.len()),
            (3, 1),
            "{text}"
        );
        assert_eq!(load(to_toml(&network).unwrap()).unwrap().network, network);
        encodings(text)
            .into_iter()
            .for_each(|bytes| assert_eq!(load(bytes).unwrap().network, network));
    }
    encodings(NETWORK)
        .into_iter()
        .for_each(|bytes| assert_eq!(load(bytes).unwrap().network, load(NETWORK).unwrap().network));
}

#[test]
fn delays_come_from_the_file_or_from_geography() {
    let delays = TOPOLOGIES.map(|text| load(text).unwrap().network.links[0].delay_ms);
    assert_eq!(
        delays,
        [5.0, 5.0, 0.556, 5.0, 0.1, 5.0, 2.0, 10.0, 10.0, 2.0]
    );
    let weights = load_network(
        &Text::decode(TOPOLOGIES[6].as_bytes()).unwrap(),
        "weights.intra",
    )
    .unwrap();
    assert_eq!(weights.network.links[0].delay_ms, 5.0);
}

#[test]
fn names_become_safe_and_unique() {
    let labels = [
        "São Paulo",
        "../etc",
        "x",
        "X",
        "x-2",
        "None",
        "",
        "A &amp; B",
    ];
    let nodes: String = labels
        .iter()
        .enumerate()
        .map(|(id, label)| format!("node [ id {id} label \"{label}\" ]"))
        .collect();
    let loaded = load(format!("graph [ {nodes} ]")).unwrap();
    let names: Vec<&str> = loaded
        .network
        .routers
        .iter()
        .map(|router| router.name.as_str())
        .collect();
    assert_eq!(
        names,
        ["Sao-Paulo", "etc", "x", "X-3", "x-2", "5", "6", "A-B"]
    );
    assert!(
        loaded
            .notes
            .iter()
            .any(|note| note.contains("5 routers were renamed")),
        "{:?}",
        loaded.notes
    );
}

#[test]
fn an_invalid_network_is_refused_with_its_line_and_cause() {
    for (from, to, line, cause) in [
        (
            "router = \"Bern\"",
            "router = \"Berne\"",
            17,
            "unknown router \"Berne\". Did you mean \"Bern\"?",
        ),
        ("name = \"Bern\"", "name = \"Zürich\"", 9, "repeated name"),
        ("0.5", "-1", 13, "links[0].delay_ms: must not be negative"),
        ("0.5", "nan", 13, "must be a finite number"),
        ("users = 1", "users = -1", 6, "neither negative"),
        (
            "users = 1",
            "rentable = 11",
            6,
            "rentable (11) is above cache (10)",
        ),
        (
            "delay_ms",
            "dealy_ms",
            13,
            "unknown key \"dealy_ms\". Did you mean \"delay_ms\"?",
        ),
        ("cache = 10", "cache = 10,", 2, "cache = 10,"),
    ] {
        let error = load(NETWORK.replace(from, to)).unwrap_err();
        assert!(
            error.line == Some(line) && error.cause.contains(cause),
            "{to}: {error}"
        );
    }
}

#[test]
fn deep_nesting_and_entities_are_refused_or_left_alone() {
    for deep in [
        format!("graph [{}", " a [".repeat(100_000)),
        format!("<graphml>{}", "<a>".repeat(100_000)),
    ] {
        assert!(load(deep).unwrap_err().cause.contains("limit of 64"));
    }
    assert!(
        load(format!("{{\"nodes\": {}", "[".repeat(100_000))).is_err()
            && load(format!("a = {}", "[".repeat(100_000))).is_err()
    );
    let entity = "<!DOCTYPE g [<!ENTITY e 'secret'>]><graphml><node id='1'><data key='label'>a&e;</data></node></graphml>";
    assert_eq!(load(entity).unwrap().network.routers[0].name, "a-e");
}

#[test]
fn damaged_files_give_an_error_or_a_valid_network() {
    let mut rng = fastrand::Rng::with_seed(1);
    for text in TOPOLOGIES.into_iter().chain([NETWORK]).map(str::as_bytes) {
        let changed = (0..500).map(|_| {
            text.iter()
                .map(|&byte| {
                    if rng.u8(..40) == 0 {
                        text[rng.usize(..text.len())]
                    } else {
                        byte
                    }
                })
                .collect()
        });
        for bytes in (0..text.len())
            .map(|end| text[..end].to_vec())
            .chain(changed.collect::<Vec<Vec<u8>>>())
        {
            load(&bytes)
                .iter()
                .for_each(|loaded| loaded.network.validate().unwrap());
        }
    }
}

fn requests(bytes: impl Into<Vec<u8>>) -> Result<Vec<(Option<u64>, String, String)>, FileError> {
    let (mut trace, mut request, mut all) = (
        Trace::new(Box::new(Cursor::new(bytes.into())), Path::new("t"))?,
        Request::default(),
        Vec::new(),
    );
    while trace.next_into(&mut request)? {
        all.push((
            request.time,
            request.client.clone(),
            request.name.to_string(),
        ));
    }
    Ok(all)
}

#[test]
fn traces_as_people_save_them_read_like_clean_ones() {
    let clean = "time,client,name\n0,Zürich,/p/a\n1.5,Bern,/p/b\n2,Bern,/p/a\n";
    let expected = requests(clean).unwrap();
    assert_eq!(expected[1], (Some(1_500_000), "Bern".into(), "/p/b".into()));
    let spellings = [
        "Requests by name, March\n\nsep=;\n Time (s) ;CLIENT; Name ;\n0;Zürich;/p/a;\n;;;\n1,5;Bern;/p/b;\n\n2; \"Bern\" ;/p/a;",
        "name\tsize\ttime\tclient\r/p/a\t1\t100\tZürich\r/p/a\t1\t102\tBern\r/p/b\t1\t101.5\tBern\r",
        "time,client,name\n2024-03-01T00:59:59+01:00,Zürich,/p/a\n2024-03-01 00:00:00.5,Bern,/p/b\ntime,client,name\n2024-03-01T00:00:01Z,Bern,/p/a\n",
    ];
    for bytes in encodings(clean)
        .into_iter()
        .chain(spellings.map(Into::into))
    {
        assert_eq!(
            requests(bytes.clone()).unwrap(),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    assert_eq!(
        requests("name\n/p/a\n").unwrap(),
        [(None, String::new(), "/p/a".into())]
    );
}

#[test]
fn an_ambiguous_trace_names_its_line_and_cause() {
    let late = format!("time,name\n{}0,/a\n", "5,/a\n".repeat(10_500));
    for (text, line, cause) in [
        ("time,name\n1,/a\n01/02/2024,/a\n", Some(3), "ISO 8601"),
        ("title\ntime,name\n1,5,/a\n", Some(3), "3 fields"),
        ("time,name\n1,/a\n,/a\n", Some(3), "some rows have a time"),
        ("time,name\n1,\n", Some(2), "at least one component"),
        ("1,a,/b\n", None, "no header row has name"),
        ("time,name\n", None, "no requests"),
        (&late, Some(10_502), "Sort the trace"),
    ] {
        let error = requests(text).unwrap_err();
        assert!(error.line == line && error.cause.contains(cause), "{error}");
    }
}

#[test]
fn demand_adds_up_and_refuses_what_it_cannot_place() {
    let (network, file) = (
        load(NETWORK).unwrap().network,
        tempfile::NamedTempFile::new().unwrap(),
    );
    let read = |text: &str| {
        std::fs::write(file.path(), text).unwrap();
        read_demand(file.path(), &network, &mut Vec::new())
    };
    assert_eq!(
        read("Router;Provider;Requests\nZürich;/p/;1.000,5\nZürich;/p;2\n"),
        Ok(vec![vec![1002.5, 0.0]])
    );
    for (row, cause) in [
        ("Zurich,/p,1", "Did you mean \"Zürich\""),
        ("Bern,/q,1", "no provider"),
        ("Bern,/p,-1", "negative"),
        ("Bern,/p,\"1,234\"", "could be read as"),
    ] {
        let error = read(&format!("router,provider,requests\n{row}\n")).unwrap_err();
        assert!(
            error.line == Some(2) && error.cause.contains(cause),
            "{error}"
        );
    }
}
