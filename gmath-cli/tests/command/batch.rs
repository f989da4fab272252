//! `--batch`, and what happens to those who leave it out.

use std::fs;

use gmath_runtime::Depth;

use crate::Folder;

/// Also with `in/a.png` and `in/b.pgm`.
fn folder() -> Folder {
    let folder = Folder::new();
    fs::create_dir(folder.path("in")).unwrap();
    folder.save("in/a.png", Depth::U8, 1, &[1.0, 2.0]);
    folder.save("in/b.pgm", Depth::U16, 1, &[300.0]);
    folder
}

#[test]
fn each_file_is_filled_and_keeps_its_depth() {
    let folder = folder();
    folder.run("fill i+w --batch in/a.png in/b.pgm -o out/{name}.png").prints("");
    assert_eq!(folder.values("out/a.png"), [3.0, 4.0]);
    assert_eq!(folder.values("out/b.png"), [301.0]);
}

#[test]
fn a_folder_stands_for_its_images_and_other_inputs_are_shared() {
    let folder = folder();
    fs::write(folder.path("in/notes.txt"), "").unwrap();
    folder.run("fill i+iM#0 ramp.png --batch in -o in/{name}.{ext}").prints("");
    assert_eq!(folder.values("in/a.png"), [201.0, 202.0]);
    assert_eq!(folder.values("in/b.pgm"), [500.0]);
}

#[test]
fn values_are_printed_with_their_files() {
    let folder = folder();
    folder
        .run("eval iM --threads 1 --batch in/a.png in/b.pgm")
        .prints("in/a.png\t2\nin/b.pgm\t300");
    folder.run("eval iM --json --batch in/a.png").prints(r#"{"file": "in/a.png", "value": 2}"#);
}

#[test]
fn a_bad_file_is_reported_and_the_rest_go_on() {
    let folder = folder();
    fs::write(folder.path("bad.png"), "no picture").unwrap();
    let ran = folder.run("fill i --batch bad.png in/a.png gone.png -o out/{name}.png");
    for words in ["`bad.png`", "`gone.png`", "2 of 3 files failed"] {
        ran.ends(1, words);
    }
    assert_eq!(folder.values("out/a.png"), [1.0, 2.0]);
}

#[test]
fn collisions_are_refused_before_any_work() {
    let folder = folder();
    folder.save("a.png", Depth::U8, 1, &[9.0]);
    folder.run("fill 0 --batch in/b.pgm in/a.png a.png -o out/{name}.png").ends(2, "both be saved");
    folder.run("fill 0 --batch in/a.png in/b.pgm -o out.png").ends(2, "{name}");
    folder.run("fill i#0 a.png --batch in/a.png -o in/../{name}.png").ends(2, "replace the input");
    assert_eq!((folder.file_count(), folder.values("a.png")), (3, vec![9.0]));
}

#[test]
fn an_unread_input_gets_a_warning_and_the_replaced_file_is_kept() {
    let folder = folder();
    let old = fs::read(folder.path("ramp.png")).unwrap();
    for copy in ["ramp.png~", "ramp.png.~2~"] {
        let ran = folder.run("fill 255-i -o ramp.png in/b.pgm in/a.png");
        ran.ends(0, "never reads `in/b.pgm`");
        ran.ends(0, &format!("kept as `{copy}`"));
    }
    assert_eq!(fs::read(folder.path("ramp.png~")).unwrap(), old);
    assert_eq!(folder.values("ramp.png"), [254.0, 253.0]);
    folder.run("fill w#0 in/b.pgm in/a.png -o ramp.png").prints("");
}
