//! The ways to run a formula, all of which must agree.

use gmath::{Context, Dialect, Formula, Image, Result, Value, simd::InstructionSet};
use gmath_dyn::{Jit, Options, Tuning};
use serde::Deserialize;

/// Which method of [`Context`] runs a formula.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Mode {
    Eval,
    Fill,
    Each,
}

impl Mode {
    /// Runs a formula. Only an evaluation has a value.
    pub fn run(
        self,
        context: &mut Context,
        formula: &(impl Formula + ?Sized),
    ) -> Result<Option<Value>> {
        match self {
            Self::Eval => context.eval(formula).map(Some),
            Self::Fill => context.fill(formula).map(|()| None),
            Self::Each => context.for_each(formula).map(|()| None),
        }
    }
}

/// What a run gave, and left.
#[derive(Debug)]
#[allow(missing_docs)]
pub struct Outcome {
    pub result: Result<Option<Value>>,
    pub images: Vec<Image>,
}

impl Outcome {
    /// How two outcomes differ, if they do. Numbers are compared bit for bit, with all NaNs alike.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let bits = |value: f64| (!value.is_nan()).then(|| value.to_bits());
        let of_value = |value: &Value| {
            let numbers: Vec<_> = value.as_slice().iter().copied().map(bits).collect();
            (matches!(value, Value::Vector(_)), numbers)
        };
        match (&self.result, &other.result) {
            // How far a failed fill had come is not promised.
            (Err(_), Err(_)) => return None,
            (Ok(a), Ok(b)) if a.as_ref().map(of_value) == b.as_ref().map(of_value) => {}
            (a, b) => return Some(format!("{a:?} against {b:?}")),
        }
        self.images.iter().zip(&other.images).enumerate().find_map(|(image, (a, b))| {
            if a.shape() != b.shape() {
                return Some(format!("image {image} is {:?} against {:?}", a.shape(), b.shape()));
            }
            let mut pairs = a.data().iter().zip(b.data()).enumerate();
            let (at, (a, b)) = pairs.find(|&(_, (&a, &b))| bits(a.into()) != bits(b.into()))?;
            Some(format!("image {image} has {a:?} against {b:?} at offset {at}"))
        })
    }
}

/// How the fill driver is set.
#[derive(Clone, Copy, Debug)]
pub struct Driver {
    lanes: Option<InstructionSet>,
    threads: usize,
}

impl Driver {
    /// One pixel at a time, in scan order.
    pub const PLAIN: Self = Self { lanes: None, threads: 1 };

    /// Each instruction set of this processor, on one thread and on several.
    pub fn on_lanes() -> impl Iterator<Item = Self> {
        InstructionSet::available()
            .flat_map(|set| [1, 3].map(|threads| Self { lanes: Some(set), threads }))
    }

    /// Those of [`Driver::on_lanes`] that run stencils; all, if none does.
    pub fn for_stencils() -> impl Iterator<Item = Self> {
        let runs_any = InstructionSet::best().runs_stencils();
        Self::on_lanes().filter(move |driver| {
            !runs_any || driver.lanes.is_some_and(InstructionSet::runs_stencils)
        })
    }

    /// Runs `work` in a seeded context that has `images`.
    pub fn run(
        self,
        images: Vec<Image>,
        work: impl FnOnce(&mut Context) -> Result<Option<Value>>,
    ) -> Outcome {
        let mut context = Context::new();
        *context.images_mut() = images;
        context.set_seed(1);
        context.set_instruction_set(self.lanes);
        context.set_threads(self.threads);
        context.set_eager(self.threads > 1);
        Outcome { result: work(&mut context), images: context.into_images() }
    }
}

/// One way to run a formula through `gmath_dyn`.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Engine {
    pub tuning: Tuning,
    pub driver: Driver,
}

impl Engine {
    /// The unoptimised IR, interpreted. The others are compared with it.
    pub const REFERENCE: Self =
        Self { tuning: Tuning { optimises: false, jit: Jit::Never }, driver: Driver::PLAIN };

    /// Every other way that makes a difference in this mode.
    pub fn others(mode: Mode) -> Vec<Self> {
        let engine = |optimises, jit, driver| Self { tuning: Tuning { optimises, jit }, driver };
        let mut engines = vec![engine(true, Jit::Never, Driver::PLAIN)];
        if cfg!(feature = "jit") {
            engines.push(engine(true, Jit::Always, Driver::PLAIN));
            engines.push(engine(false, Jit::InLoops, Driver::PLAIN));
        }
        if mode != Mode::Eval {
            let drivers = Driver::on_lanes().chain([Driver { lanes: None, threads: 3 }]);
            engines.extend(drivers.map(|driver| engine(true, Jit::Never, driver)));
            if cfg!(feature = "jit") {
                engines.extend(Driver::on_lanes().map(|driver| engine(true, Jit::Always, driver)));
            }
        }
        engines
    }

    /// Compiles and runs a formula.
    pub fn run(self, formula: &str, dialect: Dialect, mode: Mode, images: Vec<Image>) -> Outcome {
        let options = Options::new().dialect(dialect).tuning(self.tuning);
        self.driver.run(images, |context| mode.run(context, &options.compile(formula)?))
    }
}

/// Wider than a block of lanes, and no multiple of one.
pub const WIDE: [usize; 2] = [37, 6];
/// So narrow that lanes run on from row to row.
pub const NARROW: [usize; 2] = [3, 45];

/// Images for generated programs. The last has this size.
pub fn sample_images([width, height]: [usize; 2], channels: usize) -> Vec<Image> {
    let image = |shape: [usize; 4], step: f32| {
        let values = (0..shape.iter().product()).map(|at: usize| (at * 7919 % 251) as f32 * step);
        Image::from_planar(shape, values.collect()).expect("the data fits the shape")
    };
    vec![image([7, 3, 2, 2], 0.37), image([width, height, 1, channels], 1.0)]
}

/// The first way in which `run` gives something else on another engine than on the reference.
pub fn disagreement(mode: Mode, run: impl Fn(Engine) -> Outcome) -> Option<String> {
    let reference = run(Engine::REFERENCE);
    Engine::others(mode).into_iter().find_map(|engine| {
        run(engine).difference(&reference).map(|difference| format!("{engine:?}: {difference}"))
    })
}
