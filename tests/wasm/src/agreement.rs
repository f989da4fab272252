//! `gmath_dyn` against the cases, its engines against each other, and lanes against scalars.

use gmath::{
    Dialect,
    sample::PixelLanes,
    simd::{InstructionSet, LaneTask},
};
use gmath_core::{lanes::MAX_LANES, ops::random_key};
use gmath_dyn::Options;

use crate::{
    corpus,
    engines::{Driver, Engine, Mode, NARROW, Outcome, WIDE, disagreement, sample_images},
    platform::EmptyFolder,
    programs,
    stencils::{Scene, difference},
};

const GENERATED_PROGRAMS: u32 = 100;

fn random_bits(seed: u32, at: u32) -> u64 {
    random_key::<f64>(seed.into(), at.into()) as u64
}

pub fn choices(seed: u32) -> Vec<u8> {
    (0..100).map(|at| random_bits(seed, at) as u8).collect()
}

fn run_generated(seed: u32, engine: Engine, mode: Mode) -> Outcome {
    let images = sample_images([WIDE, WIDE, NARROW][seed as usize % 3], 1 + seed as usize % 4);
    engine.run(&programs::program(&choices(seed)), Dialect::V2_9, mode, images)
}

fn run_case(case: &corpus::Case, engine: Engine, dialect: Dialect) -> Outcome {
    let options = Options::new().dialect(dialect).tuning(engine.tuning);
    engine.driver.run(case.images(), |context| {
        context.set_host(EmptyFolder);
        case.mode.run(context, &options.compile(&case.formula)?)
    })
}

pub fn cases() {
    let (cases, mut faults) = (corpus::all(), Vec::new());
    assert!(cases.len() > 2000);
    for case in &cases {
        for dialect in case.dialects() {
            let mut engines = [Engine::REFERENCE].into_iter().chain(Engine::others(case.mode));
            faults.extend(engines.find_map(|engine| {
                let outcome = run_case(case, engine, dialect);
                let fault = case.fault(&outcome)?;
                Some(format!("{}\n  in {dialect}, {engine:?}\n  {fault}", case.formula))
            }));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

pub fn generated_programs() {
    for seed in 0..GENERATED_PROGRAMS {
        for mode in [Mode::Eval, Mode::Fill] {
            let difference = disagreement(mode, |engine| run_generated(seed, engine, mode));
            assert_eq!(difference, None, "{}", programs::program(&choices(seed)));
        }
        let (text, scene) = (programs::stencil(&choices(seed)), Scene::numbered(seed as usize));
        let reference = Options::new().tuning(Engine::REFERENCE.tuning).compile(&text).unwrap();
        let want = scene.in_colour().fills(Driver::PLAIN, &reference);
        for driver in Driver::for_stencils() {
            let got = scene.in_colour().fills(driver, &gmath_dyn::compile(&text).unwrap());
            assert_eq!(difference(&got, &want), None, "{text}\n{scene:?}");
        }
    }
}

/// Lanes emulate `mul_add`. It is tried where that is hard: at ties, in cancellation and at the range's ends.
pub fn fused_products() {
    struct MulAdd([f64; 3]);

    impl LaneTask for MulAdd {
        type Output = f64;

        fn run<L: PixelLanes>(self) -> f64 {
            let ([a, b, c], mut out) = (self.0.map(L::splat), [0.0; MAX_LANES]);
            a.mul_add(b, c).store(&mut out);
            out[0]
        }
    }

    let check = |operands @ [a, b, c]: [f64; 3]| {
        let (got, want) = (InstructionSet::best().run(MulAdd(operands)), a.mul_add(b, c));
        let is_same = got.to_bits() == want.to_bits() || (got.is_nan() && want.is_nan());
        assert!(is_same, "{operands:?} gave {got:?}, not {want:?}");
    };
    let ends = [0.0, 5e-324, f64::MIN_POSITIVE, 1e-160, 1e-135, 1.0, 1.0_f64.next_up(), 3.0];
    let ends = ends.into_iter().chain([f64::MAX.sqrt(), f64::MAX, f64::INFINITY, f64::NAN]);
    let ends: Vec<_> = ends.flat_map(|end| [end, -end]).collect();
    for (&a, &b) in ends.iter().flat_map(|a| ends.iter().map(move |b| (a, b))) {
        ends.iter().for_each(|&c| check([a, b, c]));
    }
    for seed in 0..50_000 {
        // Few set bits make ties, and the numbers just below have long runs of ones.
        let number = |at: u32| {
            let [dense, shape] = [0, 1].map(|k| random_bits(seed, 2 * at + k));
            let sparse = 1 << (dense % 52) | 1 << ((dense >> 8) % 52);
            let fraction = [dense, sparse, !sparse, dense << 30][shape as usize % 4] % (1 << 52);
            let spread = [4, 120, 2046][seed as usize % 3];
            let exponent = 1023 - spread / 2 + (shape >> 8) % spread;
            f64::from_bits((shape >> 2 & 1) << 63 | exponent << 52 | fraction)
        };
        let [a, b, c] = [0, 1, 2].map(number);
        let product = a * b;
        let tie = f64::from_bits(product.to_bits() & 0xfff << 52) * (1_u64 << 53) as f64;
        for c in [c, -product, product * c, tie, -tie.next_up()] {
            check([a, b, c]);
        }
    }
}
