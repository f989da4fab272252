//! Gives a fill of arrays its meaning: only the target changes, and reads see the sources as they were,
//! unless the formula writes to images or asks to see its own results.

use gmath_dyn::{
    Compiled, Context, Depth, Effects, Error, ErrorKind, Explanation, Raster, Result, Value, View,
};

use crate::arrays::{Array, Target};

pub struct Fill<'f, 'a> {
    pub formula: &'f Compiled,
    pub effects: Effects,
    pub target: Target<'a>,
    /// There is at least one.
    pub sources: &'f [Array<'a>],
    /// Whether the target holds nothing yet, and so is to start as the last source.
    pub is_blank: bool,
}

pub fn views<'a>(arrays: &[Array<'a>]) -> Vec<View<'a>> {
    arrays.iter().map(Array::view).collect()
}

fn copy_of(view: View<'_>, depth: Depth) -> Result<Raster> {
    let mut copy = Raster::interleaved(view.shape(), depth)?;
    copy.view_mut()?.copy_from(view).map(|()| copy)
}

fn copies(arrays: &[Array<'_>]) -> Result<Vec<Raster>> {
    arrays.iter().map(|array| copy_of(array.view(), array.depth)).collect()
}

fn views_mut(rasters: &mut [Raster]) -> Result<Vec<gmath_dyn::ViewMut<'_>>> {
    rasters.iter_mut().map(Raster::view_mut).collect()
}

impl Fill<'_, '_> {
    /// Whether the formula needs images that change as it goes.
    fn needs_copies(&self) -> Result<bool> {
        let has_shape = self.sources.last().map(Array::shape) == Some(self.target.array().shape());
        if self.effects.writes && !has_shape {
            let message =
                "a formula that writes to images needs a result of the last image's shape";
            return Err(Error::new(ErrorKind::Image, message));
        }
        Ok(has_shape && (self.effects.writes || self.effects.wants_results))
    }

    pub fn run(mut self, context: &mut Context) -> Result<()> {
        let (&last, others) = self.sources.split_last().expect("a fill has a source");
        let (own, formula) = (self.target.array(), self.formula);
        let is_apart = |source: &Array<'_>| !own.may_overlap(source);
        if self.needs_copies()? {
            return self.on_copies(context, others, last);
        }
        if last == own && others.iter().all(is_apart) && !self.effects.reads_results {
            return context.fill_view_with(&mut self.target.view_mut(), &views(others), formula);
        }
        if self.sources.iter().all(is_apart) {
            let mut target = self.target.view_mut();
            if self.is_blank && self.effects.leaves_gaps {
                target.copy_from(last.view())?;
            }
            return context.fill_from(&mut target, &views(self.sources), formula);
        }
        let mut result = match self.effects.leaves_gaps {
            true => copy_of(own.view(), own.depth)?,
            false => Raster::interleaved(own.shape(), own.depth)?,
        };
        context.fill_from(&mut result.view_mut()?, &views(self.sources), formula)?;
        self.target.view_mut().copy_from(result.view()?)
    }

    fn on_copies(
        mut self,
        context: &mut Context,
        others: &[Array<'_>],
        last: Array<'_>,
    ) -> Result<()> {
        let (own, mut others) = (self.target.array(), copies(others)?);
        let mut list = views_mut(&mut others)?;
        if last == own || (last.depth == own.depth && !own.may_overlap(&last)) {
            let mut target = self.target.view_mut();
            if last != own {
                target.copy_from(last.view())?;
            }
            list.push(target);
            return context.fill_views(&mut list, self.formula);
        }
        // Between two types, neither may round the other's values.
        let depth = if last.depth == own.depth { own.depth } else { Depth::F64 };
        let mut result = copy_of(last.view(), depth)?;
        list.push(result.view_mut()?);
        context.fill_views(&mut list, self.formula)?;
        self.target.view_mut().copy_from(result.view()?)
    }

    /// The target must be new.
    pub fn explain(mut self, context: &mut Context) -> Result<Explanation> {
        if self.needs_copies()? {
            return self
                .formula
                .explain_views(context, &mut views_mut(&mut copies(self.sources)?)?);
        }
        self.formula.explain_from(context, &mut self.target.view_mut(), &views(self.sources))
    }
}

pub fn eval(
    context: &mut Context,
    formula: &Compiled,
    effects: Effects,
    images: &[Array<'_>],
) -> Result<Value> {
    if effects.writes {
        context.eval_views_mut(&mut views_mut(&mut copies(images)?)?, formula)
    } else {
        context.eval_views(&views(images), formula)
    }
}
