//! Values that depend on the column alone, such as `sin(x/9)`, are the same in every row. A thread computes
//! them into a table, and the rows that follow load them from there.
//!
//! Which values go there is a matter of speed only. The table is computed anew whenever the code, the columns
//! or one of the shared values that it was made from is another.

use std::{
    cell::Cell,
    ops::Range,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use gmath_compiler::{
    ir::{Expr, Operand, Stmt, Value},
    lower::Kernel,
};
use gmath_core::{lanes::Lanes, plan::Register};

use super::LARGEST_BLOCK;

/// The most columns that a table holds. A longer span is done in parts, each of whole blocks.
pub const MOST_COLUMNS: usize = 2 * LARGEST_BLOCK;
/// More lines than these would not stay in the cache.
const MOST_LINES: usize = 8;
/// What costs fewer additions than these is computed as fast as it is loaded.
const LEAST_COST: usize = 4;

/// The position in the table of one value's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line(usize);

/// The part of a kernel that fills the table.
pub struct Split<'k> {
    /// The definitions, in the kernel's order.
    pub code: Vec<&'k Stmt>,
    /// For each value of the kernel, the line that blocks load it from, if they do.
    pub lines: Vec<Option<Line>>,
    pub recipe: Recipe,
}

/// What a table is made from.
#[derive(Default)]
pub struct Recipe {
    /// No two splits have the same.
    serial: usize,
    lines: usize,
    shared: Vec<Value>,
}

impl Recipe {
    pub fn is_empty(&self) -> bool {
        self.lines == 0
    }

    /// The most memory that its table takes.
    pub fn bytes(&self) -> usize {
        self.lines * MOST_COLUMNS * size_of::<f64>()
    }
}

pub fn split(kernel: &Kernel) -> Split<'_> {
    static SERIAL: AtomicUsize = AtomicUsize::new(0);
    let mut costs = steady_values(kernel);
    let (mut candidates, mut in_blocks) = (Vec::new(), vec![false; costs.len()]);
    let mark = |stmt: &Stmt, marks: &mut [bool]| {
        stmt.operands(&mut |operand| {
            operand.value().into_iter().for_each(|value| marks[value.index()] = true)
        })
    };
    kernel.pixels.walk(&mut |stmt| match *stmt {
        Stmt::Let(value, ref expr)
            if is_arithmetic(expr)
                && kernel.varying.operand(Operand::Value(value))
                && let Some(cost) = cost_of_operands(expr, &costs) =>
        {
            costs[value.index()] = Some(cost.saturating_add(stmt.cost()));
            candidates.push((value, stmt));
        }
        _ => mark(stmt, &mut in_blocks),
    });

    let (mut lines, mut in_table) = (vec![None; costs.len()], vec![false; costs.len()]);
    let (mut code, mut count) = (Vec::new(), 0);
    for (value, stmt) in candidates.into_iter().rev() {
        let at = value.index();
        let repays = matches!(stmt, Stmt::Let(_, Expr::Column)) || costs[at] >= Some(LEAST_COST);
        if in_blocks[at] && repays && count < MOST_LINES {
            (lines[at], in_table[at]) = (Some(Line(count)), true);
            count += 1;
        } else if in_blocks[at] {
            mark(stmt, &mut in_blocks);
        }
        if in_table[at] {
            mark(stmt, &mut in_table);
            code.push(stmt);
        }
    }
    code.reverse();
    let shared = kernel.row.iter().filter_map(|stmt| match *stmt {
        Stmt::Let(value, _) if in_table[value.index()] => Some(value),
        _ => None,
    });
    let recipe =
        Recipe { serial: SERIAL.fetch_add(1, Relaxed), lines: count, shared: shared.collect() };
    Split { code, lines, recipe }
}

/// A cost of 0 for each shared value that does not change with the row or the channel, and else `None`.
fn steady_values(kernel: &Kernel) -> Vec<Option<usize>> {
    let mut costs = vec![None; kernel.names.values as usize];
    let changing = [Register::Y, Register::C].map(|register| Expr::Get(register.into()));
    for stmt in kernel.row.iter() {
        if let Stmt::Let(value, expr) = stmt
            && !changing.contains(expr)
            && !kernel.varying.operand(Operand::Value(*value))
        {
            costs[value.index()] = cost_of_operands(expr, &costs);
        }
    }
    costs
}

/// Whether an expression reads nothing but its operands and the column.
fn is_arithmetic(expr: &Expr) -> bool {
    use Expr::*;
    matches!(expr, Column | Op(..) | Compare(..) | And(..) | Or(..) | Not(_) | Select(..))
}

fn cost_of_operands(expr: &Expr, costs: &[Option<usize>]) -> Option<usize> {
    let mut total = Some(0_usize);
    expr.operands(&mut |operand| {
        let cost = operand.value().map_or(Some(0), |value| costs[value.index()]);
        total = total.zip(cost).map(|(total, cost)| total.saturating_add(cost));
    });
    total
}

/// One thread's table.
pub struct Table<L> {
    numbers: Vec<L>,
    /// The serial of the recipe that it was made by, once it is complete.
    serial: Option<usize>,
    columns: Range<usize>,
    /// The bits of the recipe's shared values.
    shared: Vec<u64>,
}

impl<L> Default for Table<L> {
    fn default() -> Self {
        Self { numbers: Vec::new(), serial: None, columns: 0..0, shared: Vec::new() }
    }
}

impl<L: Lanes> Table<L> {
    /// Whether it holds what a recipe gives for these columns and shared values.
    #[inline]
    pub fn holds(&self, recipe: &Recipe, columns: &Range<usize>, values: &[f64]) -> bool {
        let bits = recipe.shared.iter().map(|value| values[value.index()].to_bits());
        self.serial == Some(recipe.serial)
            && self.columns == *columns
            && bits.eq(self.shared.iter().copied())
    }

    /// Makes room for other contents, which count once [`Table::finish`] has been called.
    pub fn restart(&mut self, recipe: &Recipe, columns: Range<usize>, values: &[f64]) {
        self.numbers.resize(recipe.lines * columns.len().div_ceil(L::COUNT), L::splat(0.0));
        self.shared.clear();
        self.shared.extend(recipe.shared.iter().map(|value| values[value.index()].to_bits()));
        (self.serial, self.columns) = (None, columns);
    }

    pub fn finish(&mut self, recipe: &Recipe) {
        self.serial = Some(recipe.serial);
    }

    /// So many vectors of a line, from the one that starts at column `x`.
    #[inline(always)]
    pub fn run(&mut self, Line(line): Line, x: usize, count: usize) -> &[Cell<L>] {
        let pitch = self.columns.len().div_ceil(L::COUNT);
        let numbers = &mut self.numbers[line * pitch..][..pitch];
        Cell::from_mut(&mut numbers[(x - self.columns.start) / L::COUNT..][..count])
            .as_slice_of_cells()
    }
}
