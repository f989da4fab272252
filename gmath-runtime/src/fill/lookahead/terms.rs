//! The terms of a span, and the loops that turn them into effects.
#![allow(unsafe_code)]

use std::ops::Range;

use gmath_core::{
    lanes::index,
    lookahead::{Address, Combine, Destination, Effect, Term},
};

use super::{
    LONGEST_SPAN,
    outlook::{Action, Outlook},
};
use crate::{
    Result,
    engine::{Env, Frame, RowCache, Span, SpanKind},
    env::Which,
    pixels::{Buffer, PixelType, Pixels, Row, RowType},
    simd::InstructionSet,
};

/// Evaluates `$body` once for each way to combine, so that no loop in it has to choose.
macro_rules! specialised {
    ($combine:ident => $body:expr) => {
        specialised!($combine, $body, Replace Add Count Multiply Lower Raise KeepLower KeepHigher)
    };
    ($combine:ident, $body:expr, $($variant:ident)*) => {
        match $combine {$(
            Combine::$variant => {
                let $combine = Combine::$variant;
                $body
            }
        )*}
    };
}

/// One thread's terms. Pixels are counted from the span's first column.
pub struct Terms<'o> {
    outlook: &'o Outlook<'o>,
    values: Buffer,
    cache: RowCache,
    /// The y, z and c of the row, and the columns that the values are for.
    row: [usize; 3],
    columns: Range<usize>,
    is_backward: bool,
}

impl<'o> Terms<'o> {
    pub fn new(outlook: &'o Outlook<'o>, longest: usize, is_backward: bool) -> Self {
        let values = Buffer::for_rows(PixelType::F64, [longest, outlook.effects.terms], None);
        Self {
            outlook,
            values,
            cache: RowCache::new(outlook.set),
            row: [0; 3],
            columns: 0..0,
            is_backward,
        }
    }

    /// What the head's spans are like.
    pub fn span_kind(set: InstructionSet, env: &Env<'_>) -> SpanKind {
        let sources = env.source(Which::Associated).pixel_type().loaded_as();
        SpanKind { set, sources, results: RowType::F64 }
    }

    /// Runs the head on some columns, no more than the longest, of the row that the registers give.
    pub fn compute(
        &mut self,
        row: [usize; 3],
        columns: Range<usize>,
        frame: &mut Frame,
        env: &mut Env<'_>,
    ) -> Result<()> {
        (self.row, self.columns) = (row, columns.clone());
        self.cache.forget();
        let source_type = Self::span_kind(self.outlook.set, env).sources;
        // SAFETY: the values are ours. The outlook has made sure that no other thread writes what the
        // head reads.
        let span = unsafe {
            Span::new(
                [columns.start, columns.end],
                source_type,
                self.values.strip(columns.len()),
                &self.cache,
            )
        };
        self.outlook.head.run_lanes(self.outlook.set, frame, env, &span)
    }

    fn of(&self, term: Term) -> &[f64] {
        let strip = self.values.strip(self.columns.len());
        // SAFETY: the plane has that many values, which only `compute` writes.
        strip
            .plane(term.0)
            .map_or(&[], |plane| unsafe { std::slice::from_raw_parts(plane.cast(), strip.width()) })
    }

    /// The pixels that come before the first one which needs the whole body.
    pub fn before_stop(&self, env: &Env<'_>) -> Range<usize> {
        let mut pixels = 0..self.columns.len();
        let effects = self.outlook.effects;
        effects.stop.into_iter().for_each(|stop| self.cut_where_set(&mut pixels, self.of(stop)));
        for (effect, action) in effects.list.iter().zip(&self.outlook.actions) {
            match (action, effect.condition, self.own_row(effect, env)) {
                (Action::Stop, Some(condition), _) => {
                    self.cut_where_set(&mut pixels, self.of(condition))
                }
                (Action::StopIfChanged, _, Some((image, place))) => {
                    self.cut_where_changed(&mut pixels, effect, image.row(place))
                }
                _ => {}
            }
        }
        pixels
    }

    /// Whether any of some flags is set, and whether all are.
    fn any_and_all(&self, flags: &[f64]) -> [bool; 2] {
        let count: usize = self.outlook.set.vectorise(
            #[inline(always)]
            || flags.iter().map(|&flag| usize::from(flag != 0.0)).sum(),
        );
        [count > 0, count == flags.len()]
    }

