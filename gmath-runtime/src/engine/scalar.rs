//! Scalar steps of a program, shared by the VM, the JIT's slow paths and `gmath!`.

use gmath_core::lanes::index;

use super::{
    Args, Boundary, Env, POLL_INTERVAL, Pixels, Result, Row, TextSpan, routines::Routine, sample,
};

/// A number that serves as an index.
pub trait Subscript: Copy {
    /// The index. A number that is too small for any gives one that no slice has.
    fn index(self) -> usize;
}

impl Subscript for f64 {
    #[inline(always)]
    fn index(self) -> usize {
        index(self)
    }
}

impl Subscript for i64 {
    #[inline(always)]
    fn index(self) -> usize {
        usize::try_from(self.cast_unsigned()).unwrap_or(usize::MAX)
    }
}

/// The integer of a number that is known to be one.
#[inline(always)]
pub fn integer(whole: f64) -> i64 {
    if cfg!(all(target_arch = "x86_64", target_pointer_width = "64")) {
        index(whole) as i64
    } else {
        whole as i64
    }
}

/// What a variable that is held as an integer has until the code assigns it.
pub const UNASSIGNED: i64 = i64::MIN;

/// `array[at]`.
#[inline(always)]
pub fn load(array: &[f64], at: impl Subscript) -> f64 {
    array.get(at.index()).copied().unwrap_or_else(missing_component)
}

#[inline(always)]
fn missing_component() -> f64 {
    std::hint::cold_path();
    f64::NAN
}

/// `array[at] = value`.
#[inline(always)]
pub fn store(array: &mut [f64], at: impl Subscript, value: f64) {
    if let Some(component) = array.get_mut(at.index()) {
        *component = value;
    }
}

/// The components of an array that is kept as bytes. They take the start of its memory.
#[inline(always)]
pub(crate) fn bytes(array: &[f64]) -> &[u8] {
    &bytemuck::cast_slice(array)[..array.len()]
}

#[inline(always)]
pub(crate) fn bytes_mut(array: &mut [f64]) -> &mut [u8] {
    let size = array.len();
    &mut bytemuck::cast_slice_mut(array)[..size]
}

/// [`load`] from an array that is kept as bytes.
#[inline(always)]
pub fn load_byte(array: &[f64], at: impl Subscript) -> f64 {
    bytes(array).get(at.index()).map_or_else(missing_component, |&byte| byte.into())
}

/// [`store`] in such an array, of a number that a byte holds.
#[inline(always)]
pub fn store_byte(array: &mut [f64], at: impl Subscript, byte: impl Subscript) {
    if let Some(component) = bytes_mut(array).get_mut(at.index()) {
        *component = byte.index() as u8;
    }
}

/// [`sample::read_in_row`] at an integer.
#[inline(always)]
pub fn read_in_row(row: Row<'_>, x: i64, boundary: Boundary) -> f64 {
    if let Some(sample) = row.plain_at(x.index()) {
        return sample.get().into();
    }
    std::hint::cold_path();
    sample::PixelLanes::read_row(&{ row }, x as f64, boundary)
}

/// [`sample::read_offset`] at an integer.
#[inline(always)]
pub fn read_offset(image: Pixels<'_>, offset: i64, boundary: Boundary) -> f64 {
    if let Some(sample) = image.plain().get(offset.index()) {
        return sample.get().into();
    }
    std::hint::cold_path();
    sample::PixelLanes::read_offset(&{ image }, None, offset as f64, boundary)
}

/// `row[x] = value`.
#[inline(always)]
pub fn write_in_row(row: Row<'_>, x: impl Subscript, value: f64) {
    row.set(x.index(), value);
}

/// `i[offset] = value`.
#[inline(always)]
pub fn write_offset(image: Pixels<'_>, offset: impl Subscript, value: f64) {
    image.set_value(offset.index(), value);
}

/// `i(x, y, z, c) = value`.
#[inline(always)]
pub fn write_at(image: Pixels<'_>, [x, y, z, c]: [f64; 4], value: f64) {
    #[cold]
    fn anywhere(image: Pixels<'_>, at: [usize; 4], value: f64) {
        image.set(at, value);
    }

    let at = [index(x), index(y), index(z), index(c)];
    match image.plain_at(at) {
        Some(sample) => sample.set(value as f32),
        None => anywhere(image, at, value),
    }
}

/// One channel of `I[offset] = value`.
#[inline(always)]
pub fn write_in_channel(image: Pixels<'_>, offset: f64, channel: f64, value: f64) {
    if let Some(offset) = image.offset_in_channel(index(offset), index(channel)) {
        image.set_value(offset, value);
    }
}

/// Calls a routine, and places its error.
#[inline]
pub fn call(
    routine: Routine,
    env: &mut Env<'_>,
    args: Args<'_>,
    out: &mut [f64],
    span: TextSpan,
) -> Result<()> {
    let work = args.0.iter().map(|arg| arg.values().len()).sum::<usize>() + out.len();
    env.tick(work).and_then(|()| routine(env, args, out)).map_err(|error| error.at(span))
}

/// Counts an iteration of a loop, and now and then fails if the run must stop.
#[inline(always)]
pub fn count_iteration(fuel: &mut i64, cost: i64, env: &Env<'_>) -> Result<()> {
    if is_spent(fuel, cost) { env.poll() } else { Ok(()) }
}

/// Counts an iteration of a loop, and tells whether it is time to poll.
#[inline(always)]
pub fn is_spent(fuel: &mut i64, cost: i64) -> bool {
    *fuel -= cost;
    if *fuel >= 0 {
        return false;
    }
    std::hint::cold_path();
    *fuel = POLL_INTERVAL;
    true
}
