//! The fax compressions of ITU-T T.4 and T.6. The codes are the `fax` crate's; its own decoders know
//! neither rows without an end mark nor Group 3 in two dimensions.

use std::convert::Infallible;

use fax::{
    BitReader,
    maps::{Mode, black, mode, white},
};

use crate::{Result, files::fault};

/// A run goes on while its codes are at least this.
const LEAST_MAKE_UP: u16 = 64;
/// The mark between rows is at least so many zeros, and a one.
const MARK_ZEROS: usize = 11;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    /// Runs, with each row starting on a byte.
    Huffman,
    /// Runs, with a mark before each row.
    Group3,
    /// A bit after the mark says whether the row is runs, or differences from the row above.
    Group3Mixed,
    /// Differences alone.
    Group4,
}

/// Past the end it gives zeros, which are no code.
struct Bits<'a> {
    data: &'a [u8],
    at: usize,
}

impl BitReader for Bits<'_> {
    type Error = Infallible;

    fn peek(&self, bits: u8) -> Option<u16> {
        let byte = |ahead: usize| self.data.get(self.at / 8 + ahead).copied().unwrap_or(0);
        let window = u32::from_be_bytes([0, 1, 2, 3].map(byte)) << (self.at % 8);
        Some(window.checked_shr(32 - u32::from(bits)).unwrap_or(0) as u16)
    }

    fn consume(&mut self, bits: u8) -> Result<(), Infallible> {
        self.at += usize::from(bits);
        Ok(())
    }

    fn bits_to_byte_boundary(&self) -> u8 {
        (self.at.next_multiple_of(8) - self.at) as u8
    }
}

impl Bits<'_> {
    fn bit(&mut self) -> Option<bool> {
        let bit = self.data.get(self.at / 8)? << (self.at % 8) >= 0x80;
        self.at += 1;
        Some(bit)
    }

    fn skip_mark(&mut self) -> Option<()> {
        if self.peek(MARK_ZEROS as u8) == Some(0) {
            while !self.bit()? {}
        }
        Some(())
    }

    /// A row starts white, so the run is black after an odd number of changes.
    fn run(&mut self, changes: &[usize]) -> Option<usize> {
        let mut length = 0;
        loop {
            let is_white = changes.len().is_multiple_of(2);
            let part = if is_white { white::decode(self) } else { black::decode(self) }?;
            length += usize::from(part);
            if part < LEAST_MAKE_UP {
                return Some(length);
            }
        }
    }

    /// The columns at which the colour changes.
    fn runs(&mut self, width: usize) -> Option<Vec<usize>> {
        let (mut changes, mut column) = (Vec::new(), 0);
        while column < width {
            column += self.run(&changes)?;
            changes.push(column);
        }
        Some(changes)
    }

    /// As `runs`, for a row that is told by how it differs from the one above.
    fn differences(&mut self, above: &[usize], width: usize) -> Option<Vec<usize>> {
        let mut changes = Vec::new();
        // `None` is just before the row, so that a change in its first column lies ahead.
        let mut reached: Option<usize> = None;
        while reached < Some(width) {
            let ahead = above.partition_point(|&column| Some(column) <= reached);
            let alike = ahead + (ahead + changes.len()) % 2;
            let change_above = |index: usize| above.get(index).map_or(width, |&at| at.min(width));
            let mut column = reached.unwrap_or(0);
            match mode::decode(self)? {
                Mode::Pass => column = change_above(alike + 1),
                Mode::Vertical(shift) => {
                    let change = change_above(alike).checked_add_signed(shift.into());
                    column = change.filter(|&change| change >= column)?;
                    changes.push(column);
                }
                Mode::Horizontal => {
                    for _ in 0..2 {
                        column += self.run(&changes)?;
                        changes.push(column);
                    }
                }
                Mode::Extension | Mode::EOF => return None,
            }
            reached = Some(column);
        }
        Some(changes)
    }

    fn row(&mut self, scheme: Scheme, above: &[usize], width: usize) -> Option<Vec<usize>> {
        let has_runs = match scheme {
            Scheme::Huffman => {
                self.at = self.at.next_multiple_of(8);
                true
            }
            Scheme::Group3 => self.skip_mark().map(|()| true)?,
            Scheme::Group3Mixed => self.skip_mark().and_then(|()| self.bit())?,
            // Some writers end the data early if the last rows are white.
            Scheme::Group4 if self.peek(MARK_ZEROS as u8 + 1) == Some(1) => return Some(Vec::new()),
            Scheme::Group4 => false,
        };
        let changes = if has_runs { self.runs(width) } else { self.differences(above, width) };
        changes.filter(|_| self.at <= 8 * self.data.len())
    }
}

/// Fills rows of bits, with ones for the runs that the scheme calls black.
pub(super) fn decode(scheme: Scheme, data: &[u8], width: usize, out: &mut [u8]) -> Result<()> {
    let (mut bits, mut changes) = (Bits { data, at: 0 }, Vec::new());
    out.fill(0);
    for row in out.chunks_mut(width.div_ceil(8)) {
        let next = bits.row(scheme, &changes, width);
        changes = next.ok_or_else(|| fault("its fax data is damaged or truncated"))?;
        for run in changes.chunks(2) {
            let end = run.get(1).map_or(width, |&end| end.min(width));
            (run[0]..end).for_each(|column| row[column / 8] |= 0x80 >> (column % 8));
        }
    }
    Ok(())
}
