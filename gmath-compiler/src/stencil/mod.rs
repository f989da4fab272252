//! Turns a fill's body into a stencil: straight-line code in the narrowest types that serve.
//!
//! Unless the program allows `f32`, a stencil stores the same bits as the body does in `f64`.
//! `range` finds which numbers a value can be, `types` chooses a type that holds them all, and
//! `results`, `rational` and `quotient` have the cases where a rounded value is certain to be stored alike.
//! `threshold` moves comparisons to integers.

mod evaluate;
mod locator;
mod quotient;
pub(crate) mod range;
mod rational;
mod results;
#[cfg(test)]
mod tests;
mod threshold;
mod types;

use gmath_core::{
    Precision,
    narrow::NarrowType,
    ops::{Comparison, Op},
    plan::{Plan, Reach, Sweep},
    stencil::{Signature, Sources},
};

pub use self::locator::Locator;
use crate::ir::{Block, Names, Operand, Program};

/// What it costs to look up a byte in a table of bytes, and of `f32`, in the units of [`Node::cost`].
const BYTE_TABLE_COST: usize = 16;
const SINGLE_TABLE_COST: usize = 48;
/// What it costs a kernel to load a value for each lane from a column of its own.
const GATHER_COST: usize = 200;
/// An exact stencil beats the kernel if it costs at most so many hundredths of the body in `f64`.
const LARGEST_SHARE: usize = 60;

/// A body in narrow types.
#[derive(Clone, Debug)]
pub struct Stencil {
    /// What the driver needs to know of it.
    pub signature: Signature,
    /// Scalar code that defines the operands of [`Kind::Uniform`]. It reads only the frame.
    pub prologue: Block,
    /// The coordinates of its taps that are not affine.
    pub locator: Locator,
    /// What the prologue and the locator refer to.
    pub names: Names,
    /// The values of one pixel, each after those that it is computed from.
    pub nodes: Vec<Node>,
    /// The result for each channel. All have one type.
    pub results: Vec<NodeId>,
}

/// The position of a node in [`Stencil::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub usize);

/// One value of a pixel.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    /// Its type, which its operands have too unless it is a conversion.
    pub number_type: NarrowType,
    /// How it is computed.
    pub kind: Kind,
    /// What it is computed from.
    pub operands: Vec<NodeId>,
}

/// The ways to compute a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// The tap at this position of [`Signature::taps`].
    Tap(usize),
    /// The pixel's x.
    Column,
    /// A number that a whole row shares.
    Uniform(Operand),
    /// [`gmath_core::narrow::convert`].
    Convert,
    /// A light operation, or in `f32` one that has an approximation.
    Op(Op),
    /// [`gmath_core::narrow::fused`].
    Fused,
    /// [`gmath_core::narrow::upper_product`].
    UpperProduct,
    /// [`gmath_core::narrow::compare`].
    Compare(Comparison),
    /// [`gmath_core::narrow::choose`].
    Choose,
}

impl Node {
    /// How many vector instructions it takes for as many pixels as a vector has bytes.
    fn cost(&self) -> usize {
        let instructions = match self.kind {
            Kind::Uniform(_) => 0,
            Kind::Op(op) if !op.is_light() => 20,
            Kind::Op(Op::Div | Op::Sqrt | Op::Mod | Op::Hypot) => 6,
            _ => 1,
        };
        instructions * self.number_type.size()
    }
}

/// The stencil of an optimised program for such images, if it has one that is faster than its kernel.
/// `plan` is the program's.
pub fn stencil(program: &Program, plan: &Plan, sources: Sources) -> Option<Stencil> {
    let is_exact = program.precision == Precision::F64;
    // Without neighbours, floats wait for memory however narrow their arithmetic is.
    let mut reaches = plan.listed_reach.iter().map(|&(_, reach)| reach).chain([plan.source_reach]);
    let has_neighbours = reaches.any(|reach| reach > Reach::OtherRows(0));
    let is_needed = sources != Sources::Floats || !is_exact || has_neighbours;
    if !is_needed
        || !plan.independent
        || plan.may_skip
        || plan.is_tentative
        || plan.sweep == Sweep::Slices
    {
        return None;
    }
    let mut stencil = evaluate::body(program, sources, program.precision)?;
    // Leave to round is no reason to forgo integers that are narrower still.
    let is_narrow =
        |stencil: &Stencil| stencil.nodes.iter().all(|node| node.number_type <= NarrowType::U16);
    if !is_exact && sources == Sources::Bytes && !is_narrow(&stencil) {
        stencil =
            evaluate::body(program, sources, Precision::F64).filter(is_narrow).unwrap_or(stencil);
    }
    let size = stencil.nodes[stencil.results[0].0].number_type.size();
    let paid = stencil.nodes.iter().filter(|node| !stencil.is_renaming(node));
    let cost = paid.map(Node::cost).sum::<usize>() + size * stencil.results.len();
    let table_cost = if sources == Sources::Bytes { BYTE_TABLE_COST } else { SINGLE_TABLE_COST };
    stencil.signature.beats_table = cost <= table_cost * stencil.results.len();
    let loses_to_table =
        sources == Sources::Bytes && plan.point_key.is_some() && !stencil.signature.beats_table;
    stencil.signature.beats_kernel =
        !is_exact || 100 * cost <= LARGEST_SHARE * stencil.cost_in_doubles();
    // A kernel needs shorts converted to floats and back.
    let repays = stencil.signature.beats_kernel || sources == Sources::Shorts;
    // Without taps, the stencil for shorts serves all images.
    let is_repeated = sources == Sources::Floats && stencil.signature.taps.is_empty();
    (repays && !loses_to_table && !is_repeated).then_some(stencil)
}

impl Stencil {
    /// Whether a node converts between the two integers of 16 bits, which takes no instruction.
    fn is_renaming(&self, node: &Node) -> bool {
        let is_short = |node: &Node| matches!(node.number_type, NarrowType::I16 | NarrowType::U16);
        node.kind == Kind::Convert && is_short(node) && is_short(&self.nodes[node.operands[0].0])
    }

    /// What the same work would cost in `f64`, where each tap and each result is converted.
    fn cost_in_doubles(&self) -> usize {
        let cost = |node: &Node| match node.kind {
            Kind::Convert => 0,
            Kind::Tap(tap) if self.signature.taps[tap].located[0].is_some() => GATHER_COST,
            Kind::Tap(_) => 2 * NarrowType::F64.size(),
            _ => Node { number_type: NarrowType::F64, ..node.clone() }.cost(),
        };
        self.nodes.iter().map(cost).sum::<usize>() + NarrowType::F64.size() * self.results.len()
    }
}
