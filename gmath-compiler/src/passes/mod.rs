//! Rewritings that keep every result bit for bit, and the analyses behind them.
//!
//! [`PIPELINE`] lists the passes that every program goes through. The others belong to one way of running
//! a fill, and `candidates` or `lower` calls them. Each takes about linear time, or gives up.

pub mod analysis;
pub mod bytes;
pub mod channels;
pub mod divergence;
pub mod few_images;
pub mod hoist;
pub mod integers;
pub mod liveness;
pub mod lookahead;
pub mod masks;
pub mod reread;
mod rules;
mod scalarise;
pub mod simplify;
pub mod sweep;
pub mod tentative;
#[cfg(test)]
mod tests;
pub mod tiles;
mod trace;
mod wavefront;

use gmath_core::{Result, plan::Section};
use simplify::{Tuning, simplify};

use crate::ir::{
    Block, Program, Slot,
    verify::{self, Stage},
};

/// Programs of more weight are left as they are, so that compiling takes linear time.
pub const LARGEST_OPTIMISED: usize = 60_000;

/// The most walks that an analysis may take to settle.
const MOST_WALKS: usize = 64;

pub fn is_too_large(program: &Program) -> bool {
    program.sections.iter().map(|section| weight(section, 0)).sum::<usize>() > LARGEST_OPTIMISED
}

/// How many statements there are. Deep ones count more, since some passes visit them once a level.
pub fn weight(block: &Block, depth: usize) -> usize {
    let of_inner = |inner| crate::with_stack(|| weight(inner, depth + 1));
    let inner = block.iter().map(|stmt| stmt.blocks().map(of_inner).sum::<usize>());
    block.len() * (1 + depth * depth / 256) + inner.sum::<usize>()
}

/// A rewriting of a whole program.
#[derive(Clone, Copy)]
pub struct Pass {
    /// What the verifier calls it.
    name: &'static str,
    run: fn(&mut Program),
}

impl Pass {
    /// Runs the pass, and verifies what it leaves.
    pub fn apply(self, program: &mut Program) {
        (self.run)(program);
        verify::program_after(self.name, program, Stage::Portable);
    }
}

const SCALARISE: Pass = Pass { name: "scalarise", run: scalarise::scalarise };
const SIMPLIFY: Pass = Pass { name: "simplify", run: simplify_sections };
const PRUNE: Pass = Pass { name: "prune", run: liveness::prune_program };
const SCALARISE_UNROLLED: Pass = Pass { name: "scalarise unrolled", run: scalarise_unrolled };

/// The optimiser. Without their dead assignments, more branches are cheap enough to become selections, so
/// it simplifies again after pruning.
const PIPELINE: &[Pass] = &[SCALARISE, SIMPLIFY, SCALARISE_UNROLLED, PRUNE, SIMPLIFY, PRUNE];

/// Folds constants, unrolls small loops, keeps small vectors in variables, shares common
/// subexpressions and removes dead code.
pub fn optimise(program: &mut Program) {
    // Nothing stops it, so it cannot fail.
    _ = optimise_while(program, &|| Ok(()));
}

/// As [`optimise`], but gives up between two passes if `poll` fails.
pub fn optimise_while(program: &mut Program, poll: &dyn Fn() -> Result<()>) -> Result<()> {
    if is_too_large(program) {
        return Ok(());
    }
    PIPELINE.iter().try_for_each(|pass| {
        pass.apply(program);
        poll()
    })
}

/// Unrolling makes more indices constant. If that frees any array, its new variables are forwarded too.
fn scalarise_unrolled(program: &mut Program) {
    let vars = program.names.vars;
    SCALARISE.apply(program);
    if program.names.vars > vars {
        simplify_sections(program);
    }
}

fn simplify_sections(program: &mut Program) {
    let mut constants = Vec::new();
    for (section, block) in Section::ALL.into_iter().zip(&mut program.sections) {
        if block.is_empty() {
            continue;
        }
        constants.resize(program.names.vars as usize, None);
        // The body runs any number of times, so what it assigns is known neither in it nor after it.
        let mut assigned = Vec::new();
        if section == Section::Body {
            block.walk(&mut |stmt| assigned.extend(stmt.written()));
        }
        let forget = |constants: &mut Vec<Option<f64>>| {
            for slot in &assigned {
                if let Slot::Var(var) = slot {
                    constants[var.index()] = None;
                }
            }
        };
        forget(&mut constants);
        constants = simplify(block, &mut program.names, Tuning::SCALAR, &constants);
        forget(&mut constants);
    }
}
