//! Captures, closures and options.

use std::time::Duration;

use gmath::{Context, ErrorKind, Image, Value, gmath};

#[test]
fn captures_are_evaluated_once_and_may_have_any_name() {
    let (mut calls, x, formula) = (0, 10_u8, 100.0_f32);
    let mut next = || {
        calls += 1;
        calls
    };
    let compiled = gmath!("x + formula + once + type + V[1]", x, formula, once = next(), r#type = true, V: [f64; 2] = [0.0, 1e3]);
    for _ in 0..2 {
        assert_eq!(Context::new().eval(&compiled), Ok(Value::Scalar(1112.0)));
    }
    assert_eq!(calls, 1);
}

#[test]
fn captured_functions_run_in_fills() {
    let (mut image, scale) = (Image::new([3, 1, 1, 2]).unwrap(), 10.0);
    image.fill(&gmath!("mix(x, [1, 2])", mix = |a, b| scale * a + b)).unwrap();
    assert_eq!(image.data(), [1.0, 11.0, 21.0, 2.0, 12.0, 22.0]);
}

#[test]
fn closures_are_plain_and_typed() {
    let length: fn([f64; 3], f64) -> f64 = |v, k| gmath!(|v: [f64; 3], k| "k*norm(v)")(v, k);
    assert_eq!(length([2.0, 3.0, 6.0], 2.0), 14.0);
    let solve = gmath!(|m: [f64; 4]| "solve(m, [2, offset])", offset = 8);
    assert_eq!(solve([2.0, 0.0, 0.0, 4.0]), [1.0, 2.0]);
    assert_eq!(gmath!(|| "S = 0; repeat (2000, k, S += k); S")(), 1_999_000.0);
    assert!(gmath!(|a| "a ? abort(); 1")(1.0).is_nan());
    assert_eq!(
        gmath!(
            #[dialect = "4.0"]
            |a| "round(a)"
        )(-2.5),
        -3.0
    );
}

#[test]
fn any_count_of_channels_runs_unless_one_is_promised() {
    for channels in 1..=6 {
        let mut image = Image::new([20, 1, 1, channels]).unwrap();
        image.fill(&gmath!("c + 0*sin(x)")).unwrap();
        image.fill(&gmath!("reverse(I)")).unwrap();
        assert_eq!(image.data()[0], channels as f32 - 1.0);
        let promised = image.fill(&gmath!(
            #[channels = 3]
            "s == 3 ? [1, 2, 3] : 0"
        ));
        assert_eq!(
            promised.map_err(|error| error.kind()).err(),
            (channels != 3).then_some(ErrorKind::Image)
        );
    }
}

#[test]
fn images_may_differ_in_their_channels() {
    let over = gmath!("lerp(I#0, (I#1)[0, 3], i#1/4)");
    for channels in 3..=5 {
        let mut context = Context::new();
        context.push(Image::from_planar([1, 1, 1, 3], vec![8.0; 3]).unwrap());
        let values = (1..=channels).map(|channel| channel as f32).collect();
        context.push(Image::from_planar([1, 1, 1, channels], values).unwrap());
        context.fill(&over).unwrap();
        assert_eq!(context.images()[1].data(), &[6.25, 6.5, 6.75, 4.0, 5.0][..channels]);
    }
}

#[test]
fn long_vectors_of_flags_hold_their_numbers() {
    let sieve = gmath!(|last| "S = vector5000(1); \
        for (p = 2, p*p < 5000, ++p, S[p] ? for (q = p*p, q < 5000, q += p, S[q] = 0)); [sum(S) - 2, S[last]]");
    assert_eq!([sieve(4999.0), sieve(4998.0)], [[669.0, 1.0], [669.0, 0.0]]);
    assert!(sieve(5000.0)[1].is_nan());

    let marks = gmath!("V = vector(#5000*w, 255); repeat (256, k, V[k*k] = k); [sum(V), V[9]]");
    let mut context = Context::new();
    context.push(Image::new([1, 1, 1, 1]).unwrap());
    assert_eq!(context.eval(&marks).unwrap(), Value::Vector(vec![4929.0 * 255.0 + 2485.0, 3.0]));
}

#[test]
fn a_built_in_leaves_its_argument_alone_on_any_count_of_channels() {
    let mut image = Image::from_planar([1, 1, 1, 5], vec![1.0, 2.0, 3.0, 4.0, 5.0]).unwrap();
    image.fill(&gmath!("reverse(I)")).unwrap();
    assert_eq!(image.data(), [5.0, 4.0, 3.0, 2.0, 1.0]);
}

#[test]
fn a_mismatch_on_binding_shows_its_place() {
    let error = Image::new([2, 2, 1, 4]).unwrap().fill(&gmath!("1; I + [1, 2, 3]")).unwrap_err();
    assert_eq!((error.kind(), error.span()), (ErrorKind::Size, Some(3..16)));
}

#[test]
fn the_time_limit_stops_compiled_loops() {
    let (mut context, endless) = (Context::new(), gmath!("a = x; while (a >= 0, a = (a + 1)%9)"));
    context.push(Image::new([9, 9, 1, 1]).unwrap());
    context.set_time_limit(Some(Duration::from_millis(20)));
    assert_eq!(context.eval(&endless).unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(context.fill(&endless).unwrap_err().kind(), ErrorKind::Timeout);
    let of_short_loops = gmath!("a = x; while (a >= 0, repeat (500, k, a = (a + k)%9))");
    assert_eq!(context.eval(&of_short_loops).unwrap_err().kind(), ErrorKind::Timeout);
}

#[test]
fn a_fill_that_turns_out_to_carry_a_variable_starts_again() {
    let held = gmath!("i > 0 ? (last = i); 2*last");
    for (values, want) in [([1.0, 2.0, 3.0], [2.0, 4.0, 6.0]), ([1.0, 2.0, 0.0], [2.0, 4.0, 4.0])] {
        let mut image = Image::from_planar([1, 3, 1, 1], values.to_vec()).unwrap();
        image.fill(&held).unwrap();
        assert_eq!(image.data(), want);
    }
}

#[test]
fn any_number_picks_one_interpolation_whether_constant_or_not() {
    let mut context = Context::new();
    context.push(Image::from_planar([4, 1, 1, 1], vec![0.0, 16.0, 64.0, 144.0]).unwrap());
    let (nearest, linear, cubic) = (16.0, 40.0, 36.0);
    let want = [nearest, nearest, linear, linear, cubic, nearest, nearest, nearest, nearest];
    let formula = gmath!(
        "f(m) = [i(1.5, 0, 0, 0, m), i(1.5, 0, 0, 0, m + zero)];
        [f(-1), f(0.9), f(1), f(1.9), f(2.5), f(3), f(1e300), f(inf), f(nan)]",
        zero = 0
    );
    assert_eq!(context.eval(&formula), Ok(Value::Vector(want.map(|value| [value; 2]).concat())));
}
