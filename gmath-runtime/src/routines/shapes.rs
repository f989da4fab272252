//! Lines, polygons and ellipses. Only the rows and columns of the image are ever walked.

use std::{f64::consts::TAU, ops::Range};

use gmath_core::{Dialect, lanes::Lanes, math};

use super::{Args, brush::Brush, support::*};
use crate::{Result, env::Env};

type Point = [f64; 2];

/// Coordinates and radii are held within this, where whole numbers are still exact.
const FAR: f64 = 1e15;
/// A disc of a larger radius may be mostly outside the image, whose rows alone are then walked.
const LARGEST_DISC: usize = 63;

/// Which of 32 successive pixels of an outline are drawn, from the highest bit down.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Dashes(u32);

impl Dashes {
    const SOLID: Self = Self(u32::MAX);

    fn from_number(pattern: Option<f64>) -> Self {
        pattern.map_or(Self::SOLID, |pattern| Self(pattern as i64 as u32))
    }

    fn shows(self, step: f64) -> bool {
        self.0 << (step as i64).rem_euclid(32) >> 31 == 1
    }
}

/// How many steps lead from `a` to `b`.
fn steps(a: Point, b: Point) -> f64 {
    (b[0] - a[0]).abs().max((b[1] - a[1]).abs())
}

/// `numerator / denominator` as a whole number. Ties go away from zero.
fn rounded_ratio(numerator: f64, denominator: f64) -> f64 {
    nearest(numerator.abs() / denominator).copysign(numerator)
}

/// How outlines are drawn.
#[derive(Clone, Copy)]
struct Pen {
    dashes: Dashes,
    /// G'MIC's versions choose different pixels where a line passes between two.
    dialect: Dialect,
}

impl Pen {
    /// How far the line from `a` to `b` has moved across its `long` axis after `step` steps.
    fn drift(self, [a, b]: [Point; 2], long: usize, step: f64) -> f64 {
        let (rise, length) = (b[1 - long] - a[1 - long], steps(a, b).max(1.0));
        match self.dialect {
            // A solid line has the same pixels in both directions.
            Dialect::V2_9 if self.dashes == Dashes::SOLID && b[long] < a[long] => {
                rise - rounded_ratio(rise * (length - step), length)
            }
            Dialect::V2_9 => rounded_ratio(rise * step, length),
            _ if rise < 0.0 && length > 1.0 => {
                ((rise * step + (length / 2.0).ceil()) / length).floor()
            }
            _ => ((rise * step + (length / 2.0).floor()) / length).floor(),
        }
    }
}

/// Draws the steps `0..=last` from `a` toward `b`, with the pattern starting at `phase`.
fn line(brush: &Brush<'_, '_>, [a, b]: [Point; 2], last: f64, pen: Pen, phase: f64) -> Result<()> {
    let long = usize::from((b[0] - a[0]).abs() <= (b[1] - a[1]).abs());
    let end = a[long] + last.copysign(b[long] - a[long]);
    for along in brush.clip(long, a[long].min(end), a[long].max(end)) {
        let step = (along as f64 - a[long]).abs();
        brush.env.tick(8)?;
        if pen.dashes.shows(phase + step) {
            let mut point = [along as f64; 2];
            point[1 - long] = a[1 - long] + pen.drift([a, b], long, step);
            brush.point(point)?;
        }
    }
    Ok(())
}

/// The sides of a closed polygon.
fn sides(vertices: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    vertices.iter().zip(vertices.iter().cycle().skip(1)).map(|(&a, &b)| [a, b])
}

fn outline(brush: &Brush<'_, '_>, vertices: &[Point], pen: Pen) -> Result<()> {
    match *vertices {
        [point, ..] if vertices.iter().all(|&other| other == point) => brush.point(point),
        [a, b] => line(brush, [a, b], steps(a, b), pen, 0.0),
        _ => {
            let mut phase = 0.0;
            // A side leaves its end to the next, so that no corner is painted twice.
            for [a, b] in sides(vertices).filter(|[a, b]| a != b) {
                brush.env.tick(8)?;
                line(brush, [a, b], steps(a, b) - 1.0, pen, phase)?;
                phase = (phase + steps(a, b)) % 32.0;
            }
            Ok(())
        }
    }
}

