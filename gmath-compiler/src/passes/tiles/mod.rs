//! Runs a fill on one tile of a picture, with the results that the whole picture would give.
//!
//! The program is checked for the whole picture, so `w` and `h` are already right. [`Tiled::new`] finds
//! how far from its pixel it reads. [`Tiled::placed`] then adds the tile's origin to the coordinates,
//! and takes that of the sources' tiles from the reads. Both are exact.

use gmath_core::{
    Error, ErrorKind, Result, Span,
    boundary::Boundary,
    builtins::{Effect, internal},
    interpolation::Interpolation,
    ops::Op,
    plan::{Register, Section, position},
};

use super::{
    analysis::{Obstacle, analyse},
    trace::{Known, Trace},
};
use crate::ir::{
    Argument, Expr, FromNumber, ImageRef, Mode, Names, Operand, Position, Program, Stmt,
    verify::{self, Stage},
};

const AXES: [&str; 3] = ["x", "y", "z"];
/// Where the arguments of a crop have its start, its sizes and its boundary.
const CROP_START: usize = 1;
const CROP_SIZES: usize = 5;
const CROP_BOUNDARY: usize = 9;

/// How a picture is cut.
#[derive(Clone, Debug)]
pub struct Cuts {
    /// The shape of the whole target.
    pub shape: [usize; 4],
    /// Whether it is cut along x, y and z.
    pub axes: [bool; 3],
    /// For each source, whether it is cut as the target is. The others stay whole.
    pub sources: Vec<bool>,
}

/// What a tile needs around it along one axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Margin {
    /// How many pixels, on each side.
    pub pixels: usize,
    /// Whether it goes on at the picture's other edge. If not, it ends at the edge.
    pub wraps: bool,
}

/// A program that can be run on tiles.
#[derive(Clone, Debug)]
pub struct Tiled {
    program: Program,
    cuts: Cuts,
    /// For x, y and z.
    pub margins: [Margin; 3],
    /// For each value, whether it is always a whole number.
    are_whole: Vec<bool>,
}

/// The error that says why a fill cannot be cut into tiles.
pub fn not_tileable(why: &str, span: Option<Span>) -> Error {
    let error = Error::new(ErrorKind::Image, format!("the fill cannot be cut into tiles: {why}"));
    span.into_iter().fold(error, Error::at)
}

impl Cuts {
    /// Whether an image may be one that is cut.
    fn touch(&self, image: ImageRef) -> bool {
        let index = match image {
            ImageRef::Listed(Operand::Value(_)) => return self.sources.contains(&true),
            ImageRef::Listed(Operand::Const(index)) => index as i64,
            _ => -1,
        };
        position(index, self.sources.len()).is_some_and(|at| self.sources[at])
    }

    /// The image that is cut and that the statement looks at, if there is one.
    fn read_by(&self, stmt: &Stmt) -> Option<ImageRef> {
        let image = match stmt {
            Stmt::Call(call) if call.routine.effect != Effect::Pure => match call.arguments.first()
            {
                Some(&Argument::Scalar(index)) => Some(ImageRef::Listed(index)),
                _ => Some(ImageRef::Source),
            },
            _ => stmt.image(),
        };
        image.filter(|&image| self.touch(image))
    }

    /// Fails for what no margin can help.
    fn admit(&self, section: Section, stmt: &Stmt, program: &Program) -> Result<()> {
        let call = if let Stmt::Call(call) = stmt { Some(call) } else { None };
        let why = match self.read_by(stmt) {
            _ if stmt.effect() >= Effect::WritesImage => {
                let span = call.map(|call| call.span).or(program.first_write);
                return Err(not_tileable("it writes to an image", span));
            }
            _ if stmt.effect() == Effect::Host => "this call must happen in scan order",
            None => return Ok(()),
            Some(_) if call.is_some_and(|call| call.routine != internal::CROP) => {
                "this call needs the whole image"
            }
            Some(_) if section != Section::Body => "it reads pixels before or after the fill",
            Some(ImageRef::Listed(Operand::Value(_))) if self.sources.contains(&false) => {
                "it computes which image to read, and they differ in size"
            }
            Some(_) => return Ok(()),
        };
        Err(not_tileable(why, call.map(|call| call.span)))
    }
}

/// One read of pixels, as far as it is known.
struct Reading {
    coordinates: [Known; 3],
    /// How many more pixels it takes along each axis.
    extents: [Option<usize>; 3],
    is_interpolated: bool,
    boundary: Option<Boundary>,
}

/// The interpolation or boundary, if it is known.
fn member<T: FromNumber>(mode: Mode<T>, known: &dyn Fn(Operand) -> Known) -> Option<T> {
    mode.fixed().or_else(|| Some(T::from_number(known(mode.operand()?)?.value()?)))
}

