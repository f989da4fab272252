//! Owning and entering machine code, and what it calls back.
#![allow(unsafe_code)]

use std::{
    any::Any,
    panic::{self, AssertUnwindSafe},
};

use gmath_compiler::ir::Array;
use gmath_runtime::{
    Error, Result,
    engine::{Env, Frame, Which},
};

use super::{
    back_end::Machine,
    table::{FAILED, ImageKind, LIST, LIST_LENGTH, Layout, Listed, STATE, VALUES, VARS, pixels_of},
    translate::translate,
};
use crate::{
    code::{Code, Step},
    scalar,
};

/// A table this short lies on the stack.
const FEW_WORDS: usize = 64;

pub struct Native {
    machine: Machine,
    layout: Layout,
}

/// What the interpreter needs when machine code calls it.
struct State<'s, 'a> {
    code: &'s Code,
    layout: &'s Layout,
    frame: &'s mut Frame,
    env: &'s mut Env<'a>,
    failure: Option<Failure>,
}

/// Why a step in the interpreter ended the run.
enum Failure {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

impl Native {
    /// Code that starts at step `at`; `None` if this processor has no back end.
    pub fn compile(code: &Code, layout: Layout, at: usize) -> Option<Self> {
        let machine = Machine::compile(&translate(code, &layout, at, interpret))?;
        Some(Self { machine, layout })
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// # Safety
    /// The code must have no step for the interpreter, and the table must have the variables and arrays
    /// of its layout.
    #[inline]
    pub unsafe fn run_alone(&self, table: *mut usize) {
        // SAFETY: as the caller promises. Only the interpreter needs the state and the values.
        unsafe { self.machine.call(table) }
    }

    /// `None` if the frame or the shapes of the images are not those that the code was made for.
    pub fn run(&self, code: &Code, frame: &mut Frame, env: &mut Env<'_>) -> Option<Result<()>> {
        let layout = &self.layout;
        if frame.vars.len() < layout.vars || frame.values.len() < code.values {
            return None;
        }
        let (mut few, mut many) = ([0; FEW_WORDS], None);
        let words = layout.words();
        let table = few.get_mut(..words).unwrap_or_else(|| {
            let many = many.insert(frame.scratch.take::<Vec<usize>>());
            many.clear();
            many.resize(words, 0);
            many
        });
        for (at, &(Array(array), size)) in layout.arrays.iter().enumerate() {
            let array = frame.arrays.get_mut(array as usize)?;
            if size.is_some_and(|size| size != array.len()) {
                return None;
            }
            let words = layout.array(at);
            table[words.address] = array.as_mut_ptr().expose_provenance();
            table[words.length] = array.len();
        }
        describe_images(layout, env, table);
        let has_shape = |(at, shape): (usize, &Option<[usize; 4]>)| {
            shape.is_none_or(|shape| shape == layout.image(at).shape.map(|word| table[word]))
        };
        if !layout.shapes.iter().enumerate().all(has_shape) {
            return None;
        }
        let listed = 0..if layout.uses_list { env.image_count() } else { 0 };
        let list: Vec<_> =
            listed.map(|at| Listed::of(&env.target(Which::Listed(at as f64)))).collect();
        (table[LIST], table[LIST_LENGTH]) = (list.as_ptr().expose_provenance(), list.len());

        table[VARS] = frame.vars.as_mut_ptr().expose_provenance();
        table[VALUES] = frame.values.as_mut_ptr().expose_provenance();
        let mut state = State { code, layout, frame, env, failure: None };
        table[STATE] = (&raw mut state).expose_provenance();
        // SAFETY: the code touches only variables and values below the counts checked above, and arrays
        // and images at indices that it has compared with the lengths in the table, or with the shapes
        // checked above. No step moves an array. Code that may move an image has no shapes built in, and
        // `interpret` then renews their addresses.
        unsafe { self.machine.call(table.as_mut_ptr()) };
        many.into_iter().for_each(|many| state.frame.scratch.keep(many));
        Some(match state.failure {
            None => Ok(()),
            Some(Failure::Error(error)) => Err(error),
            Some(Failure::Panic(panic)) => panic::resume_unwind(panic),
        })
    }
}

/// Writes each image's words in the table: its address, its length and its shape.
fn describe_images(layout: &Layout, env: &Env<'_>, table: &mut [usize]) {
    for (at, &image) in layout.images.iter().enumerate() {
        let words = layout.image(at);
        let pixels = pixels_of(image, env);
        // An image of another kind looks empty, which leaves each access to the interpreter.
        let Listed { address, length, shape } = match layout.kinds[at] {
            ImageKind::Plain => Listed::of(&pixels),
            kind if kind != ImageKind::of(&pixels) => Listed::default(),
            ImageKind::View { .. } => {
                let (first, strides) = pixels.raw_parts();
                words
                    .strides
                    .into_iter()
                    .zip(strides)
                    .for_each(|(word, stride)| table[word] = stride.cast_unsigned());
                for (word, bits) in words.row_bits.into_iter().zip(pixels.row_bits()) {
                    table[word] = bits as usize;
                }
                Listed {
                    address: first.expose_provenance(),
                    length: pixels.count(),
                    shape: pixels.shape(),
                }
            }
        };
        (table[words.address], table[words.length]) = (address, length);
        words.shape.into_iter().zip(shape).for_each(|(word, size)| table[word] = size);
    }
}

/// Does step `at` in the interpreter; for a jump, looks at the clock. A failure sets the word [`FAILED`].
unsafe extern "C" fn interpret(table: *mut usize, at: usize) {
    // SAFETY: the code passes on the table that `Native::run` gave it, and nothing else uses its state.
    let state =
        unsafe { &mut *std::ptr::with_exposed_provenance_mut::<State<'_, '_>>(*table.add(STATE)) };
    // The application's functions and host may panic, which must not unwind through machine code.
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| match &state.code.steps[at] {
        Step::Jump(_) => state.env.poll(),
        step => scalar::perform(step, state.frame, state.env),
    }));
    state.failure = match outcome {
        Ok(result) => result.err().map(Failure::Error),
        Err(panic) => Some(Failure::Panic(panic)),
    };
    // SAFETY: `Native::run` made the table this long, and does not touch it while the code runs.
    let table = unsafe { std::slice::from_raw_parts_mut(table, state.layout.words()) };
    table[FAILED] = state.failure.is_some().into();
    if state.code.steps.get(at).is_some_and(Step::reallocates) {
        describe_images(state.layout, state.env, table);
    }
}
