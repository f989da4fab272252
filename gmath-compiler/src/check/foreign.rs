//! What to write for the usual names of NumPy, GLSL, C and other languages.

/// Names of functions, and what stands for them here: a built-in's name, or a formula.
const FUNCTIONS: &[(&str, &str)] = &[
    // Rounding and signs.
    ("trunc truncate fix truncf", "int"),
    ("rint lrint lround llround nearbyint roundf around roundEven", "round"),
    ("floorf", "floor"),
    ("ceilf ceiling", "ceil"),
    ("fabs fabsf labs llabs absolute", "abs"),
    ("signum sgn", "sign"),
    ("modf", "[frac(a), int(a)]"),
    ("fract", "a - floor(a)"),
    ("copysign", "b < 0 ? -abs(a) : abs(a)"),
    ("signbit", "a < 0"),
    ("float double float32 float64 asarray", "a"),
    // Arithmetic.
    ("pow powf power float_power", "a^b"),
    ("mod fmod fmodf remainder rem", "a%b"),
    ("add", "a + b"),
    ("subtract", "a - b"),
    ("multiply matrixCompMult", "a*b"),
    ("divide true_divide", "a/b"),
    ("floor_divide", "floor(a/b)"),
    ("negative", "-a"),
    ("reciprocal rcp", "1/a"),
    ("fma mad", "a*b + c"),
    ("square", "sqr"),
    ("sqrtf", "sqrt"),
    ("inversesqrt rsqrt", "1/sqrt(a)"),
    ("ln logf", "log"),
    ("log1p", "log(1 + a)"),
    ("expf", "exp"),
    ("exp2", "2^a"),
    ("exp10", "10^a"),
    ("expm1", "exp(a) - 1"),
    ("ldexp scalbn", "a*2^b"),
    ("erfc", "1 - erf(a)"),
    ("tgamma", "gamma"),
    ("lgamma", "log(abs(gamma(a)))"),
    ("factorial", "fact"),
    ("hypotf", "hypot"),
    // Angles.
    ("sinf", "sin"),
    ("cosf", "cos"),
    ("tanf", "tan"),
    ("arcsin asinf", "asin"),
    ("arccos acosf", "acos"),
    ("arctan atanf", "atan"),
    ("arctan2 atan2f", "atan2"),
    ("arcsinh", "asinh"),
    ("arccosh", "acosh"),
    ("arctanh", "atanh"),
    ("radians", "deg2rad"),
    ("degrees", "rad2deg"),
    // Choices and ranges.
    ("where select ifelse iif", "if"),
    ("clamp clip", "cut"),
    ("saturate", "cut(a, 0, 1)"),
    ("mix", "lerp"),
    ("step heaviside", "x >= edge"),
    ("smoothstep", "t = cut((x - a)/(b - a), 0, 1); t*t*(3 - 2*t)"),
    ("minimum fmin fminf", "vmin"),
    ("maximum fmax fmaxf", "vmax"),
    ("nan_to_num", "isnan(a) ? 0 : a"),
    ("isclose", "abs(a - b) < 1e-9"),
    ("array_equal", "same"),
    ("equal", "a == b"),
    ("not_equal notEqual", "a != b"),
    ("less lessThan", "a < b"),
    ("less_equal lessThanEqual", "a <= b"),
    ("greater greaterThan", "a > b"),
    ("greater_equal greaterThanEqual", "a >= b"),
    ("logical_and and", "a && b"),
    ("logical_or or", "a || b"),
    ("logical_not not", "!a"),
    ("bitwise_and", "a & b"),
    ("bitwise_or", "a | b"),
    ("bitwise_xor", "xor"),
    // Reductions.
    ("mean average", "avg"),
    ("median", "med"),
    ("amin", "min"),
    ("amax", "max"),
    ("product", "prod"),
    ("variance", "var"),
    ("stddev stdev", "std"),
    ("ptp", "max(V) - min(V)"),
    ("any", "norm0(V) > 0"),
    ("all", "norm0(V) == size(V)"),
    ("count_nonzero", "norm0"),
    ("cumsum", "cumulate"),
    // Vectors and matrices.
    ("len sizeof", "size"),
    ("magnitude", "norm"),
    ("distance", "norm(A - B)"),
    ("reflect", "V - 2*dot(N, V)*N"),
    ("vec2 ivec2 float2", "[a, b]"),
    ("vec3 ivec3 float3", "[a, b, c]"),
    ("vec4 ivec4 float4 mat2", "[a, b, c, d]"),
    ("array concatenate hstack append", "[A, B]"),
    ("zeros", "vector(#3, 0)"),
    ("ones", "vector(#3, 1)"),
    ("full", "vector(#3, a)"),
    ("arange range", "expr('x', 3)"),
    ("linspace", "lerp(a, b, expr('x/(w - 1)', 3))"),
    ("identity", "eye"),
    ("flip", "reverse"),
    ("roll", "shift"),
    ("sorted qsort", "sort"),
    ("memcpy memmove", "copy"),
    ("inner vdot", "dot"),
    ("matmul", "mul"),
    ("outer outerProduct", "mul(A, B, size(B))"),
    ("inv inverse", "invert"),
    ("pinv", "pseudoinvert"),
    ("determinant", "det"),
    ("lstsq", "solve"),
    ("eigh eigvals eigvalsh", "eig"),
    // Complex numbers.
    ("real creal", "Z[0]"),
    ("imag cimag", "Z[1]"),
    ("conj conjugate", "cconj"),
    ("angle phase", "carg"),
    ("cpow", "Z^^W"),
    // Pixels, text and random numbers.
    ("texture texture2D", "I(x, y, 0, 1)"),
    ("texelFetch", "I(x, y)"),
    ("printf puts", "echo"),
    ("atof atoi strtod", "stov"),
    ("tolower", "lowercase"),
    ("toupper", "uppercase"),
    ("uniform", "u(a, b)"),
    ("randint", "v(a, b)"),
    ("randn normal", "g"),
    ("seed", "srand"),
];

