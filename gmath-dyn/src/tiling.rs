//! Fills that are done one tile at a time, as for a picture that is larger than one machine.

use std::ops::Range;

use gmath_compiler::{Checked, Cuts, Tiled, World, not_tileable};
use gmath_core::plan::{Fact, Measure, position};

use crate::{Compiled, Context, Error, ErrorKind, Formula, Result, View, ViewMut, binding::Bound};

/// A formula that fills one tile of a picture with what [`Context::fill_from`] would give there.
///
/// `x`, `y`, `z`, `w`, `h` and `d` are those of the whole picture. So are the random numbers, if each
/// tile's context has just been given the same seed.
///
/// ```
/// use gmath_dyn::{Context, View, ViewMut};
///
/// let picture = [1_u8, 2, 4, 8, 16, 32];
/// let (shape, mut context) = ([6, 1, 1, 1], Context::new());
/// let formula = gmath_dyn::compile("j(1) + 100*x")?;
/// let tiling = formula.tiling(&mut context, shape, &[shape], [true, false, false])?;
///
/// let [columns, ..] = tiling.source_region([2..4, 0..1, 0..1]);
/// assert_eq!(columns, 1..5);
/// let (source, mut tile) = (View::planar(&picture[1..5], [4, 1, 1, 1])?, [0_u16; 2]);
/// tiling.fill(&mut context, &mut ViewMut::planar(&mut tile, [2, 1, 1, 1])?, [2, 0, 0], &[source])?;
/// assert_eq!(tile, [208, 316]);
/// # Ok::<(), gmath_dyn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Tiling {
    formula: Compiled,
    checked: Checked,
    tiled: Tiled,
    shape: [usize; 4],
    sources: Vec<[usize; 4]>,
    axes: [bool; 3],
}

/// The world of a picture of which only the shapes are at hand.
struct Outline<'o, 'e, 'a> {
    sources: &'o [[usize; 4]],
    cuts: &'o Cuts,
    /// For all that is not about images.
    bound: Bound<'e, 'a>,
}

impl World for Outline<'_, '_, '_> {
    fn fact(&mut self, fact: &Fact) -> Result<Option<f64>> {
        let count = self.sources.len();
        let position = |index: i64| position(index, count);
        let size = match *fact {
            Fact::Measure(_, Measure::Images) => count,
            Fact::Measure(_, Measure::MostChannels) => {
                self.sources.iter().map(|shape| shape[3]).max().unwrap_or(0)
            }
            Fact::Measure(index, axis) => {
                position(index).map_or(0, |at| self.sources[at][axis as usize])
            }
            Fact::Statistic(index, _)
                if position(index).is_some_and(|at| self.cuts.sources[at]) =>
            {
                return Err(not_tileable("this is a statistic of the whole image", None)
                    .with_help("compute it first, and give it to the formula as an input"));
            }
            // Each tile works it out.
            Fact::Statistic(..) => return Ok(None),
            Fact::Variable(_) => return self.bound.fact(fact),
        };
        Ok(Some(size as f64))
    }

    fn reserve(&mut self, bytes: usize) -> Result<()> {
        self.bound.reserve(bytes)
    }

    fn poll(&mut self) -> Result<()> {
        self.bound.poll()
    }
}

impl Compiled {
    /// Prepares to fill a target of `shape` from sources of these shapes, in tiles. `axes` says whether
    /// the picture is cut along x, y and z. The inputs keep the values that they have now.
    ///
    /// A source with the target's width, height and depth is cut as it is. Any other, such as a table,
    /// is given whole to each tile.
    ///
    /// # Errors
    /// If the formula does not suit the shapes, or a tile would need more than a margin around it: for
    /// a warp along an axis that is cut, scan order, writes, or statistics. The error says which.
    pub fn tiling(
        &self,
        context: &mut Context,
        shape: [usize; 4],
        sources: &[[usize; 4]],
        axes: [bool; 3],
    ) -> Result<Tiling> {
        let are_cut = sources.iter().map(|source| source[..3] == shape[..3]).collect();
        let cuts = Cuts { shape, axes, sources: are_cut };
        let prepared = context.rehearse(self.callbacks(), &mut |run| {
            let mut world = Outline { sources, cuts: &cuts, bound: Bound::new(run.env) };
            let checked =
                gmath_compiler::check(self.text(), &self.shared.options.compiler, &mut world);
            let mut checked = checked.map_err(|refusal| refusal.error)?;
            let mut program = std::mem::take(&mut checked.program);
            if program.names.has_bound_sizes() {
                return Err(not_tileable("the size of a vector depends on a statistic", None));
            }
            gmath_compiler::optimise_while(&mut program, &|| run.env.poll())?;
            Ok((checked, Tiled::new(program, &self.values, cuts.clone())?))
        });
        let (checked, tiled) = prepared.map_err(|error| error.in_formula(self.text()))?;
        Ok(Tiling { formula: self.clone(), checked, tiled, shape, sources: sources.to_vec(), axes })
    }
}

impl Tiling {
    /// The x, y and z of the sources that a tile with these needs. They leave the picture only where a
    /// periodic boundary makes it repeat: -1 is then the last column, row or slice.
    pub fn source_region(&self, tile: [Range<usize>; 3]) -> [Range<i64>; 3] {
        std::array::from_fn(|axis| {
            let (margin, own) = (self.tiled.margins[axis], &tile[axis]);
            let start = (own.start as i64).saturating_sub(margin.pixels as i64);
            let end = own.end.saturating_add(margin.pixels) as i64;
            if margin.wraps { start..end } else { start.max(0)..end.min(self.shape[axis] as i64) }
        })
    }

    /// Fills the tile whose first pixel has the x, y and z of `origin`. A source that is cut must hold
    /// the tile's [`source_region`](Self::source_region).
    ///
    /// # Errors
    /// As [`Context::fill_from`], and if the tile is not one of the picture or a source has another shape.
    pub fn fill(
        &self,
        context: &mut Context,
        tile: &mut ViewMut<'_>,
        origin: [usize; 3],
        sources: &[View<'_>],
    ) -> Result<()> {
        let refusal = |message| Err(Error::new(ErrorKind::Image, message));
        let (own, whole) = (tile.shape(), self.shape);
        let ranges =
            std::array::from_fn(|axis| origin[axis]..origin[axis].saturating_add(own[axis]));
        let fits = |(axis, range): (usize, &Range<usize>)| {
            range.end <= whole[axis] && (self.axes[axis] || range.len() == whole[axis])
        };
        if own[3] != whole[3] || !ranges.iter().enumerate().all(fits) {
            return refusal(format!(
                "the shape {own:?} at {origin:?} is not a tile of a picture of shape {whole:?}"
            ));
        }
        let region = self.source_region(ranges);
        let [width, height, depth] = region.clone().map(|range| (range.end - range.start) as usize);
        let needed = |&shape: &[usize; 4]| match shape[..3] == whole[..3] {
            true => [width, height, depth, shape[3]],
            false => shape,
        };
        let needed: Vec<_> = self.sources.iter().map(needed).collect();
        if !sources.iter().map(View::shape).eq(needed.iter().copied()) {
            return refusal(format!("the tile needs sources of the shapes {needed:?}"));
        }
        let program = self.tiled.placed(origin, region.map(|range| range.start));
        let formula = self.formula.with_code(Checked { program, ..self.checked.clone() });
        context.fill_from(tile, sources, &formula)
    }
}
