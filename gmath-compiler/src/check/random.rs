//! Random numbers. A draw is a pure function of the seed, the pixel and how many draws came before
//! it in that pixel, so noise runs on lanes and is the same on any number of threads.

use gmath_core::{
    ops::Op,
    plan::{Register, Section},
};

use super::{Checker, Scalar};
use crate::ir::{Argument, Expr, Var};

#[derive(Clone, Copy)]
pub struct Generator {
    key: Var,
    draws: Var,
}

impl Checker<'_> {
    fn generator(&mut self) -> Generator {
        *self
            .random
            .get_or_insert_with(|| Generator { key: self.names.var(), draws: self.names.var() })
    }

    /// The next draw of `distribution`, an operation on a key and a count.
    pub(super) fn draw(&mut self, distribution: Op) -> Scalar {
        let Generator { key, draws } = self.generator();
        let value = self.op(distribution, &[Scalar::Var(key), Scalar::Var(draws)]);
        let next = self.add(Scalar::Var(draws), Scalar::ONE);
        self.set(draws, next);
        value
    }

    /// A key for a routine's own draws.
    pub(super) fn random_key(&mut self) -> Argument {
        let key = self.draw(Op::RandomKey);
        self.argument(key)
    }

    pub(super) fn reseed(&mut self, seed: Option<Scalar>) {
        let seed = seed.unwrap_or_else(|| self.draw(Op::RandomKey));
        self.set(Register::Seed.into(), seed);
        self.restart(&[Scalar::Const(-1.0)]);
    }

    /// Starts the stream that a section draws from, if the formula draws at all.
    pub(super) fn start_stream(&mut self, section: Section) {
        if self.random.is_none() {
            return;
        }
        let register = |register: Register| Scalar::Var(register.into());
        if section == Section::Body {
            let column = self.define(Expr::Column);
            self.restart(&[
                register(Register::C),
                register(Register::Z),
                register(Register::Y),
                column,
            ]);
        } else {
            self.restart(&[
                Scalar::Const(-2.0 - section as usize as f64),
                register(Register::Thread),
            ]);
        }
    }

    fn restart(&mut self, stream: &[Scalar]) {
        let generator = self.generator();
        let seed = Scalar::Var(Register::Seed.into());
        let key = stream.iter().fold(seed, |key, &part| self.op(Op::RandomKey, &[key, part]));
        self.set(generator.key, key);
        self.set(generator.draws, Scalar::ZERO);
    }
}
