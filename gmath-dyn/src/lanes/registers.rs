//! Removes copies to and from variables, and packs the virtual registers into few real ones.
//!
//! It is a linear scan over the lives of the registers. A life that meets a loop is stretched over
//! all of it, since the value may be needed in the next iteration.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use rustc_hash::FxHashMap;

use super::{LaneStep, Reg, Source, select::Selection};
use crate::code::{Jump, Step, When};

/// The steps from a register's first mention to the last that needs it.
#[derive(Clone, Copy)]
struct Life {
    first: usize,
    last: usize,
}

/// Gives how many registers are left.
pub fn allocate(selection: &mut Selection) -> usize {
    let lives = lives(selection).into_iter().enumerate();
    let mut order: Vec<_> = lives.filter_map(|(reg, life)| Some((reg, life?))).collect();
    order.sort_by_key(|(_, life)| life.first);

    let (steps, mut real) = (&mut selection.steps, vec![0; selection.registers as usize]);
    let (mut count, mut free, mut busy) =
        (0, Vec::new(), BinaryHeap::<Reverse<(usize, u32)>>::new());
    for (reg, life) in order {
        // An assignment works lane by lane, so its result may replace an operand.
        while let Some(&Reverse((last, done))) = busy.peek()
            && (last < life.first
                || (last == life.first && matches!(steps[last], LaneStep::Assign(..))))
        {
            busy.pop();
            free.push(done);
        }
        real[reg] = free.pop().unwrap_or(count);
        count = count.max(real[reg] + 1);
        busy.push(Reverse((life.last, real[reg])));
    }
    rename(steps, |reg| Reg(real[reg.0 as usize]));
    count as usize
}

fn rename(steps: &mut [LaneStep], new: impl Fn(Reg) -> Reg) {
    for step in steps {
        step.inputs(&mut |reg| *reg = new(*reg));
        step.outputs().iter_mut().for_each(|reg| *reg = new(*reg));
    }
}

fn lives(
    Selection { steps, registers, vars, block_start, .. }: &mut Selection,
) -> Vec<Option<Life>> {
    let (mut marks, mut loop_ends) = (FxHashMap::default(), vec![None; steps.len()]);
    for (at, step) in steps.iter().enumerate() {
        match step {
            LaneStep::Scalar(Step::Mark(label)) => _ = marks.insert(label.0, at),
            LaneStep::Scalar(Step::Jump(Jump { when: When::Repeating(..), target })) => {
                loop_ends[marks[target]] = Some(at)
            }
            _ => {}
        }
    }
    let (first_of_block, end) = (marks[&block_start.0], steps.len());
    let (mut lives, mut loops) =
        (vec![None::<Life>; *registers as usize], Vec::<Range<usize>>::new());
    for (at, step) in steps.iter_mut().enumerate() {
        loops.retain(|enclosing| enclosing.end >= at);
        loops.extend(loop_ends[at].map(|end| at..end));
        let mut mention = |reg: Reg| {
            let life = lives[reg.0 as usize].get_or_insert(Life { first: at, last: at });
            // A variable may carry its value round any loop, a value only round those that it precedes.
            let carrying = loops
                .iter()
                .find(|enclosing| vars.contains(&reg.0) || life.first < enclosing.start);
            let reach = if life.first < first_of_block && at > first_of_block {
                at..end
            } else {
                carrying.cloned().unwrap_or(at..at)
            };
            (life.first, life.last) = (life.first.min(reach.start), life.last.max(reach.end));
        };
        step.inputs(&mut |reg| mention(*reg));
        step.outputs().iter().for_each(|&reg| mention(reg));
    }
    lives
}

fn copy_of(step: &LaneStep) -> Option<(Reg, Reg)> {
    match *step {
        LaneStep::Assign(to, Source::Copy(from)) => Some((to, from)),
        _ => None,
    }
}

