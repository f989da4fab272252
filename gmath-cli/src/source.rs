//! Where the formula comes from, and in which encoding.

use std::{
    env,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use gmath_runtime::{Error, ErrorKind, FileFormat};

use crate::{
    arguments::Operands,
    failure::{Failure, Outcome},
    stream::is_standard,
    terminal,
};

/// In any encoding this is more than the compiler takes, so the compiler states the limit.
const MOST_BYTES: u64 = 32 << 20;
/// Ctrl-Z, which some Windows tools end a file with.
const END_OF_FILE: char = '\x1a';

impl Operands {
    pub fn text(&self) -> Outcome<String> {
        let Some(path) = &self.file else {
            let text = decode(self.formula.as_deref().unwrap_or_default().as_encoded_bytes());
            if is_option(&text) && !env::args_os().any(|argument| argument == "--") {
                let help = "`--help` lists the options; a formula like this goes after `--`";
                return Err(Failure::usage(format!("there is no option `{text}`"), help));
            }
            return Ok(text);
        };
        let bytes = read(path).map_err(|why| {
            Error::new(ErrorKind::File, format!("cannot read `{}`: {why}", path.display()))
        })?;
        Ok(decode(&bytes).trim_end_matches(END_OF_FILE).replace("\r\n", "\n").replace('\r', "\n"))
    }

    /// With `-f`, the first operand is an image too.
    pub fn image_paths(&self) -> Vec<PathBuf> {
        let first = self.formula.iter().filter(|_| self.file.is_some()).map(PathBuf::from);
        first.chain(self.images.iter().cloned()).collect()
    }

    /// Adds a hint if a file's name stands where the formula should.
    pub fn hint(&self, failure: Failure) -> Failure {
        let is_image = |path: &Path| FileFormat::of_path(path).is_ok();
        let is_piece = |path: &PathBuf| {
            let text = path.to_string_lossy();
            !path.exists()
                && !is_standard(path)
                && (!text.contains(char::is_alphabetic) || text.contains(['(', '*', '=']))
        };
        let hint = match (&self.file, self.formula.as_deref().map(Path::new)) {
            (Some(path), _) if is_image(path) => {
                format!("`{}` looks like an image, but -f takes a formula's file", path.display())
            }
            (None, Some(path)) if is_image(path) || (path.is_file() && !self.images.is_empty()) => {
                format!(
                    "`{}` looks like a file: the order is FORMULA first, then the images, and a \
                     formula's file goes after -f",
                    path.display()
                )
            }
            (None, Some(path)) if path.is_file() => {
                format!(
                    "`{0}` is a file: to read the formula from it, write -f {0}",
                    path.display()
                )
            }
            (None, Some(_)) if self.images.iter().any(is_piece) => {
                "a formula with spaces needs quotes, as in `gmath eval '1 + 2'`".to_owned()
            }
            _ => return failure,
        };
        failure.with_help(hint)
    }
}

/// Whether this is more likely a misspelt option than a decrement.
fn is_option(text: &str) -> bool {
    let name = text.strip_prefix("--").and_then(|rest| rest.split('=').next()).unwrap_or_default();
    name.len() > 2 && name.chars().all(|c| c.is_ascii_lowercase() || c == '-')
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if is_standard(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(MOST_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = match *bytes {
        [0xff, 0xfe, 0, 0, ref rest @ ..] => return utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ref rest @ ..] => return utf32(rest, u32::from_be_bytes),
        // A formula starts with ASCII, so a zero byte gives unmarked UTF-16 away.
        [1..0x80, 0, ..] => (UTF_16LE, 0),
        [0, 1..0x80, ..] => (UTF_16BE, 0),
        _ => Encoding::for_bom(bytes).unwrap_or((UTF_8, 0)),
    };
    let bytes = &bytes[mark..];
    if encoding != UTF_8 {
        return encoding.decode_without_bom_handling(bytes).0.into_owned();
    }
    let lines = bytes.split_inclusive(|&byte| byte == b'\n').zip(1..);
    let mut guessed = None;
    let decode_line = |(line, number): (&[u8], usize)| match str::from_utf8(line) {
        Ok(line) => line.to_owned(),
        Err(_) => {
            let line = WINDOWS_1252.decode_without_bom_handling(line).0;
            if !before_comment(&line).is_ascii() {
                guessed.get_or_insert(number);
            }
            line.into_owned()
        }
    };
    let text = lines.map(decode_line).collect();
    if let Some(line) = guessed {
        let warning =
            format!("line {line} of the formula is not UTF-8, and is read as Windows-1252");
        terminal::warn(warning, Some("save the formula as UTF-8"));
    }
    text
}

/// The part of a line in which a wrong guess at the code page could matter.
fn before_comment(line: &str) -> &str {
    let mut quoted = false;
    let mut after_blank = true;
    for (at, c) in line.char_indices() {
        if c == '#' && after_blank && !quoted {
            return &line[..at];
        }
        quoted ^= c == '\'';
        after_blank = c.is_whitespace();
    }
    line
}

fn utf32(bytes: &[u8], number: fn([u8; 4]) -> u32) -> String {
    let character = |&unit| char::from_u32(number(unit)).unwrap_or(char::REPLACEMENT_CHARACTER);
    bytes.as_chunks().0.iter().map(character).collect()
}
