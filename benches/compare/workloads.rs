//! The formulas of `benches/workloads.json`, each with its `gmath!` and plain Rust forms.

use gmath::{Formula, Image, gmath};
use serde::Deserialize;

use crate::plain;

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Lanes,
    Sequential,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Fill,
    Eval,
}

#[derive(Deserialize)]
pub struct Workload {
    pub name: String,
    pub kind: Kind,
    pub mode: Mode,
    pub formula: String,
    pub size: Option<[usize; 4]>,
    pub tolerance: Option<f32>,
}

pub struct InRust {
    pub by_macro: Box<dyn Formula>,
    pub by_hand: fn(Image) -> Vec<f32>,
}

pub fn all() -> Vec<Workload> {
    serde_json::from_str(include_str!("../workloads.json")).unwrap()
}

pub fn in_rust(workload: &Workload) -> InRust {
    // `gmath!` needs a literal, so each formula is repeated here and held to the file's.
    macro_rules! both {
        ($formula:tt, $by_hand:path) => {{
            assert_eq!($formula, workload.formula, "workloads.json has another formula");
            InRust { by_macro: Box::new(gmath!($formula)), by_hand: $by_hand }
        }};
    }
    match workload.name.as_str() {
        "gain" => both!("cut(1.2*i - 10, 0, 255)", plain::gain),
        "gamma" => both!("255*(i/255)^0.45", plain::gamma),
        "sepia" => both!(
            "cut([0.393,0.769,0.189, 0.349,0.686,0.168, 0.272,0.534,0.131]*I, 0, 255)",
            plain::sepia
        ),
        "hsv" => both!(
            "M = max(I); D = M - min(I); H = !D ? 0 : M==R ? ((G - B)/D)%6 : M==G ? (B - R)/D + 2 : (R - G)/D + 4; [60*H, M ? D/M : 0, M/255]",
            plain::hsv
        ),
        "sobel" => both!(
            "const boundary = 1; gx = j(1,-1) + 2*j(1) + j(1,1) - j(-1,-1) - 2*j(-1) - j(-1,1); gy = j(-1,1) + 2*j(0,1) + j(1,1) - j(-1,-1) - 2*j(0,-1) - j(1,-1); norm(gx,gy)",
            plain::sobel
        ),
        "plasma" => both!(
            "128 + 42*(sin(x/37 + y/53 + c) + cos(x*y/90000) + sin(norm(x - w/2, y - h/2)/19))",
            plain::plasma
        ),
        "swirl" => both!(
            "C = [w,h]/2; P = [x,y] - C; a = 3*exp(-norm(P)/400); I(C + [cos(a),sin(a)]**P, 1, 1)",
            plain::swirl
        ),
        "median" => both!("med(crop(x - 1, y - 1, 3, 3, 1))", plain::median),
        "bilateral" => both!(
            "S = vector(#s); W = 0; for (q = -2, q<=2, ++q, for (p = -2, p<=2, ++p, V = J(p,q,0,0,1); a = exp(-norm(V - I)^2/9000 - (p^2 + q^2)/8); S += a*V; W += a)); S/W",
            plain::bilateral
        ),
        "mandelbrot" => both!(
            "C = [3*x/w - 2.1, 2.4*y/h - 1.2]; Z = [0,0]; for (n = 0, n<256 && cabs(Z)<2, ++n, Z = Z**Z + C); n",
            plain::mandelbrot
        ),
        "dither" => both!(
            ">v = i>127 ? 255 : 0; r = (i - v)/16; j(1) += 7*r; j(-1,1) += 3*r; j(0,1) += 5*r; j(1,1) += r; v",
            plain::dither
        ),
        "sieve" => both!(
            "const N = 100000; total = 0; repeat (40, S = vector(#N,1); for (p = 2, p*p<N, ++p, S[p] ? for (q = p*p, q<N, q += p, S[q] = 0)); total += sum(S) - 2); total",
            plain::sieve
        ),
        "orbit" => both!(
            "P = [1,0,0]; V = [0,1,0.1]; repeat (2000000, V -= P*(1e-5/norm(P)^3); P += 1e-5*V); P",
            plain::orbit
        ),
        "queens" => both!(
            "const N = 10; Q = vector(#N,-1); row = 0; found = 0; while (row>=0, ++Q[row]; Q[row]>=N ? (Q[row--] = -1; continue()); ok = 1; repeat (row, k, D = Q[k] - Q[row]; !D || abs(D)==row - k ? (ok = 0; break())); ok ? (row==N - 1 ? ++found : ++row)); found",
            plain::queens
        ),
        name => panic!("the workload `{name}` has no Rust form yet"),
    }
}
