//! The world as one thread of a running formula sees it.
//!
//! Only the first thread of a run can resize images. The others are forks, which borrow its views,
//! so nothing is reallocated while they live.
#![allow(unsafe_code)]

mod callbacks;

use std::{
    cell::Cell,
    sync::{Mutex, MutexGuard, PoisonError, atomic::AtomicBool},
};

pub use callbacks::{Callbacks, ExprRequest};
use gmath_core::plan::{Measure, position};

use crate::{
    Error, ErrorKind, Host, Image, Result, Variables,
    limits::{Counted, Limits, Pool, Reservation, zeroed},
    pixels::{self, Buffer, Pixels, Scan},
    view::Borrowed,
};

/// Units of work (about one arithmetic operation each) between looks at the clock.
pub const POLL_INTERVAL: i64 = 1 << 16;

/// What all threads of a run share.
pub struct Shared<'a> {
    pub(crate) limits: Limits<'a>,
    pub(crate) host: &'a dyn Host,
    pub(crate) variables: &'a Mutex<Variables>,
    pub(crate) sandboxed: bool,
    pub(crate) callbacks: &'a dyn Callbacks,
    /// Whether a thread is inside `critical()`.
    pub(crate) critical: AtomicBool,
}

impl<'a> Shared<'a> {
    /// What a run needs outside a sandbox, if its formula has no callbacks.
    pub(crate) fn new(
        limits: Limits<'a>,
        host: &'a dyn Host,
        variables: &'a Mutex<Variables>,
    ) -> Self {
        Self {
            limits,
            host,
            variables,
            sandboxed: false,
            callbacks: &(),
            critical: AtomicBool::new(false),
        }
    }
}

/// Room for views, kept between runs so that they need not allocate. It is always empty.
#[derive(Debug, Default)]
pub(crate) struct ViewStorage(Vec<Pixels<'static>>);

/// The variables and arrays that another thread ended with.
pub(crate) struct Peer {
    pub vars: Vec<f64>,
    pub arrays: Vec<Vec<f64>>,
}

/// Which image a formula means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Which {
    /// The last of the list. In a fill, reads may see it as it was before.
    Associated,
    /// `#index`, which wraps around the list.
    Listed(f64),
    /// The image that a fill runs over: the last of the list, or a target outside it.
    Filled,
}

/// One thread's access to the images, the host and the limits.
pub struct Env<'a> {
    shared: &'a Shared<'a>,
    /// Only the first thread has the list. While it does, pixels are reached through `views` alone.
    list: Option<&'a mut Vec<Image>>,
    views: Vec<Pixels<'static>>,
    /// The caller's views, if they are the images.
    borrowed: Option<Borrowed<'a>>,
    /// The names of the list's images, on the threads that do not have it.
    names: Vec<&'a str>,
    /// Whether other threads may be running.
    is_fork: bool,
    /// The image that a fill runs over, when that is not the last view.
    filled: Option<Pixels<'a>>,
    /// What reads of the associated image see, when that is not the last view.
    snapshot: Option<Pixels<'a>>,
    /// The owner of the first thread's snapshot.
    snapshot_values: Option<Buffer>,
    fuel: Cell<i64>,
    /// How many `critical()` this thread is inside.
    pub(crate) locks: usize,
    /// The nesting that the formulas around a running `expr()` have used up.
    pub nesting: usize,
    /// What the other threads ended with, for `merge()`.
    pub(crate) peers: Vec<Peer>,
}

impl<'a> Env<'a> {
    #[inline]
    pub(crate) fn new(
        shared: &'a Shared<'a>,
        list: &'a mut Vec<Image>,
        storage: ViewStorage,
    ) -> Self {
        let mut env = Self { list: Some(list), views: storage.0, ..Self::without_images(shared) };
        env.refresh_views();
        env
    }

