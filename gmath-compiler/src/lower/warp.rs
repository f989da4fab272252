//! Leaves the last read of a warp to the driver.
//!
//! A read at computed coordinates must first find its image's layout. A kernel does that for each block of
//! lanes, but the driver only once for each span. So if a kernel does nothing with such a read but give it as
//! its result, it gives the read's x and y instead.

use gmath_core::{
    plan::{Register, Warp},
    stencil::Affine,
};

use super::Kernel;
use crate::ir::{Expr, ImageRef, Operand, Position, Stmt};

impl Kernel {
    /// Makes it a warp, if it is of that kind.
    pub(crate) fn leave_read_to_driver(&mut self) {
        let Some((warp, [x, y])) = self.last_read() else { return };
        let read = self.pixels.len() - warp.channels - 1;
        self.pixels.truncate(read);
        self.pixels.extend([Stmt::Output(Operand::ZERO, x), Stmt::Output(Operand::ONE, y)]);
        self.warp = Some(warp);
    }

    /// The read that comes just before all results and gives them, with its x and y.
    fn last_read(&self) -> Option<(Warp, [Operand; 2])> {
        let is_result = |stmt: &Stmt| matches!(stmt, Stmt::Output(..));
        let (code, results) = self.pixels.split_at(self.pixels.iter().position(is_result)?);
        let (values, access) = match code.last()? {
            Stmt::Let(value, Expr::Read(access)) => (std::slice::from_ref(value), access),
            Stmt::LetChannels(values, access) => (&values[..], access),
            _ => return None,
        };
        let gives = |(channel, (result, &value)): (usize, (&Stmt, _))| {
            let wanted = (Operand::Const(channel as f64), Operand::Value(value));
            matches!(*result, Stmt::Output(at, given) if (at, given) == wanted)
        };
        let mut count = 0;
        self.pixels.walk(&mut |stmt| count += usize::from(is_result(stmt)));
        if [count, results.len()] != [values.len(); 2]
            || !results.iter().zip(values).enumerate().all(gives)
        {
            return None;
        }
        let Position::At { coordinates: [x, y, z, c], interpolation } = access.position else {
            return None;
        };
        let warp = Warp {
            image: match access.image {
                ImageRef::Source => None,
                ImageRef::Listed(index) => Some(small(index.constant()?)?),
                ImageRef::Filled => return None,
            },
            slice: self.coordinate(z, Register::Z)?,
            channel: self.coordinate(c, Register::C)?,
            channels: values.len(),
            interpolation: interpolation.fixed()?,
            boundary: access.boundary.fixed()?,
        };
        Some((warp, [x, y]))
    }

    /// A coordinate that is a constant, or the pixel's own.
    fn coordinate(&self, operand: Operand, own: Register) -> Option<Affine> {
        let Some(value) = operand.value() else {
            return Some(Affine { scale: 0, offset: small(operand.constant()?)? });
        };
        let is_own = |stmt: &Stmt| matches!(*stmt, Stmt::Let(defined, Expr::Get(var)) if (defined, var) == (value, own.into()));
        self.row.iter().any(is_own).then_some(Affine::OWN)
    }
}

fn small(value: f64) -> Option<i16> {
    Some(value as i16).filter(|&small| f64::from(small) == value)
}

#[cfg(test)]
mod tests {
    use crate::{candidates::Candidate, testing::optimised};

    fn channels(formula: &str) -> Option<usize> {
        Some(Candidate::of_optimised(optimised(formula)).lower().0.warp?.channels)
    }

    #[test]
    fn only_a_read_that_is_the_whole_result_is_left_to_the_driver() {
        assert_eq!(channels("i(y, x)"), Some(1));
        assert_eq!(channels("i(#1, x/2, y/2, 0, 2, 1, 3)"), Some(1));
        assert_eq!(channels("[i(y, x, 0, 0), i(y, x, 0, 1)]"), Some(2));
        for formula in [
            "j(1)",
            "2*i(y, x)",
            "i(y, x, x)",
            "i(y, x, 0, c + 1)",
            "i(y, x, 0, 0, y%2)",
            "[i(y, x, 0, 1), i(y, x, 0, 0)]",
            "[i(y, x, 0, 0), i(y, x, 0, 1), 255]",
            "x > y ? continue(); i(y, x)",
        ] {
            assert_eq!(channels(formula), None, "{formula}");
        }
    }
}
