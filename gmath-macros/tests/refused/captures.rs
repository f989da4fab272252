use gmath_macros::gmath;

fn main() {
    let _ = gmath!("gain*i");
    let _ = gmath!("i", gain = 1.2);
    let _ = gmath!("gain*i", gain = 1, gain = 2);
    let _ = gmath!("gain*i", gain: String = 1);
    let _ = gmath!("vector(#N)", N = 4);
    let _ = gmath!("f(1, 2)", f = |a| a);
}
