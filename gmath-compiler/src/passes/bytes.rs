//! Keeps a long vector of small whole numbers, such as flags, as bytes, so that it fits a nearer cache.
//!
//! The bytes take the start of the array's own memory, and mean nothing as numbers. So an array is changed only
//! if all that ever touches it is known here, and nothing reads what it held before its first assignment. This is
//! the last pass over an evaluation: no other knows the statements that it makes.

use gmath_core::{builtins::internal, narrow::NarrowType, plan::ArraySize};
use rustc_hash::FxHashSet;

use super::integers::bounds;
use crate::{
    ir::{Array, Block, Call, Expr, Program, Slot, Stmt},
    stencil::range::Range,
};

/// A shorter vector fits the first-level cache as it is.
const SHORTEST: usize = 1 << 12;

/// The program's sections must each run once, in order.
pub fn narrow_arrays(program: &mut Program) {
    let arrays = byte_arrays(program);
    if arrays.is_empty() {
        return;
    }
    for section in &mut program.sections {
        section.walk_mut(&mut |stmt| match stmt {
            Stmt::Let(_, expr) => match *expr {
                Expr::Load(array, at) if arrays.contains(&array) => {
                    *expr = Expr::LoadByte(array, at)
                }
                _ => {}
            },
            &mut Stmt::Store(array, at, value) if arrays.contains(&array) => {
                *stmt = Stmt::StoreByte(array, at, value)
            }
            Stmt::Call(call) if call.out.is_some_and(|out| arrays.contains(&out)) => {
                call.routine = internal::FILL_BYTES
            }
            Stmt::Call(call) if call.arrays().any(|array| arrays.contains(&array)) => {
                call.routine = internal::SUM_OF_BYTES
            }
            _ => {}
        });
    }
}

fn byte_arrays(program: &Program) -> FxHashSet<Array> {
    let is_candidate = |&(array, size): &(Array, &ArraySize)| {
        !matches!(size, ArraySize::Known(..SHORTEST))
            && ![Array::RESULT, Array::INPUTS].contains(&array)
            && !program.exposed.contains(&Slot::Array(array))
    };
    let candidates = (0..).map(Array).zip(&program.names.arrays).filter(is_candidate);
    let mut search = Search {
        arrays: candidates.map(|(array, _)| array).collect(),
        assigned: FxHashSet::default(),
    };
    for section in &program.sections {
        if !search.arrays.is_empty() {
            search.statements(section);
        }
    }
    for section in &program.sections {
        let is_candidate = |(array, _)| search.arrays.contains(&array);
        if search.arrays.is_empty()
            || !section.contains(|stmt| stmt.stored_number().is_some_and(is_candidate))
        {
            continue;
        }
        let Some(whole) = bounds::analyse(section, &program.names) else {
            return FxHashSet::default();
        };
        let is_byte = |&range: &Range| bounds::is_integer(range) && range.fits(NarrowType::U8);
        search.arrays.retain(|array| whole.stored.get(array).is_none_or(is_byte));
    }
    search.arrays
}

struct Search {
    /// The arrays that nothing has ruled out yet.
    arrays: FxHashSet<Array>,
    /// Those that every way to the present statement has assigned as a whole.
    assigned: FxHashSet<Array>,
}

impl Search {
    /// Gives the arrays that the block adds to the assigned ones.
    fn statements(&mut self, block: &Block) -> Vec<Array> {
        let mut added = Vec::new();
        for stmt in block.iter() {
            match *stmt {
                Stmt::Discard(array) => added.extend(self.assigned.insert(array).then_some(array)),
                Stmt::Let(_, Expr::Load(array, _)) => self.read(array),
                _ if stmt.stored_number().is_some() => {}
                Stmt::Call(ref call) => self.call(call),
                _ => {}
            }
            for inner in stmt.blocks() {
                for array in crate::with_stack(|| self.statements(inner)) {
                    self.assigned.remove(&array);
                }
            }
        }
        added
    }

    fn read(&mut self, array: Array) {
        if !self.assigned.contains(&array) {
            self.arrays.remove(&array);
        }
    }

    fn call(&mut self, call: &Call) {
        if call.routine == internal::SUM {
            call.arrays().for_each(|array| self.read(array));
        } else {
            call.arrays().for_each(|array| _ = self.arrays.remove(&array));
        }
        call.out.inspect(|out| _ = self.arrays.remove(out));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{lower, testing::optimised};

    fn has_bytes(formula: &str) -> bool {
        let mut program = optimised(formula);
        lower::evaluation(&mut program);
        let is_byte = |stmt: &Stmt| matches!(stmt, Stmt::StoreByte(..));
        program.sections.iter().any(|section| section.contains(is_byte))
    }

    #[test]
    fn flags_and_small_counters_are_bytes() {
        for formula in [
            "V = vector5000(1); repeat (a, k, V[k] = 0); sum(V)",
            "V = vector5000(); repeat (a, k, V[3*k] = V[k] < a); max(V)",
            "V = vector5000(); repeat (256, k, V[k*a] = k); V[a]",
            "V = vector5000(1); repeat (a, k, V[k] = 0); V",
            "begin(V = vector5000(255)); V[a] = 7; V[9]",
        ] {
            assert!(has_bytes(formula), "{formula}");
        }
    }

    #[test]
    fn what_may_hold_anything_else_or_is_seen_elsewhere_is_not() {
        for formula in [
            "V = vector500(1); repeat (a, k, V[k] = 0); sum(V)",
            "V = vector5000(-1); repeat (a, k, V[k] = 0); sum(V)",
            "V = vector5000(); repeat (257, k, V[k*a] = k); V[a]",
            "V = vector5000(1); repeat (a, k, V[k] = -0); sum(V)",
            "V = vector5000(1); repeat (a, k, V[k] = 0.5); sum(V)",
            "V = vector5000(1); repeat (a, k, ++V[k]); sum(V)",
            "V = vector5000(1); repeat (a, k, V[k] = 0); find(V, 1)",
            "a ? (V = vector5000(1); 0); repeat (a, k, V[k] = 0); V[9]",
        ] {
            assert!(!has_bytes(formula), "{formula}");
        }
    }
}
