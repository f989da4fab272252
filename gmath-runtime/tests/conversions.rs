//! Conversions to and from the types of other crates.

#[cfg(feature = "image")]
mod with_image {
    use gmath_runtime::Image;
    use image::{DynamicImage, GrayImage, ImageBuffer, Luma, Rgb, RgbImage};

    #[test]
    fn integers_are_rounded_and_clamped() {
        let values = vec![-3.0, 0.4, 1.5, 255.6, f32::INFINITY, f32::NAN];
        let image = Image::from_planar([3, 2, 1, 1], values).unwrap();
        assert_eq!(GrayImage::try_from(&image).unwrap().into_raw(), [0, 0, 2, 255, 255, 0]);
        let floats = ImageBuffer::<Luma<f32>, _>::try_from(&image).unwrap();
        assert_eq!(floats.as_raw()[..5], image.data()[..5]);
        assert!(RgbImage::try_from(&image).unwrap_err().message().contains("3 channels"));
    }

    #[test]
    fn a_dynamic_image_keeps_its_type() {
        let wide = ImageBuffer::from_fn(3, 2, |x, y| Rgb([x as u16, y as u16, 60000]));
        let wide = DynamicImage::from(wide);
        for picture in [wide.to_luma_alpha8().into(), wide.to_rgba32f().into(), wide] {
            assert_eq!(DynamicImage::try_from(&Image::from(&picture)).unwrap(), picture);
        }
    }
}

#[cfg(feature = "ndarray")]
mod with_ndarray {
    use gmath_runtime::Image;
    use ndarray::{Array2, Array3, Array4, array};

    #[test]
    fn the_memory_order_does_not_matter() {
        let rows = array![[1_u8, 2, 3], [4, 5, 6]];
        let image = Image::from(&rows.t());
        assert_eq!(image.shape(), [2, 3, 1, 1]);
        assert_eq!(image.data(), [1.0, 4.0, 2.0, 5.0, 3.0, 6.0]);
        assert_eq!(Array2::try_from(image).unwrap(), rows.t().mapv(f32::from));
    }

    #[test]
    fn a_volume_needs_four_axes() {
        let image = Image::from_planar([2, 3, 4, 5], (0..120_u8).map(f32::from).collect()).unwrap();
        let array = Array4::from(image.clone());
        assert_eq!(array[[3, 2, 1, 4]], 119.0);
        assert_eq!(array[[1, 0, 0, 0]], 6.0);
        assert_eq!(Image::from(&array), image);
        assert!(Array3::try_from(image).is_err());
    }
}

#[cfg(feature = "nalgebra")]
#[test]
fn a_value_holds_a_matrix_row_by_row() {
    use gmath_runtime::Value;
    use nalgebra::{DVector, Matrix2x3, Vector3};

    let matrix = Matrix2x3::new(1.0, 2.0, 3.0, 4.0, 5.0, 6.0);
    let value = Value::from(matrix);
    assert_eq!(DVector::from(value.clone()).as_slice(), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(Value::from(matrix.column(1)), Value::Vector(vec![2.0, 5.0]));
    assert_eq!(value.to_matrix(3).unwrap(), matrix);
    assert_eq!(Matrix2x3::try_from(value.clone()).unwrap(), matrix);
    assert!(value.to_matrix(4).is_err() && value.to_matrix(0).is_err());
    assert!(Vector3::try_from(value).is_err());
}
