//! The IR laid out flat, with jumps for its control flow.
//!
//! The only backward jump is [`When::Repeating`]. An engine that looks at the limits there can stop
//! any loop.

use gmath_compiler::ir::{Block, Call, Label, Names, Operand, Stmt};
use gmath_runtime::routines::{self, Routine};

/// One step. A jump's target is a label until [`resolve`] has made it a position.
pub enum Step {
    /// A statement without blocks, other than a call or an exit.
    Do(Stmt),
    Call(Routine, Box<Call>),
    Jump(Jump),
    /// Where a label is. It is gone after [`resolve`].
    Mark(Label),
}

#[cfg(jit)]
impl Step {
    /// Whether it may change the size or the place of an image.
    pub fn reallocates(&self) -> bool {
        use gmath_core::builtins::Effect;
        matches!(self, Self::Call(_, call) if call.routine.effect == Effect::Reallocates)
    }
}

#[derive(Clone, Copy)]
pub struct Jump {
    pub when: When,
    pub target: u32,
}

#[derive(Clone, Copy)]
pub enum When {
    Always,
    /// When the flag has this value.
    Flag(Operand, bool),
    /// Always, back to the start of a loop of so many steps, which has this label in the IR.
    Repeating(i64, #[cfg_attr(not(jit), expect(dead_code))] Label),
}

/// Lays out `block`, with labels as targets. It may add labels to `labels`, their count.
pub fn flatten(block: Block, labels: &mut u32, steps: &mut Vec<Step>) {
    let jump = |when, label: Label| Step::Jump(Jump { when, target: label.0 });
    let new_label = |labels: &mut u32| Label(std::mem::replace(labels, *labels + 1));
    let inner = |block, labels: &mut u32, steps: &mut Vec<Step>| {
        gmath_compiler::with_stack(|| flatten(block, labels, steps))
    };
    for stmt in block.into_vec() {
        match stmt {
            Stmt::Discard(_) => {}
            Stmt::Call(call) => match routines::find(call.routine.path) {
                Some(routine) => steps.push(Step::Call(routine, call)),
                None => gmath_core::impossible("the table of built-ins names an unknown routine"),
            },
            Stmt::Exit(label) => steps.push(jump(When::Always, label)),
            Stmt::If(flag, yes, no) => match (&yes[..], &no[..]) {
                ([Stmt::Exit(label)], []) => steps.push(jump(When::Flag(flag, true), *label)),
                ([], [Stmt::Exit(label)]) => steps.push(jump(When::Flag(flag, false), *label)),
                _ => {
                    let (second, end) = (new_label(labels), new_label(labels));
                    steps.push(jump(When::Flag(flag, false), second));
                    inner(yes, labels, steps);
                    steps.extend((!no.is_empty()).then(|| jump(When::Always, end)));
                    steps.push(Step::Mark(second));
                    inner(no, labels, steps);
                    steps.push(Step::Mark(end));
                }
            },
            Stmt::Block(label, body) => {
                inner(body, labels, steps);
                steps.push(Step::Mark(label));
            }
            Stmt::Loop(label, body) => {
                let (head, start) = (new_label(labels), steps.len());
                steps.push(Step::Mark(head));
                inner(body, labels, steps);
                steps.push(jump(When::Repeating((steps.len() - start) as i64, label), head));
                steps.push(Step::Mark(label));
            }
            _ => steps.push(Step::Do(stmt)),
        }
    }
}

/// Removes the marks, and makes the targets positions. `step` finds the scalar step in an item.
pub fn resolve<T>(items: &mut Vec<T>, labels: u32, step: impl Fn(&mut T) -> Option<&mut Step>) {
    let (mut positions, mut kept) = (vec![0; labels as usize], 0);
    items.retain_mut(|item| {
        if let Some(Step::Mark(label)) = step(item) {
            positions[label.index()] = kept;
            return false;
        }
        kept += 1;
        true
    });
    for item in items {
        if let Some(Step::Jump(jump)) = step(item) {
            jump.target = positions[jump.target as usize];
        }
    }
}

/// Scalar code, ready to run.
pub struct Code {
    pub steps: Vec<Step>,
    pub values: usize,
    #[cfg(jit)]
    pub names: Names,
    /// The code before it was laid out, if it has a loop and may be compiled. The JIT finds its integers there.
    #[cfg(jit)]
    pub looping: Option<Block>,
}

impl Code {
    pub fn new(block: Block, names: &Names) -> Self {
        let (mut steps, mut labels) = (Vec::with_capacity(block.len()), names.labels);
        #[cfg(jit)]
        let looping =
            (block.has_loops() && block.size() <= crate::jit::LONGEST).then(|| block.clone());
        if !block.is_empty() {
            flatten(block, &mut labels, &mut steps);
            resolve(&mut steps, labels, |step| Some(step));
        }
        Self {
            #[cfg(jit)]
            names: if steps.is_empty() { Names::NONE } else { names.clone() },
            #[cfg(jit)]
            looping,
            steps,
            values: names.values as usize,
        }
    }
}

#[cfg(test)]
mod tests {
    use gmath_compiler::ir::Var;

    use super::*;

    /// The steps of some code, with `$n` for the statement that assigns variable `n`.
    fn laid_out(statements: Vec<Stmt>) -> Vec<String> {
        let mut names = Names::default();
        names.label();
        let describe = |step: &Step| match *step {
            Step::Do(Stmt::Set(var, _)) => var.to_string(),
            Step::Jump(Jump { when: When::Always, target }) => format!("go to {target}"),
            Step::Jump(Jump { when: When::Flag(_, wanted), target }) => {
                format!("if {wanted} go to {target}")
            }
            Step::Jump(Jump { when: When::Repeating(..), target }) => {
                format!("repeat from {target}")
            }
            _ => "other".to_owned(),
        };
        Code::new(Block(statements), &names).steps.iter().map(describe).collect()
    }

    fn set(var: u32) -> Stmt {
        Stmt::Set(Var(var), Operand::ZERO)
    }

    #[test]
    fn a_branch_jumps_over_the_side_that_is_not_taken() {
        let branch = Stmt::If(Operand::TRUE, Block(vec![set(20)]), Block(vec![set(21)]));
        assert_eq!(
            laid_out(vec![branch, set(22)]),
            ["if false go to 3", "$20", "go to 4", "$21", "$22"]
        );
    }

    #[test]
    fn the_test_of_a_loop_is_one_jump() {
        let test = Stmt::If(Operand::TRUE, Block::default(), Block(vec![Stmt::Exit(Label(0))]));
        let code = vec![set(20), Stmt::Loop(Label(0), Block(vec![test, set(21)]))];
        assert_eq!(laid_out(code), ["$20", "if false go to 4", "$21", "repeat from 1"]);
    }
}
