//! Ways through the IR that every pass shares.
//!
//! A formula may nest deeply, so every recursive walk goes through [`crate::with_stack`]. The visitors are
//! not generic: a small formula takes longer to fetch the compiler's code from memory than to run it.

use gmath_core::builtins::{Effect, Returns, Statistic, internal};

use super::*;

/// Something mutable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum Slot {
    Var(Var),
    Array(Array),
}

/// Writes a visitor of operands twice, for `&` and for `&mut`.
macro_rules! operand_visitors {
    ($name:ident $(, $mutable:tt)?) => {
        impl ImageRef {
            fn $name(&$($mutable)? self, visit: &mut dyn FnMut(&$($mutable)? Operand)) {
                if let ImageRef::Listed(index) = self {
                    visit(index);
                }
            }
        }

        impl Access {
            /// Visits each operand.
            pub fn $name(&$($mutable)? self, visit: &mut dyn FnMut(&$($mutable)? Operand)) {
                self.image.$name(visit);
                self.boundary.$name(visit);
                match &$($mutable)? self.position {
                    Position::At { coordinates: [x, y, z, c], interpolation } => {
                        [x, y, z, c].into_iter().for_each(&mut *visit);
                        interpolation.$name(visit);
                    }
                    Position::Offset(offset) => visit(offset),
                    Position::InChannel { offset: a, channel: b }
                    | Position::InRow { start: a, x: b }
                    | Position::Beside { start: a, shift: b } => [a, b].into_iter().for_each(visit),
                }
            }
        }

        impl Expr {
            /// Visits each operand.
            pub fn $name(&$($mutable)? self, visit: &mut dyn FnMut(&$($mutable)? Operand)) {
                match self {
                    Expr::Get(_) | Expr::Column => {}
                    Expr::Not(a) | Expr::Any(a) | Expr::Load(_, a) | Expr::LoadByte(_, a) => visit(a),
                    Expr::Compare(_, a, b) | Expr::And(a, b) | Expr::Or(a, b) => [a, b].into_iter().for_each(visit),
                    Expr::Op(_, [a, b, c]) | Expr::Select(a, b, c) => [a, b, c].into_iter().for_each(visit),
                    Expr::Read(access) => access.$name(visit),
                    Expr::RowStart(row) => {
                        let RowAccess { image, coordinates: [y, z, c], boundary } = &$($mutable)? **row;
                        image.$name(visit);
                        [y, z, c].into_iter().for_each(&mut *visit);
                        boundary.$name(visit);
                    }
                }
            }
        }

        impl Stmt {
            /// Visits each operand, but not those of nested statements.
            pub fn $name(&$($mutable)? self, visit: &mut dyn FnMut(&$($mutable)? Operand)) {
                match self {
                    Stmt::Let(_, expr) => expr.$name(visit),
                    Stmt::LetChannels(_, access) => access.$name(visit),
                    Stmt::Set(_, a) | Stmt::If(a, ..) => visit(a),
                    Stmt::Store(_, a, b) | Stmt::StoreByte(_, a, b) | Stmt::Output(a, b) => {
                        [a, b].into_iter().for_each(visit)
                    }
                    Stmt::Write(access, value) => {
                        access.$name(visit);
                        visit(value);
                    }
                    Stmt::Call(call) => {
                        visit(&$($mutable)? call.mask);
                        for argument in &$($mutable)? call.arguments {
                            if let Argument::Scalar(operand) = argument {
                                visit(operand);
                            }
                        }
                    }
                    Stmt::Discard(_) | Stmt::Block(..) | Stmt::Loop(..) | Stmt::Exit(_) => {}
                }
            }
        }
    };
}

operand_visitors!(operands);
operand_visitors!(operands_mut, mut);

impl Call {
    /// Whether the routine sees, and may keep, what its output held.
    pub fn updates(&self) -> bool {
        self.routine.returns == Returns::Updates
    }

    /// Whether the routine works on a copy of an image, at least if that is a view.
    pub fn copies_an_image(&self) -> bool {
        let median = Operand::Const(Statistic::Median as usize as f64);
        let is_median =
            matches!(self.arguments[..], [_, Argument::Scalar(which)] if which == median);
        (self.routine == internal::STATISTIC && is_median)
            || internal::COPYING.contains(&self.routine.path)
    }

    /// The arrays among the arguments.
    pub fn arrays(&self) -> impl Iterator<Item = Array> {
        self.arguments.iter().filter_map(|argument| match argument {
            Argument::Array(array) => Some(*array),
            _ => None,
        })
    }
}

/// Up to two items, in much less code than a flattened array.
fn in_turn<T>((mut first, mut second): (Option<T>, Option<T>)) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || std::mem::replace(&mut first, second.take()))
}

