//! Each steerer on one router, through the table's hooks.

use cacheplane_model::policy::{Neighbour, NextHops, Target};
use cacheplane_model::{MILLISECOND, NameKey, Scheme};
use cacheplane_ndn::NameBuf;

use super::*;
use crate::FaceKind;
use crate::header::Slot;
use crate::testing::{hasher, name};

/// Router 0, as an edge that is asked for one name. Its neighbours are routers 1, 2 and 3. Router n
/// is n ms away, has a store of 100·n packets, and has the betweenness n. The origin is 2 ms away,
/// behind router 1.
struct Edge {
    settings: Settings,
    provider: ProviderPolicy,
    fib: Fib,
    faces: Faces,
    name: NameBuf,
    now: Micros,
}

impl Edge {
    fn under(scheme: &str) -> (Self, Steerers) {
        let mut edge = Self {
            settings: Settings {
                climb_hops: 2,
                ..Settings::default()
            },
            provider: ProviderPolicy {
                scheme: scheme.parse().unwrap(),
                origin_delay: 2 * MILLISECOND,
                ..ProviderPolicy::default()
            },
            fib: Fib::default(),
            faces: Faces::default(),
            name: name("/p/1"),
            now: 0,
        };
        let mut links = Vec::new();
        let mut targets = Vec::new();
        for router in 1..=3 {
            edge.settings.neighbours.push(Neighbour {
                router,
                betweenness: router,
                agent: true,
                ..Neighbour::default()
            });
            links.push((router, edge.faces.add(FaceKind::Agent)));
            targets.push(Target {
                router,
                delay: 1000 * router,
                cache: 100 * router,
                ..Target::default()
            });
        }
        edge.fib.set_links(links);
        edge.fib.targets = Targets::new(&targets);
        edge.fib.managed.insert(
            name("/p"),
            NextHops {
                primary: 1,
                backup: None,
            },
        );

        let mut steerers = Steerers::default();
        steerers.on_targets(&edge.fib.targets);
        (edge, steerers)
    }

    fn view(&self) -> View<'_> {
        View {
            now: self.now,
            name: self.name.as_name(),
            hash: hasher().hash(self.name.as_name()),
            at_edge: true,
            settings: &self.settings,
            provider: &self.provider,
            capacity: 100,
            fib: &self.fib,
            faces: &self.faces,
        }
    }

    fn target(&self, steerers: &mut Steerers) -> Option<RouterId> {
        steerers.target(&self.view(), &mut Trail::default())
    }

    /// Data comes from a holder that expects to keep it for a second. Returns whether that is news.
    fn see_hit_at(&self, steerers: &mut Steerers, holder: RouterId) -> bool {
        let provenance = Provenance {
            holder: Slot::of(holder),
            residence_ms: 1000,
            ..Provenance::default()
        };
        let answer = Answer {
            provenance: &provenance,
            target: None,
            has_controller: true,
        };
        steerers.on_answer(&self.view(), &answer)
    }

    fn see_miss_at(&self, steerers: &mut Steerers, target: RouterId, has_controller: bool) {
        let answer = Answer {
            provenance: &Provenance::default(),
            target: Some(target),
            has_controller,
        };
        steerers.on_answer(&self.view(), &answer);
    }
}

#[test]
fn every_scheme_that_steers_has_a_row() {
    let steerers = Steerers::default();
    for (name, scheme) in Scheme::all() {
        let has_row = steerers.serve(scheme.steering);
        assert_eq!(has_row, scheme.steering != Steering::Origin, "{name}");
    }
}

#[test]
fn hash_gives_out_names_in_proportion_to_capacity() {
    let (mut edge, mut steerers) = Edge::under("hash");
    let mut names = [0u32; 4];
    for number in 0..6_000 {
        edge.name = name(&format!("/p/{number}"));
        names[edge.target(&mut steerers).unwrap() as usize] += 1;
    }
    for (names, expected) in names.into_iter().zip([0, 1_000, 2_000, 3_000]) {
        assert!(
            names.abs_diff(expected) <= expected / 10,
            "{names} against {expected}"
        );
    }
}

#[test]
fn rit_follows_hints_and_drops_a_stale_one_only_without_a_controller() {
    let (edge, mut steerers) = Edge::under("rit");
    let holders = vec![(NameKey::of(edge.name.as_name()), Some(3))];
    steerers.on_hints(&Hints {
        holders,
        ..Hints::default()
    });
    assert_eq!(edge.target(&mut steerers), Some(3));
    assert_eq!(Edge::under("lce").0.target(&mut steerers), None);

    for (has_controller, target_afterwards) in [(true, Some(3)), (false, None)] {
        edge.see_miss_at(&mut steerers, 3, has_controller);
        assert_eq!(edge.target(&mut steerers), target_afterwards);
    }
}

#[test]
fn ctr_steers_to_a_holder_for_its_residence_time_and_shares_only_news() {
    let (mut edge, mut steerers) = Edge::under("ctr");
    assert!(edge.see_hit_at(&mut steerers, 2));
    assert!(!edge.see_hit_at(&mut steerers, 2));
    edge.now = 999 * MILLISECOND;
    assert_eq!(edge.target(&mut steerers), Some(2));
    edge.now = 1000 * MILLISECOND;
    assert_eq!(edge.target(&mut steerers), None);
}

#[test]
fn ctr_passes_over_a_holder_beyond_the_origin_and_forgets_one_that_missed() {
    let (edge, mut steerers) = Edge::under("ctr");
    edge.see_hit_at(&mut steerers, 3);
    assert_eq!(edge.target(&mut steerers), None);

    let view = edge.view();
    steerers.on_sighting(
        0,
        view.hash,
        Sighting {
            name: view.name,
            holder: 1,
            residence_ms: 1000,
        },
    );
    assert_eq!(edge.target(&mut steerers), Some(1));
    edge.see_miss_at(&mut steerers, 1, true);
    assert_eq!(edge.target(&mut steerers), None);
}

#[test]
fn a_climb_takes_unvisited_neighbours_by_betweenness_until_its_hops_are_spent() {
    let (edge, mut steerers) = Edge::under("ptbcf");
    let mut trail = Trail::default();
    let first = steerers.detour(&edge.view(), &mut trail).unwrap();
    assert_eq!(
        first,
        Steer {
            target: Slot::of(3),
            climb: 2
        }
    );

    // The same router stands in for those further on.
    let further_on = View {
        at_edge: false,
        ..edge.view()
    };
    trail.steer = first;
    trail.visited[0] = Slot::of(3);
    trail.steer = steerers.detour(&further_on, &mut trail).unwrap();
    assert_eq!(
        trail.steer,
        Steer {
            target: Slot::of(2),
            climb: 1
        }
    );
    assert_eq!(steerers.detour(&further_on, &mut trail), None);

    let (without_climb, _) = Edge::under("ctr");
    assert_eq!(
        steerers.detour(&without_climb.view(), &mut Trail::default()),
        None
    );
}
