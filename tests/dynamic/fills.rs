//! How fills run, on images large enough for every way of the driver.

use gmath::{Context, Dialect, Image, Value};
use gmath_dyn::compile;
use gmath_tests::engines::{Engine, Mode, disagreement};

pub fn picture(shape: [usize; 4]) -> Image {
    let values = (0..shape.iter().product()).map(|at: usize| (at * 7919 % 256) as f32);
    Image::from_planar(shape, values.collect()).unwrap()
}

pub fn assert_engines_agree(formula: &str, shape: [usize; 4]) {
    let run = |engine: Engine| engine.run(formula, Dialect::V2_9, Mode::Fill, vec![picture(shape)]);
    assert!(run(Engine::REFERENCE).result.is_ok(), "{formula}");
    assert_eq!(disagreement(Mode::Fill, run), None, "{formula} on {shape:?}");
}

#[test]
fn every_width_leaves_its_partial_block_right() {
    for width in (1..=35).chain([63, 65, 257, 1030, 1100]) {
        assert_engines_agree(
            "j(-1, 0, 0, 0, 0, 3) + 2*j(20, 1) + j(-40, 0, 0, 0, 0, 2) + j(-1.5) + x",
            [width, 2, 1, 1],
        );
        assert_engines_agree("a = i; while (a > 9, a /= 3); [a, R]", [width, 1, 1, 3]);
    }
}

#[test]
fn reads_see_the_image_as_it_was() {
    for formula in [
        "[B, R, G]",
        "j(0, -2) - j(0, 2) + j(0, 0, 1)",
        "i(y, x, z, 2 - c)",
        "i > 99 ? break(); j(1, 1)",
        "x % 2 || y < 9 ? continue(); [i(y, x)]",
        "sin(x*y) + R + i",
        "255*(i/255)^0.45",
        "i(#0, x, y, z, 0) + sin(x)",
        "u + g + ia + iv + ic",
    ] {
        assert_engines_agree(formula, [19, 40, 2, 3]);
    }
    assert_engines_agree("i(x + y/3, y + x/99, 0, c, 1, 1)", [300, 3, 1, 2]);
}

#[test]
fn narrow_and_flat_images_fill_as_any_others() {
    for formula in [
        "255*(i/255)^0.45",
        "[B, R, G]",
        "R + i",
        "i > 99 ? break(); G",
        "i(x, y, z, y)",
        "1/x + 100*y + 1000*z + u",
        "j(1) - j(-1, 2, 0, 0, 0, 2) + j(0, 0, 1)",
        "y%3 ? continue(); i(#0, x, y) + 1",
        "y < 30 ? (a = i + x); a",
        "i(x, y + 0.5, z, c, y%2)",
        "V = vector40(); V[y] = x + 1; sum(V)",
        "*j(1) + y",
    ] {
        for shape in [[1, 40, 1, 3], [3, 33, 2, 3], [70, 1, 1, 3], [65, 2, 1, 3]] {
            assert_engines_agree(formula, shape);
        }
    }
    assert_engines_agree("i(x, y, z, c, 0, z)^0.3", [3, 90, 1, 1]);
    assert_engines_agree("j(-1) + sqrt(i)", [2100, 1, 1, 1]);
}

#[test]
fn short_rows_keep_the_scan_order() {
    let shape = [3, 200, 2, 2];
    let count: usize = shape.iter().product();
    for (formula, is_backward) in [(">begin(k = 0); k++", false), ("<begin(k = 0); k++", true)] {
        assert_engines_agree(formula, shape);
        let mut image = picture(shape);
        image.fill(&compile(formula).unwrap()).unwrap();
        let turns = (0..count).map(|at| if is_backward { count - 1 - at } else { at } as f32);
        assert_eq!(image.data(), turns.collect::<Vec<_>>(), "{formula}");
    }
}

#[test]
fn a_variable_that_some_pixels_do_not_assign_is_carried() {
    for formula in [
        "m = inf; repeat (5, k, D = abs(i - 60*k); D < m ? (m = D; near = k)); near + i",
        "m = inf; V = I; repeat (3, k, V[k] < m ? (m = V[k]; P = [k, m, x])); P",
        "y < 38 || x < 17 ? (a = i + 1); a",
        "i > 3 ? (P = I + 1); P + j(0, -1)",
        "x ? (a = y == 30 ? nan : i) : (a = 0); x % 3 ? (b = a); b",
        "y == 39 ? continue(); y < 35 ? (a = u); a + sin(x*y)",
    ] {
        assert_engines_agree(formula, [19, 40, 1, 3]);
    }
}

#[test]
fn offsets_that_follow_each_other_are_read_as_any_others() {
    for formula in
        ["j[-1] + j[w, 2] + j[whds - 3, 3]", "i[x - 0.5] + i[x + 0.5] + i[x - 1]", "J[-5, 1]"]
    {
        assert_engines_agree(formula, [37, 3, 1, 2]);
    }
}

