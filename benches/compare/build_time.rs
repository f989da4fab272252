//! Times the builds of a crate that uses only the macro.

use std::{fs, path::PathBuf, process::Command};

use crate::{
    report::{PERFORMANCE_PAGE, Report, machine, table},
    repository, scratch,
    timing::timed,
    workloads::{self, Workload},
};

const PROFILES: [&str; 2] = ["dev", "release"];
const WORKLOADS: [&str; 3] = ["sepia", "sobel", "bilateral"];
const REBUILDS: usize = 3;

pub fn run(report: Report) {
    let (user, mut rows) = (UserCrate(scratch().join("user")), Vec::new());
    let mut add_row = |name: String, seconds: [f64; 2]| {
        eprintln!("{name}: {seconds:.1?}");
        rows.push(vec![name, format!("{:.1}", seconds[0]), format!("{:.1}", seconds[1])]);
    };
    for (name, default_features) in [("default features", true), ("no default features", false)] {
        user.create(default_features);
        add_row(format!("Cold build, {name}"), PROFILES.map(|profile| user.build(profile, "")));
    }

    let without_formula = PROFILES.map(|profile| user.rebuild(profile, ""));
    for workload in workloads::all().iter().filter(|it| WORKLOADS.contains(&it.name.as_str())) {
        for (name, attribute) in [(" with `#[channels]`", "#[channels = 3]"), ("", "")] {
            let code = fill(workload, attribute);
            let added = [0, 1].map(|at| user.rebuild(PROFILES[at], &code) - without_formula[at]);
            add_row(format!("Added by {}{name}", workload.name), added);
        }
    }
    fs::remove_dir_all(&user.0).unwrap();
    let table = table(&["Build", "Debug, s", "Release, s"], &rows);
    report.section(PERFORMANCE_PAGE, "build", &format!("{table}\n\nMeasured on {}.", machine()));
}

fn fill(workload: &Workload, attribute: &str) -> String {
    format!("image.fill(&gmath::gmath!({attribute} {:?})).unwrap();", workload.formula)
}

struct UserCrate(PathBuf);

impl UserCrate {
    /// Starts afresh, with its dependencies downloaded but not built.
    fn create(&self, default_features: bool) {
        if self.0.exists() {
            fs::remove_dir_all(&self.0).unwrap();
        }
        fs::create_dir_all(self.0.join("src")).unwrap();
        let manifest = format!(
            "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n\
             gmath-expr = {{ path = {:?}, default-features = {default_features} }}\n",
            repository()
        );
        fs::write(self.0.join("Cargo.toml"), manifest).unwrap();
        fs::copy(repository().join("Cargo.lock"), self.0.join("Cargo.lock")).unwrap();
        self.write_main("");
        self.cargo(&["fetch"]);
    }

    fn write_main(&self, code: &str) {
        let main = format!(
            "fn main() {{ let mut image = gmath::Image::new([64, 64, 1, 3]).unwrap(); {code} \
             std::hint::black_box(&mut image); }}"
        );
        fs::write(self.0.join("src/main.rs"), main).unwrap();
    }

    fn build(&self, profile: &str, code: &str) -> f64 {
        self.write_main(code);
        timed(|| self.cargo(&["build", "--profile", profile, "--target-dir", "target"])).0
    }

    fn rebuild(&self, profile: &str, code: &str) -> f64 {
        (0..REBUILDS).map(|_| self.build(profile, code)).fold(f64::INFINITY, f64::min)
    }

    fn cargo(&self, arguments: &[&str]) {
        let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
        // An incremental rebuild would reuse the formula's code, and hide its cost.
        cargo.arg("--quiet").args(arguments).current_dir(&self.0).env("CARGO_INCREMENTAL", "0");
        assert!(cargo.status().unwrap().success(), "cargo {arguments:?} failed");
    }
}
