//! Random numbers. A draw is a pure function of the seed, the pixel and how many draws came before
//! it in that pixel, so noise runs on lanes and is the same on any number of threads.

use gmath_core::{
    ops::Op,
    plan::{Register, Section},
};

use super::{Builder, Scalar};
use crate::ir::{Argument, Expr, Var};

/// The formula's generator, from its first draw on.
#[derive(Default)]
pub struct Random(Option<Generator>);

#[derive(Clone, Copy)]
struct Generator {
    key: Var,
    draws: Var,
}

impl Random {
    fn generator(&mut self, builder: &mut Builder<'_>) -> Generator {
        *self.0.get_or_insert_with(|| Generator {
            key: builder.names.var(),
            draws: builder.names.var(),
        })
    }

    /// The next draw of `distribution`, an operation on a key and a count.
    pub fn draw(&mut self, builder: &mut Builder<'_>, distribution: Op) -> Scalar {
        let Generator { key, draws } = self.generator(builder);
        let value = builder.op(distribution, &[Scalar::Var(key), Scalar::Var(draws)]);
        let next = builder.add(Scalar::Var(draws), Scalar::ONE);
        builder.set(draws, next);
        value
    }

    /// A key for a routine's own draws.
    pub fn key(&mut self, builder: &mut Builder<'_>) -> Argument {
        let key = self.draw(builder, Op::RandomKey);
        builder.argument(key)
    }

    pub fn reseed(&mut self, builder: &mut Builder<'_>, seed: Option<Scalar>) {
        let seed = seed.unwrap_or_else(|| self.draw(builder, Op::RandomKey));
        builder.set(Register::Seed.into(), seed);
        self.restart(builder, &[Scalar::Const(-1.0)]);
    }

    /// Starts the stream that a section draws from, if the formula draws at all.
    pub fn start_stream(&mut self, builder: &mut Builder<'_>, section: Section) {
        if self.0.is_none() {
            return;
        }
        let register = |register: Register| Scalar::Var(register.into());
        if section == Section::Body {
            let column = builder.define(Expr::Column);
            self.restart(
                builder,
                &[register(Register::C), register(Register::Z), register(Register::Y), column],
            );
        } else {
            self.restart(
                builder,
                &[Scalar::Const(-2.0 - section as usize as f64), register(Register::Thread)],
            );
        }
    }

    fn restart(&mut self, builder: &mut Builder<'_>, stream: &[Scalar]) {
        let generator = self.generator(builder);
        let seed = Scalar::Var(Register::Seed.into());
        let key = stream.iter().fold(seed, |key, &part| builder.op(Op::RandomKey, &[key, part]));
        builder.set(generator.key, key);
        builder.set(generator.draws, Scalar::ZERO);
    }
}
