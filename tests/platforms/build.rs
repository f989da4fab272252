//! Writes a few cases, a generated stencil and the benchmarks' fills as invocations of `gmath!`.

#[path = "../src/invocations.rs"]
#[allow(dead_code)]
mod invocations;
#[path = "../src/programs.rs"]
#[allow(dead_code)]
mod programs;

use std::{env, error::Error, fs, path::PathBuf};

use serde_json::Value;

/// One case in this many of each file goes through the macro.
const STRIDE: usize = 100;
const CASES: &str = "../conformance";
const WORKLOADS: &str = "../../benches/workloads.json";

fn cases() -> Result<String, Box<dyn Error>> {
    let mut paths: Vec<_> = fs::read_dir(CASES)?.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "jsonl"));
    paths.sort();
    let mut cases = String::new();
    for path in paths {
        for line in fs::read_to_string(path)?.lines().step_by(STRIDE) {
            let case: Value = serde_json::from_str(line)?;
            if case["macro"] != false {
                cases += &format!("({line:?}, {}),\n", invocations::invocation(&case)?);
            }
        }
    }
    Ok(format!("&[{cases}]"))
}

fn workloads() -> Result<String, Box<dyn Error>> {
    let all: Vec<Value> = serde_json::from_str(&fs::read_to_string(WORKLOADS)?)?;
    let entry = |workload: &Value| {
        let (name, channels, text) =
            (&workload["name"], &workload["size"][3], &workload["formula"]);
        format!("({name}, {channels}, {text}, &gmath!({text})),\n")
    };
    let on_lanes = all.iter().filter(|workload| workload["kind"] == "lanes");
    Ok(format!("&[{}]", on_lanes.map(entry).collect::<String>()))
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={CASES}\ncargo::rerun-if-changed={WORKLOADS}");
    let folder = PathBuf::from(env::var_os("OUT_DIR").ok_or("no OUT_DIR")?);
    fs::write(folder.join("cases.rs"), cases()?)?;
    fs::write(folder.join("workloads.rs"), workloads()?)?;
    Ok(fs::write(folder.join("stencils.rs"), invocations::stencils(1))?)
}
