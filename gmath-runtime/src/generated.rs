//! All that the code which `gmath!` generates can name. Nothing here is stable.

pub use std::{borrow::Cow, hint::black_box};
use std::{fmt, sync::Mutex};

pub use crate::engine::*;
use crate::{CancelHandle, ErrorKind, Formula, StandardHost, env::Shared};

/// The code of a section.
pub type SectionCode = fn(&mut Frame, &mut Env<'_>) -> Result<()>;
/// The code of a body on lanes.
pub type LaneCode = fn(InstructionSet, &mut Frame, &mut Env<'_>, &Span<'_>) -> Result<()>;

/// A body on lanes.
pub trait LaneBody {
    /// Runs it on a span of a row.
    fn run<L: PixelLanes>(frame: &mut Frame, env: &mut Env<'_>, span: &Span<'_>) -> Result<()>;
}

/// The [`LaneCode`] of a body, compiled for each instruction set.
pub fn dispatch<B: LaneBody>(
    set: InstructionSet,
    frame: &mut Frame,
    env: &mut Env<'_>,
    span: &Span<'_>,
) -> Result<()> {
    struct KernelCall<'r, 'a, B>(
        &'r mut Frame,
        &'r mut Env<'a>,
        &'r Span<'r>,
        std::marker::PhantomData<B>,
    );

    impl<B: LaneBody> LaneTask for KernelCall<'_, '_, B> {
        type Output = Result<()>;

        fn run<L: PixelLanes>(self) -> Result<()> {
            L::outlined(
                #[inline(always)]
                move || B::run::<L>(self.0, self.1, self.2),
            )
        }
    }

    set.run(KernelCall::<B>(frame, env, span, std::marker::PhantomData))
}

/// A body as a stencil.
#[allow(missing_docs)]
pub struct StencilCode {
    pub signature: Signature,
    pub locator: Option<fn(&mut Frame, &mut Located)>,
    pub code: fn(&mut Frame, &Streams<'_>) -> Result<()>,
}

impl Stencil for StencilCode {
    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn locate(&self, frame: &mut Frame, _: &mut Env<'_>, located: &mut Located) -> Result<()> {
        self.locator.inspect(|locate| locate(frame, located));
        Ok(())
    }

    fn run(&self, frame: &mut Frame, _: &mut Env<'_>, streams: &Streams<'_>) -> Result<()> {
        (self.code)(frame, streams)
    }
}

/// The formula, compiled for images of which some sizes are assumed.
#[allow(missing_docs)]
pub struct Variant {
    pub assumptions: &'static [(i64, Measure, usize)],
    pub plan: &'static Plan,
    pub sections: [Option<SectionCode>; 6],
    pub pair: Option<SectionCode>,
    pub lanes: Option<LaneCode>,
    pub stencils: &'static [StencilCode],
    pub head: Option<(&'static Variant, &'static Effects)>,
}

impl Engine for Variant {
    fn plan(&self) -> &Plan {
        self.plan
    }

    fn run(&self, section: Section, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        self.sections[section as usize].map_or(Ok(()), |code| code(frame, env))
    }

    fn run_pair(&self, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        self.pair.ok_or_else(|| Error::internal("the variant has no code for two rows"))?(
            frame, env,
        )
    }

    fn assumptions_hold(&self, env: &Env<'_>) -> bool {
        self.assumptions.iter().all(|&(image, measure, size)| {
            env.measure(Which::Listed(image as f64), measure) == size
        })
    }

    fn has_scalar_body(&self) -> bool {
        self.sections[Section::Body as usize].is_some()
    }

    fn has_lanes(&self) -> bool {
        self.lanes.is_some()
    }

    fn head(&self, stores: bool) -> Option<(&dyn Engine, &Effects)> {
        let (head, effects) = self.head.filter(|(_, effects)| effects.has_results || !stores)?;
        Some((head, effects))
    }

    fn stencil(
        &self,
        sources: Sources,
        _: narrow::NarrowType,
        _: InstructionSet,
        is_wanted: &dyn Fn(&Signature) -> bool,
    ) -> Option<&dyn Stencil> {
        let stencil = self.stencils.iter().find(|stencil| stencil.signature.sources == sources)?;
        is_wanted(&stencil.signature).then_some(stencil)
    }

    fn run_lanes(
        &self,
        set: InstructionSet,
        frame: &mut Frame,
        env: &mut Env<'_>,
        span: &Span<'_>,
    ) -> Result<()> {
        self.lanes.ok_or_else(|| Error::internal("the variant has no kernel"))?(
            set, frame, env, span,
        )
    }
}

/// A formula's variants, the most special first. The two lists are apart so that a program compiles
/// only the one it uses.
pub trait Variants {
    /// The formula.
    const TEXT: &'static str;
    /// What `#[channels]` promised: one count for the associated image, or one for each of the list.
    const CHANNELS: &'static [usize];
    /// Those for evaluating once.
    const ONCE: &'static [Variant];
    /// Those for running over pixels.
    const PIXELS: &'static [Variant];
}

/// A formula with the values and functions that it captured.
#[derive(Clone, Copy)]
pub struct Compiled<V, F, const N: usize> {
    /// Its code.
    pub variants: V,
    /// The numbers of its inputs, end to end.
    pub inputs: [f64; N],
    /// Calls a captured function by its index.
    pub functions: F,
}

impl<V: Variants, F, const N: usize> fmt::Debug for Compiled<V, F, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "gmath!({:?})", V::TEXT)
    }
}

