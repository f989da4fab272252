//! Numbers and strings as they are written.

/// The number that `text` starts with, and its length in bytes.
#[inline]
pub(super) fn number(text: &str) -> Option<(f64, usize)> {
    short_decimal(text.as_bytes()).or_else(|| any_number(text))
}

/// A number of few digits that no letter follows. Its digits and their power of ten are exact, so their
/// quotient is rounded correctly.
#[inline]
fn short_decimal(bytes: &[u8]) -> Option<(f64, usize)> {
    const MOST_BYTES: usize = 15;
    let (mut digits, mut scale, mut has_point, mut length) = (0_i64, 1_i64, false, 0);
    for &byte in bytes {
        match byte {
            _ if length == MOST_BYTES || byte.is_ascii_alphabetic() => return None,
            b'0'..=b'9' => {
                digits = 10 * digits + i64::from(byte - b'0');
                scale *= if has_point { 10 } else { 1 };
            }
            b'.' if !has_point => has_point = true,
            _ => break,
        }
        length += 1;
    }
    (length > usize::from(has_point)).then(|| (digits as f64 / scale as f64, length))
}

fn any_number(text: &str) -> Option<(f64, usize)> {
    let bytes = text.as_bytes();
    let digits = |from: usize, radix| {
        bytes[from..].iter().take_while(|&&b| char::from(b).is_digit(radix)).count()
    };
    let radix = match bytes {
        [b'0', b'x' | b'X', ..] => Some(16),
        [b'0', b'b' | b'B', ..] => Some(2),
        _ => None,
    };
    if let Some(radix) = radix.filter(|&radix| digits(2, radix) > 0) {
        let end = 2 + digits(2, radix);
        let value = match u128::from_str_radix(&text[2..end], radix) {
            Ok(value) => value as f64,
            Err(_) => text[2..end]
                .chars()
                .filter_map(|c| c.to_digit(radix))
                .fold(0.0, |value, digit| value * f64::from(radix) + f64::from(digit)),
        };
        return Some((value, end));
    }
    let mut end = digits(0, 10);
    if bytes.get(end) == Some(&b'.') {
        end += 1 + digits(end + 1, 10);
    }
    if matches!(bytes.get(end), Some(b'e' | b'E')) {
        let exponent = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if digits(exponent, 10) > 0 {
            end = exponent + digits(exponent, 10);
        }
    }
    Some((text[..end].parse().ok()?, end))
}

/// The length of the quoted string that `text` starts with, quotes included.
pub(super) fn string_length(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'\'' => return Some(at + 1),
            _ => {}
        }
    }
    None
}

/// The bytes that the inside of a string stands for.
pub fn unescape(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, escape)) = rest.split_once('\\') {
        bytes.extend(before.bytes());
        let code = |from: usize, radix: u32, most: usize| {
            let length =
                escape[from..].chars().take(most).take_while(|c| c.is_digit(radix)).count();
            u32::from_str_radix(&escape[from..from + length], radix)
                .ok()
                .map(|code| (code, from + length))
        };
        let (value, length) = match escape.bytes().next() {
            Some(b'a') => (7, 1),
            Some(b'b') => (8, 1),
            Some(b't') => (9, 1),
            Some(b'n') => (10, 1),
            Some(b'v') => (11, 1),
            Some(b'f') => (12, 1),
            Some(b'r') => (13, 1),
            Some(b'e') => (27, 1),
            Some(b'0'..=b'7') => code(0, 8, 3).unwrap_or_default(),
            Some(b'x') => code(1, 16, 2).unwrap_or((b'x'.into(), 1)),
            Some(letter @ (b'u' | b'U')) => {
                let found = code(1, 16, if letter == b'u' { 4 } else { 8 });
                let found = found.and_then(|(code, length)| Some((char::from_u32(code)?, length)));
                let (character, length) = found.unwrap_or((letter.into(), 1));
                bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
                rest = &escape[length..];
                continue;
            }
            Some(byte) if byte.is_ascii() => (byte.into(), 1),
            _ => {
                rest = escape;
                continue;
            }
        };
        bytes.push(value as u8);
        rest = &escape[length..];
    }
    bytes.extend(rest.bytes());
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_decimals_have_the_bits_and_the_length_of_any_number() {
        let digits = "7390851332151606416553";
        let mut found = 0;
        for length in 0..digits.len() {
            for point in 0..=length {
                let (whole, fraction) = digits[..length].split_at(point);
                for end in ["", "+1", "e2", "e", ".5", "x1"] {
                    for text in [format!("{whole}.{fraction}{end}"), format!("0{fraction}{end}")] {
                        found += usize::from(short_decimal(text.as_bytes()).is_some());
                        assert_eq!(number(&text), any_number(&text), "{text}");
                    }
                }
            }
        }
        assert!(found > 500);
    }
}
