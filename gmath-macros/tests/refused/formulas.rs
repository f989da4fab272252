use gmath_macros::gmath;

fn main() {
    let _ = gmath!("1 + (2");
    let _ = gmath!("sine(x)");
    let _ = gmath!("lerp(1, 2)");
    let _ = gmath!("vector3(#2)");
    let _ = gmath!("[1, 2] ? 3 : 4");
    let _ = gmath!("[1, 2] + [1, 2, 3]");
    let _ = gmath!("a = 3; vector(#2*a)");
    let _ = gmath!("const a = 1; a = 2");
    let _ = gmath!("f(a) = f(a); f(1)");
    let _ = gmath!("s == 3 ? [R, G, 0] : i");
    let _ = gmath!("expr(string(u), 4)");
    let _ = gmath!("f(v) = v[5];
        f([1, 2])");
    let _ = gmath!("sort([1, 2], 1, 0, 2, 1, 0)");
    let _ = gmath!(|a| "crop()");
    let _ = gmath_runtime::Context::new().fill(&gmath!("3 × 4")).map(|()| 1);
}
