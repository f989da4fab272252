use gmath_macros::gmath;

fn main() {
    let _ = gmath!(#[dialect = "3.0"] "1");
    let _ = gmath!(#[channels = 0] "1");
    let _ = gmath!(#[fast] "1");
    let text = "1";
    let _ = gmath!(text);
}
