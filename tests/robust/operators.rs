//! Every operator on every pair of extreme operands gives a value or an error, and never a crash.

use petrima::{ErrorKind, Settings};

use crate::common::model;

const EXTREMES: [&str; 13] = [
    "0",
    "1",
    "(-1)",
    "0.5",
    "(-2.5)",
    "9223372036854775807",
    "(-9223372036854775807-1)",
    "1e30",
    "(-1e30-1)",
    "((1e30+1)/2)",
    "1e1999",
    "1e-1999",
    "ln(2)",
];

#[test]
fn extreme_operands() {
    let unary = "- floor ceil round abs sgn trunc ln exp sqrt sin cos tan asin acos atan factorial"
        .split(' ');
    let mut shapes: Vec<String> = unary.map(|name| format!("{name}(A)")).collect();
    shapes.extend("+-*/".chars().map(|sign| format!("A{sign}B")));
    shapes.extend(
        "min max pow mod log binomial"
            .split(' ')
            .map(|name| format!("{name}(A,B)")),
    );

    let unit = model("ctmc module m x : [0..1]; [] x=0 -> 1 : (x'=1); endmodule");
    let mut settings = Settings::default();
    settings.threads = Some(1);
    let mut answered = 0;
    for shape in shapes {
        let seconds = if shape.contains('B') {
            &EXTREMES[..]
        } else {
            &[""]
        };
        for (a, b) in EXTREMES
            .iter()
            .flat_map(|a| seconds.iter().map(move |b| (a, b)))
        {
            // The first is folded as a constant, and the second is compiled.
            for a in [a.to_string(), format!("(x*{a})")] {
                let term = shape.replace('A', &a).replace('B', b);
                match unit.check(
                    &[&format!("P=? [F x=1 & {term}>=0 | x=1 & {term}<0]")],
                    &settings,
                ) {
                    Ok(results) => {
                        assert_eq!(results.outcomes[0].bounds.lower(), 1.0, "{term}");
                        answered += 1;
                    }
                    Err(error) => assert_eq!(error.kind(), ErrorKind::Input, "{term}: {error}"),
                }
            }
        }
    }
    assert!(answered > 2_000, "{answered}");
}