    #[inline]
    pub(crate) fn on_views(
        shared: &'a Shared<'a>,
        views: Borrowed<'a>,
        storage: ViewStorage,
    ) -> Self {
        let (borrowed, filled) = (Some(views), views.target());
        let mut env = Self { borrowed, filled, views: storage.0, ..Self::without_images(shared) };
        env.refresh_views();
        env
    }

    #[inline]
    pub(crate) fn without_images(shared: &'a Shared<'a>) -> Self {
        Self {
            shared,
            list: None,
            views: Vec::new(),
            names: Vec::new(),
            is_fork: false,
            borrowed: None,
            filled: None,
            snapshot: None,
            snapshot_values: None,
            fuel: Cell::new(POLL_INTERVAL),
            locks: 0,
            nesting: 0,
            peers: Vec::new(),
        }
    }

    /// Ends the access to the images.
    #[inline]
    pub(crate) fn take_storage(&mut self) -> ViewStorage {
        self.views.clear();
        ViewStorage(std::mem::take(&mut self.views))
    }

    /// The same world for another thread, which cannot reallocate.
    pub(crate) fn fork(&self) -> Env<'_> {
        Env { snapshot: self.snapshot, filled: self.filled, ..self.fork_with(self.views.clone()) }
    }

    /// As [`Env::fork`], with other pixels in place of the list and of the image that is filled.
    pub(crate) fn fork_on<'b>(&'b self, list: &[Pixels<'b>], filled: Pixels<'b>) -> Env<'b> {
        // SAFETY: views are only lent for as long as the fork is borrowed, which is within `'b`.
        let views = list.iter().map(|pixels| unsafe { pixels.unbound() }).collect();
        Env { filled: Some(filled), ..self.fork_with(views) }
    }

    fn fork_with(&self, views: Vec<Pixels<'static>>) -> Env<'_> {
        let owned = if self.borrowed.is_some() { 0 } else { self.views.len() };
        let names = (0..owned).map(|at| self.name(Which::Listed(at as f64))).collect();
        Env {
            views,
            names,
            borrowed: self.borrowed,
            is_fork: true,
            ..Env::without_images(self.shared)
        }
    }

    /// Makes reads of the associated image see it as it is now, until `drop_snapshot`. No other thread
    /// may be running.
    pub(crate) fn take_snapshot(&mut self) -> Result<()> {
        self.drop_snapshot();
        // SAFETY: this is the only thread.
        let values = unsafe { Buffer::copy_of(self.target(Which::Associated))? };
        // SAFETY: the view is only lent for as long as `self` is borrowed, and the buffer stays until
        // `drop_snapshot` has removed the view.
        self.snapshot = Some(unsafe { values.pixels().unbound() });
        self.snapshot_values = Some(values);
        Ok(())
    }

    pub(crate) fn drop_snapshot(&mut self) {
        (self.snapshot, self.snapshot_values) = (None, None);
    }

    /// Whether the images are a context's own, and not views.
    pub fn owns_images(&self) -> bool {
        self.borrowed.is_none()
    }

    /// Whether a fill goes to the last image of the list.
    pub(crate) fn fills_in_place(&self) -> bool {
        self.borrowed.is_none_or(|views| views.target().is_none())
    }

    /// Fails if the images may only be read.
    #[inline]
    pub(crate) fn require_writable(&self) -> Result<()> {
        if !matches!(
            self.borrowed,
            Some(Borrowed::Sources([_, ..], _) | Borrowed::Mixed([_, ..], _))
        ) {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Image,
            "the formula writes to an image, but a source can only be read",
        )
        .with_help(
            "to write to several buffers, pass them all as `ViewMut`, as in `Context::fill_views`",
        ))
    }

    /// Fails if the images are views.
    pub(crate) fn require_resizable(&self) -> Result<()> {
        if self.owns_images() {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Image, "a borrowed buffer cannot be resized").with_help(
            "run the formula on an `Image`, or fill a target of the new size with `fill_from`",
        ))
    }

    pub(crate) fn shared(&self) -> &'a Shared<'a> {
        self.shared
    }

    /// A size of an image as it is now.
    pub fn measure(&self, which: Which, measure: Measure) -> usize {
        match measure {
            Measure::Images => self.views.len(),
            Measure::MostChannels => {
                self.views.iter().map(|view| view.shape()[3]).max().unwrap_or(0)
            }
            axis => self.target(which).shape()[axis as usize],
        }
    }

    #[inline]
    fn refresh_views(&mut self) {
        self.views.clear();
        let images = self.list.iter_mut().flat_map(|list| list.iter_mut());
        // SAFETY: views are only lent for as long as `self` is borrowed, and every method that
        // touches the list takes `&mut self` and renews them.
        self.views.extend(images.map(|image| unsafe { Pixels::of(image).unbound() }));
        if let Some(borrowed) = self.borrowed {
            // SAFETY: as above, and they are borrowed for longer than `self` lives.
            self.views.extend(
                (0..borrowed.len()).filter_map(|at| Some(unsafe { borrowed.get(at)?.0.unbound() })),
            );
        }
    }

    /// Counts `work` units, and now and then fails if the run must stop.
    #[inline(always)]
    pub fn tick(&self, work: usize) -> Result<()> {
        let fuel = self.fuel.get() - work.min(POLL_INTERVAL as usize + 1) as i64;
        self.fuel.set(fuel);
        if fuel < 0 { self.poll() } else { Ok(()) }
    }

    /// Fails if the run was cancelled or its time is up.
    #[cold]
    pub fn poll(&self) -> Result<()> {
        self.fuel.set(POLL_INTERVAL);
        self.shared.limits.poll()
    }

    /// The run's limits.
    pub fn limits(&self) -> &'a Limits<'a> {
        &self.shared.limits
    }

    /// Counts `bytes` that a call works in against the memory limit.
    pub fn reserve(&self, bytes: usize) -> Result<Reservation<'a>> {
        self.limits().reserve(Pool::Data, bytes)
    }

    /// `count` default values, for the length of a call. Fails if they would pass the memory limit.
    pub fn scratch<T: Clone + Default>(&self, count: usize) -> Result<Counted<'a, Vec<T>>> {
        let reservation = self.reserve(count.saturating_mul(size_of::<T>()))?;
        self.tick(count)?;
        Ok(reservation.holding(zeroed(count)?))
    }

    /// A black image. Fails if it would pass the memory limit.
    pub fn new_image(&self, shape: [usize; 4]) -> Result<Counted<'a, Image>> {
        let count = crate::image::count(shape)?;
        let reservation = self.reserve(count.saturating_mul(size_of::<f32>()))?;
        self.tick(count)?;
        Ok(reservation.holding(Image::new(shape)?))
    }

    /// The host.
    pub fn host(&self) -> &'a dyn Host {
        self.shared.host
    }

    /// Whether files, the environment and `run()` are out of bounds.
    pub fn is_sandboxed(&self) -> bool {
        self.shared.sandboxed
    }

    /// The host variables.
    pub fn variables(&self) -> MutexGuard<'a, Variables> {
        self.shared.variables.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How many images the list has.
    #[inline(always)]
    pub fn image_count(&self) -> usize {
        self.views.len()
    }

    /// Where in the list an image is; `None` if the list is empty.
    #[inline(always)]
    pub fn position(&self, which: Which) -> Option<usize> {
        match which {
            Which::Filled if self.filled.is_some() => None,
            Which::Associated | Which::Filled => self.views.len().checked_sub(1),
            Which::Listed(index) => position(index as i64, self.views.len()),
        }
    }

    /// An image for reading; empty if there is none.
    #[inline(always)]
    pub fn source(&self, which: Which) -> Pixels<'_> {
        *match (which, &self.snapshot) {
            (Which::Associated, Some(snapshot)) => snapshot,
            _ => self.live(which),
        }
    }

    /// An image as it is now, for writing; empty if there is none.
    #[inline(always)]
    pub fn target(&self, which: Which) -> Pixels<'_> {
        *self.live(which)
    }

    /// [`Env::target`] without the copy, which a small shape at each pixel would feel.
    #[inline(always)]
    pub(crate) fn live(&self, which: Which) -> &Pixels<'_> {
        match (which, &self.filled) {
            (Which::Filled, Some(filled)) => filled,
            _ => self.position(which).and_then(|at| self.views.get(at)).unwrap_or(&Pixels::EMPTY),
        }
    }

    /// An image's values for reading in order. The caller must write none meanwhile.
    pub(crate) fn scan(&self, which: Which) -> Scan<'_> {
        let pixels = self.source(which);
        if self.is_fork && pixels.is_writable() {
            return Scan::of_changing(pixels);
        }
        // SAFETY: the pixels cannot be written, or there is no other thread to write them.
        unsafe { Scan::of_quiet(pixels) }
    }

    /// An image's name.
    pub fn name(&self, which: Which) -> &str {
        let name = |at: usize| match (&self.list, self.borrowed) {
            (Some(list), _) => list.get(at).map(Image::name),
            (_, Some(borrowed)) => borrowed.get(at).map(|(_, name)| name),
            _ => self.names.get(at).copied(),
        };
        self.position(which).and_then(name).unwrap_or_default()
    }

    /// A copy of an image as it is now.
    pub fn copy_of(&self, which: Which) -> Result<Counted<'a, Image>> {
        let pixels = self.target(which);
        let mut copy = self.new_image(pixels.shape())?;
        if self.is_fork {
            let values = (0..).map_while(|offset| pixels.value(offset));
            copy.data_mut().iter_mut().zip(values).for_each(|(to, from)| *to = from as f32);
        } else {
            // SAFETY: the copy is new, and this is the only thread.
            unsafe { pixels::copy(pixels, Pixels::of(&mut copy)) };
        }
        copy.set_name(self.name(which));
        Ok(copy)
    }

    /// Gives an image the shape and values of `image`. For routines that reallocate.
    pub fn replace_image(&mut self, which: Which, image: Counted<'_, Image>) -> Result<()> {
        self.require_resizable()?;
        let image = image.into_inner();
        let at = self
            .position(which)
            .ok_or_else(|| Error::new(ErrorKind::Image, "there is no image"))?;
        self.limits().release(self.target(which).count() * size_of::<f32>());
        self.limits().charge(size_of_val(image.data()))?;
        self.with_list(|list| {
            list[at].replace_pixels(image);
            Ok(())
        })
    }

    /// Lends the list itself, or copies of views. For routines that reallocate.
    pub fn with_list<R>(&mut self, work: impl FnOnce(&mut Vec<Image>) -> Result<R>) -> Result<R> {
        if !self.owns_images() && !self.is_fork {
            return self.with_copies(work);
        }
        let Some(list) = self.list.as_deref_mut() else {
            return Err(Error::new(
                ErrorKind::Image,
                "images cannot be resized from several threads",
            ));
        };
        self.views.clear();
        let result = work(list);
        self.refresh_views();
        result
    }

    /// Lends copies of the views, and then stores the values that `work` changed. The others keep the
    /// digits that a copy lacks.
    fn with_copies<R>(&self, work: impl FnOnce(&mut Vec<Image>) -> Result<R>) -> Result<R> {
        let (mut copies, mut memory) = (Vec::new(), Vec::new());
        for at in 0..self.views.len() {
            let mut copy = self.copy_of(Which::Listed(at as f64))?;
            copies.push(std::mem::take(&mut *copy));
            memory.push(copy);
        }
        let result = work(&mut copies)?;
        if !copies.iter().map(Image::shape).eq(self.views.iter().map(Pixels::shape)) {
            self.require_resizable()?;
        }
        for (view, copy) in self.views.iter().zip(&copies) {
            for (offset, &new) in copy.data().iter().enumerate() {
                if view.value(offset).is_some_and(|old| (old as f32).to_bits() != new.to_bits()) {
                    self.require_writable()?;
                    view.set_value(offset, new.into());
                }
            }
        }
        Ok(result)
    }
}
