//! Built-ins that look at a formula's own text, or show its workings.

use gmath_core::{ErrorKind, Result, builtins::internal, plan::Section};

use super::{
    Builder, Checker, Scalar, Term,
    budget::BYTES_PER_STATEMENT,
    builder::{self, Emit},
};
use crate::{
    ir::{Argument, Call, Expr, Operand, Slot, Stmt},
    syntax::{Binary, Text, Token},
};

const LONGEST_TRACED_NAME: usize = 64;
/// What the call takes that `debug()` adds to a statement, with its label as numbers.
const BYTES_PER_TRACE: usize = 3 * BYTES_PER_STATEMENT + 2 * LONGEST_TRACED_NAME * size_of::<f64>();

/// Whether the text is one number, perhaps signed.
pub(super) fn is_number(text: Text<'_>) -> bool {
    let is_signed = matches!(text.token(0), Some(Token::Binary(Binary::Add | Binary::Sub)));
    let digits = text.skip(is_signed.into());
    digits.len() == 1 && matches!(digits.token(0), Some(Token::Number(_)))
}

impl Checker<'_> {
    /// Checks text that need not be valid. Gives its term, if it is, and appends its code if `runs`.
    pub(super) fn attempt(&mut self, text: Text<'_>, runs: bool) -> Result<Option<Term>> {
        let (tests, bindings) = (self.builder.guards.deferred_tests, self.builder.guards.depth());
        let before = self.builder.sections.each_ref().map(Vec::len);
        let was_tentative = std::mem::replace(&mut self.report.is_tentative, true);
        let (block, term) = self.collect(|cx| cx.text(text));
        self.report.is_tentative = was_tentative;
        self.builder.guards.truncate(bindings);
        if term.is_err() || !runs {
            for section in Section::ALL.into_iter().skip(1) {
                self.builder.sections[section as usize].truncate(before[section as usize]);
            }
        }
        use ErrorKind::{Cancelled, Memory, NeedsImages, Timeout, TooLarge};
        match term {
            Err(error)
                if matches!(
                    error.kind(),
                    Cancelled | Memory | NeedsImages | Timeout | TooLarge
                ) =>
            {
                Err(error)
            }
            Err(_) if self.builder.guards.has_failed => {
                Err(self.builder.needs_images("whether this is valid"))
            }
            Ok(_) if !runs && self.builder.guards.deferred_tests > tests => {
                Err(self.builder.needs_images("whether this is valid"))
            }
            Err(_) if self.builder.guards.deferred_tests > tests => {
                Err(self.builder.needs_images("whether this is valid"))
            }
            Err(_) => Ok(None),
            Ok(term) => {
                if runs {
                    self.builder.block.extend(block.into_vec());
                }
                Ok(Some(term))
            }
        }
    }

    #[inline(never)]
    pub(super) fn print(&mut self, expressions: &[Text<'_>]) -> Result<Term> {
        expressions.iter().try_fold(Term::NAN, |_, &text| {
            let value = self.text(text)?;
            print_value(&mut self.builder, text.as_str(), &value);
            Ok(value)
        })
    }

    /// `display()`.
    pub(super) fn list_variables(&mut self) {
        let mut symbols: Vec<_> = self
            .scope
            .symbols
            .iter()
            .map(|(name, symbol)| (name.clone(), symbol.term.clone()))
            .collect();
        symbols.sort_by(|a, b| a.0.cmp(&b.0));
        symbols.iter().for_each(|(name, term)| print_value(&mut self.builder, name, term));
    }

    /// `debug()`: each operation of the expression prints itself and its result.
    #[inline(never)]
    pub(super) fn debug(&mut self, text: Text<'_>) -> Result<Term> {
        let (mut block, value) = self.collect(|cx| cx.text(text));
        let value = value?;
        self.builder.keep(block.size().saturating_mul(BYTES_PER_TRACE))?;
        let span = self.builder.span;
        let mut names = rustc_hash::FxHashMap::default();
        for (name, symbol) in &self.scope.symbols {
            match symbol.term {
                Term::Scalar(Scalar::Var(var)) => names.insert(Slot::Var(var), &**name),
                Term::Vector(super::Vector::Memory(array)) => {
                    names.insert(Slot::Array(array), &**name)
                }
                _ => None,
            };
        }
        names.extend(
            self.scope.coordinates.into_iter().flatten().map(Slot::Var).zip(["x", "y", "z", "c"]),
        );
        let mut added = 0;
        block.rewrite(&mut |stmt, out| {
            let line = trace(&stmt, |slot| {
                let name = names.get(&slot).copied().unwrap_or("(temporary)");
                &name[..name.len().min(LONGEST_TRACED_NAME)]
            });
            out.push(stmt);
            if let Some((label, value)) = line {
                let routine =
                    if value.is_some() { internal::PRINT_VALUE } else { internal::PRINT_TEXT };
                let arguments = [builder::bytes(&label)]
                    .into_iter()
                    .chain(value.map(Argument::Scalar))
                    .collect();
                out.push(Stmt::Call(Box::new(Call {
                    routine,
                    arguments,
                    out: None,
                    mask: Operand::TRUE,
                    span,
                })));
                added += 1;
            }
        });
        self.builder.budget.steps += 16 * added;
        self.builder.block.extend(block.into_vec());
        print_value(&mut self.builder, text.as_str(), &value);
        Ok(value)
    }
}

fn print_value(builder: &mut Builder<'_>, label: &str, value: &Term) {
    let arguments = vec![builder::bytes(label), builder.term_argument(value)];
    builder.call(internal::PRINT_VALUE, arguments, None);
}

/// What `debug()` says of a statement, and the value that goes with it.
fn trace<'n>(stmt: &Stmt, name: impl Fn(Slot) -> &'n str) -> Option<(String, Option<Operand>)> {
    let show = |operand: &Operand| match operand {
        Operand::Value(value) => format!("%{}", value.0),
        constant => constant.to_string(),
    };
    Some(match stmt {
        Stmt::Let(value, expr) => {
            let value = Operand::Value(*value);
            let operation = match expr {
                Expr::Get(var) => name(Slot::Var(*var)).to_owned(),
                Expr::Op(op, operands) => {
                    format!(
                        "{}({})",
                        op.name(),
                        operands[..op.arity()].iter().map(show).collect::<Vec<_>>().join(", ")
                    )
                }
                Expr::Select(flag, yes, no) => {
                    format!("{} ? {} : {}", show(flag), show(yes), show(no))
                }
                Expr::Load(array, index) => {
                    format!("{}[{}]", name(Slot::Array(*array)), show(index))
                }
                Expr::Read(_) => "pixel".to_owned(),
                Expr::Compare(comparison, a, b) => {
                    let symbol = comparison.symbol();
                    return Some((
                        format!("  {}: {} {symbol} {}", show(&value), show(a), show(b)),
                        None,
                    ));
                }
                _ => return None,
            };
            (format!("  {}: {operation}", show(&value)), Some(value))
        }
        Stmt::Set(var, value) => (format!("  set {}", name(Slot::Var(*var))), Some(*value)),
        Stmt::Store(array, index, value) => {
            (format!("  set {}[{}]", name(Slot::Array(*array)), show(index)), Some(*value))
        }
        Stmt::Write(_, value) => ("  set pixel".to_owned(), Some(*value)),
        Stmt::Call(call) if call.out.is_some() => (format!("  call {}", call.routine.path), None),
        _ => return None,
    })
}
