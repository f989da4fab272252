//! Running formulas on views.

use super::{View, ViewMut, layout::require_values};
use crate::{
    Context, Formula, Result, Value,
    context::{Images, Purpose},
    engine::{Callbacks, Run},
    pixels::Pixels,
};

/// Views as the images of a run.
#[derive(Clone, Copy)]
pub enum Borrowed<'r> {
    /// A list that may be written. A fill goes to the last.
    Writable(&'r [ViewMut<'r>]),
    /// A list that may only be read, and the view that a fill goes to.
    Sources(&'r [View<'r>], Option<&'r ViewMut<'r>>),
    /// A list that may only be read, and then one more image, which a fill goes to.
    Mixed(&'r [View<'r>], &'r ViewMut<'r>),
}

impl<'r> Borrowed<'r> {
    /// How many images the list has.
    pub fn len(self) -> usize {
        match self {
            Self::Writable(views) => views.len(),
            Self::Sources(views, _) => views.len(),
            Self::Mixed(views, _) => views.len() + 1,
        }
    }

    /// An image of the list, and its name.
    pub fn get(self, at: usize) -> Option<(Pixels<'r>, &'r str)> {
        match self {
            Self::Writable(views) => views.get(at).map(|view| (view.pixels, view.name)),
            Self::Mixed(views, last) if at == views.len() => Some((last.pixels, last.name)),
            Self::Sources(views, _) | Self::Mixed(views, _) => {
                views.get(at).map(|view| (view.pixels, view.name))
            }
        }
    }

    /// Where a fill goes, if that is not the last of the list.
    pub fn target(self) -> Option<Pixels<'r>> {
        if let Self::Sources(_, Some(target)) = self { Some(target.pixels) } else { None }
    }

    fn checked(self) -> Result<Images<'r>> {
        let listed = (0..self.len()).filter_map(|at| Some(self.get(at)?.0));
        listed.chain(self.target()).try_for_each(|pixels| require_values(pixels.shape()))?;
        Ok(Images::Borrowed(self))
    }
}

/// Runs on views. They take the place of the context's own images, which such a run does not see.
///
/// A view cannot be resized, and a [`View`] cannot be written: a formula that tries is an error.
impl Context {
    /// Evaluates a formula at each pixel of a view, and stores the results there.
    ///
    /// # Errors
    /// As [`Context::eval`], and if the view is empty.
    pub fn fill_view(
        &mut self,
        view: &mut ViewMut<'_>,
        formula: &(impl Formula + ?Sized),
    ) -> Result<()> {
        self.fill_views(std::slice::from_mut(view), formula)
    }

