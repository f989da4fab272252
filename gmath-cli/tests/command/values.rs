//! New shapes, depths, missing data, and the warnings about them.

use gmath_runtime::Depth;

use crate::Folder;

#[test]
fn a_new_shape_has_the_depth_of_its_source() {
    let folder = Folder::new();
    folder.save("rgb.png", Depth::U16, 3, &[1000.0, 2000.0, 3000.0, 4000.0, 5000.0, 6000.0]);
    folder.run("fill avg(I) rgb.png --channels 1 -o grey.png").prints("");
    folder.run("fill I(2*x+1) rgb.png --into 50% -o half.png").prints("");
    let [grey, half] = ["grey.png", "half.png"].map(|name| folder.open(name));
    assert_eq!((grey.data(), grey.stored_depth()), (&[3000.0, 4000.0][..], Some(Depth::U16)));
    assert_eq!((half.shape(), half.data()), ([1, 1, 1, 3], &[2000.0, 4000.0, 6000.0][..]));
    folder.run("eval 1 rgb.png --into 50%").ends(2, "gmath fill");
}

#[test]
fn one_scaled_formula_serves_every_depth() {
    let folder = Folder::new();
    for (depth, white) in [(Depth::U8, 255.0), (Depth::U16, 65535.0), (Depth::F32, 1.0)] {
        folder.save("a.tif", depth, 1, &[0.0, white]);
        folder.run("fill 100-i a.tif --scale 100 -o b.tif").prints("");
        assert_eq!(folder.values("b.tif"), [white, 0.0]);
    }
    folder.run("fill i ramp.png --scale 1 --depth uint16 -o wide.png").prints("");
    assert_eq!(folder.values("wide.png"), [0.0, 25700.0, 51400.0]);
}

#[test]
fn wide_numbers_go_through_exactly() {
    let folder = Folder::new();
    let cases = [
        (Depth::F64, [0.1, 1e300]),
        (Depth::I32, [-2147483647.0, 16777217.0]),
        (Depth::U32, [3.0, 4294967293.0]),
    ];
    for (depth, values) in cases {
        folder.save("a.tif", depth, 1, &values);
        for formula in ["i+1", ">j(-1);i+1", "i[x]=i+1"] {
            folder.run(&format!("fill {formula} a.tif -o b.npy")).prints("");
            assert_eq!(folder.values("b.npy"), values.map(|value| value + 1.0), "{formula}");
            assert_eq!(folder.raster("b.npy").depth(), depth);
        }
    }
}

#[test]
fn a_fill_that_reads_its_results_sees_them_unrounded() {
    let folder = Folder::new();
    folder.run("fill >j(-1)+0.4 ramp.png -o a.pgm --depth 8").ends(0, "");
    assert_eq!(folder.values("a.pgm"), [0.0, 1.0, 1.0]);
}

#[test]
fn missing_data_is_nan_for_the_formula_and_is_declared() {
    let folder = Folder::new();
    folder.save("a.tif", Depth::I16, 1, &[-9999.0, 5.0]);
    folder.run("fill 2*i a.tif --nodata -9999 -o b.tif").prints("");
    folder.run("fill i+1 b.tif --nodata auto -o c.tif").prints("");
    assert_eq!(folder.values("c.tif"), [-9999.0, 11.0]);
    assert_eq!(folder.raster("c.tif").nodata(), Some(-9999.0));
    folder.run("eval i c.tif").ends(0, "--nodata auto");
    folder.run("eval i a.tif --nodata auto").ends(0, "declares no value");
    folder.run("fill i-5 a.tif --nodata 0 -o d.tif").ends(0, "equal the value for missing data");
    folder.run("fill i a.tif --nodata -9999 -o d.png").ends(1, "cannot hold -9999");
}

#[test]
fn a_page_is_one_slice() {
    let folder = Folder::new();
    folder.run("fill 10*z --size 1x1x3x1 -o pages.tif").prints("");
    folder.run("eval --json [d,i] pages.tif --page 2").prints(r#"{"value": [1, 20]}"#);
    folder.run("eval i pages.tif --page 3").ends(1, "only pages 0 to 2");
}

#[test]
fn the_usual_traps_get_a_warning_with_the_remedy() {
    let folder = Folder::new();
    folder.save("rgba.png", Depth::U8, 4, &[10.0, 20.0, 30.0, 255.0]);
    folder.save("band.png", Depth::U8, 1, &[30.0, 150.0, 20.0]);
    folder.save("huge.npy", Depth::F64, 1, &[1e300]);
    let cases = [
        ("255-i rgba.png -o a.png", "wholly transparent", "c<3"),
        ("i ramp.png --depth 16 -o a.png", "only values from 0 to 255", "--scale"),
        ("(i#1-i#0)/(i#1+i#0) ramp.png band.png -o a.tif", "-1 to 1", "--depth 32"),
        ("i#0+i#1 rgba.png ramp.png -o a.png", "read at the same x and y", "x*w#0/w#1"),
        ("i#1/2+i#2/2 band.png ramp.png -o a.png", "no image `#2`", "`#0` to `#1`"),
        ("i huge.npy --depth 32 -o a.npy", "became infinite", "--depth f64"),
    ];
    for (arguments, warning, remedy) in cases {
        let ran = folder.run(&format!("fill {arguments}"));
        ran.ends(0, warning);
        ran.ends(0, remedy);
    }
}