#[test]
fn a_shift_with_a_fraction_is_read_as_any_other_place() {
    for boundary in 0..4 {
        let reads =
            ["0.5", "-0.5", "y/2 - 20", "2 - 1e-16*y", "-1e-300", "0.9999", "y ? nan : 2^32 + 1"];
        let reads = reads.map(|shift| format!("j({shift}, 0, 0, 0, 0, {boundary})"));
        assert_engines_agree(&format!("[{}]", reads.join(", ")), [37, 3, 1, reads.len()]);
        assert_engines_agree(&reads.join(" + 256*"), [100, 3, 1, 1]);
    }
}

#[test]
fn an_empty_image_has_nothing_to_fill() {
    for formula in ["sin(i)", "j(1)", "j(0, 1)", "i(y, x)", ">j(-1)", "*x", "1, 2"] {
        assert_engines_agree(formula, [0; 4]);
    }
}

#[test]
fn more_values_than_registers_stay_right() {
    assert_engines_agree("med(crop(x - 3, y - 3, 7, 7, 1))", [40, 3, 1, 1]);
    assert_engines_agree("V = crop(x - 4, y - 4, 9, 9); dot(V, reverse(V))", [40, 3, 1, 1]);
}

/// Both give the same image, on every engine.
fn assert_same_fill(formula: &str, other: &str, shape: [usize; 4]) {
    assert_engines_agree(formula, shape);
    let filled = |text: &str| {
        let mut image = picture(shape);
        image.fill(&compile(text).unwrap()).unwrap();
        image.data().iter().map(|value| format!("{value:?}")).collect::<Vec<_>>()
    };
    assert_eq!(filled(formula), filled(other), "{formula}");
}

#[test]
fn a_crop_that_is_only_reduced_gives_what_a_stored_one_does() {
    let weights = "begin(K = vector(#size(CROP)); fill(K, k, sin(k)))";
    for crop in ["crop(x - 6, y - 5, 13, 11, 3)", "crop(#0, x - 20, y, 0, 0, 40, 2, 1, 2)"] {
        for use_of in [
            "avg(V)",
            "std(V)",
            "argmin(V)",
            "maxabs(V)",
            "norm1(V)",
            "dot(V, K)",
            "dot(K, V)",
            "dot(V, V)",
            "normalize(V)[7]",
            "med(V)",
            "max(V, 3)",
            "sum(ref(V, W)) + W[5]",
        ] {
            let weights = weights.replace("CROP", crop);
            let direct = format!("{weights}; {}", use_of.replace('V', crop));
            assert_same_fill(&direct, &format!("{weights}; V = {crop}; {use_of}"), [19, 3, 1, 2]);
        }
    }
}

#[test]
fn lanes_sort_as_one_pixel_does() {
    let values = "V = crop(x - 4, y - 3, 9, 7, 1) - 99; x == 20 ? (V[3] = nan); x == 40 ? (V *= 0)";
    for order in [
        "med(V)",
        "1/kth(x - 9, V)",
        "1/sort(V)[x]",
        "sort(V, 0)[x]",
        "sort(V, x%2)[5]",
        "sort(V, 1, 9, 7)[8]",
        "W = V; x%3 ? (W = sort(V)); W[2]",
    ] {
        assert_engines_agree(&format!("{values}; {order}"), [70, 2, 1, 1]);
    }
}

#[test]
fn short_copies_searches_and_comparisons_give_what_long_ones_do() {
    // ONE is 1, which in the second formula only the run can tell.
    for formula in [
        "V = crop(x, y, 9, 1); copy(V[x - 4.5], V[3], 4, ONE); V[y] + 0*sum(V)",
        "V = crop(x, y, 9, 1); copy(V[x ? 2 : nan], V[x - 3], 4, ONE); V[y]",
        "find([int(i/99), nan, 2, 1, 2], x ? x%4 : nan, 1 - ONE)",
        "same([x%2, y ? 1 : nan], [1, y ? y%2 : nan], ONE - 2)",
    ] {
        let short = formula.replace(", 1 - ONE", "").replace("ONE", "1");
        assert_same_fill(&short, &formula.replace("ONE", "(x >= 0)"), [19, 9, 1, 1]);
    }
}

#[test]
fn forced_threads_merge_their_variables() {
    let formula =
        compile("*begin(S = 0); S += x; merge(S, +); end(set(S, 'total'); set(n, 'n'))").unwrap();
    for threads in [1, 4] {
        let mut context = Context::new();
        context.push(picture([10, 30, 1, 1]));
        context.set_threads(threads);
        context.for_each(&formula).unwrap();
        let found = context.eval(&compile("[$total, $n]").unwrap()).unwrap();
        assert_eq!(found, Value::from([1350.0, threads as f64]));
    }
}

