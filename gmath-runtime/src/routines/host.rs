//! Printing, display, host variables, files and `run()`.

use std::path::Path;

use gmath_core::{builtins::Statistic, text::Digits};

use super::{Arg, Args, statistics::statistic, strings, support::*};
use crate::{Error, ErrorKind, FileFacts, Image, Job, Result, Variable, env::Env, limits::Counted};

/// What a call to the host costs, in units of work.
const HOST_WORK: usize = 2000;
/// The bytes that a variable is charged beside its name and its contents.
const VARIABLE_OVERHEAD: usize = 2 * size_of::<(String, Variable)>();

/// Hands a line to the host.
pub(crate) fn print_line(env: &Env<'_>, line: &str) -> Result<()> {
    env.tick(HOST_WORK + line.len())?;
    if !env.is_sandboxed() {
        env.host().print(line);
        return Ok(());
    }
    let is_unsafe = |c: char| c.is_control() && c != '\n' && c != '\t';
    let width = |c: char| if is_unsafe(c) { c.escape_default().len() } else { c.len_utf8() };
    env.limits().charge(line.chars().map(width).sum::<usize>() + 1)?;
    let mut safe = String::with_capacity(line.len());
    for c in line.chars() {
        if is_unsafe(c) { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    env.host().print(&safe);
    Ok(())
}

/// The shortest text that reads back as `value`.
fn shortest(value: f64) -> String {
    match value.abs() {
        0.0 | 1e-5..1e16 => value.to_string(),
        _ if value.is_nan() => "nan".to_owned(),
        _ => format!("{value:e}"),
    }
}

/// `print(X)`: a label, then a value.
pub fn print_value(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => label: &[f64], shown: &Arg);
    let mut line = strings::text(env, label)?.into_inner() + " = ";
    let mut room = env.reserve(0)?;
    if let Some(value) = shown.scalar() {
        return print_line(env, &(line + &shortest(value)));
    }
    for (index, &value) in shown.values().iter().enumerate() {
        env.tick(100)?;
        // The line may double, and the host may copy it.
        room.grow_to(line.len().saturating_mul(3))?;
        line += if index == 0 { "[" } else { ", " };
        line += &shortest(value);
    }
    print_line(env, &(line + "]"))
}

/// `print(#ind)`
pub fn print_image(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    let Some(position) = env.position(which) else {
        return print_line(env, "there is no image");
    };
    let [w, h, d, s] = env.source(which).shape();
    let mut line = format!("#{position} {:?}: {w}x{h}x{d}x{s}", env.name(which));
    for (label, figure) in
        [("min", Statistic::Min), ("max", Statistic::Max), ("mean", Statistic::Mean)]
    {
        line += &format!(", {label} {}", Digits::new(statistic(env, which, figure)?, 7));
    }
    print_line(env, &line)
}

/// `echo(parts...)`
pub fn echo(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    print_line(env, &String::from_utf8_lossy(&strings::joined(env, args.0)?))
}

/// `prints(X)`
pub fn prints(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => text: &[f64]);
    put(out, text.iter().copied());
    print_line(env, &strings::text(env, text)?)
}

/// An image of `values`, cut short or padded. A size that is left out is their count.
fn laid_out<'a>(
    env: &Env<'a>,
    values: &[f64],
    sizes: [Option<f64>; 4],
) -> Result<Counted<'a, Image>> {
    let sizes = sizes.map(|size| size.unwrap_or(values.len() as f64));
    if !sizes.iter().all(|&size| size >= 0.0) {
        return Err(bad_argument(format!("an image cannot have the shape {sizes:?}")));
    }
    let mut image = env.new_image(sizes.map(|size| size as usize))?;
    image.data_mut().iter_mut().zip(values).for_each(|(to, &from)| *to = from as f32);
    Ok(image)
}

fn show(env: &Env<'_>, image: Counted<'_, Image>) -> Result<()> {
    if env.is_sandboxed() {
        // The host may keep what it is shown, so it counts for the rest of the run.
        let image = image.into_inner();
        env.limits().charge(size_of_val(image.data()))?;
        env.host().display(&image)?;
    } else {
        env.host().display(&image)?;
    }
    env.poll()
}

/// `display(#ind)`
pub fn display_image(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    show(env, env.copy_of(which)?)
}

/// `display(X, w, h, d, s)`
pub fn display_vector(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], sizes: [Option<f64>; 4]);
    put(out, values.iter().copied());
    show(env, laid_out(env, values, sizes)?)
}

fn assign(env: &Env<'_>, name: &[f64], value: Variable) -> Result<()> {
    let name = strings::text(env, name)?.into_inner();
    env.tick(100 + name.len() + value.weight())?;
    if !Variable::is_name(name.as_bytes()) {
        return Err(bad_argument(format!(
            "a variable cannot be called `{}`",
            name.escape_debug().take(80).collect::<String>()
        ))
        .with_help("a name is letters, digits and `_`, and does not start with a digit")
        .with_help("the name comes after the value in dialect 2.9, and before it in dialect 4.0"));
    }
    let fixed = VARIABLE_OVERHEAD + name.len();
    env.limits().charge(fixed + value.weight())?;
    if let Some(old) = env.variables().set(name, value) {
        env.limits().release(fixed + old.weight());
    }
    Ok(())
}

fn set(env: &Env<'_>, name: &[f64], value: &Arg<'_>) -> Result<()> {
    let value = match value.scalar() {
        Some(number) => Variable::Number(number),
        _ => String::from_utf8(strings::bytes(value.values()).collect())
            .map_or_else(|error| Variable::Bytes(error.into_bytes()), Variable::Text),
    };
    assign(env, name, value)
}

