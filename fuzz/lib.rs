//! What each fuzz target does with its input. Any panic is a finding.
//!
//! The programs in `targets/` only hand libFuzzer's input to these functions. That keeps them
//! building and tested without libFuzzer, which needs a C++ compiler.

mod files;
mod management;
mod packets;

pub use files::{topologies, traces};
pub use management::management;
pub use packets::packets;

#[cfg(test)]
mod tests {
    /// Runs a target on each file in its folder of seeds.
    fn run_seeds(name: &str, target: fn(&[u8])) {
        let folder = format!("{}/seeds/{name}", env!("CARGO_MANIFEST_DIR"));
        let mut seeds = 0;
        for entry in std::fs::read_dir(folder).unwrap() {
            target(&std::fs::read(entry.unwrap().path()).unwrap());
            seeds += 1;
        }
        assert!(seeds > 0, "{name} has no seeds");
    }

    /// This keeps the targets working between runs of the fuzzer.
    #[test]
    fn every_target_takes_its_seeds() {
        run_seeds("packets", super::packets);
        run_seeds("management", super::management);
        run_seeds("topologies", super::topologies);
        run_seeds("traces", super::traces);
    }
}
