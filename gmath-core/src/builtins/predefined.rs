//! The predefined variables, but for those that describe an image, which are functions too.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

/// A predefined variable.
#[derive(Debug)]
pub struct Predefined {
    /// Its name.
    pub name: &'static str,
    /// What it is, in Markdown.
    pub doc: &'static str,
    /// What the compiler makes of it.
    pub meaning: Meaning,
}

/// What a predefined variable stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    /// A number.
    Number(f64),
    /// The current coordinate along an axis.
    Coordinate(usize),
    /// The current pixel's value in a channel; `None` is the current channel.
    Channel(Option<u8>),
    /// The current pixel.
    Pixel,
    /// A pixel whose channels all have this value.
    PixelOf(f64),
    /// Whether an image shares its memory, which ours never do.
    Shared,
    /// The associated image's index.
    ImageIndex,
    /// The thread's number, which is 0 unless threads are forced.
    Thread,
    /// How many threads there are, which is 1 unless they are forced.
    Threads,
    /// A uniform draw.
    Uniform,
    /// A normal draw.
    Gaussian,
    /// 0 or 1 at random.
    Coin,
}

impl Meaning {
    /// Whether `#index` may follow the name.
    pub fn takes_image(self) -> bool {
        matches!(self, Self::Channel(_) | Self::Pixel | Self::PixelOf(_) | Self::Shared)
    }
}

macro_rules! variables {
    ($($name:literal $doc:literal $meaning:expr;)*) => {
        /// Every predefined variable that is not a function too.
        pub static PREDEFINED: &[Predefined] = {
            use Meaning::*;
            &[$(Predefined { name: $name, doc: $doc, meaning: $meaning }),*]
        };
    };
}

variables! {
    "x" "The current column." Coordinate(0);
    "y" "The current row." Coordinate(1);
    "z" "The current slice." Coordinate(2);
    "c" "The current channel; 0 if the formula gives a vector." Coordinate(3);
    "i" "The current value." Channel(None);
    "I" "The current pixel, as a vector of its channels." Pixel;
    "R" "The current pixel's first channel." Channel(Some(0));
    "G" "Its second channel." Channel(Some(1));
    "B" "Its third channel." Channel(Some(2));
    "A" "Its fourth channel." Channel(Some(3));
    "i0" "Channel 0 of the current pixel." Channel(Some(0));
    "i1" "Channel 1." Channel(Some(1));
    "i2" "Channel 2." Channel(Some(2));
    "i3" "Channel 3." Channel(Some(3));
    "i4" "Channel 4." Channel(Some(4));
    "i5" "Channel 5." Channel(Some(5));
    "i6" "Channel 6." Channel(Some(6));
    "i7" "Channel 7." Channel(Some(7));
    "i8" "Channel 8." Channel(Some(8));
    "i9" "Channel 9." Channel(Some(9));
    "_0" "A pixel of zeros (from 4.0)." PixelOf(0.0);
    "_1" "A pixel of ones (from 4.0)." PixelOf(1.0);
    "k" "The associated image's index." ImageIndex;
    "r" "Whether the image shares its memory with another: always 0." Shared;
    "t" "The thread's number, from 0." Thread;
    "n" "How many threads there are: 1, unless the formula starts with `*` or `:`." Threads;
    "e" "Euler's number." Number(std::f64::consts::E);
    "pi" "π." Number(std::f64::consts::PI);
    "eps" "The distance from 1 to the next number (from 4.0)." Number(f64::EPSILON);
    "u" "A new random number from 0 to 1, each time it is read." Uniform;
    "g" "A new random number from the standard normal distribution." Gaussian;
    "v" "0 or 1 at random (from 4.0)." Coin;
    "interpolation" "The interpolation of the pixel reads that follow and do not give one; 0 at first." Number(0.0);
    "boundary" "The boundary of the pixel reads that follow and do not give one; 0 at first." Number(0.0);
}

/// The predefined variable of this name.
pub fn predefined(name: &str) -> Option<&'static Predefined> {
    static BY_NAME: LazyLock<FxHashMap<&str, &Predefined>> =
        LazyLock::new(|| PREDEFINED.iter().map(|variable| (variable.name, variable)).collect());
    BY_NAME.get(name).copied()
}
