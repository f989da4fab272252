//! The images that a formula is specialised for.

use gmath_compiler::{Options, World, candidates::Candidate, ir::Program};
use gmath_core::{
    Result,
    plan::{Fact, Measure},
};

/// The counts of channels that get code of their own.
const USUAL_CHANNELS: [usize; 4] = [1, 2, 3, 4];

/// A size that code relies on.
pub type Assumption = (i64, Measure, usize);

/// What is taken to be true of the images.
pub struct Assumptions<'c> {
    declared: &'c [usize],
    guess: Guess,
    /// The guesses that the formula asked for.
    made: Vec<Assumption>,
}

#[derive(Clone, Copy)]
enum Guess {
    Nothing,
    NoImages,
    /// Flat images of this many channels.
    Channels(usize),
}

impl<'c> Assumptions<'c> {
    pub fn declared(declared: &'c [usize]) -> Self {
        Self { declared, guess: Guess::Nothing, made: Vec::new() }
    }

    pub fn no_images() -> Self {
        Self { declared: &[], guess: Guess::NoImages, made: vec![(-1, Measure::Images, 0)] }
    }

    fn promised(&self, image: i64, measure: Measure) -> Option<usize> {
        match (self.declared, measure) {
            ([channels], Measure::Channels) if image == -1 => Some(*channels),
            ([] | [_], _) => None,
            (list, Measure::Channels) => Some(list[image.rem_euclid(list.len() as i64) as usize]),
            (list, Measure::MostChannels) => list.iter().max().copied(),
            (list, Measure::Images) => Some(list.len()),
            _ => None,
        }
    }
}

impl World for Assumptions<'_> {
    fn fact(&mut self, fact: &Fact) -> Result<Option<f64>> {
        let (image, measure) = match (fact, self.guess) {
            (Fact::Variable(_), _) => return Ok(None),
            (_, Guess::NoImages) => return Ok(Some(0.0)),
            (&Fact::Measure(image, measure), _) => (image, measure),
            _ => return Ok(None),
        };
        let guessed = || {
            let size = match (self.guess, measure) {
                (Guess::Channels(channels), Measure::Channels | Measure::MostChannels) => channels,
                (Guess::Channels(_), Measure::Depth) => 1,
                _ => return None,
            };
            Some((image, measure, size))
        };
        if let Some(size) = self.promised(image, measure) {
            return Ok(Some(size as f64));
        }
        let guessed = guessed();
        self.made.extend(guessed);
        Ok(guessed.map(|(.., size)| size as f64))
    }
}

/// A program, and the sizes that it is right for.
pub struct Variant {
    pub assumptions: Vec<Assumption>,
    pub checked: Program,
    /// It has the optimised program.
    pub general: Candidate,
}

impl Variant {
    /// Optimises a checked program.
    pub fn new(assumptions: Vec<Assumption>, checked: Program) -> Self {
        let mut program = checked.clone();
        gmath_compiler::optimise(&mut program);
        Self { assumptions, checked, general: Candidate::of_optimised(program) }
    }

    /// How many channels the associated image is assumed to have.
    pub fn channels(&self) -> Option<usize> {
        let is_own =
            |&&(image, measure, _): &&Assumption| (image, measure) == (-1, Measure::Channels);
        self.assumptions.iter().find(is_own).map(|&(.., count)| count)
    }
}

fn variant(text: &str, options: &Options, mut world: Assumptions<'_>) -> Option<Variant> {
    // Where this fails, so does the general program when it is bound, and it says why.
    let program = gmath_compiler::check(text, options, &mut world).ok()?.program;
    (!world.made.is_empty()).then(|| Variant::new(world.made, program))
}

/// The variants for the usual images.
pub fn usual(text: &str, options: &Options, declared: &[usize]) -> Vec<Variant> {
    let world = |channels| Assumptions {
        guess: Guess::Channels(channels),
        ..Assumptions::declared(declared)
    };
    let mut variants: Vec<_> = USUAL_CHANNELS
        .into_iter()
        .filter_map(|channels| variant(text, options, world(channels)))
        .collect();
    variants.dedup_by(|a, b| a.assumptions == b.assumptions);
    variants
}

/// The variant for an empty list, where `I` is a scalar.
pub fn without_images(text: &str, options: &Options) -> Option<Variant> {
    variant(text, options, Assumptions::no_images())
}
