//! Pictures in the terminal.

use std::{
    fmt::Write,
    io::{self, IsTerminal},
};

use console::Term;
use gmath_runtime::Image;

/// From dark to light, for where there is no colour.
const SHADES: &[u8] = b" .:-=+*#%@";
/// Lines left for the caption and the prompt.
const SPARE_LINES: usize = 3;
/// The most that a small image is enlarged.
const MOST_ZOOM: f64 = 4.0;

/// Shows the image, and `waits` for a key if someone is there to press one.
pub fn show(image: &Image, waits: bool) -> io::Result<()> {
    let terminal = Term::stderr();
    terminal.write_str(&draw(image))?;
    if waits && terminal.is_term() && io::stdin().is_terminal() {
        terminal.write_str("Press a key to go on.")?;
        match terminal.read_key() {
            // Ctrl-C has been passed on as a signal.
            Err(why) if why.kind() != io::ErrorKind::Interrupted => return Err(why),
            _ => terminal.clear_line()?,
        }
    }
    Ok(())
}

pub fn caption(image: &Image) -> String {
    let [width, height, depth, channels] = image.shape();
    let name = image.name().replace(char::is_control, "?");
    format!("{name} {width}x{height}x{depth}x{channels}").trim_start().to_owned()
}

/// A caption, and the middle slice at two pixels to a character.
pub fn draw(image: &Image) -> String {
    let finite = image.data().iter().filter(|value| value.is_finite());
    let ends = finite.map(|&v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let mut text = caption(image);
    if let Some((least, greatest)) = ends {
        _ = write!(text, ", from {least} to {greatest}");
    }
    text.push('\n');
    if image.data().is_empty() {
        return text;
    }
    let is_photo = |least: f32, greatest: f32| least >= 0.0 && greatest > 1.0 && greatest <= 255.0;
    let (black, white) = match ends {
        Some((least, greatest)) if least < greatest && !is_photo(least, greatest) => {
            (least.into(), greatest.into())
        }
        _ => (0.0, 255.0),
    };

    let [width, height, ..] = image.shape();
    let (lines, columns) = Term::stderr().size();
    let rows = 2 * usize::from(lines).saturating_sub(SPARE_LINES);
    let zoom = (f64::from(columns) / width as f64).min(rows as f64 / height as f64).min(MOST_ZOOM);
    let size = [width, height].map(|size| ((size as f64 * zoom) as usize).max(1));
    let colour =
        |x, y| mean(image, size, x, y).map(|v| (255.0 * (v - black) / (white - black)) as u8);
    let in_colour = console::colors_enabled_stderr();
    for y in (0..size[1]).step_by(2) {
        for x in 0..size[0] {
            let [r, g, b] = colour(x, y);
            if !in_colour {
                let light = usize::from(r) + usize::from(g) + usize::from(b);
                text.push(SHADES[light * SHADES.len() / (3 * 256)].into());
                continue;
            }
            if y + 1 < size[1] {
                let [r, g, b] = colour(x, y + 1);
                _ = write!(text, "\x1b[48;2;{r};{g};{b}m");
            }
            _ = write!(text, "\x1b[38;2;{r};{g};{b}m▀");
        }
        text.push_str(if in_colour { "\x1b[0m\n" } else { "\n" });
    }
    text
}

/// The colour at `(x, y)` of the image scaled to `size`.
fn mean(image: &Image, size: [usize; 2], x: usize, y: usize) -> [f64; 3] {
    let [width, height, depth, channels] = image.shape();
    let cover = |at: usize, from: usize, to: usize| {
        let start = at * from / to;
        start..((at + 1) * from / to).max(start + 1)
    };
    let (columns, rows) = (cover(x, width, size[0]), cover(y, height, size[1]));
    let shown = if channels < 3 { [0; 3] } else { [0, 1, 2] };
    shown.map(|channel| {
        let plane = &image.data()[(channel * depth + depth / 2) * height * width..];
        let values = rows.clone().flat_map(|row| &plane[row * width..][columns.clone()]);
        values.map(|&value| f64::from(value)).sum::<f64>() / (rows.len() * columns.len()) as f64
    })
}
