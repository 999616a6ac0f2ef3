//! The PIT alone: its key, matching, timers, and what happens as it fills.

use cacheplane_model::qos::{PitPolicy, Qos};
use cacheplane_model::{Class, MILLISECOND, SECOND};
use cacheplane_ndn::{DataBuilder, InterestBuilder, NackReason};

use super::*;
use crate::face::Faces;
use crate::testing::{hash, hasher, name};
use crate::{FaceId, FaceKind};

const ORIGIN_ROUND_TRIP: Micros = 100 * MILLISECOND;

/// An Interest that arrives at time 0.
#[derive(Clone, Copy, Default)]
struct Ask<'a> {
    uri: &'a str,
    /// Which of the fixture's faces it comes from.
    face: usize,
    can_be_prefix: bool,
    must_be_fresh: bool,
    steer: Steer,
    class: Class,
    lifetime: Micros,
}

fn ask(uri: &str) -> Ask<'_> {
    Ask {
        uri,
        lifetime: 4 * SECOND,
        ..Ask::default()
    }
}

impl Ask<'_> {
    fn wire(&self) -> Vec<u8> {
        let name = name(self.uri);
        let builder = InterestBuilder {
            can_be_prefix: self.can_be_prefix,
            must_be_fresh: self.must_be_fresh,
            ..InterestBuilder::new(name.as_name(), 1)
        };
        builder.build()
    }

    fn of_class(self, class: Class) -> Self {
        Self { class, ..self }
    }

    fn lasting(self, lifetime: Micros) -> Self {
        Self { lifetime, ..self }
    }
}

struct Fixture {
    pit: Pit,
    faces: [FaceId; 3],
}

impl Fixture {
    /// With no policy, QoS is off.
    fn new(capacity: u32, policy: Option<PitPolicy>) -> Self {
        let qos = policy.map(|pit_policy| Qos {
            pit_policy,
            ..Qos::default()
        });
        let mut pit = Pit::default();
        pit.configure(&Settings {
            pit: capacity,
            qos,
            ..Settings::default()
        });
        let mut faces = Faces::default();
        Self {
            pit,
            faces: std::array::from_fn(|_| faces.add(FaceKind::Local)),
        }
    }

    fn newcomer(&self, ask: Ask<'_>) -> Newcomer {
        Newcomer {
            face: self.faces[ask.face],
            class: ask.class,
            lifetime: ask.lifetime,
            origin_round_trip: ORIGIN_ROUND_TRIP,
        }
    }

    fn judge(&mut self, ask: Ask<'_>) -> Verdict {
        self.pit.judge(0, &self.newcomer(ask))
    }

    fn record(&self, face: usize, nonce: u32) -> InRecord {
        InRecord {
            face: self.faces[face],
            nonce,
            expires: 4 * SECOND,
            ..InRecord::default()
        }
    }

    /// Makes an entry as the Interest pipeline does, with the nonce 1.
    fn insert(&mut self, ask: Ask<'_>) -> EntryId {
        let wire = ask.wire();
        let interest = Interest::parse(&wire).unwrap();
        let hash = hasher().hash(interest.base_name());
        let record = self.record(ask.face, 1);
        let id = self
            .pit
            .insert(hash, &interest, ask.steer, &self.newcomer(ask));
        self.pit[id].in_records.push(record);
        self.pit[id].expires = ask.lifetime;
        let rewrite = Rewrite {
            nonce: 1,
            strip_forwarding_hint: false,
            hop_counted: false,
        };
        self.pit.set_interest(id, &interest, rewrite);
        self.pit.schedule(id);
        id
    }

    fn join(&mut self, id: EntryId, face: usize, nonce: u32) -> Result<InRecord, NackReason> {
        let mut record = self.record(face, nonce);
        self.pit[id].join(0, &mut record)?;
        self.pit.schedule(id);
        Ok(record)
    }

    /// Makes entries until one is refused, and says how many it made.
    fn flood(&mut self, like: Ask<'_>) -> usize {
        let before = self.pit.len();
        while self.judge(like) == Verdict::Admit {
            let uri = format!("{}/{}", like.uri, self.pit.len());
            self.insert(Ask { uri: &uri, ..like });
        }
        self.pit.len() - before
    }

    fn find(&self, ask: Ask<'_>) -> Option<EntryId> {
        let wire = ask.wire();
        self.pit
            .find(hash(ask.uri), &Interest::parse(&wire).unwrap(), ask.steer)
    }

    fn matching(&self, uri: &str) -> Vec<EntryId> {
        let wire = data(uri);
        let mut found = Vec::new();
        self.pit.matching(
            &hasher(),
            hash(uri),
            &Data::parse(&wire).unwrap(),
            &mut found,
        );
        found
    }
}

