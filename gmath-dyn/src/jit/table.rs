//! The table of words through which machine code finds its arrays and images.
//!
//! It starts with the words from [`FAILED`] to [`LIST_LENGTH`]. Then come the words of each array, and then
//! those of each image. `native` writes the table before each run.

use gmath_compiler::ir::{Array, Expr, ImageRef, Operand, Stmt};
use gmath_core::plan::ArraySize;
use gmath_runtime::engine::{Env, PixelType, Pixels};

use super::low::Stored;
use crate::{
    code::{Code, Step},
    scalar,
};

/// The word that is not 0 once a step in the interpreter has failed.
pub const FAILED: usize = 0;
/// The addresses of what the interpreter needs, of the frame's variables and of its values.
pub const STATE: usize = FAILED + 1;
pub const VARS: usize = STATE + 1;
pub const VALUES: usize = VARS + 1;
/// The address of a [`Listed`] for each image of the list, and how many there are. It is for accesses
/// whose `#index` is computed.
pub const LIST: usize = VALUES + 1;
pub const LIST_LENGTH: usize = LIST + 1;
/// The first word after those.
const FIRST_ARRAY: usize = LIST_LENGTH + 1;

/// The positions of an array's words.
#[derive(Clone, Copy)]
pub struct ArrayWords {
    pub address: usize,
    pub length: usize,
}

/// The positions of an image's words.
#[derive(Clone, Copy)]
pub struct ImageWords {
    pub address: usize,
    pub length: usize,
    /// The width, height, depth and channels.
    pub shape: [usize; 4],
    /// In bytes. Only code for a view reads them.
    pub strides: [usize; 4],
    /// How many bits y and z take in the number of a view's row.
    pub row_bits: [usize; 2],
}

/// What machine code must know of an image before it is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageKind {
    /// Planar `f32`, as in an `Image`, or else one that is left to the interpreter.
    Plain,
    View {
        stored: Stored,
        is_writable: bool,
    },
}

impl ImageKind {
    pub fn of(pixels: &Pixels<'_>) -> Self {
        let stored = match pixels.pixel_type() {
            _ if !pixels.plain().is_empty() || pixels.count() == 0 => return Self::Plain,
            PixelType::U8 => Stored::U8,
            PixelType::U16 => Stored::U16,
            PixelType::F32 => Stored::F32,
            PixelType::F64 => Stored::F64,
            _ => return Self::Plain,
        };
        Self::View { stored, is_writable: pixels.is_writable() }
    }
}

/// An image of the list, as machine code finds it. One that is not plain looks empty.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Listed {
    pub address: usize,
    pub length: usize,
    pub shape: [usize; 4],
}

impl Listed {
    pub fn of(pixels: &Pixels<'_>) -> Self {
        let samples = pixels.plain();
        let shape = if samples.is_empty() { [0; 4] } else { pixels.shape() };
        Self { address: samples.as_ptr().expose_provenance(), length: samples.len(), shape }
    }
}

/// What the code expects of its frame and its table.
#[derive(Default)]
pub struct Layout {
    pub vars: usize,
    /// Each with its size, if the code has that built in.
    pub arrays: Vec<(Array, Option<usize>)>,
    pub images: Vec<ImageRef>,
    /// The kind of each of those.
    pub kinds: Vec<ImageKind>,
    /// And its shape, if it is plain and the code has that built in.
    pub shapes: Vec<Option<[usize; 4]>>,
    /// Whether the code looks images up in the [`LIST`].
    pub uses_list: bool,
}

impl Layout {
    /// The words of the array at this position of [`Layout::arrays`].
    pub fn array(&self, at: usize) -> ArrayWords {
        let first = FIRST_ARRAY + at * size_of::<ArrayWords>() / size_of::<usize>();
        ArrayWords { address: first, length: first + 1 }
    }

    /// The words of the image at this position of [`Layout::images`].
    pub fn image(&self, at: usize) -> ImageWords {
        let first = self.first_image() + at * size_of::<ImageWords>() / size_of::<usize>();
        ImageWords {
            address: first,
            length: first + 1,
            shape: std::array::from_fn(|axis| first + 2 + axis),
            strides: std::array::from_fn(|axis| first + 6 + axis),
            row_bits: std::array::from_fn(|axis| first + 10 + axis),
        }
    }