/// `set(value, name)`
pub fn set_2_9(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => value: &Arg, name: &[f64]);
    put(out, value.values().iter().copied());
    set(env, name, value)
}

/// `set(name, value)`
pub fn set_4_0(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => name: &[f64], value: &Arg);
    set(env, name, value)
}

/// `store(A, name, w, h, d, s, compressed)`
pub fn store_2_9(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], name: &[f64], sizes: [Option<f64>; 4]);
    assign(env, name, laid_out(env, values, sizes)?.into_inner().into())
}

/// `store(name, A, w, h, d, s, compressed)`
pub fn store_4_0(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    unpack!(args => name: &[f64], values: &[f64], sizes: [Option<f64>; 4]);
    assign(env, name, laid_out(env, values, sizes)?.into_inner().into())
}

/// Hands the host variable `name`, or else the environment's, to `read`.
fn look_up<R>(env: &Env<'_>, name: &str, read: impl FnOnce(&Variable) -> R) -> Option<R> {
    if let Some(variable) = env.variables().get(name) {
        return Some(read(variable));
    }
    // The variables are not locked while the host runs.
    if env.is_sandboxed() || !Variable::is_name(name.as_bytes()) {
        return None;
    }
    Some(read(&env.host().environment(name)?.into()))
}

/// The bytes of a variable that is a string.
fn string_of(variable: &Variable) -> Option<&[u8]> {
    match variable {
        Variable::Text(text) => Some(text.as_bytes()),
        Variable::Bytes(bytes) => Some(bytes),
        _ => None,
    }
}

/// The numbers of a variable. In a string they stand between commas, and what is no number is NaN.
fn numbers_of(variable: &Variable) -> Box<dyn Iterator<Item = f64> + '_> {
    match variable {
        Variable::Number(value) => Box::new(std::iter::once(*value)),
        Variable::Vector(values) => Box::new(values.iter().copied()),
        Variable::Image(image) => Box::new(image.data().iter().copied().map(f64::from)),
        Variable::Text(_) | Variable::Bytes(_) => {
            let items = string_of(variable).unwrap_or_default().split(|b| b",;".contains(b));
            Box::new(items.map(|item| match strings::leading_number(item.trim_ascii_end()) {
                Some((value, [])) => value,
                _ => f64::NAN,
            }))
        }
    }
}

/// `$name`: the first number of the host variable, else of the environment's, else NaN.
pub(crate) fn host_number(env: &Env<'_>, name: &str) -> f64 {
    let first = |variable: &Variable| match variable {
        Variable::Image(_) => None,
        _ => numbers_of(variable).next(),
    };
    look_up(env, name, first).flatten().unwrap_or(f64::NAN)
}

/// `$name`, from the name's bytes.
pub fn dollar(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => name: &[f64]);
    env.tick(HOST_WORK)?;
    give(out, host_number(env, &strings::text(env, name)?))
}

/// `get(name, size, as_string)`
pub fn get(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => name: &[f64], size: f64, as_string: bool);
    if size == 0.0 {
        return dollar(env, args, out);
    }
    let found = look_up(env, &strings::text(env, name)?, |variable| {
        match string_of(variable) {
            _ if !as_string => put(out, numbers_of(variable)),
            Some(bytes) => strings::put_bytes(out, bytes),
            None => {
                let show = |value| Digits::all(value).to_string();
                strings::put_numbers(env, out, numbers_of(variable), show)?;
            }
        }
        env.tick(HOST_WORK + out.len() + variable.weight())
    });
    found.unwrap_or_else(|| give(out, f64::NAN))
}

/// `name(#ind, size)`
pub fn name(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => which: Which);
    strings::put_bytes(out, env.name(which).as_bytes());
    env.tick(out.len())
}

fn leave_sandbox(env: &Env<'_>, function: &str) -> Result<()> {
    if env.is_sandboxed() {
        let message = format!("`{function}()` cannot reach outside the sandbox");
        return Err(Error::new(ErrorKind::Forbidden, message));
    }
    env.tick(HOST_WORK)
}

/// What is at `path`, for the built-in called `function`.
pub(super) fn file(env: &Env<'_>, function: &str, path: &[f64]) -> Result<Option<FileFacts>> {
    leave_sandbox(env, function)?;
    Ok(env.host().file(Path::new(strings::text(env, path)?.as_str())))
}

/// `fsize(path)`
pub fn fsize(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => path: &[f64]);
    let size = file(env, "fsize", path)?.and_then(|facts| facts.size);
    give(out, size.map_or(-1.0, |size| size as f64))
}

/// `isfile(path)`
pub fn isfile(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => path: &[f64]);
    give(out, file(env, "isfile", path)?.is_some_and(|facts| facts.size.is_some()))
}

/// `isdir(path)`
pub fn isdir(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => path: &[f64]);
    give(out, file(env, "isdir", path)?.is_some_and(|facts| facts.size.is_none()))
}

/// `run(parts...)`
pub fn run(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    leave_sandbox(env, "run")?;
    let pipeline = strings::joined(env, args.0)?;
    let pipeline = &String::from_utf8_lossy(&pipeline);
    let (host, limits, variables) = (env.host(), env.limits(), &mut *env.variables());
    env.with_list(|images| host.run(Job { pipeline, images, variables, limits }))?;
    env.poll()
}

/// `breakpoint()`
pub fn breakpoint(env: &mut Env<'_>, _: Args<'_>, _: &mut [f64]) -> Result<()> {
    env.poll()
}

/// `abort()`
pub fn abort(_: &mut Env<'_>, _: Args<'_>, _: &mut [f64]) -> Result<()> {
    Err(Error::new(ErrorKind::Aborted, "the formula called `abort()`"))
}
