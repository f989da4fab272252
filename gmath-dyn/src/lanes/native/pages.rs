//! Memory for machine code. No page is writable and executable at once.
//!
//! Mapping a page and faulting it in takes as long as a small fill, so a few that are no longer needed are
//! made writable again and kept for the next code.

use std::{
    ops::Deref,
    sync::{Mutex, MutexGuard},
};

use memmap2::{Mmap, MmapMut};

/// Mappings are a multiple of this, which is a page on most systems.
const UNIT: usize = 4 << 10;
/// The bounds on what is kept.
const MOST_SPARES: usize = 8;
const LARGEST_SPARE: usize = 64 << 10;

static SPARES: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// Nothing waits for the spares: after a fork, the thread that holds them may be gone.
fn spares() -> Option<MutexGuard<'static, Vec<MmapMut>>> {
    SPARES.try_lock().ok()
}

/// Executable memory, which may be kept for other code when this is dropped.
pub struct Pages(Option<Mmap>);

impl Pages {
    /// Memory that starts with `code` and has only zeros after it, if the system gives any.
    pub fn new(code: &[u8]) -> Option<Self> {
        let size = code.len().max(1).next_multiple_of(UNIT);
        let spare = spares().and_then(|mut spares| {
            let at = spares.iter().rposition(|spare| spare.len() == size)?;
            Some(spares.remove(at))
        });
        let mut memory = spare.or_else(|| MmapMut::map_anon(size).ok())?;
        memory[..code.len()].copy_from_slice(code);
        Some(Self(Some(memory.make_exec().ok()?)))
    }
}

impl Deref for Pages {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        let small = self.0.take().filter(|memory| memory.len() <= LARGEST_SPARE);
        let Some(mut memory) = small.and_then(|memory| memory.make_mut().ok()) else { return };
        memory.fill(0);
        if let Some(mut spares) = spares() {
            if spares.len() == MOST_SPARES {
                spares.remove(0);
            }
            spares.push(memory);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_hold_their_own_code_and_nothing_of_an_earlier_one() {
        let lengths = [0, 1, 100, UNIT, 7, UNIT + 1, 3 * UNIT, UNIT + 9, 2 * LARGEST_SPARE];
        let kept = Pages::new(&[0xc3]).unwrap();
        for (length, byte) in lengths.into_iter().cycle().zip(1..40) {
            let pages = Pages::new(&vec![byte; length]).unwrap();
            let (code, rest) = pages.split_at(length);
            assert!(code.iter().all(|&own| own == byte) && rest.iter().all(|&own| own == 0));
        }
        assert_eq!(kept[0], 0xc3);
        assert!(SPARES.lock().unwrap().len() <= MOST_SPARES);
    }
}