    /// The position of an image in [`Layout::images`], unless its index is computed.
    pub fn position(&self, image: ImageRef) -> Option<usize> {
        self.images.iter().position(|&known| known == image)
    }

    /// The first word of the images.
    fn first_image(&self) -> usize {
        self.array(self.arrays.len()).address
    }

    /// How many words the table has.
    pub fn words(&self) -> usize {
        self.image(self.images.len()).address
    }

    /// Whether the run's images are of the kinds and shapes that the code was made for.
    pub fn suits(&self, env: &Env<'_>) -> bool {
        self.images.iter().zip(&self.kinds).zip(&self.shapes).all(|((&image, &kind), shape)| {
            let pixels = pixels_of(image, env);
            ImageKind::of(&pixels) == kind
                && shape.is_none_or(|shape| shape == Listed::of(&pixels).shape)
        })
    }

    /// The same with the shapes of the run's plain images built in, unless the code may change those. An address
    /// then takes half as many instructions.
    pub fn with_shapes(mut self, code: &Code, env: &Env<'_>) -> Self {
        if !code.steps.iter().any(Step::reallocates) {
            for (shape, &image) in self.shapes.iter_mut().zip(&self.images) {
                let listed = Listed::of(&pixels_of(image, env));
                *shape = (listed.length > 0).then_some(listed.shape);
            }
        }
        self
    }

    /// The layout of some code, for the images of a run if there is one.
    pub fn of(code: &Code, env: Option<&Env<'_>>) -> Self {
        let mut layout = Self::default();
        for step in &code.steps {
            let Step::Do(stmt) = step else { continue };
            let image = match stmt {
                Stmt::Let(_, Expr::Get(var)) | Stmt::Set(var, _) => {
                    layout.vars = layout.vars.max(var.index() + 1);
                    continue;
                }
                Stmt::Let(_, Expr::Load(array, _) | Expr::LoadByte(array, _))
                | Stmt::Store(array, ..)
                | Stmt::StoreByte(array, ..)
                    if layout.arrays.iter().all(|(known, _)| known != array) =>
                {
                    let size = match code.names.arrays[array.index()] {
                        ArraySize::Known(size) => Some(size),
                        ArraySize::Bound(_) => None,
                    };
                    layout.arrays.push((*array, size));
                    continue;
                }
                _ if let Some(image) = stmt.image() => image,
                _ => continue,
            };
            if matches!(image, ImageRef::Listed(Operand::Value(_))) {
                layout.uses_list = true;
            } else if !layout.images.contains(&image) {
                layout.images.push(image);
                let kind = env.map(|env| ImageKind::of(&pixels_of(image, env)));
                layout.kinds.push(kind.unwrap_or(ImageKind::Plain));
                layout.shapes.push(None);
            }
        }
        // The list is described once for each run.
        layout.uses_list &= !code.steps.iter().any(Step::reallocates);
        layout
    }
}

/// One of [`Layout::images`].
pub fn pixels_of<'e>(image: ImageRef, env: &'e Env<'_>) -> Pixels<'e> {
    env.source(scalar::which(&[], image))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_word_has_one_use() {
        let layout = Layout {
            arrays: vec![(Array::RESULT, None); 3],
            images: vec![ImageRef::Source; 2],
            ..Layout::default()
        };
        let of_arrays =
            (0..3).map(|at| layout.array(at)).flat_map(|words| [words.address, words.length]);
        let of_images = (0..2).map(|at| layout.image(at));
        let of_images = of_images.flat_map(|words| {
            [words.address, words.length]
                .into_iter()
                .chain(words.shape)
                .chain(words.strides)
                .chain(words.row_bits)
        });
        assert!(
            [FAILED, STATE, VARS, VALUES, LIST, LIST_LENGTH]
                .into_iter()
                .chain(of_arrays)
                .chain(of_images)
                .eq(0..layout.words())
        );
    }
}
