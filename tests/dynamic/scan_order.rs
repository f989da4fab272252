//! Lanes that run ahead of a fill in scan order change no result, nor do threads that share its rows.

use gmath::{Context, Dialect, Image};
use gmath_dyn::{Jit, Tuning};
use gmath_tests::{
    engines::{Driver, Engine, Mode, WIDE, disagreement, sample_images},
    programs,
};
use proptest::{collection::vec, prelude::*};

use crate::differential::config;

/// Two images of one shape, after one of another.
fn images(channels: usize) -> Vec<Image> {
    let mut images = sample_images(WIDE, channels);
    let mut reversed = images[1].clone();
    reversed.data_mut().reverse();
    images.insert(1, reversed);
    images
}

fn difference(text: &str, mode: Mode, channels: usize) -> Option<String> {
    let run = |engine: Engine| engine.run(text, Dialect::V2_9, mode, images(channels));
    run(Engine::REFERENCE).result.as_ref().expect(text);
    disagreement(mode, run)
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn generated_effects_agree(choices in vec(any::<u8>(), 0..60), channels in 1..=3_usize, stores: bool) {
        let text = programs::effects(&choices);
        prop_assert_eq!(difference(&text, if stores { Mode::Fill } else { Mode::Each }, channels), None, "{}", text);
    }
}

#[test]
fn each_kind_of_effect_agrees() {
    for text in [
        // A sum whose order shows, counts and a histogram, and extremes among NaN and both zeros.
        "begin(k = 0); k += 1/(1 + i); end(i[#0, 0] = (k*2^40)%1); 0",
        "begin(k = 0; H = vector64()); i > 99 ? ++k; ++H[i/4]; end(copy(i[#1, 0], H); i[#0, 0] = k); 0",
        "begin(a = -0; b = nan); a = max(a, i%7 ? -i : x%2 ? 0 : nan); b = min(i, b); end(I[#0, 0] = [1/a, b]); 0",
        // The pixel's own position, before and after it is read there.
        "I(#1) = I + I#1; 255 - i",
        "i(#1) = i + 1; i#1 + j(1)",
        "i(#2) = 2*i; i + i#2",
        // Beyond a smaller image, where the boundary leads back to what other pixels wrote.
        "t = i(#0, x, y, z, c, 0, 1); i(#0) = t + 1; t",
        "t = i(#0, x, y, z, c, 0, 2); i(#0) = t + i; t",
        // Earlier channels and other rows, which a boundary may turn into the pixel's own row.
        ">i + j(0, 0, 0, -1)/2",
        "I(#1) /= 1 + i; i",
        "*I(#1) = I + 1; i",
        ">(j(-1, -1) + j(1, -2) + j(0, 1))%251",
        ">const boundary = 1; (i + j(-1, -1))%251",
        "<const boundary = 3; (j(i%3, 1) + j(2, 2))%251",
        ">const boundary = 2; (j(-1, -6) + j(1, 0, 0, 1)*0 + 1)%251",
        "i(#1) = (j(#1, -1, -1, 0, 0, 0, 1) + i)%251; 0",
        // Scattered writes, which meet each other, the reads or the results.
        "i(#0, i%7, y%3) += i; I[#1, i] = I; 0",
        "i[#1, i] = x; i[#1, y] = i; 0",
        "i%50 ? 0 : (i(#1, x + 1, y) = 9); i#1",
        "i%50 ? i : (i(x + 1, y) = 9)",
        "t = i(#x%3); i(#y - 1) = t + 1; i(#x%4, x, y, 0, c, x%2, y%4)",
        // Stops, of which the lanes beyond would never end with what they know.
        "begin(k = 0); x == 0 ? (k = 1); t = x; while(t > 0, t -= k); t",
        "begin(best = -1); i > best ? (best = i; where = x + y*w); end(i[#0, 0] = where); 0",
        ">i%40 ? i : j(-1) + j(0, -1)",
        "<i%40 ? i : j(1) + j(0, 1)",
        "t = i%30 ? x : (i(x, 0) = sin(i#0) + cos(i#0); y); t",
        "begin(k = 0); i%9 ? continue(); i(#1, k++) = i",
    ] {
        for mode in [Mode::Fill, Mode::Each] {
            assert_eq!(difference(text, mode, 2), None, "{text}");
        }
    }
}

#[test]
fn computed_image_indices_agree() {
    for text in [
        // From either end of the list, beyond it, between its images, and no number.
        "i(#x%9 - 4.5, x, y, z, c) + j(#y - 7, -1, 1) + i(#x == 3 ? nan : 1e30*y, x, y)",
        "i[#x%3, i] + I[#-x, y][1] + i(#x%3, x - 2, y + 3, 0, c, 0, 1 + y%3)",
        ">i(#x%5 - 2, x%9, y, 0, 1) += 1; i[#y, 3*x] = i; j(#x, 1, 1)",
    ] {
        assert_eq!(difference(text, Mode::Fill, 2), None, "{text}");
    }
}

