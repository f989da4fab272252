//! Sees several images of one shape as fewer and longer rows, for work that treats each pixel alike.
//!
//! Every image gets the same new coordinates, so values that shared a position still do.

use super::Pixels;

/// Which axes may be merged, and whether they may change places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// x and y, in that order.
    Slices,
    /// x, y and z, in any order.
    Pixels,
    /// All four, in any order. There is one channel afterwards, unless no two axes merge.
    Values,
}

/// Puts axes in the order of their strides. Equal ones stay as they are.
pub fn sort_axes(axes: &mut [usize], strides: [usize; 4]) {
    for end in 1..axes.len() {
        let place = axes[..end].partition_point(|&axis| strides[axis] <= strides[axes[end]]);
        axes[place..=end].rotate_right(1);
    }
}

/// Reshapes the images, following the memory of the first. Changes nothing, and gives false, unless
/// they have the same sizes along the axes concerned.
pub fn merge_axes(images: &mut [Pixels<'_>], order: Order) -> bool {
    let Some(&first) = images.first() else { return true };
    let count = match order {
        Order::Slices => 2,
        Order::Pixels => 3,
        Order::Values => 4,
    };
    if first.count() == 0 || images.iter().any(|image| image.shape[..count] != first.shape[..count])
    {
        return false;
    }
    let mut axes = [0, 1, 2, 3];
    if order != Order::Slices {
        sort_axes(&mut axes[..count], first.strides.map(isize::unsigned_abs));
    }
    // Each new axis is an old one, with those that continue it in every image.
    let (mut merged, mut found) = ([(0, 1); 4], 0);
    for &axis in axes[..count].iter().filter(|&&axis| first.shape[axis] > 1) {
        let continues = |(inner, size): (usize, usize)| {
            let follows = |image: &Pixels<'_>| {
                image.strides[inner].checked_mul(size as isize) == Some(image.strides[axis])
            };
            images.iter().all(follows)
        };
        if found > 0 && continues(merged[found - 1]) {
            merged[found - 1].1 *= first.shape[axis];
        } else {
            merged[found] = (axis, first.shape[axis]);
            found += 1;
        }
    }
    let is_backward = |axis: usize| order != Order::Slices && first.strides[axis] < 0;
    for image in images {
        let (mut shape, mut strides, mut start) = (image.shape, image.strides, image.first);
        for (new, &(axis, size)) in merged[..count].iter().enumerate() {
            (shape[new], strides[new]) = (size, image.strides[axis]);
            if is_backward(axis) {
                let last = (size - 1) as isize * strides[new] * image.pixel_type.size() as isize;
                (start, strides[new]) = (start.wrapping_offset(last), -strides[new]);
            }
        }
        // SAFETY: the new coordinates name the same values, each once.
        *image =
            unsafe { Pixels::from_parts(start, image.pixel_type, shape, strides, image.rights) };
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{View, ViewMut};

    #[test]
    fn axes_merge_only_where_every_image_lets_them() {
        let (mut dense, padded) = ([0_u8; 24], [0_u8; 32]);
        let target = ViewMut::interleaved(&mut dense, [4, 2, 1, 3]).unwrap();
        let source = View::strided(&padded, [4, 2, 1, 3], [3, 16, 0, 1]).unwrap();
        for (order, alone, together) in [
            (Order::Pixels, [8, 1, 1, 3], [4, 2, 1, 3]),
            (Order::Values, [24, 1, 1, 1], [12, 2, 1, 1]),
        ] {
            let (mut one, mut both) = ([target.pixels()], [target.pixels(), source.pixels()]);
            assert!(merge_axes(&mut one, order) && merge_axes(&mut both, order));
            assert_eq!((one[0].shape(), both[1].shape()), (alone, together));
        }
    }
}