/// Names of variables and constants, and what stands for them here.
const VARIABLES: &[(&str, &str)] = &[
    ("width", "w"),
    ("height", "h"),
    ("depth", "d"),
    ("channels", "s"),
    ("red", "R"),
    ("green", "G"),
    ("blue", "B"),
    ("alpha", "A"),
    ("true True", "1"),
    ("false False", "0"),
    ("M_PI", "pi"),
    ("M_PI_2", "pi/2"),
    ("tau TAU", "2*pi"),
    ("M_E", "e"),
    ("M_SQRT2", "sqrt(2)"),
    ("INFINITY Infinity infinity HUGE_VAL", "inf"),
    ("DBL_EPSILON epsilon", "eps"),
    ("gl_FragCoord fragCoord", "[x, y]"),
    ("iResolution resolution", "[w, h]"),
];

fn look_up(table: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    table.iter().find(|(names, _)| names.split(' ').any(|other| other == name)).map(|row| row.1)
}

/// Advice for a call of a function that another language has.
pub fn function_advice(name: &str) -> Option<String> {
    let advice = match name {
        "random" | "rnd" => "`u` is a random number from 0 to 1, and `g` a normal one",
        "length" => "did you mean `norm`, or `size`?",
        _ => {
            let ours = look_up(FUNCTIONS, name)?;
            return Some(match super::calls::find_builtin(ours) {
                Some(_) if ours == "vmin" || ours == "vmax" => {
                    format!("did you mean `{}`, or `{ours}` for each component?", &ours[1..])
                }
                Some(_) => format!("did you mean `{ours}`?"),
                None => format!("write `{ours}`"),
            });
        }
    };
    Some(advice.to_owned())
}

/// Ours for a variable that another language has.
pub fn variable(name: &str) -> Option<&'static str> {
    look_up(VARIABLES, name)
}

#[cfg(test)]
mod tests {
    use gmath_core::{Result, plan::Fact};

    use super::*;
    use crate::{Options, World, check::calls::find_builtin};

    struct Ones;

    impl World for Ones {
        fn fact(&mut self, _: &Fact) -> Result<Option<f64>> {
            Ok(Some(1.0))
        }
    }

    #[test]
    fn all_advice_is_for_names_that_we_lack_and_compiles() {
        for (names, ours) in FUNCTIONS.iter().chain(VARIABLES) {
            assert!(names.split(' ').all(|name| find_builtin(name).is_none()), "{names}");
            let formula = format!("a = b = edge = u; A = B = N = V = W = Z = [u, u]; {ours}");
            let checked = crate::check(&formula, &Options::default(), &mut Ones);
            assert!(find_builtin(ours).is_some() || checked.is_ok(), "{ours}");
        }
    }
}
