//! Formulas as plain closures in numeric code: a pendulum, integrated with the midpoint method.
//!
//! `cargo run --example closure`

use gmath::gmath;

fn main() {
    // The state is [angle, angular speed].
    let step = gmath!(|state: [f64; 2], dt| "slope(S) = [S[1], -9.81*sin(S[0])];
        state + dt*slope(state + dt/2*slope(state))");
    let energy = gmath!(|state: [f64; 2]| "state[1]^2/2 + 9.81*(1 - cos(state[0]))");

    let mut state = [1.0, 0.0];
    for second in 0..5 {
        println!("{second} s: angle {:6.3}, energy {:.5}", state[0], energy(state));
        state = (0..1000).fold(state, |state, _| step(state, 0.001));
    }
}