impl<V: Sync, F: Fn(usize, &[f64]) -> f64 + Sync, const N: usize> Callbacks for Compiled<V, F, N> {
    fn function(&self, index: usize, arguments: &[f64]) -> f64 {
        (self.functions)(index, arguments)
    }
}

impl<V: Variants + Sync, F: Fn(usize, &[f64]) -> f64 + Sync, const N: usize> Formula
    for Compiled<V, F, N>
{
    fn callbacks(&self) -> &dyn Callbacks {
        self
    }

    fn run_once(&self, run: &mut Run<'_, '_>) -> Result<bool> {
        once(V::ONCE, V::CHANNELS, &self.inputs, run).map_err(|error| error.in_formula(V::TEXT))
    }

    fn run_pixels(&self, run: &mut Run<'_, '_>) -> Result<()> {
        pixels(V::PIXELS, V::CHANNELS, &self.inputs, run).map_err(|error| error.in_formula(V::TEXT))
    }
}

fn once(
    variants: &[Variant],
    channels: &[usize],
    inputs: &[f64],
    run: &mut Run<'_, '_>,
) -> Result<bool> {
    check_channels(channels, run.env)?;
    let variant = variants.iter().find(|variant| variant.assumptions_hold(run.env));
    run.evaluate(variant.ok_or_else(|| Error::internal("no variant suits the images"))?, inputs)
}

fn pixels(
    variants: &[Variant],
    channels: &[usize],
    inputs: &[f64],
    run: &mut Run<'_, '_>,
) -> Result<()> {
    check_channels(channels, run.env)?;
    run.fill(&mut variants.iter().map(|variant| Ok(variant as &dyn Engine)), inputs)
}

fn check_channels(promised: &[usize], env: &Env<'_>) -> Result<()> {
    let first = if promised.len() == 1 { env.image_count().saturating_sub(1) } else { 0 };
    let found = (first..env.image_count())
        .map(|at| env.measure(Which::Listed(at as f64), Measure::Channels));
    if promised.is_empty() || found.clone().eq(promised.iter().copied()) {
        return Ok(());
    }
    let found: Vec<_> = found.collect();
    let message = match (promised, &found[..]) {
        ([promised], [found]) => {
            format!("the formula was compiled for {promised} channels, but the image has {found}")
        }
        _ => format!(
            "the formula was compiled for images with {promised:?} channels, but they have {found:?}"
        ),
    };
    Err(Error::new(ErrorKind::Image, message).with_help("change or remove `#[channels]`"))
}

