//! Dates and times.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Timelike};

use super::{Args, host::file, support::*};
use crate::{Result, env::Env, host::unix_milliseconds};

/// What `date` gives for a part that it cannot tell.
const UNKNOWN: f64 = -1.0;

/// The parts of a time, in the order that `date` numbers them.
fn parts(env: &Env<'_>, time: std::time::SystemTime) -> Option<[f64; 8]> {
    // The time zone comes from the environment and from files.
    let offset = if env.is_sandboxed() { 0 } else { env.host().utc_offset(time) };
    let local = unix_milliseconds(time).saturating_add(i64::from(offset) * 1000);
    let local = DateTime::from_timestamp_millis(local)?;
    Some([
        local.year().into(),
        local.month().into(),
        local.day().into(),
        local.weekday().num_days_from_sunday().into(),
        local.hour().into(),
        local.minute().into(),
        local.second().into(),
        local.timestamp_subsec_millis().into(),
    ])
}

/// `date()`
pub fn today(env: &mut Env<'_>, _: Args<'_>, out: &mut [f64]) -> Result<()> {
    put(out, parts(env, env.host().now()).unwrap_or([UNKNOWN; 8]));
    Ok(())
}

/// `date(parts, path)`
pub fn date(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => wanted: &[f64], path: &[f64]);
    env.tick(out.len())?;
    let time = match path {
        [] => Some(env.host().now()),
        path => file(env, "date", path)?.map(|facts| facts.modified),
    };
    let parts = time.and_then(|time| parts(env, time)).unwrap_or([UNKNOWN; 8]);
    let part = |&which: &f64| parts.get(which as usize).filter(|_| which >= 0.0).copied();
    put(out, wanted.iter().map(|which| part(which).unwrap_or(UNKNOWN)));
    Ok(())
}

/// `epoch()`
pub fn epoch_now(env: &mut Env<'_>, _: Args<'_>, out: &mut [f64]) -> Result<()> {
    give(out, unix_milliseconds(env.host().now()).div_euclid(1000) as f64)
}

/// `epoch(year, month, day, hour, minute, second)`. Each part is clamped to its range.
pub fn epoch(_: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => year: f64, month: f64, day: f64, hour: f64, minute: f64, second: f64);
    let part = |given: f64, least, most| given.clamp(least, most).trunc();
    let month = NaiveDate::from_ymd_opt(year as i32, part(month, 1.0, 12.0) as u32, 1);
    let Some(month) = month.filter(|_| !args.numbers().any(f64::is_nan)) else {
        return give(out, f64::NAN);
    };
    let hours = (part(day, 1.0, 31.0) - 1.0) * 24.0 + part(hour, 0.0, 23.0);
    let seconds = (hours * 60.0 + part(minute, 0.0, 59.0)) * 60.0 + part(second, 0.0, 60.0);
    give(out, month.and_time(NaiveTime::MIN).and_utc().timestamp() as f64 + seconds)
}
