//! What the unit tests share.

use gmath_core::{
    Result,
    plan::{Fact, Measure},
};

use crate::{Input, Options, World, ir::Program};

/// A list of one image of 8x8 pixels in two channels, whose statistics wait for binding.
pub struct SmallImage;

impl World for SmallImage {
    fn fact(&mut self, fact: &Fact) -> Result<Option<f64>> {
        Ok(match fact {
            Fact::Measure(_, Measure::Width | Measure::Height) => Some(8.0),
            Fact::Measure(_, Measure::Channels | Measure::MostChannels) => Some(2.0),
            Fact::Measure(_, Measure::Depth | Measure::Images) => Some(1.0),
            Fact::Statistic(..) | Fact::Variable(_) => None,
        })
    }
}

/// The program of a formula for [`SmallImage`]. It may read an input `a`, which no pass can fold.
pub fn checked(formula: &str) -> Program {
    let has_input = formula.split(|letter: char| !letter.is_alphanumeric()).any(|word| word == "a");
    let inputs = has_input.then(|| Input { name: "a".into(), size: None }).into_iter().collect();
    crate::check(formula, &Options { inputs, ..Options::default() }, &mut SmallImage)
        .unwrap()
        .program
}

pub fn optimised(formula: &str) -> Program {
    let mut program = checked(formula);
    crate::optimise(&mut program);
    program
}
