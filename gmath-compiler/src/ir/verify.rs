//! Checks the invariants of the IR, so that a faulty pass is caught where it is and not by a wrong pixel.
//!
//! [`after`] runs in debug builds, and so in all tests. It costs one walk over the code.

use gmath_core::{Error, plan::Section};

use super::{print::Listing, *};
use crate::lower::Varying;

/// Larger programs are not checked, since tests of the limits make them with millions of statements.
const MOST_VALUES: u32 = 1 << 17;

/// How far compiling has come, which settles what the code may contain.
#[derive(Clone, Copy)]
pub enum Stage<'k> {
    /// A [`Program`], which suits any back end.
    Portable,
    /// Between the passes of lowering, where anything goes.
    Lowering,
    /// Code for one pixel at a time.
    Scalar,
    /// Code for lanes. Its jumps, images, rows and modes are the same in all of them.
    Kernel(&'k Varying),
}

impl<'k> Stage<'k> {
    fn varying(self) -> Option<&'k Varying> {
        if let Self::Kernel(varying) = self { Some(varying) } else { None }
    }
}

/// In debug builds, panics if `pass` has left the code broken. Each block sees the values of those before.
#[track_caller]
pub fn after(pass: &str, blocks: &[&Block], names: &Names, stage: Stage<'_>) {
    if cfg!(debug_assertions)
        && names.values <= MOST_VALUES
        && let Err(fault) = verify(blocks, names, stage)
    {
        let blocks: Vec<_> = blocks.iter().map(|&block| ("code", block)).collect();
        let listing = Listing { blocks: &blocks, names, varying: stage.varying() };
        panic!("{}\n{listing}", Error::internal(format_args!("after the pass `{pass}`, {fault}")));
    }
}

/// [`after`] for each section of a program. Sections share no values.
#[track_caller]
pub fn program_after(pass: &str, program: &Program, stage: Stage<'_>) {
    for section in Section::ALL {
        let code = &program.sections[section as usize];
        if !code.is_empty() {
            after(pass, &[code], &program.names, stage);
        }
    }
}

/// Gives the first fault of some code in words, if it has one.
pub fn verify(blocks: &[&Block], names: &Names, stage: Stage<'_>) -> Result<(), String> {
    let mut verifier = Verifier {
        names,
        stage,
        types: Types::new(names),
        values: vec![Visibility::Undefined; names.values as usize],
        labels: vec![Visibility::Undefined; names.labels as usize],
        in_scope: Vec::new(),
    };
    blocks.iter().try_for_each(|block| verifier.statements(block))
}

/// Where the walk stands with respect to a value's or a label's scope.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Visibility {
    Undefined,
    Visible,
    Ended,
}

type Verdict = Result<(), String>;

fn require(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

/// Makes a value or a label visible.
fn open(table: &mut [Visibility], at: usize) -> Verdict {
    let entry = table.get_mut(at).ok_or("its number was not given out by `Names`")?;
    require(
        std::mem::replace(entry, Visibility::Visible) == Visibility::Undefined,
        "it is defined twice",
    )
}

struct Verifier<'v> {
    names: &'v Names,
    stage: Stage<'v>,
    types: Types,
    values: Vec<Visibility>,
    labels: Vec<Visibility>,
    in_scope: Vec<Value>,
}

