//! NumPy's arrays as views.
//!
//! As in NumPy's own loops, it is for the caller not to change an array from another thread during a
//! run. Within a run, a target is never viewed together with a source that it overlaps.
#![allow(unsafe_code)]

use std::{marker::PhantomData, ops::Range};

use gmath_dyn::{Depth, View, ViewMut};
use half::f16;
use ndarray::{Axis, Ix4, ShapeBuilder, StrideShape};
use numpy::{PyUntypedArray, npyffi::NPY_ARRAY_WRITEABLE, prelude::*};
use pyo3::{
    exceptions::{PyTypeError, PyValueError},
    prelude::*,
};

/// Where the values of an array lie. Its axes are depth, height, width and channels.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Array<'a> {
    /// The address of the lowest value.
    start: usize,
    sizes: [usize; 4],
    /// In values, and 0 for an axis of size 1.
    strides: [isize; 4],
    value_bytes: usize,
    pub depth: Depth,
    owner: PhantomData<&'a ()>,
}

/// An array that may be written, and whose values are distinct.
pub struct Target<'a>(Array<'a>);

/// Evaluates `$body` with `$T` as the type that a depth names.
macro_rules! with_type {
    ($depth:expr, $T:ident => $body:expr) => {
        with_type!(@ $depth, $T => $body; U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, F16 f16, F32 f32, F64 f64)
    };
    (@ $depth:expr, $T:ident => $body:expr; $($variant:ident $type:ty),*) => {
        match $depth {
            $(Depth::$variant => {
                type $T = $type;
                $body
            })*
            _ => unreachable!("an array has one of the types above"),
        }
    };
}

impl<'a> Array<'a> {
    pub fn of(array: &'a Bound<'_, PyUntypedArray>) -> PyResult<Self> {
        let dtype = array.dtype();
        let value_bytes = dtype.itemsize();
        let unfit = || PyTypeError::new_err(format!("an array of {dtype} cannot be borrowed"));
        let depth = match (dtype.kind(), value_bytes) {
            _ if dtype.is_native_byteorder() == Some(false) => return Err(unfit()),
            (b'u', 1) => Depth::U8,
            (b'i', 1) => Depth::I8,
            (b'u', 2) => Depth::U16,
            (b'i', 2) => Depth::I16,
            (b'u', 4) => Depth::U32,
            (b'i', 4) => Depth::I32,
            (b'f', 2) => Depth::F16,
            (b'f', 4) => Depth::F32,
            (b'f', 8) => Depth::F64,
            _ => return Err(unfit()),
        };
        let axes: &[usize] = match array.ndim() {
            _ if array.is_empty() => return Err(PyValueError::new_err("an image cannot be empty")),
            1 => &[2],
            2 => &[1, 2],
            3 => &[1, 2, 3],
            4 => &[0, 1, 2, 3],
            _ => return Err(PyValueError::new_err("an image has 1 to 4 axes")),
        };
        // SAFETY: the pointer is that of a live array.
        let mut start = unsafe { (*array.as_array_ptr()).fields.data }.expose_provenance();
        let (mut sizes, mut strides) = ([1; 4], [0; 4]);
        for ((&axis, &size), &bytes) in axes.iter().zip(array.shape()).zip(array.strides()) {
            let bytes = if size > 1 { bytes } else { 0 };
            if !bytes.unsigned_abs().is_multiple_of(value_bytes) {
                return Err(unfit());
            }
            (sizes[axis], strides[axis]) = (size, bytes / value_bytes as isize);
            start = start.wrapping_add_signed(bytes.min(0) * (size as isize - 1));
        }
        if !start.is_multiple_of(value_bytes) {
            return Err(unfit());
        }
        Ok(Self { start, sizes, strides, value_bytes, depth, owner: PhantomData })
    }

    /// `[width, height, depth, channels]`.
    pub fn shape(&self) -> [usize; 4] {
        let [depth, height, width, channels] = self.sizes;
        [width, height, depth, channels]
    }

    fn addresses(&self) -> Range<usize> {
        let reach = |axis: usize| (self.sizes[axis] - 1) * self.strides[axis].unsigned_abs();
        self.start..self.start + ((0..4).map(reach).sum::<usize>() + 1) * self.value_bytes
    }

    /// Whether the two may share a value.
    pub fn may_overlap(&self, other: &Array<'_>) -> bool {
        let (own, other) = (self.addresses(), other.addresses());
        own.start < other.end && other.start < own.end
    }

    /// ndarray takes no negative strides, so such axes are reversed afterwards.
    fn forwards(&self) -> StrideShape<Ix4> {
        self.sizes.strides(self.strides.map(isize::unsigned_abs))
    }

    fn reversed_axes(&self) -> impl Iterator<Item = Axis> {
        (0..4).filter(|&axis| self.strides[axis] < 0).map(Axis)
    }

    pub fn view(&self) -> View<'a> {
        with_type!(self.depth, T => {
            let start = std::ptr::with_exposed_provenance::<T>(self.start);
            // SAFETY: these are the aligned values of a live array, which nothing writes meanwhile.
            let mut array = unsafe { ndarray::ArrayView::from_shape_ptr(self.forwards(), start) };
            self.reversed_axes().for_each(|axis| array.invert_axis(axis));
            array.into()
        })
    }
}

impl<'a> Target<'a> {
    pub fn of(array: &'a Bound<'_, PyUntypedArray>) -> PyResult<Self> {
        // SAFETY: the pointer is that of a live array.
        if unsafe { (*array.as_array_ptr()).fields.flags } & NPY_ARRAY_WRITEABLE == 0 {
            return Err(PyValueError::new_err(
                "`out` is read-only; leave it out to get a new array",
            ));
        }
        let array = Array::of(array)?;
        let mut axes =
            [0, 1, 2, 3].map(|axis| (array.strides[axis].unsigned_abs(), array.sizes[axis]));
        axes.sort_unstable();
        // Each axis must step over all that the finer ones cover.
        let covered =
            axes.iter().filter(|&&(_, size)| size > 1).try_fold(1, |covered, &(stride, size)| {
                (stride >= covered).then_some(covered + stride * (size - 1))
            });
        let overlap = || PyValueError::new_err("`out` overlaps itself; give a copy of it instead");
        covered.map(|_| Self(array)).ok_or_else(overlap)
    }

    pub fn array(&self) -> Array<'a> {
        self.0
    }

    pub fn view_mut(&mut self) -> ViewMut<'_> {
        with_type!(self.0.depth, T => {
            let start = std::ptr::with_exposed_provenance_mut::<T>(self.0.start);
            // SAFETY: as for a view, and the values are distinct and may be written.
            let mut array = unsafe { ndarray::ArrayViewMut::from_shape_ptr(self.0.forwards(), start) };
            self.0.reversed_axes().for_each(|axis| array.invert_axis(axis));
            array.into()
        })
    }
}
