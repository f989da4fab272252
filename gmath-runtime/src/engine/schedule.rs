//! How a fill runs on the images at hand.

use crate::simd::InstructionSet;

/// How a fill runs.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    /// The lanes, if it uses any.
    pub lanes: Option<InstructionSet>,
    /// How many threads it uses.
    pub threads: usize,
    /// What binding found that keeps it from more.
    pub reason: Option<Reason>,
}

/// What keeps a fill off lanes or threads, although its pixels are independent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// It reads results of its own.
    Recurrence,
    /// Its vectors are too long to have one in each lane.
    LongVectors,
    /// There is too little work.
    Small,
}
