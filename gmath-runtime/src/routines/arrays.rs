//! Dynamic arrays: images of one column, whose last row holds the count of elements.

use gmath_core::ops;

use super::{Args, support::*};
use crate::{Error, ErrorKind, Result, env::Env, pixels::Pixels};

/// The count is stored as `ui2f` packs it, which leaves it this many bits.
const MOST_ELEMENTS: usize = (1 << 30) - (1 << 23) - 1;
/// An array of no more rows than this never shrinks.
const SMALL_HEIGHT: usize = 32;

#[derive(Clone, Copy)]
struct Array<'a> {
    pixels: Pixels<'a>,
    height: usize,
    channels: usize,
    count: usize,
}

impl<'a> Array<'a> {
    fn of(env: &'a Env<'_>, which: Which) -> Result<Self> {
        let fault = |message: String| Err(Error::new(ErrorKind::Image, message));
        let Some(index) = env.position(which) else {
            return fault("there is no image to be the dynamic array".to_owned());
        };
        let pixels = env.target(which);
        let shape @ [width, height, depth, channels] = pixels.shape();
        if width == 0 {
            return Ok(Self { pixels, height: 0, channels: 0, count: 0 });
        }
        if width != 1 || depth != 1 {
            return fault(format!(
                "image #{index} is no dynamic array: {shape:?} is not one column"
            ));
        }
        match ops::f2ui(pixels.at(height - 1)) {
            count if (0.0..height as f64).contains(&count) => {
                Ok(Self { pixels, height, channels, count: count as usize })
            }
            count => fault(format!(
                "image #{index} is no dynamic array: it has {height} rows, and the last counts {count} elements"
            )),
        }
    }

    /// The array, which must have an element.
    fn filled(env: &'a Env<'_>, which: Which) -> Result<Self> {
        Some(Self::of(env, which)?)
            .filter(|array| array.count > 0)
            .ok_or_else(|| Error::new(ErrorKind::Image, "the dynamic array has no elements"))
    }

    fn set_count(&mut self, count: usize) {
        self.count = count;
        self.pixels.write(self.height - 1, ops::ui2f(count as f64));
    }

    /// The offsets of an element's components.
    fn element(&self, at: usize) -> impl Iterator<Item = usize> + use<> {
        (at..self.height * self.channels).step_by(self.height)
    }

    fn copy(&self, from: usize, to: usize) {
        self.element(to)
            .zip(self.element(from))
            .for_each(|(to, from)| self.pixels.write(to, self.pixels.at(from)));
    }

    fn swap(&self, a: usize, b: usize) {
        self.element(a).zip(self.element(b)).for_each(|(a, b)| self.pixels.exchange(a, b));
    }

    fn precedes(&self, a: usize, b: usize) -> bool {
        self.pixels.at(a) < self.pixels.at(b)
    }