    fn cut_where_set(&self, pixels: &mut Range<usize>, flags: &[f64]) {
        if self.any_and_all(&flags[pixels.clone()])[0] {
            self.cut(pixels, |at| flags[at] != 0.0);
        }
    }

    fn cut_where_changed(&self, pixels: &mut Range<usize>, effect: &Effect, row: Row<'_>) {
        let (values, first) = (self.of(effect.value), self.columns.start);
        let condition = effect.condition.map(|condition| self.of(condition));
        if condition.is_some_and(|holds| !self.any_and_all(&holds[pixels.clone()])[0]) {
            return;
        }
        if let Some(start) =
            row.contiguous(PixelType::F32).filter(|_| self.columns.end <= row.len())
        {
            // SAFETY: these are values of the row. The head reads its image, so no other thread writes it.
            let old =
                unsafe { std::slice::from_raw_parts(start.cast::<f32>().add(first), values.len()) };
            let pairs = old[pixels.clone()].iter().zip(&values[pixels.clone()]);
            let changed_bits = self.outlook.set.vectorise(
                #[inline(always)]
                || {
                    pairs.fold(
                        0,
                        #[inline(always)]
                        |bits, (old, &new)| bits | (old.to_bits() ^ (new as f32).to_bits()),
                    )
                },
            );
            if changed_bits == 0 {
                return;
            }
        }
        self.cut(pixels, |at| {
            let is_changed =
                |old: f64| old.to_bits() != row.pixel_type().stored(values[at]).to_bits();
            condition.is_none_or(|holds| holds[at] != 0.0)
                && row.get(first + at).is_some_and(is_changed)
        });
    }

    /// Keeps the pixels that the scan meets before the first which passes the test.
    fn cut(&self, pixels: &mut Range<usize>, test: impl Fn(usize) -> bool) {
        match self.is_backward {
            false => pixels.end = pixels.clone().find(|&at| test(at)).unwrap_or(pixels.end),
            true => {
                pixels.start =
                    pixels.clone().rfind(|&at| test(at)).map_or(pixels.start, |at| at + 1)
            }
        }
    }

