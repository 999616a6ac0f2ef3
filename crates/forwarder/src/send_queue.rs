//! The queue of a face that cannot send as fast as packets come.

use std::collections::VecDeque;

/// While both kinds wait, this many prompt packets go for each regular one. Regular traffic is
/// thus slowed, but never starved.
const PROMPT_PER_REGULAR: usize = 7;

struct Queued<T> {
    packet: T,
    size: usize,
}

/// A queue that sends prompt packets first, and gives regular ones at least one turn in eight.
///
/// Sizes and limits are in any one unit, such as bytes or packets.
pub struct SendQueue<T> {
    prompt: VecDeque<Queued<T>>,
    regular: VecDeque<Queued<T>>,
    size: usize,
    /// Prompt packets sent since the last regular one.
    prompt_in_a_row: usize,
}

impl<T> Default for SendQueue<T> {
    fn default() -> Self {
        Self {
            prompt: VecDeque::new(),
            regular: VecDeque::new(),
            size: 0,
            prompt_in_a_row: 0,
        }
    }
}

impl<T> SendQueue<T> {
    /// Whether no packet waits.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.prompt.is_empty() && self.regular.is_empty()
    }

    /// The sum of the sizes of the waiting packets.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Queues a packet if the queue's size then stays within `limit`. To fit, a prompt packet may
    /// displace the newest regular ones.
    ///
    /// Returns how many packets were dropped: those displaced, and this one if it did not fit.
    pub fn push(&mut self, packet: T, size: usize, prompt: bool, limit: usize) -> u64 {
        let mut dropped = 0;
        while self.size + size > limit {
            // Regular traffic keeps its share of the queue's space, as it does of the turns.
            let regular_has_spare = self.regular.len() * PROMPT_PER_REGULAR > self.prompt.len();
            let Some(displaced) = self.regular.pop_back_if(|_| prompt && regular_has_spare) else {
                return dropped + 1;
            };
            self.size -= displaced.size;
            dropped += 1;
        }
        let queue = if prompt {
            &mut self.prompt
        } else {
            &mut self.regular
        };
        queue.push_back(Queued { packet, size });
        self.size += size;
        dropped
    }

    /// Takes out the packet that should be sent next.
    pub fn pop(&mut self) -> Option<T> {
        let regular_is_due = self.prompt_in_a_row >= PROMPT_PER_REGULAR && !self.regular.is_empty();
        let queued = if self.prompt.is_empty() || regular_is_due {
            self.prompt_in_a_row = 0;
            self.regular.pop_front()?
        } else {
            self.prompt_in_a_row = self.prompt_in_a_row.saturating_add(1);
            self.prompt.pop_front()?
        };
        self.size -= queued.size;
        Some(queued.packet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prompt_goes_first_but_regular_keeps_a_floor() {
        let mut queue = SendQueue::default();
        let mut dropped = 0;
        for packet in "r".repeat(16).chars().chain("P".repeat(24).chars()) {
            dropped += queue.push(packet, 1, packet == 'P', 16);
        }
        assert_eq!(dropped, 24);
        let order: String = std::iter::from_fn(|| queue.pop()).collect();
        assert_eq!(order, "PPPPPPPrPPPPPPPr");
    }
}
