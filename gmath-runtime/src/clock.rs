//! The only module that reads the system's clocks.
//!
//! `wasm32-unknown-unknown` has none, and the standard library panics there when asked the time. So the
//! application may lend one. Until it does, time passes by a fixed step at each reading: limits are read
//! after a bounded amount of work, so every run still ends.

use std::{
    sync::{
        LazyLock, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

const HAS_SYSTEM_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));
/// Roughly the time between two polls of a running formula.
const MICROSECONDS_PER_READING: u64 = 200;

static LENT: OnceLock<fn() -> f64> = OnceLock::new();

/// Lends gmath a clock on `wasm32-unknown-unknown`, which has none. Other targets ignore it.
///
/// `now` gives the milliseconds since 1970, as `js_sys::Date::now` does. Call this once, before the first
/// run; later calls do nothing. Without a clock, a time limit is estimated from the work done, `date()`
/// is the start of 1970, and unseeded random numbers repeat each time that the module is loaded.
pub fn set_wasm_clock(now: fn() -> f64) {
    LENT.get_or_init(|| now);
}

/// The time since 1970 by the application's clock, if that is in use.
pub(crate) fn lent() -> Option<Duration> {
    let now = if HAS_SYSTEM_CLOCK { None } else { LENT.get() }?;
    // The conversion saturates, so no reading is out of range.
    Some(Duration::from_micros((now() * 1e3) as u64))
}

/// The time since some fixed moment. It goes back only if a lent clock does.
pub(crate) fn monotonic() -> Duration {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    static ESTIMATE: AtomicU64 = AtomicU64::new(0);

    if HAS_SYSTEM_CLOCK {
        return ORIGIN.elapsed();
    }
    lent().unwrap_or_else(|| {
        Duration::from_micros(ESTIMATE.fetch_add(MICROSECONDS_PER_READING, Relaxed))
    })
}

/// The date and time.
pub(crate) fn calendar() -> SystemTime {
    if HAS_SYSTEM_CLOCK { SystemTime::now() } else { UNIX_EPOCH + lent().unwrap_or_default() }
}
