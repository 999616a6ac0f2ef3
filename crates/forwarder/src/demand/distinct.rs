//! Estimates how many different names were asked for: HyperLogLog (Flajolet and others, 2007).

/// The low bits of a hash choose a register. 1,024 registers give an error of about 3%.
const INDEX_BITS: u32 = 10;
const REGISTERS: usize = 1 << INDEX_BITS;
/// The paper's bias correction, α, for 1,024 registers.
const BIAS_CORRECTION: f64 = 0.7205;
/// Up to this many names per register, the paper counts the empty registers instead.
const SMALL_RANGE: f64 = 2.5;

#[derive(Default)]
pub(crate) struct Distinct {
    /// Each holds one more than the longest run of leading zeros among its hashes. They are
    /// allocated for the first name, because most routers have no consumers.
    registers: Vec<u8>,
}

impl Distinct {
    #[inline]
    pub(crate) fn add(&mut self, hash: u64) {
        if self.registers.is_empty() {
            self.registers.resize(REGISTERS, 0);
        }
        // The extra bit ends the run before the bits that chose the register.
        let zeros = (hash | 1 << INDEX_BITS).leading_zeros() as u8;
        let register = &mut self.registers[hash as usize % REGISTERS];
        *register = (*register).max(zeros + 1);
    }

    /// Returns the estimate, and starts counting again.
    pub(crate) fn take(&mut self) -> u64 {
        if self.registers.is_empty() {
            return 0;
        }
        let estimate = self.estimate();
        self.registers.fill(0);
        estimate.round() as u64
    }

    fn estimate(&self) -> f64 {
        let size = REGISTERS as f64;
        let inverse = |&register: &u8| 1.0 / (1u64 << register) as f64;
        let raw = BIAS_CORRECTION * size * size / self.registers.iter().map(inverse).sum::<f64>();
        let empty = self
            .registers
            .iter()
            .filter(|&&register| register == 0)
            .count() as f64;
        if raw <= SMALL_RANGE * size && empty > 0.0 {
            size * (size / empty).ln()
        } else {
            raw
        }
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_model::fixed_hash;

    use super::*;

    #[test]
    fn the_estimate_is_within_a_tenth_and_ignores_repeats() {
        let mut distinct = Distinct::default();
        for names in [0u64, 100, 80_000] {
            for request in 0..3 * names {
                distinct.add(fixed_hash(&(request % names).to_le_bytes()));
            }
            assert!(
                distinct.take().abs_diff(names) <= names / 10,
                "{names} names"
            );
        }
        assert_eq!(distinct.take(), 0);
    }
}