/// What can be captured as a scalar.
#[diagnostic::on_unimplemented(
    message = "`gmath!` cannot capture `{Self}` as a scalar",
    label = "expected a number or a `bool`",
    note = "a vector states its size, as in `name: [f64; 3] = value`"
)]
pub trait CapturedScalar {
    /// The number.
    fn number(self) -> f64;
}

macro_rules! captured_numbers {
    ($($number:ty)*) => {$(
        #[diagnostic::do_not_recommend]
        impl CapturedScalar for $number {
            #[inline]
            fn number(self) -> f64 {
                self as f64
            }
        }
    )*};
}

captured_numbers!(f64 f32 i8 i16 i32 i64 isize u8 u16 u32 u64 usize);

#[diagnostic::do_not_recommend]
impl CapturedScalar for bool {
    #[inline]
    fn number(self) -> f64 {
        u8::from(self).into()
    }
}

#[diagnostic::do_not_recommend]
impl<T: CapturedScalar + Copy> CapturedScalar for &T {
    #[inline]
    fn number(self) -> f64 {
        (*self).number()
    }
}

/// The number for a captured scalar.
#[inline]
pub fn captured_scalar(value: impl CapturedScalar) -> f64 {
    value.number()
}

/// What the dispatch of captured functions does with an index or a count of arguments that it lacks.
#[cold]
pub fn no_such_function() -> ! {
    gmath_core::impossible("the formula calls a function that was not captured")
}

/// Lays a captured scalar or vector among the inputs.
#[inline(always)]
pub fn place_input(inputs: &mut [f64], start: usize, values: &[f64]) {
    inputs[start..start + values.len()].copy_from_slice(values);
}

/// A frame's arrays, one for each lane, for the length of a row.
pub fn lane_arrays<L: Lanes>(kept: &mut Vec<Vec<L>>, sizes: &[usize]) {
    kept.resize_with(sizes.len(), Vec::new);
    kept.iter_mut().zip(sizes).for_each(|(array, &size)| array.resize(size, L::splat(f64::NAN)));
}

/// The first `N` arrays.
#[inline(always)]
pub fn split<L, const N: usize>(arrays: &mut [Vec<L>]) -> [&mut [L]; N] {
    let mut arrays = arrays.iter_mut();
    std::array::from_fn(|_| arrays.next().map_or(&mut [][..], Vec::as_mut_slice))
}

/// Gives a closure's routines a world without images or limits.
pub fn standalone<R>(
    functions: &(dyn Fn(usize, &[f64]) -> f64 + Sync),
    work: impl FnOnce(&mut Env<'_>) -> R,
) -> R {
    struct Functions<'f>(&'f (dyn Fn(usize, &[f64]) -> f64 + Sync));

    impl Callbacks for Functions<'_> {
        fn function(&self, index: usize, arguments: &[f64]) -> f64 {
            self.0(index, arguments)
        }
    }

    static HANDLE: std::sync::LazyLock<CancelHandle> =
        std::sync::LazyLock::new(CancelHandle::default);
    let (variables, callbacks) = (Mutex::default(), Functions(functions));
    let shared = Shared {
        callbacks: &callbacks,
        ..Shared::new(Limits::new(&HANDLE, None, None), &StandardHost, &variables)
    };
    work(&mut Env::without_images(&shared))
}

/// A closure's array of NaNs that is too large for the stack.
pub fn large_array(size: usize) -> Result<Vec<f64>> {
    let mut array = crate::limits::zeroed(size)?;
    array.fill(f64::NAN);
    Ok(array)
}

/// A seed for one call of a closure.
pub fn fresh_seed() -> f64 {
    crate::context::unpredictable_seed()
}
