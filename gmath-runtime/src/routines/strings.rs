//! Vectors as strings of bytes, which end at the first zero.

use gmath_core::text::Digits;

use super::{Arg, Args, support::*};
use crate::{Result, Variable, env::Env, limits::Counted};

/// What writing one number costs, in units of work.
const NUMBER_WORK: usize = 200;

/// The most bytes that one of a string takes on its way to the host: in a buffer that doubles, as the
/// three that replace what is not UTF-8, and in the host's copy of those.
pub(super) const COPIES: usize = 8;

/// The bytes of the string in `values`.
pub(super) fn bytes(values: &[f64]) -> impl Iterator<Item = u8> + '_ {
    // Negative codes are signed bytes.
    values.iter().map(|&code| code as i64 as u8).take_while(|&byte| byte != 0)
}

/// The string in `values`, with what is not UTF-8 replaced.
pub(super) fn text<'a>(env: &Env<'a>, values: &[f64]) -> Result<Counted<'a, String>> {
    let length = bytes(values).count();
    env.tick(length)?;
    let room = env.reserve(COPIES * length)?;
    Ok(room.holding(String::from_utf8_lossy(&bytes(values).collect::<Vec<_>>()).into_owned()))
}

/// Strings and numbers, end to end.
pub(super) fn joined<'a>(env: &Env<'a>, parts: &[Arg<'_>]) -> Result<Counted<'a, Vec<u8>>> {
    let (mut joined, mut room) = (Vec::new(), env.reserve(0)?);
    for part in parts {
        env.tick(NUMBER_WORK + part.values().len())?;
        room.grow_to(COPIES.saturating_mul(joined.len() + bytes(part.values()).count()))?;
        match *part {
            Arg::Scalar(value) => joined.extend(Digits::all(value).to_string().bytes()),
            _ => joined.extend(bytes(part.values())),
        }
    }
    Ok(room.holding(joined))
}

/// Fills `out` with `bytes`, then with zeros.
pub(super) fn put_bytes(out: &mut [f64], bytes: &[u8]) {
    put(out, bytes.iter().copied().map(f64::from));
}

/// Fills `out` with the text of `values` and commas between them, then with zeros.
pub(super) fn put_numbers(
    env: &Env<'_>,
    out: &mut [f64],
    values: impl IntoIterator<Item = f64>,
    show: impl Fn(f64) -> String,
) -> Result<()> {
    let mut free = out.iter_mut();
    for (index, value) in values.into_iter().enumerate() {
        if free.len() == 0 {
            break;
        }
        let shown = show(value);
        env.tick(NUMBER_WORK + shown.len())?;
        let comma = (index > 0).then_some(b',');
        for (byte, slot) in comma.into_iter().chain(shown.bytes()).zip(&mut free) {
            *slot = byte.into();
        }
    }
    free.into_slice().fill(0.0);
    Ok(())
}

/// The number that `text` starts with after any white space, and what follows it.
pub(super) fn leading_number(text: &[u8]) -> Option<(f64, &[u8])> {
    let (sign, text) = match text.trim_ascii_start() {
        [b'-', rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] => (1.0, rest),
        rest => (1.0, rest),
    };
    let (value, rest) = named(text).or_else(|| prefixed(text)).or_else(|| decimal(text))?;
    Some((sign * value, rest))
}

fn named(text: &[u8]) -> Option<(f64, &[u8])> {
    let names = [("infinity", f64::INFINITY), ("inf", f64::INFINITY), ("nan", f64::NAN)];
    names.into_iter().find_map(|(name, value)| {
        let (start, rest) = text.split_at_checked(name.len())?;
        start.eq_ignore_ascii_case(name.as_bytes()).then_some((value, rest))
    })
}

fn prefixed(text: &[u8]) -> Option<(f64, &[u8])> {
    let (radix, text) = match text {
        [b'0', b'x' | b'X', rest @ ..] => (16, rest),
        [b'0', b'b' | b'B', rest @ ..] => (2, rest),
        _ => return None,
    };
    let digits = text.iter().map_while(|&byte| char::from(byte).to_digit(radix));
    let (value, length) = digits.fold((0.0, 0), |(value, length), digit| {
        (value * f64::from(radix) + f64::from(digit), length + 1)
    });
    (length > 0).then(|| (value, &text[length..]))
}

fn decimal(text: &[u8]) -> Option<(f64, &[u8])> {
    let after_digits =
        |from: usize| from + text[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = after_digits(0);
    if text.get(end) == Some(&b'.') {
        end = after_digits(end + 1);
    }
    end = match text[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => after_digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => after_digits(end + 2),
        _ => end,
    };
    Some((str::from_utf8(&text[..end]).ok()?.parse().ok()?, &text[end..]))
}

/// `stov(string, start, strict)`
pub fn parse(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => codes: &[f64], start: f64, strict: bool);
    let codes = codes.get(start as usize..).filter(|_| start > -1.0).unwrap_or_default();
    // Only up to one byte past the first word is copied, so that walking a long text is linear.
    let mut started = false;
    let mut ended = false;
    let word: Vec<u8> = bytes(codes)
        .take_while(|byte| {
            let go_on = !ended;
            let inside = byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
            ended = !inside && (started || !byte.is_ascii_whitespace());
            started |= inside;
            go_on
        })
        .collect();
    env.tick(NUMBER_WORK + word.len())?;
    let number = leading_number(&word).filter(|(_, rest)| !strict || rest.is_empty());
    give(out, number.map_or(f64::NAN, |(value, _)| value))
}

/// `vtos(X, digits, size)`
pub fn format(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => values: &[f64], digits: f64);
    let (count, digits, room) = (digits.abs() as usize, digits as i64, out.len());
    put_numbers(env, out, values.iter().copied(), |value| match digits {
        ..-1 if value.is_finite() => {
            let whole = format!("{:.0}", value.abs().trunc());
            let zeros = count.saturating_sub(whole.len()).min(room);
            [if value <= -1.0 { "-" } else { "" }, &"0".repeat(zeros), &whole].concat()
        }
        ..0 => Digits::new(value, 6).to_string(),
        0 => Digits::all(value).to_string(),
        _ => Digits::new(value, count).to_string(),
    })
}

/// `string(#size, parts...)`
pub fn join(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => _size: usize, parts: Args);
    put_bytes(out, &joined(env, parts.0)?);
    Ok(())
}

/// `isvarname(string)`
pub fn isvarname(env: &mut Env<'_>, args: Args<'_>, out: &mut [f64]) -> Result<()> {
    unpack!(args => name: &[f64]);
    let name: Vec<u8> = bytes(name).collect();
    env.tick(name.len())?;
    give(out, Variable::is_name(&name))
}