fn data(uri: &str) -> Vec<u8> {
    DataBuilder::new(name(uri).as_name(), b"content").build()
}

#[test]
fn the_key_is_the_name_the_selectors_and_the_steering() {
    let plain = ask("/a");
    let all_different = [
        plain,
        ask("/b"),
        Ask {
            can_be_prefix: true,
            ..plain
        },
        Ask {
            must_be_fresh: true,
            ..plain
        },
        Ask {
            steer: Steer::to(3),
            ..plain
        },
        Ask {
            steer: Steer {
                climb: 1,
                ..Steer::to(3)
            },
            ..plain
        },
    ];
    let mut fixture = Fixture::new(100, None);
    for ask in all_different {
        assert_eq!(fixture.find(ask), None);
        let id = fixture.insert(ask);
        assert_eq!(fixture.find(ask), Some(id));
    }
}

#[test]
fn data_satisfies_its_name_its_digest_and_prefixes_that_allow_it() {
    let digest = implicit_digest(&data("/a/b"))
        .map(|byte| format!("{byte:02x}"))
        .concat();
    let mut fixture = Fixture::new(100, None);
    let satisfied = [
        fixture.insert(ask("/a/b")),
        fixture.insert(Ask {
            steer: Steer::to(3),
            must_be_fresh: true,
            ..ask("/a/b")
        }),
        fixture.insert(Ask {
            can_be_prefix: true,
            ..ask("/a")
        }),
        fixture.insert(ask(&format!("/a/b/sha256digest={digest}"))),
    ];
    fixture.insert(ask("/a"));
    fixture.insert(Ask {
        can_be_prefix: true,
        ..ask("/a/b/c")
    });
    fixture.insert(ask(&format!("/a/b/sha256digest={}", "00".repeat(32))));
    assert_eq!(fixture.matching("/a/b"), satisfied);
}

#[test]
fn a_known_nonce_is_a_retransmission_on_its_own_face_and_a_loop_on_another() {
    let mut fixture = Fixture::new(100, None);
    let id = fixture.insert(ask("/a"));

    let retransmission = fixture.join(id, 0, 1).unwrap();
    assert_eq!(retransmission.repeats, 1);
    assert!(!retransmission.joined);
    assert_eq!(fixture.join(id, 1, 1).err(), Some(NackReason::Duplicate));
    assert!(fixture.join(id, 1, 2).unwrap().joined);
    assert_eq!(fixture.pit[id].in_records.len(), 2);
}

#[test]
fn the_timer_fires_at_the_earlier_of_the_retry_and_the_expiry() {
    let mut fixture = Fixture::new(100, None);
    let long = fixture.insert(ask("/long").lasting(9 * SECOND));
    let short = fixture.insert(ask("/short").lasting(2 * SECOND));
    assert_eq!(fixture.pit.due(2 * SECOND - 1), None);
    assert_eq!(fixture.pit.due(2 * SECOND), Some(short));

    fixture.pit[long].retry_at = Some(SECOND);
    fixture.pit.schedule(long);
    assert_eq!(fixture.pit.due(SECOND), Some(long));
}

#[test]
fn suppression_doubles_with_each_forwarding_up_to_a_limit() {
    let mut fixture = Fixture::new(100, None);
    let id = fixture.insert(ask("/a"));
    let entry = &mut fixture.pit[id];
    entry.record_sending(0, fixture.faces[1]);
    for wait_ms in [10, 20, 40, 80, 160, 250, 250] {
        entry.start_suppression(0);
        assert!(entry.is_suppressed(wait_ms * MILLISECOND - 1));
        assert!(!entry.is_suppressed(wait_ms * MILLISECOND));
    }
}

#[test]
fn a_flood_from_one_face_leaves_a_ninth_to_the_others() {
    let mut fixture = Fixture::new(900, None);
    assert_eq!(fixture.flood(ask("/flood")), 801);
    assert_eq!(
        fixture.judge(Ask {
            face: 1,
            ..ask("/other")
        }),
        Verdict::Admit
    );
}

#[test]
fn large_interests_fill_the_table_by_their_bytes() {
    let mut fixture = Fixture::new(1_000, Some(PitPolicy::Drop));
    let admitted = fixture.flood(ask(&format!("/{}", "x".repeat(4_000))));
    assert!(
        (255..=262).contains(&admitted),
        "a mebibyte took {admitted} Interests of 4 kB"
    );
}

#[test]
fn prr_keeps_its_reserve_for_priority_traffic() {
    let mut fixture = Fixture::new(10, Some(PitPolicy::Prr));
    assert_eq!(fixture.flood(ask("/regular")), 8);
    assert_eq!(fixture.flood(ask("/prompt").of_class(Class::Prompt)), 2);
}

