//! The images that a formula is specialised for.

use std::collections::BTreeSet;

use gmath_compiler::{Options, World, candidates::Candidate, ir::Program};
use gmath_core::{
    Result,
    plan::{Fact, Measure},
};

/// The counts of channels that get code of their own.
const USUAL_CHANNELS: [usize; 4] = [1, 2, 3, 4];
const RGB: usize = 3;
const RGBA: usize = 4;
/// The most variants for images that differ in their channels.
const MOST_MIXED: usize = 3;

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
    /// Flat images of this many channels, but for one that may have another count.
    Channels(usize, Option<OddImage>),
}

#[derive(Clone, Copy)]
struct OddImage {
    index: i64,
    channels: usize,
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
                (Guess::Channels(_, Some(odd)), Measure::Channels) if odd.index == image => {
                    odd.channels
                }
                (Guess::Channels(rest, Some(odd)), Measure::MostChannels) => rest.max(odd.channels),
                (Guess::Channels(all, _), Measure::Channels | Measure::MostChannels) => all,
                (Guess::Channels(..), Measure::Depth) => 1,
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

fn variant(text: &str, options: &Options, world: &mut Assumptions<'_>) -> Option<Variant> {
    // Where this fails, so does the general program when it is bound, and it says why.
    let program = gmath_compiler::check(text, options, world).ok()?.program;
    (!world.made.is_empty()).then(|| Variant::new(world.made.clone(), program))
}

/// The variants for the usual images.
pub fn usual(text: &str, options: &Options, declared: &[usize]) -> Vec<Variant> {
    let world = |guess| Assumptions { guess, ..Assumptions::declared(declared) };
    let (mut variants, mut measured) = (Vec::new(), BTreeSet::new());
    for channels in USUAL_CHANNELS {
        let world = &mut world(Guess::Channels(channels, None));
        variants.extend(variant(text, options, world));
        let counts = world.made.iter().filter(|&&(_, measure, _)| measure == Measure::Channels);
        measured.extend(counts.map(|&(image, ..)| image));
    }
    variants.dedup_by(|a, b| a.assumptions == b.assumptions);
    if measured.len() > 1 {
        let guessing = |guess| variant(text, options, &mut world(guess));
        let mixed = measured
            .into_iter()
            .rev()
            .take(MOST_MIXED)
            .filter_map(|index| with_odd_image(index, guessing));
        for variant in mixed {
            if variants.iter().all(|known| known.assumptions != variant.assumptions) {
                variants.push(variant);
            }
        }
    }
    variants
}

/// The first variant that passes the checker in which the image at `index` has other channels than the rest.
/// The rest are RGB, or else RGBA. That image has as few as it can, which suits a mask or a field of offsets.
fn with_odd_image(index: i64, guessing: impl Fn(Guess) -> Option<Variant>) -> Option<Variant> {
    let mut guesses = [RGB, RGBA].into_iter().flat_map(|rest| {
        let others = USUAL_CHANNELS.into_iter().filter(move |&channels| channels != rest);
        others.map(move |channels| Guess::Channels(rest, Some(OddImage { index, channels })))
    });
    guesses.find_map(guessing)
}

/// The variant for an empty list, where `I` is a scalar.
pub fn without_images(text: &str, options: &Options) -> Option<Variant> {
    variant(text, options, &mut Assumptions::no_images())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each variant, the channels of the first two images.
    fn counts(text: &str) -> Vec<[usize; 2]> {
        let of_image = |variant: &Variant, index| {
            let is_wanted = |made: &&Assumption| (made.0, made.1) == (index, Measure::Channels);
            variant.assumptions.iter().find(is_wanted).map_or(0, |made| made.2)
        };
        let variants = usual(text, &Options::default(), &[]);
        variants.iter().map(|variant| [0, 1].map(|index| of_image(variant, index))).collect()
    }

    #[test]
    fn images_that_must_be_alike_get_no_more_variants() {
        assert_eq!(counts("I#0 + I#1"), [[1, 1], [2, 2], [3, 3], [4, 4]]);
        assert_eq!(counts("I#0*i#1"), [[1, 0], [2, 0], [3, 0], [4, 0]]);
    }

    #[test]
    fn overlays_masks_and_fields_of_offsets_get_theirs() {
        assert!(counts("lerp(I#0, (I#1)[0,3], A#1/255)").contains(&[3, 4]));
        assert!(counts("P = I#1; I#0*P[0]").contains(&[3, 1]));
        assert!(counts("P = I#1; J(#0, P[0], P[1])").contains(&[3, 2]));
        assert!(counts("[I#0, 255] + I#1").contains(&[3, 4]));
    }
}