impl Reading {
    /// `None` if it does not name its pixels by coordinates.
    fn of(stmt: &Stmt, known: &dyn Fn(Operand) -> Known) -> Option<Self> {
        let whole = |operand| known(operand)?.value().map(|number| number as usize);
        match stmt {
            Stmt::Let(_, Expr::Read(access)) => {
                let Position::At { coordinates: [x, y, z, _], interpolation } = access.position
                else {
                    return None;
                };
                let taps = match member(interpolation, known) {
                    Some(Interpolation::Nearest) => 0,
                    Some(Interpolation::Linear) => 1,
                    Some(Interpolation::Cubic) | None => 2,
                };
                Some(Self {
                    coordinates: [x, y, z].map(known),
                    extents: [Some(taps); 3],
                    is_interpolated: taps > 0,
                    boundary: member(access.boundary, known),
                })
            }
            Stmt::Call(crop) => {
                let scalar = |at: usize| match crop.arguments.get(at)? {
                    Argument::Scalar(operand) => Some(*operand),
                    _ => None,
                };
                let extent = |axis| whole(scalar(CROP_SIZES + axis)?)?.checked_sub(1);
                Some(Self {
                    coordinates: std::array::from_fn(|axis| known(scalar(CROP_START + axis)?)),
                    extents: std::array::from_fn(extent),
                    is_interpolated: false,
                    boundary: scalar(CROP_BOUNDARY)
                        .and_then(|number| member(Mode::of(number), known)),
                })
            }
            _ => None,
        }
    }

    /// Widens `margin` to cover it, or tells why none can.
    fn widen(&self, margin: &mut Margin, axis: usize, size: usize) -> Result<(), String> {
        let (name, wraps) = (AXES[axis], self.boundary == Some(Boundary::Periodic));
        let distance = self.coordinates[axis].and_then(|range| range.distance_along(axis));
        let pixels = distance.zip(self.extents[axis]).map(|(near, more)| near + more);
        let Some(pixels) = pixels.filter(|&pixels| !wraps || pixels <= size) else {
            return Err(format!("like a warp, it may read at any distance along {name}"));
        };
        let why = match self.boundary {
            _ if pixels == 0 => return Ok(()),
            None => "the boundary of a read is computed",
            // Where such a read falls depends, in its last bits, on the size of the image.
            Some(Boundary::Periodic | Boundary::Mirror) if self.is_interpolated => {
                "it interpolates with a periodic or mirrored boundary"
            }
            _ if margin.pixels > 0 && margin.wraps != wraps => {
                "it mixes a periodic boundary with another"
            }
            _ => {
                *margin = Margin { pixels: margin.pixels.max(pixels.min(size)), wraps };
                return Ok(());
            }
        };
        Err(format!("{why}, and reads other pixels along {name}"))
    }
}

impl Tiled {
    /// Takes an optimised program, and the values of its inputs.
    ///
    /// # Errors
    /// If a tile's results would depend on more than a margin around it.
    pub fn new(program: Program, inputs: &[f64], cuts: Cuts) -> Result<Self> {
        let mut admitted = Ok(());
        for (section, code) in Section::ALL.into_iter().zip(&program.sections) {
            code.walk(&mut |stmt| {
                admitted = admitted.clone().and_then(|()| cuts.admit(section, stmt, &program));
            });
        }
        admitted?;
        require_independence(&program, cuts.sources.len())?;

        let (mut margins, mut refusal) = ([Margin::default(); 3], None);
        let are_whole = Trace::run(&program, inputs, cuts.shape, &mut |stmt, known| {
            if refusal.is_some() || cuts.read_by(stmt).is_none() {
                return;
            }
            let Some(reading) = Reading::of(stmt, known) else {
                refusal =
                    Some("it reads by offset, as in `i[k]`, which may be anywhere".to_owned());
                return;
            };
            let mut axes = (0..3).filter(|&axis| cuts.axes[axis]);
            refusal = axes
                .try_for_each(|axis| reading.widen(&mut margins[axis], axis, cuts.shape[axis]))
                .err();
        });
        match refusal {
            Some(why) => Err(not_tileable(&why, None)),
            None => Ok(Self { program, cuts, margins, are_whole }),
        }
    }

