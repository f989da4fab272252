use std::fs;

use gmath_runtime::{Depth, Image, SaveOptions};

use crate::support::{Folder, assert_refused, open_bytes, pattern};

#[test]
fn every_number_type_reads_in_both_byte_orders() {
    let cases: [(&str, &[u8], f32); 11] = [
        ("bool", &[1], 1.0),
        ("unsigned_char", &[200], 200.0),
        ("char", &[0xfe], -2.0),
        ("uint16", &60000_u16.to_le_bytes(), 60000.0),
        ("short", &(-300_i16).to_le_bytes(), -300.0),
        ("unsigned_int", &(1_u32 << 31).to_le_bytes(), 2147483648.0),
        ("int32", &(-70000_i32).to_le_bytes(), -70000.0),
        ("unsigned_int64", &5_u64.to_le_bytes(), 5.0),
        ("int64", &(-5_i64).to_le_bytes(), -5.0),
        ("float32", &0.25_f32.to_le_bytes(), 0.25),
        ("double", &(-1.5_f64).to_le_bytes(), -1.5),
    ];
    for (name, little, value) in cases {
        let big: Vec<_> = little.iter().rev().copied().collect();
        for (order, bytes) in [("little", little), ("big", &big)] {
            let header = format!("1 {name} {order}_endian\n1 1 1 1\n");
            let image = open_bytes(&[header.as_bytes(), bytes].concat()).unwrap();
            assert_eq!(image.data(), [value], "{header}");
        }
    }
}

#[test]
fn a_list_keeps_its_shapes_and_takes_the_name_of_its_file() {
    let folder = Folder::new();
    let path = folder.path("list.cimg");
    let images = [pattern([3, 2, 2, 5]), Image::default(), pattern([1, 1, 1, 1])];
    Image::save_list(&images, &path).unwrap();
    assert!(fs::read(&path).unwrap().starts_with(b"3 float little_endian\n3 2 2 5\n"));
    let read = Image::open_list(&path).unwrap();
    assert_eq!(read, images);
    assert_eq!(read[2].name(), "list.cimg");
    assert_refused(Image::open(&path), "a list of 3 images");
}

/// Windows does not let a file be renamed over an open one.
#[test]
fn a_file_that_is_open_elsewhere_is_replaced() {
    let folder = Folder::new();
    let (path, new) = (folder.path("open.cimg"), pattern([2, 1, 1, 1]));
    pattern([9, 9, 1, 1]).save(&path).unwrap();
    let _reader = fs::File::open(&path).unwrap();
    new.save(&path).unwrap();
    assert_eq!(Image::open(&path).unwrap(), new);
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
}

#[test]
fn integers_are_rounded_and_clamped_and_counted() {
    let folder = Folder::new();
    let values = vec![-0.4, 0.49999997, 2.5, 255.4, -1.0, f32::INFINITY, f32::NAN, 7.0];
    let image = Image::from_planar([8, 1, 1, 1], values).unwrap();
    let losses = SaveOptions::new().depth(Depth::U8).save(&image, folder.path("a.cimg")).unwrap();
    assert_eq!((losses.rounded, losses.clamped, losses.nan), (4, 2, 1));
    let read = Image::open(folder.path("a.cimg")).unwrap();
    assert_eq!(read.data(), [0.0, 0.0, 3.0, 255.0, 0.0, 255.0, 0.0, 7.0]);
}

#[test]
fn bad_files_are_refused() {
    assert_refused(Image::open("no-such-file.png"), "cannot read `no-such-file.png`");
    assert_refused(open_bytes(b""), "empty");
    assert_refused(open_bytes(b"<html>"), "not an image");
    assert_refused(open_bytes(b"1 float\n2 1 1 1\n1234"), "truncated");
    assert_refused(open_bytes(b"99999999999 float\n0 0 0 0\n"), "truncated");
    assert_refused(open_bytes(b"1 float\n99999 99999 1 1 #2\n12"), "limit");
    assert_refused(open_bytes(b"1 float\n2 -1 1 1\n"), "not a header");
}

#[cfg(unix)]
#[test]
fn saving_follows_links_and_keeps_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::new();
    let (link, target) = (folder.path("link.cimg"), folder.path("target"));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    symlink("target", &link).unwrap();
    pattern([1; 4]).save(&link).unwrap();
    let plain = folder.path("plain");
    fs::write(&plain, "").unwrap();
    assert_eq!(mode(&target), mode(&plain));

    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    pattern([2; 4]).save(&link).unwrap();
    assert!(link.is_symlink());
    assert_eq!(mode(&target), 0o640);
    assert_eq!(Image::open(&target).unwrap(), pattern([2; 4]));
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn saving_keeps_hard_links_and_the_owner() {
    use std::os::unix::fs::{MetadataExt, chown};

    let folder = Folder::new();
    let (path, twin) = (folder.path("a.cimg"), folder.path("twin"));
    pattern([4; 4]).save(&path).unwrap();
    // Only root can give a file away. For others the owner stays the same anyway.
    _ = chown(&path, Some(12345), Some(12345));
    let owner = || fs::metadata(&path).map(|file| (file.uid(), file.gid())).unwrap();
    let before = owner();
    pattern([3; 4]).save(&path).unwrap();
    assert_eq!(owner(), before);

    fs::hard_link(&path, &twin).unwrap();
    for size in [1, 5] {
        pattern([size; 4]).save(&path).unwrap();
        assert_eq!(Image::open(&twin).unwrap(), pattern([size; 4]));
    }
}
