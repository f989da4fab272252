//! What the macro refuses, and in which words. `TRYBUILD=overwrite cargo test` records them anew.

#[test]
fn each_mistake_gives_one_error() {
    trybuild::TestCases::new().compile_fail("tests/refused/*.rs");
}
