//! Tests of the locality model, on eight zones: 0 to 3 are the west, and 4 to 7 the east.

use super::*;

const ZONES: usize = 8;
const NAMES: usize = 2000;
const ORIGIN: NameKey = NameKey(1);

fn one_request(zone: Zone) -> ZoneRequests {
    ZoneRequests {
        origin: ORIGIN,
        zone,
        count: 1.0,
    }
}

/// Learns from twenty periods of requests. `zone_of` draws the zone of a request for a name.
fn trained(zone_of: impl Fn(&mut fastrand::Rng, usize) -> Zone) -> Locality {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut locality = Locality::default();
    let mut names = vec![ZoneCounts::default(); NAMES];
    for _ in 0..20 {
        let mut requests = Vec::new();
        for _ in 0..500 {
            let name = rng.usize(..NAMES);
            requests.push((name, zone_of(&mut rng, name)));
        }
        for &(name, zone) in &requests {
            locality.learn(&names[name], one_request(zone));
        }
        for name in &mut names {
            name.decay();
        }
        for &(name, zone) in &requests {
            names[name].add(zone, 1.0);
        }
        let by_origin: Vec<_> = requests
            .iter()
            .map(|&(_, zone)| one_request(zone))
            .collect();
        locality.end_period(&by_origin);
    }
    locality
}

/// The share of requests to expect from each zone, for a name that zone 0 has asked for once.
fn shares_after_one_request(locality: &Locality) -> [f32; ZONES] {
    let mut name = ZoneCounts::default();
    name.add(0, 1.0);
    let mut shares = [0.0; ZONES];
    locality.divide_rate(ORIGIN, &name, 1.0, &mut shares);
    let total: f32 = shares.iter().sum();
    assert!((total - 1.0).abs() < 1e-3, "{shares:?}");
    shares
}

#[test]
fn with_regional_taste_one_request_speaks_for_its_whole_region() {
    let locality = trained(|rng, name| {
        if name % 2 == 0 {
            rng.u8(0..4)
        } else {
            rng.u8(4..8)
        }
    });
    let shares = shares_after_one_request(&locality);
    let (west, east) = shares.split_at(4);
    assert!(west.iter().all(|&share| share > 0.15), "{shares:?}");
    assert!(east.iter().all(|&share| share < 0.03), "{shares:?}");
}

#[test]
fn with_one_taste_everywhere_a_name_follows_its_provider() {
    // Zone 7 makes five of every twelve requests, and each other zone one.
    let locality = trained(|rng, _| rng.u8(..12).min(7));
    let shares = shares_after_one_request(&locality);
    assert!((shares[7] - 5.0 / 12.0).abs() < 0.06, "{shares:?}");
    assert!(shares[0] < 0.15, "{shares:?}");
}

#[test]
fn with_purely_local_taste_a_name_stays_in_its_zone() {
    let locality = trained(|_, name| (name % ZONES) as u8);
    let shares = shares_after_one_request(&locality);
    assert!(shares[0] > 0.95, "{shares:?}");
}
