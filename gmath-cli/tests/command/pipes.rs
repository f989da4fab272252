//! Standard input and output, and raw frames.

use std::fs;

use crate::Folder;

#[track_caller]
fn assert_streams(arguments: &str, input: &[u8], wanted: &[u8]) {
    let output = Folder::new().pipe(&format!("fill {arguments} - -o -"), input);
    let messages = String::from_utf8_lossy(&output.stderr);
    assert_eq!((output.status.code(), &*output.stdout, &*messages), (Some(0), wanted, ""));
}

#[test]
fn a_piped_picture_keeps_its_format_unless_another_is_named() {
    assert_streams("255-i", b"P5 2 1 255\n\x01\x02", b"P5\n2 1\n255\n\xfe\xfd");
    let folder = Folder::new();
    let png = fs::read(folder.path("ramp.png")).unwrap();
    assert!(folder.pipe("fill i - -o -", &png).stdout.starts_with(b"\x89PNG"));
    assert_streams("i+1 --format pgm", &png, b"P5\n3 1\n255\n\x01\x65\xc9");
    folder.run("fill x --size 2x2 -o -").ends(2, "--format");
    folder.run("fill i - - -o a.png").ends(2, "only once");
    folder.run("fill i ramp.png -o - --json").ends(2, "only one result");
}

#[test]
fn frames_are_numbered_and_outnumber_the_buffers() {
    let wanted: Vec<u8> = (0..20).flat_map(|frame| [frame + 1, frame + 2]).collect();
    assert_streams("i+x+frame --raw 2x1:gray", &[1; 40], &wanted);
    assert_streams("i --raw 2x1:gray", b"", b"");
    let ran = Folder::new().feed("eval frame*iM --raw 2x1:gray -", &[1, 2, 3, 4, 5, 6]);
    ran.prints("0\n4\n12");
}

#[test]
fn a_formula_sees_the_same_channels_in_any_layout() {
    assert_streams("I+[10,20,30] --raw 1x1:rgb24", &[1, 2, 3], &[11, 22, 33]);
    assert_streams("I+[10,20,30] --raw 1x1:bgr24", &[1, 2, 3], &[31, 22, 13]);
    assert_streams("I+[10,20,30] --raw 1x1:gbrp", &[1, 2, 3], &[21, 32, 13]);
    assert_streams("I+[10,20,30,40] --raw 1x1:argb", &[1, 2, 3, 4], &[41, 12, 23, 34]);
    assert_streams("I+[10,20,30] --raw 1x1:0bgr", &[255, 1, 2, 3], &[255, 31, 22, 13]);
    assert_streams("I+[10,20,30] --raw 1x1:bgr48le", &[1, 0, 2, 0, 3, 0], &[31, 0, 22, 0, 13, 0]);
    assert_streams("i+1 --raw 1x1:gray16be", &[1, 255], &[2, 0]);
    assert_streams("2*i --raw 2x1:gray10le", &[1, 1, 0, 3], &[2, 2, 255, 3]);
}

#[test]
fn shared_chroma_is_repeated_and_then_averaged() {
    let frame = [1, 2, 3, 4, 5, 6, 50, 60, 70, 80];
    assert_streams("i --raw 3x2:yuv420p", &frame, &frame);
    assert_streams("i --raw 3x2:nv12", &frame, &frame);
    assert_streams("[G,R,B] --raw 3x2:yuv420p", &frame, &[50, 50, 60, 50, 50, 60, 3, 5, 70, 80]);
}

#[test]
fn frames_can_change_their_shape_and_depth() {
    assert_streams("R+B --channels 1 --raw 1x1:rgb24", &[1, 2, 3, 4, 5, 6], &[4, 10]);
    assert_streams("i(2*x+1) --into 2x1 --raw 4x1:gray", &[1, 2, 3, 4], &[2, 4]);
    assert_streams("1-i --scale 1 --depth 16 --raw 2x1:gray", &[0, 254], &[255, 255, 1, 1]);
}

#[test]
fn a_partial_frame_is_an_error_after_the_whole_ones() {
    let folder = Folder::new();
    let ran = folder.feed("fill i+1 --raw 2x1:gray - -o -", b"abc");
    ran.ends(1, "frame 1 ends after 1 of its 2 bytes");
    assert_eq!(ran.out, "bc");
    folder.run("fill i --raw 2x1:pal8 - -o -").ends(2, "`pal8` is not known");
    folder.run("fill i --raw 2x1:gray - -o ramp.png").ends(2, "names an image");
}