    /// The program for a target that starts at `origin` in the picture, and sources that start at
    /// `source_origin` if they are cut.
    pub fn placed(&self, origin: [usize; 3], source_origin: [i64; 3]) -> Program {
        let mut program = self.program.clone();
        let body = Section::Body as usize;
        let place = Placement {
            tiled: self,
            definitions: self.program.sections[body].definitions(&self.program.names),
            origin: origin.map(|start| start as f64),
            source_origin: source_origin.map(|start| start as f64),
        };
        let names = &mut program.names;
        program.sections[body].rewrite(&mut |stmt, out| place.rewrite(stmt, names, out));
        verify::program_after("place a tile", &program, Stage::Portable);
        program
    }
}

/// Fails if a pixel depends on those before it. `count` is that of the images.
fn require_independence(program: &Program, count: usize) -> Result<()> {
    let analysis = analyse(program);
    let is_last = |index: i64| position(index, count).is_some_and(|at| at + 1 == count);
    match analysis.obstacle {
        Some(Obstacle::Carried(span)) => Err(not_tileable(
            "a variable carries its value from pixel to pixel, in scan order",
            span,
        )),
        Some(_) => Err(not_tileable("the formula is too large to analyse", None)),
        None if program.prefix.is_in_place() && analysis.plan.is_recurrence(is_last) => {
            Err(not_tileable("it reads its own results, in scan order", None))
        }
        None => Ok(()),
    }
}

/// What gives the pixel's coordinate in the image that is filled.
fn coordinate(axis: usize) -> Expr {
    match axis {
        0 => Expr::Column,
        1 => Expr::Get(Register::Y.into()),
        _ => Expr::Get(Register::Z.into()),
    }
}

struct Placement<'p> {
    tiled: &'p Tiled,
    /// Those of the program for the whole picture.
    definitions: Vec<Option<&'p Expr>>,
    origin: [f64; 3],
    source_origin: [f64; 3],
}

impl Placement<'_> {
    fn rewrite(&self, mut stmt: Stmt, names: &mut Names, out: &mut Vec<Stmt>) {
        let is_read = self.tiled.cuts.read_by(&stmt).is_some();
        for axis in (0..3).filter(|&axis| self.tiled.cuts.axes[axis]) {
            let at = match &mut stmt {
                Stmt::Let(_, expr) if *expr == coordinate(axis) => {
                    let local = names.define(out, coordinate(axis));
                    *expr = Expr::op(Op::Add, &[local, Operand::Const(self.origin[axis])]);
                    continue;
                }
                Stmt::Let(_, Expr::Read(access)) if is_read => match &mut access.position {
                    Position::At { coordinates, .. } => &mut coordinates[axis],
                    _ => continue,
                },
                Stmt::Call(crop) if is_read => match &mut crop.arguments[CROP_START + axis] {
                    Argument::Scalar(start) => start,
                    _ => continue,
                },
                _ => continue,
            };
            *at = self.in_source(*at, axis, &mut |expr| names.define(out, expr));
        }
        out.push(stmt);
    }

    /// From a coordinate in the picture to one in a source's tile.
    fn in_source(
        &self,
        at: Operand,
        axis: usize,
        define: &mut dyn FnMut(Expr) -> Operand,
    ) -> Operand {
        // This form lets lanes load a neighbour's row at once.
        if let Some(shift) = self.whole_shift(at, axis) {
            let lead = self.origin[axis] - self.source_origin[axis];
            let (local, shift) = match shift {
                Operand::Const(shift) if shift + lead == 0.0 => return define(coordinate(axis)),
                Operand::Const(shift) => (define(coordinate(axis)), Operand::Const(shift + lead)),
                _ => {
                    let shift = define(Expr::op(Op::Add, &[shift, Operand::Const(lead)]));
                    (define(coordinate(axis)), shift)
                }
            };
            return define(Expr::op(Op::Add, &[local, shift]));
        }
        // Past the edge that wraps, the difference would round a fraction.
        let at =
            if self.tiled.margins[axis].wraps { define(Expr::op(Op::Floor, &[at])) } else { at };
        define(Expr::op(Op::Sub, &[at, Operand::Const(self.source_origin[axis])]))
    }

    /// The whole number that was added to the pixel's coordinate to give `at`.
    fn whole_shift(&self, at: Operand, axis: usize) -> Option<Operand> {
        let definition = |operand: Operand| self.definitions[operand.value()?.index()];
        let is_own = |operand| definition(operand) == Some(&coordinate(axis));
        let shift = match *definition(at)? {
            _ if is_own(at) => Operand::ZERO,
            Expr::Op(Op::Add, [base, shift, _]) if is_own(base) => shift,
            _ => return None,
        };
        let is_whole = shift.constant().is_some_and(|shift| shift.fract() == 0.0)
            || shift.value().is_some_and(|value| self.tiled.are_whole[value.index()]);
        is_whole.then_some(shift)
    }
}
