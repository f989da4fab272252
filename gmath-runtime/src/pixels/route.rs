//! The passes that take a piece of one strip to another, within the cache.
//!
//! A piece is unpacked into planes, converted and packed again, and each of those passes is left out if
//! it would change nothing. Only values of the destination are written: never what lies between them.

use std::{mem::MaybeUninit, ops::Range};

use super::{
    PixelType, Strip,
    shuffle::{self, WIDEST},
};
use crate::simd::{InstructionSet, bytes::copy_masked};

/// How many bytes of each channel fit a [`Room`].
const PLANE_BYTES: usize = 2048;

/// Two sets of planes, for a piece between its passes.
#[repr(C, align(64))]
pub struct Room([[[MaybeUninit<u8>; PLANE_BYTES]; WIDEST]; 2]);

impl Room {
    /// How many columns it holds, if values have up to so many bytes.
    pub const fn columns(size: usize) -> usize {
        PLANE_BYTES >> size.ilog2()
    }
}

/// Where up to [`WIDEST`] channels are in the piece at column 0, and how many bytes further each column
/// takes a piece.
#[derive(Clone, Copy)]
struct Places {
    starts: [*mut u8; WIDEST],
    steps: [isize; WIDEST],
}

impl Places {
    #[inline(always)]
    fn of(strip: &Strip<'_>, moves: bool) -> Self {
        let step =
            if moves { strip.step().wrapping_mul(strip.pixel_type().size() as isize) } else { 0 };
        Self {
            starts: [strip.start(0), strip.start(1), strip.start(2), strip.start(3)],
            steps: [step; WIDEST],
        }
    }

    #[inline(always)]
    fn in_room(room: *mut Room, set: usize) -> Self {
        let plane = |plane| room.cast::<u8>().wrapping_add((set * WIDEST + plane) * PLANE_BYTES);
        Self { starts: [plane(0), plane(1), plane(2), plane(3)], steps: [0; WIDEST] }
    }

    /// The channels in the order that they have in the packed pixels of a strip, and then `spare` ones.
    #[inline(always)]
    fn packed_like(&self, strip: &Strip<'_>, mut spare: Self) -> Self {
        for channel in 0..strip.channel_count() {
            let slot = strip.slot(channel);
            (spare.starts[slot], spare.steps[slot]) = (self.starts[channel], self.steps[channel]);
        }
        spare
    }

    #[inline(always)]
    fn at(&self, column: usize) -> [*mut u8; WIDEST] {
        let at =
            |k: usize| self.starts[k].wrapping_offset(self.steps[k].wrapping_mul(column as isize));
        [at(0), at(1), at(2), at(3)]
    }
}

/// What a pass does. `width` counts the values of a packed pixel, which starts at the first place.
#[derive(Clone, Copy)]
enum Action {
    /// From column `whole` on, a pixel's own values are all that may be loaded of it.
    Unpack {
        width: usize,
        whole: usize,
    },
    Pack {
        width: usize,
    },
    /// Copies the channels of packed pixels, and not their gaps.
    Mask {
        width: usize,
    },
    Convert {
        to: PixelType,
    },
    /// Copies single values. The steps of the source and of the destination count values.
    Stride {
        steps: [isize; 2],
    },
}

#[derive(Clone, Copy)]
struct Pass {
    action: Action,
    /// The type of what it reads.
    pixel_type: PixelType,
    channels: usize,
    from: Places,
    to: Places,
}

