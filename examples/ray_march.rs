//! A ray-marched scene: a ball and a ring on a chequered floor, with soft shadows.
//!
//! `cargo run --release --example ray_march`

use gmath::{Image, gmath};

fn main() -> gmath::Result<()> {
    let mut picture = Image::new([900, 600, 1, 3])?;
    picture.fill(&gmath!(
        #[channels = 3]
        "ball(Q) = norm(Q - [0, 1, 0]) - 0.7;
         ring(Q) = norm(norm(Q[0], Q[2]) - 1.3, Q[1] - 0.5) - 0.18;
         scene(Q) = min(ball(Q), ring(Q), Q[1]);

         # Each step is as long as the distance to the nearest surface.
         ray = [x - w/2, 0.15*h - y, w]; ray /= norm(ray);
         P = [0, 2.2, -5.5]; travelled = 0;
         repeat (200,
           gap = scene(P);
           gap < 1e-3 || travelled > 60 ? break();
           P += gap*ray; travelled += gap
         );

         N = [scene(P + [1e-4, 0, 0]), scene(P + [0, 1e-4, 0]), scene(P + [0, 0, 1e-4])] - scene(P);
         N /= norm(N);
         L = sun/norm(sun);

         # The closer the way to the sun passes a surface, the darker the shadow.
         lit = 1;
         for (far = 0.05, far < 4, far += 0.05, lit = min(lit, 10*scene(P + far*L)/far));

         paint = ball(P) < 0.01 ? [230, 70, 50] : ring(P) < 0.01 ? [250, 190, 60] :
           [170, 175, 185] + 50*((floor(P[0]) + floor(P[2]))%2);
         shaded = paint*(0.25 + 0.75*max(lit, 0)*max(dot(N, L), 0));
         lerp([190, 215, 245], shaded, exp(-(travelled/22)^2))",
        sun: [f64; 3] = [-2.0, 3.0, -1.5]
    ))?;
    picture.save("ray_march.png")?;
    println!("wrote ray_march.png");
    Ok(())
}
