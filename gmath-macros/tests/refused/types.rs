use gmath_macros::gmath;

fn main() {
    let _ = gmath!("gain*i", gain = "much");
    let _ = gmath!("tint*I", tint = [1.0, 2.0, 3.0]);
    let _ = gmath!("tint*I", tint: [f64; 3] = [1.0, 2.0]);
    let _ = gmath!("f(i)", f = |a| a > 1.0);
}