    fn sift_up(&self, mut at: usize) {
        while at > 0 && self.precedes(at, (at - 1) / 2) {
            self.swap(at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
    }

    fn sift_down(&self, mut at: usize) {
        loop {
            let children = 2 * at + 1..self.count.min(2 * at + 3);
            let least = children.fold(at, |a, b| if self.precedes(b, a) { b } else { a });
            if least == at {
                return;
            }
            self.swap(at, least);
            at = least;
        }
    }

    /// The index that `position` means, which must be below `limit`.
    fn index(self, position: f64, limit: usize) -> Result<usize> {
        let index = position.trunc() + if position <= -1.0 { self.count as f64 } else { 0.0 };
        if (0.0..limit as f64).contains(&index) {
            return Ok(index as usize);
        }
        let count = self.count;
        Err(bad_argument(format!("a dynamic array of {count} elements has no position {position}")))
    }
}

/// Gives the image `height` rows and `channels` channels, keeping the rows that fit.
fn reallocate(env: &mut Env<'_>, which: Which, height: usize, channels: usize) -> Result<()> {
    let mut image = env.new_image([1, height, 1, channels])?;
    let old = Array::of(env, which)?;
    let columns = image.data_mut().chunks_mut(height.max(1));
    for (to, from) in columns.zip(old.pixels.plain().chunks(old.height.max(1))) {
        to.iter_mut().zip(&from[..old.count]).for_each(|(to, from)| *to = from.get());
    }
    env.replace_image(which, image)
}

/// Leaves `count` elements in an image of `height` rows.
fn resize(
    env: &mut Env<'_>,
    which: Which,
    count: usize,
    [height, channels]: [usize; 2],
) -> Result<()> {
    reallocate(env, which, height, channels)?;
    Array { pixels: env.target(which), height, channels, count }.set_count(count);
    Ok(())
}

/// Gives memory back once most rows are unused.
fn shrink(env: &mut Env<'_>, which: Which) -> Result<()> {
    let Array { height, channels, count, .. } = Array::of(env, which)?;
    if height > SMALL_HEIGHT && count < height / 8 {
        resize(env, which, count, [2 * count + 1, channels])?;
    }
    Ok(())
}

/// Where new elements go.
#[derive(Clone, Copy)]
enum Insertion {
    End,
    Before(f64),
    Heap,
}

/// Adds `copies` of each of `elements`.
fn add(
    env: &mut Env<'_>,
    which: Which,
    place: Insertion,
    copies: f64,
    Args(elements): Args<'_>,
) -> Result<()> {
    env.require_resizable()?;
    let old = Array::of(env, which)?;
    let mut sizes = elements.iter().map(|element| element.values().len());
    let channels = if old.height > 0 { old.channels } else { sizes.clone().next().unwrap_or(0) };
    if let Some(size) = sizes.find(|&size| size != channels || size == 0) {
        let message = format!("the dynamic array has elements of size {channels}, not {size}");
        return Err(Error::new(ErrorKind::Size, message));
    }
    let (count, added) = (old.count, elements.len().saturating_mul(copies as usize));
    if !(0.0..).contains(&copies) || added > MOST_ELEMENTS.saturating_sub(count) {
        return Err(bad_argument(format!("a dynamic array cannot take {copies} more elements")));
    }
    let start = if let Insertion::Before(at) = place { old.index(at, count + 1)? } else { count };
    if added == 0 {
        return Ok(());
    }
    if count + added >= old.height {
        resize(env, which, count, [2 * count + added + 1, channels])?;
    }

    let mut array = Array::of(env, which)?;
    env.tick((count - start + 1) * channels)?;
    (start..count).rev().for_each(|at| array.copy(at, at + added));
    array.set_count(count + added);
    for (at, element) in (start..start + added).zip(elements.iter().cycle()) {
        array
            .element(at)
            .zip(element.values())
            .for_each(|(at, &value)| array.pixels.write(at, value));
        if let Insertion::Heap = place {
            array.sift_up(at);
        }
        env.tick(8 * channels)?;
    }
    Ok(())
}

/// `da_size(#ind)`
pub fn size(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    give(out, Array::of(env, which)?.count as f64)
}

/// Gives an element, whose size the formula fixed before the array was filled.
fn give_element(array: Array<'_>, at: usize, out: &mut [f64]) -> Result<()> {
    if out.len() != array.channels {
        let message = format!(
            "the dynamic array has elements of size {}, but had {} when the formula began",
            array.channels,
            out.len()
        );
        return Err(Error::new(ErrorKind::Size, message)
            .with_help("start from an image of one pixel, with as many channels as an element"));
    }
    put(out, array.element(at).map(|at| array.pixels.at(at)));
    Ok(())
}

/// `da_back(#ind)`
pub fn back(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    let array = Array::filled(env, which)?;
    give_element(array, array.count - 1, out)
}

/// `da_pop(#ind)`
pub fn pop(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    env.require_resizable()?;
    let mut array = Array::filled(env, which)?;
    give_element(array, array.count - 1, out)?;
    array.set_count(array.count - 1);
    shrink(env, which)
}

/// `da_pop_heap(#ind)`
pub fn pop_heap(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    env.require_resizable()?;
    let mut array = Array::filled(env, which)?;
    give_element(array, 0, out)?;
    array.swap(0, array.count - 1);
    array.set_count(array.count - 1);
    array.sift_down(0);
    env.tick(32 * array.channels)?;
    shrink(env, which)
}

/// `da_push(#ind, elements...)`
pub fn push(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, elements: Args);
    add(env, which, Insertion::End, 1.0, elements)
}

/// `da_push_n(#ind, count, element)`
pub fn push_n(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, copies: f64, elements: Args);
    add(env, which, Insertion::End, copies, elements)
}

/// `da_push_heap(#ind, elements...)`
pub fn push_heap(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, elements: Args);
    add(env, which, Insertion::Heap, 1.0, elements)
}

/// `da_push_heap_n(#ind, count, element)`
pub fn push_heap_n(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, copies: f64, elements: Args);
    add(env, which, Insertion::Heap, copies, elements)
}

/// `da_insert(#ind, position, elements...)`
pub fn insert(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, position: f64, elements: Args);
    add(env, which, Insertion::Before(position), 1.0, elements)
}

/// `da_insert_n(#ind, position, count, element)`
pub fn insert_n(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, position: f64, copies: f64, elements: Args);
    add(env, which, Insertion::Before(position), copies, elements)
}

/// `da_remove(#ind, first, last)`
pub fn remove(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which, first: f64, last: Option<f64>);
    env.require_resizable()?;
    let mut array = Array::filled(env, which)?;
    let first = array.index(first, array.count)?;
    let last = last.map_or(Ok(first), |last| array.index(last, array.count))?;
    if last < first {
        return Err(bad_argument(format!(
            "the first position, {first}, is after the last, {last}"
        )));
    }
    let removed = last - first + 1;
    env.tick((array.count - last) * array.channels)?;
    (last + 1..array.count).for_each(|at| array.copy(at, at - removed));
    array.set_count(array.count - removed);
    shrink(env, which)
}

/// `da_freeze(#ind)`
pub fn freeze(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    env.require_resizable()?;
    let Array { count, channels, .. } = Array::of(env, which)?;
    reallocate(env, which, count, channels)
}