#[test]
fn only_what_must_runs_in_scan_order() {
    let mut context = Context::new();
    context.push(Image::new([1024, 1024, 1, 3]).unwrap());
    context.set_threads(2);
    for (formula, is_parallel) in [
        ("cut(1.2*i - 10, 0, 255)", true),
        (">2*i + u", true),
        ("begin(T = vector256(1)); T[i]", true),
        ("V = vector8(); V[x%8] = 1; sum(V)", true),
        ("for (k = 0, k < i, ++k, k == x ? break()); k", true),
        ("softmax(I) + wave(x/9) + sigmoid(y) + unitnorm(I)", true),
        ("m = inf; repeat (3, k, abs(i - k) < m ? (m = abs(i - k); near = k)); near", true),
        ("begin(near = 0); i ? (near = x); near", false),
        (">j(-1)", false),
        ("!x ? (m = 0); m += i", false),
        ("i(y, x) = 3", false),
        ("print(x)", false),
    ] {
        let explanation = compile(formula).unwrap().explain(&mut context).unwrap();
        assert_eq!(
            [explanation.to_string().starts_with("lanes: yes"), explanation.threads() > 1],
            [is_parallel; 2],
            "{formula}"
        );
    }
}

#[test]
fn a_shape_covers_the_same_pixels_in_any_number_of_channels() {
    let paint = compile("ellipse(#0, 1, 6, 3, 3, 0, 1, [1, 2, 3, 4, 5])").unwrap();
    let painted = |channels| {
        let mut context = Context::new();
        context.push(Image::new([9, 8, 1, channels]).unwrap());
        context.eval(&paint).unwrap();
        context.images()[0].data().to_vec()
    };
    let all = painted(5);
    assert_eq!((all[6 * 9 + 4], all[6 * 9 + 5], all[4 * 72 + 7 * 9]), (1.0, 0.0, 5.0));
    (1..5).for_each(|channels| assert_eq!(painted(channels), all[..channels * 72]));
}

#[test]
fn a_disc_is_the_same_inside_an_image_and_across_its_border() {
    for (channels, opacity) in (1..=5).flat_map(|channels| [1.0, 0.3].map(|of| (channels, of))) {
        let painted = |size: usize, centre: usize| {
            let mut context = Context::new();
            let shape = [size, size, 1, channels];
            let image = Image::from_planar(shape, vec![9.0; shape.iter().product()]).unwrap();
            context.images_mut().push(image);
            let text =
                format!("ellipse(#0, {centre}, {centre}, 5, 5, 0, {opacity}, [1, 2, 3, 4, 5])");
            context.eval(&compile(&text).unwrap()).unwrap();
            context.into_images().remove(0)
        };
        // The small image is the middle of the large one.
        let (large, small) = (painted(11, 5), painted(9, 4));
        for (at, value) in small.data().iter().enumerate() {
            assert_eq!(*value, large.data()[at / 81 * 121 + (at / 9 % 9 + 1) * 11 + at % 9 + 1]);
        }
        assert!(small.data()[0] == 9.0 && small.data()[40] < 9.0);
    }
}

#[test]
fn a_distance_neither_overflows_nor_vanishes() {
    for scale in ["1", "2^-100", "2^120", "2^-600", "2^600", "1e-200", "1e200"] {
        let formula = format!("s = {scale}; hypot((x - 7.5)*s, (y - 2)/3*s)/s");
        assert_engines_agree(&formula, [37, 5, 1, 1]);
    }
}

#[test]
fn reads_far_beyond_the_ends_of_a_row_agree() {
    for boundary in 0..4 {
        let formula = format!("j(2.75*y - 40, 0, 0, 0, 0, {boundary}) + sin(i)");
        assert_engines_agree(&formula, [37, 30, 1, 1]);
    }
}

#[test]
fn reads_of_one_of_a_few_images_agree() {
    for index in [
        "x%2",
        "(x - y - 9)%3",
        "(int(x/3) + floor(i))%4",
        "floor(1e300*(x - 9)^101)%2",
        "floor(1e17*x/7)%3",
        "(x/2)%2",
        "(x - 5.5)&3",
        "x&2",
        "(i > 99)",
        "(x < 5 ? -1 : i > 99 ? 0.5 : 4)",
        "(x%2 ? nan : 1)",
    ] {
        for read in ["i(#K, x, y, z, c)", "I(#K, x/3, y, 0, 1, 2)", "j[#K, 1]"] {
            let formula = read.replace('K', &format!("({index})"));
            let images = || [[7, 3, 1, 1], [40, 4, 1, 3], [37, 3, 1, 2]].map(picture).into();
            let run = |engine: Engine| engine.run(&formula, Dialect::V2_9, Mode::Fill, images());
            assert!(run(Engine::REFERENCE).result.is_ok(), "{formula}");
            assert_eq!(disagreement(Mode::Fill, run), None, "{formula}");
        }
    }
}

#[test]
fn truth_values_as_factors_agree() {
    for formula in
        ["1/((i > 99)*-3*(x < 9))", "(i > 99)*inf*(x < 9) + (x < 5 || y || isin(i, 1, x))"]
    {
        assert_engines_agree(formula, [37, 3, 1, 2]);
    }
}
