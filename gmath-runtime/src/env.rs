//! The world as one thread of a running formula sees it.
#![allow(unsafe_code)]

use std::{
    cell::Cell,
    sync::{Mutex, MutexGuard, PoisonError, atomic::AtomicBool},
};

use gmath_core::{
    lanes::Sample,
    plan::{Fact, Measure},
};

use crate::{
    Error, ErrorKind, Host, Image, Result, Variables,
    engine::{Callbacks, Frame},
    pixels::Pixels,
    routines,
    watch::{Counted, Pool, Reservation, Watch, zeroed},
};

/// Units of work (about one arithmetic operation each) between looks at the clock.
pub const POLL_INTERVAL: i64 = 1 << 16;

/// What all threads of a run share.
pub struct Shared<'a> {
    pub(crate) watch: Watch<'a>,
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
        watch: Watch<'a>,
        host: &'a dyn Host,
        variables: &'a Mutex<Variables>,
    ) -> Self {
        Self {
            watch,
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

/// Which image a formula means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Which {
    /// The last of the list. In a fill, reads may see it as it was before.
    Associated,
    /// `#index`, which wraps around the list.
    Listed(f64),
}

/// The position in a list of `length` images that `#index` means.
#[inline(always)]
pub fn position(index: f64, length: usize) -> Option<usize> {
    match index as i64 {
        index if (index as usize) < length => Some(index as usize),
        _ if length == 0 => None,
        index => Some(index.rem_euclid(length as i64) as usize),
    }
}

/// One thread's access to the images, the host and the limits.
pub struct Env<'a> {
    shared: &'a Shared<'a>,
    /// Only the first thread has the list. While it does, pixels are reached through `views` alone.
    list: Option<&'a mut Vec<Image>>,
    views: Vec<Pixels<'static>>,
    /// The images' names, on the threads that do not have the list.
    names: Vec<String>,
    /// What reads of the associated image see, when that is not the last view.
    snapshot: Option<Pixels<'a>>,
    /// The owner of the first thread's snapshot.
    snapshot_values: Vec<f32>,
    fuel: Cell<i64>,
    /// How many `critical()` this thread is inside.
    pub(crate) locks: usize,
    /// The nesting that the formulas around a running `expr()` have used up.
    pub nesting: usize,
    /// What the other threads ended with, for `merge()`.
    pub(crate) peers: Vec<Frame>,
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
    pub(crate) fn without_images(shared: &'a Shared<'a>) -> Self {
        Self {
            shared,
            list: None,
            views: Vec::new(),
            names: Vec::new(),
            snapshot: None,
            snapshot_values: Vec::new(),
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

    /// The same world for another thread, which cannot reallocate. With `source`, reads of the
    /// associated image see that instead.
    pub(crate) fn fork<'b>(&'b self, source: Option<Pixels<'b>>) -> Env<'b> {
        let names = (0..self.views.len())
            .map(|at| self.name(Which::Listed(at as f64)).to_owned())
            .collect();
        Env {
            views: self.views.clone(),
            names,
            snapshot: source.or(self.snapshot),
            ..Env::without_images(self.shared)
        }
    }

    /// Makes reads of the associated image see it as it is now, until `drop_snapshot`.
    pub(crate) fn take_snapshot(&mut self) -> Result<()> {
        self.drop_snapshot();
        let live = self.target(Which::Associated);
        let (shape, mut values) = (live.shape(), crate::buffers::fresh(live.samples().len())?);
        crate::buffers::copy(live.samples(), Pixels::of_slice(shape, &mut values).samples());
        self.snapshot_values = values;
        // SAFETY: the view is only lent for as long as `self` is borrowed, and the values are not
        // touched again until `drop_snapshot` has removed it.
        self.snapshot =
            Some(unsafe { Pixels::of_slice(shape, &mut self.snapshot_values).unbound() });
        Ok(())
    }

    pub(crate) fn drop_snapshot(&mut self) {
        self.snapshot = None;
        self.snapshot_values = Vec::new();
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

    /// The present value of a constant of the language.
    pub fn fact(&self, fact: &Fact) -> Result<f64> {
        match *fact {
            Fact::Measure(image, measure) => {
                Ok(self.measure(Which::Listed(image as f64), measure) as f64)
            }
            Fact::Statistic(image, figure) => {
                routines::statistics::statistic(self, Which::Listed(image as f64), figure)
            }
            Fact::Variable(ref name) => Ok(routines::host::host_number(self, name)),
        }
    }

    #[inline]
    fn refresh_views(&mut self) {
        self.views.clear();
        let images = self.list.iter_mut().flat_map(|list| list.iter_mut());
        // SAFETY: views are only lent for as long as `self` is borrowed, and every method that
        // touches the list takes `&mut self` and renews them.
        self.views.extend(images.map(|image| unsafe { Pixels::of(image).unbound() }));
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
        self.shared.watch.poll()
    }

    /// The run's limits.
    pub fn watch(&self) -> &'a Watch<'a> {
        &self.shared.watch
    }

    /// Counts `bytes` that a call works in against the memory limit.
    pub fn reserve(&self, bytes: usize) -> Result<Reservation<'a>> {
        self.watch().reserve(Pool::Data, bytes)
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
            Which::Associated => self.views.len().checked_sub(1),
            Which::Listed(index) => position(index, self.views.len()),
        }
    }

    /// An image for reading; empty if there is none.
    #[inline(always)]
    pub fn source(&self, which: Which) -> Pixels<'_> {
        match (which, self.snapshot) {
            (Which::Associated, Some(snapshot)) => snapshot,
            _ => self.target(which),
        }
    }

    /// An image as it is now, for writing; empty if there is none.
    #[inline(always)]
    pub fn target(&self, which: Which) -> Pixels<'_> {
        self.position(which).and_then(|at| self.views.get(at).copied()).unwrap_or(Pixels::EMPTY)
    }

    /// Lends `work` an image's values for reading, as plain numbers, if no other thread is running.
    pub(crate) fn with_plain<R>(&self, which: Which, work: impl FnOnce(&[f32]) -> R) -> Option<R> {
        let samples = self.list.as_ref().map(|_| self.source(which).samples())?;
        // SAFETY: `Sample` has the layout of `f32`. While there are other threads, all use forks, which
        // have no list; and the callers write nothing through this one.
        Some(work(unsafe { std::slice::from_raw_parts(samples.as_ptr().cast(), samples.len()) }))
    }

    /// An image's name.
    pub fn name(&self, which: Which) -> &str {
        let name = |at: usize| match &self.list {
            Some(list) => list.get(at).map(Image::name),
            None => self.names.get(at).map(String::as_str),
        };
        self.position(which).and_then(name).unwrap_or_default()
    }

    /// A copy of an image as it is now.
    pub fn copy_of(&self, which: Which) -> Result<Counted<'a, Image>> {
        let pixels = self.target(which);
        let mut copy = self.new_image(pixels.shape())?;
        copy.data_mut()
            .iter_mut()
            .zip(pixels.samples().iter().map(Sample::get))
            .for_each(|(to, from)| *to = from);
        copy.set_name(self.name(which));
        Ok(copy)
    }

    /// Gives an image the shape and values of `image`. For routines that reallocate.
    pub fn replace_image(&mut self, which: Which, image: Counted<'_, Image>) -> Result<()> {
        let image = image.into_inner();
        let at = self
            .position(which)
            .ok_or_else(|| Error::new(ErrorKind::Image, "there is no image"))?;
        self.watch().release(size_of_val(self.target(which).samples()));
        self.watch().charge(size_of_val(image.data()))?;
        self.with_list(|list| {
            list[at].replace_pixels(image);
            Ok(())
        })
    }

    /// Lends the list itself. For routines that reallocate.
    pub fn with_list<R>(&mut self, work: impl FnOnce(&mut Vec<Image>) -> Result<R>) -> Result<R> {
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
}