    /// As [`Context::fill_view`], with views that are only read before `view` in the list of images.
    ///
    /// # Errors
    /// As [`Context::fill_view`], and if there are such views and the formula writes to an image.
    pub fn fill_view_with(
        &mut self,
        view: &mut ViewMut<'_>,
        others: &[View<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<()> {
        self.pixels(Borrowed::Mixed(others, view).checked()?, formula, Purpose::Results)
    }

    /// As [`Context::fill`], with views as the list of images. The formula may write to all of them.
    ///
    /// # Errors
    /// As [`Context::fill`], and if a view is empty.
    pub fn fill_views(
        &mut self,
        views: &mut [ViewMut<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<()> {
        self.pixels(Borrowed::Writable(views).checked()?, formula, Purpose::Results)
    }

    /// As [`Context::for_each`], with views as the list of images. The formula may write to all of them.
    ///
    /// # Errors
    /// As [`Context::fill_views`].
    pub fn for_each_view(
        &mut self,
        views: &mut [ViewMut<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<()> {
        self.pixels(Borrowed::Writable(views).checked()?, formula, Purpose::Effects)
    }

    /// As [`Context::for_each`], with views that are only read as the list of images.
    ///
    /// # Errors
    /// As [`Context::fill_from`].
    pub fn for_each_source(
        &mut self,
        sources: &[View<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<()> {
        self.pixels(Borrowed::Sources(sources, None).checked()?, formula, Purpose::Effects)
    }

    /// Evaluates a formula at each pixel of `target`, and stores the results there. See
    /// [`ViewMut::fill_from`].
    ///
    /// # Errors
    /// As [`Context::eval`], and if a view is empty or the formula writes to a source.
    pub fn fill_from(
        &mut self,
        target: &mut ViewMut<'_>,
        sources: &[View<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<()> {
        self.pixels(Borrowed::Sources(sources, Some(target)).checked()?, formula, Purpose::Results)
    }

    /// As [`Context::eval`], with views that are only read as the list of images.
    ///
    /// # Errors
    /// As [`Context::fill_from`].
    pub fn eval_views(
        &mut self,
        sources: &[View<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<Value> {
        let mut value = Value::default();
        self.evaluate(Borrowed::Sources(sources, None).checked()?, formula, &mut value)?;
        Ok(value)
    }

    /// As [`Context::eval`], with views as the list of images. The formula may write to all of them.
    ///
    /// # Errors
    /// As [`Context::eval`], and if a view is empty.
    pub fn eval_views_mut(
        &mut self,
        views: &mut [ViewMut<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<Value> {
        let mut value = Value::default();
        self.evaluate(Borrowed::Writable(views).checked()?, formula, &mut value)?;
        Ok(value)
    }

    /// As [`Context::rehearse`], for [`Context::fill_views`].
    #[doc(hidden)]
    pub fn rehearse_list<R>(
        &mut self,
        views: &mut [ViewMut<'_>],
        callbacks: &dyn Callbacks,
        work: &mut dyn FnMut(&mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        self.rehearse_on(Borrowed::Writable(views).checked()?, callbacks, work)
    }

    /// As [`Context::rehearse`], with views that are only read.
    #[doc(hidden)]
    pub fn rehearse_sources<R>(
        &mut self,
        sources: &[View<'_>],
        callbacks: &dyn Callbacks,
        work: &mut dyn FnMut(&mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        self.rehearse_on(Borrowed::Sources(sources, None).checked()?, callbacks, work)
    }

    /// As [`Context::rehearse`], for a fill of `target` from `sources`, or else in place.
    #[doc(hidden)]
    pub fn rehearse_views<R>(
        &mut self,
        (target, sources): (&mut ViewMut<'_>, Option<&[View<'_>]>),
        callbacks: &dyn Callbacks,
        work: &mut dyn FnMut(&mut Run<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        let views = match sources {
            Some(sources) => Borrowed::Sources(sources, Some(target)),
            None => Borrowed::Writable(std::slice::from_ref(target)),
        };
        self.rehearse_on(views.checked()?, callbacks, work)
    }
}

impl ViewMut<'_> {
    /// Evaluates a formula at each pixel and stores the results, as the only image of a new
    /// [`Context`]. A formula that reads back what it wrote sees the stored value.
    ///
    /// # Errors
    /// If the formula does not suit the view or fails as it runs. The view may then be partly filled.
    pub fn fill(&mut self, formula: &(impl Formula + ?Sized)) -> Result<()> {
        Context::new().fill_view(self, formula)
    }

    /// Fills this view from others, which may differ from it in type, layout, size and channels.
    ///
    /// `x`, `y`, `z` and `c` run over this view. All else sees `sources` as the list of images, the last
    /// being the associated one: `i`, `I`, `R`, `j()` and `w` are its. So a target of half the size is
    /// `I(2*x, 2*y)`. Channels that a short vector does not reach keep their values.
    ///
    /// # Errors
    /// As [`ViewMut::fill`], and if the formula writes to a source.
    pub fn fill_from(
        &mut self,
        sources: &[View<'_>],
        formula: &(impl Formula + ?Sized),
    ) -> Result<()> {
        Context::new().fill_from(self, sources, formula)
    }
}

impl View<'_> {
    /// Evaluates a formula once, with this view as the only image of a new [`Context`].
    ///
    /// # Errors
    /// If the formula does not suit the view, writes to it, or fails as it runs.
    pub fn eval(&self, formula: &(impl Formula + ?Sized)) -> Result<Value> {
        Context::new().eval_views(&[*self], formula)
    }
}