impl Verifier<'_> {
    fn statements(&mut self, block: &Block) -> Verdict {
        for stmt in block.iter() {
            self.statement(stmt).map_err(|fault| format!("in `{stmt}`: {fault}"))?;
            for inner in stmt.blocks() {
                let outer = self.in_scope.len();
                crate::with_stack(|| self.statements(inner))?;
                for value in self.in_scope.drain(outer..) {
                    self.values[value.index()] = Visibility::Ended;
                }
            }
            if let Stmt::Block(label, _) | Stmt::Loop(label, _) = stmt {
                self.labels[label.index()] = Visibility::Ended;
            }
        }
        Ok(())
    }

    fn statement(&mut self, stmt: &Stmt) -> Verdict {
        require(self.suits_stage(stmt), "this does not belong in code of this stage")?;
        match *stmt {
            Stmt::Let(value, ref expr) => {
                self.expression(expr)?;
                self.types.note(stmt, self.names, self.stage.varying());
                self.define(value)
            }
            Stmt::LetChannels(ref values, ref access) => {
                require(matches!(access.position, Position::At { .. }), "it needs coordinates")?;
                self.access(access)?;
                values.iter().try_for_each(|&value| self.define(value))
            }
            Stmt::Set(var, value) => {
                let declared = self.var(var)?;
                self.assigned(
                    Slot::Var(var),
                    value,
                    if declared.is_flag() { Type::Mask } else { declared },
                )
            }
            Stmt::Store(array, at, value) | Stmt::StoreByte(array, at, value) => {
                self.array(array)?;
                [at, value]
                    .into_iter()
                    .try_for_each(|number| self.assigned(Slot::Array(array), number, Type::Float))
            }
            Stmt::Discard(array) => self.array(array),
            Stmt::Write(ref access, value) => {
                self.access(access).and_then(|()| self.typed(value, Type::Float))
            }
            Stmt::Output(channel, value) => {
                self.uniform(channel, Type::Int).and_then(|()| self.typed(value, Type::Float))
            }
            Stmt::Call(ref call) => self.call(call),
            Stmt::If(condition, ..) => self.typed(condition, Type::Bool),
            Stmt::Block(label, _) | Stmt::Loop(label, _) => open(&mut self.labels, label.index()),
            Stmt::Exit(label) => require(
                self.labels.get(label.index()) == Some(&Visibility::Visible),
                "it is not inside that label",
            ),
        }
    }

    fn suits_stage(&self, stmt: &Stmt) -> bool {
        let position = match stmt {
            Stmt::Let(_, Expr::Read(access)) | Stmt::Write(access, _) => Some(&access.position),
            _ => None,
        };
        let needs_lanes = matches!(stmt, Stmt::LetChannels(..) | Stmt::Let(_, Expr::Any(_)))
            || matches!(stmt, Stmt::Call(call) if call.mask != Operand::TRUE)
            || matches!(position, Some(Position::Beside { .. }));
        let has_bytes = matches!(stmt, Stmt::Let(_, Expr::LoadByte(..)) | Stmt::StoreByte(..));
        match self.stage {
            Stage::Portable | Stage::Lowering | Stage::Kernel(_) if has_bytes => false,
            Stage::Portable => {
                !needs_lanes
                    && !matches!(stmt, Stmt::Let(_, Expr::RowStart(_)))
                    && !matches!(position, Some(Position::InRow { .. }))
                    && stmt.image() != Some(ImageRef::Filled)
            }
            Stage::Lowering => true,
            Stage::Scalar => {
                !needs_lanes && !matches!(stmt, Stmt::Output(..) | Stmt::Let(_, Expr::Column))
            }
            Stage::Kernel(_) => stmt.effect() < gmath_core::builtins::Effect::Host,
        }
    }

    fn define(&mut self, value: Value) -> Verdict {
        open(&mut self.values, value.index()).map(|()| self.in_scope.push(value))
    }

    fn var(&self, var: Var) -> Result<Type, String> {
        require(var.0 < self.names.vars, "there is no such variable")
            .map(|()| self.names.var_type(var))
    }

    fn array(&self, array: Array) -> Verdict {
        require(array.index() < self.names.arrays.len(), "there is no such array")
    }

    fn typed(&self, operand: Operand, wanted: Type) -> Verdict {
        if let Operand::Value(value) = operand
            && self.values.get(value.index()) != Some(&Visibility::Visible)
        {
            return Err(format!("{value} is not defined here"));
        }
        match self.types.operand(operand) {
            found if found.fits(wanted) => Ok(()),
            found => Err(format!("{operand} is of type {found}, not {wanted}")),
        }
    }

    /// As [`Verifier::typed`], for what all lanes must share.
    fn uniform(&self, operand: Operand, wanted: Type) -> Verdict {
        if self.stage.varying().is_some_and(|varying| varying.operand(operand)) {
            return Err(format!("{operand} differs between lanes"));
        }
        self.typed(operand, wanted)
    }

    /// What goes into a variable or an array may vary only if that has room for each lane.
    fn assigned(&self, slot: Slot, operand: Operand, wanted: Type) -> Verdict {
        match self.stage.varying().is_some_and(|varying| varying.slot(slot)) {
            true => self.typed(operand, wanted),
            false => self.uniform(operand, wanted),
        }
    }

    fn all(&self, operands: &[Operand], wanted: Type) -> Verdict {
        operands.iter().try_for_each(|&operand| self.typed(operand, wanted))
    }

    fn expression(&self, expr: &Expr) -> Verdict {
        match *expr {
            Expr::Get(var) => self.var(var).map(drop),
            Expr::Op(op, operands) => {
                let (used, surplus) = operands.split_at(op.arity());
                require(
                    surplus.iter().all(|&operand| operand == Operand::ZERO),
                    "it has too many operands",
                )?;
                self.all(used, Type::Float)
            }
            Expr::Compare(_, a, b) => self.all(&[a, b], Type::Float),
            Expr::And(a, b) | Expr::Or(a, b) => self.all(&[a, b], Type::Mask),
            Expr::Not(a) | Expr::Any(a) => self.typed(a, Type::Mask),
            Expr::Select(condition, yes, no) => {
                self.typed(condition, Type::Mask).and_then(|()| self.all(&[yes, no], Type::Float))
            }
            Expr::Load(array, at) | Expr::LoadByte(array, at) => {
                self.array(array).and_then(|()| self.typed(at, Type::Float))
            }
            Expr::Column => Ok(()),
            Expr::Read(ref access) => self.access(access),
            Expr::RowStart(_) => {
                let mut verdict = Ok(());
                expr.operands(&mut |&number| {
                    verdict = verdict.clone().and_then(|()| self.uniform(number, Type::Float))
                });
                verdict
            }
        }
    }

    fn access(&self, access: &Access) -> Verdict {
        let shared = |number: Option<Operand>| {
            number.map_or(Ok(()), |number| self.uniform(number, Type::Float))
        };
        shared(access.image.index())?;
        shared(access.boundary.operand())?;
        match access.position {
            Position::At { coordinates, interpolation } => {
                shared(interpolation.operand()).and_then(|()| self.all(&coordinates, Type::Float))
            }
            Position::Offset(offset) => self.typed(offset, Type::Float),
            Position::InChannel { offset, channel } => {
                shared(Some(channel)).and_then(|()| self.typed(offset, Type::Float))
            }
            Position::InRow { start, x } => {
                self.uniform(start, Type::Int).and_then(|()| self.typed(x, Type::Float))
            }
            Position::Beside { start, shift } => {
                self.uniform(start, Type::Int).and_then(|()| shared(Some(shift)))
            }
        }
    }

    fn call(&self, call: &Call) -> Verdict {
        self.typed(call.mask, Type::Mask)?;
        call.arrays().chain(call.out).try_for_each(|array| self.array(array))?;
        require(
            call.arrays().all(|array| Some(array) != call.out),
            "its result is also an argument",
        )?;
        call.arguments.iter().try_for_each(|argument| match (argument, call.out) {
            (&Argument::Scalar(number), Some(out)) => {
                self.assigned(Slot::Array(out), number, Type::Float)
            }
            (&Argument::Scalar(number), None) => self.uniform(number, Type::Float),
            _ => Ok(()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const V0: Operand = Operand::Value(Value(0));

    fn fault(stage: Stage<'_>, build: impl FnOnce(&mut Names) -> Vec<Stmt>) -> String {
        let mut names = Names { values: 2, labels: 1, ..Names::default() };
        let code = Block(build(&mut names));
        verify(&[&code], &names, stage).unwrap_err()
    }

    fn column() -> Stmt {
        Stmt::Let(Value(0), Expr::Column)
    }

    #[test]
    fn values_are_defined_once_and_used_in_their_scope() {
        let output = || Stmt::Output(Operand::ZERO, V0);
        assert_eq!(
            fault(Stage::Portable, |_| vec![output()]),
            "in `output[0] = v0`: v0 is not defined here"
        );
        assert_eq!(
            fault(Stage::Portable, |_| vec![
                Stmt::Block(Label(0), Block(vec![column()])),
                output()
            ]),
            "in `output[0] = v0`: v0 is not defined here"
        );
        assert_eq!(
            fault(Stage::Portable, |_| vec![column(), column()]),
            "in `v0 = column`: it is defined twice"
        );
    }

    #[test]
    fn an_exit_stands_inside_its_label() {
        let code = vec![Stmt::Loop(Label(0), Block::default()), Stmt::Exit(Label(0))];
        assert_eq!(fault(Stage::Portable, |_| code), "in `exit 'l0`: it is not inside that label");
    }

    #[test]
    fn operands_have_the_type_of_their_place() {
        let branch = Stmt::If(V0, Block::default(), Block::default());
        assert_eq!(
            fault(Stage::Portable, |_| vec![column(), branch]),
            "in `if v0`: v0 is of type int, not bool"
        );
        let sum = Stmt::Let(Value(0), Expr::op(Op::Add, &[Operand::TRUE, Operand::ONE]));
        assert_eq!(
            fault(Stage::Portable, |_| vec![sum]),
            "in `v0 = add true, 1`: true is of type bool, not float"
        );
        for number in [0.5, -0.0, f64::NAN, 1e300] {
            let set = |names: &mut Names| {
                vec![Stmt::Set(names.typed_var(Type::Int), Operand::Const(number))]
            };
            assert!(fault(Stage::Portable, set).ends_with("is of type float, not int"), "{number}");
        }
    }

    #[test]
    fn scalar_code_has_no_column() {
        assert!(fault(Stage::Scalar, |_| vec![column()]).ends_with("code of this stage"));
    }

    #[test]
    fn a_kernel_does_not_jump_on_a_mask() {
        let names = Names { values: 2, ..Names::default() };
        let test = Stmt::Let(Value(1), Expr::Compare(Comparison::Less, V0, Operand::ONE));
        let branch = Stmt::If(Operand::Value(Value(1)), Block::default(), Block::default());
        let code = Block(vec![column(), test, branch]);
        let varying = crate::passes::divergence::analyse(&[&code], &names, None).unwrap();
        assert_eq!(verify(&[&code], &names, Stage::Portable), Ok(()));
        assert_eq!(
            verify(&[&code], &names, Stage::Kernel(&varying)).unwrap_err(),
            "in `if v1`: v1 is of type mask, not bool"
        );
    }
}
