//! Copies the columns of a row that a list names, as a flip or a resize does.

use std::mem::MaybeUninit;

use super::{Rights, Strip};
use crate::simd::InstructionSet;

/// Room for the pixels on their way, which are picked in the source's type.
#[repr(C, align(64))]
struct Room([MaybeUninit<u8>; ROOM_BYTES]);

const ROOM_BYTES: usize = 4 << 10;

/// # Safety
/// As for [`pick`].
type Pick = unsafe fn((*const u8, isize, usize), &[u32], *mut u8);

/// Copies the first `N` bytes of each named column to `to`, and zeros for a column that is not below `width`.
///
/// # Safety
/// Those bytes must be readable, a column being `step` bytes after the one before, and `to` must have room.
unsafe fn pick<const N: usize>(
    (from, step, width): (*const u8, isize, usize),
    columns: &[u32],
    to: *mut u8,
) {
    for (at, &column) in columns.iter().enumerate() {
        // SAFETY: as the caller promises.
        unsafe {
            let to = to.cast::<[u8; N]>().add(at);
            if (column as usize) < width {
                to.write(from.offset(column as isize * step).cast::<[u8; N]>().read());
            } else {
                std::hint::cold_path();
                to.write([0; N]);
            }
        }
    }
}

fn pick_of(bytes: usize) -> Option<Pick> {
    macro_rules! among {
        ($($bytes:literal)*) => {
            match bytes {
                $($bytes => Some(pick::<$bytes> as Pick),)*
                _ => None,
            }
        };
    }
    among!(1 2 3 4 6 8 12 16)
}

impl Strip<'_> {
    /// Gives each column the values of the column of `from` that `columns` names, or zeros if it has no such.
    ///
    /// # Safety
    /// As for [`Strip::copy_from`].
    pub unsafe fn pick_from(&self, from: &Strip<'_>, columns: &[u32], set: InstructionSet) {
        let (pixel_type, channels) = (from.pixel_type(), from.channel_count());
        let (size, columns) = (pixel_type.size(), &columns[..columns.len().min(self.width())]);
        let is_packed =
            from.start(1) == from.start(0).wrapping_add(size) && pick_of(channels * size).is_some();
        let together = if is_packed { channels } else { 1 };
        let Some(pick) = pick_of(together * size) else { return };
        let (mut room, piece) = (MaybeUninit::<Room>::uninit(), ROOM_BYTES / (together * size));
        for first in (0..channels.min(self.channel_count())).step_by(together) {
            let source =
                (from.start(first).cast_const(), from.step() * size as isize, from.width());
            let to = self.channels(first..first + together);
            let plane = to
                .plane(0)
                .filter(|_| together == 1 && to.pixel_type() == pixel_type && to.is_writable());
            // SAFETY: as the caller promises. Each piece fits the room, and is written before it is read.
            unsafe {
                if let Some(plane) = plane {
                    pick(source, columns, plane);
                    continue;
                }
                for (at, columns) in columns.chunks(piece).enumerate() {
                    let (start, rights) =
                        (room.as_mut_ptr().cast(), Rights { writes: true, has_gaps: false });
                    pick(source, columns, start);
                    let (sizes, steps) = ([columns.len(), together], [together as isize, 1]);
                    let picked = Strip::new(start, pixel_type, sizes, steps, rights);
                    to.columns(at * piece..usize::MAX).copy_from(&picked, set);
                }
            }
        }
    }
}
