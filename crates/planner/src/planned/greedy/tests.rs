//! Tests of the choice of replicas, on routers in a line with the origin behind the first.

use cacheplane_model::network::{Link, Router};
use cacheplane_model::{MILLISECOND, Network, RouterId};

use super::*;
use crate::routing::Routing;

/// Routers in a line. Each is an edge and a site, and has the same number as a site.
struct Line {
    zones: Zones,
    to_origin: Vec<f32>,
}

/// The demand for one name.
#[derive(Clone, Default)]
struct Wanted {
    /// Requests per period, by router.
    rates: Vec<f32>,
    held_at: Vec<u32>,
}

fn wanted(rates: &[f32]) -> Wanted {
    Wanted {
        rates: rates.to_vec(),
        ..Wanted::default()
    }
}

fn random_demand(rng: &mut fastrand::Rng, names: usize, routers: usize) -> Vec<Wanted> {
    let mut random_name = |_| {
        let popularity = 20.0 + 200.0 * rng.f32().powi(2);
        let rates: Vec<f32> = (0..routers).map(|_| popularity * rng.f32()).collect();
        wanted(&rates)
    };
    (0..names).map(&mut random_name).collect()
}

impl Line {
    /// The origin is 30 ms behind the first router.
    fn new(link_delays_ms: &[f64]) -> Self {
        let name = |at: usize| format!("r{at}");
        let mut network = Network::default();
        for at in 0..=link_delays_ms.len() {
            network.routers.push(Router {
                name: name(at),
                users: 1,
                ..Router::default()
            });
        }
        for (at, &delay) in link_delays_ms.iter().enumerate() {
            network.links.push(Link::new(name(at), name(at + 1), delay));
        }
        let routers: Vec<RouterId> = (0..network.routers.len() as RouterId).collect();
        let mut routing = Routing::new(&network, &|_| true);
        routing.set_targets(&routers.iter().copied().collect());
        let mut zones = Zones::default();
        zones.update(&network, &routing, &routers);
        let to_origin = zones.to_origin(routing.tree_to(0).unwrap(), 30 * MILLISECOND);
        Self { zones, to_origin }
    }

    fn zone(&self, router: usize) -> usize {
        self.zones.zone_of(router as RouterId).unwrap().into()
    }

    fn greedy(&self, demand: &[Wanted]) -> Greedy<'_> {
        let mut candidates = Vec::new();
        let mut rates = Vec::new();
        for name in demand {
            let mut row = vec![0.0; self.zones.row_len()];
            for (router, rate) in name.rates.iter().enumerate() {
                row[self.zone(router)] += rate;
            }
            rates.extend(row);
            candidates.push(Candidate {
                rate: name.rates.iter().sum(),
                held_at: name.held_at.iter().copied().collect(),
                ..Candidate::default()
            });
        }
        let expected = ExpectedDemand {
            candidates,
            rates,
            origin_delays: vec![self.to_origin.clone()],
        };
        Greedy::new(&self.zones, expected, 0.0)
    }

    /// The sites that the greedy gives each name, when `room` is all the space there is.
    fn place(&self, demand: &[Wanted], room: &[u32]) -> Vec<Vec<u32>> {
        let mut greedy = self.greedy(demand);
        greedy.fill_shared(room.to_vec());
        greedy.candidates().iter().map(sites_of).collect()
    }

    /// The delay per period that a placement saves, worked out without the greedy's arithmetic.
    fn saving(&self, demand: &[Wanted], placement: &[Vec<u32>]) -> f32 {
        let mut saving = 0.0;
        for (name, sites) in demand.iter().zip(placement) {
            for (router, rate) in name.rates.iter().enumerate() {
                let zone = self.zone(router);
                let mut nearest = self.to_origin[zone];
                for &site in sites {
                    nearest = nearest.min(self.zones.to_site(site)[zone]);
                }
                saving += rate * (self.to_origin[zone] - nearest);
            }
        }
        saving
    }

    /// The most that any placement of one name on each site saves.
    fn best_saving(&self, demand: &[Wanted], sites: u32) -> f32 {
        let mut best: f32 = 0.0;
        // Each digit of `code` is the name on one site.
        for code in 0..demand.len().pow(sites) {
            let mut placement = vec![Vec::new(); demand.len()];
            for site in 0..sites {
                placement[code / demand.len().pow(site) % demand.len()].push(site);
            }
            best = best.max(self.saving(demand, &placement));
        }
        best
    }
}

