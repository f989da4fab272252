//! Files that other programs wrote; `fixtures/make.py` says how.

use std::{fs, path::PathBuf};

use gmath_runtime::{Image, OpenOptions};

use crate::support::{Folder, assert_refused, open_bytes, pattern};

const RED: [u8; 6] = [255, 0, 0, 255, 0, 255];
const GREEN: [u8; 6] = [0, 255, 0, 255, 0, 255];
const BLUE: [u8; 6] = [0, 0, 255, 255, 0, 0];

pub fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/files/fixtures", name].iter().collect()
}

#[track_caller]
fn assert_shows(name: &str, slices: usize, planes: &[[u8; 6]]) {
    let image = Image::open(fixture(name)).unwrap();
    assert_eq!(image.shape(), [3, 2, slices, planes.len() / slices], "{name}");
    let tolerance = if name.ends_with("jpg") { 4.0 } else { 0.0 };
    for (value, &wanted) in image.data().iter().zip(planes.as_flattened()) {
        assert!((value - f32::from(wanted)).abs() <= tolerance, "{name}: {image:?}");
    }
}

#[test]
fn pictures_read_as_a_viewer_shows_them() {
    let names = "palette.png palette.tif palette.gif palette.bmp progressive.jpg cmyk.jpg cmyk.tif \
                 planar-tiles.tif fortran.npy turned.jpg turned.png turned.tif low-bit-first.tif \
                 mask.tif";
    for name in names.split(' ') {
        assert_shows(name, 1, &[RED, GREEN, BLUE]);
    }
    assert_shows("transparent.png", 1, &[RED, GREEN, BLUE, [0, 255, 255, 255, 255, 255]]);
    for name in "bits.png bits.tif bits.pbm fax.tif huffman.tif group3.tif group3-2d.tif".split(' ')
    {
        assert_shows(name, 1, &[RED]);
    }
}

#[test]
fn pages_and_frames_are_slices() {
    let both = |plane: [u8; 6]| [plane, std::array::from_fn(|at| plane[5 - at])];
    for name in ["frames.gif", "frames.tif"] {
        assert_shows(name, 2, [RED, GREEN, BLUE].map(both).as_flattened());
    }
    assert_refused(Image::open(fixture("uneven.tif")), "page 1 is 4x4");
    let second = OpenOptions::new().page(1).open(fixture("uneven.tif")).unwrap();
    assert_eq!(second[0].shape(), [4, 4, 1, 3]);
}

#[test]
fn rare_compressions_are_read_or_name_their_feature() {
    for name in ["zstd.tif", "lzma.tif"] {
        match cfg!(feature = "tiff-zstd-lzma") {
            true => assert_shows(name, 1, &[RED, GREEN, BLUE]),
            false => assert_refused(Image::open(fixture(name)), "tiff-zstd-lzma"),
        }
    }
}

#[test]
fn unusual_files_give_their_right_values() {
    let sparse = [[7.0; 16], [0.0; 16]].as_flattened().repeat(16);
    let stack = [0.0, 2.0, 4.0, 1.0, 3.0, 5.0].map(|value| [value; 2]).concat();
    let cases: [(&str, [usize; 4], &[f32]); 6] = [
        ("sparse.tif", [32, 16, 1, 1], &sparse),
        ("white-floats.tif", [2, 1, 1, 1], &[0.5, 300.0]),
        ("12-bits.tif", [3, 1, 1, 1], &[1.0, 2048.0, 4095.0]),
        ("studio.tif", [2, 1, 1, 3], &[0.0, 255.0].repeat(3)),
        ("imagej.tif", [2, 1, 3, 2], &stack),
        ("frames-16.png", [1, 1, 2, 3], &[1000.0, 60000.0].repeat(3)),
    ];
    for (name, shape, values) in cases {
        let image = Image::open(fixture(name)).unwrap();
        assert_eq!((image.shape(), image.data()), (shape, values), "{name}");
    }
}

fn npy(header: &str, values: &[u8]) -> Vec<u8> {
    [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), values].concat()
}

#[test]
fn an_npy_header_is_a_python_literal() {
    let header = "{\"shape\":(1L,2L),\n \"fortran_order\" : False, \"descr\":\">u2\"}";
    assert_eq!(open_bytes(&npy(header, &[1, 0, 0, 2])).unwrap().data(), [256.0, 2.0]);
    let refusals = [
        ("{'descr': '<c8', 'fortran_order': False, 'shape': (1,)}", "'<c8'"),
        ("{'descr': [('a', '<f4')], 'fortran_order': False, 'shape': (1,)}", "records"),
        ("{'descr': '<f4', 'fortran_order': False, 'shape': (-1,)}", "`shape`"),
        ("{'descr': '<f4', 'shape': (1,)}", "`fortran_order`"),
    ];
    for (header, words) in refusals {
        assert_refused(open_bytes(&npy(header, &[0; 8])), words);
    }
}

#[test]
fn a_pnm_file_gives_its_stored_numbers_and_keeps_its_white() {
    let image = open_bytes(b"P2 # ten bits\n3 1 1023\n0 511 1023\n").unwrap();
    assert_eq!(image.data(), [0.0, 511.0, 1023.0]);
    let folder = Folder::new();
    image.save(folder.path("a.pgm")).unwrap();
    assert_eq!(fs::read(folder.path("a.pgm")).unwrap(), b"P5\n3 1\n1023\n\0\0\x01\xff\x03\xff");
}

#[test]
fn a_file_cut_anywhere_is_an_error() {
    let folder = Folder::new();
    for extension in ["png", "jpg", "tif", "webp", "bmp", "ppm", "exr", "npy", "cimg", "cimgz"] {
        let path = folder.path("whole").with_extension(extension);
        pattern([8, 4, 1, 3]).save(&path).unwrap();
        let bytes = fs::read(path).unwrap();
        for length in (0..bytes.len()).rev().step_by(3) {
            let error = open_bytes(&bytes[..length]).expect_err(&format!("{extension} {length}"));
            assert!(!error.message().contains("decoder failed"), "{error}");
        }
    }
}

#[test]
fn a_tiff_that_would_be_misread_is_refused() {
    assert_refused(Image::open(fixture("complex.tif")), "complex numbers");
    let bytes = fs::read(fixture("jpeg-tile.tif")).unwrap();
    assert_eq!(open_bytes(&bytes).unwrap().shape(), [3, 2, 1, 3]);
    assert_refused(open_bytes(&bytes[..bytes.len() - 20]), "truncated");
}

#[test]
fn a_header_beyond_the_limit_is_refused() {
    assert_refused(open_bytes(b"P6 60000 60000 255\n"), "limit");
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (99999, 99999), }\n";
    assert_refused(open_bytes(&npy(header, &[])), "limit");
    let mut bmp = fs::read(fixture("palette.bmp")).unwrap();
    bmp[18..26].copy_from_slice([60000_u32.to_le_bytes(); 2].as_flattened());
    assert_refused(open_bytes(&bmp), "limit");
}