/// Fills by the even-odd rule, with the border included and each pixel painted once.
fn fill(brush: &Brush<'_, '_>, vertices: &[Point]) -> Result<()> {
    let env = brush.env;
    // Ties are rounded away from where a side starts. As in G'MIC, that is the top in a triangle.
    let mut edges = env.scratch::<[Point; 2]>(vertices.len())?;
    for (edge, [a, b]) in edges.iter_mut().zip(sides(vertices)) {
        *edge = if vertices.len() == 3 && b[1] < a[1] { [b, a] } else { [a, b] };
    }
    // From the top down, so that the sides that a row meets are among the first.
    let top = |[a, b]: &[Point; 2]| a[1].min(b[1]);
    edges.sort_unstable_by(|first, second| top(first).total_cmp(&top(second)));
    let bottom = vertices.iter().fold(-FAR, |bottom, vertex| vertex[1].max(bottom));
    let mut crossings = env.scratch::<f64>(edges.len())?;
    let mut spans = env.scratch::<[f64; 2]>(edges.len())?;

    for row in brush.clip(1, top(&edges[0]), bottom) {
        let y = row as f64;
        env.tick(8 * edges.len())?;
        crossings.clear();
        spans.clear();
        for &[a, b] in edges.iter().take_while(|edge| top(edge) <= y) {
            let low = if a[1] < b[1] { b } else { a };
            if y < low[1] {
                let run = (b[0] - a[0]) * (y - a[1]).abs();
                crossings.push(a[0] + rounded_ratio(run, (b[1] - a[1]).abs()));
            } else if y == low[1] {
                spans.push(if a[1] == b[1] {
                    [a[0].min(b[0]), a[0].max(b[0])]
                } else {
                    [low[0]; 2]
                });
            }
        }
        crossings.sort_unstable_by(f64::total_cmp);
        spans.extend_from_slice(crossings.as_chunks().0);
        spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
        let mut unpainted = 0.0;
        for &[left, right] in &*spans {
            brush.span(row, left.max(unpainted), right)?;
            unpainted = (right + 1.0).max(unpainted);
        }
    }
    Ok(())
}

/// `polygon(#ind, vertices, coordinates..., opacity, pattern, color...)`
pub fn polygon_2_9(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    polygon(env, args, Dialect::V2_9)
}

/// `polygon(#ind, vertices, coordinates..., opacity, pattern, color...)`
pub fn polygon_4_0(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    polygon(env, args, Dialect::V4_0)
}

fn polygon(env: &Env<'_>, args: Args<'_>, dialect: Dialect) -> Result<()> {
    unpack!(args => which: Which, rest: Args);
    let given: usize = rest.0.iter().map(|arg| arg.values().len()).sum();
    let mut values = rest.numbers();
    let signed = values.next().map_or(f64::NAN, nearest);
    let (count, coordinates) = (signed.abs() as usize, given.saturating_sub(1));
    if count == 0 || count > coordinates / 2 {
        let message =
            format!("{coordinates} values do not make a polygon of {} vertices", signed.abs());
        return Err(bad_argument(message));
    }
    let mut vertices = env.scratch::<Point>(count)?;
    put(vertices.as_flattened_mut(), values.by_ref().map(|at| nearest(at).clamp(-FAR, FAR)));
    let opacity = values.next().unwrap_or(1.0);
    let dashes = (signed < 0.0).then(|| Dashes::from_number(values.next()));
    let brush = Brush::new(env, env.live(which), opacity, values)?;
    // The conformance cases hold closed outlines to the pixels of 4.0 in both dialects.
    let dialect = if count > 2 { Dialect::V4_0 } else { dialect };
    match dashes {
        _ if vertices.as_flattened().iter().any(|at| at.is_nan()) => Ok(()),
        None if count > 2 => fill(&brush, &vertices),
        _ => outline(&brush, &vertices, Pen { dashes: dashes.unwrap_or(Dashes::SOLID), dialect }),
    }
}

/// An ellipse about the origin, as rows see it.
struct Ellipse {
    /// The square of how far it reaches up and down.
    reach_squared: f64,
    /// How far the middle of a chord moves from one row to the next.
    slant: f64,
    /// The product of the radii, over `reach_squared`.
    breadth: f64,
}

