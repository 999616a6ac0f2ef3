//! What Linux says about a process in `/proc`. The formats are those of the manual page proc(5).
//!
//! A `process` here is the name of a folder in `/proc`, such as a process id. Every function gives
//! `None` if that folder cannot be read.

use std::ops::RangeInclusive;

/// The folder of the calling process.
pub(super) const THIS_PROCESS: &str = "self";
/// The folder of the calling thread.
pub(super) const THIS_THREAD: &str = "thread-self";

/// The unit of the processor times in `stat`.
const TICKS_PER_SECOND: f64 = 100.0;
/// How many fields of `stat` lie between the program's name and its time in user mode.
const FIELDS_BEFORE_USER_TIME: usize = 11;

/// The processor time that a process has used, in user mode and in the kernel together.
pub(super) fn cpu_seconds(process: &str) -> Option<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    // The program's name is in brackets and may hold spaces, so count the fields from its end.
    let (_, after_name) = stat.rsplit_once(')')?;
    let mut fields = after_name.split_whitespace().skip(FIELDS_BEFORE_USER_TIME);
    let user_ticks: f64 = fields.next()?.parse().ok()?;
    let kernel_ticks: f64 = fields.next()?.parse().ok()?;
    Some((user_ticks + kernel_ticks) / TICKS_PER_SECOND)
}

/// The physical memory that a process holds.
pub(super) fn resident_bytes(process: &str) -> Option<u64> {
    let size = status_field(process, "VmRSS")?;
    let kibibytes: u64 = size.trim_end_matches(" kB").parse().ok()?;
    Some(kibibytes * 1024)
}

/// From the first to the last processor core that this process may use. Some of the cores between
/// them may not be allowed.
pub(super) fn allowed_cores() -> Option<RangeInclusive<usize>> {
    // The list is written as in `0-3,8`.
    let list = status_field(THIS_PROCESS, "Cpus_allowed_list")?;
    let mut cores = list
        .split([',', '-'])
        .filter_map(|number| number.parse().ok());
    let first = cores.next()?;
    let last = cores.next_back().unwrap_or(first);
    Some(first..=last)
}

/// The value on the line `NAME: VALUE` of a process's `status`.
fn status_field(process: &str, name: &str) -> Option<String> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let after_name = status.lines().find_map(|line| line.strip_prefix(name))?;
    Some(after_name.trim_start_matches(':').trim().to_owned())
}
