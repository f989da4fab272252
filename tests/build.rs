//! Writes the corpus, and a batch of generated programs, as invocations of `gmath!`.

#[path = "src/invocations.rs"]
mod invocations;
#[path = "src/programs.rs"]
#[allow(dead_code)]
mod programs;

use std::{env, error::Error, fs, path::PathBuf};

use invocations::{counting, generated, invocation, stencils};
use serde_json::Value;

const GENERATED_PROGRAMS: u32 = 40;
const GENERATED_COUNTERS: u32 = 24;
const GENERATED_STENCILS: u32 = 16;

/// Every other case, from the one at `first` on.
fn corpus(first: usize) -> Result<String, Box<dyn Error>> {
    let mut tests = String::new();
    for entry in fs::read_dir("conformance")? {
        let (path, mut runs) = (entry?.path(), String::new());
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let Some(stem) = name.strip_suffix(".jsonl") else { continue };
        for (at, line) in fs::read_to_string(&path)?.lines().enumerate().skip(first).step_by(2) {
            let case: Value = serde_json::from_str(line)?;
            if case["macro"] != false {
                runs += &format!("({at}, {}),\n", invocation(&case)?);
            }
        }
        tests +=
            &format!("#[test] fn {}() {{ check({name:?}, &[{runs}]); }}\n", stem.replace('-', "_"));
    }
    Ok(tests)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=conformance");
    let folder = PathBuf::from(env::var_os("OUT_DIR").ok_or("no OUT_DIR")?);
    for (first, program) in ["macros.rs", "macro_corpus.rs"].into_iter().enumerate() {
        fs::write(folder.join(program), corpus(first)?)?;
    }
    fs::write(folder.join("stencils.rs"), stencils(GENERATED_STENCILS))?;
    fs::write(folder.join("counting.rs"), counting(GENERATED_COUNTERS))?;
    Ok(fs::write(folder.join("generated.rs"), generated(GENERATED_PROGRAMS))?)
}