impl Pass {
    /// # Safety
    /// As for [`Route::run`], and the passes before this one must have run on the same columns.
    #[inline(never)]
    unsafe fn run(&self, columns: Range<usize>, set: InstructionSet) {
        let Self { action, pixel_type, channels, .. } = *self;
        let (from, to) = (self.from.at(columns.start), self.to.at(columns.start));
        let (size, count) = (pixel_type.size(), columns.end - columns.start);
        // SAFETY: the places have these columns, in the layout that the action was chosen for.
        unsafe {
            match action {
                Action::Unpack { width, whole } => {
                    let done = count - usize::from(whole < columns.end);
                    shuffle::unpack(set, [size, width], from[0], &to, done);
                    for (slot, plane) in to.iter().enumerate().take((count - done) * channels) {
                        let last = from[0].add((done * width + slot) * size);
                        shuffle::copy_strided(size, (last, 1), (plane.add(done * size), 1), 1);
                    }
                }
                Action::Pack { width } => shuffle::pack(set, [size, width], &from, to[0], count),
                Action::Mask { width } => {
                    copy_masked(from[0], to[0], [channels * size, width * size], count)
                }
                Action::Convert { to: to_type } => {
                    for channel in 0..channels {
                        shuffle::convert(
                            set,
                            (from[channel], pixel_type),
                            (to[channel], to_type),
                            count,
                        );
                    }
                }
                Action::Stride { steps } => {
                    for channel in 0..channels {
                        shuffle::copy_strided(
                            size,
                            (from[channel], steps[0]),
                            (to[channel], steps[1]),
                            count,
                        );
                    }
                }
            }
        }
    }
}

/// Which of two strips has all the columns. The other is a buffer, which holds each piece at its start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Long {
    Source,
    Destination,
}

/// Hands `take` the passes between two strips of the same channels, which are at most [`WIDEST`].
#[inline(always)]
fn plan(
    [to, from]: [&Strip<'_>; 2],
    long: Long,
    room: *mut Room,
    set: InstructionSet,
    mut take: impl FnMut(Pass),
) {
    let (unpacked, converted) = (Places::in_room(room, 0), Places::in_room(room, 1));
    let (is_same_type, channels) = (to.pixel_type() == from.pixel_type(), to.channel_count());
    let (target, mut planes) =
        (Places::of(to, long == Long::Destination), Places::of(from, long == Long::Source));
    let mut pixel_type = from.pixel_type();
    if from.step() != 1 {
        let is_last = is_same_type && to.step() == 1;
        let next = if is_last { target } else { unpacked };
        take(match from.packed_width().filter(|&width| width == channels || from.has_gaps()) {
            Some(width) => Pass {
                // What follows the last pixel's values is not borrowed.
                action: Action::Unpack {
                    width,
                    whole: from.width() - usize::from(width != channels),
                },
                pixel_type,
                channels,
                from: planes.packed_like(from, planes),
                to: next.packed_like(from, converted),
            },
            None => Pass {
                action: Action::Stride { steps: [from.step(), 1] },
                pixel_type,
                channels,
                from: planes,
                to: next,
            },
        });
        if is_last {
            return;
        }
        planes = next;
    }
    if !is_same_type {
        let next = if to.step() == 1 { target } else { converted };
        take(Pass {
            action: Action::Convert { to: to.pixel_type() },
            pixel_type,
            channels,
            from: planes,
            to: next,
        });
        if to.step() == 1 {
            return;
        }
        (planes, pixel_type) = (next, to.pixel_type());
    }
    let pass = |action, from, to| Pass { action, pixel_type, channels, from, to };
    let has_masks = || set.min(InstructionSet::best()) == InstructionSet::Avx512;
    let Some(width) = to.packed_width().filter(|&width| width == channels || has_masks()) else {
        return take(pass(Action::Stride { steps: [1, to.step()] }, planes, target));
    };
    let first = Places { starts: [planes.starts[0]; WIDEST], steps: [planes.steps[0]; WIDEST] };
    let (target, spare) =
        (target.packed_like(to, target), if is_same_type { converted } else { unpacked });
    take(pass(
        Action::Pack { width },
        planes.packed_like(to, first),
        if width == channels { target } else { spare },
    ));
    if width != channels {
        take(pass(Action::Mask { width }, spare, target));
    }
}

/// The channels that two strips both have, in groups that are packed or unpacked together.
#[inline(always)]
fn groups<'a>(to: Strip<'a>, from: Strip<'a>) -> impl Iterator<Item = [Strip<'a>; 2]> {
    let channels = if to.is_writable() { to.channel_count().min(from.channel_count()) } else { 0 };
    (0..channels.div_ceil(WIDEST)).map(move |group| {
        let group = group * WIDEST..channels.min((group + 1) * WIDEST);
        [to.channels(group.clone()), from.channels(group)]
    })
}

