//! Embeds the corpus, and writes a sample of it as invocations of `gmath!`.

#[path = "../src/invocations.rs"]
mod invocations;
#[path = "../src/programs.rs"]
#[allow(dead_code)]
mod programs;

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=../conformance");
    let (stride, programs) = (40, 2);

    let (mut files, mut cases) = (String::new(), String::new());
    let mut paths: Vec<_> = fs::read_dir("../conformance")?.flatten().map(|e| e.path()).collect();
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let text = fs::read_to_string(&path)?;
        files += &format!("({name:?}, {text:?}),\n");
        if !name.ends_with(".jsonl") {
            continue;
        }
        let mut runs = String::new();
        for (at, line) in text.lines().enumerate().step_by(stride) {
            let case: serde_json::Value = serde_json::from_str(line)?;
            if case["macro"] != false {
                runs += &format!("({at}, {}),\n", invocations::invocation(&case)?);
            }
        }
        cases += &format!("({name:?}, &[{runs}]),\n");
    }

    let folder = PathBuf::from(env::var_os("OUT_DIR").ok_or("no OUT_DIR")?);
    fs::write(folder.join("files.rs"), format!("&[{files}]"))?;
    fs::write(folder.join("cases.rs"), format!("&[{cases}]"))?;
    fs::write(folder.join("stencils.rs"), invocations::stencils(programs))?;
    fs::write(folder.join("counting.rs"), invocations::counting(programs))?;
    Ok(fs::write(folder.join("generated.rs"), invocations::generated(programs))?)
}
