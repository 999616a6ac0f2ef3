//! Finds the word that somebody probably meant to type.

/// Only this many characters of a word are compared, so that a huge word costs no more time.
const MAX_COMPARED_CHARACTERS: usize = 64;

/// The least similarity, from 0 to 1, that is worth suggesting. It allows two wrong letters in
/// five.
const MIN_SIMILARITY: f64 = 0.6;

/// The least similarity of two words of which one starts with the other, such as `delay` and
/// `delay_ms`. It is enough to be suggested, and loses to a word with one wrong letter in four.
const PREFIX_SIMILARITY: f64 = 0.7;

/// A shorter prefix than this would match too many words to mean anything.
const MIN_PREFIX_BYTES: usize = 3;

/// Returns the candidate that `word` is most likely a misspelling of, or `None` if none is close.
///
/// Case is ignored. Of equally close candidates, the last is returned.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word
        .to_lowercase()
        .chars()
        .take(MAX_COMPARED_CHARACTERS)
        .collect();
    let mut best = None;
    let mut best_score = MIN_SIMILARITY;
    for candidate in candidates {
        let score = similarity(&word, &candidate.to_lowercase());
        if score >= best_score {
            best = Some(candidate);
            best_score = score;
        }
    }
    best
}

/// How alike two words are, from 0 for nothing in common to 1 for equal words.
fn similarity(word: &str, candidate: &str) -> f64 {
    let by_edits = strsim::normalized_damerau_levenshtein(word, candidate);
    let long_enough = word.len().min(candidate.len()) >= MIN_PREFIX_BYTES;
    let one_starts_the_other = candidate.starts_with(word) || word.starts_with(candidate);
    if long_enough && one_starts_the_other {
        by_edits.max(PREFIX_SIMILARITY)
    } else {
        by_edits
    }
}

/// The error message for a `word` that is not among the `known` names of a `kind` of thing.
pub(crate) fn unknown_name(kind: &str, word: &str, known: &[&str]) -> String {
    let suggestion = match suggest(word, known.iter().copied()) {
        Some(closest) => format!(" Did you mean {closest:?}?"),
        None => String::new(),
    };
    let choices = known.join(", ");
    format!("unknown {kind} {word:?}.{suggestion} The choices are {choices}")
}
