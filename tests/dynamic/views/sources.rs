//! Views of other crates' buffers, and the host's work on views.

use gmath::{Context, Depth, Host, Image, Job, Result, View, ViewMut};
use gmath_dyn::compile;
use image::{DynamicImage, ImageBuffer, Luma, Rgb, RgbImage};
use ndarray::{Array2, Array3, Axis, s};

#[test]
fn pictures_are_filled_where_they_lie() -> Result<()> {
    let mut photo = RgbImage::from_fn(40, 3, |x, y| Rgb([x as u8, y as u8, 200]));
    ViewMut::from(&mut photo).fill(&compile("2*i")?)?;
    assert_eq!(photo[(39, 2)], Rgb([78, 4, 255]));

    let mut grey = DynamicImage::from(ImageBuffer::<Luma<u16>, _>::new(40, 3));
    ViewMut::from(&mut grey).fill_from(&[View::from(&photo)], &compile("10*sum(I)")?)?;
    assert_eq!(View::from(&grey).depth(), Depth::U16);
    assert_eq!(grey.into_luma16()[(39, 2)], Luma([3370]));
    Ok(())
}

#[test]
fn arrays_may_be_transposed_reversed_and_sliced() -> Result<()> {
    let array = Array3::from_shape_fn((38, 40, 3), |(y, x, c)| {
        (y * 7919 + x * x * 31 + c * 101) as u16 % 1000
    });
    let cuts = [
        s![.., .., ..],
        s![..;-1, .., ..],
        s![.., ..;-1, ..;-1],
        s![.., .., ..;-1],
        s![3..;2, 1..;2, 1..],
        s![..;-3, 2..39, ..1],
    ];
    for formula in [
        "i + 1",
        "reverse(I)",
        "j(1, -1, 0, 0, 0, 1)",
        "I(x/2 + 0.5, y/2 + 1.25, 0, 1)",
        "i(x*0.7, y, 0, c, 2, 3) + i[7*x] + ia",
    ] {
        let formula = compile(formula)?;
        for (cut, is_transposed) in cuts.iter().flat_map(|cut| [(cut, false), (cut, true)]) {
            let axes = if is_transposed { [1, 0, 2] } else { [0, 1, 2] };
            let source = array.slice(cut).permuted_axes(axes);
            let mut want = Image::from(&source.mapv(f32::from).as_standard_layout());
            want.fill(&formula)?;

            let (mut apart, mut in_place) =
                (Array3::<f32>::zeros(source.dim()), array.mapv(f32::from));
            ViewMut::from(&mut apart).fill_from(&[source.into()], &formula)?;
            let mut part = in_place.slice_mut(cut).permuted_axes(axes);
            ViewMut::from(&mut part).fill(&formula)?;
            assert_eq!(
                (&Image::from(&apart), &Image::from(&part)),
                (&want, &want),
                "{formula:?}, {cut:?}"
            );
            part.assign(&source.mapv(f32::from));
            assert_eq!(in_place, array.mapv(f32::from), "pixels outside were written");
        }
    }
    Ok(())
}

#[test]
fn one_channel_is_filled_from_another_of_the_same_array() -> Result<()> {
    let mut array = Array3::from_shape_fn((5, 40, 2), |(y, x, c)| (x + y + c) as u8);
    let (first, second) = array.view_mut().split_at(Axis(2), 1);
    ViewMut::from(first).fill_from(&[second.view().into()], &compile("2*i")?)?;
    assert_eq!(array.slice(s![4, 39, ..]).to_vec(), [88, 44]);

    let (row, mut sums) =
        (Array2::from_shape_fn((1, 40), |(_, x)| x as f64), Array2::<f64>::zeros((3, 40)));
    let repeated = row.broadcast((3, 40)).expect("one row repeats");
    ViewMut::from(&mut sums).fill_from(&[repeated.into()], &compile("i + j(0, 1)")?)?;
    assert_eq!(sums.column(7).to_vec(), [14.0, 14.0, 7.0]);
    Ok(())
}

#[test]
fn a_pipeline_runs_on_copies_and_only_its_changes_come_back() -> Result<()> {
    struct Marker;

    impl Host for Marker {
        fn run(&self, job: Job<'_>) -> Result<()> {
            job.images[0].data_mut()[1] = 5.0;
            Ok(())
        }
    }

    let (mut context, mut values, formula) =
        (Context::new(), [0.1_f64; 2], compile("run('mark')")?);
    context.set_host(Marker);
    assert!(context.eval_views(&[View::planar(&values, [2, 1, 1, 1])?], &formula).is_err());
    context.eval_views_mut(&mut [ViewMut::planar(&mut values, [2, 1, 1, 1])?], &formula)?;
    assert_eq!(values, [0.1, 5.0]);
    Ok(())
}

#[test]
fn a_view_is_filled_in_place_beside_others_that_are_only_read() {
    let (mut context, mut row) = (gmath::Context::new(), [1_u8, 2, 3]);
    let other = [gmath::View::planar(&[10_i16, 20, 30], [3, 1, 1, 1]).unwrap()];
    let mut fill = |formula| {
        let mut view = gmath::ViewMut::planar(&mut row, [3, 1, 1, 1])?;
        context.fill_view_with(&mut view, &other, &gmath_dyn::compile(formula)?)
    };
    fill("i#0 + j(-1)").unwrap();
    assert!(fill("i[#0,0] = 5").unwrap_err().message().contains("can only be read"));
    assert_eq!(row, [10, 21, 32]);
}