#[test]
fn rows_that_overlap_in_time_agree() {
    for text in [
        // Error diffusion, in both directions and through a table in another image.
        ">v = i > 99 ? 255 : 0; r = (i - v)/8; j(2) += r; j(-2, 1) += 3*r; j(1, 2) += r; v",
        "<v = i(#0, i%7); j(-1) += (i - v)/4; j(3, -1) += (i - v)/2; v",
        // Recurrences that start on lanes, with each boundary and between pixels.
        ">(j(-1) + j(2, -1) + j(0, 0, 0, -1) + i)%251",
        ">const boundary = 3; (j(-2) + j(2, -1) + 1)%251",
        ">const boundary = 2; (j(-2) + j(2, -1) + 1)%251",
        "<const boundary = 1; (j(1.5, 0.5, 0, 0, 2) + i)%251",
        // Any row of another image; one that is narrower; reads that go far.
        "i(#1, x + 1, i%6) = (i(#1, x - 1, y%2) + i)%251; i#1",
        "t = j(#0, -1, 0, 0, 0, 0, 1); j(#0, 0, 1) = t + i; t",
        ">j(1) += i(w - 1 - x, y - 1)%7; i",
    ] {
        for mode in [Mode::Fill, Mode::Each] {
            assert_eq!(difference(text, mode, 2), None, "{text}");
        }
    }
}

/// The small images above are done before a second thread wakes.
#[test]
fn any_number_of_threads_diffuses_errors_as_a_plain_loop_does() {
    // With an odd height, some pairs of rows lie in two channels.
    const SIZE: [usize; 2] = [700, 151];
    let text =
        ">v = i > 127 ? 255 : 0; r = (i - v)/8; j(1) += 3*r; j(-2, 1) += r; j(2, 1) += 3*r; v";
    let formula = gmath_dyn::compile(text).unwrap();
    let dithered = |threads| {
        let mut context = Context::new();
        context.push(sample_images(SIZE, 2).swap_remove(1));
        context.set_threads(threads);
        context.fill(&formula).unwrap();
        context.into_images().swap_remove(0)
    };
    let mut wanted = sample_images(SIZE, 2).swap_remove(1).data().to_vec();
    for plane in wanted.chunks_mut(SIZE[0] * SIZE[1]) {
        for at in 0..plane.len() {
            let value = if plane[at] > 127.0 { 255.0 } else { 0.0 };
            let error = (f64::from(plane[at]) - value) / 8.0;
            for (right, down, share) in [(1, 0, 3.0), (-2, 1, 1.0), (2, 1, 3.0)] {
                let (x, y) = ((at % SIZE[0]).wrapping_add_signed(right), at / SIZE[0] + down);
                if x < SIZE[0] && y < SIZE[1] {
                    let other = &mut plane[y * SIZE[0] + x];
                    *other = (f64::from(*other) + share * error) as f32;
                }
            }
            plane[at] = value as f32;
        }
    }
    assert!([1, 2, 5].into_iter().all(|threads| dithered(threads).data() == wanted));
}

/// The first machine code of a formula has the shapes of its images built in.
#[test]
fn one_formula_serves_images_of_changing_shapes() {
    let text = ">i(#0, x + 1, y + 2) += i(#0, y, x, 0, 1); i(#0, x, 2*y) + j(-1, -1) + i[#0, 3*x]";
    for jit in [Jit::Always, Jit::InLoops] {
        let compile = |tuning| gmath_dyn::Options::new().tuning(tuning).compile(text).unwrap();
        let formula = compile(Tuning { optimises: true, jit });
        for (size, channels) in [([37, 6], 3), ([5, 9], 1), ([37, 6], 3), ([6, 37], 3), ([0, 0], 0)]
        {
            let fill = |formula: &gmath_dyn::Compiled| {
                let images = sample_images(size, channels);
                Driver::PLAIN.run(images, |context| context.fill(formula).map(|()| None))
            };
            let wanted = fill(&compile(Engine::REFERENCE.tuning));
            assert_eq!(fill(&formula).difference(&wanted), None, "{size:?}, {jit:?}");
        }
    }
}

/// Machine code holds `k` as an integer, and may take over before or after the body first assigns it.
#[test]
fn a_counter_keeps_its_earlier_value_until_it_is_assigned() {
    for (start, condition) in [("0.5", "i < 0"), ("-0", "i < 0"), ("nan", "x == 9"), ("0.5", "!x")]
    {
        let text = format!(
            "begin(k = {start}*ia; V = vector9()); {condition} ? for (k = 0, k < x, ++k, V[k] += 1); \
             end(i[#0, 0] = 1/k; i[#0, 1] = sum(V))"
        );
        assert_eq!(difference(&text, Mode::Each, 1), None, "{text}");
    }
}

#[test]
fn reductions_and_writes_run_on_lanes() {
    let mut context = Context::new();
    context.images_mut().extend([0, 1].map(|_| Image::new([640, 480, 1, 1]).unwrap()));
    context.set_threads(2);
    for (text, has_lanes, threads) in [
        ("begin(total = 0); total += sin(i); end(print(total)); 0", true, 1),
        ("begin(peak = 0); peak = max(peak, i); end(print(peak)); 0", true, 1),
        ("begin(H = vector256()); ++H[i]; end(print(H)); 0", true, 2),
        ("++i[#0, i]; 0", true, 1),
        ("I(#0) = sqrt(I); i", true, 2),
        ("*I(#0) /= 1 + i; i", true, 2),
        ("t = i ? 1 : (i(x, 0) = sin(i#0) + cos(i#0); 0); t", true, 1),
        (">j(-1, -1) + j(1, -1)", true, 1),
        ("i(#x%2, x, y)", true, 2),
        ("j(1) = 3", false, 2),
        (">j(1) += i/2; j(-1, 1) += i/2; 0", false, 2),
        (">j(1) += i/2; j(-1, 1) += i(0, y); 0", false, 1),
        ("print(i)", false, 1),
    ] {
        let explanation = gmath_dyn::compile(text).unwrap().explain(&mut context).unwrap();
        assert_eq!(
            (explanation.lanes() > 1, explanation.threads()),
            (has_lanes, threads),
            "{text}"
        );
    }
}
