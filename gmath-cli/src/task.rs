//! One run of the formula, from its inputs to what it saves and prints.
//!
//! Images stay in their file's number type wherever that gives the same result as `f32` would. Where
//! `f32` cannot hold an input or the output, the work is done in `f64`.

use std::{mem::take, path::Path};

use gmath_dyn::{Compiled, Explanation, Usage};
use gmath_runtime::{Context, Depth, Losses, Raster, Result, Value, View, ViewMut};

use crate::{
    arguments::{Outputs, RunArguments},
    failure::Outcome,
    input::{Inputs, narrowed},
    json::Reply,
    output::History,
    stream::is_standard,
    terminal::{say_in_time, tell},
    traps,
    workspace::watched,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Eval,
    Fill,
    Each,
}

pub struct Task<'a> {
    pub mode: Mode,
    pub job: &'a RunArguments,
    pub formula: &'a Compiled,
    pub outputs: &'a Outputs,
    /// The file of a batch.
    pub file: Option<&'a Path>,
}

/// The number types of a run.
#[derive(Clone, Copy)]
struct Depths {
    /// The floats that hold whatever needs floats.
    working: Depth,
    /// The type of the output, if a fill may store its results as that at once.
    direct: Option<Depth>,
}

impl Task<'_> {
    /// Fails, before any work, if the result could not be saved.
    pub fn check(mode: Mode, job: &RunArguments, inputs: &Inputs, outputs: &Outputs) -> Result<()> {
        // Outside a fill, a formula may well be there to give the image another shape.
        let filled = inputs.rasters.last().filter(|_| mode == Mode::Fill);
        let count = inputs.rasters.len() + usize::from(job.target.is_given());
        outputs.check(count, filled.map_or([1; 4], |last| job.target.shape(last.shape())))
    }

    pub fn run(&self, context: &mut Context, mut inputs: Inputs) -> Outcome {
        let mut history = History::of(&inputs, self.outputs);
        let value = watched(context, |context| self.compute(context, &mut inputs, &mut history))?;
        self.outputs.save(&inputs.rasters, &self.job.values, &history)?;
        self.print(value.as_ref(), context)
    }

    pub fn print(&self, value: Option<&Value>, context: &Context) -> Outcome {
        match (value, self.file) {
            (_, file) if self.job.json => say_in_time(Reply { file, value }, context),
            (None, _) => Ok(()),
            // The pixels have standard output.
            (Some(value), _) if self.outputs.paths().any(is_standard) => {
                _ = tell(value);
                Ok(())
            }
            (Some(value), None) => say_in_time(value, context),
            (Some(value), Some(file)) => {
                say_in_time(format_args!("{}\t{value}", file.display()), context)
            }
        }
    }

    /// Leaves in `inputs` the images to be saved.
    fn compute(
        &self,
        context: &mut Context,
        inputs: &mut Inputs,
        history: &mut History,
    ) -> Result<Option<Value>> {
        let depths = self.depths(inputs)?;
        for raster in &mut inputs.rasters {
            let coding = self.job.values.coding(raster.white(), raster.nodata());
            if !coding.is_plain() && raster.stored_depth().is_some() {
                *raster = coding.decode(raster, depths.working)?;
            }
        }
        let has_views = |rasters: &[Raster]| {
            !rasters.is_empty() && rasters.iter().all(|raster| !raster.bytes().is_empty())
        };
        if !has_views(&inputs.rasters) && !self.job.target.is_given() {
            return self.on_images(context, &mut inputs.rasters);
        }
        let usage = self.usage(context, inputs)?;
        history.keeps_old = traps::warn_of_unread(&usage, inputs, self);
        let rasters = &mut inputs.rasters;
        if self.job.target.is_given() {
            history.losses = self.fill_new(context, rasters, depths)?;
            return Ok(None);
        }
        let is_exact = depths.working == Depth::F64;
        if usage.reshapes || (usage.writes && !is_exact) {
            return self.on_images(context, rasters);
        }
        if usage.writes {
            rasters.iter_mut().try_for_each(|raster| widen(raster, Depth::F64))?;
        }
        if self.mode != Mode::Fill {
            return self.on_views(context, rasters);
        }

        let explanation = self.formula.explain_views(context, &mut views_mut(rasters)?)?;
        let at = rasters.len() - 1;
        let (last, is_alone) = (&mut rasters[at], !explanation.changes_images());
        traps::warn_of_components(&explanation, last.shape()[3]);
        if depths.direct == Some(last.depth()) && explanation.stays_on_lanes() && is_alone {
            let fill = |context: &mut Context| self.on_views(context, rasters);
            let (filled, losses) =
                context.with_losses(depths.working, depths.direct.unwrap_or(Depth::U8), fill);
            history.losses = losses;
            return filled;
        }
        if is_exact || (last.depth() == Depth::F32 && explanation.stays_on_lanes()) {
            widen(last, depths.working)?;
            return self.on_views(context, rasters);
        }
        self.on_images(context, rasters)
    }

    /// Asks what the formula does with the images, and warns of what looks like a mistake.
    pub fn usage(&self, context: &mut Context, inputs: &mut Inputs) -> Result<Usage> {
        let stores = (self.mode != Mode::Eval).then_some(self.mode == Mode::Fill);
        let usage = self.formula.usage(context, &mut views_mut(&mut inputs.rasters)?, stores)?;
        traps::warn_of_indices(&usage);
        traps::warn_of_sizes(&usage, &inputs.rasters, self.job.target.into.is_none());
        Ok(usage)
    }

    fn depths(&self, inputs: &Inputs) -> Result<Depths> {
        let is_wide = inputs.rasters.iter().any(|raster| raster.depth().is_wide())
            || self.outputs.depth.is_some_and(Depth::is_wide);
        let working = if is_wide { Depth::F64 } else { Depth::F32 };
        let (Some(last), Some(path), None, Mode::Fill) =
            (inputs.rasters.last(), &self.outputs.output, &self.outputs.save_all, self.mode)
        else {
            return Ok(Depths { working, direct: None });
        };
        let (depth, white) = self.outputs.options_for_last().storage(last, path)?;
        // A PNM file may have a lower white than its type.
        let is_small_integer = matches!(
            (depth, white as u32),
            (Depth::U8, 0xff) | (Depth::I8, 0x7f) | (Depth::U16, 0xffff) | (Depth::I16, 0x7fff)
        );
        let is_plain = self.job.values.coding(white, inputs.nodata()).is_plain();
        Ok(Depths { working, direct: (is_small_integer && is_plain).then_some(depth) })
    }

    pub fn on_views(&self, context: &mut Context, rasters: &mut [Raster]) -> Result<Option<Value>> {
        let views = &mut views_mut(rasters)?;
        match self.mode {
            Mode::Eval => context.eval_views_mut(views, self.formula).map(Some),
            Mode::Fill => context.fill_views(views, self.formula).map(|()| None),
            Mode::Each => context.for_each_view(views, self.formula).map(|()| None),
        }
    }

    fn on_images(&self, context: &mut Context, rasters: &mut Vec<Raster>) -> Result<Option<Value>> {
        let help = "a formula that can resize images holds their pixels as 32-bit floats";
        let images = take(rasters).into_iter().map(|raster| narrowed(raster, help));
        *context.images_mut() = images.collect::<Result<_>>()?;
        let value = match (self.mode, context.images().last().map(|last| last.shape()[3])) {
            (Mode::Eval, _) => Some(context.eval(self.formula)?),
            (Mode::Each, _) => context.for_each(self.formula).map(|()| None)?,
            (Mode::Fill, channels) => {
                if let Some(channels) = channels {
                    traps::warn_of_components(&self.formula.explain(context)?, channels);
                }
                context.fill(self.formula).map(|()| None)?
            }
        };
        rasters.extend(take(context.images_mut()).into_iter().map(Raster::from));
        Ok(value)
    }

    /// Adds the image that `--into` and `--channels` ask for. Tells what storing it lost.
    fn fill_new(
        &self,
        context: &mut Context,
        rasters: &mut Vec<Raster>,
        depths: Depths,
    ) -> Result<Losses> {
        let (sources, Some(last)) = (views(rasters)?, rasters.last()) else {
            return context.fill(self.formula).map(|()| Losses::default());
        };
        let shape = self.job.target.shape(last.shape());
        let mut target = last.blank(shape, depths.direct.unwrap_or(depths.working))?;
        let explanation = self.explain_from(context, &mut target, &sources)?;
        let direct = depths.direct.filter(|_| explanation.stays_on_lanes());
        if direct != depths.direct {
            // So that results are rounded once, as they are on lanes.
            target = last.blank(shape, Depth::F64)?;
        }
        let mut fill = |context: &mut Context| {
            context.fill_from(&mut target.view_mut()?, &sources, self.formula)
        };
        let (filled, losses) = match direct {
            Some(depth) => context.with_losses(Depth::F64, depth, fill),
            None => (fill(context), Losses::default()),
        };
        rasters.push(target);
        filled.map(|()| losses)
    }

    pub fn explain_from(
        &self,
        context: &mut Context,
        target: &mut Raster,
        sources: &[View<'_>],
    ) -> Result<Explanation> {
        let explanation = self.formula.explain_from(context, &mut target.view_mut()?, sources)?;
        // With `--channels`, dropping the others is the point.
        if self.job.target.channels.is_none() {
            traps::warn_of_components(&explanation, target.shape()[3]);
        }
        Ok(explanation)
    }
}

fn widen(raster: &mut Raster, depth: Depth) -> Result<()> {
    if raster.depth() != depth {
        *raster = raster.convert(depth)?;
    }
    Ok(())
}

pub fn views(rasters: &[Raster]) -> Result<Vec<View<'_>>> {
    rasters.iter().map(Raster::view).collect()
}

pub fn views_mut(rasters: &mut [Raster]) -> Result<Vec<ViewMut<'_>>> {
    rasters.iter_mut().map(Raster::view_mut).collect()
}
