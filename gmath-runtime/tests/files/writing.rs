use std::{fs, io::Cursor};

use gmath_runtime::{Depth, Image, SaveOptions};
use image::{ImageDecoder, ImageReader};

use crate::{
    reading::fixture,
    support::{Folder, assert_refused, pattern},
};

fn round_trip(image: &Image, options: &SaveOptions, extension: &str) -> Image {
    let folder = Folder::new();
    let path = folder.path("image").with_extension(extension);
    options.save(image, &path).unwrap();
    Image::open(path).unwrap()
}

#[test]
fn lossless_formats_give_back_what_they_took() {
    let cases: [(&str, usize, &[usize]); 10] = [
        ("PNG", 1, &[1, 2, 3, 4]),
        ("pam", 1, &[1, 2, 3, 4]),
        ("pnm", 1, &[1, 3]),
        ("webp", 1, &[3, 4]),
        ("bmp", 1, &[3, 4]),
        ("exr", 1, &[1, 2, 3, 4, 7]),
        ("Tiff", 3, &[1, 2, 3, 4, 7]),
        ("npy", 1, &[1, 3]),
        ("npy", 2, &[1, 7]),
        ("cimgz", 2, &[7]),
    ];
    for (extension, slices, counts) in cases {
        for &channels in counts {
            let image = pattern([41, 27, slices, channels]);
            assert!(round_trip(&image, &SaveOptions::new(), extension) == image, "{extension}");
        }
    }
    let bits = Image::from_planar([9, 2, 1, 1], [0.0, 255.0, 255.0].repeat(6)).unwrap();
    assert_eq!(round_trip(&bits, &SaveOptions::new(), "pbm"), bits);
}

#[test]
fn the_depth_is_kept_where_the_format_can() {
    let image = pattern([5, 3, 1, 3]);
    let cases = [
        ("u8", ["u8", "u8", "u8", "f32"]),
        ("u16", ["u16", "u16", "u16", "f32"]),
        ("i32", ["u16", "i32", "i32", "f32"]),
        ("f16", ["u8", "f16", "f16", "f16"]),
        ("f64", ["u8", "f64", "f64", "f32"]),
    ];
    for (stored, kept) in cases {
        let opened = round_trip(&image, &SaveOptions::new().depth(stored.parse().unwrap()), "npy");
        for (extension, depth) in ["png", "tif", "npy", "exr"].into_iter().zip(kept) {
            let again = round_trip(&opened, &SaveOptions::new(), extension);
            assert_eq!(again.stored_depth(), depth.parse().ok(), "{stored} to {extension}");
            assert_eq!(again, image);
        }
    }
}

#[test]
fn the_colour_profile_is_kept() {
    let profile = |bytes: Vec<u8>| {
        let reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format().unwrap();
        reader.into_decoder().unwrap().icc_profile().unwrap().unwrap()
    };
    let mut image = Image::open(fixture("profile.png")).unwrap();
    for extension in ["jpg", "tif", "webp"] {
        image = round_trip(&image, &SaveOptions::new(), extension);
    }
    let folder = Folder::new();
    image.save(folder.path("last.png")).unwrap();
    let [first, last] = [fixture("profile.png"), folder.path("last.png")].map(fs::read);
    assert_eq!(profile(first.unwrap()), profile(last.unwrap()));
}

#[test]
fn a_higher_quality_is_closer() {
    let image = pattern([16, 16, 1, 1]);
    let error = |quality| {
        let read = round_trip(&image, &SaveOptions::new().quality(quality), "jpg");
        read.data().iter().zip(image.data()).map(|(a, b)| (a - b).abs()).sum::<f32>()
    };
    assert!(10.0 * error(100) < error(10));
}

#[test]
fn what_a_format_cannot_hold_is_refused_and_the_old_file_stays() {
    let folder = Folder::new();
    let cases = [
        ("a.jpg", [2, 2, 1, 4], "4 channels"),
        ("a.bmp", [2, 2, 3, 1], "volume of 3 slices"),
        ("a.png", [0; 4], "empty"),
        ("a.webp", [20000, 1, 1, 3], "20000x1"),
        ("a.avif", [1; 4], "`.avif`"),
        ("a", [1; 4], "no extension"),
    ];
    for (name, shape, words) in cases {
        let path = folder.path(name);
        fs::write(&path, "old").unwrap();
        assert_refused(SaveOptions::new().check(&[shape], &path), words);
        assert_refused(pattern(shape).save(&path), words);
        assert_eq!(fs::read(path).unwrap(), b"old");
    }
    let options = SaveOptions::new();
    assert_refused(options.check(&[[1; 4]; 2], "a.png"), "one image, not 2");
    assert_refused(options.check(&[[1; 4]], folder.path("gone/a.png")), "no folder");
    assert_refused(options.depth(Depth::U16).check(&[[1; 4]], "a.jpg"), "u16");
    assert_refused(pattern([2, 2, 1, 1]).save(folder.path("a.pbm")), "only 0 and 255");
}
