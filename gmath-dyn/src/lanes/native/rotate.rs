//! Repeats the test of a loop at its end, so that the end of one iteration and the start of the next become
//! one segment.

use rustc_hash::FxHashMap;

use super::tape::is_cheap;
use crate::{
    code::{Jump, Step, When},
    lanes::{LaneStep, Reg, Source, select::Selection},
};

/// A longer test gains too little from being repeated.
const LONGEST_TEST: usize = 128;

pub fn rotate_loops(selection: &mut Selection) {
    let uses = selection.uses();
    let is_repeat = |step: &LaneStep| match *step {
        LaneStep::Scalar(Step::Jump(Jump { when: When::Repeating(..), target })) => Some(target),
        _ => None,
    };
    let mut tests: FxHashMap<_, _> =
        selection.steps.iter().filter_map(is_repeat).map(|head| (head, Vec::new())).collect();
    let mut rest = std::mem::take(&mut selection.steps).into_iter();
    while let Some(step) = rest.next() {
        if let LaneStep::Scalar(Step::Mark(head)) = step
            && let Some(test) = tests.get_mut(&head.0)
            && let Some(copy) = copy_of_test(rest.as_slice())
        {
            selection.steps.extend(rest.by_ref().take(copy.len()));
            *test = copy;
            rename_temporaries(test, &uses, selection);
        }
        selection
            .steps
            .extend(is_repeat(&step).and_then(|head| tests.remove(&head)).into_iter().flatten());
        selection.steps.push(step);
    }
}

/// The steps that find whether any lane goes on, up to the jump that leaves if none does. Shared work may
/// only follow the finding: before it, that would move ahead of the previous iteration's segment.
fn copy_of_test(steps: &[LaneStep]) -> Option<Vec<LaneStep>> {
    let (mut test, mut is_found) = (Vec::new(), false);
    for step in steps.iter().take(LONGEST_TEST) {
        test.push(match step {
            LaneStep::Assign(to, source) if is_cheap(step) => LaneStep::Assign(*to, source.clone()),
            &LaneStep::Any(value, flags) => {
                is_found = true;
                LaneStep::Any(value, flags)
            }
            LaneStep::Scalar(Step::Do(stmt)) if is_found => {
                LaneStep::Scalar(Step::Do(stmt.clone()))
            }
            &LaneStep::Scalar(Step::Jump(jump @ Jump { when: When::Flag(..), .. })) if is_found => {
                test.push(LaneStep::Scalar(Step::Jump(jump)));
                return Some(test);
            }
            _ => return None,
        });
    }
    None
}

/// Gives the copy its own registers for what only the test uses, or they would seem to outlive it.
fn rename_temporaries(test: &mut [LaneStep], uses: &[u32], selection: &mut Selection) {
    let (mut own_uses, mut renamed) = (FxHashMap::default(), FxHashMap::default());
    for step in &mut *test {
        step.inputs(&mut |reg| *own_uses.entry(*reg).or_insert(0) += 1);
    }
    for step in test {
        step.inputs(&mut |reg| *reg = renamed.get(reg).copied().unwrap_or(*reg));
        if let LaneStep::Assign(to, source) = step
            && !matches!(source, Source::Splat(..))
            && to.0 < selection.vars.start
            && own_uses.get(to) == Some(&uses[to.0 as usize])
        {
            let fresh = Reg(selection.registers);
            selection.registers += 1;
            renamed.insert(std::mem::replace(to, fresh), fresh);
        }
    }
}
