//! The interpreter of scalar steps. It holds values of every type as `f64`, and a truth value as 0 or 1.

use gmath_compiler::ir::{
    Access, Argument, Call, Expr, FromNumber, ImageRef, Mode, Operand, Position, Stmt,
};
use gmath_core::impossible;
use gmath_runtime::{
    Error, Result,
    engine::{self, Arg, Env, Frame, Which, routines::Routine, sample},
};

use crate::code::{Step, When};

#[inline(always)]
pub fn number(values: &[f64], operand: Operand) -> f64 {
    match operand {
        Operand::Const(value) => value,
        Operand::Value(value) => values[value.index()],
        Operand::Bool(holds) => {
            // The optimiser folds nearly all of these away.
            std::hint::cold_path();
            u8::from(holds).into()
        }
    }
}

#[inline(always)]
pub fn member<T: FromNumber>(values: &[f64], mode: Mode<T>) -> T {
    match mode {
        Mode::Fixed(member) => member,
        Mode::Computed(value) => T::from_number(values[value.index()]),
    }
}

#[inline(always)]
pub fn which(values: &[f64], image: ImageRef) -> Which {
    match image {
        ImageRef::Source => Which::Associated,
        ImageRef::Filled => Which::Filled,
        ImageRef::Listed(index) => Which::Listed(number(values, index)),
    }
}

/// Whether a jump is taken.
#[inline(always)]
pub fn is_taken(when: When, values: &[f64]) -> bool {
    match when {
        When::Flag(flag, wanted) => (number(values, flag) != 0.0) == wanted,
        When::Always | When::Repeating(..) => true,
    }
}

/// Does a step other than a jump.
#[inline(always)]
pub fn perform(step: &Step, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
    match step {
        Step::Do(stmt) => assign(stmt, frame, env),
        Step::Call(routine, call) => invoke(*routine, call, frame, env),
        Step::Jump(_) | Step::Mark(_) => {
            Err(Error::internal("the interpreter cannot do this step"))
        }
    }
}

/// Does a statement that assigns a value, a variable, a component or a pixel.
#[inline(always)]
pub fn assign(stmt: &Stmt, frame: &mut Frame, env: &Env<'_>) -> Result<()> {
    let of = |operand: &Operand| number(&frame.values, *operand);
    match stmt {
        Stmt::Let(value, expr) => frame.values[value.index()] = evaluate(expr, frame, env),
        Stmt::Set(var, value) => frame.vars[var.index()] = of(value),
        Stmt::Store(array, at, value) => {
            engine::store(&mut frame.arrays[array.index()], of(at), of(value))
        }
        Stmt::StoreByte(array, at, byte) => {
            engine::store_byte(&mut frame.arrays[array.index()], of(at), of(byte))
        }
        Stmt::Write(access, value) => write(access, of(value), &frame.values, env),
        _ => return Err(Error::internal("the interpreter cannot do this statement")),
    }
    Ok(())
}

#[inline(always)]
fn evaluate(expr: &Expr, frame: &Frame, env: &Env<'_>) -> f64 {
    let of = {
        #[inline(always)]
        |operand: &Operand| number(&frame.values, *operand)
    };
    match expr {
        Expr::Get(var) => frame.vars[var.index()],
        Expr::Op(op, [a, b, c]) => op.apply([of(a), of(b), of(c)]),
        Expr::Compare(comparison, a, b) => u8::from(comparison.apply(of(a), of(b))).into(),
        Expr::And(a, b) => of(a) * of(b),
        Expr::Or(a, b) => u8::from(of(a) + of(b) != 0.0).into(),
        Expr::Not(flag) => 1.0 - of(flag),
        Expr::Any(flag) => of(flag),
        Expr::Select(flag, yes, no) => of(if of(flag) != 0.0 { yes } else { no }),
        Expr::Load(array, at) => engine::load(&frame.arrays[array.index()], of(at)),
        Expr::LoadByte(array, at) => engine::load_byte(&frame.arrays[array.index()], of(at)),
        Expr::Read(access) => read(access, &frame.values, env),
        Expr::RowStart(row) => {
            let (image, [y, z, c]) =
                (env.source(which(&frame.values, row.image)), &row.coordinates);
            sample::row_start(image, [of(y), of(z), of(c)], member(&frame.values, row.boundary))
        }
        Expr::Column => impossible("scalar code asks for the column"),
    }
}

#[inline(never)]
fn read(access: &Access, values: &[f64], env: &Env<'_>) -> f64 {
    let of = |operand| number(values, operand);
    let (image, boundary) =
        (env.source(which(values, access.image)), member(values, access.boundary));
    match access.position {
        Position::At { coordinates: [x, y, z, c], interpolation } => sample::read(
            image,
            [of(x), of(y), of(z), of(c)],
            member(values, interpolation),
            boundary,
        ),
        Position::Offset(offset) => sample::read_offset(image, of(offset), boundary),
        Position::InChannel { offset, channel } => {
            sample::read_channel_offset(image, of(offset), of(channel), boundary)
        }
        Position::Beside { .. } => impossible("scalar code has an access for lanes"),
        Position::InRow { start, x } => {
            sample::read_in_row(sample::row(image, of(start)), of(x), boundary)
        }
    }
}

#[inline(never)]
fn write(access: &Access, value: f64, values: &[f64], env: &Env<'_>) {
    let (of, image) = (|operand| number(values, operand), env.target(which(values, access.image)));
    match access.position {
        Position::At { coordinates, .. } => engine::write_at(image, coordinates.map(of), value),
        Position::Offset(offset) => engine::write_offset(image, of(offset), value),
        Position::InChannel { offset, channel } => {
            engine::write_in_channel(image, of(offset), of(channel), value)
        }
        Position::Beside { .. } => impossible("scalar code has an access for lanes"),
        Position::InRow { start, x } => {
            engine::write_in_row(sample::row(image, of(start)), of(x), value)
        }
    }
}

#[inline(always)]
pub fn argument<'a>(argument: &'a Argument, frame: &'a Frame) -> Arg<'a> {
    // Most are numbers, and one test is predicted better than a table of jumps.
    if let Argument::Scalar(operand) = argument {
        return Arg::Scalar(number(&frame.values, *operand));
    }
    std::hint::cold_path();
    match argument {
        Argument::Absent => Arg::Absent,
        Argument::Scalar(operand) => Arg::Scalar(number(&frame.values, *operand)),
        Argument::Array(array) => Arg::Vector(&frame.arrays[array.index()]),
        Argument::Constants(values) => Arg::Vector(values),
    }
}

#[inline(never)]
pub fn invoke(routine: Routine, call: &Call, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
    let mut out =
        call.out.map(|out| std::mem::take(&mut frame.arrays[out.index()])).unwrap_or_default();
    let arguments = call.arguments.iter().map(|given| argument(given, frame));
    let result =
        engine::with_args(arguments, |args| engine::call(routine, env, args, &mut out, call.span));
    if let Some(array) = call.out {
        frame.arrays[array.index()] = out;
    }
    result
}
