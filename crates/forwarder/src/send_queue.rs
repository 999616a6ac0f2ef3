//! The queue of a face that is backed up.

use std::collections::VecDeque;

/// Regular traffic gets one turn in this many, however much prompt traffic waits.
const REGULAR_TURN: u8 = 8;

/// Sends prompt packets first. Its limit is in whatever unit the sizes are.
pub struct SendQueue<T> {
    prompt: VecDeque<(T, usize)>,
    regular: VecDeque<(T, usize)>,
    size: usize,
    prompt_run: u8,
}

impl<T> Default for SendQueue<T> {
    fn default() -> Self {
        Self {
            prompt: VecDeque::new(),
            regular: VecDeque::new(),
            size: 0,
            prompt_run: 0,
        }
    }
}

impl<T> SendQueue<T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.prompt.is_empty() && self.regular.is_empty()
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Returns how many packets were dropped: this one, or the regular ones that a prompt one displaced.
    pub fn push(&mut self, packet: T, size: usize, prompt: bool, limit: usize) -> u64 {
        let mut dropped = 0;
        while self.size + size > limit {
            // Regular traffic keeps its floor of the queue too.
            let spare =
                prompt && self.regular.len() * usize::from(REGULAR_TURN - 1) > self.prompt.len();
            let Some((_, freed)) = self.regular.pop_back_if(|_| spare) else {
                return dropped + 1;
            };
            self.size -= freed;
            dropped += 1;
        }
        self.size += size;
        if prompt {
            &mut self.prompt
        } else {
            &mut self.regular
        }
        .push_back((packet, size));
        dropped
    }

    pub fn pop(&mut self) -> Option<T> {
        let regular = self.prompt.is_empty()
            || (self.prompt_run >= REGULAR_TURN - 1 && !self.regular.is_empty());
        self.prompt_run = if regular {
            0
        } else {
            self.prompt_run.saturating_add(1)
        };
        let (packet, size) = if regular {
            &mut self.regular
        } else {
            &mut self.prompt
        }
        .pop_front()?;
        self.size -= size;
        Some(packet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prompt_goes_first_but_regular_keeps_a_floor() {
        let mut queue = SendQueue::default();
        let dropped: u64 = (0..40)
            .map(|n| n >= 16)
            .map(|prompt| queue.push(prompt, 1, prompt, 16))
            .sum();
        assert_eq!(dropped, 24);
        let order: String = std::iter::from_fn(|| queue.pop())
            .map(|prompt| if prompt { 'P' } else { 'r' })
            .collect();
        assert_eq!(order, "PPPPPPPrPPPPPPPr");
    }
}
