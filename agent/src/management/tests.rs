//! Tests of whole requests, against a host that has no sockets.

use std::io;
use std::net::SocketAddr;

use cacheplane_forwarder::{FaceId, FaceKind, Forwarder};
use cacheplane_model::Transport;
use cacheplane_ndn::{Data, Frame, InterestBuilder, NameBuf};

use super::face_events::NOTIFICATION;
use super::fields::{
    COST, ENTRY, FACE_ID, FLAGS, Failure, Fields, INNER_ENTRY, MASK, ORIGIN, URI, management_name,
    read_response,
};
use super::{FaceEvent, FaceEvents, Host, Management, Tables, is_request, status};
use crate::faces::{Carrier, Face, Faces, Persistency, Role, Stream, Uris};

/// The number of the first face, by which every request comes.
const CLIENT_NUMBER: u64 = 256;

struct FakeHost {
    forwarder: Forwarder,
    faces: Faces,
    events: FaceEvents,
}

impl FakeHost {
    fn add_face(&mut self, stream: Stream) -> FaceId {
        let kind = FaceKind::Local;
        let id = self.forwarder.add_face(kind);
        let number = CLIENT_NUMBER + self.faces.table.len() as u64;
        let uris = Uris {
            remote: format!("fd://{number}"),
            local: "unix:///test".into(),
        };
        let face = Face::new(id, number, kind, Carrier::Stream(stream), uris, 0);
        self.faces.table.insert(face);
        self.events.publish(&mut self.faces, id, FaceEvent::Created);
        id
    }
}

impl Host for FakeHost {
    fn tables(&mut self) -> Tables<'_> {
        Tables {
            forwarder: &mut self.forwarder,
            faces: &mut self.faces,
            events: &mut self.events,
        }
    }

    fn listening_uris(&self) -> Vec<String> {
        Vec::new()
    }

    fn dial(&mut self, _: Transport, peer: SocketAddr, _: Persistency) -> io::Result<FaceId> {
        Ok(self.add_face(Stream::unconnected(peer)))
    }

    fn close(&mut self, face: FaceId) {
        self.faces.remove(face);
    }
}

/// Management, its host, and the face of one client.
struct Fixture {
    management: Management,
    host: FakeHost,
    client: FaceId,
}

impl Fixture {
    fn new() -> Self {
        let mut host = FakeHost {
            forwarder: Forwarder::new(0),
            faces: Faces::default(),
            events: FaceEvents::default(),
        };
        Self {
            management: Management::new(),
            client: host.add_face(Stream::default()),
            host,
        }
    }

    fn send(&mut self, interest: &[u8]) {
        let frame = Frame::parse(interest).unwrap();
        assert!(is_request(&frame));
        let handled = self.management.handle(&mut self.host, self.client, &frame);
        handled.unwrap();
    }

    /// The content of the one answer that the client has been sent, if any.
    fn answer(&mut self) -> Option<Vec<u8>> {
        let stream = self.host.faces.table.stream_mut(self.client).unwrap();
        let output = stream.take_output();
        if output.is_empty() {
            return None;
        }
        Some(Data::parse(&output).unwrap().content().to_vec())
    }

    fn command(&mut self, path: &str, parameters: &Fields) -> Result<Fields, String> {
        self.send(&parameters.command(path));
        Fields::from_response(&self.answer().unwrap())
    }

    fn ask_for(&mut self, path: &str) -> Option<Fields> {
        self.send(&InterestBuilder::new(management_name(path).as_name(), 1).build());
        Some(Fields::parse(&self.answer()?).unwrap())
    }
}

#[test]
fn a_registered_route_is_listed_and_moves_no_counter() {
    let mut fixture = Fixture::new();
    let prefix: NameBuf = "/video".parse().unwrap();
    let parameters = Fields::default().with_name(prefix.as_name());
    let route = [(FACE_ID, CLIENT_NUMBER), (ORIGIN, 0), (COST, 0), (FLAGS, 1)];

    let answer = fixture.command("rib/register", &parameters);
    assert_eq!(answer, Ok(parameters.clone().with_numbers(route)));

    let entry = parameters.with(INNER_ENTRY, Fields::default().with_numbers(route));
    let listed = fixture.ask_for("rib/list");
    assert_eq!(listed, Some(Fields::default().with(ENTRY, entry)));

    let client = fixture.host.faces.table.get(fixture.client).unwrap();
    assert_eq!(client.sent.bytes, 0);
}

#[test]
fn an_unknown_command_and_missing_parameters_are_refused() {
    let mut fixture = Fixture::new();
    let unknown = fixture.command("rib/announce", &Fields::default());
    assert_eq!(unknown, Err("501 rib/announce is not supported".into()));

    let answer = fixture.ask_for("faces/create").unwrap();
    let expected = "400 the ControlParameters are missing or malformed";
    assert_eq!(
        Fields::from_response(answer.as_bytes()),
        Err(expected.into())
    );
}

#[test]
fn one_refused_setting_leaves_the_others_unapplied() {
    let mut fixture = Fixture::new();
    let all_flags = Fields::default().with_numbers([(FLAGS, 7), (MASK, 7)]);
    let answer = fixture.command("faces/update", &all_flags);
    assert_eq!(answer, Err("409 link reliability is not supported".into()));

    let client = fixture.host.faces.table.get(fixture.client).unwrap();
    assert!(!client.local_fields);
}

#[test]
fn a_link_cannot_be_destroyed() {
    let mut fixture = Fixture::new();
    let link = fixture.host.add_face(Stream::default());
    fixture.host.faces.table.get_mut(link).unwrap().role = Role::Link("b".into());

    let parameters = Fields::default().with_number(FACE_ID, CLIENT_NUMBER + 1);
    fixture.send(&parameters.command("faces/destroy"));
    let answer = read_response(&fixture.answer().unwrap());
    assert!(matches!(answer, Err(Failure::Refused { code, .. }) if code == status::FORBIDDEN));
    assert!(fixture.host.faces.table.get(link).is_some());
}

#[test]
fn creating_a_tcp_face_is_answered_once_it_connects() {
    let mut fixture = Fixture::new();
    let parameters = Fields::default().with(URI, "tcp4://192.0.2.1:6363");
    fixture.send(&parameters.command("faces/create"));
    assert_eq!(fixture.answer(), None);

    let faces = &mut fixture.host.faces;
    let face = faces.table.with_number(CLIENT_NUMBER + 1).unwrap().id;
    fixture.management.on_connected(faces, face);
    let was_still_awaited = fixture.management.on_failed(faces, face);
    assert!(!was_still_awaited);

    let answer = Fields::from_response(&fixture.answer().unwrap()).unwrap();
    assert_eq!(answer.number(FACE_ID), Some(CLIENT_NUMBER + 1));
}

#[test]
fn a_subscriber_waits_for_the_next_face_event() {
    let mut fixture = Fixture::new();
    assert_eq!(fixture.ask_for("faces/events"), None);

    fixture.host.add_face(Stream::default());
    let notification = Fields::parse(&fixture.answer().unwrap()).unwrap();
    let event = notification.records(NOTIFICATION).next().unwrap();
    assert_eq!(event.number(FACE_ID), Some(CLIENT_NUMBER + 1));
}