fn sites_of(candidate: &Candidate) -> Vec<u32> {
    candidate
        .replicas
        .iter()
        .map(|replica| replica.site)
        .collect()
}

#[test]
fn it_saves_nearly_as_much_as_the_best_placement() {
    const CASES: usize = 100;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut sum_of_ratios = 0.0;
    for _ in 0..CASES {
        let line = Line::new(&[(); 3].map(|()| 1.0 + 20.0 * rng.f64()));
        let demand = random_demand(&mut rng, 4, 4);
        let saved = line.saving(&demand, &line.place(&demand, &[1; 4]));
        let ratio = saved / line.best_saving(&demand, 4);
        assert!((0.8..1.0001).contains(&ratio), "{ratio} of the best");
        sum_of_ratios += ratio;
    }
    let mean = sum_of_ratios / CASES as f32;
    assert!(mean > 0.96, "{mean} of the best on average");
}

#[test]
fn it_fills_every_site_and_overfills_none() {
    let mut rng = fastrand::Rng::with_seed(2);
    // The longer line has too many sites to weigh them all.
    for routers in [6, 120] {
        let line = Line::new(&vec![1.0; routers - 1]);
        let room: Vec<u32> = (0..routers).map(|_| rng.u32(..5)).collect();
        let demand = random_demand(&mut rng, 3 * routers, routers);
        let mut used = vec![0; routers];
        for mut sites in line.place(&demand, &room) {
            sites.sort_unstable();
            assert!(sites.is_sorted_by(|a, b| a < b), "a site twice: {sites:?}");
            for site in sites {
                used[site as usize] += 1;
            }
        }
        assert_eq!(used, room);
    }
}

#[test]
fn a_replica_goes_where_its_name_is_asked_for() {
    let line = Line::new(&[10.0, 10.0]);
    let demand = [wanted(&[0.0, 0.0, 50.0]), wanted(&[50.0, 0.0, 0.0])];
    assert_eq!(line.place(&demand, &[1, 1, 1]), [[2], [0]]);
}

/// The example at the top of `planned/mod.rs`.
#[test]
fn a_second_name_beats_a_second_replica_of_the_first() {
    let line = Line::new(&[10.0]);
    let demand = [wanted(&[6.0, 4.0]), wanted(&[0.0, 5.0])];
    let placement = line.place(&demand, &[1, 1]);
    assert_eq!(placement, [[0], [1]]);
    assert_eq!(line.saving(&demand, &placement), 300.0 + 200.0);
}

#[test]
fn a_held_replica_gives_way_only_to_a_clearly_better_one() {
    let line = Line::new(&[]);
    let held = Wanted {
        rates: vec![1.0],
        held_at: vec![0],
    };
    let keeps_its_place = |rival_rate: f32| {
        let placement = line.place(&[held.clone(), wanted(&[rival_rate])], &[1]);
        placement[0] == [0]
    };
    assert!(keeps_its_place(1.03));
    assert!(!keeps_its_place(1.2));
}

#[test]
fn a_new_replica_must_repay_its_fetch() {
    let line = Line::new(&[10.0]);
    let replicas = |rate: f32| line.place(&[wanted(&[rate, rate])], &[1, 1])[0].len();
    assert_eq!(replicas(0.001), 0);
    assert_eq!(replicas(0.01), 1);
    assert_eq!(replicas(1.0), 2);
}

#[test]
fn dedicated_space_takes_the_best_further_replica_of_its_provider() {
    let line = Line::new(&[]);
    let demand = [9.0, 7.0, 5.0, 3.0].map(|rate| wanted(&[rate]));
    let mut greedy = line.greedy(&demand);
    greedy.fill_shared(vec![1]);
    // The provider has every name but the second.
    greedy.fill_dedicated(vec![1], &[0, 2, 3]);
    let partitions_of = |candidate: &Candidate| -> Vec<Partition> {
        candidate
            .replicas
            .iter()
            .map(|replica| replica.partition)
            .collect()
    };
    let partitions: Vec<Vec<Partition>> = greedy.candidates().iter().map(partitions_of).collect();
    assert_eq!(
        partitions,
        [
            vec![Partition::Shared],
            vec![],
            vec![Partition::Dedicated],
            vec![]
        ]
    );
}
