//! What a file says beside its pixels survives saving, or is warned of.

use std::{fs, io::Cursor};

use gmath_runtime::{Depth, OpenOptions, Raster, SaveOptions};
use image::{AnimationDecoder, codecs::gif::GifDecoder};

use crate::{reading::fixture, support::Folder};

fn open(name: &str) -> Raster {
    OpenOptions::new().open(fixture(name)).unwrap().remove(0)
}

/// Saves and reads it in each format in turn. Gives the last, and its file.
fn pass(mut raster: Raster, options: &SaveOptions, extensions: &[&str]) -> (Raster, Vec<u8>) {
    let (folder, mut file) = (Folder::new(), Vec::new());
    for extension in extensions {
        let path = folder.path("copy").with_extension(extension);
        options.save_rasters(&[raster], &path).unwrap();
        raster = OpenOptions::new().open(&path).unwrap().remove(0);
        file = fs::read(path).unwrap();
    }
    (raster, file)
}

fn has(file: &[u8], part: &[u8]) -> bool {
    file.windows(part.len()).any(|window| window == part)
}

#[test]
fn exif_xmp_and_resolution_pass_through_the_formats_upright() {
    let (raster, file) =
        pass(open("described.jpg"), &SaveOptions::new(), &["png", "tif", "webp", "jpg"]);
    assert_eq!(raster.shape(), [3, 2, 1, 3]);
    assert!(has(&file, b"public domain"));
    assert!(has(&file, br#"tiff:Orientation="1" b="a caption""#));
    let per_inch = [&b"JFIF\0\x01\x02\x01"[..], &300_u16.to_be_bytes()].concat();
    assert!(has(&file, &per_inch));
}

#[test]
fn what_is_not_kept_is_named_unless_it_is_stripped() {
    let (raster, stripping) = (open("described.jpg"), SaveOptions::new().strip());
    let caveats = SaveOptions::new().caveats(&raster, "a.ppm");
    assert_eq!(caveats, ["it does not keep the EXIF, the XMP or the resolution"]);
    assert!(stripping.caveats(&raster, "a.ppm").is_empty());
    let (_, file) = pass(raster, &stripping, &["jpg"]);
    assert!(!has(&file, b"public domain") && !has(&file, b"a caption"));
}

#[test]
fn a_geotiff_keeps_its_ground_its_bands_and_its_missing_value() {
    let doubles = |values: [f64; 3]| values.map(f64::to_ne_bytes).concat();
    let (copy, file) = pass(open("geo.tif"), &SaveOptions::new(), &["tif"]);
    assert!(has(&file, &doubles([10.0, 10.0, 0.0])) && has(&file, &doubles([5e5, 46e5, 0.0])));
    assert_eq!((copy.nodata(), copy.has_alpha()), (Some(255.0), false));
    assert!(SaveOptions::new().caveats(&copy, "a.png").concat().contains("taken for alpha"));

    let half = copy.blank([1, 1, 1, 4], Depth::U8).unwrap();
    assert!(has(&pass(half, &SaveOptions::new(), &["tif"]).1, &doubles([20.0, 20.0, 0.0])));
}

#[test]
fn an_animation_keeps_its_frames_and_delays() {
    let original = open("timed.png");
    let (copy, file) = pass(original.clone(), &SaveOptions::new(), &["webp", "gif", "png", "gif"]);
    assert_eq!((copy.shape(), copy.bytes()), ([3, 2, 2, 3], original.bytes()));
    let frames = GifDecoder::new(Cursor::new(file)).unwrap().into_frames();
    let delays: Vec<_> = frames.map(|frame| frame.unwrap().delay().numer_denom_ms()).collect();
    assert_eq!(delays, [(30, 1), (250, 1)]);
}