impl Stmt {
    /// The blocks directly inside.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        in_turn(match self {
            Stmt::If(_, yes, no) => (Some(yes), Some(no)),
            Stmt::Block(_, body) | Stmt::Loop(_, body) => (Some(body), None),
            _ => (None, None),
        })
    }

    /// The blocks directly inside.
    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        in_turn(match self {
            Stmt::If(_, yes, no) => (Some(yes), Some(no)),
            Stmt::Block(_, body) | Stmt::Loop(_, body) => (Some(body), None),
            _ => (None, None),
        })
    }

    /// What the statement itself assigns, in whole or in part.
    pub fn written(&self) -> Option<Slot> {
        match self {
            Stmt::Set(var, _) => Some(Slot::Var(*var)),
            Stmt::Store(array, ..) | Stmt::StoreByte(array, ..) | Stmt::Discard(array) => {
                Some(Slot::Array(*array))
            }
            Stmt::Call(call) => call.out.map(Slot::Array),
            _ => None,
        }
    }

    /// The array that the statement puts a number in, whether once or in many places, and that number.
    pub fn stored_number(&self) -> Option<(Array, Operand)> {
        match *self {
            Stmt::Store(array, _, number) => Some((array, number)),
            Stmt::Call(ref call) if call.routine == internal::PASTE => match call.arguments[..] {
                [Argument::Scalar(number), ..] => Some((call.out?, number)),
                _ => None,
            },
            _ => None,
        }
    }

    /// The image whose pixels the statement itself accesses.
    pub fn image(&self) -> Option<ImageRef> {
        match self {
            Stmt::Let(_, Expr::Read(access))
            | Stmt::LetChannels(_, access)
            | Stmt::Write(access, _) => Some(access.image),
            Stmt::Let(_, Expr::RowStart(row)) => Some(row.image),
            _ => None,
        }
    }

    /// What the statement itself does to the world, its reads of pixels aside.
    pub fn effect(&self) -> Effect {
        match self {
            Stmt::Write(..) => Effect::WritesImage,
            Stmt::Call(call) => call.routine.effect,
            _ => Effect::Pure,
        }
    }

    /// Visits what the statement itself reads, its own output aside.
    pub fn reads(&self, visit: &mut dyn FnMut(Slot)) {
        match self {
            Stmt::Let(_, Expr::Get(var)) => visit(Slot::Var(*var)),
            Stmt::Let(_, Expr::Load(array, _) | Expr::LoadByte(array, _)) => {
                visit(Slot::Array(*array))
            }
            Stmt::Call(call) => call.arrays().map(Slot::Array).for_each(visit),
            _ => {}
        }
    }

    /// Visits this statement and all inside it, in order.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Stmt)) {
        visit(self);
        match self {
            Stmt::If(_, yes, no) => {
                crate::with_stack(|| [yes, no].iter().for_each(|side| side.walk(visit)))
            }
            Stmt::Block(_, body) | Stmt::Loop(_, body) => crate::with_stack(|| body.walk(visit)),
            _ => {}
        }
    }
}

impl Block {
    /// Visits every statement, nested ones too, in order.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Stmt)) {
        self.iter().for_each(|stmt| stmt.walk(visit));
    }

    /// As [`Block::walk`], for changing statements where they stand.
    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(&mut Stmt)) {
        for stmt in self.iter_mut() {
            visit(stmt);
            stmt.blocks_mut().for_each(|inner| crate::with_stack(|| inner.walk_mut(visit)));
        }
    }

    /// Whether any statement, nested or not, passes the test.
    pub fn contains(&self, mut test: impl FnMut(&Stmt) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |stmt| found = found || test(stmt));
        found
    }

    /// Whether it has any branch, block or loop.
    pub fn has_blocks(&self) -> bool {
        self.iter().any(|stmt| stmt.blocks().next().is_some())
    }

    /// Whether there is a loop anywhere in it.
    pub fn has_loops(&self) -> bool {
        self.contains(|stmt| matches!(stmt, Stmt::Loop(..)))
    }

    /// The expression that defines each value.
    pub fn definitions(&self, names: &Names) -> Vec<Option<&Expr>> {
        let mut definitions = vec![None; names.values as usize];
        self.walk(&mut |stmt| {
            if let Stmt::Let(value, expr) = stmt {
                definitions[value.index()] = Some(expr);
            }
        });
        definitions
    }

    /// How many statements there are, nested ones too.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }

    /// Replaces every statement by what `rewrite` appends for it, inner statements first.
    pub fn rewrite(&mut self, rewrite: &mut dyn FnMut(Stmt, &mut Vec<Stmt>)) {
        crate::with_stack(|| {
            let room = Vec::with_capacity(self.len());
            for mut stmt in std::mem::replace(&mut self.0, room) {
                stmt.blocks_mut().for_each(|block| block.rewrite(rewrite));
                rewrite(stmt, &mut self.0);
            }
        });
    }

    /// What a pass through the block's statements costs, in additions, counting inner loops once.
    pub fn cost(&self) -> usize {
        let mut cost = 0;
        self.walk(&mut |stmt| cost += stmt.cost());
        cost
    }
}

impl Stmt {
    /// What the statement itself costs, in additions.
    pub fn cost(&self) -> usize {
        match self {
            Stmt::Let(_, Expr::Get(_) | Expr::Column) | Stmt::Set(..) | Stmt::Discard(_) => 0,
            Stmt::Let(_, Expr::Op(op, _)) if !op.is_light() => 30,
            Stmt::Let(_, Expr::Op(Op::Hypot, _)) => 12,
            Stmt::Let(_, Expr::Op(Op::Div | Op::Sqrt | Op::Mod, _)) => 5,
            Stmt::Let(_, Expr::Read(access)) => match access.position {
                Position::At { interpolation, .. } if interpolation != Mode::NEAREST => 40,
                // Each finds its row anew, or is a gather.
                Position::Offset(_) | Position::InChannel { .. } => 14,
                _ => 4,
            },
            Stmt::Write(..) => 4,
            Stmt::Call(_) | Stmt::LetChannels(..) => 50,
            _ => 1,
        }
    }
}
