//! Lines, polygons and ellipses. Only the rows and columns of the image are ever walked.

use gmath_core::math;

use super::{Args, brush::Brush, support::*};
use crate::{Result, env::Env};

type Point = [f64; 2];

/// Coordinates and radii are held within this, where whole numbers are still exact.
const FAR: f64 = 1e15;

/// Which of 32 successive pixels of an outline are drawn, from the highest bit down.
#[derive(Clone, Copy)]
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

/// Draws the steps `0..=last` from `a` toward `b`, with the pattern starting at `phase`.
fn line(
    brush: &Brush<'_, '_>,
    [a, b]: [Point; 2],
    last: f64,
    dashes: Dashes,
    phase: f64,
) -> Result<()> {
    let long = usize::from((b[0] - a[0]).abs() <= (b[1] - a[1]).abs());
    let (short, length) = (1 - long, steps(a, b).max(1.0));
    let rise = b[short] - a[short];
    // Half an odd length is rounded as in G'MIC 4.0, so that lines have the same pixels.
    let half = if rise < 0.0 { (length / 2.0).ceil() } else { (length / 2.0).floor() };
    let end = a[long] + last.copysign(b[long] - a[long]);
    for along in brush.clip(long, a[long].min(end), a[long].max(end)) {
        let step = (along as f64 - a[long]).abs();
        brush.env.tick(8)?;
        if dashes.shows(phase + step) {
            let mut point = [along as f64; 2];
            point[short] = a[short] + ((rise * step + half) / length).floor();
            brush.point(point)?;
        }
    }
    Ok(())
}

/// The sides of a closed polygon.
fn sides(vertices: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    vertices.iter().zip(vertices.iter().cycle().skip(1)).map(|(&a, &b)| [a, b])
}

fn outline(brush: &Brush<'_, '_>, vertices: &[Point], dashes: Dashes) -> Result<()> {
    match *vertices {
        [point, ..] if vertices.iter().all(|&other| other == point) => brush.point(point),
        [a, b] => line(brush, [a, b], steps(a, b), dashes, 0.0),
        _ => {
            let mut phase = 0.0;
            // A side leaves its end to the next, so that no corner is painted twice.
            for [a, b] in sides(vertices).filter(|[a, b]| a != b) {
                brush.env.tick(8)?;
                line(brush, [a, b], steps(a, b) - 1.0, dashes, phase)?;
                phase = (phase + steps(a, b)) % 32.0;
            }
            Ok(())
        }
    }
}

/// Fills by the even-odd rule, with the border included and each pixel painted once.
fn fill(brush: &Brush<'_, '_>, vertices: &[Point]) -> Result<()> {
    let env = brush.env;
    // From the top down, so that the sides that a row meets are among the first.
    let mut edges = env.scratch::<[Point; 2]>(vertices.len())?;
    for (edge, [a, b]) in edges.iter_mut().zip(sides(vertices)) {
        *edge = if a[1] <= b[1] { [a, b] } else { [b, a] };
    }
    edges.sort_unstable_by(|[a, _], [b, _]| a[1].total_cmp(&b[1]));
    let bottom = vertices.iter().fold(-FAR, |bottom, vertex| vertex[1].max(bottom));
    let mut crossings = env.scratch::<f64>(edges.len())?;
    let mut spans = env.scratch::<[f64; 2]>(edges.len())?;

    for row in brush.clip(1, edges[0][0][1], bottom) {
        let y = row as f64;
        env.tick(8 * edges.len())?;
        crossings.clear();
        spans.clear();
        for &[a, b] in edges.iter().take_while(|[a, _]| a[1] <= y) {
            if y < b[1] {
                crossings.push(a[0] + nearest((b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])));
            } else if y == b[1] {
                spans.push(if a[1] == y { [a[0].min(b[0]), a[0].max(b[0])] } else { [b[0]; 2] });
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
pub fn polygon(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    let given: usize = args.rest(1).iter().map(|arg| arg.values().len()).sum();
    let mut values = args.flattened(1);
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
    let brush = Brush::new(env, env.target(args.image(0)), opacity, values)?;
    match dashes {
        _ if vertices.as_flattened().iter().any(|at| at.is_nan()) => Ok(()),
        None if count > 2 => fill(&brush, &vertices),
        _ => outline(&brush, &vertices, dashes.unwrap_or(Dashes::SOLID)),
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
        let (sin, cos) = (math::sin(angle), math::cos(angle));
        let reach_squared = (a * sin) * (a * sin) + (b * cos) * (b * cos);
        let slant = (a * a - b * b) * sin * cos / reach_squared;
        Self { reach_squared, slant, breadth: a * b / reach_squared }
    }

    /// Where the horizontal line at `y` enters and leaves.
    fn chord(&self, y: f64) -> Option<[f64; 2]> {
        let half = self.breadth * (self.reach_squared - y * y).sqrt();
        (half >= 0.0).then_some([y * self.slant - half, y * self.slant + half])
    }

    /// The first and last pixel of row `y` that are inside, or nearest to the curve along an axis.
    fn pixels(&self, y: f64) -> Option<[f64; 2]> {
        let across = self.chord(y).map(|[left, right]| [-nearest(-left), nearest(right)]);
        let beside = [y - 0.5, y + 0.5].map(|y| self.chord(y).map(|[l, r]| [l.ceil(), r.floor()]));
        let spans = beside.into_iter().chain([across]).flatten();
        spans.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).filter(|[left, right]| left <= right)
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

/// `ellipse(#ind, x, y, radius1, radius2, angle, opacity, pattern, color...)`
pub fn ellipse(env: &mut Env<'_>, args: Args<'_>, _: &mut [f64]) -> Result<()> {
    /// A radius of 0 is taken as this, which draws a line or a point.
    const HAIR: f64 = 1e-3;
    let mut values = args.flattened(1);
    let (Some(x), Some(y), Some(a)) = (values.next(), values.next(), values.next()) else {
        return Err(bad_argument("an ellipse needs at least x, y and a radius"));
    };
    let b = values.next().unwrap_or(a);
    let (angle, opacity) = (values.next().unwrap_or(0.0), values.next().unwrap_or(1.0));
    if a * b < 0.0 {
        return Ok(());
    }
    let dashes = (a < 0.0 || b < 0.0).then(|| Dashes::from_number(values.next()));
    let brush = Brush::new(env, env.target(args.image(0)), opacity, values)?;
    if [x, y, a, b].iter().any(|value| value.is_nan()) || !angle.is_finite() {
        return Ok(());
    }

    let [x, y] = [x, y].map(|at| nearest(at).clamp(-FAR, FAR));
    let is_circle = nearest(a.abs()) == nearest(b.abs());
    let radii =
        [a, b].map(|r| (if is_circle { nearest(r.abs()) } else { r.abs() }).clamp(HAIR, FAR));
    let ellipse = Ellipse::new(radii, if is_circle { 0.0 } else { angle });
    let reach = ellipse.reach_squared.sqrt() + 1.0;
    for row in brush.clip(1, y - reach, y + reach) {
        env.tick(100)?;
        let dy = row as f64 - y;
        let Some(dashes) = dashes else {
            let span = if is_circle || radii[0].min(radii[1]) < 1.0 {
                ellipse.pixels(dy)
            } else {
                // G'MIC measures these half a row further down.
                ellipse.chord(dy + 0.5).map(|chord| chord.map(nearest))
            };
            span.map_or(Ok(()), |[left, right]| brush.span(row, x + left, x + right))?;
            continue;
        };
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
