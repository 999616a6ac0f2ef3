//! Finds and applies the differences between the parts of two policies.
//!
//! Successive policies share the parts that did not change, so comparing two pointers usually
//! saves comparing the contents.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use cacheplane_ndn::NameBuf;

use crate::policy::Changes;

/// The routes or the pins of a policy.
type Table<T> = Arc<BTreeMap<NameBuf, T>>;

/// Returns `new` if it differs from `old`.
pub(crate) fn changed_part<T: PartialEq + ?Sized>(old: &Arc<T>, new: &Arc<T>) -> Option<Arc<T>> {
    if Arc::ptr_eq(old, new) || old == new {
        None
    } else {
        Some(new.clone())
    }
}

/// Returns the changes that turn `old` into `new`, in order of name.
pub(crate) fn table_changes<T: Copy + PartialEq>(old: &Table<T>, new: &Table<T>) -> Changes<T> {
    let mut changes = Vec::new();
    if Arc::ptr_eq(old, new) {
        return changes;
    }
    // Both tables are sorted, so one pass over the two finds every difference.
    let mut old_entries = old.iter().peekable();
    for (name, value) in new.iter() {
        let mut is_unchanged = false;
        while let Some((old_name, old_value)) = old_entries.next_if(|&(next, _)| next <= name) {
            if old_name == name {
                is_unchanged = old_value == value;
                break;
            }
            changes.push((old_name.clone(), None));
        }
        if !is_unchanged {
            changes.push((name.clone(), Some(*value)));
        }
    }
    for (old_name, _) in old_entries {
        changes.push((old_name.clone(), None));
    }
    changes
}

/// Applies changes to a table. A shared table is copied first, unless there are no changes.
pub(crate) fn apply_changes<T: Copy>(table: &mut Table<T>, changes: &Changes<T>) {
    for (name, value) in changes {
        let table = Arc::make_mut(table);
        match value {
            Some(value) => table.insert(name.clone(), *value),
            None => table.remove(name),
        };
    }
}

/// Returns the first name that appears for a second time.
pub(crate) fn repeated_name<T>(changes: &Changes<T>) -> Option<&NameBuf> {
    let mut seen = HashSet::new();
    for (name, _) in changes {
        let is_new = seen.insert(name);
        if !is_new {
            return Some(name);
        }
    }
    None
}
