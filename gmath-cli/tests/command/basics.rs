//! The subcommands, their messages and their exit statuses.

use std::io::Write;

use gmath_runtime::Depth;

use crate::Folder;

#[test]
fn eval_prints_a_value() {
    let folder = Folder::new();
    folder.run("eval 1+2").prints("3");
    folder.run("eval -floor(2.5)").prints("-2");
    folder.run("eval -h*ia ramp.png").prints("-100");
    folder.run("eval --json -- -h ramp.png").prints(r#"{"value": -1}"#);
    folder
        .run("eval --json [10,0.5,1e300,nan,-inf]")
        .prints(r#"{"value": [10, 0.5, 1e300, "nan", "-inf"]}"#);
    folder.run("eval --json [w,h,d,s] --size 4x5").prints(r#"{"value": [4, 5, 1, 3]}"#);
}

#[test]
fn settings_are_inputs_and_host_variables() {
    let folder = Folder::new();
    folder.run("eval gain*$gain --set gain=-3").prints("9");
    folder.run("eval sum(tint)+size(one) --set tint=1,2,3 --set one=[5]").prints("7");
    folder.run("eval get('word',2,1)=='hi' --set word=hi").prints("1");
    folder.run("eval 1 --set 2x=1").ends(2, "digit");
}

#[test]
fn a_fill_may_replace_its_input_and_keeps_the_depth() {
    let folder = Folder::new();
    folder.run("fill 300*i ramp.png -o wide.PNG --depth 16").prints("");
    folder.run("fill i+0.75 wide.PNG -o wide.PNG --json").prints("{}");
    let wide = folder.open("wide.PNG");
    assert_eq!(
        (wide.data(), wide.stored_depth()),
        (&[1.0, 30001.0, 60001.0][..], Some(Depth::U16))
    );
}

#[test]
fn lists_go_out_and_come_back_in() {
    let folder = Folder::new();
    folder.run("fill i#0/8 ramp.png --size 3x1x1x1 --save-all all.cimg").prints("");
    folder.run("each >i[#0,x]=i all.cimg --save-all all.cimg").prints("");
    folder.run("eval --json [l,i[#0,1]] all.cimg").prints(r#"{"value": [2, 12.5]}"#);
}

#[test]
fn a_seed_gives_the_same_noise_on_any_number_of_threads() {
    let folder = Folder::new();
    for (name, options) in [("a", "1 --threads 1"), ("b", "1 --threads 3"), ("c", "2")] {
        folder.run(&format!("fill u --size 99x99 -o {name}.cimg --seed {options}")).prints("");
    }
    assert!(folder.open("a.cimg") == folder.open("b.cimg"));
    assert!(folder.open("a.cimg") != folder.open("c.cimg"));
}

#[test]
fn lost_values_get_a_warning() {
    let folder = Folder::new();
    folder.run("fill 2*i ramp.png -o a.png").ends(0, "1 of 3 values were clamped");
    folder
        .run("fill [255,0,0] ramp.png -o a.png")
        .ends(0, "3 values a pixel, and the image takes 1");
    folder.run("fill i/i ramp.png -o a.png").ends(0, "1 of 3 values were NaN");
    folder.run("fill i/255 ramp.png -o a.png").ends(0, "about 0 to 1");
    folder.run("fill 0.1+i/170 ramp.png -o a.png").ends(0, "about 0 to 1");
    folder.run("fill 2*i ramp.png -o a.webp").ends(0, "1 of 3 values were clamped");
    folder.run("fill 400*i ramp.png -o a.exr --depth f16").ends(0, "1 of 3 values were too large");
    folder.run("fill 2^30 ramp.png -o wide.npy --depth i32").prints("");
    folder.run("eval resize(#0,2);i wide.npy").ends(0, "may be rounded");
    folder.run("fill i/3 ramp.png -o a.npy").ends(0, "2 of 3 values were rounded");
}

#[test]
fn faults_are_named_and_write_nothing() {
    let folder = Folder::new();
    folder.run("fill i gone.png -o a.png").ends(1, "error: cannot read `gone.png`");
    folder.run("fill sinn(i) ramp.png -o a.png").ends(1, "sinn");
    folder.run("fill ramp.png i/2 -o a.png").ends(1, "FORMULA first");
    folder.run("fill while(1,0) --size 2x2x1x4 -o a.jpg").ends(1, "4 channels");
    folder.run("fill while(1,0) ramp.png -o gone/a.png").ends(1, "no folder `gone`");
    folder.run("fill while(1,0) ramp.png -o a.png --time-limit 0.05").ends(1, "time limit");
    folder.run("eval 1 -o a.png").ends(1, "no image");
    folder.run("eval 1 + 2").ends(1, "needs quotes");
    folder.run("fill a.gif ramp.png -o a.png").ends(1, "FORMULA first");
    folder.run("eval gain --set gain=1/3").ends(1, "gives `gain` no number");
    folder.run("eval -f gone.txt").ends(1, "gone.txt");
    assert_eq!(folder.file_count(), 1);
}

#[test]
fn wrong_usage_has_status_2() {
    let folder = Folder::new();
    folder.run("eval").ends(2, "FORMULA");
    folder.run("eval --jsno 1").ends(2, "--jsno");
    folder.run("fill i ramp.png").ends(2, "-o OUT");
    folder.run("each i").ends(2, "--size");
    folder.run("eval 1 --size 3x0").ends(2, "WxHxDxS");
    folder.run("eval 1 --dialect 3").ends(2, "2.9 and 4.0");
    folder.run("eval 1 --sandbox --allow-run").ends(2, "--allow-run");
}

#[test]
fn the_sandbox_hides_files_but_not_the_named_images() {
    let folder = Folder::new();
    folder.run("eval isfile('ramp.png')").prints("1");
    folder.run("eval --sandbox isfile('ramp.png')").ends(1, "sandbox");
    folder.run("eval run('blur')").ends(1, "--allow-run");
    folder.run("fill --sandbox i+1 ramp.png -o a.png").prints("");
    assert_eq!(folder.open("a.png").data(), [1.0, 101.0, 201.0]);
}

#[test]
fn formula_files_come_in_many_encodings() {
    let text = "\u{feff}# café\r\nsize('é')\r\n+ia\r\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let utf32: Vec<_> = text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    let (little, big) = (utf16(u16::to_le_bytes), utf16(u16::to_be_bytes));
    let legacy = b"# caf\xe9\r2 # \x82\xa0\r+ia\x1a";
    let folder = Folder::new();
    for bytes in [text.as_bytes(), &little, &little[2..], &big, &big[2..], &utf32, legacy] {
        folder.feed("eval -f - ramp.png", bytes).prints("102");
    }
    folder.feed("eval -f -", b"1;\nsize('\xe9')").ends(0, "line 2 of the formula is not UTF-8");
    folder.run("eval 2×3").ends(1, "*");
}

#[test]
fn display_draws_without_waiting_when_there_is_no_terminal() {
    Folder::new().run("eval display(#0) ramp.png").ends(0, "from 0 to 200\n    ----####\n");
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::new();
    let mut child = folder.command("eval -f -").spawn().unwrap();
    drop(child.stdout.take());
    child.stdin.take().unwrap().write_all(b"vector999(1)").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_the_work_and_writes_nothing() {
    use std::{
        io::{BufRead, BufReader},
        process::Command,
    };

    let folder = Folder::new();
    let mut child = folder.command("fill echo(1);while(1,0) ramp.png -o a.png").spawn().unwrap();
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
    messages.next().unwrap().unwrap();
    let kill = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    assert!(messages.any(|line| line.unwrap().contains("cancelled")));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(folder.file_count(), 1);
}

#[test]
fn the_repl_keeps_variables_and_macros_and_outlives_errors() {
    let folder = Folder::new();
    let lines =
        "a = 2\nhalf(v) = v/a\n\n1+\n.fill half(i)\n.save a.png\n.images\nhalf(.5)\n.quit\n9";
    let ran = folder.feed("repl ramp.png", lines.as_bytes());
    ran.ends(1, "error: ");
    assert_eq!(ran.out, "2\n#0 ramp.png 3x1x1x1\n0.25\n");
    assert_eq!(folder.open("a.png").data(), [0.0, 50.0, 100.0]);
}

#[test]
fn explain_prints_the_ir_on_request() {
    let folder = Folder::new();
    let [plain, listed] = ["explain i+1", "explain --ir i+1"].map(|line| folder.run(line).out);
    assert!(listed.starts_with(&plain) && !plain.contains("; kernel"));
    for part in ["; checked", "; optimised", "; kernel", ": varying float = add v"] {
        assert!(listed.contains(part), "{part} is not in {listed}");
    }
}

#[test]
fn explain_names_what_prevents_lanes() {
    let folder = Folder::new();
    let [fast, slow] =
        ["explain i+1", "explain print(i) ramp.png"].map(|line| folder.run(line).out);
    assert!(fast.contains("1920x1080") && fast.contains("lanes"), "{fast}");
    assert!(slow.contains("print") && !slow.contains("1920x1080"), "{slow}");
}

#[test]
fn the_command_documents_itself() {
    let folder = Folder::new();
    for (arguments, words) in [
        ("doc lerp", "lerp("),
        ("doc x", "column"),
        ("doc", "Matrices"),
        ("fill --help", "Examples:"),
        ("completions bash", "--save-all"),
    ] {
        let ran = folder.run(arguments);
        assert!(ran.status == Some(0) && ran.out.contains(words), "{ran:?}");
    }
    folder.run("doc lerb").ends(1, "`lerp`");
}
