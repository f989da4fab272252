//! Routines that the compiler calls on its own account.

use super::*;

pub(super) const ALL: &[&Routine] = &[];
