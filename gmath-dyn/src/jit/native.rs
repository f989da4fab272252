//! Owning and entering machine code, and what it calls back.
#![allow(unsafe_code)]

use std::{
    any::Any,
    panic::{self, AssertUnwindSafe},
};

use cranelift_codegen::settings::OptLevel;
use gmath_compiler::ir::Array;
use gmath_core::builtins::Effect;
use gmath_runtime::{
    Error, Result,
    engine::{Env, Frame, Which},
};

use super::{
    module::{self, Finished},
    table::{FAILED, LIST, LIST_LENGTH, Layout, Listed},
    translate,
    views::ImageKind,
};
use crate::{
    code::{Code, Step},
    scalar,
};

/// A table this short lies on the stack.
const FEW_WORDS: usize = 48;

/// Takes the state, the variables, the values and the table.
type Entry = unsafe extern "C" fn(*mut State<'_, '_>, *mut f64, *mut f64, *const usize);

pub struct Native {
    entry: Entry,
    layout: Layout,
    /// Owns the memory that `entry` is in.
    _owner: Finished,
}

/// What the interpreter needs when machine code calls it.
pub struct State<'s, 'a> {
    code: &'s Code,
    layout: &'s Layout,
    frame: &'s mut Frame,
    env: &'s mut Env<'a>,
    table: *mut usize,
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
        let (owner, address) = module::build(OptLevel::Speed, |module| {
            translate::translate(module, code, &layout, at)
        })?;
        // SAFETY: `translate` gave the function this signature, in the platform's C convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(address) };
        Some(Self { entry, layout, _owner: owner })
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// # Safety
    /// The code must have no step for the interpreter, and the two must be as its layout says.
    #[inline]
    pub unsafe fn run_alone(&self, vars: *mut f64, table: *const usize) {
        // SAFETY: as the caller promises. Only the interpreter needs the state and the values.
        unsafe { (self.entry)(std::ptr::null_mut(), vars, std::ptr::null_mut(), table) }
    }

    /// `None` if the frame is not one that the code was made for.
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
        let listed = 0..if layout.uses_list { env.image_count() } else { 0 };
        let list: Vec<_> =
            listed.map(|at| Listed::of(&env.target(Which::Listed(at as f64)))).collect();
        (table[LIST], table[LIST_LENGTH]) = (list.as_ptr().expose_provenance(), list.len());

        let (vars, values) = (frame.vars.as_mut_ptr(), frame.values.as_mut_ptr());
        let mut state =
            State { code, layout, frame, env, table: table.as_mut_ptr(), failure: None };
        let table_start = state.table;
        // SAFETY: the code touches only variables and values below the counts checked above, and arrays
        // and images at indices that it has compared with the lengths in the table. No step moves an
        // array, and after one that may move an image, `interpret` and the code renew their addresses.
        unsafe { (self.entry)(&raw mut state, vars, values, table_start) };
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
        let pixels = env.source(scalar::which(&[], image));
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
pub unsafe extern "C" fn interpret(state: *mut State<'_, '_>, at: usize) {
    // SAFETY: the code passes on the pointer that `Native::run` gave it, and nothing else uses it.
    let state = unsafe { &mut *state };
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
    let table = unsafe { std::slice::from_raw_parts_mut(state.table, state.layout.words()) };
    table[FAILED] = state.failure.is_some().into();
    if matches!(state.code.steps.get(at), Some(Step::Call(_, call)) if call.routine.effect == Effect::Reallocates)
    {
        describe_images(state.layout, state.env, table);
    }
}