/// Lets a value share a variable's register, if the variable keeps it for as long as it is needed.
pub fn coalesce(selection: &mut Selection) {
    let lives = lives(selection);
    let Selection { steps, registers, vars, .. } = selection;
    let mut assignments = FxHashMap::<u32, Vec<usize>>::default();
    for (at, step) in steps.iter_mut().enumerate() {
        step.outputs()
            .iter()
            .filter(|reg| vars.contains(&reg.0))
            .for_each(|reg| assignments.entry(reg.0).or_default().push(at));
    }
    let mut alias: Vec<_> = (0..*registers).map(Reg).collect();
    for at in 0..steps.len() {
        let Some((to, from)) = copy_of(&steps[at]) else { continue };
        let (var, value) = if vars.contains(&from.0) { (from, to) } else { (to, from) };
        let follows_definition =
            at > 0 && copy_of(&steps[at - 1]).is_none() && *steps[at - 1].outputs() == [value];
        let later = assignments
            .get(&var.0)
            .map_or(&[][..], |all| &all[all.partition_point(|&assigned| assigned <= at)..]);
        let is_kept = lives[value.0 as usize]
            .is_some_and(|life| later.first().is_none_or(|&next| next > life.last));
        if is_kept && (var == from || follows_definition) {
            alias[value.0 as usize] = var;
        }
    }
    rename(steps, |reg| alias[reg.0 as usize]);
    steps.retain(|step| copy_of(step).is_none_or(|(to, from)| to != from));
}

#[cfg(test)]
mod tests {
    use gmath_compiler::ir::{Label, Operand};
    use gmath_core::ops::Op;

    use super::*;

    /// Steps that run for each block. Registers from 10 on are variables.
    fn selection(steps: impl IntoIterator<Item = LaneStep>) -> Selection {
        let steps = [LaneStep::Scalar(Step::Mark(Label(0)))].into_iter().chain(steps).collect();
        let (table_start, block_start, recipe) = (Label(0), Label(0), Default::default());
        Selection {
            steps,
            registers: 12,
            vars: 10..12,
            table_start,
            recipe,
            block_start,
            labels: 2,
        }
    }

    fn column(to: u32) -> LaneStep {
        LaneStep::Assign(Reg(to), Source::Column)
    }

    fn negate(to: u32, from: u32) -> LaneStep {
        LaneStep::Assign(Reg(to), Source::Op(Op::Neg, [Reg(from); 3]))
    }

    fn copy(to: u32, from: u32) -> LaneStep {
        LaneStep::Assign(Reg(to), Source::Copy(Reg(from)))
    }

    fn output(from: u32) -> LaneStep {
        LaneStep::Output(Operand::ZERO, Reg(from))
    }

    #[test]
    fn a_result_takes_the_register_of_an_operand_that_is_done_with() {
        assert_eq!(allocate(&mut selection([column(0), negate(1, 0), negate(2, 1), output(2)])), 1);
        assert_eq!(allocate(&mut selection([column(0), negate(1, 0), output(1), output(0)])), 2);
    }

    #[test]
    fn a_value_from_before_a_loop_lasts_for_all_of_it() {
        let head = LaneStep::Scalar(Step::Mark(Label(1)));
        let repeat = LaneStep::Scalar(Step::Jump(Jump {
            when: When::Repeating(1, gmath_compiler::ir::Label(0)),
            target: 1,
        }));
        assert_eq!(allocate(&mut selection([column(0), head, negate(1, 0), output(1), repeat])), 2);
    }

    #[test]
    fn a_copy_of_a_variable_stays_only_if_the_variable_changes_meanwhile() {
        let copies = |steps: Vec<LaneStep>| {
            let mut selection = selection(steps);
            coalesce(&mut selection);
            selection.steps.iter().filter_map(copy_of).count()
        };
        assert_eq!(copies(vec![column(10), copy(0, 10), output(0), column(10)]), 0);
        assert_eq!(copies(vec![column(10), copy(0, 10), column(10), output(0)]), 1);
    }
}