#[test]
fn eqpr_evicts_regular_entries_and_then_those_that_cannot_be_answered_in_time() {
    let prompt = ask("/prompt").of_class(Class::Prompt);
    let mut fixture = Fixture::new(2, Some(PitPolicy::Eqpr));
    let too_short = fixture.insert(
        Ask {
            uri: "/short",
            ..prompt
        }
        .lasting(ORIGIN_ROUND_TRIP - 1),
    );
    let regular = fixture.insert(ask("/regular"));
    assert_eq!(fixture.judge(ask("/new")), Verdict::Refuse);
    assert_eq!(fixture.judge(prompt), Verdict::Evict(regular));

    fixture.pit.remove(regular);
    fixture.insert(prompt);
    assert_eq!(fixture.judge(prompt), Verdict::Evict(too_short));
}

#[test]
fn qlpcc_evicts_the_lowest_class_first_and_never_prompt_reliable() {
    let mut fixture = Fixture::new(3, Some(PitPolicy::Qlpcc));
    let prompt = fixture.insert(ask("/prompt").of_class(Class::Prompt));
    let regular = fixture.insert(ask("/regular"));
    let reliable = fixture.insert(ask("/reliable").of_class(Class::Reliable));

    for victim in [regular, reliable, prompt] {
        let uri = format!("/both/{victim}");
        let both = ask(&uri).of_class(Class::PromptReliable);
        assert_eq!(fixture.judge(both), Verdict::Evict(victim));
        fixture.pit.remove(victim);
        fixture.insert(both);
    }
    assert_eq!(
        fixture.judge(ask("/last").of_class(Class::PromptReliable).lasting(1)),
        Verdict::Refuse
    );
}

#[test]
fn within_a_class_qlpcc_evicts_the_most_lifetime_per_waiting_face() {
    let mut fixture = Fixture::new(2, Some(PitPolicy::Qlpcc));
    let long = fixture.insert(ask("/long").lasting(6 * SECOND));
    let short = fixture.insert(ask("/short").lasting(4 * SECOND));
    let newcomer = ask("/new").lasting(SECOND);
    assert_eq!(fixture.judge(newcomer), Verdict::Evict(long));

    fixture.join(long, 1, 2).unwrap();
    assert_eq!(fixture.judge(newcomer), Verdict::Evict(short));
    assert_eq!(fixture.judge(newcomer.lasting(5 * SECOND)), Verdict::Refuse);
}

#[test]
fn random_use_agrees_with_a_list_and_leaves_nothing_behind() {
    let mut rng = fastrand::Rng::with_seed(5);
    let mut fixture = Fixture::new(1_000, Some(PitPolicy::Qlpcc));
    let mut pending: Vec<(String, bool, EntryId)> = Vec::new();
    for _ in 0..3_000 {
        let components: Vec<_> = (0..rng.usize(1..=3))
            .map(|_| format!("/{}", rng.u8(..3)))
            .collect();
        let uri = components.concat();
        let can_be_prefix = rng.bool();
        let random = Ask {
            can_be_prefix,
            ..ask(&uri)
        };
        match fixture.find(random) {
            Some(id) => {
                fixture.pit.remove(id);
                pending.retain(|&(_, _, held)| held != id);
            }
            None => pending.push((uri.clone(), can_be_prefix, fixture.insert(random))),
        }

        let mut expected = Vec::new();
        for (held, can_be_prefix, id) in &pending {
            if *held == uri || (*can_be_prefix && uri.starts_with(held)) {
                expected.push(*id);
            }
        }
        expected.sort_unstable();
        assert_eq!(fixture.matching(&uri), expected);
    }
    for (_, _, id) in pending {
        fixture.pit.remove(id);
    }
    assert_eq!(fixture.pit.bytes, 0);
    assert!(fixture.pit.index.is_empty());
    assert!(fixture.pit.prefix_lengths.is_empty());
    assert_eq!(fixture.pit.next_timeout(), None);
}

#[test]
fn a_dead_nonce_is_known_only_with_its_steering_and_for_its_lifetime() {
    let mut fixture = Fixture::new(100, None);
    let steer = Steer::to(3);
    let id = fixture.insert(Ask { steer, ..ask("/a") });
    fixture.pit[id].record_sending(0, fixture.faces[1]);
    let mut dead = DeadNonces::default();
    dead.remember(0, &fixture.pit[id]);

    assert!(dead.contains(DeadNonces::LIFETIME - 1, hash("/a"), 1, steer));
    assert!(!dead.contains(DeadNonces::LIFETIME, hash("/a"), 1, steer));
    assert!(!dead.contains(0, hash("/a"), 2, steer));
    assert!(!dead.contains(0, hash("/a"), 1, Steer::default()));
}