impl Ellipse {
    fn new([a, b]: [f64; 2], angle: f64) -> Self {
        let (sin, cos) =
            if angle == 0.0 { (angle, 1.0) } else { (math::sin(angle), math::cos(angle)) };
        let reach_squared = (a * sin) * (a * sin) + (b * cos) * (b * cos);
        let slant = (a * a - b * b) * sin * cos / reach_squared;
        Self { reach_squared, slant, breadth: a * b / reach_squared }
    }

    /// Where the horizontal line at `y` enters and leaves.
    #[inline(always)]
    fn chord(&self, y: f64) -> Option<[f64; 2]> {
        let half = self.breadth * (self.reach_squared - y * y).sqrt();
        (half >= 0.0).then_some([y * self.slant - half, y * self.slant + half])
    }

    /// The first and last pixel of row `y` that are inside, or nearest to the curve along an axis.
    #[inline(always)]
    fn pixels(&self, y: f64) -> Option<[f64; 2]> {
        let [mut first, mut last] = [f64::INFINITY, f64::NEG_INFINITY];
        if let Some([left, right]) = self.chord(y) {
            [first, last] = [-nearest(-left), nearest(right)];
        }
        for y in [y - 0.5, y + 0.5] {
            if let Some([left, right]) = self.chord(y) {
                [first, last] = [first.min(left.ceil()), last.max(right.floor())];
            }
        }
        (first <= last).then_some([first, last])
    }

    /// Paints it about a centre.
    #[inline(always)]
    fn fill(
        &self,
        brush: &Brush<'_, '_>,
        [x, y]: Point,
        rows: Range<usize>,
        is_circle: bool,
    ) -> Result<()> {
        for row in rows {
            let dy = row as i64 as f64 - y;
            let span = match self.chord(dy + 0.5) {
                _ if is_circle => self.pixels(dy),
                // G'MIC measures these half a row further down.
                Some([left, right]) => Some([nearest(left), nearest(right)]),
                None => None,
            };
            match span {
                Some([left, right]) => brush.span(row, x + left, x + right)?,
                None => brush.env.tick(20)?,
            }
        }
        Ok(())
    }

    /// The pixels of row `y` that have a neighbour outside, as a left and a right span.
    fn border(&self, y: f64) -> Option<[[f64; 2]; 2]> {
        let [left, right] = self.pixels(y)?;
        let inner = self.pixels(y - 1.0).zip(self.pixels(y + 1.0)).map(|(above, below)| {
            [above[0].max(below[0]).max(left + 1.0), above[1].min(below[1]).min(right - 1.0)]
        });
        let [first, last] =
            inner.filter(|[first, last]| first <= last).unwrap_or([left, left - 1.0]);
        Some([[left, first - 1.0], [last + 1.0, right]])
    }
}

/// Fills a circle of a whole radius. It has the pixels that [`Ellipse::pixels`] gives, but finds them with
/// integers, since formulas draw small discs at every pixel.
#[inline(always)]
fn disc(brush: &Brush<'_, '_>, [x, y]: Point, radius: i64) -> Result<()> {
    let (centre, mut halves) = ([x as i64, y as i64], [0; LARGEST_DISC + 1]);
    let (halves, mut half) = (&mut halves[..=radius as usize], radius);
    for (dy, kept) in (0..).zip(&mut *halves) {
        half = half_chord(radius, dy, half);
        *kept = half as u8;
    }
    brush.paint_symmetric(centre, halves)
}

/// How far row `dy` of a disc reaches from the middle, given that it is no further than `most`.
fn half_chord(radius: i64, dy: i64, mut most: i64) -> i64 {
    let room = radius * radius - dy * dy;
    while most > 0 && most * (most - 1) >= room && most * most >= room + dy {
        most -= 1;
    }
    most
}