    /// The image of an effect at the pixel's own position, and the y, z and c of its row there.
    fn own_row<'e>(&self, effect: &Effect, env: &'e Env<'_>) -> Option<(Pixels<'e>, [usize; 3])> {
        let (Destination::OwnPosition { image, channel }, [y, z, c]) =
            (effect.destination, self.row)
        else {
            return None;
        };
        let image = env.target(image.map_or(Which::Filled, |index| Which::Listed(index as f64)));
        Some((image, [y, z, usize::try_from(channel.at(c)).ok()?]))
    }

    /// Calls `each` with the pixels that have an effect, in scan order, and their terms.
    #[inline(always)]
    fn scan(&self, effect: &Effect, pixels: Range<usize>, mut each: impl FnMut(usize, f64)) {
        let (values, condition) =
            (self.of(effect.value), effect.condition.map(|condition| self.of(condition)));
        let all = pixels.clone().zip(&values[pixels]);
        match (condition, self.is_backward) {
            (None, false) => {
                for (at, &term) in all {
                    each(at, term)
                }
            }
            (Some(holds), false) => {
                for (at, &term) in all {
                    if holds[at] != 0.0 {
                        each(at, term)
                    }
                }
            }
            (_, true) => {
                for (at, &term) in all.rev() {
                    if condition.is_none_or(|holds| holds[at] != 0.0) {
                        each(at, term)
                    }
                }
            }
        }
    }

    /// Gives some pixels their deferred effects.
    pub fn commit(&self, pixels: Range<usize>, frame: &mut Frame, env: &Env<'_>) {
        let deferred = self.outlook.effects.list.iter().zip(&self.outlook.actions);
        for (effect, _) in deferred.filter(|(_, action)| **action == Action::Defer) {
            let [is_anywhere, is_everywhere] = effect
                .condition
                .map_or([true; 2], |holds| self.any_and_all(&self.of(holds)[pixels.clone()]));
            if !is_anywhere {
                continue;
            }
            let effect =
                &Effect { condition: effect.condition.filter(|_| !is_everywhere), ..*effect };
            let (pixels, combine) = (pixels.clone(), effect.combine);
            match effect.destination {
                Destination::OwnPosition { .. } => self.store(effect, pixels, env),
                Destination::Variable(var) => {
                    let old = frame.vars[var as usize];
                    frame.vars[var as usize] =
                        specialised!(combine => self.fold(effect, pixels, old, combine));
                }
                Destination::Component { array, index: at } => {
                    let (array, indices) = (&mut frame.arrays[array as usize][..], self.of(at));
                    specialised!(combine => self.scan(effect, pixels, #[inline(always)] |at, term| {
                        if let Some(component) = array.get_mut(index(indices[at])) {
                            *component = combine.apply(*component, term);
                        }
                    }))
                }
                Destination::Scattered { image, address, .. } => {
                    self.scatter(effect, pixels, env.target(Which::Listed(image as f64)), address)
                }
            }
        }
    }

    #[inline(always)]
    fn fold(&self, effect: &Effect, pixels: Range<usize>, mut value: f64, combine: Combine) -> f64 {
        match effect.condition.map(|condition| self.of(condition)) {
            // Adding -0 changes nothing, and spares a branch that noisy pixels would mispredict.
            Some(holds) if matches!(combine, Combine::Add | Combine::Count) => {
                self.scan(&Effect { condition: None, ..*effect }, pixels, |at, term| {
                    value += std::hint::select_unpredictable(holds[at] != 0.0, term, -0.0)
                })
            }
            _ => self.scan(effect, pixels, |_, term| value = combine.apply(value, term)),
        }
        value
    }

    fn store(&self, effect: &Effect, pixels: Range<usize>, env: &Env<'_>) {
        let Some((image, place @ [y, z, c])) = self.own_row(effect, env) else { return };
        if effect.condition.is_some() || (self.outlook.threads > 1 && !self.outlook.is_shared_out) {
            let row = image.row(place);
            return self.scan(effect, pixels, |at, value| row.set(self.columns.start + at, value));
        }
        let to =
            image.strip([y, z], self.columns.clone()).columns(pixels.clone()).channels(c..c + 1);
        let from = self
            .values
            .strip(self.columns.len())
            .columns(pixels)
            .channels(effect.value.0..usize::MAX);
        // SAFETY: the values are ours, and no other thread uses this row.
        unsafe { to.copy_from(&from, self.outlook.set) }
    }

    fn scatter(&self, effect: &Effect, pixels: Range<usize>, image: Pixels<'_>, address: Address) {
        let (combine, samples, mut room) = (effect.combine, image.plain(), [0.0; LONGEST_SPAN]);
        let [width, height, depth, channels] = image.shape().map(|size| size as f64);
        let room = &mut room[..self.columns.len()];
        let offsets = match address {
            Address::Coordinates(terms) => {
                self.offsets(terms, [width, height, depth, channels], room)
            }
            Address::InChannel { offset, channel } => {
                self.offsets([offset, channel], [width * height * depth, channels], room)
            }
            Address::Offset(offsets) => self.of(offsets),
        };
        if samples.is_empty() {
            return self.scan(effect, pixels, |at, term| {
                let offset = index(offsets[at]);
                image
                    .value(offset)
                    .into_iter()
                    .for_each(|old| image.set_value(offset, combine.apply(old, term)));
            });
        }
        specialised!(combine => self.scan(effect, pixels, #[inline(always)] |at, term| {
            if let Some(sample) = samples.get(index(offsets[at])) {
                sample.set(combine.apply(sample.get().into(), term) as f32);
            }
        }))
    }

    /// The offsets that some coordinates have among axes of these sizes, or NaN where one is outside.
    fn offsets<'r, const N: usize>(
        &self,
        terms: [Term; N],
        sizes: [f64; N],
        offsets: &'r mut [f64],
    ) -> &'r [f64] {
        let mut stride = 1.0;
        for (term, size) in terms.into_iter().zip(sizes) {
            let pairs = offsets.iter_mut().zip(self.of(term));
            self.outlook.set.vectorise(
                #[inline(always)]
                // Borrowed numbers would be gathered anew for each vector.
                move || {
                    for (offset, &at) in pairs {
                        let is_inside = (-1.0 < at) & (at < size);
                        *offset += if is_inside { at.trunc() * stride } else { f64::NAN };
                    }
                },
            );
            stride *= size;
        }
        offsets
    }
}
