//! The lexer, the parser and macros, without the checker.

use gmath_core::{ErrorKind, Result};

use super::{macros::Macro, *};

const NESTING: usize = 8;

fn source(text: &str) -> Result<Source<'_>> {
    Source::new(text, NESTING, |place| place)
}

/// The tree of a text, with parentheses around each operation.
fn grouped(text: &str) -> String {
    fn show(node: &Node<'_>) -> String {
        match &node.kind {
            Kind::Chain(operator, operands) => {
                format!(
                    "({})",
                    operands.iter().map(show).collect::<Vec<_>>().join(&format!(" {operator:?} "))
                )
            }
            Kind::Unary(operator, operand) => format!("({operator:?} {})", show(operand)),
            Kind::Assign(target, value) => format!("({} = {})", show(target), show(value)),
            _ => node.text.as_str().to_owned(),
        }
    }
    show(&parse(source(text).unwrap().all(), 0, NESTING).unwrap())
}

#[test]
fn each_operator_has_a_level_of_its_own() {
    assert_eq!(grouped("a + b*c"), "(a Add (b Mul c))");
    assert_eq!(grouped("a + b - c"), "(a Add (b Sub c))");
    assert_eq!(grouped("a*b/c"), "(a Mul (b Div c))");
    assert_eq!(grouped("a - b - c"), "(a Sub b Sub c)");
    assert_eq!(grouped("p = q = -a^2"), "(p = (q = (Minus (a Pow 2))))");
}

#[test]
fn what_stands_in_brackets_is_not_parsed_yet() {
    assert_eq!(grouped("f(* *) + [/]"), "(f(* *) Add [/])");
}

#[test]
fn arguments_are_split_outside_brackets_and_strings() {
    let source = source("f(a, b), [1, 2], ',', ").unwrap();
    let arguments: Vec<_> = source.all().arguments().into_iter().map(Text::as_str).collect();
    assert_eq!(arguments, ["f(a, b)", "[1, 2]", "','", ""]);
}

#[test]
fn a_fault_in_brackets_is_marked_where_it_is() {
    let fault = |text| source(text).err().map(|error| (error.kind(), error.span()));
    assert_eq!(fault("1 + 2)"), Some((ErrorKind::Syntax, Some(5..6))));
    assert_eq!(fault("(1]"), Some((ErrorKind::Syntax, Some(2..3))));
    assert_eq!(fault("(((((((((1)))))))))"), Some((ErrorKind::TooLarge, Some(8..9))));
    assert_eq!(fault("((((((((1))))))))"), None);
}

#[test]
fn a_macro_puts_its_arguments_in_parentheses_unless_they_are_marked() {
    let expand = |parameters, body, arguments| {
        let [parameters, body, arguments] =
            [parameters, body, arguments].map(|text| source(text).unwrap());
        let defined = Macro::new("f", parameters.all(), body.all()).unwrap();
        let arguments = arguments.all().arguments();
        let expansion = defined.expand(&arguments, NESTING).unwrap().all().as_str().to_owned();
        assert_eq!(defined.length(&arguments), expansion.len());
        expansion
    };
    assert_eq!(expand("p, q", "p*q + pq", "1 + 2, 3"), "(1 + 2)*(3) + pq");
    assert_eq!(expand("p", "v#p*2", "1"), "v1*2");
    assert_eq!(expand("p, more...", "max(p, more)", "1, 2, 3"), "max((1), 2, 3)");
}