/// Outlines an ellipse as G'MIC does, by joining points on it that are about a pixel apart.
fn trace(
    brush: &Brush<'_, '_>,
    centre: Point,
    [a, b]: [f64; 2],
    angle: f64,
    dashes: Dashes,
) -> Result<()> {
    let mut vertices = brush.env.scratch::<Point>(nearest(6.0 * a.max(b)) as usize)?;
    let (count, sin, cos) = (vertices.len() as f64, math::sin(angle), math::cos(angle));
    for (at, vertex) in vertices.iter_mut().enumerate() {
        let turn = TAU * at as f64 / count;
        let (x, y) = (a * math::cos(turn), b * math::sin(turn));
        // What is a tie but for rounding errors goes up, as other ties do.
        let pixel = |offset: f64| nearest(offset + 1e-9);
        *vertex = [centre[0] + pixel(x * cos - y * sin), centre[1] + pixel(x * sin + y * cos)];
        brush.env.tick(100)?;
    }
    outline(brush, &vertices, Pen { dashes, dialect: Dialect::V2_9 })
}

/// `ellipse(#ind, x, y, radius1, radius2, angle, opacity, pattern, color...)`
pub fn ellipse(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    // With the processor's own instructions for rounding, this is several times as fast.
    f64::outlined(
        #[inline(always)]
        || draw_ellipse(env, args),
    )
}

#[inline(always)]
fn draw_ellipse(env: &Env<'_>, args: Args<'_>) -> Result<()> {
    /// A radius of 0 is taken as this, which keeps the arithmetic finite.
    const HAIR: f64 = 1e-3;
    /// With a longer radius, most of an outline is outside the image, so it is found row by row.
    const LONGEST_TRACED: f64 = 4096.0;
    unpack!(args => which: Which, rest: Args);
    let mut values = rest.numbers();
    let (Some(x), Some(y), Some(a)) = (values.next(), values.next(), values.next()) else {
        return Err(bad_argument("an ellipse needs at least x, y and a radius"));
    };
    let b = values.next().unwrap_or(a);
    let (angle, opacity) = (values.next().unwrap_or(0.0), values.next().unwrap_or(1.0));
    if a * b < 0.0 {
        return Ok(());
    }
    let dashes = (a < 0.0 || b < 0.0).then(|| Dashes::from_number(values.next()));
    let brush = Brush::new(env, env.live(which), opacity, values)?;
    if [x, y, a, b].iter().any(|value| value.is_nan()) || !angle.is_finite() {
        return Ok(());
    }

    let [x, y] = [nearest(x).clamp(-FAR, FAR), nearest(y).clamp(-FAR, FAR)];
    let is_circle = nearest(a.abs()) == nearest(b.abs());
    let radii = if is_circle { [nearest(a.abs()); 2] } else { [a.abs(), b.abs()] };
    let radii = radii.map(|radius| radius.clamp(HAIR, FAR));
    match dashes {
        None if is_circle && radii[0] <= LARGEST_DISC as f64 => {
            return disc(&brush, [x, y], radii[0] as i64);
        }
        _ if is_circle => {}
        None if a == 0.0 || b == 0.0 => return Ok(()),
        Some(dashes) if radii[0].max(radii[1]) <= LONGEST_TRACED => {
            return trace(&brush, [x, y], radii, angle, dashes);
        }
        _ => {}
    }
    let ellipse = Ellipse::new(radii, if is_circle { 0.0 } else { angle });
    let reach = ellipse.reach_squared.sqrt() + 1.0;
    let rows = brush.clip(1, y - reach, y + reach);
    let Some(dashes) = dashes else {
        return ellipse.fill(&brush, [x, y], rows, is_circle);
    };
    for row in rows {
        env.tick(100)?;
        let dy = row as f64 - y;
        let spans = ellipse.border(dy).into_iter().flatten();
        for column in spans.flat_map(|[left, right]| brush.clip(0, x + left, x + right)) {
            env.tick(20)?;
            let arc = math::atan2(dy, column as f64 - x) * radii[0].midpoint(radii[1]);
            if dashes.shows(arc.floor()) {
                brush.point([column as f64, row as f64])?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disc_has_the_rows_of_a_round_ellipse() {
        for radius in 1..=64 {
            let ellipse = Ellipse::new([radius as f64; 2], 0.0);
            for dy in 0..=radius {
                let half = half_chord(radius, dy, radius) as f64;
                assert_eq!(ellipse.pixels(dy as f64), Some([-half, half]), "{radius}, {dy}");
            }
            assert_eq!(ellipse.pixels(radius as f64 + 1.0), None);
        }
    }
}