impl Strip<'_> {
    /// Copies the columns and channels that both strips have, unless this one is not writable.
    ///
    /// # Safety
    /// The two must not overlap, and no other thread may be using this one or writing `from`.
    pub unsafe fn copy_from(&self, from: &Strip<'_>, set: InstructionSet) {
        let (width, channels) =
            (self.width().min(from.width()), self.channel_count().min(from.channel_count()));
        // Planning would take as long as copying a short row.
        if (self.step(), from.step(), self.pixel_type()) == (1, 1, from.pixel_type()) {
            let size = self.pixel_type().size();
            for channel in (0..channels).filter(|_| self.is_writable() && width > 0) {
                let (from, to) = (from.start(channel), self.start(channel));
                // SAFETY: as the caller promises, and both have these values.
                unsafe { shuffle::copy_strided(size, (from, 1), (to, 1), width) };
            }
            return;
        }
        // Without a conversion, values need no room on their way unless both sides are strided.
        let is_whole =
            |strip: &Strip<'_>| strip.packed_width().is_none_or(|width| width == channels);
        let needs_room = match (self.step() == 1, from.step() == 1) {
            (true, true) => false,
            (false, false) => true,
            _ => self.pixel_type() != from.pixel_type() || !is_whole(self) || !is_whole(from),
        };
        let size = self.pixel_type().size().max(from.pixel_type().size());
        let piece = if needs_room { Room::columns(size) } else { width };
        let (mut room, mut column) = (MaybeUninit::uninit(), 0);
        while column < width {
            let columns = column..width.min(column + piece);
            for [to, from] in groups(self.columns(columns.clone()), from.columns(columns.clone())) {
                plan(
                    [&to, &from],
                    Long::Source,
                    room.as_mut_ptr(),
                    set,
                    // SAFETY: as the caller promises, and the piece fits the room that it may need.
                    #[inline(always)]
                    |pass| unsafe { pass.run(0..columns.len(), set) },
                );
            }
            column = columns.end;
        }
    }
}

/// Copies between long strips and buffers, planned once so that a piece can be short.
pub struct Route {
    passes: Vec<Pass>,
    /// Only its capacity is used. A box would lay claim to the room whenever it moved.
    room: Vec<Room>,
    set: InstructionSet,
}

impl Route {
    pub fn new(set: InstructionSet) -> Self {
        Self { passes: Vec::new(), room: Vec::new(), set }
    }

    pub fn clear(&mut self) {
        self.passes.clear();
    }

    /// Adds a copy of the channels that both strips have, unless `to` is not writable.
    pub fn add(&mut self, to: Strip<'_>, from: Strip<'_>, long: Long) {
        self.room.reserve_exact(1);
        for [to, from] in groups(to, from) {
            plan([&to, &from], long, self.room.as_mut_ptr(), self.set, |pass| {
                self.passes.push(pass)
            });
        }
    }

    /// Copies some columns of the long strips, which are not none.
    ///
    /// # Safety
    /// The strips must still be borrowed, and be as [`Strip::copy_from`] asks. The long ones must have
    /// these columns. Each buffer must hold as many, and so must a [`Room`] unless all that is done is a conversion.
    #[inline(always)]
    pub unsafe fn run(&mut self, columns: Range<usize>) {
        for pass in &self.passes {
            // SAFETY: as the caller promises.
            unsafe { pass.run(columns.clone(), self.set) };
        }
    }
}
