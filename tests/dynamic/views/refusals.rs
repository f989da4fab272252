//! What a view cannot be or do is an error that says which, and touches nothing.

use std::time::Duration;

use gmath::{Context, ErrorKind, Image, Result, View, ViewMut};
use gmath_dyn::compile;

fn message<T>(result: Result<T>) -> String {
    result.map(drop).expect_err("it should be refused").message().to_owned()
}

#[test]
fn bad_layouts_are_named() {
    let mut values = [0_u16; 24];
    assert!(message(View::interleaved(&values, [3, 3, 1, 3])).contains("too short"));
    assert!(
        message(View::strided(&values, [4, 2, 1, 3], [3, 13, 0, 1])).contains("needs 25 values")
    );
    assert!(message(View::planar(&values, [4, 2, 0, 3])).contains("empty"));
    assert!(message(View::planar(&values, [usize::MAX, 2, 1, 1])).contains("overflows"));
    assert!(
        message(View::strided(&values, [3, 2, 1, 1], [1, usize::MAX, 0, 0])).contains("overflow")
    );
    assert!(message(View::strided(&values, [usize::MAX; 4], [0; 4])).contains("overflows"));
    for strides in [[1, 3, 0, 12], [0, 4, 0, 8], [3, 9, 0, 1], [2, 3, 0, 3]] {
        assert!(View::strided(&values, [4, 2, 1, 2], strides).is_ok());
        assert!(
            message(ViewMut::strided(&mut values, [4, 2, 1, 2], strides)).contains("overlap"),
            "{strides:?}"
        );
    }
    // These run through each other without meeting, and an axis of one position may have any stride.
    assert!(ViewMut::strided(&mut values, [3, 2, 1, 1], [2, 3, usize::MAX, 0]).is_ok());
}

#[test]
fn empty_buffers_are_refused() -> Result<()> {
    let (formula, mut one) = (compile("1")?, [0_u8]);
    assert!(message(ViewMut::from(&mut Image::default()).fill(&formula)).contains("empty"));
    let empty = image::RgbImage::new(0, 5);
    assert!(
        message(ViewMut::planar(&mut one, [1; 4])?.fill_from(&[View::from(&empty)], &formula))
            .contains("empty")
    );
    assert!(message(Context::new().fill_views(&mut [], &formula)).contains("no image"));
    assert_eq!(one, [0]);
    Ok(())
}

#[test]
fn sources_are_not_written() -> Result<()> {
    let (source, mut target) = ([1_u8; 4], [2_u8; 4]);
    for formula in [
        "i(0) = 5",
        "x==3 ? (I[#0, 0] = 5); 7",
        "end(ellipse(0, 0, 9, 9, 0, 1, 5)); 7",
        "copy(i[0], 5); 7",
        "expr(string('i[#0,0]=', x), 1)",
    ] {
        let sources = [View::planar(&source, [4, 1, 1, 1])?];
        let result =
            ViewMut::planar(&mut target, [4, 1, 1, 1])?.fill_from(&sources, &compile(formula)?);
        assert!(message(result).contains("a source can only be read"), "{formula}");
    }
    assert_eq!((source, target), ([1; 4], [2; 4]));
    Ok(())
}

#[test]
fn views_are_not_resized() -> Result<()> {
    let mut values = [0_i32; 4];
    for formula in ["resize(#0, 2, 2)", "da_push(#0, 1)", "da_freeze(#0)"] {
        let result = ViewMut::planar(&mut values, [1, 4, 1, 1])?.fill(&compile(formula)?);
        assert!(message(result).contains("cannot be resized"), "{formula}");
    }
    assert_eq!(values, [0; 4]);
    Ok(())
}

#[test]
fn a_context_stops_a_fill_of_a_view() -> Result<()> {
    let (mut context, mut values, endless) =
        (Context::new(), [0_u8; 64], compile("while(i >= 0, 0); 1")?);
    let mut view = ViewMut::planar(&mut values, [64, 1, 1, 1])?;
    context.cancel_handle().cancel();
    assert_eq!(context.fill_view(&mut view, &endless).unwrap_err().kind(), ErrorKind::Cancelled);
    context.set_time_limit(Some(Duration::from_millis(20)));
    assert_eq!(context.fill_view(&mut view, &endless).unwrap_err().kind(), ErrorKind::Timeout);
    Ok(())
}
